"""A trait in some dyads, and the outcomes and weights that they give at an age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.analyses import relatives
from twindsl.analyses.circular import require_outcomes_apart
from twindsl.analyses.plan import Plan
from twindsl.censoring.checks import WeightChecks, not_above
from twindsl.censoring.fit import CensoringFit, fit_censoring
from twindsl.censoring.protocol import CENSORED, FollowUp, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import stratify
from twindsl.censoring.trend import Trend, birth_trend
from twindsl.errors import DataError, ModelError, Span
from twindsl.families.assemble import Account, assemble
from twindsl.families.dyads import Dyads
from twindsl.families.kin.weave import KIND
from twindsl.families.roster import Roster, read_roster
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
    `unreached` names the kinds of relative that a `cohort` has left out.
    """

    trait: Trait
    censoring_line: CensoringLine | None
    dyads: Dyads
    account: Account
    predictors: tuple[Name, ...] = ()
    unreached: tuple[str, ...] | None = None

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
                "Write `by = 85` in the outcome, or `by = c(60, 70, 80)` for several ages.",
                self.trait.call.span,
            )
        return line.by or [self.oldest_age]

    @property
    def oldest_age(self) -> float:
        return self._by[-1] if self._by else self.follow_up.last_exit

    def cohort(self, age: float | None) -> Study:
        """The pairs that speak of an age: all, or under calendar weights those old enough. Of
        other relatives than twins, it has the kinds that are followed so far.
        """
        if age is None or self.censoring_line is None or self.unreached is not None:
            return self
        if age not in self._cohorts:
            # A curve passes through many ages, and needs each only once.
            for passed in set(self._cohorts).difference(self._by):
                del self._cohorts[passed]
            found = self.old_enough(age)._within_reach(age)
            self._cohorts[age] = None if found is self else found
        return self._cohorts[age] or self

    def old_enough(self, age: float) -> Study:
        until = self.follow_up.until if self.by_calendar else None
        if until is None or until.min() >= age:
            return self
        if until.max() < age:
            raise DataError(
                f"no pair is old enough to have reached age {age:g} when the register closes",
                f"Choose an age below {not_above(until.max()):g}.",
                self._span(age),
            )
        return replace(self, dyads=self.dyads.take(np.flatnonzero(until >= age)))

    def _within_reach(self, age: float) -> Study:
        dyads = self.dyads
        if dyads.are_twins or self.censoring is None:
            return self
        lost = relatives.out_of_reach(dyads, self.censoring.weights(age))
        if not lost.any():
            return self
        names = tuple(each.name for each, gone in zip(dyads.relations, lost, strict=True) if gone)
        kept = np.flatnonzero(~(lost[dyads.relation] & dyads.whole))
        return replace(self, dyads=dyads.take(kept), unreached=names)

    def people(self) -> Study:
        """The same study with each person once, and so with no kinds of relative as strata."""
        if self.dyads.share is None:
            return self
        line = self.censoring_line
        line = line and replace(line, strata=tuple(name for name in line.strata if name != KIND))
        return replace(self, dyads=self.dyads.people(), censoring_line=line)

    def trend(self, age: float) -> Trend | None:
        """Of the risk by that age along the years of birth, if those are known."""
        if self.censoring_line is None or self.follow_up.until is None:
            return None
        if age not in self._trends:
            people = self.people()
            self._trends[age] = birth_trend(people.follow_up, people.strata()[0], age)
        return self._trends[age]

    def strata(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """Each twin's stratum of censoring, and the strata's names."""
        names = self.censoring_line.strata if self.censoring_line else ()
        return stratify([self.dyads.covariates[name] for name in names], len(self.dyads))

    def frame(self, spec: Spec, ages: Ages | None = None) -> ModelFrame:
        """Learnt from the pairs that speak of the youngest age, since those include all others."""
        ages = ages or self.ages
        frame = model_frame(spec, self.trait.margin, self.cohort(ages[0]).dyads, ages)
        return replace(frame, categories=self.account.categories)

    def observations(self) -> list[Observations]:
        return [self.observe(age) for age in self.ages]

    def observe(self, age: float | None = None) -> Observations:
        """At `age`, by default the trait's oldest; an error if the data cannot speak of it."""
        age = age or self.ages[-1]
        if age is None:
            return self.weigh(None)
        cohort = self.cohort(age)
        follow_up, span = cohort.follow_up, self._span(age)
        last, first = follow_up.last_exit, follow_up.first_case
        if age > last and (follow_up.ending == CENSORED).any():
            raise DataError(
                f"the data cannot reach age {age:g}: no twin is followed past {last:.6g}",
                "Choose a lower age, or leave out `by` for the whole follow-up.",
                span,
            )
        if age < first < np.inf:
            problem = f"there are no cases by age {age:g}: the first is at {first:.6g}"
            raise DataError(problem, "Choose a higher age.", span)
        observed = self.weigh(age)
        if cohort.checks:
            cohort.checks.require_known_pairs(observed.weights, age)
        return observed

    def weigh(self, age: float | None) -> Observations:
        """`observe` without its checks. Those of the trait's own last age are kept."""
        return (
            self._own_observations
            if age is not None and self._by[-1:] == (age,)
            else self._weigh(age)
        )

    @cached_property
    def _own_observations(self) -> Observations:
        return self._weigh(self._by[-1])

    def _weigh(self, age: float | None) -> Observations:
        cohort = self.cohort(age)
        if age is None:
            return Observations(
                self.dyads, self.dyads.values["y"], Weights(np.ones(len(self.dyads)))
            )
        fit = cohort.censoring
        weights = fit.weights(age) if fit else Weights(np.ones(len(cohort.dyads)))
        return Observations(cohort.dyads.at_age(age), cohort.follow_up.case_by(age), weights)

    @property
    def _by(self) -> tuple[float, ...]:
        return self.trait.follow_up.by if self.trait.follow_up else ()

    def _span(self, age: float) -> Span | None:
        return self.trait.follow_up.by_span if self.trait.follow_up and age in self._by else None

    @cached_property
    def _cohorts(self) -> dict[float, Study | None]:
        return {}

    @cached_property
    def _trends(self) -> dict[float, Trend | None]:
        return {}


def load_study(
    plan: Plan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> Study:
    """`also` names covariates to read beyond the plan's own."""
    roster = load_roster(plan, source, options, also)
    require_outcomes_apart([plan.trait], [roster])
    return as_study(plan, *assemble([roster], one_kind=not plan.spec.components)[0])


def load_roster(plan: Plan, source: object, options: ReadOptions, also: Sequence[Name]) -> Roster:
    covariates = list(dict.fromkeys([*plan.covariates, *also]))
    return read_roster(plan.spec, plan.trait, covariates, source, options)


def as_study(plan: Plan, dyads: Dyads, account: Account) -> Study:
    relatives.require_sound(plan.spec, plan.trait, plan.censoring, dyads)
    notices = (*account.notices, *plan.notices, *relatives.family_warnings(dyads))
    line = relatives.by_kind(plan.censoring, plan.spec, dyads)
    return Study(plan.trait, line, dyads, replace(account, notices=notices), plan.spec.predictors())
