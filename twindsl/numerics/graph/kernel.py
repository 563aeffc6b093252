"""A PyTensor expression for one row, run on many rows with its exact derivatives.

The expression is built on scalars and differentiated by PyTensor. Its nodes are then linked
straight to NumPy's functions. That needs no compiler, and avoids the checks at every node that
make PyTensor's own Python linker slow on the few rows of a twin likelihood.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort

from twindsl.numerics.graph.linker import Step, numpy_function, run_steps
from twindsl.numerics.graph.ops import ElementwiseOp, Tensor

Expression = Callable[[Sequence[Tensor], Sequence[Tensor]], Sequence[Tensor]]


class Kernel:
    """`expression(variables, data)` and its derivatives in the variables, up to `order`.

    For each result of the expression, a call returns its value, then its gradient, then the
    upper triangle of its Hessian by rows.
    """

    def __init__(self, expression: Expression, variables: int, data: int, order: int) -> None:
        inputs = [pt.dscalar() for _ in range(variables + data)]
        wrt = inputs[:variables]
        outputs = []
        for value in expression(wrt, inputs[variables:]):
            gradient = _gradient(value, wrt) if order else []
            outputs += [value, *gradient]
            if order == 2:
                for i, partial in enumerate(gradient):
                    outputs += _gradient(partial, wrt[i:])
        self._program = _Program(inputs, outputs)

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        """One row for each output and one column for each row of the 1-d inputs."""
        return self._program.run(arrays)


@cache
def hessian_places(variables: int) -> np.ndarray:
    """Where each entry of a result's Hessian stands among the rows that a kernel returns for it."""
    places = np.zeros((variables, variables), dtype=np.intp)
    upper = np.triu_indices(variables)
    places[upper] = 1 + variables + np.arange(len(upper[0]))
    return np.maximum(places, places.T)


def _gradient(value: Tensor, wrt: Sequence[Tensor]) -> list[Tensor]:
    return pt.grad(value, list(wrt), disconnected_inputs="ignore") if wrt else []


class _Program:
    """A graph as a list of NumPy calls on numbered slots, with repeated work merged."""

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._slots: list[Any] = [None] * len(inputs)
        self._known: dict[Any, int] = {}
        self._steps: list[Step] = []
        slot_of = {variable: i for i, variable in enumerate(inputs)}

        def slot(variable: Tensor) -> int:
            is_constant = isinstance(variable, Constant)
            return self._constant(variable.data) if is_constant else slot_of[variable]

        for node in toposort(outputs):
            slot_of[node.outputs[0]] = self._node(node.op, [slot(v) for v in node.inputs])
        self._outputs = [slot(variable) for variable in outputs]
        needed = set(self._outputs)
        for _, arguments, target in reversed(self._steps):
            if target in needed:
                needed.update(arguments)
        self._steps = [step for step in self._steps if step[2] in needed]
        self._reuse_slots()

    def _reuse_slots(self) -> None:
        """Put each result where one that is no longer needed lies, so that the arrays in use stay
        few enough for the cache.
        """
        last_use = {
            slot: i for i, (_, arguments, _) in enumerate(self._steps) for slot in arguments
        }
        moved: dict[int, int] = {}
        spare: list[int] = []
        for i, (function, arguments, target) in enumerate(self._steps):
            spent = {slot for slot in arguments if slot in moved and last_use[slot] == i}
            spare += [moved[slot] for slot in sorted(spent.difference(self._outputs))]
            moved[target] = spare.pop() if spare else target
            self._steps[i] = (function, tuple(moved.get(s, s) for s in arguments), moved[target])
        self._outputs = [moved.get(slot, slot) for slot in self._outputs]

    def run(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        slots = [*arrays, *self._slots[len(arrays) :]]
        run_steps(self._steps, slots)
        result = np.empty((len(self._outputs), len(arrays[0]) if arrays else 1))
        for row, slot in enumerate(self._outputs):
            result[row] = slots[slot]
        return result

    def _constant(self, value: Any) -> int:
        key = float(value)
        if key not in self._known:
            self._known[key] = len(self._slots)
            self._slots.append(np.array(key))
        return self._known[key]

    def _node(self, op: Any, arguments: list[int]) -> int:
        if isinstance(op, ElementwiseOp):
            return self._call(op.compute, arguments)
        kind = type(getattr(op, "scalar_op", op)).__name__
        if kind in ("Second", "Cast", "Identity", "DimShuffle"):
            return arguments[-1]
        function = numpy_function(op.scalar_op)
        assert function is not None, f"NumPy has no {op}"
        if kind == "TrueDiv" and arguments[1] == self._constant(1):
            return arguments[0]
        if kind == "Sub" and arguments[1] == self._constant(0):
            return arguments[0]
        if kind not in ("Add", "Mul"):
            return self._call(function, arguments)
        neutral = self._constant(kind == "Mul")
        if kind == "Mul" and self._constant(0) in arguments:
            return self._constant(0)
        result, *others = [slot for slot in arguments if slot != neutral] or [neutral]
        for other in others:
            result = self._call(function, sorted((result, other)))
        return result

    def _call(self, function: Callable[..., Any], arguments: list[int]) -> int:
        values = [self._slots[slot] for slot in arguments]
        if all(value is not None for value in values):
            with np.errstate(all="ignore"):
                return self._constant(function(*(np.atleast_1d(v) for v in values))[0])
        key = (function, tuple(arguments))
        if key not in self._known:
            self._known[key] = len(self._slots)
            self._slots.append(None)
            self._steps.append((*key, self._known[key]))
        return self._known[key]
