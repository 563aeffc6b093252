"""`binary(column)` and `binary(condition)`."""

from __future__ import annotations

import numpy as np

from twindsl.errors import DataError, listing
from twindsl.families.codes import written_code
from twindsl.families.column import Column
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.declarations import condition_columns
from twindsl.language.syntax import Call, Chain
from twindsl.model.traits.condition import read_condition
from twindsl.model.traits.liability import Liability

_YES, _NO = ("true", "yes", "t", "y"), ("false", "no", "f", "n")


class Binary(Liability):
    def __init__(self, call: Call) -> None:
        bound = arguments.bind(
            call, 'binary(stutter, case = "yes")', ["column"], ["case", "singles"]
        )
        given, self._case = bound["column"], bound.get("case")
        self._condition = given if isinstance(given, Call | Chain) else None
        if self._condition:
            self.columns = tuple(dict.fromkeys(condition_columns(given)))
        else:
            self.columns = (arguments.column(given),)
        self.singles = "singles" not in bound or arguments.flag(bound["singles"])
        if self._case and self._condition:
            raise self._case.error("the condition already says who is a case", "Remove `case`.")
        if self._case:
            arguments.codes(self._case)

    def read(self, twins: Twins) -> Reading:
        if self._condition:
            y = read_condition(self._condition, twins)
        else:
            column = twins.column(self.columns[0])
            y = np.where(column.missing, np.nan, self._cases(column))
        return Reading({"y": y}, lambda count: {"cases": y}, decided=~np.isnan(y))

    def _cases(self, column: Column) -> np.ndarray:
        if self._case is None:
            return self._recognised(column)
        cases = column.require_codes(self._case, "there are no cases")
        others = [level.text for level in column.levels_outside(arguments.codes(self._case))]
        if len(others) > 1:
            column.findings.warn(
                f"More than two values: {listing(others)} of `{column.name.text}` all count as "
                "unaffected. If one of them means unknown, name it in `missing:`."
            )
        return cases

    @staticmethod
    def _recognised(column: Column) -> np.ndarray:
        """Words decide before numbers, so that a code 1 labelled `no` is no case."""
        levels = column.labels[1]
        for yes, no in ((_YES, _NO), ((1.0,), (0.0,)), ((1.0, *_YES), (0.0, *_NO))):
            if not column.levels_outside((*yes, *no)):
                return column.matches(yes)
        example = written_code(levels[-1])
        raise DataError(
            f"`{column.name.text}` holds {listing(column.level_texts())}, and only 0/1, true/false "
            "and yes/no are recognised",
            f"Say which value is a case, as in `binary({column.name}, case = {example})`, and name "
            "any code for unknown in `missing:`.",
            column.name.span,
        )
