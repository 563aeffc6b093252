"""A trait in some dyads, and the outcomes and weights that they give at an age."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from twindsl.censoring.balance import Balance
from twindsl.censoring.checks import Fault, WeightChecks
from twindsl.censoring.entry import Unseen
from twindsl.censoring.fit import CensoringFit, fit_censoring
from twindsl.censoring.incidence import CarriedIncidence, Incidence
from twindsl.censoring.protocol import FollowUp, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import stratify
from twindsl.censoring.trend import Trend, birth_trend
from twindsl.censoring.window import Window, short_window
from twindsl.errors import DataError
from twindsl.families.assemble import Account, assemble
from twindsl.families.dyads import Dyads
from twindsl.families.kin.weave import KIND
from twindsl.families.roster import Roster, read_roster
from twindsl.families.variable import Variable
from twindsl.language.censoring import CensoringLine
from twindsl.language.spec import TraitSpec
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame, model_frame
from twindsl.model.terms import Observations
from twindsl.model.traits.trait import Trait
from twindsl.numerics.rounding import round_up
from twindsl.study import relatives, soundness
from twindsl.study.circular import require_outcomes_apart
from twindsl.study.defaults import settled
from twindsl.study.plan import Request, TraitPlan
from twindsl.study.remedies import refusal
from twindsl.tables.options import ReadOptions

# Ages to fit at. A trait that is not censored has the one age None.
Ages = Sequence[float | None]
_T = TypeVar("_T")
# A column of dates with more values than this is of the people, and not of their registers.
_REGISTERS = 30
# The warnings of pairs that were read for a model without C, and cannot serve for one with it.
_WITHOUT_HOMES = ("reared_apart", "distant_kin_share_home")


@dataclass(frozen=True)
class TraitStudy:
    """It holds no model of the trait, so any number of models can be fitted to it. `predictors`
    are the covariates and groups of those models, within which the weights are checked.
    `unreached` names the kinds of relative that a `cohort` has left out.

    A censored trait's `request` leads to its `censoring_line` and to its ages `by`. Past the
    `horizon`, if there is one, too few are left for censoring to matter.
    """

    trait: Trait
    censoring_line: CensoringLine | None
    dyads: Dyads
    account: Account
    predictors: tuple[Name, ...] = ()
    unreached: tuple[str, ...] | None = None
    request: Request | None = None
    by: tuple[float, ...] = ()
    horizon: float | None = None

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
        return self.by or [None]

    @property
    def oldest_age(self) -> float:
        return self.by[-1]

    def at_ages(self, by: tuple[float, ...]) -> TraitStudy:
        """It keeps what has been worked out, as none of that hangs on `by` without a horizon."""
        found = copy(self)
        object.__setattr__(found, "by", by)
        return found

    def among(self, kept: np.ndarray) -> TraitStudy:
        return replace(self, dyads=self.dyads.take(np.flatnonzero(kept)))

    def variable(self, name: Name) -> Variable:
        """A covariate, with levels if the model takes it so."""
        found = self.dyads.covariates[name]
        is_factor = self.request is not None and name in self.request.factors
        return found.categorical() if is_factor and not found.levels else found

    def with_covariate(self, name: Name, values: np.ndarray) -> TraitStudy:
        covariates = {**self.dyads.covariates, name: Variable(name, values)}
        return replace(self, dyads=replace(self.dyads, covariates=covariates))

    def cohort(self, age: float | None) -> TraitStudy:
        """The pairs that speak of an age: all, or under calendar weights those old enough. Of
        other relatives than twins, it has the kinds that are followed so far.
        """
        if age is None or self.censoring_line is None or self.unreached is not None:
            return self
        # The study itself is kept as None, so that it holds no circle of references.
        found = self._at(age, "cohort", lambda: self._unless_self(age))
        return found or self

    def _unless_self(self, age: float) -> TraitStudy | None:
        found = self.old_enough(age)._within_reach(age)
        return None if found is self else found

    def old_enough(self, age: float) -> TraitStudy:
        until = self.follow_up.until if self.by_calendar else None
        if until is None or until.min() >= age:
            return self
        if fault := self._too_young(age):
            raise DataError(fault.problem)
        return self.among(until >= age)

    def _within_reach(self, age: float) -> TraitStudy:
        dyads = self.dyads
        if dyads.are_twins or self.checks is None:
            return self
        weights = self._weights(age)
        thin = self.checks.unreached(weights, self.weighed_to(age)) & dyads.whole
        lost = relatives.out_of_reach(dyads, replace(weights, values=weights.values * ~thin))
        if not lost.any():
            return self
        names = tuple(each.name for each, gone in zip(dyads.relations, lost, strict=True) if gone)
        kept = np.flatnonzero(~(lost[dyads.relation] & dyads.whole))
        return replace(self, dyads=dyads.take(kept), unreached=names)

    def people(self) -> TraitStudy:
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

        def test() -> Trend | None:
            people = self.people()
            return birth_trend(people.follow_up, people.strata()[0], age)

        return self._at(age, "trend", test)

    def strata(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """Each twin's stratum of censoring, and the strata's names."""
        names = self.censoring_line.strata if self.censoring_line else ()
        return stratify([self.dyads.covariates[name] for name in names], len(self.dyads))

    def incidence(self, stratum: np.ndarray) -> Incidence | CarriedIncidence:
        """The model-free risk in each twin's `stratum`, given what the censoring model holds."""
        fit, checks = self.censoring, self.checks
        if self.follow_up.entry is not None:
            return CarriedIncidence(self.follow_up, stratum, fit.predictors if fit else None)
        plain = self.request.default.columns if self.request else ()
        is_plain = fit is None or set(fit.line.columns) <= set(plain)
        return Incidence(
            self.follow_up, stratum, None if is_plain or not checks else checks.classes
        )

    def frame(self, spec: TraitSpec, ages: Ages | None = None) -> ModelFrame:
        """Learnt from the pairs that speak of the youngest age, since those include all others."""
        ages = ages or self.ages
        self.require_old_enough(ages[0])
        apart = [each for each in self.account.notices if each.code in _WITHOUT_HOMES]
        if apart and "C" in spec.shares:
            problem = "a model with C needs to know which of these pairs share a home"
            raise DataError(problem, str(apart[0].facts["remedy"]))
        frame = model_frame(spec, self.trait.margin, self.cohort(ages[0]).dyads, ages)
        return replace(frame, categories=self.account.categories)

    def observations(self) -> list[Observations]:
        return [self.observe(age) for age in self.ages]

    def observe(self, age: float | None = None) -> Observations:
        """At `age`, by default the trait's oldest; an error if the data cannot speak of it."""
        age = age or self.ages[-1]
        if age is None:
            return self.weigh(None)
        if self.censoring_line and self.censoring_line.is_checked and (fault := self.fault(age)):
            raise refusal(self, fault, age)
        if age < self.cohort(age).follow_up.first_case < np.inf:
            line, first = self.trait.follow_up, self.cohort(age).follow_up.first_case
            remedy = f"Choose an age of {round_up(first, soundness.age_step(self)):g} or more."
            span = line.by_span if line else None
            raise DataError(f"there are no cases by age {age:g}", remedy, span)
        return self.weigh(age)

    def weigh(self, age: float | None) -> Observations:
        """`observe` without its checks."""
        if age is None:
            ones = Weights(np.ones(len(self.dyads)))
            return Observations(self.dyads, self.dyads.values["y"], ones)

        def observed() -> Observations:
            cohort = self.cohort(age)
            cases = cohort.follow_up.case_by(age)
            return Observations(cohort.dyads.at_age(age), cases, cohort._weights(age))

        return self._at(age, "observed", observed)

    def _weights(self, age: float) -> Weights:
        if self.censoring is None:
            return Weights(np.ones(len(self.dyads)))
        return self.censoring.weights(self.weighed_to(age))

    def weighed_to(self, age: float) -> float:
        """The age up to which censoring is made up for."""
        return min(age, self.horizon or age) if self.by and age <= self.by[-1] else age

    def fault(self, age: float) -> Fault | None:
        """Why the weights at an age would give wrong numbers, if they would."""
        if self.censoring_line is None:
            return None
        return self._at(age, "fault", lambda: self._fault(age))

    def _fault(self, age: float) -> Fault | None:
        if found := self._too_young(age) or soundness.entry_fault(self, age):
            return found
        found = soundness.covariate_fault(self, age)
        if found and found.fixes_censoring:
            return found
        return self.reach_fault(age) or soundness.start_fault(self, age) or found

    def reach_fault(self, age: float) -> Fault | None:
        """That some stratum is not followed to the age."""

        def found() -> Fault | None:
            checks = self.cohort(age).checks
            return checks.fault(self.weigh(age).weights, self.weighed_to(age)) if checks else None

        return self._too_young(age) or self._at(age, "reach", found)

    def require_old_enough(self, age: float | None) -> None:
        if age and (fault := self._too_young(age)):
            raise refusal(self, fault, age)

    def _too_young(self, age: float) -> Fault | None:
        until = self.follow_up.until if self.by_calendar else None
        if until is None or until.max() >= age:
            return None
        problem = f"no pair is old enough to have reached age {age:g} when the register closes"
        return Fault(problem, is_past_reach=True)

    @cached_property
    def reach(self) -> float | None:
        return soundness.reach(self)

    def unseen(self, age: float) -> Unseen:
        """Under delayed entry, from all pairs, whether they are old enough or not."""
        return self._at(age, "unseen", lambda: Unseen(self.follow_up, age))

    def balance(self, age: float) -> Balance:
        def made() -> Balance:
            cohort = self.cohort(age)
            assert cohort.censoring
            unseen = None if cohort.follow_up.entry is None else self.unseen(age)
            return Balance(cohort.censoring, self.weighed_to(age), unseen)

        return self._at(age, "balance", made)

    def window(self, age: float | None) -> Window | None:
        """What a short window of follow-up may do to the weights, if that can matter."""
        cohort = self.cohort(age)
        if age is None or cohort.checks is None or cohort.follow_up.entry is None:
            return None
        checks, follow_up = cohort.checks, cohort.follow_up

        def made() -> Window | None:
            weights, to = self.weigh(age).weights, self.weighed_to(age)
            return short_window(follow_up, checks.stratum, weights, to, *checks.incidence)

        return self._at(age, "window", made)

    def past_window(self, observed: Sequence[Observations]) -> list[Observations]:
        """The same with the weights that make up for a short window, or none if it is not short."""
        windows = [self.window(each.age) for each in observed]
        both = zip(observed, windows, strict=True)
        return [replace(o, weights=w.weights) if w else o for o, w in both] if any(windows) else []

    def _at(self, age: float, what: str, make: Callable[[], _T]) -> _T:
        """What is worked out at an age is kept for the study's own ages, and for the last other
        one: a curve passes through many, and needs each only once.
        """
        if age not in self._kept:
            for passed in set(self._kept).difference(self.by) if age not in self.by else ():
                del self._kept[passed]
        own = self._kept.setdefault(age, {})
        if what not in own:
            own[what] = make()
        return own[what]

    @cached_property
    def _kept(self) -> dict[float, dict[str, Any]]:
        return {}


def load_study(
    plan: TraitPlan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> TraitStudy:
    """`also` names covariates to read beyond the plan's own."""
    roster = load_roster(plan, source, options, also)
    require_outcomes_apart([plan.trait], [roster])
    return as_study(plan, *assemble([roster], one_kind=not plan.spec.components)[0])


def load_roster(
    plan: TraitPlan, source: object, options: ReadOptions, also: Sequence[Name]
) -> Roster:
    wanted = list(dict.fromkeys([*plan.covariates, *also]))
    dates = [
        n for n in (plan.request.dates if plan.request else ()) if n not in plan.spec.predictors()
    ]
    covariates = [name for name in wanted if name not in dates]
    roster = read_roster(plan.spec, plan.trait, covariates, source, options)
    of_registers = {
        name: each
        for name in dates
        if len((each := _as_levels(roster, name)).levels or ()) <= _REGISTERS or name in wanted
    }
    return replace(roster, variables={**roster.variables, **of_registers}) if dates else roster


def _as_levels(roster: Roster, name: Name) -> Variable:
    """A column of dates."""
    codes, dates = pd.factorize(roster.people.twins.column(name).values)
    levels = tuple(map(str, dates.date if isinstance(dates, pd.DatetimeIndex) else dates))
    return Variable(name, np.maximum(codes, 0), levels)


def as_study(plan: TraitPlan, dyads: Dyads, account: Account) -> TraitStudy:
    relatives.require_sound(plan.spec, plan.trait, plan.censoring, dyads)
    notices = (*account.notices, *relatives.family_warnings(dyads))
    if request := plan.request:
        line, default = (
            relatives.by_kind(each, plan.spec, dyads) for each in (request.line, request.default)
        )
        dates = tuple(name for name in request.dates if name in dyads.covariates)
        request = replace(request, line=line, default=default or request.default, dates=dates)
    account, predictors = replace(account, notices=notices), plan.spec.predictors()
    return settled(TraitStudy(plan.trait, None, dyads, account, predictors, request=request))
