"""`continuous(expression)`: the classical polygenic model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from twindsl.errors import DataError
from twindsl.families.findings import Findings
from twindsl.families.pairs import Pairs
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Call, is_call, number_text
from twindsl.model.traits.features import extremes
from twindsl.model.traits.formula import compute, formula_columns, formula_values
from twindsl.model.traits.protocol import Moments, Own, Rows, Scale, Tensor
from twindsl.model.traits.ranks import RANKNORM, has_ranks, ranks_note

_LOG_VARIANCE = "log variance"
# The variance of the variance, its square, must be a floating-point number too.
_SMALLEST_VARIANCE = 1e-140


def _has_two_values(y: np.ndarray) -> bool:
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())


class Continuous:
    """A pair is bivariate normal: the first twin's density times the second's given the first.

    The components are shares of the variance that the covariates leave. `expression` is what
    the trait is made of, often just a column. `ranked` says whether `ranknorm` is its last step.
    """

    has_cases: ClassVar[bool] = False

    def __init__(self, call: Call) -> None:
        bound = arguments.bind(call, "continuous(bmi)", ["column"], ["singles"])
        self.expression = bound["column"]
        self.ranked = is_call(self.expression, RANKNORM)
        self.columns = formula_columns(self.expression)
        self.singles = "singles" not in bound or arguments.flag(bound["singles"])

    def read(self, twins: Twins) -> Reading:
        """The columns go into the pairs as they are, since ranks are among the twins analysed."""
        values = {name.text: twins.column(name).measurements() for name in self.columns}
        finish = partial(self._finish, findings=twins.findings)
        return Reading(values, partial(self._features, values), finish=finish)

    def _features(self, values: dict[str, np.ndarray], count: np.ndarray) -> dict[str, np.ndarray]:
        known = np.logical_and.reduce([count > 0, *map(np.isfinite, values.values())])
        y = np.full(len(count), np.nan)
        if known.any():
            columns = {name: column[known] for name, column in values.items()}
            y[known] = compute(self.expression, columns, count[known], np.ones(known.sum()))
        return extremes(y, count, f"low in `{self.expression}`", f"high in `{self.expression}`")

    def _finish(self, pairs: Pairs, findings: Findings) -> Mapping[str, np.ndarray]:
        y = formula_values(self.expression, pairs)
        if has_ranks(self.expression):
            findings.note(ranks_note(weighted=np.ptp(pairs.weight) > 0))
        if _has_two_values(y):
            column, *others = pairs.outcome.values()
            example = "…"
            if not others and _has_two_values(column):
                example = f"{self.columns[0]} > {number_text(column.min())}"
            findings.warn(
                f"Only two values: `{self.expression}` is fitted as a normal trait. For "
                f"heritability on the liability scale, use `binary({example})`."
            )
        return {"y": y}

    def scale(self, name: str, y: np.ndarray, mass: np.ndarray) -> Scale:
        if y.min() == y.max():
            raise DataError(f"`{name}` is {y[0]:g} for every twin", "Check the column.")
        mean = float(np.average(y, weights=mass))
        variance = float(np.average((y - mean) ** 2, weights=mass))
        if variance < _SMALLEST_VARIANCE:
            raise DataError(f"`{name}` varies too little to compute with", "Use larger numbers.")
        own = Own(_LOG_VARIANCE, math.log(variance), exponential="variance")
        return Scale(mean, math.sqrt(variance), (own,))

    def inputs(self, rows: Rows) -> tuple[list[np.ndarray], list[np.ndarray]]:
        unit = rows.scale.unit
        variances = [rows.own(_LOG_VARIANCE, twin) for twin in (0, 1)]
        data = [*(rows.y / unit), rows.whole.astype(float), np.full(len(rows.whole), unit)]
        return [rows.means[0] / unit, rows.means[1] / unit, *variances], data

    @staticmethod
    def log_likelihood(
        indices: Sequence[Tensor], data: Sequence[Tensor], rho: Tensor, sds: Sequence[Tensor]
    ) -> Tensor:
        import pytensor.tensor as pt

        from twindsl.numerics.graph.ops import LOG_2PI

        *y, whole, unit = data
        log_sd = [0.5 * indices[2 + i] + pt.log(sds[i]) for i in (0, 1)]
        z = [(y[i] - indices[i]) * unit * pt.exp(-log_sd[i]) for i in (0, 1)]
        left = 1 - rho * rho
        residual = z[1] - rho * z[0]
        first = -0.5 * (z[0] * z[0] + LOG_2PI) - log_sd[0]
        second = -0.5 * (residual * residual / left + pt.log(left) + LOG_2PI) - log_sd[1]
        return first + whole * second

    def support(self, scale: Scale, moments: Moments) -> tuple[np.ndarray, np.ndarray | None]:
        """Three Gauss-Hermite nodes a twin, which are exact for a product of two scores."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(3)
        first, other = (grid.reshape(-1, 1) for grid in np.meshgrid(nodes, nodes))
        rho = moments.correlation
        z = np.broadcast_arrays(first, rho * first + np.sqrt(1 - rho * rho) * other)
        return moments.means + moments.sds * np.stack(z, axis=1), np.outer(weights, weights).ravel()

    def summary(
        self, pattern: np.ndarray, y: np.ndarray, mass: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Four pairs for each pattern, with its means and covariances, which are sufficient."""
        total = np.bincount(pattern, mass)
        if 8 * len(total) > len(mass):
            return None

        def average(values: np.ndarray) -> np.ndarray:
            return np.bincount(pattern, mass * values) / total

        means = np.array([average(twin) for twin in y])
        centred = y - means[:, pattern]
        covariances = np.array([[average(a * b) for a in centred] for b in centred])
        variances, axes = np.linalg.eigh(covariances.transpose(2, 0, 1))
        reach = (axes * np.sqrt(2 * np.maximum(variances, 0))[:, None]).transpose(2, 1, 0)
        points = np.concatenate([*(means + reach), *(means - reach)], axis=1)
        return np.tile(np.arange(len(total)), 4), points, np.tile(total / 4, 4)
