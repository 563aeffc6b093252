"""The arguments of the likelihood: each trait's mean and thresholds, and the covariances.

Every model of the same traits is a map from its parameters to these moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError, listing
from twindsl.families.influence import Influence
from twindsl.model.frame import coefficient_keys
from twindsl.model.joint.panel import Measured, Panel
from twindsl.numerics.newton import Point
from twindsl.numerics.whitening import Dependence, whitening

# The place of a person's own covariances, before those of each relation.
WITHIN = 0


@dataclass(frozen=True)
class Location:
    """The mean and the thresholds of one trait in one group, scaled so that 1 is a large change.

    A measurement is taken as (y - centre) / unit. The rows of `basis.T @ covariates` are
    orthonormal, and have the coefficients at `slopes` among the moments. Thresholds after the
    first, which is 0, are at `thresholds`. `keys` and `start` are of both.
    """

    keys: Sequence[Key]
    basis: np.ndarray
    centre: float
    unit: float
    slopes: np.ndarray
    thresholds: np.ndarray
    start: np.ndarray

    @property
    def places(self) -> np.ndarray:
        return np.concatenate([self.slopes, self.thresholds])


class Moments:
    """`locations[level][trait]` come first. `index[level, relation + 1 or WITHIN, trait, trait]`
    gives the place of a covariance. For the pairwise likelihood all but variances are correlations.
    """

    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        self.locations: list[list[Location]] = []
        size = 0
        for level in range(len(panel.levels)):
            self.locations.append([])
            for trait in panel.traits:
                self.locations[-1].append(_locate(panel, trait, level, size))
                size += len(self.locations[-1][-1].keys)
        self.location_size = size
        traits = len(panel.traits)
        shape = (len(panel.levels), 1 + len(panel.relations))
        rows, columns = np.triu_indices(traits)
        numbers = size + np.arange(shape[0] * shape[1] * len(rows)).reshape(*shape, -1)
        self.index = np.zeros((*shape, traits, traits), dtype=np.intp)
        self.index[..., rows, columns] = self.index[..., columns, rows] = numbers
        self.size = size + numbers.size


class Likelihood(Protocol):
    """`seen` marks the moments on which it depends."""

    moments: Moments
    seen: np.ndarray

    def __call__(self, moments: np.ndarray) -> Point: ...

    def influence(self, moments: np.ndarray, two_stage: bool) -> Influence:
        """Each family's influence on the gradient."""
        ...


def _locate(panel: Panel, trait: Measured, level: int, first: int) -> Location:
    used = trait.known & (panel.level == level)
    group = panel.levels[level]
    where = f" in the group {group}" if group else ""
    if not used.any():
        raise DataError(f"no twin has `{trait.name}`{where}", "Check the groups and the column.")
    y, x = trait.y[used], trait.covariates[:, used]
    weight = np.broadcast_to(panel.weight, used.shape)[used]
    weight = weight / weight.sum()
    try:
        scale = trait.margin.scale(trait.name, y, weight)
    except DataError as error:
        raise DataError(error.problem + where, error.remedy) from None
    keys = coefficient_keys(trait.design, trait=trait.name)
    try:
        basis = whitening(x * np.sqrt(weight))
    except Dependence as dependence:
        names = listing([keys[i].name for i in dependence.columns])
        problem = f"the data cannot tell {names} apart{where}"
        remedy = "Remove a covariate that the others determine. If one came along a path, write it "
        raise DataError(problem, remedy + "alike for both traits.") from None
    cuts = {key: value for key, value in scale.starts.items() if key.kind is Kind.THRESHOLD}
    if len(cuts) + 1 < trait.y[trait.known].max() and not trait.is_continuous:
        problem = f"the highest level of `{trait.name}` is empty{where}"
        raise DataError(problem, "Merge it with the level below.")
    centre, unit = 0.0, 1.0
    if trait.is_continuous:
        centre = scale.intercept
        start = basis.T @ (x @ (weight * (y - centre)))
        unit = float(np.sqrt(weight @ (y - centre - basis @ start @ x) ** 2))
        if unit < 1e-7 * scale.unit:
            problem = f"its covariates leave no variance of `{trait.name}`{where}"
            raise DataError(problem, "Remove those that the outcome is made from.")
        start = start / unit
    else:
        start = basis.T @ (x @ weight) * scale.intercept
    places = first + np.arange(len(keys) + len(cuts))
    return Location(
        keys=[key.within(group) for key in (*keys, *cuts)],
        basis=basis,
        centre=centre,
        unit=unit,
        slopes=places[: len(keys)],
        thresholds=places[len(keys) :],
        start=np.concatenate([start, list(cuts.values())]),
    )
