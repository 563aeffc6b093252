"""The linker, which turns a PyTensor graph into a list of NumPy calls.

PyTensor's compilers take some twenty seconds over a model that then samples in ten, and its Python
linker spends most of its time on checks. This one starts at once, and needs no compiler. One check
that it omits matters: where an axis turns out to have length 1 beside a longer one, it broadcasts
as NumPy does, and PyTensor raises an error.
"""

from collections.abc import Sequence
from copy import copy
from functools import reduce
from operator import itemgetter
from typing import Any, Self

import numpy as np
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import toposort
from pytensor.link.basic import JITLinker
from pytensor.tensor.elemwise import Elemwise

from twindsl.numerics.graph.operations import ARITHMETIC, Function, function_of
from twindsl.numerics.graph.ops import Tensor


class Program:
    """The function from `inputs` to `outputs`, with constants folded and repeated work merged.

    Values lie in numbered slots, each in the type that PyTensor gives it, and a step puts a
    function of some slots into another. What cannot be linked raises `NotImplementedError` here.
    """

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> None:
        self._inputs = len(inputs)
        self._slots: list[Any] = [None] * len(inputs)
        self._constants: dict[Any, int] = {}
        self._calls: dict[tuple[Function, tuple[int, ...]], int] = {}
        slot_of = {variable: i for i, variable in enumerate(inputs)}

        def slot(variable: Tensor) -> int:
            if variable not in slot_of and not isinstance(variable, Constant):
                raise NotImplementedError(f"{variable} is neither an input nor a constant")
            return slot_of[variable] if variable in slot_of else self._constant(variable.data)

        with np.errstate(all="ignore"):
            for node in toposort(outputs):
                results = self._link(node, [slot(variable) for variable in node.inputs])
                slot_of.update(zip(node.outputs, results, strict=True))
        self._outputs = [slot(variable) for variable in outputs]
        self._steps = self._schedule()

    def __call__(self, *inputs: Any) -> list[Any]:
        """The results may share memory with each other, the inputs and the constants."""
        if len(inputs) != self._inputs:
            raise TypeError(f"the graph has {self._inputs} inputs, not {len(inputs)}")
        slots = [*inputs, *self._slots[len(inputs) :]]
        with np.errstate(all="ignore"):
            for function, first, second, target in self._steps:
                if second is not None:
                    slots[target] = function(slots[first], slots[second])
                elif type(first) is int:
                    slots[target] = function(slots[first])
                else:
                    slots[target] = function(*[slots[i] for i in first])
        return [slots[i] for i in self._outputs]

    def only(self, places: Sequence[int]) -> Self:
        """The program for some of the outputs, which leaves out the work for the others."""
        found = copy(self)
        found._outputs = [self._outputs[i] for i in places]
        found._steps = found._schedule()
        return found

    def _link(self, node: Any, operands: list[int]) -> list[int]:
        """Add a node's calls, and return the slots of its results."""
        function = function_of(node)
        if len(node.outputs) > 1:
            results = self._call(function, *operands)
            return [self._call(itemgetter(i), results) for i in range(len(node.outputs))]
        if not isinstance(node.op, Elemwise):
            return [self._call(function, *operands)]
        if function in ARITHMETIC.values():
            dtype = node.outputs[0].dtype
            for i, variable in enumerate(node.inputs):
                if variable.dtype != dtype:
                    operands[i] = self._elementwise(np.dtype(dtype).type, operands[i])
        if isinstance(function, np.ufunc) and function.nin == 2:
            # Many terms go two at a time, since NumPy would write its result into a third.
            return [reduce(lambda left, right: self._elementwise(function, left, right), operands)]
        return [self._elementwise(function, *operands)]

    def _elementwise(self, function: Function, *arguments: int) -> int:
        """The slot of the result, which is computed at once if the arguments are constants."""
        values = [self._slots[slot] for slot in arguments]
        if any(value is None for value in values):
            return self._call(function, *arguments)
        result = function(*map(np.atleast_1d, values))
        return self._constant(result.reshape(np.broadcast(*values).shape))

    def _call(self, function: Function, *arguments: int) -> int:
        return self._slot(self._calls, (function, arguments), None)

    def _constant(self, value: Any) -> int:
        """Arrays are told apart by their types and bytes, since 1 == 1.0 and 0.0 == -0.0."""
        is_array = isinstance(value, np.ndarray)
        key = (value.dtype, value.shape, value.tobytes()) if is_array else id(value)
        return self._slot(self._constants, key, value)

    def _slot(self, known: dict[Any, int], key: Any, value: Any) -> int:
        if key not in known:
            known[key] = len(self._slots)
            self._slots.append(value)
        return known[key]

    def _schedule(self) -> list[tuple[Function, Any, int | None, int]]:
        """The calls that the outputs need, found from the last to the first. Each has its
        function, its first and second slot or else a list of all, and its target.

        A result borrows the slot of one that is made only after its own last use, so that the
        arrays in use stay few enough for the cache.
        """
        computed = set(self._calls.values())
        place = {slot: slot for slot in self._outputs}
        steps, spare = [], []
        for (function, arguments), target in reversed(self._calls.items()):
            if target in place:
                spare.append(place[target])
                for slot in arguments:
                    if slot not in place:
                        place[slot] = spare.pop() if spare and slot in computed else slot
                own = [place[slot] for slot in arguments]
                first, second = (*own, None)[:2] if len(own) in (1, 2) else (own, None)
                steps.append((function, first, second, place[target]))
        return steps[::-1]


class _NumpyLinker(JITLinker):
    def fgraph_convert(self, fgraph: Any, **context: Any) -> Program:
        return Program(fgraph.inputs, fgraph.outputs)

    def jit_compile(self, program: Program) -> Function:
        """PyTensor's callers expect arrays that they may change."""
        numeric = (np.ndarray, np.generic)
        return lambda *x: [np.array(y) if isinstance(y, numeric) else y for y in program(*x)]

    def create_thunk_inputs(self, storage_map: Any) -> list[Any]:
        return [storage_map[variable] for variable in self.fgraph.inputs]


def numpy_mode() -> Mode:
    """The mode in which `pytensor.function`, and so PyMC, uses this linker."""
    rewrites = RewriteDatabaseQuery(
        include=["fast_compile", "canonicalize", "stabilize"],
        exclude=["cxx_only", "BlasOpt", "fusion", "inplace"],
    )
    return Mode(_NumpyLinker(), rewrites)
