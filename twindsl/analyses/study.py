"""A trait in some dyads, and the outcomes and weights that they give at an age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.analyses.plan import Plan
from twindsl.censoring.checks import WeightChecks, not_above
from twindsl.censoring.fit import CensoringFit, fit_censoring
from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import stratify
from twindsl.censoring.trend import Trend, birth_trend
from twindsl.errors import DataError, ModelError, Span
from twindsl.families.assemble import Account, assemble
from twindsl.families.dyads import Dyads
from twindsl.language.censoring import CensoringLine
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame, model_frame
from twindsl.model.terms import Observations
from twindsl.model.traits.trait import Trait
from twindsl.tables.options import ReadOptions

# Ages to fit at. A trait that is not censored has the one age None.
Ages = Sequence[float | None]


@dataclass(frozen=True)
class Study:
    """It holds no model of the trait, so any number of models can be fitted to it. `predictors`
    are the covariates and groups of those models, within which the weights are checked.
    """

    trait: Trait
    censoring_line: CensoringLine | None
    dyads: Dyads
    account: Account
    predictors: tuple[Name, ...] = ()

    @property
    def is_naive(self) -> bool:
        return self.trait.follow_up is not None and self.censoring_line is None

    @property
    def by_calendar(self) -> bool:
        return bool(self.censoring_line and SCHEMES[self.censoring_line.weights].old_enough_only)

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp.of(self.dyads)

    @cached_property
    def censoring(self) -> CensoringFit | None:
        return fit_censoring(self.censoring_line, self.follow_up) if self.censoring_line else None

    @cached_property
    def checks(self) -> WeightChecks | None:
        return WeightChecks(self.censoring) if self.censoring else None

    @property
    def ages(self) -> Ages:
        """The trait's own: those of `by`, or else the end of follow-up."""
        line = self.trait.follow_up
        if line is None:
            return [None]
        if self.by_calendar and not line.by:
            raise ModelError(
                "calendar weights need `by`, which says how old a pair must be to count",
                "Write `by = 85` in `event(…)`, or `by = c(60, 70, 80)` for several ages.",
                self.trait.call.span,
            )
        return line.by or [self.oldest_age]

    @property
    def oldest_age(self) -> float:
        return self._by[-1] if self._by else float(self.follow_up.time.max())

    def cohort(self, age: float | None) -> Study:
        """The pairs that speak of an age: all, or under calendar weights those old enough."""
        until = self.follow_up.until if self.by_calendar else None
        if age is None or until is None or until.min() >= age:
            return self
        if until.max() < age:
            raise DataError(
                f"no pair is old enough to have reached age {age:g} when the register closes",
                f"Choose an age below {not_above(until.max()):g}.",
                self._span(age),
            )
        if age not in self._cohorts:
            # A curve passes through many ages, and needs each only once.
            for passed in set(self._cohorts).difference(self._by):
                del self._cohorts[passed]
            self._cohorts[age] = replace(self, dyads=self.dyads.take(np.flatnonzero(until >= age)))
        return self._cohorts[age]

    def trend(self, age: float) -> Trend | None:
        """Of the risk by that age along the years of birth, if those are known."""
        if self.censoring_line is None or self.follow_up.until is None:
            return None
        if age not in self._trends:
            columns = [self.dyads.covariates[name] for name in self.censoring_line.strata]
            stratum, _ = stratify(columns, len(self.dyads))
            self._trends[age] = birth_trend(self.follow_up, stratum, age)
        return self._trends[age]

    def frame(self, spec: Spec, ages: Ages | None = None) -> ModelFrame:
        """Learnt from the pairs that speak of the youngest age, since those include all others."""
        ages = ages or self.ages
        return model_frame(spec, self.trait.margin, self.cohort(ages[0]).dyads, ages)

    def observations(self) -> list[Observations]:
        return [self.observe(age) for age in self.ages]

    def observe(self, age: float | None = None) -> Observations:
        """At `age`, by default the trait's oldest; an error if the data cannot speak of it."""
        age = age or self.ages[-1]
        if age is None:
            return self.weigh(None)
        cohort = self.cohort(age)
        follow_up, span = cohort.follow_up, self._span(age)
        last = float(follow_up.time.max())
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
        if cohort.checks:
            cohort.checks.require_known_pairs(observed.weights, age)
        return observed

    def weigh(self, age: float | None) -> Observations:
        """`observe` without its checks."""
        cohort = self.cohort(age)
        known = Weights(np.ones(len(cohort.dyads)))
        if age is None:
            return Observations(self.dyads, self.dyads.values["y"], known)
        weights = cohort.censoring.weights(age) if cohort.censoring else known
        return Observations(replace(cohort.dyads, age=age), cohort.follow_up.case_by(age), weights)

    @property
    def _by(self) -> tuple[float, ...]:
        return self.trait.follow_up.by if self.trait.follow_up else ()

    def _span(self, age: float) -> Span | None:
        return self.trait.follow_up.by_span if self.trait.follow_up and age in self._by else None

    @cached_property
    def _cohorts(self) -> dict[float, Study]:
        return {}

    @cached_property
    def _trends(self) -> dict[float, Trend | None]:
        return {}


def load_study(
    plan: Plan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> Study:
    """`also` names covariates to read beyond the plan's own."""
    covariates = list(dict.fromkeys([*plan.covariates, *also]))
    dyads, account = assemble(plan.spec, plan.trait, covariates, source, options)
    account = replace(account, notices=(*account.notices, *plan.notices))
    return Study(plan.trait, plan.censoring, dyads, account, plan.spec.predictors())
