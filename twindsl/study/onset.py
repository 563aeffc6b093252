"""A disease that is fitted by its ages at onset. Death censors it, and it needs no weights.

A term is the chance of what two people were seen to do, given that both were unaffected when they
entered. An age of entry or of censoring lies between the ends of two intervals, and its log chance
is interpolated between theirs. So every term is a product of chances that a life table has.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from twindsl.censoring.checks import Fault
from twindsl.censoring.protocol import COMPETING, Weights
from twindsl.common.notices import Notice, Public, note
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.probands import PROBAND
from twindsl.families.variable import Variable
from twindsl.language.trait import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.onset import Onset
from twindsl.model.observations import Factors, Observations
from twindsl.model.probands import given_probands
from twindsl.numerics.rounding import round_down
from twindsl.study import soundness
from twindsl.study.onset_follow_up import OnsetFollowUp, Outcomes
from twindsl.study.trait import TraitStudy
from twindsl.study.unchecked import Ages

# docs/onset.md gives these limits with their reasons.
_USUAL_SHARE_AT_RISK = 0.05
_NEARLY_EVERYBODY = 0.9
_CLASSES = 32


@dataclass(frozen=True)
class OnsetStudy(TraitStudy):
    """Its `censoring_line` is None."""

    @staticmethod
    def of(study: TraitStudy) -> OnsetStudy:
        """At the ages that the text gives, or else at the highest that many are followed to."""
        assert study.request
        told = tuple(
            note("others_censor", **each.facts) if each.code == "competing_events" else each
            for each in study.account.notices
        )
        account = replace(study.account, notices=told)
        found = OnsetStudy(
            study.trait, None, study.dyads, account, study.predictors, request=study.request
        )
        if by := study.request.by:
            return found.at_ages(by)
        age = found._highest(_USUAL_SHARE_AT_RISK) or found.reach
        return found.at_ages((age or soundness.whole_follow_up(found),))

    @property
    def is_naive(self) -> bool:
        return False

    def for_weights(self) -> TraitStudy:
        """For what is described without a model, where death competes."""
        return TraitStudy(self.trait, None, self.dyads, self.account, request=self.request)

    def frame(self, spec: TraitSpec, ages: Ages | None = None) -> ModelFrame:
        return replace(super().frame(spec, ages), margin=Onset(self.strikes_everybody))

    @cached_property
    def strikes_everybody(self) -> bool:
        """As death does. Liability can then only say when."""
        risk = OnsetFollowUp.of(self, np.inf).pooled.risk(np.inf)
        return PROBAND not in self.dyads.values and bool(risk > _NEARLY_EVERYBODY)

    def observe(self, age: float | None = None) -> Observations:
        age = age or self.oldest_age
        if age >= self.follow_up.first_case and (fault := self.fault(age)):
            raise self._refusal(fault, age)
        return super().observe(age)

    def weigh(self, age: float | None) -> Observations:
        assert age

        def observed() -> Observations:
            dyads = self.dyads
            coarse = {n: x for n in self.predictors if (x := self._in_classes(self.variable(n)))}
            dyads = replace(dyads, covariates={**dyads.covariates, **coarse}, age=age)
            plain = Observations(dyads, self.follow_up.case_by(age), Weights(np.ones(len(dyads))))
            return given_probands(with_onsets(plain, [(self, age, x) for x in _places(dyads)]))

        return self.cached(age, "observed", observed)

    def fault(self, age: float) -> Fault | None:
        return self.cached(age, "fault", self.followed(age).fault)

    def followed(self, age: float) -> OnsetFollowUp:
        return self.cached(age, "followed", lambda: OnsetFollowUp.of(self, age))

    @cached_property
    def reach(self) -> float | None:
        return self._highest(0.0)

    def notices(self, ages: Ages) -> Iterator[Notice]:
        """What its estimates are of, and who is left out at the oldest age."""
        age, follow_up = ages[-1] or self.oldest_age, self.follow_up
        yield note("onset_in_order") if self.strikes_everybody else note("by_onset")
        if (follow_up.ending == COMPETING).any():
            yield note("net_of_death")
        if self.request and not self.request.by and list(ages) == list(self.by):
            yield note("default_onset_age", age=Public(age))
        if start := round_down(follow_up.start_of(), soundness.fine_step(self)):
            yield note("onset_from_age", age=Public(start))
        if (
            late := self.dyads.whole
            & ~self.weigh(age).together
            & (self.weigh(age).weights.values > 0)
        ).any():
            yield note("late_entrants", pairs=self.dyads.count @ late, age=Public(age))

    def _highest(self, share: float) -> float | None:
        ages = soundness.round_ages(self, np.inf)
        return next((age for age in ages if not self.followed(age).end_fault(share)), None)

    def _refusal(self, fault: Fault, age: float) -> DataError:
        line, reach = self.trait.follow_up, self.reach
        remedy = "Leave that group out with `subset:`, or make it a covariate."
        if fault.is_past_reach and reach and reach < age:
            remedy = (
                f"Write `by = {reach:g}` in the outcome."
                if age in self.by
                else (f"Keep to ages up to {reach:g}.")
            )
        elif not (self.request and self.request.group):
            remedy = "Check the ages of entry and exit."
        return DataError(fault.problem, remedy, line.by_span if line else None)

    def _in_classes(self, variable: Variable) -> Variable | None:
        """A measurement with each value replaced by the mean of its class, or None if it has few
        values. The classes are narrow both in width and in their share of the people. Where
        relatives differ freely in it, there are half as many, as the cells go with their square.
        """
        values, place = np.unique(variable.values, return_inverse=True)
        if variable.levels or len(values) <= _CLASSES:
            return None
        count = np.bincount(place.ravel(), np.tile(self.dyads.weight, 2))
        along = (np.cumsum(count) - count / 2) / count.sum() + (values - values[0]) / np.ptp(values)
        own, place = (along * _CLASSES / 2).astype(np.intp), place.reshape(2, -1)
        is_free = len(np.unique(own[place[0]] * _CLASSES + own[place[1]])) > _CLASSES**2 / 2
        own = np.unique(own // 2 if is_free else own, return_inverse=True)[1]
        means = np.bincount(own, count * values) / np.bincount(own, count)
        return replace(variable, values=means[own][place])


def with_onsets(
    observed: Observations, sides: Sequence[tuple[TraitStudy, float | None, np.ndarray]]
) -> Observations:
    """With the factors of its terms, if either observation is an age at onset. Each of the two
    `sides` has its study, its age and its people. Any other observation is among what is given.
    """
    timed = {
        i: (study.followed(age), places)
        for i, (study, age, places) in enumerate(sides)
        if isinstance(study, OnsetStudy) and age
    }
    if not timed:
        return observed
    entry = np.max([s.entry.ravel()[places] for s, places in timed.values()], axis=0)
    is_late = np.any([s.is_late(at, entry) for s, at in timed.values()], axis=0)
    is_seen = np.all([s.is_at_risk(at, entry) for s, at in timed.values()], axis=0)
    is_one_trait = sides[0][0] is sides[1][0]
    is_seen &= is_one_trait | ~is_late
    exits, entries = ([Outcomes(y, np.zeros(len(y))) for y in observed.y] for _ in range(2))
    for i, (followed, places) in timed.items():
        present = observed.dyads.present[i]
        own = followed.outcomes(places, entry)
        exits[i], entries[i] = (Outcomes(y * present, share * present) for y, share in own)
    # Late entrants are followed one at a time, each given only that the other entered.
    together, apart = is_seen & ~is_late, is_seen & is_late
    parts = [
        *_factors(exits[0], exits[1], 1.0 * together),
        *_factors(exits[0], entries[1], 1.0 * apart),
        *_factors(entries[0], exits[1], 1.0 * apart),
        *_factors(entries[0], entries[1], -1.0 * together - 2.0 * apart),
    ]
    factors = Factors(*map(np.hstack, zip(*parts, strict=True)))
    return replace(observed, weights=Weights(1.0 * is_seen), factors=factors, apart=apart)


def _factors(
    first: Outcomes, second: Outcomes, power: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    """The dyads, outcomes and powers at the four corners between which two ages lie."""
    used = np.flatnonzero(power)
    y, share = (np.array([own[0][used], own[1][used]]) for own in zip(first, second, strict=True))
    for up in np.array(list(product((0, 1), repeat=2)), dtype=np.int8)[..., None]:
        own = power[used] * np.where(up, share, 1 - share).prod(axis=0)
        kept = np.flatnonzero(own)
        yield used[kept], y[:, kept] + 2 * up, own[kept]


def _places(dyads: Dyads) -> np.ndarray:
    return np.arange(2 * len(dyads)).reshape(2, -1)
