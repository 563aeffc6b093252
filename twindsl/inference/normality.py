"""Checks that a continuous trait suits the normal model, from the residuals of a fit.

Each warns only of what is both beyond chance, at about 0.3% for a normal trait, and large enough to
matter.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, stdtr

from twindsl.common.notices import Notice, warning, where
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.families.relations import DZ, MZ
from twindsl.model.margins.limited import Limited
from twindsl.model.margins.margin import Moments
from twindsl.model.trait_model import TraitModel
from twindsl.model.traits.trait import Trait

_CHANCE = 0.003
_SKEWED = 1.0
# The part of all squared distances that outlying pairs must hold.
_CARRIED = 0.05
_VARIANCE_RATIO = 1.15
# By how much the share of twins at a limit may miss the model's.
_AT_LIMIT = 0.025


@dataclass(frozen=True)
class _Residuals:
    """`z` has each twin's standardised residual, and 0 for an absent co-twin. Where `past` is 1
    the residual is only known to be at most that, at a floor, and where it is -1 at least that.
    """

    dyads: Dyads
    z: np.ndarray
    correlation: np.ndarray
    past: np.ndarray

    def central(self, power: int, twins: np.ndarray) -> np.ndarray:
        """The second or third power of each residual's distance from the mean of these twins. At a
        limit it is the expectation, from the moments of a truncated normal.
        """
        z, past = self.z, self.past
        first, second, third = z, z * z, z * z * z
        if past.any():
            mills = past * np.exp(-z * z / 2 - log_ndtr(past * z)) / math.sqrt(2 * math.pi)
            truncated = [-mills, 1 - z * mills, -(z * z + 2) * mills]
            first, second, third = np.where(past != 0, truncated, [first, second, third])
        m = self.mean(first, twins)
        if power == 2:
            return second - 2 * m * first + m * m
        return third - 3 * m * second + 3 * m * m * first - m**3

    def mean(self, values: np.ndarray, twins: np.ndarray) -> float:
        weight = self.dyads.weight
        return float((values * twins).sum(axis=0) @ weight / (twins.sum(axis=0) @ weight))


def normality_warnings(model: TraitModel, parameters: np.ndarray, trait: Trait) -> list[Notice]:
    frame, observed, dyads = model.frame, model.sources[0].observed, model.dyads
    # A trait that another moderates is normal only given that one.
    if frame.margin.kind != "normal" or frame.spec.moderating_traits:
        return []
    moments = model.moments(parameters, dyads)
    z = (observed.y - moments.means) / moments.sds * dyads.present
    past = frame.margin.signs(observed.y) if isinstance(frame.margin, Limited) else 0 * z
    residuals, name, found = _Residuals(dyads, z, moments.correlation, past), trait.name.text, []
    if (skewness := _skewness(residuals)) is not None:
        advice = trait.transform_advice(dyads, skewness)
        found.append(warning("skewed_trait", trait=name, skewness=skewness, advice=advice))
    elif (outlying := _outlying(residuals)).any():
        rows, advice = where(np.unique(dyads.rows[0][outlying])), trait.transform_advice(dyads, 0.0)
        found.append(warning("outlying_pairs", trait=name, rows=rows, advice=advice))
    elif isinstance(frame.margin, Limited) and _misses_limit(residuals, moments, frame.margin):
        found.append(warning("limit_misfits", trait=name, advice=trait.transform_advice(dyads, 0)))
    for i, level in enumerate(frame.levels if {MZ, DZ} <= set(dyads.relations) else ()):
        twins = dyads.present & (frame.groups(dyads) == i)
        if ratio := _variance_ratio(residuals, twins, _CHANCE / len(frame.levels)):
            found.append(warning("variances_differ", trait=name, level=level, ratio=ratio))
    return found


def _skewness(residuals: _Residuals) -> float | None:
    """The skewness m₃ / m₂^1.5, or None unless it is both large and significant. Its error is that
    of a normal trait, whose cubed residuals correlate by ρ³ in co-twins.
    """
    dyads, present = residuals.dyads, residuals.dyads.present
    second, third = (residuals.mean(residuals.central(k, present), present) for k in (2, 3))
    skewness = third / second**1.5
    each = 6 * (1 + dyads.whole * (1 + 2 * residuals.correlation**3)) * dyads.sampling**2
    error = math.sqrt(each @ dyads.count) / (present.sum(axis=0) @ dyads.weight)
    return skewness if abs(skewness) > max(_SKEWED, -ndtri(_CHANCE / 2) * error) else None


def _outlying(residuals: _Residuals) -> np.ndarray:
    """The pairs whose Mahalanobis distance is too large for any of so many, if they weigh much."""
    dyads, z, past = residuals.dyads, residuals.z, residuals.past
    rho = residuals.correlation * dyads.whole
    # Somebody at a limit is given the value past it that is least surprising.
    own = np.where(past * z > 0, 0, z)
    first, second = np.where(past * (z - rho * own[::-1]) > 0, rho * own[::-1], z)
    distance = first**2 + dyads.whole * (second - rho * first) ** 2 / (1 - rho**2)
    far = distance > 2 * math.log(dyads.count.sum() / _CHANCE)
    return far & (distance[far] @ dyads.weight[far] > _CARRIED * distance @ dyads.weight)


def _misses_limit(residuals: _Residuals, moments: Moments, margin: Limited) -> bool:
    """Whether more or fewer are at a limit than the other values imply. The error ignores that the
    model was fitted to these data, and so is too large.
    """
    dyads, present = residuals.dyads, residuals.dyads.present
    for sign, limit in ((1, margin.floor), (-1, margin.ceiling)):
        excess = (residuals.past == sign) - ndtr(sign * (limit - moments.means) / moments.sds)
        gap, total = residuals.mean(excess, present), present.sum(axis=0) @ dyads.weight
        error = Influence.of(dyads, ((excess - gap) * present).sum(axis=0) / total).error()
        if abs(gap) > max(_AT_LIMIT, -ndtri(_CHANCE / 2) * error):
            return True
    return False


def _variance_ratio(residuals: _Residuals, twins: np.ndarray, chance: float) -> float | None:
    """DZ over MZ, if it is far from 1 by Welch's test on the logs, with errors by pair."""
    dyads = residuals.dyads
    variances, errors, sizes = [], [], []
    for kind in (twins & dyads.related(DZ), twins & dyads.related(MZ)):
        if (size := kind.any(axis=0) @ dyads.count) < 5:
            return None
        squares = residuals.central(2, kind)
        if (variance := residuals.mean(squares, kind)) < 1e-12:
            return None
        # In a small sample the sandwich is often too small; normal theory sets a floor.
        each = 2 * kind.sum(axis=0) + 4 * kind.all(axis=0) * residuals.correlation**2
        total = kind.sum(axis=0) @ dyads.weight
        normal = (each * dyads.sampling**2) @ dyads.count / total**2
        influence = Influence.of(dyads, ((squares - variance) * kind).sum(axis=0) / total)
        variances.append(variance)
        errors.append(max((influence.error() / variance) ** 2, normal))
        sizes.append(size)
    log_ratio = math.log(variances[0] / variances[1])
    p = 2 * stdtr(min(sizes) - 1, -abs(log_ratio) / math.sqrt(sum(errors)))
    is_far = p < chance and abs(log_ratio) > math.log(_VARIANCE_RATIO)
    return math.exp(log_ratio) if is_far else None
