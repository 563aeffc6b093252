"""Two traits in twins, with a prior, data and a likelihood that use nothing of twindsl.

The first trait is a measurement, a binary trait or a censored disease. The second is a measurement.
A model's `letters` are its components, and arrays of shares end with axes of traits and components.
"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, logsumexp, ndtr, ndtri, owens_t, softmax

OUTCOMES = {
    "continuous": "continuous(x)",
    "binary": "binary(x)",
    "event": "event(time, status, cause = 2, by = 95)",
}
KINSHIP = {"MZ": {"A": 1, "C": 1, "E": 0}, "DZ": {"A": 0.5, "C": 1, "E": 0}}
LEAST_E = 1e-4


def model_text(first: str, letters: str) -> str:
    lines = ["pair: id", "zygosity: zyg", f"outcome: x = {OUTCOMES[first]}"]
    return "\n".join([*lines, "outcome: y = continuous(y)", f"x + y =~ {' + '.join(letters)}", ""])


def share_density(shares: np.ndarray) -> np.ndarray:
    """The default prior of one trait's shares, up to a constant."""
    peaks = (shares[..., :-1] + 0.05) / (shares[..., :-1] + 0.0001)
    return peaks.prod(axis=-1) * (shares[..., -1] > LEAST_E)


def draw_resemblance(letters: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Both traits' shares and each component's correlation, from the default prior."""
    shares = rng.dirichlet(np.ones(len(letters)), 400_000)
    chances = share_density(shares)
    return rng.choice(shares, 2, p=chances / chances.sum()), rng.uniform(-1, 1, len(letters))


def pair_matrix(letters: str, shares: np.ndarray, r: np.ndarray, zygosity: str) -> np.ndarray:
    """The correlations of x and y in the first twin, and then in the second."""
    x, y = shares[..., 0, :], shares[..., 1, :]
    parts = np.array([[x, r * np.sqrt(x * y)], [r * np.sqrt(x * y), y]])
    within, across = (
        np.moveaxis(each, (0, 1), (-2, -1))
        for each in (parts.sum(axis=-1), parts @ [KINSHIP[zygosity][c] for c in letters])
    )
    return np.block([[within, across], [across, within]])


def make_data(
    first: str,
    letters: str,
    resemblance: tuple[np.ndarray, np.ndarray],
    margins: tuple[np.ndarray, np.ndarray],
    pairs: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`margins` has the two means and the two standard deviations. There are so many `pairs` of
    each zygosity. Co-twins are censored together, a fifth of the pairs before both are known.
    """
    matrices = [pair_matrix(letters, *resemblance, zygosity) for zygosity in KINSHIP]
    z = np.vstack([rng.multivariate_normal(np.zeros(4), each, pairs) for each in matrices])
    data = pd.DataFrame(margins[0] + margins[1] * z.reshape(-1, 2), columns=["x", "y"])
    data = data.assign(id=data.index // 2, zyg=np.repeat(list(KINSHIP), 2 * pairs))
    if first != "continuous":
        data["x"] = (data["x"] > 0).astype(int)
    if first == "event":
        end, lost = rng.uniform(40, 94, len(data)), rng.uniform(40, 220, 2 * pairs).repeat(2)
        data = data.assign(time=np.minimum(end, lost), status=(1 + data["x"]) * (end < lost))
    return data


def _measured(pairs: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The normal log likelihood of the rows of `pairs`, for each of some means and covariances."""
    gap = pairs.mean(axis=0) - mean
    spread = np.cov(pairs.T, bias=True) + gap[:, :, None] * gap[:, None]
    trace = np.trace(np.linalg.solve(covariance, spread), axis1=1, axis2=2)
    return -len(pairs) / 2 * (np.linalg.slogdet(2 * np.pi * covariance)[1] + trace)


def _with_binary(pairs: np.ndarray, mean: np.ndarray, sd: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The density of a pair's measurements, times the chance of its binary x given those."""
    of_y, between = r[:, 1::2, 1::2], r[:, ::2, 1::2]
    slopes = between @ np.linalg.inv(of_y)
    left, sign = r[:, ::2, ::2] - slopes @ between.mT, 2 * pairs[:, ::2] - 1
    z = (pairs[:, 1::2] - mean[:, None, 1::2]) / sd[:, 1, None, None]
    ends = sign * (mean[:, None, ::2] + z @ slopes.mT) / np.sqrt(left[:, :1, :1])
    (h, k), rho = np.moveaxis(ends, -1, 0), sign.prod(axis=1) * left[:, 0, 1:] / left[:, 0, :1]
    tails = sum(owens_t(a, (b / a - rho) / np.sqrt(1 - rho**2)) for a, b in ((h, k), (k, h)))
    chances = np.maximum((ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - tails, 1e-300)
    density = _measured(pairs[:, 1::2], mean[:, 1::2], of_y * sd[:, 1, None, None] ** 2)
    return density + np.log(chances).sum(axis=1)


def log_evidence(first: str, letters: str, data: pd.DataFrame, points: int) -> tuple[float, float]:
    """The log marginal likelihood under the default prior, with no calibration, and its Monte Carlo
    error. It is by importance sampling from a mixture of t distributions, which is adapted while
    the likelihood's power rises to 1.
    """
    size, rng, is_binary = len(letters), np.random.default_rng(1), first == "binary"
    usual, unit = data[["x", "y"]].mean().to_numpy(), data[["x", "y"]].std(ddof=0).to_numpy()
    if is_binary:
        usual, unit = np.array([ndtri(usual[0]), usual[1]]), np.array([1, unit[1]])
    # The constant of the shares' prior, by the trapezoid rule in their log ratios to E.
    grid = np.stack(np.meshgrid(*[np.arange(-25, 12, 0.04)] * (size - 1), [0.0]), axis=-1)
    simplex = softmax(grid, axis=-1)
    constant = (share_density(simplex) * simplex.prod(axis=-1)).sum() * 0.04 ** (size - 1)

    def logs(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratios, z, means, levels = np.split(u, np.cumsum([2 * size - 2, size, 2]), axis=1)
        shares = softmax(np.pad(ratios.reshape(len(u), 2, -1), ((0, 0), (0, 0), (0, 1))), axis=-1)
        prior = np.log(share_density(shares) * shares.prod(axis=-1) / constant).sum(axis=1)
        prior += stats.logistic.logpdf(z).sum(axis=1)
        prior += stats.norm.logpdf(np.hstack([means, levels]), 0, 3).sum(axis=1)
        mean = np.tile(usual + unit * means, 2)
        sd = np.tile(unit * np.exp(np.pad(levels, ((0, 0), (int(is_binary), 0))) / 2), 2)
        total, correlations = np.zeros(len(u)), 0.999999999 * (2 * expit(z) - 1)
        shares[~np.isfinite(prior)] = 1 / size
        for zygosity, rows in data.groupby("zyg"):
            pairs = rows[["x", "y"]].to_numpy().reshape(-1, 4)
            r = pair_matrix(letters, shares, correlations, zygosity)
            if is_binary:
                total += _with_binary(pairs, mean, sd, r)
            else:
                total += _measured(pairs, mean, r * sd[:, :, None] * sd[:, None])
        return prior, np.nan_to_num(total, nan=-np.inf)

    count = 3 * size + 2 - is_binary
    shape = np.diag([3.0] * (3 * size - 2) + [0.1] * (4 - is_binary))
    centres = rng.multivariate_normal(np.zeros(count), shape / 4, 10)
    parts = [stats.multivariate_t(centre, shape, 6) for centre in centres]

    def batch() -> tuple[np.ndarray, ...]:
        """Points, each part's log density there, and the logs of prior/proposal and likelihood."""
        u = np.vstack([part.rvs(points // 20 // len(parts), rng) for part in parts])
        own, (prior, likelihood) = np.array([part.logpdf(u) for part in parts]), logs(u)
        return u, own, prior - logsumexp(own, axis=0, b=1 / len(parts)), likelihood

    with np.errstate(all="ignore"):
        for power in (0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1, 1, 1, 1, 1, 1):
            u, own, prior, likelihood = batch()
            weights = softmax(prior + power * likelihood)
            weights = np.minimum(weights, np.sort(weights)[-30]) * softmax(own, axis=0)
            parts = [
                stats.multivariate_t(
                    w @ u / w.sum(), 0.6 * np.cov(u.T, aweights=w, ddof=0) + 0.3 * part.shape, 6
                )
                for part, w in zip(parts, weights, strict=True)
            ]
        ratios = np.concatenate([sum(batch()[2:]) for _ in range(20)])
    error = np.sqrt(np.square(softmax(ratios)).sum() - 1 / len(ratios))
    return float(logsumexp(ratios, b=1 / len(ratios))), float(error)
