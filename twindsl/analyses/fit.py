"""One fit: from a study to its estimates and everything that is said of them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.analyses import records
from twindsl.analyses.bootstrap import bootstrap
from twindsl.analyses.records import Record
from twindsl.analyses.study import Observation, Study
from twindsl.censoring.model import NONE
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
from twindsl.language.rewriting import with_censoring
from twindsl.model.objective import Hypothesis, build_objective
from twindsl.model.structure import Structure, learn_structure


@dataclass(frozen=True)
class Fitted:
    """A solved model. `structure.spec` may be a variant of the study's own."""

    study: Study
    observation: Observation
    structure: Structure
    settings: Settings
    tallies: list[Tally]
    solution: Solution

    @property
    def has_cases(self) -> bool:
        return self.study.plan.outcome.has_cases

    @cached_property
    def blocks(self) -> list[Block]:
        return catalogue(
            self.solution.objective, self.study.pairs, self.has_cases, self.settings.at
        )

    @cached_property
    def sparse_warnings(self) -> list[str]:
        return concordance_warnings(self.tallies) if self.has_cases else []

    @cached_property
    def _estimated(self) -> tuple[list[Estimate], list[str]]:
        settings = self.settings
        method = "profile" if settings.intervals == "profile" else "wald"
        has_empty_cell = self.has_cases and any(tally.both == 0 for tally in self.tallies)
        sparse = {tally.zygosity for tally in self.tallies if tally.sparse or has_empty_cell}
        found = estimate(self.solution, self.blocks, method, settings.level, sparse)
        warnings: list[str] = []
        if settings.intervals == "bootstrap":
            age = self.observation.age
            found, warnings = bootstrap(self.study, self.structure, age, found, settings)
        if has_empty_cell:
            found = [_without_error(each) for each in found]
        return found, warnings

    @property
    def estimates(self) -> list[Estimate]:
        return self._estimated[0]

    @cached_property
    def criteria(self) -> Record:
        solution = self.solution
        value, size = solution.point.value, len(solution.point.theta)
        effective = solution.effective_parameters()
        return {
            "log_likelihood": value,
            "parameters": size,
            "effective_parameters": effective,
            "criterion": -2 * value + 2 * effective,
            "aic": -2 * value + 2 * size,
        }

    @cached_property
    def trait_warnings(self) -> list[str]:
        """That a continuous trait does not suit the model, so that no test of it can be trusted."""
        return normality_warnings(self.solution)

    def data_warnings(self) -> list[str]:
        """What the fit shows of the data, and any other model of them would too."""
        return [
            *self.risk_warnings(),
            *self.sparse_warnings,
            *self.trait_warnings,
            *extrapolation_warnings(self.structure, self.study.pairs, self.settings.at),
        ]

    def model_warnings(self) -> list[str]:
        return [
            *diagnostics.bound_warnings(self.solution),
            *diagnostics.singularity_warnings(self.solution, self.settings.level),
            *diagnostics.rival_warnings(self.solution, self.settings.level),
            *self._estimated[1],
            *diagnostics.interval_warnings(self.estimates),
        ]

    def own_warnings(self) -> list[str]:
        """Those of this fit, beyond those of the table and the weights."""
        return [*self.data_warnings(), *self.model_warnings()]

    def risk_warnings(self) -> list[str]:
        checks, age = self.study.checks, self.observation.age
        if checks is None or age is None:
            return []
        objective = self.solution.objective
        blocks = self.blocks
        if self.settings.at:
            blocks = list(risk_blocks(self.structure, objective.table, self.study.pairs))
            found = estimate(self.solution, blocks[:1], "wald", self.settings.level)
        else:
            found = self.estimates
        risk = next(e for e in found if e.quantity.name == "risk" and e.quantity.group is None)
        return checks.risk_warnings(risk.value, risk.error, age)

    def record(self) -> Record:
        study, observation = self.study, self.observation
        return {
            "converged": True,
            **records.context(study, observation, self.structure, self.tallies),
            "estimates": records.estimates(self.estimates),
            "settings": records.settings(self.settings),
            **self.criteria,
            "notes": [
                *study.notes(observation),
                *records.model_notes(self.structure, study, self.settings),
                *diagnostics.singularity_notes(self.solution),
            ],
            "warnings": [*study.warnings(observation), *self.own_warnings()],
        }


def fit_study(
    study: Study,
    settings: Settings,
    observation: Observation | None = None,
    structure: Structure | None = None,
    hypothesis: Hypothesis | None = None,
) -> Fitted:
    structure = structure or learn_structure(study.plan.spec, study.pairs)
    observation = observation or study.observe()
    y, weights = observation.y, observation.weights
    outcome = study.plan.outcome
    objective = build_objective(structure, outcome, study.pairs, y, weights.values, hypothesis)
    found = tallies(structure, study.pairs, y, weights.values)
    try:
        solution = solve(objective, study.pairs, weights, settings.errors == "two-stage")
        _ = solution.inverse
    except EstimationError as error:
        raise _explained(error, found if study.plan.outcome.has_cases else []) from None
    return Fitted(study, observation, structure, settings, found, solution)


def fit_record(study: Study, settings: Settings, naive: bool = False) -> Record:
    """With `naive`, the estimates that ignore censoring stand beside the others."""
    if naive and study.plan.censoring is None:
        raise TwinDSLError(
            "there is no weighted analysis to set the naive one beside",
            "`naive` needs an `event` outcome and a censoring model.",
        )
    record = fit_study(study, settings).record()
    if naive:
        ignoring = study.with_spec(with_censoring(study.plan.spec, NONE))
        record["naive"] = records.estimates(fit_study(ignoring, settings).estimates)
    return record


def _without_error(found: Estimate) -> Estimate:
    """The sandwich and the bootstrap know only the cells that occur, and so are far too sure."""
    if not found.quantity.of_pairs or found.status == "fixed":
        return found
    lower, upper = (np.nan, np.nan) if found.method != "profile" else (found.lower, found.upper)
    return replace(found, error=np.nan, lower=lower, upper=upper, influence=None)


def _explained(error: EstimationError, found: list[Tally]) -> EstimationError:
    lacking = [f"no concordant {tally} pair" for tally in found if tally.both == 0]
    lacking += [f"no discordant {tally} pair" for tally in found if tally.one == 0]
    if not lacking:
        return error
    return EstimationError(
        f"{error.problem}. There is {' and '.join(lacking)}", error.remedy, error.span
    )
