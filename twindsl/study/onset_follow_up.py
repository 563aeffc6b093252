"""Who is at risk of a disease at which ages, in each group, with death as censoring."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from twindsl.censoring.checks import Fault
from twindsl.censoring.protocol import FollowUp
from twindsl.families.entry import entered
from twindsl.families.probands import PROBAND
from twindsl.families.variable import Variable
from twindsl.study.life_table import LifeTable
from twindsl.study.unchecked import UncheckedStudy

_FEWEST_AT_RISK = 10
_FEW_LEVELS = 12


class Outcomes(NamedTuple):
    """Codes of `model/margins/onset.py`. Each stands for `y`, and with the `share` of its weight
    for the end of the next interval.
    """

    y: np.ndarray
    share: np.ndarray


@dataclass(frozen=True)
class OnsetFollowUp:
    """Up to an `age`. People are given by their places in the flattened dyads."""

    follow_up: FollowUp
    grouping: Variable | None
    covariates: Sequence[Variable]
    age: float

    @staticmethod
    def of(study: UncheckedStudy, age: float) -> OnsetFollowUp:
        name = study.request.group if study.request else None
        grouping = study.dyads.covariates[name].categorical() if name else None
        covariates = [study.variable(each) for each in study.predictors if each != name]
        return OnsetFollowUp(study.follow_up, grouping, covariates, age)

    @cached_property
    def entry(self) -> np.ndarray:
        """The first age at which each person is at risk."""
        follow_up = self.follow_up
        if follow_up.entry is None:
            return np.zeros(follow_up.time.shape)
        own, is_after = follow_up.dyads.values["entry"], follow_up.observed_from() > follow_up.entry
        return np.where((own > 0) & is_after.any(), np.nextafter(own, np.inf), own)

    @cached_property
    def pooled(self) -> LifeTable:
        """Of all groups together."""
        return self._table(self.follow_up.dyads.present)

    def outcomes(self, places: np.ndarray, entry: np.ndarray) -> tuple[Outcomes, Outcomes]:
        """At their exits, and at these ages of entry."""
        group, time = self._group.ravel()[places], self.follow_up.time.ravel()[places]
        at_exit, at_entry = np.zeros((2, len(places)))
        for i, table in enumerate(self._tables):
            own = group == i
            at_exit[own], at_entry[own] = table.place(time[own]), table.place(entry[own], True)
        is_case = self.follow_up.case_by(self.age).ravel()[places]
        onset = np.maximum(np.ceil(at_exit), 1)
        y = np.where(is_case, 2 * onset - 1, 2 * np.floor(at_exit)).astype(np.int8)
        entered = Outcomes(2 * at_entry.astype(np.int8), at_entry % 1)
        return Outcomes(y, at_exit % 1 * ~is_case), entered

    def is_at_risk(self, places: np.ndarray, entry: np.ndarray) -> np.ndarray:
        return entry <= np.minimum(self.follow_up.time.ravel()[places], self.age)

    def is_late(self, places: np.ndarray, entry: np.ndarray) -> np.ndarray:
        """Whether each age of entry is too late for the person to tell of resemblance."""
        limits = np.array([table.first_late_entry for table in self._tables])
        return entry >= limits[self._group.ravel()[places]]

    def fault(self) -> Fault | None:
        """Why the risk by the age cannot be told, if it cannot."""
        return self.end_fault() or self._start_fault()

    def end_fault(self, share: float = 0.0) -> Fault | None:
        """That too few of some group are still at risk, or less than a `share` of it."""
        dyads = self.follow_up.dyads
        is_left = (self.entry <= self.age) & (self.follow_up.time >= self.age)
        for who, members in self._groups():
            own = members & dyads.counted
            size, left = (each.sum(axis=0) @ dyads.count for each in (own, own & is_left))
            if left < max(min(_FEWEST_AT_RISK, size / 4), math.sqrt(size), share * size):
                problem = f"too few {who} are still at risk at age {self.age:g}"
                return Fault(problem, is_past_reach=True)
        return None

    def _start_fault(self) -> Fault | None:
        """That a group misses the onsets which the others have before any of it is seen."""
        follow_up = self.follow_up
        for who, members in self._groups() if self.grouping and follow_up.entry is not None else ():
            own = np.flatnonzero(members.any(axis=0))
            start = follow_up.start_of(own)
            missed = self.pooled.risk(start) / (self.pooled.risk(np.inf) or 1)
            if missed > follow_up.tolerance(self.age, own):
                return Fault(
                    f"the {who} are not seen until about age {start:.2g}, and {missed:.0%} of the "
                    "others' onsets come earlier, so their risk would be too low"
                )
        return None

    @cached_property
    def _group(self) -> np.ndarray:
        own = self.grouping.values if self.grouping else np.zeros(self.follow_up.time.shape)
        return own.astype(np.intp)

    def _groups(self) -> Iterator[tuple[str, np.ndarray]]:
        """The words for each group's people, and which they are."""
        if self.grouping is None:
            yield "people", self.follow_up.dyads.present
            return
        for i, level in enumerate(self.grouping.levels or ()):
            own = self.follow_up.dyads.present & (self._group == i)
            yield f"people in the group `{level}`", own

    @cached_property
    def _tables(self) -> list[LifeTable]:
        return [self._table(members) for _, members in self._groups()]

    def _table(self, members: np.ndarray) -> LifeTable:
        follow_up, dyads = self.follow_up, self.follow_up.dyads
        own = members & entered(dyads)
        if PROBAND in dyads.values:
            # A proband's own onset is given, so each interval must hold onsets of relatives.
            own &= dyads.values[PROBAND][::-1]
        ages = self.entry.max(axis=0), follow_up.time, follow_up.case_by(self.age)
        columns = *ages, dyads.count * dyads.counted, dyads.weight
        x = [row for each in self.covariates for row in _as_numbers(each, own)]
        rows = [np.broadcast_to(each, own.shape)[own] for each in columns]
        return LifeTable(*[*rows, np.reshape(x, (len(x), own.sum()))])


def _as_numbers(variable: Variable, people: np.ndarray) -> list[np.ndarray]:
    """A few levels get an indicator each, and many are taken in their order."""
    values, count = variable.values[people], len(variable.levels or ())
    return (
        [1.0 * (values == i) for i in range(count)] if 2 < count <= _FEW_LEVELS else [1.0 * values]
    )
