"""A PyTensor back end that calls NumPy directly, for whole graphs such as PyMC's.

PyTensor's compilers take some twenty seconds over a model that then samples in ten, and its Python
linker spends most of its time on checks. This one starts at once, and needs no compiler.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.link.basic import JITLinker
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.shape import SpecifyShape

Step = tuple[Callable[..., Any], tuple[int, ...], int]


def numpy_function(scalar_op: Any) -> Callable[..., Any] | None:
    """The NumPy or SciPy function that an elementwise operation names as its own."""
    spec = getattr(scalar_op, "nfunc_spec", None)
    module, _, name = spec[0].rpartition(".") if spec else ("", "", "")
    return getattr(scipy.special if module == "scipy.special" else np, name, None)


def run_steps(steps: Sequence[Step], slots: list[Any]) -> None:
    """Each step puts a function of some slots into another."""
    with np.errstate(all="ignore"):
        for function, arguments, target in steps:
            match arguments:
                case (first, second):
                    slots[target] = function(slots[first], slots[second])
                case (only,):
                    slots[target] = function(slots[only])
                case _:
                    slots[target] = function(*[slots[i] for i in arguments])


class NumpyLinker(JITLinker):
    def fgraph_convert(self, fgraph: Any, storage_map: Any = None, **context: Any) -> Any:
        place = {variable: i for i, variable in enumerate(fgraph.inputs)}
        slots: list[Any] = [None] * len(place)
        steps: list[Step] = []

        def slot(variable: Any) -> int:
            if variable not in place:
                place[variable] = len(slots)
                slots.append(variable.data if isinstance(variable, Constant) else None)
            return place[variable]

        for node in fgraph.toposort():
            arguments = tuple(map(slot, node.inputs))
            function = _direct(node)
            if function is not None:
                if isinstance(function, np.ufunc) and function.nin == 2:
                    # A sum or product of many terms, two at a time.
                    while len(arguments) > 2:
                        steps.append((function, arguments[:2], slot(node.outputs[0])))
                        arguments = (slot(node.outputs[0]), *arguments[2:])
                steps.append((function, arguments, slot(node.outputs[0])))
            elif len(node.outputs) == 1:
                steps.append((_performed(node), arguments, slot(node.outputs[0])))
            else:
                steps.append((_performed(node), arguments, slot(node)))
                steps += [
                    (lambda all_, i=i: all_[i], (slot(node),), slot(v))
                    for i, v in enumerate(node.outputs)
                ]  # type: ignore[misc]
        outputs = [(slot(v), getattr(v.type, "dtype", None)) for v in fgraph.outputs]

        def evaluate(*inputs: Any) -> list[Any]:
            values = [*inputs, *slots[len(inputs) :]]
            run_steps(steps, values)
            return [np.array(values[i], dtype) if dtype else values[i] for i, dtype in outputs]

        return evaluate

    def jit_compile(self, function: Any) -> Any:
        return function

    def create_thunk_inputs(self, storage_map: Any) -> list[Any]:
        return [storage_map[variable] for variable in self.fgraph.inputs]


def _direct(node: Any) -> Callable[..., Any] | None:
    op = node.op
    if isinstance(op, DimShuffle):
        index = tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        kept = tuple(0 if axis in op.drop else slice(None) for axis in range(node.inputs[0].ndim))
        order = tuple(np.argsort(np.argsort(op.shuffle)).tolist())
        if op.drop or order != tuple(sorted(order)):
            return lambda x: x[kept].transpose(order)[index]
        return lambda x: x[index]
    if isinstance(op, SpecifyShape):
        return lambda x, *shape: x
    if isinstance(op, Dot):
        return np.dot
    if isinstance(op, Sum) and node.inputs[0].dtype == "float64":
        return lambda x: np.add.reduce(x, axis=op.axis)
    # NumPy would compute with small integers in a narrow type, where PyTensor widens them.
    wide = any(getattr(v.type, "dtype", "") == "float64" for v in node.inputs)
    wide = wide or all(getattr(v.type, "dtype", "") == "bool" for v in node.outputs)
    if not isinstance(op, Elemwise) or not wide or len(node.outputs) > 1:
        return None
    kind = type(op.scalar_op).__name__
    if kind == "Softplus":
        return lambda x: np.logaddexp(0.0, x)
    if kind == "Second":
        return lambda shape, x: x + np.zeros(shape.shape, x.dtype)
    return numpy_function(op.scalar_op)


def _performed(node: Any) -> Callable[..., Any]:
    """The operation's own Python implementation."""
    node.op.prepare_node(node, None, None, "py")
    perform, size = node.op.perform, len(node.outputs)
    arrays = [hasattr(variable.type, "broadcastable") for variable in node.inputs]

    def function(*inputs: Any) -> Any:
        results: list[list[Any]] = [[None] for _ in range(size)]
        perform(
            node,
            [np.asarray(x) if array else x for x, array in zip(inputs, arrays, strict=True)],
            results,
        )
        return results[0][0] if size == 1 else [result[0] for result in results]

    return function


def numpy_mode() -> Mode:
    rewrites = RewriteDatabaseQuery(
        include=["fast_compile", "canonicalize", "stabilize"],
        exclude=["cxx_only", "BlasOpt", "fusion", "inplace"],
    )
    return Mode(NumpyLinker(), rewrites)
