"""What computes each PyTensor operation: a NumPy function, or else PyTensor's own Python code.

The table of elementwise operations has two parts. Each entry is tested against PyTensor, and is
used only where NumPy's rules for types cannot differ from PyTensor's. So arithmetic is taken from
the table only for a result in float64, except that sums and products keep any type.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.graph.op import _NoPythonOp
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.type import DenseTensorType
from scipy import special

Function = Callable[..., Any]

# The linker casts the operands of these to the type of the result.
ARITHMETIC: dict[type, Function] = {
    ps.Add: np.add, ps.Sub: np.subtract, ps.Mul: np.multiply, ps.TrueDiv: np.divide,
    ps.Neg: np.negative, ps.Abs: np.abs, ps.Maximum: np.maximum, ps.Minimum: np.minimum,
    ps.Pow: np.power, ps.Sqr: np.square, ps.Sqrt: np.sqrt, ps.Reciprocal: np.reciprocal,
    ps.Exp: np.exp, ps.Log: np.log, ps.Log1p: np.log1p, ps.Sinh: np.sinh, ps.Cosh: np.cosh,
    ps.Sigmoid: special.expit, ps.Softplus: partial(np.logaddexp, 0.0),
    ps.Expm1: np.expm1, ps.Erfcinv: special.erfcinv, ps.Cast: np.asarray, ps.Identity: np.asarray,
}  # fmt: skip
# These compare or select, so they take operands of any real type as they are.
LOGIC: dict[type, Function] = {
    ps.LT: np.less, ps.LE: np.less_equal, ps.GT: np.greater, ps.GE: np.greater_equal,
    ps.EQ: np.equal, ps.NEQ: np.not_equal, ps.AND: np.bitwise_and, ps.OR: np.bitwise_or,
    ps.Switch: np.where, ps.Second: lambda like, x: np.full(np.broadcast(like, x).shape, x),
}  # fmt: skip


def function_of(node: Any) -> Function:
    """A function of the node's inputs. If the node has several results, they come as a list."""
    op = node.op
    if type(op) is Elemwise and not any("complex" in v.dtype for v in node.inputs):
        kind = type(op.scalar_op)
        if kind in ARITHMETIC and (node.outputs[0].dtype == "float64" or kind in (ps.Add, ps.Mul)):
            return ARITHMETIC[kind]
        return LOGIC.get(kind) or _performed(node)
    if type(op) is DimShuffle:
        order = (*op.shuffle, *op.drop)
        dropped = tuple(range(len(op.shuffle), len(order)))
        index = tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        return lambda x: x.transpose(order).squeeze(dropped)[index]
    if type(op) in (Dot, Sum) and all(v.dtype == "float64" for v in node.inputs + node.outputs):
        return np.dot if type(op) is Dot else partial(np.add.reduce, axis=op.axis)
    return _performed(node)


def _performed(node: Any) -> Function:
    """The operation's own Python code. Merged work shares its arrays, so none may be written to."""
    if node.op.destroy_map or isinstance(node.op, _NoPythonOp):
        raise NotImplementedError(f"the NumPy linker cannot run {node.op}")
    node.op.prepare_node(node, None, None, "py")
    dense = [isinstance(variable.type, DenseTensorType) for variable in node.inputs]

    def function(*values: Any) -> Any:
        inputs = [np.asarray(x) if array else x for x, array in zip(values, dense, strict=True)]
        results: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, results)
        return results[0][0] if len(results) == 1 else [result[0] for result in results]

    return function
