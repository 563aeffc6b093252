"""Terms of the pairwise likelihood as input to a kernel, and their sum in the moments."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.model.joint.kernels import CoupleLikelihood
from twindsl.model.terms import CHUNK
from twindsl.numerics.graph.kernel import hessian_places


@dataclass(frozen=True)
class Rows:
    """Couples under one kernel. Each row of `design` adds itself times the moment at `places` to
    the predictor `owner`.
    """

    likelihood: CoupleLikelihood
    places: np.ndarray
    owner: np.ndarray
    design: np.ndarray
    data: np.ndarray
    weight: np.ndarray

    @property
    def predictors(self) -> int:
        return int(self.owner[-1]) + 1

    def inputs(self, moments: np.ndarray) -> np.ndarray:
        coefficients = (self.owner == np.arange(self.predictors)[:, None]) * moments[self.places]
        return np.vstack([coefficients @ self.design, self.data])

    def chunks(self) -> Iterator["Rows"]:
        for start in range(0, len(self.weight), CHUNK):
            cut = slice(start, start + CHUNK)
            design, data = self.design[:, cut], self.data[:, cut]
            yield replace(self, design=design, data=data, weight=self.weight[cut])


class Batch:
    """Parts with one kernel and one `owner`, side by side, which differ in their `places`."""

    def __init__(self, parts: Sequence[Rows]) -> None:
        first, sizes = parts[0], [len(part.weight) for part in parts]
        self._kernel, self._owner = first.likelihood.kernel, first.owner
        self._second = hessian_places(first.predictors)[first.owner][:, first.owner]
        self._sum_by_owner = (first.owner == np.arange(first.predictors)[:, None]).astype(float)
        self._sizes, self._starts = sizes, np.cumsum([0, *sizes[:-1]])
        self._places = np.column_stack([part.places for part in parts])
        self._design = np.hstack([part.design for part in parts])
        self._data = np.hstack([part.data for part in parts])
        self._weight = np.hstack([part.weight for part in parts])

    def add_to(self, gradient: np.ndarray, information: np.ndarray, moments: np.ndarray) -> float:
        """Add its own to these two, and return its log likelihood."""
        x, places = self._design, self._places
        predictors = self._sum_by_owner @ (np.repeat(moments[places], self._sizes, axis=1) * x)
        found = self._kernel(*predictors, *self._data) * self._weight
        np.add.at(gradient, places, np.add.reduceat(found[1 + self._owner] * x, self._starts, 1))
        second = found[self._second]
        second *= x
        second *= x[:, None]
        np.subtract.at(
            information, (places[:, None], places), np.add.reduceat(second, self._starts, 2)
        )
        return float(found[0].sum())
