"""One fit: from a study to its estimates and everything that is said of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.analyses.bootstrap import bootstrap
from twindsl.analyses.records.parts import Criteria, Header
from twindsl.analyses.records.single import FitRecord
from twindsl.analyses.study import Study
from twindsl.analyses.summaries import estimate_rows, fit_header, model_notes, settings_used
from twindsl.common.keys import RISK
from twindsl.common.notices import Notice
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference import diagnostics
from twindsl.inference.catalogue import catalogue, extrapolation_warnings
from twindsl.inference.estimates import Estimate, estimate
from twindsl.inference.normality import normality_warnings
from twindsl.inference.quantities import Block
from twindsl.inference.risk import risk_blocks
from twindsl.inference.solution import Solution
from twindsl.inference.solve import solve
from twindsl.inference.tallies import Tally, concordance_warnings, tallies
from twindsl.language.spec import Spec
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Hypothesis, build_objective
from twindsl.model.terms import Observations


@dataclass(frozen=True)
class Fitted:
    """A model solved on a study's observations."""

    study: Study
    observed: Observations
    settings: Settings
    tallies: list[Tally]
    solution: Solution

    @property
    def frame(self) -> ModelFrame:
        return self.solution.objective.frame

    @cached_property
    def blocks(self) -> list[Block]:
        return catalogue(self.solution.objective, self.study.dyads, self.settings.at)

    @cached_property
    def sparse_warnings(self) -> list[Notice]:
        return concordance_warnings(self.tallies) if self.frame.margin.has_cases else []

    @cached_property
    def _estimated(self) -> tuple[list[Estimate], list[Notice]]:
        settings = self.settings
        method = "profile" if settings.intervals == "profile" else "wald"
        has_empty_cell = self.frame.margin.has_cases and any(t.both == 0 for t in self.tallies)
        sparse = {tally.relation for tally in self.tallies if tally.sparse or has_empty_cell}
        found = estimate(self.solution, self.blocks, method, settings.level, sparse)
        warnings: list[Notice] = []
        if settings.intervals == "bootstrap":
            found, warnings = bootstrap(self.study, self.frame, self.observed.age, found, settings)
        if has_empty_cell:
            found = [_without_error(each) for each in found]
        return found, warnings

    @property
    def estimates(self) -> list[Estimate]:
        return self._estimated[0]

    @cached_property
    def criteria(self) -> Criteria:
        value, size = self.solution.point.value, len(self.solution.point.theta)
        effective = self.solution.effective_parameters()
        return Criteria(value, size, effective, -2 * value + 2 * effective, -2 * value + 2 * size)

    @cached_property
    def trait_warnings(self) -> list[Notice]:
        """That a continuous trait does not suit the model, so that no test of it can be trusted."""
        return normality_warnings(self.solution, self.study.trait, self.observed)

    @property
    def header(self) -> Header:
        return fit_header(self.study, self.frame, self.observed, self.tallies)

    def data_notices(self) -> list[Notice]:
        """All that is to be told, except of this model's own solution."""
        notes = model_notes(self.study, self.frame, self.settings.at)
        return [*self.study.notices(self.observed), *notes, *self.data_warnings()]

    def data_warnings(self) -> list[Notice]:
        """What the fit shows of the data, and any other model of them would too."""
        return [
            *self._risk_warnings(),
            *self.sparse_warnings,
            *self.trait_warnings,
            *extrapolation_warnings(self.frame, self.study.dyads, self.settings.at),
        ]

    def model_warnings(self) -> list[Notice]:
        return [
            *diagnostics.bound_warnings(self.solution),
            *diagnostics.singularity_warnings(self.solution, self.settings.level),
            *diagnostics.other_maximum_warnings(self.solution, self.settings.level),
            *self._estimated[1],
            *diagnostics.interval_warnings(self.estimates),
        ]

    def _risk_warnings(self) -> list[Notice]:
        checks, age = self.study.checks, self.observed.age
        if checks is None or age is None:
            return []
        if self.settings.at:
            overall = next(risk_blocks(self.frame, self.solution.objective.table, self.study.dyads))
            found = estimate(self.solution, [overall], "wald", self.settings.level)
        else:
            found = self.estimates
        risk = next(each for each in found if each.key == RISK)
        return checks.risk_warnings(risk.value, risk.error, age)

    def refit(self, model: Spec | ModelFrame, hypothesis: Hypothesis | None = None) -> Fitted:
        """Another model, or the same under a hypothesis, on the same observations."""
        return fit_study(self.study, model, self.settings, self.observed, hypothesis)

    def record(self) -> FitRecord:
        header = self.header  # Its checks take much memory, so they come before the estimates do.
        rows, used = estimate_rows(self.estimates), settings_used(self.settings)
        notices = [*self.data_notices(), *diagnostics.singularity_notes(self.solution)]
        notices += self.model_warnings()
        return FitRecord(True, header, rows, used, notices, self.criteria)


def fit_study(
    study: Study,
    model: Spec | ModelFrame,
    settings: Settings,
    observed: Observations | None = None,
    hypothesis: Hypothesis | None = None,
) -> Fitted:
    """Fits to the same study can share their frame and their observations."""
    frame = study.frame(model) if isinstance(model, Spec) else model
    observed = observed or study.observe()
    objective, found = build_objective(frame, [observed], hypothesis), tallies(frame, observed)
    try:
        solution = solve(objective, settings.errors == "two-stage")
        _ = solution.bread
    except EstimationError as error:
        cells = found if frame.margin.has_cases else []
        lacking = [f"no concordant {tally} pair" for tally in cells if tally.both == 0]
        lacking += [f"no discordant {tally} pair" for tally in cells if tally.one == 0]
        cause = f". There is {' and '.join(lacking)}" if lacking else ""
        raise EstimationError(error.problem + cause, error.remedy, error.span) from None
    return Fitted(study, observed, settings, found, solution)


def fit_record(study: Study, spec: Spec, settings: Settings, naive: bool = False) -> FitRecord:
    """With `naive`, the estimates that ignore censoring stand beside the others."""
    if naive and study.censoring_line is None:
        raise TwinDSLError(
            "there is no weighted analysis to set the naive one beside",
            "`naive` needs an `event` outcome and a censoring model.",
        )
    record = fit_study(study, spec, settings).record()
    if not naive:
        return record
    ignoring = fit_study(replace(study, censoring_line=None), spec, settings)
    return replace(record, naive=estimate_rows(ignoring.estimates))


def _without_error(found: Estimate) -> Estimate:
    """The sandwich and the bootstrap know only the cells that occur, and so are far too sure."""
    if not found.quantity.of_pairs or found.status == "fixed":
        return found
    lower, upper = (np.nan, np.nan) if found.method != "profile" else (found.lower, found.upper)
    return replace(found, error=np.nan, lower=lower, upper=upper, influence=None)
