"""The scaled likelihood ratio test between two models of the same traits."""

import numpy as np
from scipy.linalg import eigh, null_space
from scipy.special import chdtrc

from twindsl.inference.joint.solution import JointSolution
from twindsl.inference.nesting import RatioTest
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
    inflation = np.maximum(inflation, full.least_scale())
    scale = float(inflation.mean())
    statistic = max(2 * (full.log_likelihood - reduced.log_likelihood), 0.0) / scale
    if statistic < 1e-5:
        return RatioTest(0.0, scale, df, bounds, 1.0)
    # Satterthwaite's allowance for unequal eigenvalues.
    spread = float(np.mean(inflation**2)) / scale**2
    dfs = np.arange(df - bounds, df + 1)
    p = chdtrc(dfs[dfs > 0] / spread, statistic / spread).sum() / len(dfs)
    return RatioTest(statistic, scale, df, bounds, float(p))
