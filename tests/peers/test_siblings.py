"""`cotwin` on relatives beside R's coxph, clogit and lm, whose results siblings.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import twindsl
from twindsl.families.influence import Influence
from twindsl.numerics.small_samples import Adjusted

HERE = Path(__file__).parent
THEIRS = json.loads((HERE / "siblings.json").read_text())
DATA = pd.read_csv(HERE / "simulated" / "cousins.csv")
PEDIGREE = "pedigree: parents(id, father, mother, founders = true); subset: known(family)\n"
LATE = "outcome: y = event(time, status, cause = 2, by = 80, entry = entry, singles = true)"
MODELS = {
    "event": LATE.replace(", entry = entry", ""),
    "late": LATE,
    "weighted": f"{LATE}; weight: w",
    "dated": LATE,
    "binary": "outcome: y = binary(case)",
    "continuous": "outcome: y = continuous(y)",
}


@pytest.fixture(autouse=True)
def without_the_rule_for_small_samples(monkeypatch):
    """R has none, and here are 35 families."""
    monkeypatch.setattr(
        Influence, "adjusted", lambda _, loadings, *more: Adjusted(*np.zeros((2, len(loadings))))
    )


def assert_agrees(table, theirs):
    """R's figures have ten digits, and its scores of `clogit` come from central differences."""
    est, se = table[["est", "se"]].to_numpy().T
    if table["name"].iloc[0] != "difference":
        est, se = np.log(est), se / est
    assert est == pytest.approx(np.ravel(theirs["coefficient"]), abs=1e-8)
    assert se == pytest.approx(np.ravel(theirs["se"]), abs=1e-8)


@pytest.mark.parametrize("design", MODELS)
def test_each_kind_in_a_pedigree(design):
    exposure = "after(injury)" if design == "dated" else "dose"
    table = twindsl.cotwin(f"{PEDIGREE}{MODELS[design]}; y ~ age", DATA, exposure).estimates
    assert set(table["group"]) == {"cohort", *THEIRS["results"][design]}
    for group, theirs in THEIRS["results"][design].items():
        assert_agrees(table[table["group"] == group], theirs)


@pytest.mark.parametrize("design", ["late", "binary", "continuous"])
def test_sibships_in_declared_families(design):
    layout = 'pair: sibship; zygosity: "DZ"; siblings: id > 0; family: family\n'
    result = twindsl.cotwin(f"{layout}{MODELS[design]}; y ~ age", DATA.dropna(subset="w"), "dose")
    table = result.estimates.query("group == 'sibling'")
    assert_agrees(table, THEIRS["results"][design]["sibling"])


@pytest.mark.parametrize("column", THEIRS["groups"])
def test_groups_and_the_test_of_their_difference(column):
    """A family is of one region, and siblings may differ in their hand."""
    result = twindsl.cotwin(f"{PEDIGREE}{LATE}; y ~ age; group: {column}", DATA, "dose")
    table, theirs = result.estimates, THEIRS["groups"][column]
    assert_agrees(table[table["group"].str.startswith("sibling")], theirs)
    (test,) = result.tests.query("across == @column and first.str.startswith('sib')").itertuples()
    assert test.statistic == pytest.approx(theirs["statistic"], abs=1e-7)
    assert test.df == len(theirs["se"]) - 1
