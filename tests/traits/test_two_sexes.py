"""Diseases of different sexes in one model, and a diagnosis that rules another out."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import multivariate_normal
from support import notice
from two_sexes import model, register
from two_tables import FOLLOW, LAYOUT, TABLE, tables

import twindsl
from twindsl.language.codes import read_code_list
from twindsl.language.syntax import Text

QUICK = {"intervals": "wald"}
AE, ACE = "breast + prostate =~ A + E\n", "breast + prostate =~ A + C + E\n"
SUBSETS = ', subset = sex == "female"', ', subset = sex == "male"'
DATA = register(3000)


def between(fit):
    rows = fit.estimates.query("other.notna() and name != 'casewise'")
    return rows.set_index(rows["name"] + rows["group"].fillna(""))


def test_the_correlation_across_traits_is_the_tetrachoric_of_opposite_sex_pairs():
    """Each sex has the same cases in all three kinds of pair, so that the pooled thresholds are
    those of the opposite-sex pairs' own table.
    """
    cells = {"MZ": (30, 20, 20, 130), "DZ": (20, 30, 30, 120), "OS": (16, 34, 34, 116)}
    rows = [
        (f"{zyg}{sexes}{cell}", zyg, n, sex, y * (sex == "F"), y * (sex == "M"))
        for zyg, counts in cells.items()
        for sexes in (["FM"] if zyg == "OS" else ["FF", "MM"])
        for cell, n in zip(((1, 1), (1, 0), (0, 1), (0, 0)), counts, strict=True)
        for sex, y in zip(sexes, cell, strict=True)
    ]
    data = pd.DataFrame(rows, columns=["id", "zyg", "n", "sex", "b", "p"])
    text = "pair: id; zygosity: zyg; count: n; outcome: breast = binary(b)\n"
    fit = twindsl.fit(f"{text}outcome: prostate = binary(p)\n{ACE}", data, **QUICK)
    corner = ndtri([0.25, 0.25])
    r = brentq(lambda r: multivariate_normal.cdf(corner, cov=[[1, r], [r, 1]]) - 0.08, 0, 0.9)
    assert between(fit)["est"]["correlationDZ"] == pytest.approx(r, abs=1e-3)


def test_only_what_opposite_sex_pairs_identify_is_given():
    ae, ace = (between(twindsl.fit(model() + text, DATA, **QUICK)) for text in (AE, ACE))
    assert set(ae.index[ae["est"].isna()]) == {"rE", "rP", "rP_E"}
    assert set(ace.index[ace["est"].isna()]) == {"rA", "rC", "rE", "rP", "rP_A", "rP_C", "rP_E"}
    assert not any("MZ" in name for name in ae.index)
    # Both models leave that correlation free, and differ only through the thresholds.
    for column in ("est", "se"):
        assert ace[column]["correlationDZ"] == pytest.approx(ae[column]["correlationDZ"], abs=1e-3)


def test_the_line_that_is_advised_gives_the_genetic_correlation():
    advice = notice(twindsl.fit(model() + ACE, DATA, **QUICK), "components_not_apart")
    assert "`C(breast) ~~ 0*C(prostate)`" in advice
    fit = twindsl.fit(model() + ACE + "C(breast) ~~ 0*C(prostate)", DATA, **QUICK)
    assert np.isfinite(between(fit)["se"]["rA"])


def test_subset_says_the_same_as_the_data_and_loses_nobody():
    plain = twindsl.fit(model() + AE, DATA, **QUICK)
    text = (model(more=SUBSETS) + AE).replace("sex", "gender")
    written = twindsl.fit(text, DATA.rename(columns={"sex": "gender"}), **QUICK)
    assert list(written.estimates["se"]) == pytest.approx(list(plain.estimates["se"]), nan_ok=True)
    assert plain.to_dict()["data"]["left_out"] == {}


def test_a_correlation_that_nobody_shows_is_no_degree_of_freedom():
    """The data show four risks and five correlations. AE has two risks, two shares and rA."""
    found = twindsl.assumptions(model() + AE, DATA).tables["models"].set_index("name")
    assert (found["parameters"]["saturated"], found["parameters"]["AE"]) == (9, 5)
    assert found["df"]["AE"] == 4


FEW = DATA["breast_status"].mask((DATA["breast_status"] == 2) & (DATA.index > 60), 1)


@pytest.mark.parametrize(
    ("more", "data", "words"),
    [
        ("", DATA[DATA["zyg"] != "OS"], "need opposite-sex pairs"),
        ("", DATA.drop(columns="sex"), "subset = sex =="),
        ("", DATA.assign(breast_status=FEW), 'add `subset = sex == "female"`'),
        ("group: sex", DATA, "Take `sex` out"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_spelling(more, data, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.fit(model() + AE + more, data)


def test_a_disease_that_another_rules_out_has_no_correlation_with_it_in_a_person():
    people, visits, _ = tables()
    outcomes = (
        'outcome: y = diagnosed("C18-C20, 153-154", unless = "C50", by = 80)\n'
        'outcome: z = diagnosed("C50, 170, C61, 177", by = 80)\ny + z =~ A + E\n'
    )
    fit = twindsl.fit(LAYOUT + FOLLOW + TABLE + outcomes, people, diagnoses=visits, **QUICK)
    assert "can rule out `y`" in notice(fit, "one_rules_out_other")
    assert list(between(fit)["est"][["rA", "rE", "rP"]].isna()) == [False, True, True]


@pytest.mark.parametrize(
    ("codes", "excepted", "overlaps"),
    [
        ("F20-F29", None, True),
        ("F20.1", None, True),
        ("F2", None, True),
        ("F21-F29, 295", None, False),
        ("F20-F29", "F20", False),
        ("F20-F29", "F20.4", True),
    ],
)
def test_lists_of_codes_overlap(codes, excepted, overlaps):
    other = read_code_list(Text(codes), excepted and Text(excepted))
    assert read_code_list(Text("F20"), None).overlaps(other) == overlaps
