"""How a pair's correlation follows from the parameters.

Each kind gives the indices, which are linear in the parameters, and the graph that turns them into
the correlation and the twins' standard deviations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from twindsl.model.parameters import KINSHIP

Tensor = Any
# The root of a product of shares has no slope at 0; this much is added to each to give it one.
_SMOOTHING = 1e-8


@dataclass(frozen=True)
class Kin:
    """Some pairs. The matrices have a row for each parameter and a column for each pair.

    `correlation` is that of co-twins of one group. `parameter(name, twin)` picks the twin's group's
    own, and `moderator(component, twin)` is the log of the factor on that component's variance.
    """

    dizygotic: np.ndarray
    crossed: np.ndarray
    correlation: np.ndarray
    parameter: Callable[[str, int], np.ndarray]
    moderator: Callable[[str, int], np.ndarray]


class Resemblance(Protocol):
    def inputs(self, kin: Kin) -> tuple[list[np.ndarray], list[np.ndarray]]: ...

    def expression(
        self, indices: Sequence[Tensor], data: Sequence[Tensor]
    ) -> tuple[Tensor, Sequence[Tensor]]: ...


@dataclass(frozen=True)
class Plain:
    """ρ = A + C + D for MZ and A/2 + C + D/4 for DZ pairs, or a parameter of its own."""

    def inputs(self, kin: Kin) -> tuple[list[np.ndarray], list[np.ndarray]]:
        return [np.where(kin.crossed, kin.parameter("rOS", 0), kin.correlation)], []

    def expression(
        self, indices: Sequence[Tensor], data: Sequence[Tensor]
    ) -> tuple[Tensor, Sequence[Tensor]]:
        return indices[0], (1.0, 1.0)


@dataclass(frozen=True)
class SexLimited:
    """As `Plain`, but across the groups ρ = rg √(A1 A2)/2 + √(C1 C2) + √(D1 D2)/4."""

    components: str

    def inputs(self, kin: Kin) -> tuple[list[np.ndarray], list[np.ndarray]]:
        shares = [kin.parameter(c, twin) for c in self.components for twin in (0, 1)]
        across = [index * kin.crossed for index in (kin.parameter("rg", 0), *shares)]
        return [kin.correlation * ~kin.crossed, *across], []

    def expression(
        self, indices: Sequence[Tensor], data: Sequence[Tensor]
    ) -> tuple[Tensor, Sequence[Tensor]]:
        import pytensor.tensor as pt

        rho, rg, *shares = indices
        for c, first, second in zip(self.components, shares[::2], shares[1::2], strict=True):
            shared = pt.sqrt((first + _SMOOTHING) * (second + _SMOOTHING)) - _SMOOTHING
            rho = rho + KINSHIP["DZ"][c] * (rg * shared if c == "A" else shared)
        return rho, (1.0, 1.0)


@dataclass(frozen=True)
class Moderated:
    """A twin's variance from a component is its share times exp(γ'x), with x centred."""

    components: str
    moderated: str

    def inputs(self, kin: Kin) -> tuple[list[np.ndarray], list[np.ndarray]]:
        shares = [kin.parameter(c, 0) for c in self.components]
        logs = [kin.moderator(c, twin) for c in self.moderated for twin in (0, 1)]
        return [*shares, *logs], [kin.dizygotic.astype(float)]

    def variances(self, indices: Sequence[Tensor], first: int, second: int) -> dict[str, Tensor]:
        """Each component's geometric mean over two twins, or one twin's if they are the same."""
        import pytensor.tensor as pt

        variances = dict(zip(self.components, indices, strict=False))
        logs = indices[len(self.components) :]
        for i, c in enumerate(self.moderated):
            own, other = logs[2 * i + first], logs[2 * i + second]
            variances[c] = variances[c] * pt.exp(own if first == second else 0.5 * (own + other))
        return variances

    def expression(
        self, indices: Sequence[Tensor], data: Sequence[Tensor]
    ) -> tuple[Tensor, Sequence[Tensor]]:
        import pytensor.tensor as pt

        sds = [pt.sqrt(sum(self.variances(indices, twin, twin).values())) for twin in (0, 1)]
        covariance = sum(
            (KINSHIP["MZ"][c] + (KINSHIP["DZ"][c] - KINSHIP["MZ"][c]) * data[0]) * variance
            for c, variance in self.variances(indices, 0, 1).items()
            if c != "E"
        )
        return covariance / (sds[0] * sds[1]), sds
