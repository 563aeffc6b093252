"""What this stage asks of a trait, and what it gets."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from twindsl.common.notices import Phrase
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.twins import Twins
from twindsl.language.syntax import Name

# Why people are left out, each reason with its mask.
Reasons = list[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Linkage:
    """What became of the diagnoses that match: the `first` of a person, or `unused` for a reason.
    If they come from a table, that has so many `rows`, of which the `unlinked` have no person.
    """

    first: int
    unused: dict[str, int]
    source: str | None = None
    rows: int = 0
    unlinked: int = 0


@dataclass(frozen=True)
class Reading:
    """`values` are arrays with a value for each twin. They become the `values` of the dyads.

    A twin who lacks one of the trait's columns is left out, unless it is `decided`: the other
    columns settle its value. `remedies` say how to fill in a column whose blank has a usual
    meaning. `categories` names the levels of an ordinal trait, from the lowest.
    """

    values: Mapping[str, np.ndarray]
    remedies: Mapping[Name, Phrase] = field(default_factory=dict)
    decided: np.ndarray | None = None
    linkage: Linkage | None = None
    categories: tuple[str, ...] = ()


class TraitReader(Protocol):
    """`model.traits.trait.Trait` describes each member."""

    columns: tuple[Name, ...]
    singles: bool

    def read(self, twins: Twins) -> Reading: ...

    def cases(self, reading: Reading) -> np.ndarray | None: ...

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]: ...

    def ineligible(self, reading: Reading, family: np.ndarray) -> Reasons: ...

    def finish(self, dyads: Dyads, findings: Findings) -> Dyads: ...
