"""A trait in some dyads, and the outcomes and weights that they give at an age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.analyses.plan import Plan
from twindsl.censoring.checks import WeightChecks
from twindsl.censoring.fit import CensoringFit, fit_censoring
from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Weights
from twindsl.common.notices import Notice, Public, note, warning
from twindsl.errors import DataError
from twindsl.families.assemble import Account, assemble
from twindsl.families.dyads import Dyads
from twindsl.language.censoring import CensoringLine
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame, model_frame
from twindsl.model.terms import Observations
from twindsl.model.traits.trait import Trait
from twindsl.tables.options import ReadOptions


@dataclass(frozen=True)
class Study:
    """It holds no model of the trait, so any number of models can be fitted to it."""

    trait: Trait
    censoring_line: CensoringLine | None
    dyads: Dyads
    account: Account

    @property
    def is_naive(self) -> bool:
        return self.trait.follow_up is not None and self.censoring_line is None

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp.of(self.dyads)

    @cached_property
    def censoring(self) -> CensoringFit | None:
        return fit_censoring(self.censoring_line, self.follow_up) if self.censoring_line else None

    @cached_property
    def checks(self) -> WeightChecks | None:
        return WeightChecks(self.censoring) if self.censoring else None

    def frame(self, spec: Spec) -> ModelFrame:
        return model_frame(spec, self.trait.margin, self.dyads)

    def observe(self, age: float | None = None) -> Observations:
        """At `age`, by default the trait's own; an error if the data cannot speak of it."""
        line = self.trait.follow_up
        if line is None:
            return self.weigh(None)
        follow_up, span = self.follow_up, line.by_span if age is None else None
        last = float(follow_up.time.max())
        age = age or line.by or last
        if age > last and (follow_up.ending == CENSORED).any():
            raise DataError(
                f"the data cannot reach age {age:g}: no twin is followed past {last:.6g}",
                "Choose a lower age, or leave out `by` for the whole follow-up.",
                span,
            )
        cases = follow_up.time[follow_up.ending == CASE]
        if len(cases) and cases.min() > age:
            problem = f"there are no cases by age {age:g}: the first is at {cases.min():.6g}"
            raise DataError(problem, "Choose a higher age.", span)
        observed = self.weigh(age)
        if self.checks:
            self.checks.require_known_pairs(observed.weights, age)
        return observed

    def weigh(self, age: float | None) -> Observations:
        """`observe` without its checks."""
        known = Weights(np.ones(len(self.dyads)))
        if age is None:
            return Observations(self.dyads, self.dyads.values["y"], known)
        weights = self.censoring.weights(age) if self.censoring else known
        return Observations(self.dyads, self.follow_up.case_by(age), weights, age)

    def notices(self, observed: Observations) -> list[Notice]:
        """Of the table and of the weights."""
        found = [*self.account.notices, *observed.weights.notes]
        age, line = observed.age, self.trait.follow_up
        if line is None or age is None:
            return found
        follow_up = self.follow_up
        if line.by is None and age == follow_up.time.max():
            found.append(note("whole_follow_up", age=Public(age)))
        if self.checks is None:
            early = (follow_up.ending == CENSORED) & (follow_up.time < age) & self.dyads.present
            lost = early.sum(axis=0) @ self.dyads.count
            return [*found, warning("naive_analysis", twins=lost, age=Public(age))]
        if follow_up.entry is not None:
            found.append(note("delayed_entry", age=Public(follow_up.entry.min())))
        return found + self.checks.warnings(observed.weights, age)


def load_study(
    plan: Plan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> Study:
    """`also` names covariates to read beyond the plan's own."""
    covariates = list(dict.fromkeys([*plan.covariates, *also]))
    dyads, account = assemble(plan.spec, plan.trait, covariates, source, options)
    account = replace(account, notices=(*account.notices, *plan.notices))
    return Study(plan.trait, plan.censoring, dyads, account)
