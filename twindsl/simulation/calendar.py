"""Lives and diseases in a register that opens and closes on a date.

A person has a rank u, and falls ill when the clock G(t) = expit((t - onset)/spread) reaches it,
unless death comes first. With the liability L, to which the trend adds, u is in each world:

    ordered     Φ(-L)/risk: the higher the liability, the earlier
    unordered   drawn anew among those for whom that is under 1: liability says who, and not when
    frailty     an exponential draw over 0.3 × risk × exp(1.9 L): liability multiplies the hazard

A period effect makes the clock run faster from a year on. Ages at death are normal, and have
nothing to do with the liability.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from twindsl.simulation.people import People
from twindsl.simulation.scenario import Scenario

DEATH_MEAN, DEATH_SD, DEATH_CORRELATION = 80.0, 12.0, 0.25
_YOUNGEST = 0.01
# The share who are exposed, and the slope of their propensity on the first disease's C.
_EXPOSED, _CONFOUNDING = 0.3, 2.0


@dataclass(frozen=True)
class Lives:
    """Each person's. `birth`, `opens` and `closes` are years, and the next two are ages."""

    country: np.ndarray
    birth: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    death: np.ndarray
    emigration: np.ndarray

    @property
    def countries(self) -> dict[str, np.ndarray]:
        """Their column, if there are several."""
        names = np.array([f"c{i + 1}" for i in range(self.country.max() + 1)], dtype=object)
        return {"country": names[self.country]} if len(names) > 1 else {}


def draw_lives(scenario: Scenario, people: People, rng: np.random.Generator) -> Lives:
    """The families take turns in the countries, and all of a family share a part of their death."""
    register, family = scenario.calendar(), people.family
    birth = rng.uniform(register.first, register.last, people.families)[family] + people.later
    own, shared = rng.standard_normal(len(people)), rng.standard_normal(people.families)[family]
    frailty = math.sqrt(DEATH_CORRELATION) * shared + math.sqrt(1 - DEATH_CORRELATION) * own
    with np.errstate(divide="ignore"):
        emigration = rng.exponential(size=len(people)) / np.float64(register.emigration)
    country = family % len(register.opens)
    opens, closes = np.array([register.opens, register.closes])[:, country]
    death = np.maximum(DEATH_MEAN + DEATH_SD * frailty, _YOUNGEST)
    return Lives(country, birth, opens, closes, death, emigration)


def frailty_hazard(trait: Scenario, liability: np.ndarray) -> np.ndarray:
    """In the world of frailty, the hazard for each unit of the clock."""
    return 0.3 * trait.lifetime_risk * np.exp(1.9 * liability)


def clock(trait: Scenario, age: np.ndarray, birth: float) -> np.ndarray:
    """The highest rank that has fallen ill by each age."""
    middle, spread = trait.onsets
    plain = expit((age - middle) / spread)
    year, factor = trait.period or (birth, 1.0)
    return plain + (factor - 1) * np.maximum(plain - expit((year - birth - middle) / spread), 0)


def onset_ages(
    trait: Scenario,
    liability: np.ndarray,
    lives: Lives,
    is_male: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Infinite for those who never fall ill."""
    liability = liability + trait.calendar().shift(np.floor(lives.birth))
    rank, (middle, spread) = ndtr(-liability) / trait.lifetime_risk, trait.onsets
    if trait.world == "unordered":
        rank = np.where(rank < 1, rng.random(len(rank)), rank)
    elif trait.world == "frailty":
        rank = rng.exponential(size=len(rank)) / frailty_hazard(trait, liability)
    if trait.period:
        year, factor = trait.period
        before = expit((year - lives.birth - middle) / spread)
        rank = np.where(rank > before, before + (rank - before) / factor, rank)
    if trait.only_sex:
        rank = np.where(is_male == (trait.only_sex == "male"), rank, 1)
    return np.maximum(middle + spread * logit(np.minimum(rank, 1)), _YOUNGEST)


def exposure_ages(trait: Scenario, shared: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Uniform up to the middle of the onsets, and infinite for those who are never exposed. It has
    no effect, and is commoner where the part `shared` of the liability, which is C, is high.
    """
    propensity = _CONFOUNDING * shared + rng.standard_normal(len(shared))
    scale = math.sqrt(1 + _CONFOUNDING**2 * trait.groups[None]["C"])
    age = rng.uniform(0, trait.onsets[0], len(shared))
    return np.where(propensity > -scale * ndtri(_EXPOSED), age, np.inf)


def calendar_outcomes(
    scenario: Scenario, people: People, parts: dict[str, np.ndarray], rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns, and who is a case of any disease. Status 0 is censored, 1 dead and 2 a case.
    `born` is the whole year of birth. An age may lie before entry.
    """
    lives, traits = draw_lives(scenario, people, rng), scenario.each_trait()
    columns, is_male = lives.countries, np.zeros(len(people), dtype=bool)
    if scenario.diseases:
        is_male = people.is_male(rng, mixed=True)
        columns["sex"] = np.where(is_male, "male", "female")
    columns |= {"born": np.floor(lives.birth).astype(int), "until": lives.closes - lives.birth}
    if scenario.opens is not None:
        columns["entry"] = np.maximum(lives.opens - lives.birth, 0)
    lost, case = np.minimum(columns["until"], lives.emigration), np.zeros(len(people), dtype=bool)
    liabilities = np.sum(list(parts.values()), axis=0)
    for trait, liability, suffix in zip(traits, liabilities, scenario.suffixes, strict=True):
        ends = np.stack([lost, lives.death, onset_ages(trait, liability, lives, is_male, rng)])
        status = ends.argmin(axis=0)
        columns |= {f"time{suffix}": ends.min(axis=0), f"status{suffix}": status}
        case |= status == 2
    columns["exit"] = np.minimum(lost, lives.death)
    if scenario.exposure:
        age = exposure_ages(traits[0], parts["C"][0], rng)
        columns["exposed"] = np.where(age < columns["exit"], age, np.nan)
    return columns, case
