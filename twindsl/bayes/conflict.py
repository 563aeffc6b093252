"""Whether a stated prior and the data speak of the same value."""

import numpy as np
from scipy.special import ndtri

from twindsl.bayes.densities import distribution
from twindsl.language.priors import Prior

ALPHA = 0.05
# A normal density at 1.96 standard deviations, over that at its mean.
_LOW_DENSITY = 0.147
_POINTS = 100


def conflict(prior: Prior, draws: np.ndarray) -> tuple[float, bool]:
    """The p-value of Evans and Moshonov (2006), and whether there is a conflict. `draws` are of the
    quantity, from the posterior without this prior.

    Their median stands for the data's estimate, and their spread for its error. The prior predicts
    that estimate, and p is the chance of one that it predicts less well. Under a flat prior all are
    predicted about equally well, so a conflict also needs the density to be well below its peak.
    """
    low, estimate, high = np.quantile(draws, [0.16, 0.5, 0.84])
    stated, error = distribution(prior), (high - low) / 2
    chances = (np.arange(_POINTS) + 0.5) / _POINTS
    noise, window = error * ndtri(chances), error / 2

    def density(estimates: np.ndarray) -> np.ndarray:
        values = estimates[:, None] - noise
        return (stated.cdf(values + window) - stated.cdf(values - window)).mean(axis=1)

    rng, size = np.random.default_rng(1), 20 * _POINTS
    predicted = stated.ppf((np.arange(size) + 0.5) / size) + rng.normal(0, error, size)
    found, others = density(np.array([estimate]))[0], density(predicted)
    p = float(np.mean(others <= found))
    return p, bool(p < ALPHA and found < _LOW_DENSITY * others.max())
