"""Linear, logistic, conditional logistic and Cox regression on rows that belong to families.

Each takes `x` with a row for each covariate, scaled so that 1 is a large value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from twindsl.censoring.partial_likelihood import PartialLikelihood
from twindsl.censoring.risk_sets import RiskSets
from twindsl.families.dyads import Families
from twindsl.families.influence import Influence
from twindsl.inference.conditional import ConditionalLikelihood, by_size
from twindsl.numerics.newton import Point, Region, maximise

# What a last Newton step may promise, in the log likelihood of rows of weight 1. A coefficient on
# its way to infinity then has a variance of about its inverse, and the others have settled.
_CONVERGED = 1e-9
_DIVERGING_VARIANCE = 1e5
_DEPENDENT = 1e-7


@dataclass(frozen=True)
class Sample:
    """Rows of a regression, each with the index of its `family`."""

    families: Families
    family: np.ndarray

    @property
    def sampling(self) -> np.ndarray:
        return self.families.sampling[self.family]

    @property
    def weight(self) -> np.ndarray:
        return self.sampling * self.families.count[self.family]

    def influence(self, scores: np.ndarray) -> Influence:
        return Influence.by_family(scores, self.family, self.families)


@dataclass(frozen=True)
class Regression:
    """`bread` is the inverse of the information. A coefficient that is not `finite` has no
    estimate, as when every case is exposed. `df` are the degrees of freedom of its error, and
    `dispersion` times `bread` is the model's own covariance.
    """

    beta: np.ndarray
    bread: np.ndarray
    influence: Influence
    finite: np.ndarray
    df: np.ndarray
    dispersion: float = 1.0


def independent_rows(x: np.ndarray) -> np.ndarray:
    """Which rows are no linear function of those before them."""
    basis: list[np.ndarray] = []
    kept = np.zeros(len(x), dtype=bool)
    for i, row in enumerate(x):
        for unit in basis:
            row = row - (unit @ row) * unit
        if (length := np.linalg.norm(row)) > _DEPENDENT * np.fmax(np.linalg.norm(x[i]), 1):
            basis.append(row / length)
            kept[i] = True
    return kept


def linear(sample: Sample, x: np.ndarray, y: np.ndarray, leverage: bool = False) -> Regression:
    """Least squares. With `leverage` the errors are Bell and McCaffrey's (CR2), and a coefficient
    that few families decide has few degrees of freedom, by Satterthwaite's rule.
    """
    bread = np.linalg.inv((x * sample.weight) @ x.T)
    beta = bread @ (x @ (sample.weight * y))
    residual, df = y - beta @ x, np.full(len(x), np.inf)
    dispersion = float(np.average(residual**2, weights=sample.weight))
    if leverage:
        residual = _undoing_leverage(sample, np.linalg.cholesky(bread).T @ x, residual)
        # Each coefficient is a weighted sum of the outcomes. These are its squared weights.
        squares = sample.influence(sample.sampling * np.square(bread @ x)).values
        count = sample.families.count
        df = np.maximum((squares @ count) ** 2 / (squares**2 @ count) - 1, 1)
    influence = sample.influence(x * residual).through(bread)
    return Regression(beta, bread, influence, np.ones(len(x), dtype=bool), df, dispersion)


def _undoing_leverage(sample: Sample, whitened: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Each family's residuals times (I - H)^(-1/2), where H is its block of the hat matrix."""
    found, whitened = residual.copy(), whitened * np.sqrt(sample.sampling)
    for rows in by_size(sample.family):
        axes, lengths, _ = np.linalg.svd(whitened[:, rows].T, full_matrices=False)
        gain = 1 / np.sqrt(np.maximum(1 - lengths**2, 1e-9)) - 1
        along = np.einsum("fik,if->fk", axes, residual[rows])
        found[rows] += np.einsum("fik,fk->if", axes, gain * along)
    return found


def logistic(sample: Sample, x: np.ndarray, y: np.ndarray) -> Regression:
    weight, sign = sample.weight, 2.0 * y - 1

    def residual(beta: np.ndarray) -> np.ndarray:
        return sign * expit(-sign * (beta @ x))

    def point(beta: np.ndarray) -> Point:
        eta = beta @ x
        information = (x * (weight * expit(eta) * expit(-eta))) @ x.T
        value = float(weight @ log_expit(sign * eta))
        return Point(beta, value, x @ (weight * residual(beta)), information)

    return _maximum(sample, len(x), point, lambda beta: x * residual(beta))


def conditional(
    sample: Sample, number: np.ndarray, x: np.ndarray, is_case: np.ndarray, offset: np.ndarray
) -> Regression:
    """Given how many cases each set has. The rows of a set have one `number`, and one family."""
    likelihood = ConditionalLikelihood(number, sample.weight, x, is_case, offset)
    return _maximum(sample, len(x), likelihood.point, likelihood.scores)


def cox(
    sample: Sample, x: np.ndarray, start: np.ndarray, stop: np.ndarray, event: np.ndarray
) -> Regression:
    """A row is at risk from `start` to `stop`, both included."""
    until = np.where(event, stop, np.nextafter(stop, np.inf))
    sets = RiskSets(np.zeros(len(stop), dtype=np.intp), np.minimum(start, until), until, event)
    count = sample.families.count[sample.family]
    likelihood = PartialLikelihood(sets, x, count, sample.weight, 1.0 * event)

    def scores(beta: np.ndarray) -> np.ndarray:
        return np.array(list(map(likelihood.scores(beta), x)))

    return _maximum(sample, len(x), likelihood.point, scores)


def _maximum(
    sample: Sample,
    size: int,
    function: Callable[[np.ndarray], Point],
    scores: Callable[[np.ndarray], np.ndarray],
) -> Regression:
    """Newton's method, which stops by the gain in the likelihood and not by the length of a step.
    A covariate whose coefficient diverges, such as a rare level, then spoils no other.
    """
    unit = float(sample.sampling.mean())
    region, tolerance = Region.everywhere(size), _CONVERGED * unit
    with np.errstate(all="ignore"):
        # `maximise` adds the likelihood's rounding error to the tolerance. In a large sample that
        # would stop a diverging coefficient while it still looks finite, so go on without it.
        near = maximise(function, np.zeros(size), region, tolerance).point
        found = maximise(function, near, region, tolerance - near.rounding_error)
        point = found.point
        bread = _inverse(point.information)
        influence = sample.influence(scores(point.theta)).through(bread)
    finite = (np.diag(bread) * unit < _DIVERGING_VARIANCE) & found.converged
    return Regression(point.theta, bread, influence, finite, np.full(size, np.inf))


def _inverse(information: np.ndarray) -> np.ndarray:
    """It is scaled to a unit diagonal first, since that of a diverging coefficient nears 0."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-100))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return (vectors / np.maximum(values, 1e-14)) @ vectors.T / np.outer(scale, scale)
