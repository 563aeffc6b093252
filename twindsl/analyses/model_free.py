"""Risk, concordance and moments as weighted means, with no genetic model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twindsl.analyses.records.parts import AtAge
from twindsl.analyses.study import Study
from twindsl.analyses.summaries import estimate_rows
from twindsl.censoring.incidence import Incidence
from twindsl.common.keys import CONCORDANCES, RISK, Key, Kind
from twindsl.common.notices import quoted
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.inference.estimates import Estimate, wald
from twindsl.inference.quantities import Quantity
from twindsl.inference.risk import from_chances
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model.terms import Observations


def model_free_estimates(
    study: Study,
    ages: Sequence[float | None],
    by: Name | None,
    z: float | None,
    split: bool = False,
) -> tuple[list[AtAge], Observations | None]:
    """The estimates at each age, and what was observed at the last that the data reach.

    Risk is given for each level of the column `by`, or else for each relation. With `split`, so are
    the measures of pairs. `z` is the normal quantile of the intervals; with None there are none.
    """
    dyads = study.dyads
    if by:
        variable = dyads.covariates[by].categorical()
        groups, risks = variable.values, [RISK.within(level) for level in variable.levels or ()]
    else:
        groups = np.tile(dyads.relation, (2, 1))
        risks = [Key(Kind.RISK, relation=relation.name) for relation in dyads.relations]
    within: dict[str | None, np.ndarray] = {None: dyads.whole}
    if split:
        within = {key.level: (groups == i).all(axis=0) for i, key in enumerate(risks)}
    strata = [([RISK], np.zeros_like(groups)), (risks, groups)]
    incidences = [Incidence(study.follow_up, x) for _, x in strata] if has_incidence(study) else []
    entries, seen = [], None
    for age in ages:
        found, problem = [], None
        for (keys, _), incidence in zip(strata, incidences, strict=False):
            for i, key in enumerate(keys):
                found.append(_estimate(key, *incidence.stratum_risk(age or 0, i, z is not None), z))
        try:
            seen = study.observe(age)
        except TwinDSLError as error:
            problem = quoted(error.problem)
        else:
            if not study.trait.margin.has_cases:
                found += _moments(seen, z)
            else:
                for keys, stratum in () if incidences else strata:
                    found += [_mean_risk(seen, key, stratum == i, z) for i, key in enumerate(keys)]
                for level, members in within.items():
                    found += _concordances(seen, z, level, members)
        entries.append(AtAge(age, estimate_rows(found), error=problem))
    return entries, seen


def model_free_curve(study: Study, spec: Spec, ages: Sequence[float]) -> list[AtAge]:
    """The points to set beside a model's curve, in its groups. A naive study has none."""
    if study.is_naive:
        return []
    return model_free_estimates(study, ages, spec.group, None, split=bool(spec.group))[0]


def has_incidence(study: Study) -> bool:
    """Whether the risk is Aalen-Johansen's."""
    return study.trait.follow_up is not None and study.follow_up.entry is None


def whole_pairs(dyads: Dyads) -> dict[str, np.ndarray]:
    return {relation.name: dyads.related(relation) & dyads.whole for relation in dyads.relations}


def _estimate(key: Key, value: float, error: float, z: float | None) -> Estimate:
    """An error of 0 only says that a cell is empty, so none is given."""
    has_units, quantity = key.kind in (Kind.MEAN, Kind.VARIANCE), Quantity(key)
    error = error if error > (0 if has_units else 1e-12) else math.nan
    return Estimate(quantity, value, error, *wald(value, error, quantity.link, z or 0), "wald")


def _means(
    seen: Observations, values: np.ndarray, size: np.ndarray, errors: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of each row of `values`, where a pair counts `size` times, and the
    covariance of those means.
    """
    weight = seen.dyads.weight * seen.weights.values * size
    with np.errstate(invalid="ignore", divide="ignore"):
        means = values @ weight / weight.sum()
        if not errors:
            return means, np.full((len(means), len(means)), np.nan)
        scores = (values - means[:, None]) * size / weight.sum()
        return means, seen.weights.influence(seen.dyads, scores).covariance()


def _mean_risk(seen: Observations, key: Key, members: np.ndarray, z: float | None) -> Estimate:
    members = members & seen.dyads.present
    size = members.sum(axis=0)
    share = (members & (seen.y > 0)).sum(axis=0) / np.maximum(size, 1)
    mean, variance = _means(seen, share[None], size, z is not None)
    return _estimate(key, mean[0], math.sqrt(variance[0, 0]), z)


def _concordances(
    seen: Observations, z: float | None, level: str | None, members: np.ndarray
) -> Iterator[Estimate]:
    cases = seen.y > 0
    values = np.array([0.5 * cases[0] + 0.5 * cases[1], cases[0] & cases[1]])
    for relation, pairs in whole_pairs(seen.dyads).items():
        means, covariance = _means(seen, values, pairs & members, z is not None)
        measures = from_chances(means[:, None])[1:, :, 0]
        for kind, (value, *slopes) in zip(CONCORDANCES, measures, strict=True):
            with np.errstate(invalid="ignore"):
                error = math.sqrt(abs(np.array(slopes) @ covariance @ slopes))
            yield _estimate(Key(kind, relation=relation, level=level), value, error, z)


def _moments(seen: Observations, z: float | None) -> Iterator[Estimate]:
    """Mean, variance and double-entry correlation of a continuous trait, in whole pairs."""
    for relation, pairs in whole_pairs(seen.dyads).items():
        centred = seen.y - _means(seen, seen.y.mean(axis=0)[None], pairs, errors=False)[0]
        values = [seen.y.mean(axis=0), np.square(centred).mean(axis=0), centred.prod(axis=0)]
        (centre, variance, product), covariance = _means(seen, np.array(values), pairs)
        with np.errstate(invalid="ignore", divide="ignore"):
            r = product / variance
            slopes = np.array([0, -r, 1]) / variance
        for kind, value, spread in (
            (Kind.MEAN, centre, covariance[0, 0]),
            (Kind.VARIANCE, variance, covariance[1, 1]),
            (Kind.CORRELATION, r, slopes @ covariance @ slopes),
        ):
            yield _estimate(Key(kind, relation=relation), value, math.sqrt(abs(spread)), z)
