"""A disease of one sex, and identical twins of two."""

import numpy as np
import pandas as pd
import pytest
from support import ACE, BINARY, EVENT, assert_same_estimates, codes, est, notice, study_of
from wide_files import widened

import twindsl

QUICK = {"intervals": "wald"}
MEN = 'subset: sex == "male"\n'
BOTH = twindsl.simulate(mz=700, dz=700, risk=0.3).data
BOTH["sex"] = np.where(BOTH["id"] % 2, "male", "female")
# Every fifth DZ pair is of opposite sex.
BOTH.loc[(BOTH["zyg"] == "DZ") & (BOTH["id"] % 5 == 0) & (BOTH.index % 2 == 0), "sex"] = "male"
BOTH["x"] = np.random.default_rng(1).normal(size=len(BOTH))
BOTH["y"] = (BOTH["status"] == 2).astype(int)
IS_MALE = BOTH["sex"] == "male"
PROSTATE = BOTH.assign(
    status=BOTH["status"].mask(~IS_MALE & (BOTH["y"] == 1), 1), y=BOTH["y"] * IS_MALE
)


def told(text, data):
    return [each.code for each in study_of(text, data).account.notices]


@pytest.mark.parametrize("outcome", [EVENT, BINARY])
@pytest.mark.parametrize("more", ["", "y ~ sex + x:sex"])
def test_the_other_sex_is_left_out_and_counted(outcome, more):
    fit = twindsl.fit(f"{outcome}{ACE}y ~ x\n{more}", PROSTATE, **QUICK)
    assert_same_estimates(twindsl.fit(f"{outcome}{ACE}y ~ x\n{MEN}", PROSTATE, **QUICK), fit, 1e-7)
    assert fit.to_dict()["data"]["left_out"]["sex without the disease"] == (~IS_MALE).sum()
    assert '`sex == "male"`' in notice(fit, "other_sex_left_out")


def test_so_it_is_with_groups_numbers_and_codes_of_zygosity():
    same = PROSTATE[PROSTATE.groupby("id")["sex"].transform("nunique") == 1]
    expected = est(twindsl.fit(BINARY + ACE + MEN, same, **QUICK), "A")
    grouped = twindsl.fit(BINARY + ACE + "group: sex", same, **QUICK)
    assert est(grouped, "A", "male") == pytest.approx(expected)
    numbered = same.assign(sex=1 + (same["sex"] == "male"))
    coded = same.assign(zyg=same["zyg"] + same["sex"].str[0]).drop(columns="sex")
    for more, data in (("y ~ sex", numbered), ("y ~ sex(zyg)", coded)):
        assert est(twindsl.fit(BINARY + ACE + more, data, **QUICK), "A") == pytest.approx(expected)


def test_a_model_that_compares_the_sexes_is_refused():
    for lines in ("group: sex; y =~ c(a, b)*A + E", f"{ACE}y ~ b*sex; d := 2*b", f"{ACE}A ~ sex"):
        with pytest.raises(twindsl.TwinDSLError, match="Take `sex` out of the model"):
            twindsl.fit(BINARY + lines, PROSTATE)


def test_a_stray_case_changes_nothing_unless_the_model_allows_for_sex():
    data = PROSTATE.copy()
    data.loc[(~IS_MALE).idxmax(), "y"] = 1
    assert "other_sex_left_out" in told(BINARY, data)
    assert study_of(BINARY + "y ~ sex", data).account.left_out == {}
    assert study_of(BINARY, pd.concat([data, data["sex"]], axis=1)).account.left_out == {}


def test_with_too_few_cases_to_be_sure_it_is_a_warning():
    data = PROSTATE.assign(y=PROSTATE["y"] * (PROSTATE["y"].cumsum() <= 12))
    checked = twindsl.Model(BINARY + ACE).check(data)
    assert MEN.strip() in notice(checked, "cases_of_one_sex")
    assert "cases_of_one_sex" not in told(BINARY + MEN, data)


def test_equal_risks_never_lose_a_sex():
    """With ten to twenty cases, who often come in pairs, chance is most likely to spare one."""
    rng, data = np.random.default_rng(2), BOTH[["id", "zyg", "sex"]][:400]
    for _ in range(150):
        y = (rng.random(200) < 0.04).repeat(2) | (np.arange(400) == 0)
        assert "other_sex_left_out" not in told(BINARY, data.assign(y=y))


def test_all_traits_of_a_model_keep_to_that_sex():
    text = f"{BINARY}outcome: z = continuous(x)\ny + z =~ A + E\n"
    fit = twindsl.fit(text + "z ~ sex", PROSTATE, **QUICK)
    assert_same_estimates(twindsl.fit(text + MEN, PROSTATE, **QUICK), fit, 1e-6)


@pytest.mark.parametrize("more", ["", MEN, MEN + "multiples: all"])
def test_the_cases_lost_with_opposite_sex_pairs_are_those_that_singles_keeps(more):
    men = PROSTATE[IS_MALE]
    alone = men[men.groupby("id")["id"].transform("size") == 1]
    cases = ((alone["status"] == 2) & (alone["time"] <= 95)).sum()
    lost = notice(twindsl.Model(EVENT + ACE + more).check(PROSTATE), "lost_with_opposite_sex")
    assert f"{len(alone)} twins of opposite-sex pairs, with {cases} cases by age 95" in lost
    kept = study_of(EVENT.replace("95", "95, singles = true") + more, PROSTATE)
    assert kept.follow_up.case_by(95)[0, ~kept.dyads.whole].sum() == cases > 0
    assert "lost_with_opposite_sex" not in [each.code for each in kept.account.notices]


def test_a_cotwin_who_is_absent_or_of_the_same_sex_is_no_such_loss():
    assert "lost_with_opposite_sex" not in told(EVENT + MEN, PROSTATE[IS_MALE])
    assert "lost_with_opposite_sex" not in told(EVENT + "subset: x > 0", BOTH[IS_MALE])


def test_each_trait_of_a_scan_has_its_own_sex():
    data = BOTH.assign(a=PROSTATE["y"], b=BOTH["y"] * ~IS_MALE, c=BOTH["y"])
    text = BINARY.replace("(y)", "({site})") + ACE + "y ~ sex"
    scan = twindsl.batch(text, data, {"site": ["a", "b", "c"]}, jobs=1, **QUICK).to_dict()
    left_out = [each["data"]["left_out"].get("sex without the disease") for each in scan["traits"]]
    assert left_out == [(~IS_MALE).sum(), IS_MALE.sum(), None]


def test_women_still_link_the_men_of_a_pedigree():
    made = twindsl.simulate(mz=100, dz=100, generations=3, outcome="binary", risk=0.3)
    data = made.data.assign(y=made.data["y"] * (made.data["sex"] == "M"))
    fit = twindsl.fit(made.model, data, **QUICK)
    assert_same_estimates(twindsl.fit(made.model + 'subset: sex == "M"', data, **QUICK), fit, 1e-7)


LAYOUTS = ["pair: id; zygosity: zyg", "pair: wide(); zygosity: zyg", "pair: id; kinship: R"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_few_identical_twins_of_two_sexes_are_left_out_and_many_are_refused(layout):
    text = f"{layout}; family: none; outcome: y = binary(y); {ACE}"
    identical = BOTH.index[BOTH["zyg"] == "MZ"][::2]

    def with_wrong(pairs, sex=None):
        data = BOTH.assign(R=np.where(BOTH["zyg"] == "MZ", 1, 0.5))
        rows = identical[:pairs]
        data.loc[rows, "sex"] = sex or np.where(IS_MALE[rows], "female", "male")
        return widened(data) if "wide" in layout else data

    fit = twindsl.fit(text, with_wrong(3), **QUICK)
    rows = 3 if "wide" in layout else 6
    assert fit.to_dict()["data"]["left_out"] == {"identical twins of two sexes": rows}
    assert fit.nobs == len(BOTH) / 2 - 3
    with pytest.raises(twindsl.TwinDSLError, match="identical twins differ in `sex`"):
        twindsl.fit(text, with_wrong(50))
    assert study_of(text, with_wrong(50, "U")).account.left_out == {}
    assert not codes(fit)
