"""The model-free risk by age in each of a few birth cohorts."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twindsl.analyses.model_free import incidence, wald_estimate
from twindsl.analyses.records.parts import AtAge, CohortRisk
from twindsl.analyses.study import Study
from twindsl.analyses.summaries import estimate_rows
from twindsl.common.keys import RISK
from twindsl.errors import EstimationError

_MOST_COHORTS = 6
_FEWEST_FOLLOWED = 10


def risk_by_cohort(study: Study, ages: Sequence[float], z: float) -> list[CohortRisk] | None:
    """None unless `until` is known. Cohorts span a round number of years, and the oldest is first.
    Without dates of birth, they go by the age at the register's closing.
    """
    until, born = study.follow_up.until, study.follow_up.born
    if until is None:
        return None
    years = np.floor(until) if born is None else born
    widths = (size * 10**power for power in range(20) for size in (1, 2, 5, 10 / 4))
    width = min(w for w in widths if w % 1 == 0 and np.ptp(years // w) < _MOST_COHORTS)
    found = []
    for place in np.unique(years // width)[:: -1 if born is None else 1]:
        members = np.flatnonzero(years // width == place)
        span = f"{years[members].min():.0f} to {years[members].max():.0f}"
        name = f"aged {span} at closing" if born is None else f"born {span}"
        cohort = replace(study, dyads=study.dyads.take(members), censoring_line=None)
        entry = cohort.follow_up.entry
        start = 0.0 if entry is None else float(math.floor(entry.min()))
        if risks := list(_risks(cohort, [age for age in ages if age > start], z)):
            found.append(CohortRisk(name, start, risks))
    return found


def _risks(cohort: Study, ages: Sequence[float], z: float) -> Iterator[AtAge]:
    """At the ages to which enough twins are followed."""
    dyads, time = cohort.dyads, cohort.follow_up.time
    estimator = incidence(cohort, np.zeros(time.shape, dtype=np.intp))
    for age in ages:
        if ((time >= age) & dyads.present).sum(axis=0) @ dyads.count < _FEWEST_FOLLOWED:
            return
        try:
            risk, error = estimator.stratum_risk(age, 0)
        except EstimationError:
            return  # Its pairs are too few to link the younger ages to this one.
        if math.isfinite(risk):
            yield AtAge(age, estimate_rows([wald_estimate(RISK, risk, error, z)]))
