"""A simulated register as its own tables: the people, their diagnoses, and a list of the diseases.

The lives and the diseases are those of `calendar`. The diagnoses from before the opening are known.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from twindsl.families.ages import DAYS_IN_YEAR
from twindsl.simulation.calendar import draw_lives, exposure_ages, onset_ages
from twindsl.simulation.diseases import DISEASES, Disease
from twindsl.simulation.people import draw_components, make_people
from twindsl.simulation.register import as_table, in_register, sample
from twindsl.simulation.scenario import Scenario

_OTHER = Disease("", ("260", "420.1", "490"), ("E11.9", "I21.0", "J18.9"))
_ICD_10_SINCE = 1978
# The mean number of further diagnoses of a case, and of the years until each.
_REPEATS, _YEARS_TO_REPEAT = 0.5, 2.0
# Where some are misdiagnosed, the days after which a true diagnosis is confirmed.
_DAYS_TO_CONFIRM = 7
# The share who smoke, and the loading of their liability to it on the first site's familial part.
_SMOKERS, _CONFOUNDING = 0.3, 0.5
_BLANK = np.datetime64("NaT", "us")


def site_table(names: Sequence[str]) -> pd.DataFrame:
    rows = [(name, DISEASES[name].codes, DISEASES[name].sex) for name in names]
    return pd.DataFrame(rows, columns=["site", "codes", "sex"])


def simulate_tables(
    scenarios: Sequence[Scenario], rng: np.random.Generator, *, mixed: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The people, and their diagnoses in the order of the dates.

    The scenarios differ in their diseases alone, and those of two scenarios are independent.
    `smoking` shares genes and home with the first disease, and has no effect. `mixed` gives half of
    the DZ pairs opposite sexes.
    """
    scenario, first = scenarios[0], scenarios[0].each_trait()[0]
    people = make_people(scenario, rng)
    lives = draw_lives(scenario, people, rng)
    born, closes, is_male = _day(lives.birth), _day(lives.closes), people.is_male(rng, mixed=mixed)
    years = np.minimum(lives.death, lives.emigration)
    left = born + np.ceil(years * DAYS_IN_YEAR).clip(max=1e6).astype(int)
    end, columns = np.minimum(left, closes), people.identities("pid", "pair") | lives.countries
    pid, found, case = columns["pid"], [], np.zeros(len(people), dtype=bool)
    for each in scenarios:
        parts = draw_components(each, people, rng)
        if each is scenario:
            shared, familial = parts["C"][0], sum(parts[c][0] for c in parts if c != "E")
        liabilities = np.sum(list(parts.values()), axis=0)
        for trait, liability in zip(each.each_trait(), liabilities, strict=True):
            day = born + np.ceil(onset_ages(trait, liability, lives, is_male, rng) * DAYS_IN_YEAR)
            is_of_sex = is_male == (trait.only_sex == "male") if trait.only_sex else True
            who, when = _diagnosed(trait, day, born, np.where(is_of_sex, end, -np.inf), rng)
            found.append(_coded(pid[who], when, DISEASES[trait.names[0]], rng))
            case |= day <= end
    found.append(_coded(pid, rng.uniform(born, np.maximum(born, end)), _OTHER, rng))
    spread = math.sqrt(1 - _CONFOUNDING**2 * (1 - first.groups[None]["E"]))
    smoking = _CONFOUNDING * familial + spread * rng.standard_normal(len(people))
    has_died = lives.death < lives.emigration
    columns |= {
        "sex": np.where(is_male, "male", "female"),
        "smoking": 1 * (smoking > -ndtri(_SMOKERS)),
        "born": _dates(born),
        "exit": np.where(left > closes, _BLANK, _dates(end)),
        "vital": np.where(left > closes, "alive", np.where(has_died, "dead", "emigrated")),
    }
    kept = born < closes
    if scenario.opens is not None and scenario.generations != 3:
        kept &= left > _day(lives.opens)
    if "country" in columns:
        columns |= {"opens": _dates(_day(lives.opens))} if scenario.opens is not None else {}
        columns |= {"closes": _dates(closes)}
    if scenario.exposure:
        day = born + np.ceil(exposure_ages(first, shared, rng) * DAYS_IN_YEAR)
        columns["exposed"] = np.where(day <= end, _dates(np.minimum(day, end)), _BLANK)
    kept, sampling = sample(scenario, people, in_register(scenario, people, kept), case, rng)
    table = as_table(columns | sampling, people, kept)
    diagnoses = pd.concat(found).sort_values(["date", "pid"], kind="stable")
    return table, diagnoses[diagnoses["pid"].isin(table["pid"])].reset_index(drop=True)


def date_of(year: float) -> str:
    return str(np.datetime_as_string(_dates(_day(np.array(year))), "D"))


def _diagnosed(
    trait: Scenario, onset: np.ndarray, born: np.ndarray, end: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The person and the day of each diagnosis up to the person's `end`."""
    cases = np.flatnonzero(onset <= end)
    again = np.repeat(cases, rng.poisson(_REPEATS, len(cases)))
    later = onset[again] + rng.exponential(_YEARS_TO_REPEAT * DAYS_IN_YEAR, len(again))
    who, day = [cases, again], [onset[cases], later]
    if trait.misdiagnosed:
        mistaken = np.flatnonzero(rng.random(len(onset)) < trait.misdiagnosed)
        age = np.abs(rng.logistic(*trait.onsets, len(mistaken)))
        who += [cases, mistaken]
        day += [onset[cases] + _DAYS_TO_CONFIRM, born[mistaken] + np.ceil(age * DAYS_IN_YEAR)]
    person, when = np.concatenate(who), np.concatenate(day)
    return person[when <= end[person]], when[when <= end[person]]


def _coded(
    who: np.ndarray, day: np.ndarray, disease: Disease, rng: np.random.Generator
) -> pd.DataFrame:
    old, new = (rng.choice(each, len(who)) for each in (disease.icd_7, disease.icd_10))
    icd = np.where(day < _day(np.array(_ICD_10_SINCE)), old, new)
    return pd.DataFrame({"pid": who, "icd": icd, "date": _dates(day)})


def _day(year: np.ndarray) -> np.ndarray:
    """Days since 1970. A whole year stands for its first of January."""
    whole = np.floor(year)
    start = (whole - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]").astype(int)
    return start + np.floor(365 * (year - whole)).astype(int)


def _dates(day: np.ndarray) -> np.ndarray:
    return np.floor(day).astype(np.int64).astype("datetime64[D]").astype("datetime64[us]")
