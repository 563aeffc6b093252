"""`binary(column)`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from twindsl.data.column import Column
from twindsl.data.twins import Twins
from twindsl.errors import DataError, listing
from twindsl.language import arguments
from twindsl.language.syntax import Call
from twindsl.outcomes.liability import Liability

_YES, _NO = ("true", "yes", "t", "y"), ("false", "no", "f", "n")


class Binary(Liability):
    def __init__(self, call: Call) -> None:
        bound = arguments.bind(
            call, 'binary(stutter, case = "yes")', ["column"], ["case", "singles"]
        )
        self.columns = (arguments.column(bound["column"]),)
        self.singles = "singles" not in bound or arguments.flag(bound["singles"])
        self._case = bound.get("case")
        if self._case:
            arguments.codes(self._case)

    def read(self, twins: Twins) -> Mapping[str, np.ndarray]:
        column = twins.column(self.columns[0])
        if self._case is None:
            return {"y": self._recognised(column).astype(float)}
        cases = column.require_codes(self._case, "there are no cases")
        others = [level.text for level in column.levels_outside(arguments.codes(self._case))]
        if len(others) > 1:
            twins.findings.warn(
                f"More than two values: {listing(others)} of `{column.name.text}` all count as "
                "unaffected. If one of them means unknown, name it in `missing:`."
            )
        return {"y": cases.astype(float)}

    @staticmethod
    def _recognised(column: Column) -> np.ndarray:
        """Words decide before numbers, so that a code 1 labelled `no` is no case."""
        levels = column.labels[1]
        for yes, no in ((_YES, _NO), ((1.0,), (0.0,)), ((1.0, *_YES), (0.0, *_NO))):
            if not column.levels_outside((*yes, *no)):
                return column.matches(yes)
        example = levels[-1].text if not np.isnan(levels[-1].number) else f'"{levels[-1].text}"'
        raise DataError(
            f"`{column.name.text}` holds {listing(column.level_texts())}, and only 0/1, true/false "
            "and yes/no are recognised",
            f"Say which value is a case, as in `binary({column.name}, case = {example})`, and name "
            "any code for unknown in `missing:`.",
            column.name.span,
        )
