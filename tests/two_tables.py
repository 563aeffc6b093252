"""A simulated register as two tables, and the same as columns that are built without twindsl."""

import datetime
from functools import cache

import pandas as pd
import pytest

import twindsl

OPENS, CLOSES = datetime.date(1960, 1, 1), datetime.date(2010, 12, 31)
LAYOUT = "pair: pair\nzygosity: zyg\n"
FOLLOW = 'follow: dates(born, exit, dead = vital == "dead", closes = "2010-12-31")\n'
LATE = FOLLOW.replace("closes", 'opens = "1960-01-01", closes')
TABLE = "diagnoses: table(person = pid, code = icd, date = date)\n"
COLON = 'outcome: y = diagnosed(c("C18-C20", "153-154"), by = 80)\n'
ACE = "y =~ A + C + E\n"
MODEL = LAYOUT + FOLLOW + TABLE + COLON + ACE
SCAN = (
    LAYOUT + FOLLOW + TABLE + 'outcome: y = diagnosed({codes}, by = 80)\nsubset: sex == "{sex}"\n'
)
QUICK = {"intervals": "wald", "jobs": 1}


@cache
def _register(pairs, risk):
    design = {"mz": pairs, "dz": pairs, "risk": risk, "emigration": 0.003, "by": 80}
    return twindsl.simulate(diagnoses=True, born=(1890, 1960), **design)


def tables(pairs=600, risk=0.4):
    """The people, the diagnoses and the sites. Both go on for four years past `CLOSES`."""
    made = _register(pairs, risk)
    return made.data.copy(), made.diagnoses.copy(), made.sites.copy()


def by_hand(people, diagnoses, prefixes=("C18", "C19", "C20", "153", "154"), opens=None):
    """One person at a time, with the standard library's dates."""
    dates = {}
    for pid, code, date in diagnoses[["pid", "icd", "date"]].itertuples(index=False):
        if code.startswith(prefixes):
            dates.setdefault(pid, []).append(date.date())
    rows = []
    for person in people.to_dict("records"):
        born, end, status = person["born"].date(), CLOSES, 0
        if not pd.isna(person["exit"]) and person["exit"].date() <= CLOSES:
            end, status = person["exit"].date(), int(person["vital"] == "dead")
        if own := [date for date in dates.get(person["pid"], ()) if born <= date <= end]:
            end, status = min(own), 2
        days = {"time": end, "until": CLOSES, "entry": max(opens or born, born)}
        if end >= days["entry"]:
            ages = {name: (date - born).days / 365.25 for name, date in days.items()}
            rows.append(person | ages | {"status": status})
    return pd.DataFrame(rows)


def event(name="y", more=""):
    return f"outcome: {name} = event(time, status, cause = 2, by = 80, until = until{more})\n"


def assert_same(first, second):
    """Every number of two results' tables, to the 1e-9 that rounding in the optimiser leaves."""
    numbers = [x.estimates[["est", "se", "lower", "upper"]].to_numpy() for x in (first, second)]
    assert len(numbers[0]) > 2
    assert numbers[0] == pytest.approx(numbers[1], abs=1e-9, nan_ok=True)
