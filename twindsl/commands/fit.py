"""One fit: from a study to its estimates and everything that is said of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from twindsl.commands.bootstrap import bootstrap
from twindsl.commands.plain import require_plain_likelihood
from twindsl.commands.scarcity import few_carry_notes, rare_level_notes, where_concordant
from twindsl.commands.vcov import parameter_covariance
from twindsl.common.keys import RISK, Key
from twindsl.common.notices import Notice, Public, note, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.birth_cohorts import cohort_notes
from twindsl.descriptive.summaries import (
    estimate_rows,
    fit_header,
    model_notes,
    settings_used,
)
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference import bias, diagnostics
from twindsl.inference.across_ages import same_resemblance
from twindsl.inference.catalogue import catalogue, extrapolation_warnings
from twindsl.inference.estimates import Estimate, estimate
from twindsl.inference.normality import normality_warnings
from twindsl.inference.quantities import Block
from twindsl.inference.risk import risk_blocks
from twindsl.inference.solution import Solution
from twindsl.inference.solve import solve
from twindsl.inference.tallies import (
    FEW_CONCORDANT,
    Tally,
    concordance_warnings,
    decisive,
    fullest,
    tallies,
    with_kinds,
)
from twindsl.inference.withholding import where_one_hill
from twindsl.language.spec import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Hypothesis, Objective, build_objective
from twindsl.model.terms import Observations
from twindsl.numerics.newton import Point
from twindsl.records.parts import Criteria, Header
from twindsl.records.single import AgeTest, FitRecord
from twindsl.study.floors import floor_notes, require_spread
from twindsl.study.relatives import of_relatives, require_families
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import across_ages, study_notices

_AGE_ALPHA = 0.01


@dataclass(frozen=True)
class Fitted:
    """A model solved on a study's observations, of which each age has its own. `by_age` has their
    tallies. What is `known` has been worked out with other fits, and so has `near_lifted`, a start
    for the fit without the bounds on its shares.
    """

    study: TraitStudy
    observed: Sequence[Observations]
    settings: Settings
    by_age: list[list[Tally]]
    solution: Solution
    known_blocks: list[Block] | None = None
    known_estimates: list[Estimate] | None = None
    near_lifted: Point | None = None

    @property
    def frame(self) -> ModelFrame:
        return self.solution.objective.frame

    @cached_property
    def tallies(self) -> list[Tally]:
        return decisive(self.frame, fullest(self.by_age))

    @cached_property
    def blocks(self) -> list[Block]:
        objective, parameters = self.solution.objective, self.solution.parameters
        return self.known_blocks or catalogue(objective, self.settings.at, parameters)

    @cached_property
    def sparse_warnings(self) -> list[Notice]:
        return concordance_warnings(self.tallies) if self.frame.margin.has_cases else []

    @cached_property
    def _has_empty_cell(self) -> bool:
        return self.frame.margin.has_cases and any(tally.both == 0 for tally in self.tallies)

    @cached_property
    def sparse(self) -> set[str]:
        """The relations whose concordant pairs are too few for a Wald interval."""
        return {tally.relation for tally in self.tallies if tally.sparse or self._has_empty_cell}

    @property
    def method(self) -> str:
        """That of the intervals, before any bootstrap."""
        return "wald" if self.settings.intervals == "wald" else "profile"

    def estimate(self, blocks: Sequence[Block]) -> list[Estimate]:
        """Of any quantities, with no bootstrap."""
        return self._past_window(self._trusted(self._plain(blocks)), blocks)

    def _plain(self, blocks: Sequence[Block]) -> list[Estimate]:
        return estimate(self.solution, blocks, self.method, self.settings.level, self.sparse)

    def window_shifts(self, blocks: Sequence[Block]) -> dict[Key, float]:
        """How far a short window of follow-up may have moved each quantity."""
        other = self.without_window_bias
        return bias.shifts(blocks, self.solution, other) if other else {}

    @cached_property
    def without_window_bias(self) -> Solution | None:
        """The solution if onset follows liability. None unless the window is short."""
        observed = self.study.past_window(self.observed)
        return bias.refitted(self.solution, observed, self.settings.errors) if observed else None

    def _past_window(self, found: list[Estimate], blocks: Sequence[Block]) -> list[Estimate]:
        return bias.reaching(found, moves) if (moves := self.window_shifts(blocks)) else found

    def _trusted(self, found: list[Estimate]) -> list[Estimate]:
        found = where_one_hill(self.solution, found, self.settings.level)
        return (
            where_concordant(self.solution, found, self.tallies) if self._has_empty_cell else found
        )

    @cached_property
    def _estimated(self) -> tuple[list[Estimate], list[Notice]]:
        found = self.known_estimates or self._plain(self.blocks)
        notices: list[Notice] = []
        if self.settings.intervals == "bootstrap":
            ages = [each.age for each in self.observed]
            fitted = self.frame, self.solution.parameters
            found, notices = bootstrap(self.study, fitted, ages, found, self.settings)
        return self._past_window(self._trusted(found), self.blocks), notices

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
        return normality_warnings(self.solution, self.study.trait, self.observed[0])

    @cached_property
    def same_resemblance(self) -> AgeTest | None:
        """Over the ages that have enough concordant pairs for a test."""
        enough = [
            i
            for i, own in enumerate(self.by_age)
            if not any(t.sparse for t in decisive(self.frame, own))
        ]
        test = same_resemblance(self.solution, enough) if self.frame.ages else None
        return AgeTest([self.frame.ages[i] for i in enough], **vars(test)) if test else None

    @property
    def header(self) -> Header:
        return fit_header(self.study, self.frame, self.observed, self.by_age)

    def data_notices(self) -> list[Notice]:
        """All that is to be told, except of this model's own solution."""
        notes = model_notes(self.study, self.frame, self.settings.at)
        return [*study_notices(self.study, self.observed), *notes, *self.data_warnings()]

    def data_warnings(self) -> list[Notice]:
        """What the fit shows of the data, and any other model of them would too."""
        return [
            *of_relatives(self.study.dyads, [*self._risk_warnings(), *self.sparse_warnings]),
            *self.trait_warnings,
            *floor_notes(self.study.trait, self.frame, self.study.dyads),
            *rare_level_notes(self.frame, self.study.dyads),
            *self._age_notices(),
            *extrapolation_warnings(self.frame, self.observed[0].dyads, self.settings.at),
        ]

    def model_warnings(self) -> list[Notice]:
        return [
            *diagnostics.bound_warnings(self.solution, self.near_lifted),
            *diagnostics.singularity_warnings(self.solution, self.settings.level),
            *diagnostics.other_maximum_warnings(self.solution, self.settings.level),
            *self._estimated[1],
            *diagnostics.interval_warnings(self.estimates),
        ]

    def _age_notices(self) -> Iterator[Notice]:
        test = self.same_resemblance
        if test and test.p < _AGE_ALPHA:
            yield warning("resemblance_differs_by_age", p=Public(test.p))
        elif self.frame.ages and not test:
            yield note("no_test_across_ages", fewest=Public(FEW_CONCORDANT))

    def _risk_warnings(self) -> list[Notice]:
        by_age: dict[float | None, list[Notice]] = {}
        for seen in self.observed:
            checks, found = self.study.cohort(seen.age).checks, self.estimates
            if checks is None or seen.age is None:
                return []
            if self.settings.at:
                overall = next(risk_blocks(self.frame, self.solution.objective.table, seen.dyads))
                found = estimate(self.solution, [overall], "wald", self.settings.level)
            key = RISK.by(self.frame.age_of(seen.dyads))
            risk = next(each for each in found if each.key == key)
            by_age[seen.age] = checks.risk_warnings(risk.value, risk.error, seen.age)
        return across_ages(by_age)

    def refit(self, model: TraitSpec | ModelFrame, hypothesis: Hypothesis | None = None) -> Fitted:
        """Another model, or the same under a hypothesis, on the same observations."""
        return fit_study(self.study, model, self.settings, self.observed, hypothesis)

    def restricted(self, hypothesis: Hypothesis) -> Fitted:
        """The same model under a hypothesis, or itself if that adds nothing to its restrictions."""
        solution, table = self.solution, self.solution.objective.table
        objective = solution.objective.under(
            hypothesis, solution.parameters if solution.surface.regular else None
        )
        if len(objective.table.free[0]) == len(table.free[0]):
            return self
        return solved(self.study, self.observed, self.settings, self.by_age, objective)

    def record(self) -> FitRecord:
        header = self.header  # Its checks take much memory, so they come before the estimates do.
        rows, used = estimate_rows(self.estimates), settings_used(self.settings)
        notices = [*self.data_notices(), *diagnostics.singularity_notes(self.solution)]
        notices += [*self.model_warnings(), *few_carry_notes(self.estimates)]
        record = FitRecord(True, header, rows, used, notices, self.criteria)
        vcov = parameter_covariance(self.estimates, self.solution.covariance, self.solution.bread)
        return replace(record, same_resemblance=self.same_resemblance, vcov=vcov)


def fit_study(
    study: TraitStudy,
    model: TraitSpec | ModelFrame,
    settings: Settings,
    observed: Sequence[Observations] | None = None,
    hypothesis: Hypothesis | None = None,
) -> Fitted:
    """Fits to the same study can share their frame and their observations."""
    ages = [each.age for each in observed or ()]
    frame = study.frame(model, ages) if isinstance(model, TraitSpec) else model
    observed = observed or study.observations()
    found = [tallies(frame, each) for each in observed]
    frame = with_kinds(frame, fullest(found))
    require_families(observed[0].dyads)
    require_spread(study.trait, frame, observed[0].dyads)
    objective = build_objective(frame, observed)
    objective = objective.under(hypothesis) if hypothesis else objective
    if settings.errors == "model":
        is_full = bool(objective.whole) or observed[0].dyads.share is None
        require_plain_likelihood(frame.spec, observed, is_full)
    return solved(study, observed, settings, found, objective)


def solved(
    study: TraitStudy,
    observed: Sequence[Observations],
    settings: Settings,
    found: list[list[Tally]],
    objective: Objective,
    near: Point | None = None,
) -> Fitted:
    """`found` has the tallies of what is `observed`, and `near` is a point to climb from."""
    frame = objective.frame
    try:
        solution = solve(objective, settings.errors, near)
        _ = solution.bread
    except EstimationError as error:
        cells = decisive(frame, fullest(found)) if frame.margin.has_cases else []
        lacking = [f"no concordant {tally} pair" for tally in cells if tally.both == 0]
        lacking += [f"no discordant {tally} pair" for tally in cells if tally.one == 0]
        cause = f". There is {' and '.join(lacking)}" if lacking else ""
        raise EstimationError(error.problem + cause, error.remedy, error.span) from None
    return Fitted(study, observed, settings, found, solution)


def fit_record(
    study: TraitStudy, spec: TraitSpec, settings: Settings, naive: bool = False
) -> FitRecord:
    """With `naive`, the estimates that ignore censoring stand beside the others."""
    if naive and study.censoring_line is None:
        raise TwinDSLError(
            "there is no weighted analysis to set the naive one beside",
            "`naive` needs an `event` outcome and a censoring model.",
        )
    record = fit_study(study, spec, settings).record()
    record = replace(record, notices=[*record.notices, *cohort_notes(study, settings.level)])
    if not naive:
        return record
    ignoring = fit_study(replace(study, censoring_line=None), spec, settings)
    return replace(record, naive=estimate_rows(ignoring.estimates))
