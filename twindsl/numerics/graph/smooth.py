"""A NumPy function that knows its Jacobian, as one node of a PyTensor graph."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from twindsl.numerics.graph.ops import Tensor

Slopes = tuple[np.ndarray, np.ndarray]
# A log density with its gradient.
Density = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Smooth(Op):
    """From a vector to `size` values and their Jacobian. It has first derivatives only."""

    default_output = 0

    def __init__(self, function: Callable[[np.ndarray], Slopes], size: int) -> None:
        self.function, self.size = function, size

    @staticmethod
    def of_density(density: Density) -> "Smooth":
        """Wherever the log density or its gradient is not finite, the density is 0."""

        def slopes(at: np.ndarray) -> Slopes:
            value, gradient = density(at)
            if not abs(value + gradient.sum()) < np.inf:
                value, gradient = -np.inf, np.zeros(len(at))
            return np.array([value]), gradient[None]

        return Smooth(slopes, 1)

    def make_node(self, *inputs: Tensor) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=s) for s in ((self.size,), (self.size, None))]
        return Apply(self, [pt.cast(pt.as_tensor(inputs[0]), "float64")], outputs)

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Any) -> None:
        with np.errstate(all="ignore"):
            outputs[0][0], outputs[1][0] = self.function(inputs[0])

    def _chain(self, inputs: Sequence[Tensor], outputs: Any, gradients: Any) -> list[Tensor]:
        return [pt.dot(gradients[0], outputs[1])]

    # PyTensor 3 calls this method `pullback`; PyTensor 2 calls it `L_op`.
    if hasattr(Op, "pullback"):
        pullback = _chain
    else:
        L_op = _chain
