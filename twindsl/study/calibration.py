"""Weights for the families that make a pairwise likelihood about as precise as the full one.

A person's own traits have one distribution in MZ and DZ pairs. Where by chance they go together
more in the MZ twins, they also do so more across those twins, which passes for a genetic
correlation. The full likelihood sees that, and a sum over pairs of observations does not.

So the families are weighted until MZ and DZ twins agree in each trait's mean and in each product of
two traits, given the covariates. With z a family's part in those differences, its weight is
exp(λ'z), for the λ at which Σ z exp(λ'z) = 0 (raking: Deville and Särndal 1992, doi
10.1080/01621459.1992.10475217). That takes from the score its regression on z. The weights are
positive and no model of resemblance enters them, so all such models share one likelihood.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.families.influence import Influence
from twindsl.families.relations import DZ, MZ
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import Observations, Sample
from twindsl.numerics.newton import Point, Region, maximise

# A difference is used if its effective number of families, (Σ z²)² / Σ z⁴, is at least this.
_FEWEST = 15
# In standard errors. Past it, MZ and DZ twins truly differ, and are left so.
_BEYOND_CHANCE = 4.0
# To fit the weights adds to a variance about the leverage of the families that carry them. These
# are the most for that, and for any one family.
_USUAL_LEVERAGE, _MOST_LEVERAGE = 0.04, 0.5


@dataclass(frozen=True)
class _Raking:
    """`differences` has each family's z, in coordinates in which their covariance is 1."""

    differences: Influence

    def __call__(self, tilt: np.ndarray) -> Point:
        z = self.differences.values
        weight = self.differences.families.count * np.exp(tilt @ z)
        return Point(tilt, -weight.sum(), -z @ weight, (z * weight) @ z.T)

    @cached_property
    def _maximum(self) -> Point:
        size = len(self.differences.values)
        return maximise(self, np.zeros(size), Region.everywhere(size)).point

    @cached_property
    def weight(self) -> np.ndarray:
        return np.exp(self._maximum.theta @ self.differences.values)

    @cached_property
    def _moves(self) -> np.ndarray:
        """By how much each family lowers λ."""
        return np.linalg.solve(self._maximum.information, self.differences.values * self.weight)

    @cached_property
    def leverage(self) -> np.ndarray:
        return (self._moves * self.differences.values).sum(axis=0)

    @property
    def is_sound(self) -> bool:
        """Whether the weights do away with the differences, and rest on enough families."""
        usual = np.average(self.leverage, weights=self.leverage * self.differences.families.count)
        is_balanced = np.abs(self._maximum.gradient).max() < 1e-6
        return is_balanced and usual < _USUAL_LEVERAGE and self.leverage.max() < _MOST_LEVERAGE

    def influence(self, if_known: Influence, weighted: np.ndarray) -> Influence:
        """What the regression on z leaves, with the jackknife's correction for leverage."""
        left = if_known.values - if_known.covariance_with(self.differences) @ self._moves
        return Influence(left / (1 - self.leverage), if_known.families)


def calibrated(sample: Sample, frames: Sequence[ModelFrame]) -> Sample:
    """The sample with those weights, or as it is where they cannot help. Under sibling contrast,
    MZ and DZ twins do not have one distribution. Nor do those who are at risk at a late entry.
    """
    is_late = any(np.any(seen.dyads.values.get("entry", 0)) for seen in sample.traits)
    if is_late or any(frame.spec.contrast for frame in frames):
        return sample
    found = list(_differences(sample, frames))
    if not found or len(found) > _USUAL_LEVERAGE * sample.pairs.families.count.sum():
        return sample
    every = Influence.stacked(found)
    variances, axes = np.linalg.eigh(every.covariance())
    kept = variances > 1e-8 * variances.max()
    raking = _Raking(every.through((axes[:, kept] / np.sqrt(variances[kept])).T))
    if not raking.is_sound:
        return sample

    def weighted(seen: Observations) -> Observations:
        if seen.term_weight is None:
            return seen
        term_weight = seen.term_weight * raking.weight[seen.dyads.family]
        return replace(seen, term_weight=term_weight, fitted=raking)

    cross = tuple(replace(each, observed=weighted(each.observed)) for each in sample.cross)
    return replace(
        sample, traits=tuple(map(weighted, sample.traits)), cross=cross, uncalibrated=sample
    )


def _differences(sample: Sample, frames: Sequence[ModelFrame]) -> Iterator[Influence]:
    """In the products of two traits, and in the margins of traits that have such a product. Ages at
    onset have no mean to compare.
    """
    within = [each for each in sample.cross if each.within and not each.observed.factors]
    given = [
        i for i, frame in enumerate(frames) if sample.is_conditional and frame.margin.is_normal
    ]
    measured = [sample.by_person(i, sample.traits[i].y) for i in given]
    measured = [x for y in measured for x in (np.isnan(y), np.nan_to_num(y))]
    used = sorted({i for each in within for i in each.traits})
    people = {i: _People.of(sample.traits[i], frames[i], measured) for i in used}
    joined: set[int] = set()
    for cross in within:
        both = [people[i].take(at) for i, at in zip(cross.traits, cross.places, strict=True)]
        seen = cross.observed
        for found in _of_moment(seen, np.arange(len(seen.dyads)), seen.y, both):
            joined.update(cross.traits)
            yield found
    for i in sorted(joined):
        seen = sample.traits[i]
        places = np.flatnonzero(seen.dyads.present)
        dyad, y, own = places % len(seen.dyads), seen.y.ravel()[places], people[i].take(places)
        for power in (1,) if frames[i].margin.has_cases else (1, 2):
            yield from _of_moment(seen, dyad, np.array([y] * power), [own] * power)


@dataclass(frozen=True)
class _People:
    """Of some people with a trait: their covariates, their group, and whether they are twins of a
    whole MZ or DZ pair.
    """

    x: np.ndarray
    group: np.ndarray
    is_twin: np.ndarray

    @staticmethod
    def of(seen: Observations, frame: ModelFrame, more: Sequence[np.ndarray]) -> "_People":
        """`more` has further covariates, by the people's numbers."""
        dyads = seen.dyads
        design = np.hstack([frame.mean.matrix(dyads, twin) for twin in (0, 1)])
        values = [*frame.twin_values(dyads), *(each[dyads.person] for each in more)]
        x = np.vstack([design, *(each.ravel() for each in values)])
        is_twin = dyads.whole & (dyads.related(MZ) | dyads.related(DZ))
        return _People(x, frame.groups(dyads).ravel(), np.tile(is_twin, 2))

    def take(self, places: np.ndarray) -> "_People":
        return _People(self.x[:, places], self.group[places], self.is_twin[places])


def _of_moment(
    seen: Observations, dyad: np.ndarray, y: np.ndarray, people: Sequence[_People]
) -> Iterator[Influence]:
    """In each group, the difference between MZ and DZ twins in the product of the rows of `y`, in
    standard errors, if it can be used. Each column is a person, of that `dyad`.

    It is the covariance of what the covariates leave of that product and of being MZ. So its mean
    is 0 if either of the two regressions holds, and to fit them adds nothing to its variance.
    """
    dyads, first = seen.dyads, people[0]
    weight = (dyads.weight * seen.weights.values)[dyad]
    is_used = (weight > 0) & np.all([each.is_twin for each in people], axis=0)
    for group in np.unique(first.group[is_used]):
        (used,) = np.nonzero(is_used & (first.group == group))
        own, is_mz = weight[used], 1.0 * dyads.related(MZ)[dyad[used]]
        x, values = np.vstack([each.x[:, used] for each in people]), 1.0 * y[:, used]
        left = _residuals(values, x, own)
        # A risk is not linear in the covariates, and a covariance changes with the risks.
        means = values - left
        x = np.vstack([x, *(a * b for a in means for b in means)])
        product, mz = _residuals(np.array([left.prod(axis=0), is_mz]), x, own)
        if own @ mz**2 > 1e-3 * own.sum() and left.std(axis=1).min() > 1e-6 * values.std():
            z = seen.weights.influence(
                dyads, np.bincount(dyad[used], product * mz, len(dyads))[None]
            )
            z = z.through(np.array([[(z.variances()[0] or 1.0) ** -0.5]]))
            total, fourth = np.array([z.values[0], z.values[0] ** 4]) @ dyads.families.count
            if 0 < fourth <= 1 / _FEWEST and abs(total) < _BEYOND_CHANCE:
                yield z


def _residuals(y: np.ndarray, x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of the weighted regression of each row of `y` on an intercept and the rows of `x`."""
    x = x[np.ptp(x, axis=1) > 1e-9 * np.abs(x).max(axis=1)]
    x, y = (each - (each @ weight / weight.sum())[:, None] for each in (x, y))
    x /= x.std(axis=1, keepdims=True)
    return y - np.linalg.lstsq((x * weight) @ x.T, (x * weight) @ y.T, rcond=1e-10)[0].T @ x
