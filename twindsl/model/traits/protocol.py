"""What the other stages ask of an outcome type."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language.syntax import Name

Tensor = Any


@dataclass(frozen=True)
class Own:
    """A parameter that the outcome type adds, once for each group.

    It must exceed the parameter named in `above`, or 0 if that is empty. `exponential` names what
    to report in its place if it is a logarithm.
    """

    name: str
    start: float
    above: str | None = None
    exponential: str | None = None


@dataclass(frozen=True)
class Scale:
    """Where the intercept starts, the size of a large change in the mean, and the type's own."""

    intercept: float
    unit: float = 1.0
    own: tuple[Own, ...] = ()


@dataclass(frozen=True)
class Rows:
    """Pairs that enter the likelihood.

    `means` and what `own(name, twin)` returns are linear in the parameters: matrices with a row for
    each parameter and a column for each pair.
    """

    y: np.ndarray
    whole: np.ndarray
    means: tuple[np.ndarray, np.ndarray]
    own: Callable[[str, int], np.ndarray]
    scale: Scale


@dataclass(frozen=True)
class Moments:
    """What a fitted model says of some pairs' traits or liabilities. `means` and `sds` have a row
    for each twin.
    """

    means: np.ndarray
    sds: np.ndarray
    correlation: np.ndarray


class Outcome(Protocol):
    """Its class is called with the `Call` of the `outcome:` line.

    `singles` says whether twins without a co-twin are used.
    """

    has_cases: ClassVar[bool]
    singles: bool

    @property
    def columns(self) -> tuple[Name, ...]: ...

    def read(self, twins: Twins) -> Reading:
        """The twins' values. An outcome that is not censored ends up with `y`."""

    def scale(self, name: str, y: np.ndarray, mass: np.ndarray) -> Scale:
        """From the twins of one group that count. It refuses values that cannot be fitted."""

    def inputs(self, rows: Rows) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The indices, which are linear in the parameters, and the data of `log_likelihood`."""

    @staticmethod
    def log_likelihood(
        indices: Sequence[Tensor], data: Sequence[Tensor], rho: Tensor, sds: Sequence[Tensor]
    ) -> Tensor:
        """Of one pair. `sds` scale the twins' standard deviations, and are 1 unless moderated."""

    def support(self, scale: Scale, moments: Moments) -> tuple[np.ndarray, np.ndarray | None]:
        """Values of `y` to take expectations over, with the shape (values, twins, pairs), and a
        weight for each value. Without weights, each counts by its likelihood.
        """

    def summary(
        self, pattern: np.ndarray, y: np.ndarray, mass: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The pattern, `y` and mass of fewer pairs that have the same likelihood, if there are
        such. Pairs of one `pattern` differ in nothing but `y`.
        """
