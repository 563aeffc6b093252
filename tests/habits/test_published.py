"""Published moments as data, and sex from the codes of zygosity."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ACE, WIDE, assert_same_estimates, codes, notice

import twindsl

MATRIX = WIDE.replace(
    'wide("1", "2")', 'covariance("1", "2", rows = variable, n = pairs, mean = mean)'
)
NO_MEANS = MATRIX.replace(", mean = mean", "")
CORRELATIONS = "pair: correlation(n = pairs); zygosity: zyg; outcome: y = continuous(r)\n"
FROM_CODES = 'sex(zyg, FM = "DZOS")'


def matrices(data, standardised=False):
    parts = []
    for code, own in data.groupby("zyg")[["y1", "z1", "y2", "z2"]]:
        matrix = (own.corr() if standardised else own.cov()).where(np.tri(4, dtype=bool))
        parts.append(matrix.assign(zyg=code, pairs=len(own), mean=own.mean(), sd=own.std()))
    return pd.concat(parts).rename_axis("variable").reset_index()


@pytest.mark.parametrize(
    "lines",
    [
        'subset: zyg %in% c("MZFF", "DZFF"); y =~ A + C + E; h := VA/variance',
        f"group: {FROM_CODES}; y =~ A + E",
        'subset: zyg %in% c("MZMM", "DZMM"); outcome: z = continuous(z); y + z =~ A + E',
    ],
)
def test_a_covariance_matrix_gives_the_result_of_raw_data(pairs, lines):
    raw = twindsl.fit(WIDE + lines, pairs, errors="model")
    found = twindsl.fit(MATRIX + lines, matrices(pairs))
    assert_same_estimates(raw, found, 1e-6)
    assert found.to_dict()["log_likelihood"] == pytest.approx(
        raw.to_dict()["log_likelihood"], abs=1e-7
    )
    assert (found.nobs, found.to_dict()["settings"]["errors"], codes(found)) == (
        raw.nobs,
        "model",
        codes(raw),
    )


def test_so_do_its_tests_and_a_matrix_of_correlations_with_standard_deviations(women):
    model, table = MATRIX.replace("mean)", "mean, sd = sd)") + ACE, matrices(women, True)
    for analysis in (twindsl.assumptions, twindsl.compare):
        raw, found = analysis(WIDE + ACE, women, errors="model"), analysis(model, table)
        pd.testing.assert_frame_equal(raw.tests, found.tests, atol=1e-6)
    used = found.to_dict()["data"]
    assert (used["rows"], used["pairs"], used["left_out"]) == (8, 600, {"another variable": 4})


@settings(max_examples=10)
@given(st.integers(5, 700), st.integers(0, 1000))
def test_any_number_of_pairs_gives_the_same(pairs, size, seed):
    data = pairs.groupby("zyg").sample(size, replace=True, random_state=seed).query("zyg == 'MZFF'")
    raw = twindsl.fit(
        WIDE + "y ~~ y; count: one", data.assign(one=1), errors="model", intervals="wald"
    )
    assert_same_estimates(
        raw, twindsl.fit(MATRIX + "y ~~ y", matrices(data), intervals="wald"), 1e-6
    )


def test_with_no_means_none_is_printed_or_tested(women):
    table = matrices(women)
    assert "y~1" not in set(twindsl.fit(NO_MEANS + ACE, table).estimates["name"])
    found = twindsl.assumptions(NO_MEANS + ACE, table)
    assert (list(found.tests["df"]), found.to_dict()["parameters"]) == ([2, 1, 3], 6)
    tests = twindsl.compare(NO_MEANS + ACE, table).tests
    assert list(tests.query("code == 'saturated'")["df"]) == [3, 3, 4]


def test_correlations_are_not_taken_for_covariances(women):
    table = matrices(women, True)
    with pytest.raises(twindsl.TwinDSLError, match="standard deviations with `sd =`"):
        twindsl.fit(NO_MEANS + ACE, table)
    model = NO_MEANS.replace("pairs)", "pairs, sd = sd)") + ACE
    assert codes(twindsl.fit(model, table)) == []
    assert codes(twindsl.fit(model, table.assign(sd=1))) == ["matrix_of_correlations"]


def test_correlations_give_falconers_estimates_and_the_textbook_errors():
    table = pd.DataFrame({"zyg": ["MZ", "DZ", "DZ"], "r": [0.8, 0.5, None], "pairs": [400, 600, 9]})
    fit = twindsl.fit(CORRELATIONS + ACE, table)
    errors = (1 - table["r"][:2] ** 2) / np.sqrt(table["pairs"][:2])
    assert (fit["A"], fit["C"]) == pytest.approx((0.6, 0.2), abs=1e-7)
    assert (fit["E"].se, fit["A"].se) == pytest.approx((errors[0], 2 * np.hypot(*errors)), rel=1e-6)
    assert set(fit.estimates["name"]) == {"A", "C", "E", "H2", "correlation"}
    assert fit.to_dict()["data"]["left_out"] == {"missing r": 1}
    assert twindsl.compare(CORRELATIONS + ACE, table).best == "ACE"
    assert "published moments" in str(
        twindsl.report(CORRELATIONS + ACE, table, components="AE").to_dict()
    )


def test_correlations_of_other_relatives_and_of_the_sexes():
    table = pd.DataFrame({"R": [1, 0.5, 0.25], "r": [0.7, 0.45, 0.325], "pairs": 500})
    fit = twindsl.fit(CORRELATIONS.replace("zygosity: zyg", "kinship: R") + ACE, table)
    assert (fit["A"], fit["C"]) == pytest.approx((0.5, 0.2), abs=1e-7)
    kinds = ["MZF", "DZF", "MZM", "DZM", "DOSfm"]
    table = pd.DataFrame({"zyg": kinds, "r": [0.64, 0.32, 0.49, 0.245, 0.14], "pairs": 500})
    fit = twindsl.fit(CORRELATIONS + "group: sex(zyg); y =~ A + E", table)
    assert (fit["A", "male"], fit["rg"]) == pytest.approx((0.49, 0.5), abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(0), "no rows whose `variable` is `y1`"),
        (lambda t: pd.concat([t, t]), "has 2 rows"),
        (lambda t: t.assign(y2=t["y2"].fillna(1.0)), "not symmetric"),
        (lambda t: t.assign(y1=t["y1"].where(t["variable"] == "y1", 9.0)), "not positive definite"),
        (lambda t: t.assign(y2=np.nan), "has a blank"),
        (lambda t: t.assign(pairs=range(10, 18)), "no one number of pairs"),
        (lambda t: t.assign(pairs=10.5), "is no number of pairs"),
        (lambda t: t.assign(y1="high"), "is not a number"),
        (lambda t: t.drop(columns="y2"), "no `y2`"),
        (lambda t: t[:0], "no rows"),
    ],
)
def test_a_faulty_matrix_gets_one_clear_error(women, change, message):
    with pytest.raises(twindsl.TwinDSLError, match=message):
        twindsl.fit(MATRIX + ACE, change(matrices(women)))


@pytest.mark.parametrize(
    "use",
    [
        lambda t: twindsl.fit(MATRIX + ACE + "y ~ z", t),
        lambda t: twindsl.fit(MATRIX + ACE + "subset: y > 20", t),
        lambda t: twindsl.fit(MATRIX + ACE + "weight: pairs", t),
        lambda t: twindsl.fit(MATRIX.replace("(y)", "(log(y))") + ACE, t),
        lambda t: twindsl.fit(MATRIX.replace("continuous", "binary") + ACE, t),
        lambda t: twindsl.fit(MATRIX + ACE, t, intervals="bootstrap"),
        lambda t: twindsl.describe(MATRIX, t),
        lambda t: twindsl.cotwin(MATRIX, t, "z"),
        lambda t: twindsl.sample(MATRIX + ACE, t),
        lambda t: twindsl.batch(MATRIX.replace("(y)", "({t})") + ACE, t, {"t": ["y", "z"]}),
    ],
)
def test_nothing_reads_the_made_up_pairs_themselves(women, use):
    with pytest.raises(twindsl.TwinDSLError, match="published moments"):
        use(matrices(women))


def test_sex_from_the_codes_is_that_of_the_columns(pairs):
    expected = twindsl.fit(WIDE + "y =~ A + E; group: sex", pairs, intervals="wald")
    bare = pairs.drop(columns=["sex1", "sex2"])
    swapped = bare.rename(columns={"y1": "y2", "y2": "y1"}).replace("DZOS", "DZ-MF")
    numbers = bare.assign(zyg=pd.factorize(bare["zyg"])[0] + 1)
    coded = WIDE.replace("zyg;", "zyg(MZ = c(1, 3), DZ = c(2, 4, 5));")
    for head, group, data in [
        (WIDE, FROM_CODES, bare),
        (WIDE, "sex(zyg)", swapped),
        (coded, "sex(zyg, FF = c(1, 2), MM = c(3, 4), FM = 5)", numbers),
    ]:
        found = twindsl.fit(f"{head}y =~ A + E; group: {group}", data, intervals="wald")
        assert_same_estimates(expected, found, 1e-5)
    assert "female-male in `5`" in notice(found, "sex_from_codes")


def test_the_order_of_the_sexes_is_never_guessed(pairs):
    bare = pairs.drop(columns=["sex1", "sex2"])
    with pytest.raises(twindsl.TwinDSLError, match=r"sex\(zygosity\)"):
        twindsl.fit(WIDE + ACE + "group: sex", bare)
    with pytest.raises(twindsl.TwinDSLError, match='FM = "DZOS"'):
        twindsl.fit(WIDE + ACE + "group: sex(zyg)", bare)
    with pytest.raises(twindsl.TwinDSLError, match="does not say the twins' sexes"):
        twindsl.fit(WIDE + ACE + "y ~ sex(zyg)", bare.replace("DZOS", "DZ"))
    long = pd.wide_to_long(bare.reset_index(names="id"), "y", "id", "twin").reset_index()
    model = WIDE.replace('wide("1", "2")', "id") + f"y =~ A + E; y ~ {FROM_CODES}"
    fit = twindsl.fit(model, long, intervals="wald")
    assert fit.to_dict()["data"]["left_out"] == {"missing sex(zyg)": 600}
