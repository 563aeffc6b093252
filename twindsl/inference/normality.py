"""Checks that a continuous trait suits the normal model, from the residuals of a fit.

Each warns only of what is both beyond chance, at about 0.3% for a normal trait, and large enough to
matter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtr

from twindsl.families.findings import where
from twindsl.families.pairs import Pairs
from twindsl.inference.solution import Solution
from twindsl.model.traits.continuous import Continuous

_CHANCE = 0.003
_SKEWED = 1.0
# The part of all squared distances that outlying pairs must hold.
_CARRIED = 0.05
_VARIANCE_RATIO = 1.15


@dataclass(frozen=True)
class _Residuals:
    """`z` has each twin's standardised residual, and 0 for an absent co-twin."""

    pairs: Pairs
    z: np.ndarray
    correlation: np.ndarray

    def mean(self, values: np.ndarray, twins: np.ndarray) -> tuple[float, np.ndarray]:
        """Over some twins, and each pair's influence on it."""
        pairs = self.pairs
        total = twins.sum(axis=0) @ pairs.mass
        mean = float((values * twins).sum(axis=0) @ pairs.mass / total)
        return mean, ((values - mean) * twins).sum(axis=0) * pairs.weight / total


def normality_warnings(solution: Solution) -> list[str]:
    objective, pairs, outcome = solution.objective, solution.pairs, solution.objective.outcome
    if not isinstance(outcome, Continuous):
        return []
    y, moments = pairs.outcome["y"], objective.moments(solution.parameters, pairs)
    residuals = _Residuals(
        pairs, (y - moments.means) / moments.sds * pairs.present, moments.correlation
    )
    name, warnings = objective.structure.spec.name.text, []
    skewness, outlying = _skewness(residuals), _outlying(residuals)
    if skewness is not None:
        warnings.append(
            f"Skewed trait: the residuals of `{name}` have a skewness of {skewness:.1f}, where a "
            "normal trait has 0. The largest values then weigh most, and two in one pair can look "
            f"like heritability. {_remedy(outcome, pairs, skewness)}"
        )
    elif outlying.any():
        warnings.append(
            f"A few pairs carry the result: `{name}` has outliers in the pairs of "
            f"{where(np.sort(pairs.rows[0][outlying]))}. Check those values. "
            f"{_remedy(outcome, pairs, 0.0)}"
        )
    structure = objective.structure
    for i, level in enumerate(structure.levels):
        twins = pairs.present & (structure.groups(pairs) == i)
        for ratio in _variance_ratio(residuals, twins, _CHANCE / len(structure.levels)):
            warnings.append(
                f"Variances differ by zygosity{'' if level is None else f' in {level}'}: that of "
                f"`{name}` in DZ twins is {ratio:.2f} times that in MZ twins. The model takes them "
                "to be equal, and turns the difference into false A, C or D. Check that both kinds "
                "were sampled and measured alike; co-twins who influence each other also cause it. "
                "`describe` gives each zygosity its own variance and correlation."
            )
    return warnings


def _skewness(residuals: _Residuals) -> float | None:
    """None unless it is marked. Its error is that of a normal trait, whose cubed residuals
    correlate by ρ³ in co-twins.
    """
    pairs, present = residuals.pairs, residuals.pairs.present
    centred = residuals.z - residuals.mean(residuals.z, present)[0]
    square = centred * centred
    skewness = (
        residuals.mean(square * centred, present)[0] / residuals.mean(square, present)[0] ** 1.5
    )
    each = 6 * (1 + pairs.whole * (1 + 2 * residuals.correlation**3)) * pairs.weight**2
    error = math.sqrt(each @ pairs.count) / (present.sum(axis=0) @ pairs.mass)
    return skewness if abs(skewness) > max(_SKEWED, -ndtri(_CHANCE / 2) * error) else None


def _outlying(residuals: _Residuals) -> np.ndarray:
    """The pairs whose Mahalanobis distance is too large for any of so many, if they weigh much."""
    pairs, (first, second) = residuals.pairs, residuals.z
    rho = residuals.correlation * pairs.whole
    distance = first**2 + pairs.whole * (second - rho * first) ** 2 / (1 - rho**2)
    far = distance > 2 * math.log(pairs.count.sum() / _CHANCE)
    return far & (distance[far] @ pairs.mass[far] > _CARRIED * distance @ pairs.mass)


def _variance_ratio(residuals: _Residuals, twins: np.ndarray, chance: float) -> Iterator[float]:
    """DZ over MZ, if it is far from 1 by Welch's test on the logs, with errors by pair."""
    pairs = residuals.pairs
    variances, errors, sizes = [], [], []
    for kind in (twins & pairs.dizygotic, twins & ~pairs.dizygotic):
        centred = residuals.z - residuals.mean(residuals.z, kind)[0]
        variance, influence = residuals.mean(centred**2, kind)
        size = kind.any(axis=0) @ pairs.count
        if size < 5 or variance == 0:
            return
        # In a small sample the sandwich is often too small; normal theory sets a floor.
        each = 2 * kind.sum(axis=0) + 4 * kind.all(axis=0) * residuals.correlation**2
        normal = (each * pairs.weight**2) @ pairs.count / (kind.sum(axis=0) @ pairs.mass) ** 2
        variances.append(variance)
        errors.append(max(influence**2 @ pairs.count / variance**2, normal))
        sizes.append(size)
    log_ratio = math.log(variances[0] / variances[1])
    p = 2 * stdtr(min(sizes) - 1, -abs(log_ratio) / math.sqrt(sum(errors)))
    if p < chance and abs(log_ratio) > math.log(_VARIANCE_RATIO):
        yield math.exp(log_ratio)


def _remedy(outcome: Continuous, pairs: Pairs, skewness: float) -> str:
    """No transform can spread out a value that most twins share."""
    y, counts = pairs.outcome["y"][pairs.present], (pairs.present * pairs.count)[pairs.present]
    expression = outcome.expression
    if outcome.ranked:
        return "Ties keep even its ranks from being normal: fit it with `ordinal` or `binary`."
    for sign, value in ((">", y.min()), ("<", y.max())):
        if counts[y == value].sum() > counts.sum() / 2:
            return (
                "Most twins have one value, which no transform can spread out: fit "
                f"`binary({expression} {sign} {float(value)!r})`."
            )
    ranks = f"`continuous(ranknorm({expression}))`"
    if skewness > 0 and y.min() > 0:
        return f"Fit `continuous(log({expression}))`, or its normal scores with {ranks}."
    return f"Fit its normal scores with {ranks}."
