"""`binary(column)` and `binary(condition)`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from twindsl.errors import DataError, listing
from twindsl.families import subset
from twindsl.families.column import Column
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.conditions import CodeTest, Comparison, Condition, read_condition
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
            y = _cases_of(self._condition, twins)
        else:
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
        others = [level.text for level in column.levels_outside(arguments.values(self._case))]
        if len(others) > 1:
            column.warn("more_than_two_values", levels=others)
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


def _cases_of(condition: Condition, twins: Twins) -> np.ndarray:
    """1 where the condition holds, 0 where it fails, and NaN where a missing value leaves it open.

    A comparison with no finite value is an error, unless the rest of the condition decides.
    """
    undefined: list[Undefined] = []

    def judge(test: CodeTest | Comparison, columns: tuple[Name, ...]) -> np.ndarray:
        truth = subset.compare(test, twins)
        if isinstance(test, CodeTest):
            _warn_of_unknown_codes(test, twins.column(test.column))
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


def _warn_of_unknown_codes(test: CodeTest, column: Column) -> None:
    """A code such as -9 or `unknown` would pass for a known outcome."""
    if column.values.dtype.kind in "fiu" and not column.value_labels:
        column.measurements()
        return
    others = column.levels_outside(arguments.values(test.codes))
    if suspect := [level.text for level in others if level.looks_unknown()]:
        column.warn("missing_code_in_condition", levels=suspect)
