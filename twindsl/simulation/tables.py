"""A simulated register as its own tables: the people, their diagnoses, and a list of sites.

The register is that of `calendar`. Its diseases are independent of each other and of death, and all
have the scenario's shares and risk. Their names and codes are real, and nothing else about them is.
"""

import math
from dataclasses import fields

import numpy as np
import pandas as pd
from scipy.special import ndtri

from twindsl.errors import TwinDSLError
from twindsl.families.ages import DAYS_IN_YEAR
from twindsl.simulation.calendar import lives, onset_ages
from twindsl.simulation.register import draw_components
from twindsl.simulation.scenario import Scenario
from twindsl.simulation.truth import component_terms

# Each site's list of codes, its sex, and the codes that its diagnoses get in ICD-7 and ICD-10.
_SITES = {
    "colorectal": ("C18-C20, 153-154", None, ("153.0", "154"), ("C18.0", "C18.7", "C19", "C20")),
    "lung": ("C33-C34, 162", None, ("162.1",), ("C33", "C34.1", "C34.9")),
    "melanoma": ("C43, 190", None, ("190.5",), ("C43.5", "C43.7")),
    "breast": ("C50, 170", "female", ("170",), ("C50.4", "C50.9")),
    "prostate": ("C61, 177", "male", ("177",), ("C61",)),
}
_OTHER_CODES = (("260", "420.1", "490"), ("E11.9", "I21.0", "J18.9"))
_ICD_10_SINCE = 1978
_BORN = (1900, 1980)
_ALLOWED = (
    "mz", "dz", "A", "C", "D", "risk", "by", "born", "opens", "closes", "onset", "spread",
    "emigration",
)  # fmt: skip
# The mean number of further diagnoses of a case, and of the years until each.
_REPEATS, _YEARS_TO_REPEAT = 0.5, 2.0
# The share who smoke, and the loading of their liability to it on the first site's familial part.
_SMOKERS, _CONFOUNDING = 0.3, 0.5


def with_calendar(given: dict[str, object]) -> dict[str, object]:
    """The arguments of a scenario with years of birth, which these tables need."""
    plain = Scenario()
    for name in (f.name for f in fields(Scenario) if f.name not in _ALLOWED):
        if (value := given.get(name)) is not None and value != getattr(plain, name):
            problem = f"a table of diagnoses cannot be simulated with `{name}`"
            raise TwinDSLError(problem, "Remove one of the two.")
    return {**given, "born": given.get("born") or _BORN}


def site_table() -> pd.DataFrame:
    rows = [(site, codes, sex) for site, (codes, sex, _, _) in _SITES.items()]
    return pd.DataFrame(rows, columns=["site", "codes", "sex"])


def simulate_tables(
    scenario: Scenario, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The people, and their diagnoses in the order of the dates.

    Co-twins have one sex. `smoking` shares genes and home with the first site, and has no effect.
    """
    register, (shares,) = scenario.calendar(), scenario.groups.values()
    kind = np.repeat([0, 1], [scenario.mz, scenario.dz])
    size = len(kind)
    birth = rng.uniform(register.first, register.last, size)
    death, emigration = lives(register, size, rng)
    born, closes = _day(birth), _day(np.array(register.closes))
    left = born + np.ceil(np.minimum(death, emigration) * DAYS_IN_YEAR).clip(max=1e6).astype(int)
    end, sex = np.minimum(left, closes), rng.choice(["female", "male"], size)
    pid, found = 2 * np.arange(size) + np.array([[1], [2]]), []
    for site, (_, only, old, new) in _SITES.items():
        parts = draw_components(
            scenario, kind, {c: np.array([shares[c]]) for c in "ACDE"}, 0.0, rng
        )
        age = onset_ages(scenario, np.sum(list(parts.values()), axis=0), np.floor(birth))
        day = born + np.ceil(age * DAYS_IN_YEAR)
        is_case = (day <= end) & (sex == only if only else True)
        again = np.repeat(np.flatnonzero(is_case), rng.poisson(_REPEATS, is_case.sum()))
        later = day.ravel()[again] + rng.exponential(_YEARS_TO_REPEAT * DAYS_IN_YEAR, len(again))
        is_seen = later <= end.ravel()[again]
        who = np.append(pid[is_case], pid.ravel()[again[is_seen]])
        found.append(_coded(who, np.append(day[is_case], later[is_seen]), (old, new), rng))
        if site == next(iter(_SITES)):
            familial = _CONFOUNDING * (parts["A"] + parts["C"] + parts["D"])
    found.append(_coded(pid.ravel(), rng.uniform(born, end).ravel(), _OTHER_CODES, rng))
    spread = math.sqrt(1 - _CONFOUNDING**2 * (1 - shares["E"]))
    vital = np.where(left > closes, "alive", np.where(death < emigration, "dead", "emigrated"))
    columns = {
        "pid": pid,
        "pair": np.arange(1, size + 1),
        "zyg": np.array(["MZ", "DZ"])[kind],
        "sex": sex,
        "smoking": 1 * (familial + spread * rng.standard_normal((2, size)) > -ndtri(_SMOKERS)),
        "born": _dates(born),
        "exit": np.where(left > closes, np.datetime64("NaT", "us"), _dates(end)),
        "vital": vital,
    }
    opens = -np.inf if register.opens is None else _day(np.array(register.opens))
    kept = np.broadcast_to((left > opens).all(axis=0), pid.shape).T
    people = pd.DataFrame({k: np.broadcast_to(x, pid.shape).T[kept] for k, x in columns.items()})
    diagnoses = pd.concat(found).sort_values(["date", "pid"], kind="stable")
    return people, diagnoses[diagnoses["pid"].isin(people["pid"])].reset_index(drop=True)


def tables_model(scenario: Scenario) -> str:
    """That of the first site."""
    register, (site, (codes, *_)) = scenario.calendar(), next(iter(_SITES.items()))
    dates = {"opens": register.opens, "closes": register.closes}
    window = "".join(
        f', {word} = "{np.datetime_as_string(_dates(_day(np.array(year))), "D")}"'
        for word, year in dates.items()
        if year is not None
    )
    return (
        "pair:      pair\n"
        "zygosity:  zyg\n"
        f'follow:    dates(born, exit, dead = vital == "dead"{window})\n'
        "diagnoses: table(person = pid, code = icd, date = date)\n"
        f'outcome:   {site} = diagnosed("{codes}", by = {scenario.by:g})\n'
        f"{site} =~ {' + '.join(component_terms(scenario))}\n"
    )


def _coded(
    who: np.ndarray,
    day: np.ndarray,
    codes: tuple[tuple[str, ...], tuple[str, ...]],
    rng: np.random.Generator,
) -> pd.DataFrame:
    old, new = (rng.choice(each, len(who)) for each in codes)
    icd = np.where(day < _day(np.array(_ICD_10_SINCE)), old, new)
    return pd.DataFrame({"pid": who, "icd": icd, "date": _dates(day)})


def _day(year: np.ndarray) -> np.ndarray:
    """Days since 1970. A whole year stands for its first of January."""
    whole = np.floor(year)
    start = (whole - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]").astype(int)
    return start + np.floor(365 * (year - whole)).astype(int)


def _dates(day: np.ndarray) -> np.ndarray:
    return np.floor(day).astype(np.int64).astype("datetime64[D]").astype("datetime64[us]")
