"""A trait in some pairs with its censoring model, and the weights that this gives at an age."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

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
from twindsl.families.assemble import Account
from twindsl.families.dyads import Dyads
from twindsl.families.entry import first_entry
from twindsl.families.kin.weave import KIND
from twindsl.families.variable import Variable
from twindsl.language.censoring import CensoringLine
from twindsl.language.syntax import Name
from twindsl.model.observations import Observations
from twindsl.model.probands import given_probands
from twindsl.model.traits.trait import Trait
from twindsl.study import relatives
from twindsl.study.plan import Request

# Ages to fit at. A trait that is not censored has the one age None.
Ages = Sequence[float | None]
_T = TypeVar("_T")


@dataclass(frozen=True)
class UncheckedStudy:
    """One trait's data and inverse probability of censoring weights, valid or not.

    `soundness` checks the weights, and `defaults` and `remedies` try other censoring models on this
    type. Analyses use the subclass `TraitStudy`, which refuses weights that fail the checks.

    predictors: the covariates and groups of the outcome's models, within which weights are checked.
    unreached: the kinds of relative that `cohort` has left out, for lack of follow-up.
    request: what the model text says of censoring, which leads to `censoring_line` and `by`.
    by: the ages by which a censored trait's risk is modelled.
    horizon: an age past which too few are left for censoring to matter, if there is one.
    other_traits: those that are among the `predictors`, since follow-up goes with them.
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
    other_traits: tuple[str, ...] = ()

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

    def at_ages(self, by: tuple[float, ...]) -> Self:
        """A copy for other ages. It shares the fitted censoring model and the cached weights, which
        do not depend on `by` unless there is a horizon.
        """
        found = copy(self)
        object.__setattr__(found, "by", by)
        return found

    def among(self, kept: np.ndarray) -> Self:
        return replace(self, dyads=self.dyads.take(np.flatnonzero(kept)))

    def variable(self, name: Name) -> Variable:
        """A covariate, with levels if the model takes it so."""
        found = self.dyads.covariates[name]
        is_factor = self.request is not None and name in self.request.factors
        return found.categorical() if is_factor and not found.levels else found

    def with_covariate(self, name: Name, values: np.ndarray) -> Self:
        covariates = {**self.dyads.covariates, name: Variable(name, values)}
        return replace(self, dyads=replace(self.dyads, covariates=covariates))

    def cohort(self, age: float | None) -> Self:
        """The pairs that are used at an age: all, or under calendar weights those old enough. Of
        other relatives than twins, it has the kinds that are followed so far.
        """
        if age is None or self.censoring_line is None or self.unreached is not None:
            return self
        # The study itself is kept as None, so that it holds no circle of references.
        found = self.cached(age, "cohort", lambda: self._unless_self(age))
        return found or self

    def _unless_self(self, age: float) -> Self | None:
        found = self.old_enough(age)._within_reach(age)
        return None if found is self else found

    def old_enough(self, age: float) -> Self:
        until = self.follow_up.until if self.by_calendar else None
        if until is None or until.min() >= age:
            return self
        if fault := self.too_young_fault(age):
            raise DataError(fault.problem)
        return self.among(until >= age)

    def _within_reach(self, age: float) -> Self:
        dyads = self.dyads
        if self.follow_up.entry is not None and (lost := relatives.born_far_apart(dyads)).any():
            return self._without_kinds(lost)._within_reach(age)
        if dyads.are_twins or self.checks is None:
            return self
        if self.follow_up.entry is not None:
            seen = Weights(1.0 * ~self.checks.unseen(self.weighed_to(age), self.unseen(age)))
            if (lost := relatives.out_of_reach(dyads, seen)).any():
                return self._without_kinds(lost)._within_reach(age)
        weights = self._weights(age)
        thin = self.checks.unreached(weights, self.weighed_to(age)) & dyads.whole
        lost = relatives.out_of_reach(dyads, replace(weights, values=weights.values * ~thin))
        return self._without_kinds(lost) if lost.any() else self

    def _without_kinds(self, lost: np.ndarray) -> Self:
        dyads = self.dyads
        names = (each.name for each, gone in zip(dyads.relations, lost, strict=True) if gone)
        kept = np.flatnonzero(~(lost[dyads.relation] & dyads.whole))
        return replace(self, dyads=dyads.take(kept), unreached=(*(self.unreached or ()), *names))

    def people(self) -> Self:
        """The same study with each person once, and so with no kinds of relative as strata."""
        if self.dyads.term_weight is None:
            return self
        line = self.censoring_line
        line = line and replace(line, strata=tuple(name for name in line.strata if name != KIND))
        dyads = self.dyads
        if self.trait.follow_up and self.follow_up.entry is not None:
            dyads = replace(dyads, values={**dyads.values, "entry": first_entry(dyads)})
        return replace(self, dyads=dyads.people(), censoring_line=line)

    def for_risk(self) -> Self:
        """`people`, except under delayed entry. A person then enters only with an unaffected
        relative, which the weights of pairs make up for, and those of people do not.
        """
        return self.people() if self.follow_up.entry is None else self

    def trend(self, age: float) -> Trend | None:
        """Of the risk by that age along the years of birth, if those are known."""
        if self.censoring_line is None or self.follow_up.until is None:
            return None

        def test() -> Trend | None:
            people = self.people()
            return birth_trend(people.follow_up, people.strata()[0], age)

        return self.cached(age, "trend", test)

    def strata(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """Each twin's stratum of censoring, and the strata's names."""
        names = self.censoring_line.strata if self.censoring_line else ()
        return stratify([self.dyads.covariates[name] for name in names], len(self.dyads))

    def incidence(self, stratum: np.ndarray) -> Incidence | CarriedIncidence:
        """The model-free risk in each twin's `stratum`, given what the censoring model holds."""
        fit, checks = self.censoring, self.checks
        if self.follow_up.entry is not None:
            return CarriedIncidence(self.follow_up, stratum, fit)
        plain = self.request.default.columns if self.request else ()
        is_plain = fit is None or set(fit.line.columns) <= set(plain)
        return Incidence(
            self.follow_up, stratum, None if is_plain or not checks else checks.classes
        )

    def weigh(self, age: float | None) -> Observations:
        """The outcomes and weights at an age, without the checks of `TraitStudy.observe`."""
        if age is None:
            ones = Weights(np.ones(len(self.dyads)))
            return given_probands(Observations(self.dyads, self.dyads.values["y"], ones))

        def observed() -> Observations:
            cohort = self.cohort(age)
            cases = cohort.follow_up.case_by(age)
            return Observations(cohort.dyads.at_age(age), cases, cohort._weights(age))

        return self.cached(age, "observed", observed)

    def _weights(self, age: float) -> Weights:
        if self.censoring is None:
            return Weights(np.ones(len(self.dyads)))
        return self.censoring.weights(self.weighed_to(age))

    def weighed_to(self, age: float) -> float:
        """The age up to which censoring is made up for."""
        return min(age, self.horizon or age) if self.by and age <= self.by[-1] else age

    def reach_fault(self, age: float) -> Fault | None:
        """That some stratum is not followed to the age."""

        def found() -> Fault | None:
            checks = self.cohort(age).checks
            return checks.fault(self.weigh(age).weights, self.weighed_to(age)) if checks else None

        return self.too_young_fault(age) or self.cached(age, "reach", found)

    def too_young_fault(self, age: float) -> Fault | None:
        """That no pair has reached the age when the register closes, under calendar weights."""
        until = self.follow_up.until if self.by_calendar else None
        if until is None or until.max() >= age:
            return None
        problem = f"no pair is old enough to have reached age {age:g} when the register closes"
        return Fault(problem, is_past_reach=True)

    def unseen(self, age: float) -> Unseen:
        """Under delayed entry, from all pairs, whether they are old enough or not."""
        return self.cached(age, "unseen", lambda: Unseen(self.follow_up, age))

    def balance(self, age: float) -> Balance:
        def made() -> Balance:
            cohort = self.cohort(age)
            assert cohort.censoring
            unseen = None if cohort.follow_up.entry is None else self.unseen(age)
            return Balance(cohort.censoring, self.weighed_to(age), unseen)

        return self.cached(age, "balance", made)

    def window(self, age: float | None) -> Window | None:
        """What a short window of follow-up may do to the weights, if that can matter."""
        cohort = self.cohort(age)
        if age is None or cohort.checks is None or cohort.follow_up.entry is None:
            return None
        checks, follow_up = cohort.checks, cohort.follow_up

        def made() -> Window | None:
            weights, to = self.weigh(age).weights, self.weighed_to(age)
            return short_window(follow_up, checks.stratum, weights, to, *checks.incidence)

        return self.cached(age, "window", made)

    def past_window(self, observed: Sequence[Observations]) -> list[Observations]:
        """The same with the weights that make up for a short window, or none if it is not short."""
        windows = [self.window(each.age) for each in observed]
        return [
            replace(seen, weights=window.weights.padded(len(seen.dyads))) if window else seen
            for seen, window in zip(observed, windows, strict=True)
            if any(windows)
        ]

    def cached(self, age: float, what: str, make: Callable[[], _T]) -> _T:
        """`make()`, cached under the name `what` for the study's own ages and for the last other
        one: a curve passes through many, and needs each only once.
        """
        if age not in self._cache:
            for passed in set(self._cache).difference(self.by) if age not in self.by else ():
                del self._cache[passed]
        own = self._cache.setdefault(age, {})
        if what not in own:
            own[what] = make()
        return own[what]

    @cached_property
    def _cache(self) -> dict[float, dict[str, Any]]:
        return {}


AnyStudy = TypeVar("AnyStudy", bound=UncheckedStudy)
