"""Counts as they are shown while those below `smallest` are hidden.

Rounding the others is not enough. A total and its parts, each near the edge of its ten, leave one
value for the hidden part. So before they are rounded, the counts beside a hidden one are made what
they would be for any value of it, and the totals stay true. `descriptive/disclosure.py` withholds
the estimates that would tell the difference.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from twindsl.records.cotwin import GroupCounts
from twindsl.records.many import CaseCounts, PairsWithCases
from twindsl.records.parts import (
    WITHHELD,
    Cases,
    CohortRow,
    Count,
    DataUsed,
    DiagnosesUsed,
    Endings,
    FamiliesUsed,
    PairCounts,
    StatusRow,
    WeightSummary,
)
from twindsl.records.single import Gaps
from twindsl.records.walk import parts_of, transformed

# The parts of a record that count people and pairs by their outcomes.
TABLES = PairCounts | StatusRow | CohortRow | CaseCounts | GroupCounts | Gaps
# The counts of all kinds of pair together.
_TOTALS: dict[type, tuple[str, ...]] = {
    DataUsed: ("rows", "pairs"),
    FamiliesUsed: ("people", "families"),
    CohortRow: ("twins", "pairs"),
    CaseCounts: ("twins",),
    WeightSummary: ("sum", "expected_sum"),
}
_OF_A_BARE_ROW = {"zygosity", "level", "age", "pairs"}
# Two twins' outcomes, in order.
_Cell = tuple[str, str]


@dataclass(frozen=True)
class CellSuppression:
    """The rule for showing counts: those from 1 to `smallest` - 1 are suppressed, and all others
    are rounded to a multiple of `step`.
    """

    smallest: int

    @property
    def step(self) -> int:
        return 2 * self.smallest

    def is_small(self, count: object) -> bool:
        return isinstance(count, Count) and 0 < count.value < self.smallest

    def shown(self, count: Count) -> Count:
        if count.is_hidden:
            return count
        if self.is_small(count):
            return Count(self.smallest, is_hidden=True)
        return Count(self.step * math.floor(count.value / self.step + 0.5))

    def without_totals(self, record: Any) -> Any:
        """If some kind has few pairs. The rows, the people and the pairs of all kinds are each
        rounded on their own, and together can fix how many they are.
        """
        pairs = [x.pairs for x in parts_of(record, PairCounts | PairsWithCases)]
        pairs += [x.pairs for x in parts_of(record, CohortRow) if x.zygosity and not x.level]
        for rows in (x.status for x in parts_of(record, Endings) if x.status):
            pairs += [Count(sum(row.pairs[kind].value for row in rows)) for kind in rows[0].pairs]

        def change(part: Any) -> object:
            is_of_a_kind = isinstance(part, CohortRow) and part.zygosity
            names = () if is_of_a_kind else _TOTALS.get(type(part), ())
            gone = {name: WITHHELD for name in names if getattr(part, name)}
            return replace(part, **gone) if gone else part

        return transformed(record, change) if any(map(self.is_small, pairs)) else record

    def perturbed(self, part: Any) -> object:
        """A part of a record, with its large counts shifted so that the small ones cannot be found
        from them by subtraction.
        """
        match part:
            case Cases():
                return Cases(*self._three_cells(part.both, part.one, part.neither))
            case PairsWithCases(_, pairs, Count() as both, Count() as one):
                neither = Count(pairs.value - both.value - one.value)
                both, one, _ = self._three_cells(both, one, neither)
                return replace(part, concordant=both, discordant=one)
            case GroupCounts(case_more_exposed=Count() as more, case_less_exposed=Count() as less):
                more, less = (
                    self._moved(x, self._sum([y])) for x, y in ((more, less), (less, more))
                )
                return replace(part, case_more_exposed=more, case_less_exposed=less)
            case DataUsed():
                return self._data(part)
            case DiagnosesUsed() if self.is_small(part.first):
                # Each case may stand for a known number of diagnoses.
                return replace(part, matching=WITHHELD, not_used={})
            case DiagnosesUsed():
                matching, not_used = self._with_losses(part.matching, part.not_used)
                return replace(part, matching=matching, not_used=not_used)
            case CohortRow(twins=Count() as twins, pairs=Count() as pairs):
                return replace(part, twins=self._in_pairs(twins, [pairs]))
            case CaseCounts(twins=twins, by_zygosity=kinds):
                return replace(part, twins=self._in_pairs(twins, [each.pairs for each in kinds]))
            case [StatusRow(), *_]:
                return self._status(part)
            case [CohortRow(), *_]:
                return self._cohort(part)
            case [CaseCounts() as whole, *groups] if groups:
                return [self._over_groups(whole, groups), *groups]
        return part

    def _data(self, data: DataUsed) -> DataUsed:
        rows, left_out = self._with_losses(data.rows, data.left_out)
        alone, families = self._sum([data.single_twins]), data.families
        if families:
            # The largest is one family's own size, which no rounding leaves true.
            people, number = (self._moved(x, -alone) for x in (families.people, families.families))
            families = replace(families, people=people, families=number, largest=WITHHELD)
        return replace(data, rows=self._moved(rows, -alone), left_out=left_out, families=families)

    def _in_pairs(self, twins: Count, pairs: Iterable[Count]) -> Count:
        """Without a few single twins."""
        alone = Count(twins.value - 2 * sum(each.value for each in pairs))
        return self._moved(twins, -self._sum([alone]))

    def _with_losses(
        self, total: Count, lost: Mapping[str, Count]
    ) -> tuple[Count, Mapping[str, Count]]:
        """The small losses join the largest, or if there is none leave the total."""
        few, most = self._sum(lost.values()), max(lost, key=lambda x: lost[x].value, default="")
        if few and not self.is_small(lost[most]):
            return total, {**lost, most: self._moved(lost[most], few)}
        return self._moved(total, -few), lost

    def _sum(self, counts: Iterable[Count]) -> float:
        """The sum of those counts that are small."""
        return sum(each.value for each in counts if self.is_small(each))

    def _moved(self, count: Count, shift: float) -> Count:
        """Only a large count moves, and it stays large."""
        is_large = count.value >= self.smallest and not count.is_hidden
        return Count(max(count.value + shift, self.smallest)) if is_large else count

    def _three_cells(self, *counts: Count) -> Iterable[Count]:
        cells = (("case", "case"), ("case", "other"), ("other", "other"))
        return self._pairs(dict(zip(cells, counts, strict=True))).values()

    def _status(self, rows: Sequence[StatusRow]) -> list[StatusRow]:
        cells = [_cell(row.first, row.second) for row in rows]
        columns = {
            kind: self._pairs(
                {cell: row.pairs[kind] for cell, row in zip(cells, rows, strict=True)}
            )
            for kind in rows[0].pairs
        }
        return [
            replace(row, pairs={kind: own[cell] for kind, own in columns.items()})
            for cell, row in zip(cells, rows, strict=True)
        ]

    def _pairs(self, cells: Mapping[_Cell, Count]) -> dict[_Cell, Count]:
        """The table that the same twins would give if they were so paired that each small cell had
        half of `smallest`. Where no large cells allow that, it joins the largest.
        """
        large = {cell: n.value for cell, n in cells.items() if n.value >= self.smallest}
        shifts: dict[_Cell, float] = dict.fromkeys(cells, 0)
        alike = sorted((a for a, b in large if a == b), key=lambda a: -large[a, a])
        for (a, b), count in cells.items():
            if not (large and self.is_small(count)):
                continue
            # A pair (a, b) and a pair (c, c) can be made (a, c) and (b, c). Or two of (a, b) can be
            # made (a, a) and (b, b).
            swaps: list[Mapping[_Cell, float]] = [
                {**Counter([_cell(a, c), _cell(b, c)]), (c, c): -1}
                for c in alike
                if c not in (a, b)
            ]
            swaps.append({(a, a): 0.5, (b, b): 0.5})
            if swap := next((each for each in swaps if each.keys() <= large.keys()), None):
                for cell, times in swap.items():
                    shifts[cell] += times * (count.value - self.smallest // 2)
            else:
                shifts[max(large, key=large.__getitem__)] += count.value
        return {cell: self._moved(count, shifts[cell]) for cell, count in cells.items()}

    def _cohort(self, rows: Sequence[CohortRow]) -> list[CohortRow]:
        """Where a level has a small count, the level with the largest goes without its own. Pairs
        so few that all three cells may be small go without their twins, a finer count of them,
        and a row whose pairs may be hidden has nothing else.
        """
        levels, few = [row for row in rows if row.level], range(self.smallest, 6 * self.smallest)
        found = [replace(x, twins=None) if x.twins and x.twins.value in few else x for x in rows]
        for name in vars(rows[0]):
            # Few pairs can be found from the other levels' twins too.
            telling = (name, "pairs") if name == "twins" else (name,)
            if any(self.is_small(getattr(row, x)) for row in levels for x in telling):
                counted = (row for row in levels if getattr(row, name))
                largest = max(counted, key=lambda row: getattr(row, name).value)
                if not self.is_small(getattr(largest, name)):
                    blank: dict[str, Any] = {name: None}
                    found = [replace(x, **blank) if x.level == largest.level else x for x in found]
        nothing: dict[str, Any] = dict.fromkeys(vars(rows[0]).keys() - _OF_A_BARE_ROW)
        return [
            replace(shown, **nothing) if row.twins and row.twins.value < self.step else shown
            for row, shown in zip(rows, found, strict=True)
        ]

    def _over_groups(self, whole: CaseCounts, groups: Sequence[CaseCounts]) -> CaseCounts:
        """The total over the groups, without concordant and discordant pairs if a group has few."""
        kinds = (kind for group in groups for kind in group.by_zygosity)
        if not any(self.is_small(n) for kind in kinds for n in (kind.concordant, kind.discordant)):
            return whole
        bare = [replace(kind, concordant=None, discordant=None) for kind in whole.by_zygosity]
        return replace(whole, by_zygosity=bare)


def _cell(first: str, second: str) -> _Cell:
    return min(first, second), max(first, second)
