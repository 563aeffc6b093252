"""From the parameters to the correlation of two people, and their standard deviations.

Each kind gives its linear predictors and its data, and the graph that combines them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from twindsl.common.keys import rg, share
from twindsl.model.predictors import Predictors

Tensor = Any
Tensors = Sequence[Tensor]
# Linear predictors, each of the shape (parameters, dyads), and data, each with a value for a dyad.
Inputs = tuple[list[np.ndarray], list[np.ndarray]]
# The root of a product of shares has no slope at 0; this much is added to each to give it one.
_SMOOTHING = 1e-8


class Covariance(Protocol):
    def expression(self, predictors: Tensors, data: Tensors) -> tuple[Tensor, Tensors]: ...


class OwnCovariance(Covariance, Protocol):
    """One that reads only a trait's own parameters. A moderated one is in `moderated.py`."""

    def inputs(self, predictors: Predictors) -> Inputs: ...


@dataclass(frozen=True)
class Plain:
    """ρ = A + C + D for MZ and A/2 + C + D/4 for DZ pairs, and so by kinship for any relation;
    or a parameter of its own."""

    def inputs(self, predictors: Predictors) -> Inputs:
        found = predictors.correlation
        if predictors.may_cross:
            found = np.where(predictors.crossed, predictors.correlation_across, found)
        return [found + predictors.further_correlation], []

    def expression(self, predictors: Tensors, data: Tensors) -> tuple[Tensor, Tensors]:
        return predictors[0], (1.0, 1.0)


def rooted_product(first: Tensor, second: Tensor, sqrt: Callable[[Tensor], Tensor]) -> Tensor:
    """Of two groups' shares. Two that are negative give minus the root, so that equal shares always
    give themselves. Two of opposite signs give 0.
    """
    signs = [1.0 - 2.0 * (each < -_SMOOTHING) for each in (first, second)]
    size = signs[0] * signs[1] * (first + _SMOOTHING) * (second + _SMOOTHING)
    return (signs[0] + signs[1]) / 2 * sqrt(size) - _SMOOTHING


@dataclass(frozen=True)
class SexLimited:
    """As `Plain`, but across the groups ρ = rg √(A1 A2)/2 + √(C1 C2) + √(D1 D2)/4. The factor
    rg goes with the component that is `free`.
    """

    components: tuple[str, ...]
    free: str

    def inputs(self, predictors: Predictors) -> Inputs:
        crossed, components = predictors.crossed, self.components
        shares = [predictors.parameter(share(c), twin) for c in components for twin in (0, 1)]
        across = [each * crossed for each in (predictors.parameter(rg(self.free), 0), *shares)]
        return [*Plain().inputs(predictors)[0], *across], predictors.kinship(components)

    def expression(self, predictors: Tensors, data: Tensors) -> tuple[Tensor, Tensors]:
        import pytensor.tensor as pt

        rho, correlation, *shares = predictors
        for i, c in enumerate(self.components):
            shared = rooted_product(shares[2 * i], shares[2 * i + 1], pt.sqrt)
            rho = rho + data[i] * (correlation * shared if c == self.free else shared)
        return rho, (1.0, 1.0)


@dataclass(frozen=True)
class Unstandardised:
    """Components that need not sum to 1. What `inner` gives is then a covariance."""

    inner: OwnCovariance

    def inputs(self, predictors: Predictors) -> Inputs:
        own, data = self.inner.inputs(predictors)
        return [*own, predictors.total(0), predictors.total(1)], data

    def expression(self, predictors: Tensors, data: Tensors) -> tuple[Tensor, Tensors]:
        import pytensor.tensor as pt

        sds = [pt.sqrt(total) for total in predictors[-2:]]
        return self.inner.expression(predictors[:-2], data)[0] / (sds[0] * sds[1]), sds
