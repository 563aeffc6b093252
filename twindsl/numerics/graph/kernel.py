"""A PyTensor expression for one row, run on many rows with its exact derivatives.

The expression is built on scalars and differentiated by PyTensor. Its nodes are then linked
straight to NumPy's functions. That needs no compiler, and avoids the checks at every node that
make PyTensor's own Python linker slow on the few rows of a twin likelihood.
"""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.tensor.elemwise import Elemwise

from twindsl.numerics.graph.linker import Program
from twindsl.numerics.graph.operations import LOGIC, Function
from twindsl.numerics.graph.ops import ElementwiseOp, Tensor

Expression = Callable[[Sequence[Tensor], Sequence[Tensor]], Sequence[Tensor]]
_NEUTRAL: dict[Function, int] = {np.add: 0, np.subtract: 0, np.multiply: 1, np.divide: 1}


class Kernel:
    """`expression(variables, data)` and its derivatives in the variables, up to `order`.

    For each result of the expression, a call returns its value, then its gradient, then the
    upper triangle of its Hessian by rows.

    It departs from PyTensor's arithmetic in one way: a constant 0 times anything is 0, even times
    NaN or infinity. That saves most of the work in derivatives, and keeps at exactly 0 those that
    are 0 by the expression's form. A 0 in the data is multiplied as usual.

    Types are PyTensor's, which makes a plain constant as narrow as it can. So `pt.log(2)` and the
    derivative of `2**x` have only the digits of float32: write `np.float64(2)`.
    """

    def __init__(self, expression: Expression, variables: int, data: int, order: int) -> None:
        inputs = [pt.dscalar() for _ in range(variables + data)]
        wrt = inputs[:variables]
        outputs: list[Tensor] = []
        self._first_order: list[int] = []
        for value in expression(wrt, inputs[variables:]):
            gradient = _gradient(value, wrt) if order else []
            self._first_order += range(len(outputs), len(outputs) + 1 + len(gradient))
            outputs += [value, *gradient]
            if order == 2:
                for i, partial in enumerate(gradient):
                    outputs += _gradient(partial, wrt[i:])
        if any(value.ndim for value in outputs):
            raise NotImplementedError("a kernel's results must be scalars")
        self._program = _RowProgram(inputs, outputs)

    @cached_property
    def without_hessian(self) -> Self:
        """It costs about a third as much to run, and needs no graph of its own."""
        found = copy(self)
        found._program = self._program.only(self._first_order)
        return found

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        """One row for each output and one column for each row of the 1-d inputs."""
        rows = self._program(*[np.asarray(array, np.float64) for array in arrays])
        result = np.empty((len(rows), len(arrays[0]) if arrays else 1))
        for i, row in enumerate(rows):
            result[i] = row
        return result


@cache
def hessian_places(variables: int) -> np.ndarray:
    """Where each entry of a result's Hessian stands among the rows that a kernel returns for it."""
    places = np.zeros((variables, variables), dtype=np.intp)
    upper = np.triu_indices(variables)
    places[upper] = 1 + variables + np.arange(len(upper[0]))
    return np.maximum(places, places.T)


def _gradient(value: Tensor, wrt: Sequence[Tensor]) -> list[Tensor]:
    return pt.grad(value, list(wrt), disconnected_inputs="ignore") if wrt else []


class _RowProgram(Program):
    """A graph of scalars, run with a vector of rows in place of each input.

    Its shapes are not the true ones, so only elementwise operations are linked: these treat each
    row alone whatever the shape, in PyTensor's own code too. Terms of 0 and factors of 1, of which
    derivatives are full, are left out, and minus signs are carried along to the next sum.
    """

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._negated: dict[int, int] = {}
        super().__init__(inputs, outputs)

    def _link(self, node: Any, operands: list[int]) -> list[int]:
        if type(node.op) is Elemwise and node.outputs[0].ndim == 0:
            return super()._link(node, operands)
        if isinstance(node.op, ElementwiseOp) and not any(v.ndim for v in node.inputs):
            return [self._elementwise(node.op.compute, *operands)]
        raise NotImplementedError(f"a kernel is of scalars, and cannot run {node.op}")

    def _elementwise(self, function: Function, *arguments: int) -> int:
        # Between scalars of one type, a cast and a broadcast change nothing.
        if function in (np.asarray, LOGIC[ps.Second]):
            return arguments[-1]
        values = [None if self._slots[i] is None else self._slots[i].item() for i in arguments]
        if function is np.multiply and 0 in values:
            return self._constant(np.zeros_like(self._slots[arguments[values.index(0)]]))
        if function in _NEUTRAL and values[1] == _NEUTRAL[function]:
            return arguments[0]
        if function in (np.add, np.multiply):
            if values[0] == _NEUTRAL[function]:
                return arguments[1]
            arguments = tuple(sorted(arguments))
        if function is np.negative:
            return self._negative(arguments[0])
        if function in _NEUTRAL and not self._negated.keys().isdisjoint(arguments):
            return self._of_signed(function, *arguments)
        return super()._elementwise(function, *arguments)

    def _negative(self, slot: int) -> int:
        if slot in self._negated:
            return self._negated[slot]
        found = super()._elementwise(np.negative, slot)
        if self._slots[found] is None:
            self._negated[found] = slot
        return found

    def _of_signed(self, function: Function, first: int, second: int) -> int:
        """Arithmetic on two slots, from what they are the negatives of."""
        is_minus, is_other_minus = first in self._negated, second in self._negated
        first, second = self._negated.get(first, first), self._negated.get(second, second)
        if function in (np.multiply, np.divide):
            is_minus ^= is_other_minus
        elif is_minus == (is_other_minus ^ (function is np.subtract)):
            function = np.add
        elif is_minus:
            return self._elementwise(np.subtract, second, first)
        else:
            function = np.subtract
        found = self._elementwise(function, first, second)
        return self._negative(found) if is_minus else found
