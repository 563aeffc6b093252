"""One fit: from a study to its estimates and everything that is said of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from twindsl.commands.bootstrap import Resampled, bootstrap
from twindsl.commands.indices import with_indices
from twindsl.commands.plain import require_some_errors, with_possible_errors
from twindsl.commands.scarcity import (
    few_carry_notes,
    rare_level_notes,
    where_concordant,
    where_doubled,
)
from twindsl.commands.vcov import parameter_covariance
from twindsl.common.keys import RISK, Key
from twindsl.common.notices import Notice, Public, note, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.birth_cohorts import cohort_notes
from twindsl.descriptive.headers import fit_header
from twindsl.descriptive.notices import by_trait, data_notices, model_notes, sparse_cell_warnings
from twindsl.descriptive.summaries import estimate_rows, settings_used
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.inference import bias, diagnostics
from twindsl.inference.across_ages import same_resemblance
from twindsl.inference.between import require_cholesky
from twindsl.inference.catalogue import Catalogue, extrapolation_warnings
from twindsl.inference.couples import mates_warnings
from twindsl.inference.estimates import Estimate, estimate
from twindsl.inference.normality import normality_warnings
from twindsl.inference.paths import path_notes
from twindsl.inference.quantities import Block
from twindsl.inference.risk import risk_blocks
from twindsl.inference.solution import Solution
from twindsl.inference.solve import solve
from twindsl.inference.statements import build_objective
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
from twindsl.language.spec import Spec
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Hypothesis, Objective
from twindsl.model.observations import Sample
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel
from twindsl.records.parts import Criteria, Header
from twindsl.records.single import AgeTest, FitRecord
from twindsl.study.floors import floor_notes, require_spread
from twindsl.study.relatives import of_relatives
from twindsl.study.sparsity import SparseCell
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import across_ages

_AGE_ALPHA = 0.01


@dataclass(frozen=True)
class Fitted:
    """A model solved on a study. `by_age` has each trait's tallies at each age. With `cholesky`,
    the estimates include the paths of a Cholesky decomposition.
    """

    study: Study
    settings: Settings
    by_age: list[list[list[Tally]]]
    solution: Solution
    cholesky: bool = False

    @property
    def structure(self) -> Structure:
        return self.solution.objective.structure

    @property
    def spec(self) -> Spec:
        return self.structure.spec

    @cached_property
    def tallies(self) -> list[list[Tally]]:
        """For each trait, the kinds of pair on which its estimates rest."""
        return _decisive(self.structure.frames, self.by_age)

    @cached_property
    def blocks(self) -> list[Block]:
        catalogue = Catalogue(self.structure, self.settings.at, self.solution.parameters)
        return catalogue.blocks(self.cholesky)

    @cached_property
    def _sparse_cells(self) -> list[SparseCell]:
        return self.study.sparse_cells(self.spec.shares)

    @cached_property
    def sparse_warnings(self) -> list[Notice]:
        """That too few have two cases, of one disease or of two, to trust the sandwich."""
        each = zip(self.structure.frames, self.tallies, strict=True)
        own = [
            concordance_warnings(found) if frame.margin.has_cases else [] for frame, found in each
        ]
        return [*by_trait(self.study.names, own), *sparse_cell_warnings(self._sparse_cells)]

    @cached_property
    def sparse(self) -> set[tuple[str | None, str]]:
        """The traits and relations whose concordant pairs are too few for a Wald interval."""
        return {
            (trait.tag, tally.relation)
            for trait, own in zip(self.structure.traits, self.tallies, strict=True)
            for tally in own
            if tally.sparse or (trait.frame.margin.has_cases and not all(t.both for t in own))
        }

    def estimate(self, blocks: Sequence[Block]) -> list[Estimate]:
        """Of any quantities, with no bootstrap."""
        return self._past_window(self._trusted(self._plain(blocks)), blocks)

    def _plain(self, blocks: Sequence[Block]) -> list[Estimate]:
        settings = self.settings
        method, progress = (
            "wald" if settings.intervals == "wald" else "profile",
            settings.workers.progress,
        )
        return estimate(self.solution, blocks, method, settings.level, self.sparse, progress)

    def window_shifts(self, blocks: Sequence[Block]) -> dict[Key, float]:
        """How far a short window of follow-up may have moved each quantity."""
        other = self.without_window_bias
        return bias.shifts(blocks, self.solution, other) if other else {}

    @cached_property
    def without_window_bias(self) -> Solution | None:
        """The solution if onset follows liability. None unless the window is short."""
        samples = self.study.past_window(self.structure.samples)
        return bias.refitted(self.solution, samples, self.settings.errors) if samples else None

    def _past_window(self, found: list[Estimate], blocks: Sequence[Block]) -> list[Estimate]:
        return bias.reaching(found, moves) if (moves := self.window_shifts(blocks)) else found

    def _trusted(self, found: list[Estimate]) -> list[Estimate]:
        found = where_one_hill(self.solution, found, self.settings.level)
        for trait, own in zip(self.structure.traits, self.tallies, strict=True):
            if trait.frame.margin.has_cases:
                found = where_concordant(self.solution, found, own, trait.tag)
        return where_doubled(found, self._sparse_cells)

    @cached_property
    def _estimated(self) -> tuple[list[Estimate], list[Notice]]:
        found, notices = self._plain(self.blocks), list[Notice]()
        if self.settings.intervals == "bootstrap":
            keys = (row.key for row in self.structure.table.rows)
            by_key = dict(zip(keys, self.solution.parameters, strict=True))
            model = Resampled(self.spec, self.structure.frames, by_key, self.cholesky)
            found, notices = bootstrap(self.study, model, found, self.settings)
        return self._past_window(self._trusted(found), self.blocks), notices

    @property
    def estimates(self) -> list[Estimate]:
        return self._estimated[0]

    @cached_property
    def criteria(self) -> Criteria:
        value, size = self.solution.point.value, self.solution.free_parameters
        effective = self.solution.effective_parameters()
        return Criteria(value, size, effective, -2 * value + 2 * effective, -2 * value + 2 * size)

    @cached_property
    def normality_warnings(self) -> list[list[Notice]]:
        """For each trait, that it does not suit the model, so that no test of it can be trusted."""
        each = zip(self.structure.traits, self.study.traits, strict=True)
        return [normality_warnings(own, self.solution.parameters, one.trait) for own, one in each]

    @property
    def trait_warnings(self) -> list[Notice]:
        return by_trait(self.study.names, self.normality_warnings)

    @property
    def _ages(self) -> tuple[float, ...]:
        return max((frame.ages for frame in self.structure.frames), key=len)

    @cached_property
    def same_resemblance(self) -> AgeTest | None:
        """Over the ages that have enough concordant pairs for a test."""
        by_age = [
            (f, own) for f, own in zip(self.structure.frames, self.by_age, strict=True) if f.ages
        ]
        enough = [
            i
            for i in range(len(self._ages))
            if not any(t.sparse for frame, own in by_age for t in decisive(frame, own[i]))
        ]
        test = same_resemblance(self.solution, enough) if self._ages else None
        return AgeTest([self._ages[i] for i in enough], **vars(test)) if test else None

    @property
    def header(self) -> Header:
        return fit_header(self.study, self.spec, self.structure.frames, self.by_age)

    def model_notes(self) -> list[Notice]:
        """How to read its estimates."""
        own = model_notes(self.study, self.structure.frames, self.settings.at)
        own += [note("calibrated")] * any(each.uncalibrated for each in self.structure.samples)
        return [*own, *path_notes(self.structure)]

    def data_notices(self) -> list[Notice]:
        """All that is to be told, except of this model's own solution."""
        return [*data_notices(self.study), *self.model_notes(), *self.data_warnings()]

    def data_warnings(self) -> list[Notice]:
        """What the fit shows of the data, and any other model of them would too."""
        names, risks, values = self.study.names, [], []
        for one, trait in zip(self.study.traits, self.structure.traits, strict=True):
            risks.append(self._risk_warnings(one, trait))
            values.append([
                *floor_notes(one.trait, trait.frame, one.dyads),
                *rare_level_notes(trait.frame, one.dyads),
                *extrapolation_warnings(trait.frame, trait.dyads, self.settings.at),
            ])  # fmt: skip
        of_pairs = [*by_trait(names, risks), *self.sparse_warnings]
        return [
            *of_relatives(self.study.traits[0].dyads, of_pairs),
            *self.trait_warnings,
            *mates_warnings(self.solution),
            *by_trait(names, values),
            *self._age_notices(),
        ]

    def model_warnings(self) -> list[Notice]:
        return [
            *diagnostics.bound_warnings(self.solution, self.estimates),
            *diagnostics.undefined_notices(self.solution, self.estimates),
            *diagnostics.singularity_warnings(self.solution, self.settings.level),
            *diagnostics.other_maximum_warnings(self.solution, self.settings.level),
            *self._estimated[1],
            *diagnostics.interval_warnings(self.estimates),
        ]

    def _age_notices(self) -> Iterator[Notice]:
        test = self.same_resemblance
        if test and test.p < _AGE_ALPHA:
            yield warning("resemblance_differs_by_age", p=Public(test.p))
        elif self._ages and not test:
            yield note("no_test_across_ages", fewest=Public(FEW_CONCORDANT))

    def _risk_warnings(self, study: TraitStudy, trait: TraitModel) -> list[Notice]:
        """That the risk is far from the model-free one."""
        by_age: dict[float | None, list[Notice]] = {}
        for seen in (source.observed for source in trait.sources):
            checks, found = study.cohort(seen.age).checks, self.estimates
            if checks is None or seen.age is None:
                return []
            if self.settings.at:
                overall = next(risk_blocks(trait, seen.dyads))
                found = estimate(self.solution, [overall], "wald", self.settings.level)
            key = trait.key(RISK.by(trait.frame.age_of(seen.dyads)))
            risk = next(each for each in found if each.key == key)
            by_age[seen.age] = checks.risk_warnings(risk.value, risk.error, seen.age)
        return across_ages(by_age)

    def refit(self, spec: Spec, hypothesis: Hypothesis | None = None) -> Fitted:
        """Another model, perhaps under a hypothesis, on the same observations."""
        return fit_study(
            self.study, spec, self.settings, hypothesis, samples=self.structure.samples
        )

    def restricted(self, hypothesis: Hypothesis) -> Fitted:
        """The same model under a hypothesis, or itself if that adds nothing to its restrictions."""
        solution, own = self.solution, self.solution.objective
        is_near = solution.surface.regular or own.space.algebra
        objective = own.under(hypothesis, solution.parameters if is_near else None)
        sizes = [(len(o.table.free[0]), len(o.space.curved_equalities)) for o in (own, objective)]
        if sizes[0] == sizes[1]:
            return self
        return _solved(self.study, self.settings, self.by_age, objective)

    def record(self) -> FitRecord:
        header = self.header  # Its checks take much memory, so they come before the estimates do.
        rows, used = estimate_rows(self.estimates), settings_used(self.settings)
        notices = [*self.data_notices(), *diagnostics.singularity_notes(self.solution)]
        notices += [*self.model_warnings(), *few_carry_notes(self.estimates)]
        record = FitRecord(True, header, rows, used, notices, self.criteria)
        vcov = parameter_covariance(self.estimates, self.solution.covariance, self.solution.bread)
        return replace(record, same_resemblance=self.same_resemblance, vcov=vcov)


def prepared(
    study: Study,
    spec: Spec,
    frames: Sequence[ModelFrame] | None = None,
    samples: Sequence[Sample] | None = None,
) -> tuple[Objective, list[list[list[Tally]]]]:
    """A model's objective, and each trait's tallies at each age. The saturated model brings its own
    `frames` and `samples`.
    """
    frames, samples, by_age = list(frames or study.frames(spec)), samples or study.samples, []
    for i, one in enumerate(study.traits):
        by_age.append([tallies(frames[i], sample.traits[i]) for sample in samples])
        frames[i] = with_kinds(frames[i], fullest(by_age[i]))
        require_spread(one.trait, frames[i], samples[0].traits[i].dyads)
    objective = build_objective(spec, frames, samples)
    require_some_errors(objective)
    return objective, by_age


def fit_study(
    study: Study,
    spec: Spec,
    settings: Settings,
    hypothesis: Hypothesis | None = None,
    frames: Sequence[ModelFrame] | None = None,
    samples: Sequence[Sample] | None = None,
) -> Fitted:
    objective, by_age = prepared(study, spec, frames, samples)
    objective = objective.under(hypothesis) if hypothesis else objective
    return _solved(study, with_possible_errors(settings, objective), by_age, objective)


def _decisive(frames: Sequence[ModelFrame], by_age: list[list[list[Tally]]]) -> list[list[Tally]]:
    return [decisive(frame, fullest(own)) for frame, own in zip(frames, by_age, strict=True)]


def _solved(
    study: Study, settings: Settings, by_age: list[list[list[Tally]]], objective: Objective
) -> Fitted:
    try:
        solution = solve(objective, settings.errors)
        _ = solution.bread
    except EstimationError as error:
        lacking = []
        for trait, own in zip(
            objective.traits, _decisive(objective.structure.frames, by_age), strict=True
        ):
            cells, of = (
                own if trait.frame.margin.has_cases else [],
                f" of `{trait.tag}`" if trait.tag else "",
            )
            lacking += [f"no concordant {tally} pair{of}" for tally in cells if tally.both == 0]
            lacking += [f"no discordant {tally} pair{of}" for tally in cells if tally.one == 0]
        cause = f". There is {' and '.join(lacking)}" if lacking else ""
        raise EstimationError(error.problem + cause, error.remedy, error.span) from None
    return Fitted(study, settings, by_age, solution)


def fit_record(
    study: Study,
    spec: Spec,
    settings: Settings,
    naive: bool = False,
    cholesky: bool = False,
    fewest: int | None = None,
) -> FitRecord:
    """With `naive`, the estimates that ignore censoring stand beside the others. No fit index
    rests on a count below `fewest`.
    """
    if naive and not study.is_weighted:
        raise TwinDSLError(
            "there is no weighted analysis to set the naive one beside",
            "`naive` needs an `event` outcome and a censoring model.",
        )
    if cholesky:
        require_cholesky(spec)
    fitted = replace(fit_study(study, spec, settings), cholesky=cholesky)
    record = with_indices(fitted.record(), study, fitted.solution, fewest)
    of_cohorts = by_trait(study.names, [cohort_notes(one, settings.level) for one in study.traits])
    record = replace(record, notices=[*record.notices, *of_cohorts])
    if not naive:
        return record
    ignoring = replace(fit_study(study.naive(), spec, settings), cholesky=cholesky)
    return replace(record, naive=estimate_rows(ignoring.estimates))
