"""The scaled likelihood ratio test between two models of the same traits."""

import math

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.special import chdtrc

from twindsl.common.keys import Key
from twindsl.errors import EstimationError
from twindsl.inference.joint.solution import JointSolution
from twindsl.inference.joint.solve import solve
from twindsl.inference.nesting import RatioTest
from twindsl.model.joint.ratios import Ratio
from twindsl.model.joint.table import Restriction
from twindsl.numerics.quadratic import is_positive_definite


def ratio_test(full: JointSolution, reduced: JointSolution, bounds: int = 0) -> RatioTest | None:
    """`reduced` must be nested in `full`. None if it is no smaller, or if `full` has no errors.

    The tested directions are those of the full model's moments that the reduced one cannot follow
    (Satorra, 2000), and the scale is the mean eigenvalue of J⁻¹K on them. With `bounds` of 1, one
    of them ends on a bound, and the reference is an even mixture of two chi-squares.
    """
    free = reduced.informed
    if bounds and (frozen := reduced.surface.frozen).any():
        # The restriction was met by a share of 0, which takes its covariances with it.
        free = free @ null_space(free[frozen], rcond=1e-7)
    df = full.informed.shape[1] - free.shape[1]
    moved = full.of_moments @ full.informed
    information = moved.T @ full.moment_information @ moved
    if df <= 0 or not is_positive_definite(information):
        return None
    whitened = moved @ np.linalg.inv(np.linalg.cholesky(information)).T
    kept = whitened.T @ full.moment_information @ reduced.of_moments @ free
    tested = whitened @ np.linalg.svd(kept)[0][:, -df:]
    inflation = eigh(tested.T @ full.score_covariance @ tested, eigvals_only=True)
    inflation += full.adjusted_along(tested.T).added.mean()
    along = full.scale_towards(reduced.in_moments.theta) if df == 1 else 0.0
    inflation = np.maximum(inflation, max(along, full.least_scale()))
    scale = float(inflation.mean())
    statistic = max(2 * (full.log_likelihood - reduced.log_likelihood), 0.0) / scale
    if statistic < 1e-5:
        return RatioTest(0.0, scale, df, bounds, 1.0)
    # Satterthwaite's allowance for unequal eigenvalues.
    spread = float(np.mean(inflation**2)) / scale**2
    dfs = np.arange(df - bounds, df + 1)
    p = chdtrc(dfs[dfs > 0] / spread, statistic / spread).sum() / len(dfs)
    return RatioTest(statistic, scale, df, bounds, float(p))


def correlation_test(solution: JointSolution, key: Key, value: float) -> RatioTest | None:
    """Of a `value` of 0 or ±1. None if the restricted model has no maximum, or this no errors."""
    ratio, bounds = solution.table.quantities[key], int(value in solution.table.limits(key))
    if solution.lacks_share(key):
        return RatioTest(0.0, 1.0, 1, bounds, 1.0)
    # A covariance of 0 says the same as a correlation of 0, and has a slope where a share is 0.
    held = (
        Restriction.holding(ratio, value, key) if value else Restriction.holding(Ratio(ratio.x), 0)
    )
    try:
        reduced = solve(
            solution.table,
            solution.surface.likelihood,
            solution.errors,
            [held],
            solution.parameters,
        )
    except EstimationError:
        return None
    test = ratio_test(solution, reduced, bounds)
    return test if test and math.isfinite(test.p) else None
