"""Risk, concordance and moments as weighted means, with no genetic model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.keys import CONCORDANCES, RISK, Key, Kind
from twindsl.common.notices import quoted
from twindsl.descriptive.cohort_table import levels_of
from twindsl.descriptive.summaries import estimate_rows
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.probands import PROBAND
from twindsl.inference.bias import reaching
from twindsl.inference.delta import wald
from twindsl.inference.estimates import Estimate
from twindsl.inference.quantities import Quantity
from twindsl.inference.risk import from_chances
from twindsl.language.syntax import Name
from twindsl.model.observations import Observations
from twindsl.numerics.small_samples import ModelBased
from twindsl.records.parts import AtAge
from twindsl.study.soundness import start_fault
from twindsl.study.trait import TraitStudy

# What a pair with no case, one or two adds to the risk, and to the concordance.
_CHANCES = np.array([[0, 0.5, 1], [0, 0, 1]])


@dataclass
class ModelFree:
    """Risk is given for each level of the column `by`, or else for each relation. With `split`, so
    are the measures of pairs. `z` is the normal quantile of the intervals; None asks for none.
    """

    study: TraitStudy
    by: Name | None
    z: float | None
    split: bool = False
    _parts: _Parts | None = None

    def at(self, age: float | None) -> AtAge:
        study, found, problem = self.study, list[Estimate](), None
        try:
            cohort = study.cohort(age)
            if self._parts is None or self._parts.study is not cohort:
                everyone = study.old_enough(age) if age and cohort.unreached else cohort
                is_late = cohort.trait.follow_up and cohort.follow_up.entry is not None
                self._parts = _Parts(
                    cohort, cohort if is_late else everyone.people(), self.by, self.split
                )
            if age is None or not start_fault(study, age):
                found += self._parts.incidences(study.weighed_to(age) if age else age, self.z)
            seen = study.observe(age)
        except TwinDSLError as error:
            if self._parts is None and not study.by_calendar:
                raise  # The fault is in `by`, not in this age.
            problem = quoted(error.problem)
        else:
            found += self._parts.means(seen, self.z)
            if self.z and (past := study.past_window([seen])):
                found = reaching(found, self._parts.shifts(seen, past[0]))
        return AtAge(age, estimate_rows(found), error=problem)


class _Parts:
    """The pairs of one study, split as `ModelFree` says."""

    def __init__(self, study: TraitStudy, people: TraitStudy, by: Name | None, split: bool) -> None:
        self.study, self._by, dyads = study, by, study.dyads
        if by:
            variable = dyads.covariates[by].categorical()
            groups, risks = variable.values, [RISK.within(level) for level in variable.levels or ()]
        else:
            present, relation = np.unique(dyads.relation, return_inverse=True)
            groups = np.tile(relation, (2, 1))
            risks = [Key(Kind.RISK, relation=dyads.relations[i].name) for i in present]
        within: dict[str | None, np.ndarray] = {None: dyads.whole}
        if split:
            within = {key.level: (groups == i).all(axis=0) for i, key in enumerate(risks)}
        self._concordances = [_Concordances(dyads, *each) for each in within.items()]
        self._strata = [([RISK], np.zeros_like(groups)), (risks, groups)]
        is_censored = study.trait.follow_up is not None
        self._incidences = []
        if is_censored:
            # Whoever has many relatives counts once, except in the risk of each kind of pair.
            everyone = people.incidence(np.zeros((2, len(people.dyads)), dtype=np.intp))
            if by and dyads.term_weight is not None:
                study = study.for_risk()
                groups = study.dyads.covariates[by].categorical().values
            self._incidences = [everyone, study.incidence(groups)]

    def incidences(self, age: float | None, z: float | None) -> Iterator[Estimate]:
        for (keys, _), own in zip(self._strata, self._incidences, strict=False):
            for i, key in enumerate(keys):
                yield wald_estimate(key, *own.stratum_risk(age or 0, i, z is not None), z)

    def shifts(self, seen: Observations, other: Observations) -> dict[Key, float]:
        """How far each risk and concordance moves under other weights."""

        def values(each: Observations) -> dict[Key, float]:
            found = [row for own in self._concordances for row in own.at(each, None)]
            for keys, stratum in self._strata:
                risks = (
                    _mean_share(each, each.y > 0, k, stratum == i, None) for i, k in enumerate(keys)
                )
                found += risks
            return {row.key: row.value for row in found}

        before = values(seen)
        return {key: value - before[key] for key, value in values(other).items()}

    def means(self, seen: Observations, z: float | None) -> Iterator[Estimate]:
        if not self.study.trait.margin.has_cases:
            yield from _moments(seen, z)
            return
        if PROBAND in seen.dyads.values:
            yield from _probandwise(seen, self._by, z)
            return
        for keys, stratum in () if self._incidences else self._strata:
            for i, key in enumerate(keys):
                yield _mean_share(seen, seen.y > 0, key, stratum == i, z)
                for j, category in enumerate(self.study.account.categories):
                    own = replace(key, kind=Kind.PROPORTION, category=category)
                    yield _mean_share(seen, seen.y == j, own, stratum == i, z)
        for each in self._concordances:
            yield from each.at(seen, z)


def whole_pairs(dyads: Dyads) -> dict[str, np.ndarray]:
    """By relation. Of other relatives than twins, a kind with none is left out."""
    found = {relation.name: dyads.related(relation) & dyads.whole for relation in dyads.relations}
    return {name: pairs for name, pairs in found.items() if dyads.are_twins or pairs.any()}


def wald_estimate(key: Key, value: float, error: float, z: float | None) -> Estimate:
    """An error of 0 only says that a cell is empty, so none is given."""
    has_units, quantity = key.kind in (Kind.MEAN, Kind.VARIANCE), Quantity(key)
    if not error > (0 if has_units else 1e-12):
        return Estimate(quantity, value, math.nan, method="wald")
    return Estimate(quantity, value, error, *wald(value, error, quantity.link, z or 0), "wald")


def means_of(seen: Observations, values: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The weighted mean of each row of `values`, where a pair counts `size` times."""
    weight = seen.dyads.weight * seen.weights.values * size
    with np.errstate(invalid="ignore", divide="ignore"):
        return values @ weight / weight.sum()


def mean_errors(
    seen: Observations,
    values: np.ndarray,
    size: np.ndarray,
    slopes: np.ndarray,
    if_normal: np.ndarray | None = None,
) -> list[float]:
    """Of some functions of those means, each with a row of `slopes`. `if_normal` is the covariance
    of one pair's `values` in a normal trait, which the rule for small samples keeps above.
    """
    dyads, total = seen.dyads, (seen.dyads.weight * seen.weights.values) @ size
    with np.errstate(invalid="ignore", divide="ignore"):
        scores = (values - means_of(seen, values, size)[:, None]) * size / total
        influence, model = seen.weights.influence(dyads, scores), None
        if if_normal is not None:
            model = ModelBased(if_normal / total, influence.weighted_by(dyads.families.sampling))
        return influence.errors(slopes, model).tolist()


def _mean_share(
    seen: Observations, counts: np.ndarray, key: Key, members: np.ndarray, z: float | None
) -> Estimate:
    """The share of the `members` for whom `counts` holds."""
    dyads, members = seen.dyads, members & seen.dyads.present
    if dyads.term_weight is not None and not key.relation:
        members = (members & dyads.counted) / dyads.term_weight
    size = members.sum(axis=0)
    share = (members * counts).sum(axis=0) / np.maximum(size, 1)
    error = math.nan if z is None else mean_errors(seen, share[None], size, np.eye(1))[0]
    return wald_estimate(key, means_of(seen, share[None], size)[0], error, z)


def _probandwise(seen: Observations, by: Name | None, z: float | None) -> Iterator[Estimate]:
    """The share of cases among the probands' relatives of each kind, and of each level of `by`. Of
    the population, such a sample shows nothing else without a model.
    """
    relatives = seen.dyads.values[PROBAND][::-1]
    for level, inside in levels_of(seen.dyads, by):
        for relation, pairs in whole_pairs(seen.dyads).items():
            key = Key(Kind.PROBANDWISE, relation=relation, level=level)
            if (members := relatives & inside & pairs).any():
                yield _mean_share(seen, seen.y > 0, key, members, z)


class _Concordances:
    """Those of the `members` of one group, among the whole pairs of each relation."""

    def __init__(self, dyads: Dyads, level: str | None, members: np.ndarray) -> None:
        whole = whole_pairs(dyads)
        self._pairs = [each & members for each in whole.values()]
        self._keys = [
            [Key(kind, relation=name, level=level) for kind in CONCORDANCES] for name in whole
        ]
        # A pair's row in the table of outcomes. The first is for those who are left out.
        self._rows = np.zeros(len(dyads), dtype=np.intp)
        for row, pairs in enumerate(self._pairs, 1):
            self._rows += row * pairs

    def at(self, seen: Observations, z: float | None) -> Iterator[Estimate]:
        cells = 3 * self._rows.take(seen.weights.known) + seen.known_cases
        table = np.bincount(cells, seen.known_weight, 3 + 3 * len(self._pairs)).reshape(-1, 3)[1:].T
        with np.errstate(invalid="ignore"):
            measures = from_chances(_CHANCES @ table / table.sum(axis=0))[1:]
        for i, (keys, pairs) in enumerate(zip(self._keys, self._pairs, strict=True)):
            errors, slopes = [math.nan] * len(keys), measures[:, 1:, i]
            if z is not None:
                values = _CHANCES.take((seen.y > 0).sum(axis=0), axis=1)
                errors = mean_errors(seen, values, pairs, slopes)
            for key, value, error in zip(keys, measures[:, 0, i].tolist(), errors, strict=True):
                yield wald_estimate(key, value, error, z)


def _moments(seen: Observations, z: float | None) -> Iterator[Estimate]:
    """Mean, variance and double-entry correlation of a continuous trait, in whole pairs."""
    for relation, pairs in whole_pairs(seen.dyads).items():
        centred = seen.y - means_of(seen, seen.y.mean(axis=0)[None], pairs)
        squares = np.square(centred).mean(axis=0)
        values = np.array([seen.y.mean(axis=0), squares, centred.prod(axis=0)])
        centre, variance, product = means_of(seen, values, pairs)
        with np.errstate(invalid="ignore", divide="ignore"):
            r = product / variance
            slopes = np.array([[1, 0, 0], [0, 1, 0], np.array([0, -r, 1]) / variance])
        own, across = variance**2 + product**2, 2 * variance * product
        if_normal = np.array([[(variance + product) / 2, 0, 0], [0, own, across], [0, across, own]])
        errors = mean_errors(seen, values, pairs, slopes, if_normal)
        kinds = Kind.MEAN, Kind.VARIANCE, Kind.CORRELATION
        for kind, value, error in zip(kinds, (centre, variance, r), errors, strict=True):
            yield wald_estimate(Key(kind, relation=relation), value, error, z)
