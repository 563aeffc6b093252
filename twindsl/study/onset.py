"""A disease that is fitted by its ages at onset. Death censors it, and it needs no weights.

A term is the chance of what two people were seen to do, given that both were unaffected when they
entered. An age of entry or of censoring lies between the ends of two intervals, and its log chance
is interpolated between theirs. So every term is a product of chances that a life table has.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from twindsl.censoring.checks import Fault
from twindsl.censoring.protocol import COMPETING, Weights
from twindsl.common.notices import Notice, Public, note
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.entry import entered
from twindsl.families.variable import Variable
from twindsl.language.trait import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.onset import Onset
from twindsl.model.observations import Factors, Observations
from twindsl.numerics.rounding import round_down
from twindsl.study import soundness
from twindsl.study.life_table import LifeTable
from twindsl.study.trait import TraitStudy
from twindsl.study.unchecked import Ages

# docs/onset.md gives these limits with their reasons.
_FEWEST_AT_RISK, _USUAL_SHARE_AT_RISK = 10, 0.05
_NEARLY_EVERYBODY = 0.9
_CLASSES = 32


class Outcomes(NamedTuple):
    """Each stands for `y`, and with the `share` of its weight for the next end of an interval."""

    y: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class OnsetStudy(TraitStudy):
    """Its `censoring_line` is None. People are given by their places in the flattened dyads."""

    @staticmethod
    def of(study: TraitStudy) -> OnsetStudy:
        """At the ages that the text gives, or else at the highest that many are followed to."""
        assert study.request
        own = {each.name: getattr(study, each.name) for each in fields(study)}
        found = OnsetStudy(**own | {"censoring_line": None, "horizon": None, "unreached": None})
        if by := study.request.by:
            return found.at_ages(by)
        age = found._highest(_USUAL_SHARE_AT_RISK) or found.reach
        return found.at_ages((age or soundness.whole_follow_up(found),))

    @property
    def is_naive(self) -> bool:
        return False

    def for_weights(self) -> TraitStudy:
        """For what is described without a model, where death competes and covariates play no part."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        return TraitStudy(**own | {"predictors": ()})

    def frame(self, spec: TraitSpec, ages: Ages | None = None) -> ModelFrame:
        return replace(super().frame(spec, ages), margin=Onset(self.strikes_everybody))

    @cached_property
    def strikes_everybody(self) -> bool:
        """As death does. Liability can then only say when."""
        table = self._table(np.ones(len(self.dyads), dtype=bool), np.inf)
        return bool(table.risk(np.inf) > _NEARLY_EVERYBODY)

    def observe(self, age: float | None = None) -> Observations:
        age = age or self.oldest_age
        if age >= self.follow_up.first_case and (fault := self.fault(age)):
            raise self._refusal(fault, age)
        return super().observe(age)

    def weigh(self, age: float | None) -> Observations:
        assert age

        def observed() -> Observations:
            dyads = self.dyads
            coarse = {name: self._in_classes(self.variable(name)) for name in self.predictors}
            coarse = {name: each for name, each in coarse.items() if each}
            dyads = replace(dyads, covariates={**dyads.covariates, **coarse}, age=age)
            plain = Observations(dyads, self.follow_up.case_by(age), Weights(np.ones(len(dyads))))
            return with_onsets(plain, [(self, age, each) for each in _places(dyads)])

        return self.cached(age, "observed", observed)

    def fault(self, age: float) -> Fault | None:
        return self.cached(age, "fault", lambda: self._end_fault(age) or self._start_fault(age))

    @cached_property
    def reach(self) -> float | None:
        return self._highest(0.0)

    def notices(self, ages: Ages) -> Iterator[Notice]:
        """What its estimates are of, and who is left out at the oldest age."""
        age, follow_up = ages[-1] or self.oldest_age, self.follow_up
        yield note("by_onset", competing=bool((follow_up.ending == COMPETING).any()))
        if self.strikes_everybody:
            yield note("onset_in_order")
        if self.request and not self.request.by and list(ages) == list(self.by):
            yield note("default_onset_age", age=Public(age))
        if start := round_down(follow_up.start_of(), soundness.fine_step(self)):
            yield note("onset_from_age", age=Public(start))
        if (
            late := self.dyads.whole & ~self.weigh(age).together & (self.entry <= age).all(axis=0)
        ).any():
            yield note("late_entrants", pairs=self.dyads.count @ late, age=Public(age))

    def outcomes(self, age: float, places: np.ndarray, entry: np.ndarray) -> list[Outcomes]:
        """Of some people, at their exits and at these ages of entry."""
        group, time = self._group.ravel()[places], self.follow_up.time.ravel()[places]
        at_exit, at_entry = np.zeros((2, len(places)))
        for i, table in enumerate(self._tables(age)):
            own = group == i
            at_exit[own], at_entry[own] = table.place(time[own]), table.place(entry[own], True)
        is_case = self.follow_up.case_by(age).ravel()[places]
        y = np.where(is_case, 2 * np.ceil(at_exit) - 1, 2 * (at_exit // 1)).astype(np.int8)
        entered = Outcomes(2 * (at_entry // 1).astype(np.int8), at_entry % 1)
        return [Outcomes(y, at_exit % 1 * ~is_case), entered]

    def is_late(self, age: float, places: np.ndarray, entry: np.ndarray) -> np.ndarray:
        """Whether each age of entry is too late for the person to tell of resemblance."""
        group, found = self._group.ravel()[places], np.zeros(len(places), dtype=bool)
        for i, table in enumerate(self._tables(age) if entry.any() else ()):
            found |= (group == i) & (entry >= table.first_late_entry)
        return found

    def is_at_risk(self, age: float, places: np.ndarray, entry: np.ndarray) -> np.ndarray:
        return entry <= np.minimum(self.follow_up.time.ravel()[places], age)

    @cached_property
    def entry(self) -> np.ndarray:
        """The first age at which each person is at risk."""
        follow_up = self.follow_up
        if follow_up.entry is None:
            return np.zeros(follow_up.time.shape)
        own, is_after = self.dyads.values["entry"], follow_up.observed_from() > follow_up.entry
        return np.where((own > 0) & is_after.any(), np.nextafter(own, np.inf), own)

    @cached_property
    def _grouping(self) -> Variable | None:
        name = self.request.group if self.request else None
        return self.dyads.covariates[name].categorical() if name else None

    @cached_property
    def _group(self) -> np.ndarray:
        own = self._grouping.values if self._grouping else np.zeros((2, len(self.dyads)))
        return own.astype(np.intp)

    def _members(self) -> Iterator[np.ndarray]:
        return (self._group == i for i in range(self._group.max() + 1))

    def _table(self, members: np.ndarray, age: float) -> LifeTable:
        follow_up, dyads, own = (
            self.follow_up,
            self.dyads,
            members & self.dyads.present & entered(self.dyads),
        )
        columns = self.entry.max(axis=0), follow_up.time, follow_up.case_by(age)
        columns += dyads.count * dyads.counted, dyads.weight
        return LifeTable.of(*(np.broadcast_to(each, own.shape)[own] for each in columns))

    def _tables(self, age: float) -> list[LifeTable]:
        return self.cached(age, "tables", lambda: [self._table(x, age) for x in self._members()])

    def _highest(self, share: float) -> float | None:
        ages = soundness.round_ages(self, np.inf)
        return next((age for age in ages if not self._end_fault(age, share)), None)

    def _end_fault(self, age: float, share: float = 0.0) -> Fault | None:
        """That too few of some group are still at risk at the age."""
        count, is_left = self.dyads.count, (self.entry <= age) & (self.follow_up.time >= age)
        for i, own in enumerate(members & self.dyads.counted for members in self._members()):
            size, left = (each.sum(axis=0) @ count for each in (own, own & is_left))
            if left < max(min(_FEWEST_AT_RISK, size / 4), math.sqrt(size), share * size):
                problem = f"too few {self._who(i)} are still at risk at age {age:g}"
                return Fault(problem, is_past_reach=True)
        return None

    def _start_fault(self, age: float) -> Fault | None:
        """That a group misses the onsets which the others have before any of it is seen."""
        if self._grouping is None or self.follow_up.entry is None:
            return None
        table = self._table(np.ones(len(self.dyads), dtype=bool), age)
        for i, members in enumerate(self._members()):
            own = np.flatnonzero(members.any(axis=0))
            start = self.follow_up.start_of(own)
            missed = table.risk(start) / table.risk(np.inf)
            if missed > self.follow_up.tolerance(age, own):
                return Fault(
                    f"the {self._who(i)} are not seen until about age {start:.2g}, and "
                    f"{missed:.0%} of the others' onsets come earlier, so their risk would be too low"
                )
        return None

    def _who(self, group: int) -> str:
        own = self._grouping
        return (
            f"people with `{own.name.text}` = {own.levels[group]}"
            if own and own.levels
            else "people"
        )

    def _refusal(self, fault: Fault, age: float) -> DataError:
        line, reach = self.trait.follow_up, self.reach
        remedy = "Leave that group out with `subset:`, or make it a covariate."
        if fault.is_past_reach and reach and reach < age:
            remedy = (
                f"Write `by = {reach:g}` in the outcome."
                if age in self.by
                else (f"Keep to ages up to {reach:g}.")
            )
        elif not self._grouping:
            remedy = "Check the ages of entry and exit."
        return DataError(fault.problem, remedy, line.by_span if line else None)

    def _in_classes(self, variable: Variable) -> Variable | None:
        """A measurement with each value replaced by the mean of its class, or None if it has few
        values. The classes are narrow both in width and in their share of the people.
        """
        values, place = np.unique(variable.values, return_inverse=True)
        if variable.levels or len(values) <= _CLASSES:
            return None
        count = np.bincount(place.ravel(), np.tile(self.dyads.weight, 2))
        along = (np.cumsum(count) - count / 2) / count.sum() + (values - values[0]) / np.ptp(values)
        own = np.unique((along * _CLASSES / 2).astype(np.intp), return_inverse=True)[1]
        means = np.bincount(own, count * values) / np.bincount(own, count)
        return replace(variable, values=means[own][place].reshape(2, -1))


def with_onsets(
    observed: Observations, sides: Sequence[tuple[TraitStudy, float | None, np.ndarray]]
) -> Observations:
    """With the factors of its terms, if either observation is an age at onset. Each of the two
    `sides` has its study, its age and its people. Any other observation is among what is given.
    """
    timed = {
        i: (study, age, places)
        for i, (study, age, places) in enumerate(sides)
        if isinstance(study, OnsetStudy) and age
    }
    if not timed:
        return observed
    entry = np.max([s.entry.ravel()[places] for s, _, places in timed.values()], axis=0)
    is_late = np.any([s.is_late(age, at, entry) for s, age, at in timed.values()], axis=0)
    is_seen = np.all([s.is_at_risk(age, at, entry) for s, age, at in timed.values()], axis=0)
    is_one_trait = sides[0][0] is sides[1][0]
    is_seen &= is_one_trait | ~is_late
    exits, entries = ([Outcomes(y, np.zeros(len(y))) for y in observed.y] for _ in range(2))
    for i, (study, age, places) in timed.items():
        present = observed.dyads.present[i]
        own = study.outcomes(age, places, entry)
        exits[i], entries[i] = (Outcomes(y * present, share * present) for y, share in own)
    # Late entrants are followed one at a time, each given only that the other entered.
    together, apart = is_seen & ~is_late, is_seen & is_late
    parts = [
        *_factors(*exits, 1.0 * together),
        *_factors(exits[0], entries[1], 1.0 * apart),
        *_factors(entries[0], exits[1], 1.0 * apart),
        *_factors(*entries, -1.0 * together - 2.0 * apart),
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
