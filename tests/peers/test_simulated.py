"""Against mets and OpenMx on the simulated tables that simulated.R saved with their results.

These need neither R nor anyone else's data, so they never skip.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from peers.agreement import assert_matches_mets, assert_matches_openmx
from support import ACE

import twindsl

FOLDER = Path(__file__).with_name("simulated")
R = json.loads((FOLDER / "results.json").read_text())
REGISTER = "pair: id; zygosity: zyg\n" + ACE
TRAIT = 'pair: wide("1", "2"); zygosity: zyg\n' + ACE
# mets takes exp(-Nelson-Aalen) for G. That parts from Kaplan-Meier where few are at risk, at the
# old ages that classic weights reach, and moves an estimate by up to 0.0005 and an error by 0.05%.
# The wrong kind of weight, or weights without the strata, would move an estimate by over 0.01.
OTHER_G = {"estimates": 1e-3, "errors": 1e-3}
# With the same weights both sides solve the same equations, and what is left is mostly where mets'
# optimiser stops: up to 7e-6 in an estimate and 0.008% in an error. Two-stage errors in place of
# known-weight ones would be 0.6% off.
SAME_WEIGHTS = {"estimates": 3e-5, "errors": 3e-4}
# OpenMx stops when its gradient is small. That leaves 2e-5 in `rg`, along which the likelihood is
# flattest, and less in all else. Its ordinal integrals are asked for six digits.
OPENMX = 1e-4


@pytest.mark.parametrize("weights", ["classic", "horizon"])
def test_censored_estimates_and_errors_match_mets(weights):
    text = f"""{REGISTER}
        outcome: y = event(time, status, cause = 2, by = 80)
        censoring ~ km(zyg, weights = "{weights}")
    """
    fit = twindsl.fit(text, FOLDER / "register.csv", errors="known")
    assert_matches_mets(fit, R[weights], **OTHER_G)
    assert_matches_mets(fit, R[f"{weights}_kaplan_meier"], **SAME_WEIGHTS)


def test_binary_estimates_and_errors_match_mets():
    text = REGISTER + "outcome: y = binary(status == 2 & time <= 80)"
    assert_matches_mets(twindsl.fit(text, FOLDER / "register.csv"), R["binary"], **SAME_WEIGHTS)


@pytest.mark.parametrize(
    ("key", "text"), [("continuous", 'subset: zyg != "OS" & sex == "f"'), ("sexes", "group: sex")]
)
def test_continuous_trait_and_sex_limitation_match_openmx(key, text):
    fit = twindsl.fit(f"{TRAIT}outcome: y = continuous(y)\n{text}", FOLDER / "trait.csv")
    assert_matches_openmx(fit, R[key], OPENMX)


def test_ordinal_trait_matches_openmx():
    data = pd.read_csv(FOLDER / "trait.csv").query("zyg != 'OS'")
    for column in ("y1", "y2"):
        data[column] = pd.cut(data[column], [-np.inf, 22, 25, 28, np.inf], right=False).cat.codes
    fit = twindsl.fit(TRAIT + "outcome: y = ordinal(y); missing: -1; y ~ sex", data)
    assert_matches_openmx(fit, R["ordinal"], OPENMX)
