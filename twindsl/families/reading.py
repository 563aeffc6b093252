"""What an outcome type hands to the data stage."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from twindsl.families.pairs import Pairs
from twindsl.language.syntax import Name


@dataclass(frozen=True)
class Reading:
    """`values` are arrays with a value for each twin. They become the `outcome` of the pairs.

    A twin who lacks one of the outcome's columns is left out, unless it is `decided`: the other
    columns settle its outcome. An outcome that depends on which twins are analysed, as ranks do,
    has `finish`, which is given the final pairs and returns their `outcome`.

    `features` gives what the twins left out are compared on, from each twin's count. A feature is
    1, 0, or NaN if unknown, and its name ends the sentence "they are more often …". `remedies` say
    how to fill in a column, where a blank has a usual meaning.
    """

    values: Mapping[str, np.ndarray]
    features: Callable[[np.ndarray], dict[str, np.ndarray]]
    remedies: Mapping[Name, str] = field(default_factory=dict)
    decided: np.ndarray | None = None
    finish: Callable[[Pairs], Mapping[str, np.ndarray]] | None = None
