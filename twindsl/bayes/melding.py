"""A prior on a curved function of the parameters, such as the risk.

The other priors already imply a density for the quantity. The stated one takes its place: the prior
is multiplied by stated / implied, so that it keeps its shape given the quantity. This is Bayesian
melding (Poole and Raftery, 2000) with all the weight on the stated density.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import ndtri

from twindsl.bayes import densities
from twindsl.bayes.stated import Stated

_KNOTS = 41
# The share of the draws at each end that says too little of the density. It is held level there.
_THIN = 0.005
_Map = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Scale:
    """A map t(g) on which the quantity is nearer to normal. `log_slope` is log t' as a function of
    t, and `bend` is its derivative.
    """

    forth: _Map
    log_slope: _Map
    bend: _Map


def _scale_for(values: np.ndarray) -> _Scale:
    if values.min() >= 0 and values.max() <= 1:
        return _Scale(ndtri, lambda t: (t * t + np.log(2 * np.pi)) / 2, lambda t: t)
    if values.min() >= 0:
        return _Scale(np.log, np.negative, lambda t: -np.ones_like(t))
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    unit = high - low
    return _Scale(
        lambda g: np.arcsinh((g - middle) / unit),
        lambda t: -np.log(unit * np.cosh(t)),
        lambda t: -np.tanh(t),
    )


def straight_walls(stated: Stated, draws: np.ndarray) -> Stated | None:
    """NUTS cannot work against the ends of a uniform prior, unless they are bounds of the region.

    They can be if the quantity rises with one linear function of the parameters, as the variance
    does, or the risk without covariates. This is then a uniform prior on that function.
    """
    if stated.prior.family != "uniform":
        return None
    with np.errstate(all="ignore"):
        slopes = np.array(
            [stated.block.evaluate(each).jacobian[stated.place] for each in draws[:20]]
        )
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    slopes = slopes[np.isfinite(slopes).all(axis=1)]
    if len(slopes) < 10 or np.ptp(slopes, axis=0).max() > 1e-9:
        return None
    first, last = draws[np.argsort(draws @ slopes[0])[[0, -1]]]

    def gap(part: float, end: float) -> float:
        return stated.values((first + part * (last - first))[None])[0] - end

    low, high = stated.prior.support
    if not (gap(0, high) < 0 < gap(1, low)):
        return None
    parts = (
        0 if gap(0, low) >= 0 else brentq(gap, 0, 1, (low,)),
        1 if gap(1, high) <= 0 else brentq(gap, 0, 1, (high,)),
    )
    ends = tuple(float((first + part * (last - first)) @ slopes[0]) for part in parts)
    return replace(
        stated, prior=replace(stated.prior, arguments=ends), form=np.append(slopes[0], 0)
    )


class Melded:
    """The factor stated / implied. `draws` are parameters from the prior without it, and their
    kernel density stands for the implied one.
    """

    def __init__(self, stated: Stated, draws: np.ndarray) -> None:
        self.stated, prior = stated, stated.prior
        values = stated.values(draws)
        values = values[np.isfinite(values)]
        if len(values) < len(draws) / 2 or not np.ptp(np.quantile(values, [0.25, 0.75])):
            problem = f"{stated.title} has no value, or just one, over much of the model"
            raise prior.node.error(problem, "Put the prior on what it is made of.")
        self._scale = _scale_for(values)
        with np.errstate(all="ignore"):
            t = self._scale.forth(values)
            wanted = self._scale.forth(densities.distribution(prior).ppf(np.linspace(0, 1, 201)))
        t, wanted = t[np.isfinite(t)], wanted[np.isfinite(wanted)]
        if len(wanted) < 4 or prior.support[0] >= values.max() or prior.support[1] <= values.min():
            raise prior.node.error(
                f"this prior lies outside the values that {stated.title} can be expected to take",
                "Check its numbers and their units.",
            )
        self._bulk = np.quantile(wanted, [0.16, 0.5, 0.84])
        low, first, third, high = np.quantile(t, [_THIN, 0.25, 0.75, 1 - _THIN])
        knots, width = np.linspace(low, high, _KNOTS), (third - first) / 6
        # Reflection keeps the estimate from falling towards an end of the quantity's range.
        t = np.concatenate([t, 2 * t.min() - t, 2 * t.max() - t])
        density = np.exp(-np.square((knots[:, None] - t) / width) / 2).sum(axis=1)
        self._ends = low, high
        self._log_implied = CubicSpline(knots, np.log(density + 1), bc_type="clamped")

    def of(self, stated: Stated) -> "Melded":
        """The same factor, with the quantity computed as this one does."""
        found = copy(self)
        found.stated = stated
        return found

    def log_density(self, parameters: np.ndarray) -> np.ndarray:
        """Up to a constant, at each row of `parameters`."""
        values, prior = self.stated.values(parameters), self.stated.prior
        found = densities.log_density(prior, values) - self._implied(self._scale.forth(values))
        inside = (prior.support[0] < values) & (values < prior.support[1])
        return np.where(inside & np.isfinite(found), found, -np.inf)

    def slope(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """`log_density` of one vector, with its gradient."""
        value, t, gradient = self._at(parameters)
        own, rise = densities.slope(self.stated.prior, value)
        fall = self._log_implied(np.clip(t, *self._ends), 1) + self._scale.bend(t)
        rise -= fall * np.exp(self._scale.log_slope(t))
        return own - float(self._implied(t)), rise * gradient

    def rough(self, near: np.ndarray) -> tuple[np.ndarray, float]:
        """A row and a target such that, about the parameters `near`, the stated density is a little
        like exp(-(row @ parameters - target)²/2).
        """
        (_, t, gradient), (low, middle, high) = self._at(near), self._bulk
        row = gradient * np.exp(self._scale.log_slope(t)) / ((high - low) / 2)
        target = row @ near + (middle - t) / ((high - low) / 2)
        return (row, float(target)) if np.isfinite(target) else (np.zeros_like(row), 0.0)

    def _at(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        found, i = self.stated.block.evaluate(parameters), self.stated.place
        return found.values[i], self._scale.forth(found.values[i]), found.jacobian[i]

    def _implied(self, t: np.ndarray) -> np.ndarray:
        return self._log_implied(np.clip(t, *self._ends)) + self._scale.log_slope(t)
