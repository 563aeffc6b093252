"""How two traits go together in co-twins, as weighted means with no genetic model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from twindsl.commands.describe import default_ages
from twindsl.commands.joint.summaries import data_notices, joint_header, joint_rows, with_traits
from twindsl.common.keys import Key, Kind
from twindsl.common.notices import quoted
from twindsl.common.settings import Settings
from twindsl.descriptive.model_free import (
    mean_errors,
    means_of,
    model_free_estimates,
    wald_estimate,
)
from twindsl.descriptive.summaries import settings_used
from twindsl.errors import TwinDSLError
from twindsl.inference.estimates import Estimate
from twindsl.model.terms import Observations
from twindsl.records.parts import AtAge, Endings, EstimateRow
from twindsl.records.single import DescribeRecord
from twindsl.study.study import Study

_OF_A_MODEL = ("shares_of_residual_variance", "risk_at_covariates", "order_of_groups")


def joint_describe_record(
    study: Study, ages: Sequence[float], settings: Settings
) -> DescribeRecord:
    """What does not depend on age comes first, with the age None."""
    z, last = float(ndtri(0.5 + settings.level / 2)), study
    entries, failure = [], None
    if study.plan.has_events:
        for age in ages or joint_ages(study):
            try:
                entries.append(AtAge(age, model_free_rows(at := replace(study, age=age), z, True)))
                last = at
            except TwinDSLError as error:
                entries.append(AtAge(age, [], error=quoted(error.problem)))
                failure = error
    if failure and last is study:
        raise failure
    if rows := model_free_rows(last, z, False):
        entries.insert(0, AtAge(None, rows))
    return DescribeRecord(
        header=joint_header(last, study.plan.spec),
        endings=Endings([], None),
        ages=entries,
        gaps=[],
        risk_method="Aalen-Johansen" if study.plan.has_events else "weighted mean",
        settings=replace(settings_used(settings), intervals="wald"),
        notices=[each for each in data_notices(last) if each.code not in _OF_A_MODEL],
    )


def joint_ages(study: Study) -> list[float]:
    """The round ages of the disease that starts latest."""
    return max((default_ages(each) for each in study.loaded if each.trait.follow_up), key=min)


def model_free_rows(study: Study, z: float | None, by_age: bool) -> list[EstimateRow]:
    """Those that involve a disease at the study's age, or else all the others."""
    rows, is_event = [], [age is not None for age in study.ages]
    for name, one, age in zip(study.names, study.studies, study.ages, strict=True):
        if (age is not None) == by_age:
            for row in model_free_estimates(one, [age], None, z)[0][0].estimates:
                rows.append(with_traits(replace(row, key=replace(row.key, trait=name))))
    found: list[Estimate] = []
    for each in study.couples:
        s, t, seen = each.couples.first, each.couples.second, each.observed
        first, second = study.lined_up.traits[s], study.lined_up.traits[t]
        is_alike = first.is_continuous == second.is_continuous
        if s == t or (is_event[s] or is_event[t]) != by_age or not is_alike:
            continue
        key = Key(Kind.PHENOTYPIC_CORRELATION, trait=first.name, other=second.name)
        if each.couples.within:
            found += _correlation(seen, key, seen.dyads.whole, z) if first.is_continuous else ()
            continue
        for relation in seen.dyads.relations:
            key = replace(key, kind=Kind.CORRELATION, relation=relation.name)
            measures = _correlation if first.is_continuous else _concordances
            found += measures(seen, key, seen.dyads.related(relation), z)
    return rows + joint_rows(found)


def _concordances(
    seen: Observations, key: Key, members: np.ndarray, z: float | None
) -> Iterator[Estimate]:
    cases = seen.y > 0
    values = np.array([cases.all(axis=0), *cases], float)
    means = means_of(seen, values, members)
    casewise = replace(key, kind=Kind.CASEWISE)
    # Each measure is the chance of both, over none, one or both of the two risks.
    for own, powers in (
        (replace(key, kind=Kind.CONCORDANCE), (1, 0, 0)),
        (casewise, (1, 0, -1)),
        (replace(casewise, trait=key.other, other=key.trait), (1, -1, 0)),
        (replace(key, kind=Kind.RELATIVE_RECURRENCE), (1, -1, -1)),
    ):
        with np.errstate(all="ignore"):
            value = float(np.prod(means**powers))
            slopes = value * np.array(powers) / means
        yield wald_estimate(own, value, mean_errors(seen, values, members, slopes[None])[0], z)


def _correlation(
    seen: Observations, key: Key, members: np.ndarray, z: float | None
) -> Iterator[Estimate]:
    x, y = seen.y - means_of(seen, seen.y, members)[:, None]
    values = np.array([x * y, x * x, y * y])
    means = means_of(seen, values, members)
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(means[1] * means[2])
        slopes = scale * np.array([1, *(-means[0] / means[1:] / 2)])
    error = mean_errors(seen, values, members, slopes[None])[0]
    yield wald_estimate(key, means[0] * scale, error, z)
