"""One fit of several traits: from a study to its estimates and everything that is said of them."""

from __future__ import annotations

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.commands.joint.summaries import (
    by_trait,
    data_notices,
    joint_header,
    joint_rows,
)
from twindsl.commands.plain import require_plain_likelihood
from twindsl.commands.scarcity import few_carry_notes, rare_level_notes
from twindsl.commands.vcov import parameter_covariance
from twindsl.common.keys import Key, Kind
from twindsl.common.notices import Notice
from twindsl.common.progress import progress_bar
from twindsl.common.settings import Settings
from twindsl.descriptive.summaries import settings_used
from twindsl.errors import TwinDSLError
from twindsl.inference.estimates import Estimate
from twindsl.inference.joint.derived import derived, in_own_units
from twindsl.inference.joint.diagnostics import path_notes, solution_notices, where_no_rival
from twindsl.inference.joint.estimates import profiles, to_profile, wald_estimates
from twindsl.inference.joint.solution import JointSolution
from twindsl.inference.joint.solve import solve
from twindsl.inference.normality import residual_warnings
from twindsl.language.joint.spec import Spec
from twindsl.model.joint.table import JointTable
from twindsl.records.parts import Criteria, Header
from twindsl.records.single import FitRecord
from twindsl.study.floors import floor_notes, require_spread
from twindsl.study.joint_plan import require_joint_settings
from twindsl.study.sparsity import where_doubled
from twindsl.study.study import Study

_SPARSE = ("few_concordant_pairs", "few_with_both")
_PATIENCE = 2.0  # Seconds.
_PROFILING = "Profile intervals (`--intervals wald` is quicker)"


@dataclass(frozen=True)
class JointFitted:
    """With `cholesky`, the estimates include the paths of a Cholesky decomposition."""

    study: Study
    settings: Settings
    solution: JointSolution
    cholesky: bool = False

    @property
    def spec(self) -> Spec:
        return self.solution.table.spec

    @cached_property
    def estimates(self) -> list[Estimate]:
        blocks = [*derived(self.solution.table, self.cholesky), *in_own_units(self.solution.table)]
        found = wald_estimates(self.solution, blocks, self.settings.level)
        if self.settings.intervals == "profile":
            found = self._with_profiles(found)
        return where_doubled(self.study, where_no_rival(self.solution, blocks, found))

    @cached_property
    def criteria(self) -> Criteria:
        value, size = self.solution.log_likelihood, self.solution.free_parameters
        effective = self.solution.effective_parameters()
        return Criteria(value, size, effective, -2 * value + 2 * effective, -2 * value + 2 * size)

    @property
    def header(self) -> Header:
        return joint_header(self.study, self.spec)

    @property
    def is_sparse(self) -> bool:
        """Whether too few have two cases, of one disease or of two, to trust the sandwich."""
        return any(each.code in _SPARSE for each in self._of_data)

    @cached_property
    def _of_data(self) -> list[Notice]:
        return data_notices(self.study)

    @cached_property
    def trait_warnings(self) -> list[Notice]:
        """That a continuous trait does not suit the model, so that no test of it can be trusted."""
        return by_trait(
            self.study.names, [self._of_residuals(i) for i in range(len(self.spec.traits))]
        )

    def data_notices(self) -> list[Notice]:
        """All that is to be told, except of this model's own solution."""
        risks = [self._of_risk(i) for i in range(len(self.spec.traits))]
        of_traits = [*by_trait(self.study.names, risks), *self.trait_warnings]
        of_values = [
            [*floor_notes(one.trait, frame, one.dyads), *rare_level_notes(frame, one.dyads)]
            for one, frame in zip(self.study.studies, self.study.frames, strict=True)
        ]
        of_traits += by_trait(self.study.names, of_values)
        return [*self._of_data, *path_notes(self.solution.table), *of_traits]

    def model_notices(self) -> list[Notice]:
        return list(solution_notices(self.solution, self.estimates))

    def record(self) -> FitRecord:
        header, rows, used = self.header, joint_rows(self.estimates), settings_used(self.settings)
        notices = [*self.data_notices(), *self.model_notices()]
        notices += few_carry_notes(self.estimates)
        matrices = self.solution.covariance, self.solution.inverse_information
        vcov = parameter_covariance(self.estimates, *matrices)
        return FitRecord(True, header, rows, used, notices, self.criteria, vcov=vcov)

    def _with_profiles(self, found: list[Estimate]) -> list[Estimate]:
        """Progress is shown once it is plain that the search will be slow."""
        total, started, advance = len(to_profile(found)), time.monotonic(), None
        with ExitStack() as stack:
            for done, (i, each) in enumerate(
                profiles(self.solution, found, self.settings.level), 1
            ):
                found[i] = each
                if advance:
                    advance()
                elif (time.monotonic() - started) * (total - done) > _PATIENCE * done:
                    bar = progress_bar(_PROFILING, total - done, self.settings.workers.progress)
                    advance = stack.enter_context(bar)
        return found

    def _of_risk(self, i: int) -> list[Notice]:
        """That it is far from the model-free one."""
        checks, age = self.study.studies[i].checks, self.study.ages[i]
        if not (checks and age) or self.spec.group:
            return []
        key = Key(Kind.RISK, trait=self.study.names[i])
        risk = next(each for each in self.estimates if each.key == key)
        return checks.risk_warnings(risk.value, risk.error, age)

    def _of_residuals(self, i: int) -> list[Notice]:
        study, frame, seen = self.study.studies[i], self.study.frames[i], self.study.observed[i]
        name, values, dyads = self.study.names[i], self.solution.values, seen.dyads
        if frame.margin.has_cases:
            return []
        z, correlation = np.zeros(seen.y.shape), np.zeros(len(dyads))
        x = np.stack([frame.mean.matrix(dyads, twin) for twin in (0, 1)], axis=-2)
        for g, level in enumerate(frame.levels):
            at = self.solution.table.moments.locations[g][i]
            slopes = at.unit * at.basis @ self.solution.in_moments.theta[at.slopes]
            sd = math.sqrt(values[Key(Kind.VARIANCE, trait=name, level=level)])
            own = frame.groups(dyads)[0] == g
            z += (seen.y - at.centre - np.tensordot(slopes, x, 1)) / sd * (dyads.present & own)
            for relation in dyads.relations:
                key = Key(Kind.CORRELATION, trait=name, relation=relation.name, level=level)
                correlation[own & dyads.related(relation)] = values[key]
        return residual_warnings(study.trait, frame, dyads, z, correlation)


def fit_joint(study: Study, spec: Spec, settings: Settings, cholesky: bool = False) -> JointFitted:
    """`spec` has the study's outcomes and covariates, and any statements of resemblance."""
    require_joint_settings(settings)
    if cholesky and spec.structure.free:
        problem = "free correlations have no Cholesky paths"
        raise TwinDSLError(problem, "Give the traits components, as in `x + y =~ A + C + E`.")
    if settings.errors == "model":
        require_plain_likelihood(spec.traits[0], study.observed[:1], study.is_full)
    for one, frame in zip(study.studies, study.frames, strict=True):
        require_spread(one.trait, frame, one.dyads)
    table = JointTable(spec, study.likelihood.moments)
    solution = solve(table, study.likelihood, settings.errors)
    solution = replace(solution, least_scales=_least_scales(study))
    return JointFitted(study, settings, solution, cholesky)


def _least_scales(study: Study) -> dict[str, float]:
    """The scale that a trait's terms would have if the model held: their Σ w² / Σ w."""
    if study.is_continuous:
        return {}
    sparse = {name for names, _, _ in study.sparse_cells for name in names}
    for name, own in zip(study.names, study.tallies, strict=True):
        if any(tally.sparse for tally in own):
            sparse.add(name)
    panel, found = study.panel, dict.fromkeys(sparse, 0.0)
    for couples in panel.couples:
        dyads = couples.dyads
        for name in sparse & {study.names[couples.first], study.names[couples.second]}:
            w = couples.weights.values * dyads.sampling / (panel.observations[couples.pair] - 1)
            found[name] = max(found[name], float(dyads.count @ w**2 / (dyads.count @ w)))
    return found


def joint_fit_record(
    study: Study, settings: Settings, naive: bool = False, cholesky: bool = False
) -> FitRecord:
    """With `naive`, the estimates that ignore censoring stand beside the others."""
    if naive and study.plan.censoring is None:
        raise TwinDSLError(
            "there is no weighted analysis to set the naive one beside",
            "`naive` needs an `event` outcome and a censoring model.",
        )
    record = fit_joint(study, study.plan.spec, settings, cholesky).record()
    if not naive:
        return record
    ignoring = fit_joint(study.naive(), study.plan.spec, settings, cholesky)
    return replace(record, naive=joint_rows(ignoring.estimates))
