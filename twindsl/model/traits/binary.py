"""`binary(column)` and `binary(condition)`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from twindsl.common.notices import note, where
from twindsl.errors import DataError, listing
from twindsl.families import subset
from twindsl.families.column import Column
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.conditions import CodeTest, Comparison, Condition, Test, read_condition
from twindsl.language.syntax import Call, Chain, Name, Node
from twindsl.model.margins.liability import Liability
from twindsl.model.traits.formula import Undefined, undefined_steps
from twindsl.model.traits.trait import Trait


class Binary(Trait):
    usage = 'binary(stutter, case = "yes")'
    keywords = ("case", "singles")
    margin = Liability()

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        self._condition = None
        if isinstance(given["column"], Call | Chain):
            self.expression, self._condition = given["column"], read_condition(given["column"])
            if "case" in given:
                problem = "the condition already says who is a case"
                raise given["case"].error(problem, "Remove `case`.")
        columns = self._condition.columns if self._condition else super().understand(given)
        self._case = arguments.read_codes(given["case"]) if "case" in given else None
        return columns

    def read(self, twins: Twins) -> Reading:
        if self._condition:
            return _reading_of(self._condition, twins)
        column = twins.column(self.columns[0])
        y = np.where(column.missing, np.nan, self._cases(column))
        return Reading({"y": y}, decided=~np.isnan(y))

    def cases(self, reading: Reading) -> np.ndarray:
        return reading.values["y"]

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]:
        return {"cases": self.cases(reading)}

    def _cases(self, column: Column) -> np.ndarray:
        if self._case is None:
            return self._recognised(column)
        cases = column.require_codes(self._case, "there are no cases")
        others = column.levels_outside(arguments.values(self._case))
        if len(others) > 1:
            column.check_meant(others, "unaffected")
        doubted = [level for level in others if not any(map(level.is_code, column.valid_codes))]
        if len(doubted) > 1:
            codes = ", ".join(str(code.node) for code in self._case)
            raise DataError(
                f"`{column.name.text}` has more than two values, and "
                f"{listing(level.text for level in doubted)} would all count as unaffected",
                "If one of them means unknown, leave it out, as in "
                f"`subset: {column.name} != {doubted[-1].written()}`. If all mean unaffected, "
                f"write `binary({column.name} %in% c({codes}))`.",
                column.name.span,
            )
        return cases

    @staticmethod
    def _recognised(column: Column) -> np.ndarray:
        if (cases := column.affirmed()) is not None:
            return cases
        example = column.levels[-1].written()
        raise DataError(
            f"`{column.name.text}` holds {listing(column.level_texts())}, and only 0/1, true/false "
            "and yes/no are recognised",
            f"Say which value is a case, as in `binary({column.name}, case = {example})`, and name "
            "any code for unknown in `missing:`.",
            column.name.span,
        )


def _reading_of(condition: Condition, twins: Twins) -> Reading:
    """Of the twins who lack a column, the rest of the condition decides some and not others. To
    keep just those would favour one answer: under `|` they are all cases. So none of them is kept,
    if that leaves the share whom the rest decides nearer to what it is among all twins. It does not
    where the blank follows from the rest, as a non-smoker has no number of cigarettes.
    """
    y = _cases_of(condition, twins)
    is_open, settled_without = np.isnan(y), {}
    lacking = {name: twins.column(name).missing for name in condition.columns}
    blanks = np.sum(list(lacking.values()), axis=0)
    for name, missing in lacking.items():
        among = blanks == missing  # They have all the other columns.
        if not ((missing & is_open & among).any() and (missing & ~is_open).any()):
            continue
        settled = subset.truth(condition, twins, without=name) != subset.UNKNOWN
        settled_without[name] = np.where(among, settled, np.nan)
        if not (settled & among & ~missing).any():
            continue
        complete, decided = (
            abs(settled[among & kept].mean() - settled[among].mean())
            for kept in (~missing, ~missing | settled)
        )
        if complete < decided:
            y[missing], rows = np.nan, where(np.unique(twins.rows[missing & settled]))
            twins.findings.tell(note("decided_left_out", column=name.text, rows=rows))
    return Reading({"y": y}, decided=~np.isnan(y), settled_without=settled_without)


def _cases_of(condition: Condition, twins: Twins) -> np.ndarray:
    """1 where the condition holds, 0 where it fails, and NaN where a missing value leaves it open.

    A comparison with no finite value is an error, unless the rest of the condition decides.
    """
    undefined: list[Undefined] = []

    def judge(test: Test, columns: tuple[Name, ...]) -> np.ndarray:
        truth = subset.compare(test, twins)
        if isinstance(test, CodeTest):
            _check_codes(test, twins.column(test.column))
        if not isinstance(test, Comparison):
            return truth
        numbers = [twins.column(name).measurements() for name in columns]
        complete = np.logical_and.reduce(np.isfinite(numbers))
        for side in (test.left, test.right):
            for step in undefined_steps(side, partial(subset.arithmetic, twins=twins), complete):
                undefined.append(step)
                truth[step.failed] = subset.UNKNOWN
        return truth

    truth = subset.combine(condition, judge)
    unknown = truth == subset.UNKNOWN
    for step in undefined:
        if (step.failed & unknown).any():
            raise replace(step, failed=step.failed & unknown).error(twins.rows, may_rank=False)
    return np.where(unknown, np.nan, truth == subset.HOLDS)


def _check_codes(test: CodeTest, column: Column) -> None:
    """A code such as -9 or `unknown` would pass for a known outcome."""
    named = arguments.values(test.codes)
    if column.values.dtype.kind in "fiu" and not column.value_labels:
        column.measurements(meant=named)
        return
    if suspect := column.check_meant(column.levels_outside(named), "a known value"):
        column.warn("missing_code_in_condition", levels=suspect)
