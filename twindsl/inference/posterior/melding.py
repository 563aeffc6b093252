"""A prior on a curved function of the parameters, such as the risk.

The other priors already imply a density for the quantity. The stated one takes its place: the prior
is multiplied by stated / implied, so that it keeps its shape given the quantity. This is Bayesian
melding (Poole and Raftery, 2000) with all the weight on the stated density.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtri

from twindsl.inference.posterior import densities
from twindsl.inference.posterior.stated import Stated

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
