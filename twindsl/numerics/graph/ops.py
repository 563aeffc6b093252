"""The normal CDFs that PyTensor lacks, with derivatives of any order from closed forms."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from scipy.special import log_ndtr

from twindsl.numerics.bivariate import log_bivariate_cdf

Tensor = Any
LOG_2PI = np.log(2 * np.pi)


class ElementwiseOp(Op):
    """A function of equally shaped arrays. Subclasses give `compute` and `partials`."""

    __props__ = ()

    def compute(self, *arrays: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def partials(self, inputs: Sequence[Tensor], output: Tensor) -> list[Tensor]:
        raise NotImplementedError

    def make_node(self, *inputs: Tensor) -> Apply:
        tensors = [pt.cast(pt.as_tensor(value), "float64") for value in inputs]
        return Apply(self, tensors, [tensors[0].type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Any) -> None:
        with np.errstate(all="ignore"):
            result = self.compute(*(array.ravel() for array in inputs))
        outputs[0][0] = result.reshape(inputs[0].shape)

    def infer_shape(self, *context: Any) -> list[Any]:
        return [context[-1][0]]

    def _chain(self, inputs: Sequence[Tensor], outputs: Any, gradients: Any) -> list[Tensor]:
        return [gradients[0] * partial for partial in self.partials(inputs, outputs[0])]

    # PyTensor 3 calls this method `pullback`; PyTensor 2 calls it `L_op`.
    if hasattr(Op, "pullback"):
        pullback = _chain
    else:
        L_op = _chain


class LogNormalCdf(ElementwiseOp):
    """log Φ(x)."""

    def compute(self, *arrays: np.ndarray) -> np.ndarray:
        return log_ndtr(arrays[0])

    def partials(self, inputs: Sequence[Tensor], output: Tensor) -> list[Tensor]:
        return [pt.exp(_log_density(inputs[0]) - output)]


class LogBivariateCdf(ElementwiseOp):
    """log Φ2(h, k; ρ), where ∂Φ2/∂h = φ(h) Φ((k - ρh)/√(1 - ρ²)) and ∂Φ2/∂ρ = φ2(h, k; ρ)."""

    def compute(self, *arrays: np.ndarray) -> np.ndarray:
        if not arrays[0].shape == arrays[1].shape == arrays[2].shape:
            arrays = tuple(np.broadcast_arrays(*arrays))
        return log_bivariate_cdf(*arrays)

    def partials(self, inputs: Sequence[Tensor], output: Tensor) -> list[Tensor]:
        h, k, rho = inputs
        spread = pt.sqrt(1 - rho * rho)
        given_h, given_k = (k - rho * h) / spread, (h - rho * k) / spread
        at_h, at_k = _log_density(h) - output, _log_density(k) - output
        return [
            pt.exp(at_h + log_normal_cdf(given_h)),
            pt.exp(at_k + log_normal_cdf(given_k)),
            pt.exp(at_h + _log_density(given_h)) / spread,
        ]


def _log_density(x: Tensor) -> Tensor:
    return -0.5 * (x * x + LOG_2PI)


log_normal_cdf = LogNormalCdf()
log_bivariate_normal_cdf = LogBivariateCdf()
