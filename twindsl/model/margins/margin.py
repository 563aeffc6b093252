"""What the likelihood asks of a margin."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from twindsl.common.keys import Key
from twindsl.model.covariance import Inputs, Tensor, Tensors

if TYPE_CHECKING:
    from twindsl.model.frame import LinearPredictors

Summary = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Scale:
    """Where and how widely one group's values lie.

    intercept: the start of the intercept.
    unit: the trait's standard deviation, if it has units. Dividing by it keeps the optimiser's
        steps of one size, whatever those units are.
    starts: the parameters that the margin adds, thresholds or a log variance, with their starts.
    """

    intercept: float
    unit: float = 1.0
    starts: Mapping[Key, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Moments:
    """What a fitted model says of some dyads' traits or liabilities. `means` and `sds` have a row
    for each person.
    """

    means: np.ndarray
    sds: np.ndarray
    correlation: np.ndarray


class Margin(ABC):
    """`kind` tells the output how to speak of it. With `has_cases`, a person whose `y` is above 0
    is a case, and risk and concordance are reported.
    """

    kind: ClassVar[Literal["binary", "ordinal", "normal"]]
    has_cases: ClassVar[bool] = True

    @abstractmethod
    def scale(self, name: str, y: np.ndarray, weight: np.ndarray) -> Scale:
        """From the twins of one group that count. It refuses values that cannot be fitted."""

    @abstractmethod
    def inputs(self, predictors: LinearPredictors, y: np.ndarray, scale: Scale) -> Inputs:
        """The linear predictors and the data that `log_likelihood` takes."""

    @staticmethod
    @abstractmethod
    def log_likelihood(predictors: Tensors, data: Tensors, rho: Tensor, sds: Tensors) -> Tensor:
        """Of one dyad. `sds` scale the two standard deviations, and are 1 unless moderated."""

    def support(self, scale: Scale, moments: Moments) -> tuple[np.ndarray, np.ndarray | None]:
        """Values of `y` to take expectations over, with the shape (values, people, dyads), and a
        weight for each value. Without weights, each counts by its likelihood.

        By default `y` numbers levels from 0, and each level past the second has a threshold.
        """
        both = np.array(list(itertools.product(range(2 + len(scale.starts)), repeat=2)))
        return np.broadcast_to(both[..., None], (len(both), *moments.means.shape)), None

    def summary(self, pattern: np.ndarray, y: np.ndarray, weight: np.ndarray) -> Summary | None:
        """Sufficient statistics, if the margin has any: the pattern, `y` and weight of fewer dyads
        with the same likelihood. Dyads of one `pattern` differ in nothing but `y`.
        """
        return None
