"""From simulated liabilities to outcomes and ages, for twins and other relatives alike."""

import numpy as np
from scipy.special import ndtri

from twindsl.simulation.scenario import Scenario

# How far above the first threshold the later ones of an ordinal trait lie.
THRESHOLDS = (0.0, 0.5, 1.0)
# With several traits, the mean of the years that a case lives at least.
SURVIVAL = 5.0
# The scale of the Weibull distribution of the ages at censoring.
_SCALE = np.exp(4.5)


def correlated_normals(
    traits: int, size: int, between: float, rng: np.random.Generator
) -> np.ndarray:
    """A row of standard normal values for each trait, of which any two correlate by `between`."""
    draws = rng.standard_normal((traits, size))
    # The symmetric root of a matrix of equal correlations, which may be singular.
    mean, common = draws.mean(axis=0), max(1 + (traits - 1) * between, 0)
    return np.sqrt(common) * mean + np.sqrt(1 - between) * (draws - mean)


def death_age(trait: Scenario, shared: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of those who are no case. `shared` is the part of their liability to the trait that is C."""
    spread = np.sqrt(1 - trait.groups[None]["C"])
    return np.maximum(85 + 10 * (spread * rng.standard_normal(shared.shape) - shared), 0.01)


def trait_values(scenario: Scenario, liability: np.ndarray) -> np.ndarray:
    """Those of a trait that is no event."""
    excess = liability + ndtri(scenario.lifetime_risk)
    ordinal = np.searchsorted(THRESHOLDS, excess)
    values = {"binary": (excess > 0) * 1, "ordinal": ordinal, "continuous": liability}
    return values[scenario.outcome]


def onset_age(excess: np.ndarray) -> np.ndarray:
    """Infinite for those who are no case."""
    case = excess > 0
    return np.where(case, (10 - np.log(np.where(case, excess, 1))) / 0.15, np.inf)


def censoring_age(
    scenario: Scenario,
    shared: np.ndarray,
    own: np.ndarray,
    x: np.ndarray | float = 0.0,
    later: np.ndarray | None = None,
) -> np.ndarray:
    """From unit exponentials for each pair and each twin. Mixed censoring gives half of the hazard
    to each of the two. Whoever is born years `later` than the twins meets the shared one younger.
    """

    def age(hazard: np.ndarray) -> np.ndarray:
        share = 2 if scenario.censoring == "mixed" else 1
        return _SCALE * (share * hazard * np.exp(x)) ** np.exp(-scenario.log_shape)

    if scenario.censoring == "none":
        return np.full(len(shared), np.inf)
    if scenario.censoring == "separate":
        return age(own)
    together = age(shared) if later is None else np.maximum(age(shared) - later, 0.01)
    return np.minimum(together, age(own)) if scenario.censoring == "mixed" else together
