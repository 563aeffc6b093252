"""Outcomes and follow-up after section 4 of Holst, Scheike and Hjelmborg (2016).

A person with the liability L is a case if x = L + Φ⁻¹(risk) > 0, at the age (10 - log x)/0.15.
Death comes at a normal age around 85 that shares C with the first trait. It waits for the last of a
person's diseases, so it hides no case. Censoring has the cumulative hazard (e^-4.5 t)^ν.
"""

import math

import numpy as np
from scipy.special import ndtri

from twindsl.simulation.people import People
from twindsl.simulation.scenario import COVARIATE_VARIANCE, Scenario

# How far above the first threshold the later ones of an ordinal trait lie.
THRESHOLDS = (0.0, 0.5, 1.0)
# The mean of the years that a case lives at least.
_SURVIVAL = 5.0
# The scale of the Weibull distribution of the ages at censoring.
_SCALE = np.exp(4.5)
_ENTRY_AGES = (40.0, 80.0)


def mean_liability(trait: Scenario) -> float:
    """How far the mean lies above the threshold of being a case, for an event by the age `by`."""
    mean = float(ndtri(trait.lifetime_risk))
    if trait.outcome == "event" and trait.by is not None:
        mean -= math.exp(10 - 0.15 * trait.by)
    return mean


def death_ages(
    scenario: Scenario, people: People, frailty: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Of those who are no case. `frailty` is what they share with the first trait's liability."""
    shared = np.array([group["C"] for group in scenario.each_trait()[0].groups.values()])
    spread = np.sqrt(1 - shared[people.group] + 0.75 * COVARIATE_VARIANCE * scenario.covariate)
    return np.maximum(85 + 10 * (spread * rng.standard_normal(len(people)) - frailty), 0.01)


def paper_outcomes(
    scenario: Scenario,
    people: People,
    liabilities: np.ndarray,
    death: np.ndarray,
    x: np.ndarray,
    rng: np.random.Generator,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns of all traits, and who is a case of any. Status 0 is censored, 1 dead and 2 a
    case. A continuous trait has cases only if all traits are such.
    """
    traits, size = scenario.each_trait(), len(people)
    excess = liabilities + ndtri([[trait.lifetime_risk] for trait in traits])
    onsets = {i: _onset_age(excess[i]) for i, t in enumerate(traits) if t.outcome == "event"}
    is_plain = not (scenario.has_relatives or scenario.has_several_traits)
    survival = _SURVIVAL if is_plain or scenario.has_relatives else rng.exponential(_SURVIVAL, size)
    for onset in onsets.values():
        survival = rng.exponential(_SURVIVAL, size) if scenario.has_relatives else survival
        death = np.where(np.isfinite(onset), np.maximum(death, onset + survival), death)
    shared = rng.exponential(size=people.families)[people.family] if onsets or not is_plain else x
    columns, case = {}, np.zeros(size, dtype=bool)
    for i, (trait, suffix) in enumerate(zip(traits, scenario.suffixes, strict=True)):
        if i not in onsets:
            columns[f"y{suffix}"] = _values(trait.outcome, liabilities[i], excess[i])
            if trait.outcome != "continuous" or all(t.outcome == "continuous" for t in traits):
                case |= excess[i] > 0
            continue
        end = _censoring_age(scenario, shared, rng.exponential(size=size), x, people.later)
        late = {}
        if scenario.entry:
            pairs = people.families
            entry = rng.uniform(*_ENTRY_AGES, pairs) * (rng.random(pairs) < scenario.entry)
            late["entry"] = entry = entry[people.family]
            end = np.where(entry > 0, entry + scenario.window, end) if scenario.window else end
        ends = np.stack([end, death, onsets[i]])
        status = ends.argmin(axis=0)
        columns |= {f"time{suffix}": ends.min(axis=0), f"status{suffix}": status, **late}
        case |= status == 2
    return columns, case


def _values(outcome: str, liability: np.ndarray, excess: np.ndarray) -> np.ndarray:
    if outcome == "continuous":
        return liability
    return (excess > 0) * 1 if outcome == "binary" else np.searchsorted(THRESHOLDS, excess)


def _onset_age(excess: np.ndarray) -> np.ndarray:
    """Infinite for those who are no case."""
    case = excess > 0
    return np.where(case, (10 - np.log(np.where(case, excess, 1))) / 0.15, np.inf)


def _censoring_age(
    scenario: Scenario, shared: np.ndarray, own: np.ndarray, x: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """From unit exponentials of the family and of the person. Mixed censoring gives half of the
    hazard to each of the two. Whoever is born years `later` meets the shared one younger.
    """

    def age(hazard: np.ndarray) -> np.ndarray:
        share = 2 if scenario.censoring == "mixed" else 1
        return _SCALE * (share * hazard * np.exp(x)) ** np.exp(-scenario.log_shape)

    if scenario.censoring == "none":
        return np.full(len(shared), np.inf)
    if scenario.censoring == "separate":
        return age(own)
    together = np.maximum(age(shared) - later, 0.01) if scenario.has_relatives else age(shared)
    return np.minimum(together, age(own)) if scenario.censoring == "mixed" else together
