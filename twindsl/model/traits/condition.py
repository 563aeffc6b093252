"""The condition that makes a twin a case, as in `binary(bmi > 30)`."""

from dataclasses import replace
from functools import partial

import numpy as np

from twindsl.families import subset
from twindsl.families.column import Column
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.conditions import CodeTest, Comparison, Condition
from twindsl.language.syntax import Name
from twindsl.model.traits.undefined import Undefined, undefined_steps


def cases_of(condition: Condition, twins: Twins) -> np.ndarray:
    """1 where the condition holds, 0 where it fails, and NaN where a missing value leaves it open.

    A comparison with no finite value is an error, unless the rest of the condition decides.
    """
    undefined: list[Undefined] = []

    def judge(test: CodeTest | Comparison, columns: tuple[Name, ...]) -> np.ndarray:
        truth = subset.compare(test, twins)
        if isinstance(test, CodeTest):
            _warn_of_unknown_codes(test, twins.column(test.column))
            return truth
        for step in _undefined_sides(test, columns, twins):
            undefined.append(step)
            truth[step.failed] = subset.UNKNOWN
        return truth

    truth = subset.combine(condition, judge)
    unknown = truth == subset.UNKNOWN
    for step in undefined:
        if (step.failed & unknown).any():
            raise replace(step, failed=step.failed & unknown).error(twins.rows, may_rank=False)
    return np.where(unknown, np.nan, truth == subset.HOLDS)


def _undefined_sides(test: Comparison, columns: tuple[Name, ...], twins: Twins) -> list[Undefined]:
    complete = np.logical_and.reduce(np.isfinite([twins.column(n).measurements() for n in columns]))
    compute = partial(subset.arithmetic, twins=twins)
    sides = (test.left, test.right)
    return [step for side in sides for step in undefined_steps(side, compute, complete)]


def _warn_of_unknown_codes(test: CodeTest, column: Column) -> None:
    """A code such as -9 or `unknown` would pass for a known outcome."""
    if column.values.dtype.kind in "fiu" and not column.value_labels:
        column.measurements()
        return
    others = column.levels_outside(arguments.values(test.codes))
    if suspect := [level.text for level in others if level.looks_unknown()]:
        column.warn("missing_code_in_condition", levels=suspect)
