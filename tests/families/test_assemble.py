import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from register_forms import FORMS
from support import ACE, BINARY, EVENT, est

import twindsl

RNG = np.random.default_rng(3)
DATA = twindsl.simulate(mz=250, dz=250, risk=0.4, covariate=True, censoring="mixed").data
DATA["country"] = np.array(["Danmark", "Færøerne", "Åland"])[DATA["id"] % 3]
DATA["x"] = (DATA["x"] + RNG.normal(size=len(DATA))).mask(RNG.random(len(DATA)) < 0.02)
DATA = DATA[["id", "zyg", "time", "status", "country", "x"]]
MODEL = EVENT + ACE + "y ~ country + x\ncensoring ~ cox(x + strata(zyg))\n"


@pytest.fixture(scope="module")
def clean():
    return twindsl.fit(MODEL, DATA)


def assert_same(first, second):
    ours, theirs = (fit.estimates[["est", "se", "lower", "upper"]] for fit in (first, second))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def widened(data, suffixes):
    halves = [
        data.iloc[i::2].set_index(["id", "zyg", "country"]).add_suffix(s)
        for i, s in enumerate(suffixes)
    ]
    return pd.concat(halves, axis=1).reset_index()


@pytest.mark.parametrize("form", FORMS)
def test_every_format_and_form_gives_the_same_estimates(clean, form, tmp_path):
    assert_same(twindsl.fit(MODEL, FORMS[form](DATA, tmp_path)), clean)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_tables_in_memory_agree_and_are_not_changed(clean, library):
    module = pytest.importorskip(library)
    make = {
        "pandas": lambda d: d.convert_dtypes(),
        "polars": getattr(module, "from_pandas", None),
        "pyarrow": getattr(module, "table", None),
    }[library]
    table = make(DATA)
    assert_same(twindsl.fit(MODEL, table), clean)
    assert table.equals(make(DATA))


@settings(max_examples=8)
@given(
    st.integers(0, 1000),
    st.sampled_from(
        [
            ("mz", "dz"),
            ("Identical", "non-identical"),
            ("1: monozygotic", "2: dizygotic"),
            (" MZFF", "DZ_MM "),
        ]
    ),
)
def test_row_order_twin_order_and_spelling_change_nothing(clean, seed, words):
    data = DATA.sample(frac=1, random_state=seed)
    data["zyg"] = data["zyg"].map(dict(zip(("MZ", "DZ"), words, strict=True)))
    data["country"] = data["country"].mask(
        np.arange(len(data)) % 7 == 0, data["country"].str.upper() + " "
    )
    data["id"] = "p" + data["id"].astype(str)
    fit = twindsl.fit(MODEL, data)
    assert_same(fit, clean)
    assert list(fit.estimates["name"]) == list(clean.estimates["name"])


@pytest.mark.parametrize("suffixes", [("1", "2"), ("_T1", "_T2"), (".1", ".2"), ("_0", "_1")])
@pytest.mark.parametrize("named", [True, False])
def test_wide_files_agree(clean, suffixes, named):
    layout = 'wide("{}", "{}")'.format(*suffixes) if named else "wide()"
    fit = twindsl.fit(
        MODEL.replace("pair: id", f"pair: {layout}"), widened(DATA, suffixes).assign(x=0)
    )
    assert_same(fit, clean)
    assert any("were used, and `x` was not" in note for note in fit.to_dict()["notes"])


def test_double_entry_is_caught_and_can_be_undone(clean):
    doubled = pd.concat([widened(DATA, ("1", "2")), widened(DATA, ("2", "1"))])
    with pytest.raises(twindsl.TwinDSLError, match=r"double-entered(.|\n)*double = true"):
        twindsl.fit(MODEL.replace("pair: id", "pair: wide()"), doubled)
    fit = twindsl.fit(MODEL.replace("pair: id", "pair: wide(double = true)"), doubled)
    assert_same(fit, clean)
    assert fit.to_dict()["data"]["left_out"]["second entry"] == clean.to_dict()["data"]["pairs"]
    with pytest.raises(twindsl.TwinDSLError, match="double-entered"):
        twindsl.fit(MODEL, pd.concat([DATA, DATA]))
    renumbered = pd.concat([DATA, DATA.assign(id=-DATA["id"])])
    with pytest.raises(twindsl.TwinDSLError, match=r"double-entered(.|\n)*`family: none`"):
        twindsl.fit(MODEL, renumbered)
    assert_same(twindsl.fit(MODEL + "subset: id > 0", renumbered), clean)
    meant = twindsl.fit(MODEL + "family: none", renumbered, intervals="wald")
    assert meant.warnings[0].startswith("Possible double entry")
    assert meant.nobs == 2 * clean.nobs


def test_double_entry_of_a_binary_trait_is_caught_too():
    data = twindsl.simulate(mz=2000, dz=2000, outcome="binary", risk=0.3).data.assign(country="x")
    text = BINARY.replace("id", "wide()") + ACE
    assert not any(
        "ouble" in warning for warning in twindsl.fit(text, widened(data, "12")).warnings
    )
    # Six cells can be this symmetric by chance, so here it is a warning.
    doubled = twindsl.fit(text, pd.concat([widened(data, "12"), widened(data, "21")]))
    assert doubled.warnings[0].startswith("Possible double entry")


def test_ids_that_restart_are_explained(clean):
    data = DATA.assign(id=DATA["id"] // 3)
    with pytest.raises(twindsl.TwinDSLError, match=r"`pair: country \+ id`"):
        twindsl.fit(MODEL, data)
    assert_same(twindsl.fit(MODEL.replace("pair: id", "pair: country + id"), data), clean)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "spreadsheet", "dates"]
)
def test_ages_from_dates_agree(form):
    born = pd.Timestamp("1901-01-01") + pd.to_timedelta(DATA["id"] * 7, unit="D")
    days = np.ceil(DATA["time"] * 365.25)
    dates = {"born": born, "left": born + pd.to_timedelta(days, unit="D")}
    write = {
        "spreadsheet": lambda d: (d - pd.Timestamp("1899-12-30")).dt.days,
        "dates": lambda d: d,
    }.get(form, lambda d: d.dt.strftime(form))
    data = DATA.drop(columns="time").assign(**{name: write(d) for name, d in dates.items()})
    fit = twindsl.fit(MODEL.replace("(time", "(age(born, left)"), data)
    assert_same(fit, twindsl.fit(MODEL, DATA.assign(time=days / 365.25)))


def test_dates_of_unknown_order_are_asked_about():
    data = DATA.assign(born="01/02/1900", left=[f"03/04/{1901 + int(t)}" for t in DATA["time"]])
    text = EVENT.replace("(time", "(age(born, left)") + ACE
    with pytest.raises(twindsl.TwinDSLError, match="--dates dmy"):
        twindsl.fit(text, data)
    assert twindsl.fit(text, data, dates="dmy").to_dict()["data"]["pairs"] == 500


@pytest.mark.parametrize("values", [(False, True), ("no", "Yes "), ("FALSE", "TRUE"), ("0", "1")])
def test_spellings_of_a_binary_outcome_agree(values):
    cases = (DATA["status"] == 2).astype(int)
    fit = twindsl.fit(BINARY + ACE, DATA.assign(y=cases.map(dict(enumerate(values)))))
    assert_same(
        fit, twindsl.fit(BINARY.replace("(y)", "(y, case = 2)") + ACE, DATA.assign(y=cases + 1))
    )


def test_a_status_may_be_words(clean):
    data = DATA.assign(status=DATA["status"].map({0: "alive", 1: "dead", 2: "Cancer"}))
    data.loc[(data["status"] == "alive") & (data["id"] % 2 == 0), "status"] = "emigrated"
    text = MODEL.replace("cause = 2", 'cause = "cancer", censored = c("alive", "emigrated")')
    assert_same(twindsl.fit(text, data), clean)
    with pytest.raises(twindsl.TwinDSLError, match="Did you mean `emigrated`"):
        twindsl.fit(text.replace("emigrated", "emigratd"), data)
    # A code that is absent may be close to another that is named, or by design, if it has digits.
    assert_same(twindsl.fit(text.replace('"alive"', '"alive", "immigrated"'), data), clean)
    coded = data.replace({"status": {"dead": "C18.1"}})
    doubted = twindsl.Model(text.replace('"cancer"', 'c("cancer", "C18.2")')).check(coded)
    assert doubted.warnings[0].startswith("Possible misspelling")
    with pytest.raises(twindsl.TwinDSLError, match="none is the default 0"):
        twindsl.fit(MODEL.replace("cause = 2", 'cause = "cancer"'), data)


def test_codes_for_missing_are_refused_and_can_be_declared(clean):
    data = DATA.fillna({"x": -99})
    with pytest.raises(twindsl.TwinDSLError, match=r"add `missing: c\(-99\)`"):
        twindsl.fit(MODEL, data)
    assert_same(twindsl.fit(MODEL + "missing: -99", data), clean)
    assert_same(
        twindsl.fit(MODEL + 'missing: "n/a"', DATA.astype({"x": object}).fillna({"x": "n/a"})),
        clean,
    )
    old = DATA.assign(time=DATA["time"].mask(DATA.index == 5, 999))
    with pytest.raises(twindsl.TwinDSLError, match=r"`time` has .* 1 row \(row 6: `999`\)"):
        twindsl.fit(EVENT + ACE, old)


def test_subset_is_the_same_as_filtering_first():
    fit = twindsl.fit(MODEL + 'subset: (country != "åland" | id/2 < 40) & x >= -2', DATA)
    kept = ((DATA["country"] != "Åland") | (DATA["id"] < 80)) & (DATA["x"] >= -2)
    assert_same(fit, twindsl.fit(MODEL, DATA[kept]))


def test_every_row_left_out_is_counted_once_by_reason():
    data = DATA.drop(columns="x").astype({"id": float}).drop(index=[0])
    data.loc[2, "id"] = data.loc[4, "time"] = data.loc[6, "zyg"] = np.nan
    data.loc[[8, 9], "zyg"] = "unknown"
    text = (
        EVENT.replace("zyg\n", 'zyg(MZ = "MZ", DZ = "DZ")\n')
        + ACE
        + "subset: time > -1 & time < 200 | status >= 0"
    )
    found = twindsl.fit(text, data).to_dict()["data"]
    assert found["left_out"] == {
        "missing pair id": 1, "missing zygosity": 1, "other zygosity": 2, "missing time": 1,
        "co-twin left out": 2, "no co-twin": 2,
    }  # fmt: skip
    assert found["rows"] == 2 * found["pairs"] + sum(found["left_out"].values())


def changed(row, **values):
    data = DATA.astype(dict.fromkeys(values, object))
    data.loc[row, list(values)] = list(values.values())
    return data


@pytest.mark.parametrize(
    ("text", "data", "words"),
    [
        (
            MODEL.replace("y ~ country", "y ~ contry"),
            DATA,
            ["line 5: the data have no column `contry`", "Did you mean `country`?"],
        ),
        (
            MODEL,
            DATA.assign(zyg=DATA["zyg"].map({"MZ": 1, "DZ": 2})),
            ["coded as numbers (`1`, `2`)", "zyg(MZ = 1, DZ = 2)"],
        ),
        (MODEL, changed([0, 1], zyg="XZ"), ["`XZ` is no known zygosity", "`DZ`, `MZ`, `XZ`"]),
        (MODEL, changed(2, id=1), ["more than two rows: `1` in rows 1, 2, 3"]),
        (
            MODEL,
            changed(3, zyg="DZ"),
            ["co-twins differ in zygosity", "row 3: `MZ`, but `DZ` in row 4"],
        ),
        (MODEL, DATA[DATA["zyg"] == "MZ"], ["no DZ pairs"]),
        (MODEL, DATA.replace({"status": {2: 1}}), ["is never 2, so there are no cases"]),
        (MODEL.replace("95", "20"), DATA, ["no cases by age 20"]),
        (
            MODEL + "y ~ twice",
            DATA.assign(twice=2 * DATA["x"]),
            ["collinear", "`y~twice` follows from `y~x`"],
        ),
        (MODEL, changed(9, time=-3), ["`time` is negative in 1 row (row 10: `-3`)"]),
        (
            MODEL,
            DATA.assign(status=DATA["status"] * (DATA["time"] < 80), time=DATA["time"].clip(0, 80)),
            ["are followed to age 95", "by = 80"],
        ),
        (MODEL, changed(9, x="high"), ["`x` is not a number in 1 row (row 10: `high`)"]),
        (MODEL, changed(9, time=np.inf), ["`time` is not a number"]),
        (MODEL, changed(9, x=1e200), ["`x` is not a number"]),
        (MODEL + "y ~ time", DATA, ["`time` is part of the outcome"]),
        (MODEL + "y ~ log(x)", DATA, ["`log(x)` has no finite value"]),
        (MODEL + "y ~ id", DATA, ["is the pair id"]),
        (
            MODEL + "y ~ person",
            DATA.assign(person=[f"p{i}" for i in DATA.index]),
            ["at most 100 can be levels"],
        ),
        (MODEL + 'subset: country == "Danmarc"', DATA, ["Did you mean `Danmark`?"]),
        (MODEL + "count: x", DATA, ["not a whole number"]),
        (MODEL + "weight: time", DATA, ["co-twins differ in `time`"]),
        (MODEL.replace("time, status", "status, time"), DATA, ["the time first"]),
        (MODEL, DATA.assign(id=DATA["id"] + 2.0**53), ["too large to be exact"]),
        (BINARY + ACE, DATA.assign(y=1 + (DATA["status"] == 2)), ["holds `1`, `2`", "case = 2"]),
        (MODEL, widened(DATA, ("_T1", "_T2")), ['pair: wide("_T1", "_T2")']),
    ],
)
def test_bad_data_get_a_clear_error(text, data, words):
    with pytest.raises(twindsl.TwinDSLError) as caught:
        twindsl.fit(text, data)
    assert caught.value.exit_status == 2
    assert caught.value.remedy
    for phrase in words:
        assert phrase in str(caught.value)


def test_names_and_cells_are_never_executed(tmp_path):
    code = f"__import__('pathlib').Path(r'{tmp_path}/ran').touch()"
    data = DATA.rename(columns={"x": code}).replace({"Åland": code})
    fit = twindsl.fit(f"{EVENT}{ACE}y ~ country + I(`{code}`^2)", data)
    assert f"The reference level of `country` is `{code}`." in fit.to_dict()["notes"]
    assert np.isfinite(est(fit, f"y~I(`{code}`^2)"))
    assert not list(tmp_path.iterdir())
