"""What the likelihood asks of a margin."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from twindsl.common.keys import Key
from twindsl.model.covariance import Inputs, Tensor, Tensors
from twindsl.model.predictors import Predictors


@dataclass(frozen=True)
class Scale:
    """Where and how widely one group's values lie.

    intercept: the start of the intercept.
    unit: the trait's standard deviation, if it has units. Dividing by it keeps the optimiser's
        steps of one size, whatever those units are.
    starts: the parameters that the margin adds, thresholds or a log variance, with their starts.
    by_age: the same for the thresholds of the ages at onset, which all kinds of twin share.
    thin: those of them that begin an interval with few onsets, and so must be kept in order.
    """

    intercept: float
    unit: float = 1.0
    starts: Mapping[Key, float] = field(default_factory=dict)
    by_age: Mapping[Key, float] = field(default_factory=dict)
    thin: Sequence[Key] = ()


@dataclass(frozen=True)
class Moments:
    """What a fitted model says of some dyads' traits or liabilities. `means` and `sds` have a row
    for each person.
    """

    means: np.ndarray
    sds: np.ndarray
    correlation: np.ndarray


class Side(NamedTuple):
    """One of the two observations in each of some pairs. `twin` is its row in their dyads, and
    `above` says by how much its `position` exceeds the other's.
    """

    twin: int
    y: np.ndarray
    present: np.ndarray
    above: np.ndarray


class Margin(ABC):
    """`kind` tells the output how to speak of it. With `has_cases`, a person whose `y` is above 0
    is a case, and risk and concordance are reported. With `is_normal`, every value is a point.
    """

    kind: ClassVar[Literal["binary", "ordinal", "normal"]]
    has_cases: ClassVar[bool] = True
    is_normal: ClassVar[bool] = False

    def is_interval(self, y: np.ndarray) -> np.ndarray:
        """Which values say only that the liability lies in an interval."""
        return np.full(y.shape, not self.is_normal)

    @abstractmethod
    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        """From the twins of one group that count. It refuses values that cannot be fitted."""

    @abstractmethod
    def position(self, y: np.ndarray, scale: Scale) -> np.ndarray:
        """Roughly where each value lies on a standard normal."""

    @abstractmethod
    def inputs(self, predictors: Predictors, side: Side, scale: Scale) -> Inputs:
        """The linear predictors and the data that `observation` takes."""

    @staticmethod
    @abstractmethod
    def observation(predictors: Tensors, data: Tensors, sd: Tensor) -> tuple[Tensor, ...]:
        """Of one person. `sd` scales the standard deviation, and is 1 unless moderated."""
