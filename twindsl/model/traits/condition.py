"""The condition that makes a twin a case, as in `binary(bmi > 30)`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from twindsl.errors import listing
from twindsl.families import subset
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.declarations import is_code_test
from twindsl.language.syntax import Chain, Node
from twindsl.model.traits.undefined import Undefined, undefined_steps


def read_condition(condition: Node, twins: Twins) -> np.ndarray:
    """1 where the condition holds, 0 where it fails, and NaN where a missing value leaves it open.

    A comparison with no finite value is an error, unless the rest of the condition decides.
    """
    undefined: list[Undefined] = []

    def judge(comparison: Chain) -> np.ndarray:
        truth = subset.compare(comparison, twins)
        if is_code_test(comparison):
            _warn_of_unknown_codes(comparison, twins)
            return truth
        for step in _undefined_sides(comparison, twins):
            undefined.append(step)
            truth[step.failed] = subset.UNKNOWN
        return truth

    truth = subset.combine(condition, judge)
    unknown = truth == subset.UNKNOWN
    for step in undefined:
        if (step.failed & unknown).any():
            raise replace(step, failed=step.failed & unknown).error(twins.rows, may_rank=False)
    return np.where(unknown, np.nan, truth == subset.HOLDS)


def _undefined_sides(comparison: Chain, twins: Twins) -> list[Undefined]:
    numbers = [twins.column(name).measurements() for name in comparison.names()]
    complete = np.logical_and.reduce(np.isfinite(numbers))
    compute = partial(subset.arithmetic, twins=twins)
    return [
        step for side in comparison.operands for step in undefined_steps(side, compute, complete)
    ]


def _warn_of_unknown_codes(comparison: Chain, twins: Twins) -> None:
    """A code such as -9 or `unknown` would pass for a known outcome."""
    left, right = comparison.operands
    column = twins.column(arguments.column(left))
    if column.values.dtype.kind in "fiu" and not column.value_labels:
        column.measurements()
        return
    others = column.levels_outside(arguments.codes(right))
    if suspect := [level.text for level in others if level.looks_unknown()]:
        twins.findings.warn(
            f"Possible code for missing: a `{column.name.text}` of {listing(suspect)} was taken as "
            "a known value. If it means unknown, name it in `missing:`."
        )
