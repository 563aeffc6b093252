"""What a covariance or a margin may ask of the dyads that it is laid over."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from twindsl.common.keys import Key


class Predictors(Protocol):
    """Matrices with a row for each parameter and a column for each dyad, except for `crossed` and
    `kinship`, which are data. `LinearPredictors` makes them, and says what each is.
    """

    @property
    def means(self) -> tuple[np.ndarray, ...]: ...

    @property
    def correlation(self) -> np.ndarray: ...

    @property
    def correlation_across(self) -> np.ndarray: ...

    @property
    def further_correlation(self) -> np.ndarray | float: ...

    @property
    def may_cross(self) -> bool: ...

    @property
    def crossed(self) -> np.ndarray: ...

    def kinship(self, components: Sequence[str]) -> list[np.ndarray]: ...

    def parameter(self, key: Key, twin: int) -> np.ndarray: ...

    def of_margin(self, key: Key, twin: int) -> np.ndarray: ...

    def onset_threshold(self, number: np.ndarray, twin: int) -> np.ndarray: ...

    def total(self, twin: int) -> np.ndarray: ...
