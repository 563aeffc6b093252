"""The model-free risk by age in each of a few birth cohorts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from twindsl.common.coarse import span_of_years
from twindsl.common.keys import RISK
from twindsl.common.notices import Notice, Public, note, phrase
from twindsl.descriptive.model_free import wald_estimate
from twindsl.descriptive.summaries import estimate_rows
from twindsl.errors import EstimationError
from twindsl.records.parts import AtAge, CohortRisk
from twindsl.study.soundness import round_ages
from twindsl.study.trait import TraitStudy

_MOST_COHORTS = 6
_FEWEST_FOLLOWED = 10


def risk_by_cohort(study: TraitStudy, ages: Sequence[float], z: float) -> list[CohortRisk] | None:
    """None unless `until` is known."""
    if study.follow_up.until is None:
        return None
    found = (
        CohortRisk(name, start, list(_risks(cohort, [age for age in ages if age > start], z)))
        for name, start, cohort in _cohorts(study)
    )
    return [each for each in found if each.ages]


def _cohorts(study: TraitStudy) -> Iterator[tuple[str, float, TraitStudy]]:
    """Each with its name and its first age. They span a round number of years, and the oldest is
    first. Without dates of birth, they go by the age at the register's closing.
    """
    until, born = study.follow_up.until, study.follow_up.born
    assert until is not None
    years = np.floor(until) if born is None else born
    first, last = years.min(), years.max()
    widths = (size * 10**power for power in range(20) for size in (1, 2, 5, 10 / 4))
    width = min(w for w in widths if w % 1 == 0 and last // w - first // w < _MOST_COHORTS)
    places = np.floor(years / width)
    for place in np.unique(places)[:: -1 if born is None else 1]:
        members = np.flatnonzero(places == place)
        first, last = span_of_years(years[members], study.dyads.count[members])
        span = f"{max(first, place * width):.0f} to {min(last, (place + 1) * width - 1):.0f}"
        name = f"aged {span} at closing" if born is None else f"born {span}"
        cohort = replace(study, dyads=study.dyads.take(members), censoring_line=None)
        start = float(math.floor(cohort.follow_up.start_of()))
        yield name, start, cohort


def cohort_notes(study: TraitStudy, level: float) -> list[Notice]:
    """Each cohort's risk at the last round age that it has reached, if dates of birth are known."""
    if not study.censoring_line or study.by_calendar:
        return []
    if study.follow_up.born is None or study.follow_up.until is None:
        return []
    ages = sorted({study.oldest_age, *round_ages(study, study.oldest_age)}, reverse=True)
    told, z = [], float(ndtri(0.5 + level / 2))
    for name, start, cohort in _cohorts(study.for_risk()):
        last = next(_risks(cohort, [age for age in ages if age > start], z), None)
        if last and last.age and (row := last.estimates[0]).lower is not None:
            facts = {"risk": row.est, "lower": row.lower, "upper": row.upper}
            entry, age = Public(start) if start else None, Public(last.age)
            told.append(phrase("cohort_risk", cohort=name, entry=entry, age=age, **facts))
    return [note("cohort_risks", cohorts=told)] if len(told) > 1 else []


def _risks(cohort: TraitStudy, ages: Sequence[float], z: float) -> Iterator[AtAge]:
    """At the ages to which enough twins are followed."""
    dyads, time = cohort.dyads, cohort.follow_up.time
    estimator = cohort.incidence(np.zeros(time.shape, dtype=np.intp))
    fewest = max(_FEWEST_FOLLOWED, math.sqrt(dyads.count.sum()))
    for age in ages:
        if ((time >= age) & dyads.present).sum(axis=0) @ dyads.count < fewest:
            continue
        try:
            risk, error = estimator.stratum_risk(age, 0)
        except EstimationError:
            continue  # Its pairs are too few to link the younger ages to this one.
        if math.isfinite(risk):
            yield AtAge(age, estimate_rows([wald_estimate(RISK, risk, error, z)]))
