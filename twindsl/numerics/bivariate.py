"""The logarithm of the bivariate normal CDF, with relative accuracy far into the tails."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import log_ndtr, ndtr

_LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def _unit_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(size)
    return (nodes[:, None] + 1) / 2, weights / 2


# Gauss-Legendre rules on (0, 1) for the central formula, by the largest |rho| that each serves.
_CENTRAL_RULES = ((0.45, _unit_rule(8)), (0.8, _unit_rule(13)), (0.96, _unit_rule(24)))
_TAIL_RULE = _unit_rule(64)
# The central formula's absolute error is near 1e-15, so it is trusted only above this.
_SMALLEST_CENTRAL = 1e-6
# The tail formula integrates until its integrand has fallen by this many e-folds.
_DECAY = 40.0


def log_bivariate_cdf(h: np.ndarray, k: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """log P(X < h, Y < k) for standard normals with correlation rho, on 1-d arrays of one length.

    NaN where |rho| >= 1.
    """
    size = np.abs(rho)
    largest = size.max(initial=0.0)
    limit, rule = next((r for r in _CENTRAL_RULES if largest <= r[0]), _CENTRAL_RULES[-1])
    probability = _central(h, k, rho if largest <= limit else np.where(size < 1, rho, 0), rule)
    if largest <= limit and probability.min(initial=1.0) > _SMALLEST_CENTRAL:
        return np.log(probability)
    central = (size <= limit) & (probability > _SMALLEST_CENTRAL)
    result = np.log(np.where(central, probability, np.nan))
    for rows, formula in (((rho >= 0) & (rho < 1), _tail), ((rho < 0) & (rho > -1), _wedge)):
        rows &= ~central
        if rows.any():
            result[rows] = formula(h[rows], k[rows], rho[rows])
    return result


def _central(
    h: np.ndarray, k: np.ndarray, rho: np.ndarray, rule: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Plackett's identity, Φ(h)Φ(k) + ∫ φ2(h, k; r) dr from 0 to rho, integrated in atanh r."""
    together, apart = np.square(h + k) / -8, np.square(h - k) / -8
    nodes, weights = rule
    end = np.arctanh(rho)
    growth = np.exp(nodes * end)
    square = growth * growth
    density = together / square
    density += apart
    square += 1
    density *= square
    np.exp(density, out=density)
    density *= growth
    density /= square
    return ndtr(h) * ndtr(k) + (weights @ density) * (end / np.pi)


def _tail(h: np.ndarray, k: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """For rho >= 0. With X = aU + bV and Y = aU - bV, integrate over V on both sides of the
    point where the nearer limit changes. Every term is positive, so nothing cancels.
    """
    a, b = np.sqrt((1 + rho) / 2), np.sqrt((1 - rho) / 2)
    change = (h - k) / (2 * b)
    halves = []
    for limit, start in ((h, change), (k, -change)):
        v, width = _window(start, limit / a, b / a)
        halves.append(_integrate(log_ndtr((limit - b * v) / a) - v * v / 2, width))
    return np.logaddexp(*halves)


def _wedge(h: np.ndarray, k: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """For rho < 0. Integrate over -U the chance that V lies between its two limits."""
    a, b = np.sqrt((1 + rho) / 2), np.sqrt((1 - rho) / 2)
    low, high = np.minimum(h, k), np.maximum(h, k)
    tip = -(h + k) / (2 * a)
    u, width = _window(tip, low / b, -a / b)
    upper, lower = log_ndtr((low + a * u) / b), log_ndtr(-(high + a * u) / b)
    between = upper + np.log(np.maximum(-np.expm1(lower - upper), 1e-300))
    return _integrate(between - u * u / 2, width)


def _window(
    start: np.ndarray, shift: np.ndarray, slope: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that cover the integral of φ(v)Φ(shift - slope v) above `start`, for |slope| <= 1.

    That function is log-concave with curvature between 1 and 2, so its mode and its rate of
    decay at `start` bound where it is not negligible.
    """
    mode = np.minimum(shift, 0) * slope / (1 + slope * slope)
    rate = np.maximum(start + slope * np.maximum(slope * start - shift, 0), 0)
    reach = 2 * _DECAY / (rate + np.sqrt(rate * rate + 2 * _DECAY))
    left = np.maximum(start, mode - np.sqrt(2 * _DECAY))
    width = np.maximum(start, mode) + reach - left
    return left + width * _TAIL_RULE[0], width


def _integrate(log_integrand: np.ndarray, width: np.ndarray) -> np.ndarray:
    peak = log_integrand.max(axis=0)
    return peak + np.log(width * (_TAIL_RULE[1] @ np.exp(log_integrand - peak))) - _LOG_ROOT_2PI
