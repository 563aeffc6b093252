"""Co-twins who act on each other (Eaves 1976, doi 10.1038/hdy.1976.25).

Measured from its mean, each twin's trait is y₁ = b y₂ + u₁, where u has the covariates' effects and
the components. So

    y₁ = (u₁ + b u₂) / (1 - b²).

With the correlation ρ of u, the variance is multiplied by (1 + 2bρ + b²) / (1 - b²)², and so
differs by zygosity. Among several traits, b is a matrix that carries the effect on along the paths.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from twindsl.common.keys import Key
from twindsl.families.dyads import Dyads
from twindsl.language.syntax import Name
from twindsl.model.algebra import inverse


def from_cotwin(key: Key) -> Key:
    """From the key of a coefficient's excess, that of the effect of the co-twin's covariate."""
    return replace(key, defined=f"{key.defined} of cotwin")


def of_cotwins(dyads: Dyads, columns: Mapping[Name, Name]) -> Dyads:
    """With the co-twin's value in each covariate. `columns` says where those are."""
    covariates = dict(dyads.covariates)
    for name, column in columns.items():
        own, other = dyads.covariates[name], dyads.covariates[column]
        values = other.values
        if own.levels and other.levels:
            codes = [own.levels.index(x) if x in own.levels else -1 for x in other.levels]
            values = np.array(codes)[values.astype(np.intp)]
        covariates[name] = replace(own, values=values)
    return replace(dyads, covariates=covariates)


def settled(onto: np.ndarray, back: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The matrices that give a twin's y from their own u and from the co-twin's, if the co-twin's
    effect is `onto`, and theirs on the co-twin is `back`.
    """
    own = inverse(np.eye(onto.shape[-1]) - onto @ back)
    return own, own @ onto
