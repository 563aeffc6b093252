"""What the data say without a genetic model."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from twindsl.censoring.protocol import CASE, CENSORED, COMPETING
from twindsl.common.notices import Notice, note
from twindsl.common.settings import Settings
from twindsl.descriptive.between import StudyFree
from twindsl.descriptive.birth_cohorts import risk_by_cohort
from twindsl.descriptive.cohort_table import cohort_rows
from twindsl.descriptive.disclosure import safe_estimates, without_few_families
from twindsl.descriptive.follow_up import follow_up_summary
from twindsl.descriptive.gaps import weighted_gaps
from twindsl.descriptive.headers import study_header
from twindsl.descriptive.model_free import whole_pairs
from twindsl.descriptive.notices import by_trait, data_notices
from twindsl.descriptive.summaries import settings_used
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model.observations import Observations
from twindsl.numerics.rounding import round_step
from twindsl.records.outcomes import with_outcomes
from twindsl.records.parts import Count, Endings, StatusRow
from twindsl.records.single import DescribeRecord, OutcomeDescribed
from twindsl.study.plan import require_raw_data
from twindsl.study.soundness import late_levels
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy

_ENDINGS = {"case": CASE, "competing": COMPETING, "censored": CENSORED}


def describe_record(
    study: Study,
    spec: Spec,
    ages: Sequence[float] | None,
    by: Name | None,
    settings: Settings,
    fewest: int = 1,
) -> DescribeRecord:
    """`by` is a column to split the risk by, and nothing is said of under `fewest` people. What
    does not depend on age comes first, with the age None.
    """
    require_raw_data(spec, "a description")
    study = replace(study, loaded=tuple(replace(one, predictors=()) for one in study.loaded))
    z = float(ndtri(0.5 + settings.level / 2))
    free, grid = StudyFree(study, by, z), (ages or default_ages(study)) if study.is_censored else []
    entries = [free.at(age) for age in grid]
    if not all(one.trait.follow_up for one in study.loaded):
        entries.insert(0, free.at(None, free.last))
    last, notices = free.last or study, study.loaded[0].account.notices
    is_late = any(one.trait.follow_up and one.follow_up.entry is not None for one in study.loaded)
    record = DescribeRecord(
        header=study_header(last, spec),
        endings=Endings([], None),
        ages=entries,
        gaps=[],
        risk_method="weighted mean" if is_late or not study.is_censored else "Aalen-Johansen",
        settings=replace(settings_used(settings), intervals="wald"),
        notices=data_notices(last, grid or [None]) if free.last else list(notices),
        hide_below=fewest if fewest > 1 else None,
    )
    parts, told = [], []
    for i, (tag, one) in enumerate(zip(study.tags, study.loaded, strict=True)):
        seen = last.observed[i][-1] if free.last else None
        with study.about(one):
            part, own = _described(tag, one, seen, ages, by, fewest, settings.level)
        parts.append(part)
        told.append(own)
        record = _without_late_levels(record, one, by)
    record = replace(record, notices=[*record.notices, *by_trait(study.names, told)])
    if fewest == 1:
        return with_outcomes(record, parts)
    record = replace(record, ages=safe_estimates(record.ages, study, by, fewest))
    return without_few_families(with_outcomes(record, parts), study, fewest)


def _described(
    tag: str | None,
    study: TraitStudy,
    seen: Observations | None,
    ages: Sequence[float] | None,
    by: Name | None,
    fewest: int,
    level: float,
) -> tuple[OutcomeDescribed, Sequence[Notice]]:
    is_censored, cohorts = study.trait.follow_up is not None, None
    if is_censored and fewest == 1:
        grid = ages if ages and ages[1:] else _round_ages(study)
        cohorts = risk_by_cohort(study.for_risk(), grid, float(ndtri(0.5 + level / 2)))
    try:
        gaps, test, told = weighted_gaps(study, level, fewest) if is_censored else ([], None, [])
    except TwinDSLError:  # The estimates at that age tell of it.
        gaps, test, told = [], None, []
    summary, people = follow_up_summary(study, seen, fewest), cohort_rows(study, by, fewest)
    endings = Endings(_status_table(study), summary, cohorts, people, _level_table(study))
    return OutcomeDescribed(tag, endings, gaps, test), told


def _without_late_levels(
    record: DescribeRecord, study: TraitStudy, by: Name | None
) -> DescribeRecord:
    """Without the estimates of levels that enter too late."""
    entries, notices = record.ages, list(record.notices)
    is_late = study.trait.follow_up and study.follow_up.entry is not None
    if by and is_late and (late := late_levels(study, by)):
        notices.append(note("late_levels", column=by.text, levels=late))
        entries = [
            replace(each, estimates=[row for row in each.estimates if row.key.level not in late])
            for each in entries
        ]
    return replace(record, ages=entries, notices=notices)


def default_ages(study: Study) -> list[float]:
    """Those of the disease that starts latest."""
    return max((_round_ages(one) for one in study.loaded if one.trait.follow_up), key=min)


def _round_ages(study: TraitStudy) -> list[float]:
    """From the early cases up to the study's own age; or a model's several ages."""
    if len(study.by) > 1:
        return list(study.by)
    follow_up, high = study.follow_up, study.oldest_age
    cases = follow_up.time[follow_up.ending == CASE]
    low = float(np.quantile(cases if len(cases) else follow_up.time, 0.05))
    if high <= low:
        return [high]
    step = round_step(high - low, 9)
    grid = np.arange(math.floor(low / step) + 1, math.floor(high / step) + 1) * step
    return sorted({round(float(age), 10) for age in grid} | {high})


def _status_table(study: TraitStudy) -> list[StatusRow]:
    """Whole pairs by their twins' status at the end of follow-up."""
    dyads = study.dyads
    if study.trait.follow_up:
        status, names = study.follow_up.ending, _ENDINGS
    elif study.trait.margin.has_cases:
        status, names = (dyads.values["y"] > 0).astype(np.int8), {"case": 1, "unaffected": 0}
    else:
        return []
    return _pairs_by(dyads, status, names)


def _level_table(study: TraitStudy) -> list[StatusRow] | None:
    names = {name: place for place, name in enumerate(study.account.categories)}
    return _pairs_by(study.dyads, study.dyads.values["y"], names) if names else None


def _pairs_by(dyads: Dyads, status: np.ndarray, names: Mapping[str, int]) -> list[StatusRow]:
    rows = []
    for first, second in itertools.combinations_with_replacement(names, 2):
        wanted = np.array([[names[first]], [names[second]]])
        found = (status == wanted).all(axis=0) | (status == wanted[::-1]).all(axis=0)
        counts = {k: Count(int(dyads.count @ (found & v))) for k, v in whole_pairs(dyads).items()}
        rows.append(StatusRow(first, second, counts))
    return rows
