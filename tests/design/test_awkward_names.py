"""No column, level or trait is mistaken for a word of ours."""

import json
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm
from support import ACE, BINARY, est

import twindsl

WORDS = ("MZ", "DZ", "OS", "rg", "rgrade", "a, b", "y~1", "MZ, DZ", "H2", "risk", "rMZ", "x:z", "C")
ROLES = ("trait", "column", "covariate", "grouping", "first", "second", "low", "high")
PLAIN = tuple(f"plain{role}" for role in ROLES)


def two_groups(rare, common="usual"):
    """Pairs by their cases. The group `rare` has four cases in all."""
    cells = {
        common: {"MZ": (60, 80, 400), "DZ": (35, 130, 380)},
        rare: {"MZ": (1, 1, 300), "DZ": (0, 1, 300)},
    }
    rows = [
        (group, zygosity, *y, n)
        for group, kinds in cells.items()
        for zygosity, counts in kinds.items()
        for y, n in zip([(1, 1), (1, 0), (0, 0)], counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["g", "zyg", "y1", "y2", "n"])


@pytest.mark.parametrize("label", ["rare", "DZ", "OS", "MZ", "MZ, usual"])
def test_a_risk_that_rests_on_four_cases_is_hidden_whatever_its_group_is_called(label):
    model = BINARY.replace("id", 'wide("1", "2")') + "count: n\ngroup: g\ny =~ a*A + E"
    options = {"components": "AE", "intervals": "wald"}
    assert est(twindsl.report(model, two_groups(label), **options), "risk", label) < 0.01
    record = twindsl.report(model, two_groups(label), hide_below=5, **options).to_dict()
    assert record["estimates"] == []
    assert "comparison" not in record
    assert "estimates_withheld" in [each["code"] for each in record["notices"]]
    free = twindsl.describe(model, two_groups(label), by="g", hide_below=5).estimates
    assert label not in set(free.dropna(subset="est").query("name == 'risk'")["group"]) - {
        "MZ",
        "DZ",
    }


@pytest.mark.parametrize("name", ["rgrade", "rg"])
def test_an_ordinal_trait_of_any_name_keeps_the_test_that_rg_is_1(name):
    data = twindsl.simulate(mz=400, dz=400, os=600, rg=0.3, A=0.6, C=0, risk=0.5, outcome="ordinal")

    def p(trait):
        model = f"pair: id; zygosity: zyg; group: sex; outcome: {trait} = ordinal(y)\n"
        tests = twindsl.compare(model, data.data, "AE", intervals="wald").tests
        return tests.set_index("hypothesis").loc["rg = 1", ["df", "p"]].tolist()

    assert p(name) == p("grade")
    assert p(name)[0] == 1


@pytest.mark.parametrize(
    "labels", [("MZ", "DZ"), ("mz", "dz"), ("identical", "fraternal"), (1, 0), (7.5, 2.5)]
)
def test_a_copy_of_zygosity_gives_each_zygosity_its_own_margin(labels):
    """The model is then saturated, so each concordance is the observed share of pairs."""
    kinds = [twindsl.simulate(mz=900, dz=900, risk=r, outcome="binary").data for r in (0.15, 0.35)]
    data = pd.concat([kinds[0].query("zyg == 'MZ'"), kinds[1].query("zyg == 'DZ'")])
    data["copy"] = np.where(data["zyg"] == "MZ", *labels)
    fit = twindsl.fit(BINARY + "y ~~ y; y ~ copy", data, intervals="wald")
    for zygosity, twins in data.groupby("zyg"):
        both = twins.groupby("id")["y"].min().mean()
        # Newton's method stops within about 1e-8 of the maximum.
        assert est(fit, "concordance", zygosity) == pytest.approx(both, abs=1e-6)
        assert est(fit, "risk", zygosity) == pytest.approx(twins["y"].mean(), abs=1e-6)


@pytest.mark.parametrize("terms", ["`1`", "a:b + `a:b`", "zyg + `zyg[MZ]`", "exp(a) + `exp(a)`"])
def test_two_coefficients_that_would_read_the_same_are_refused(terms):
    data, rng = twindsl.simulate(mz=50, dz=50, outcome="binary").data, np.random.default_rng(1)
    for name in ("1", "a", "b", "a:b", "zyg[MZ]", "exp(a)"):
        data[name] = rng.normal(size=len(data))
    with pytest.raises(twindsl.TwinDSLError, match="two coefficients would both be called `y~"):
        twindsl.fit(f"{BINARY}{ACE}y ~ {terms}", data)


def test_a_covariate_that_only_has_the_labels_of_zygosity_is_averaged_over():
    data = twindsl.simulate(mz=500, dz=500, risk=0.3, outcome="binary").data
    data["ward"] = np.where(data["id"] % 3 == 0, "MZ", "DZ")
    fit = twindsl.fit(BINARY + ACE + "y ~ ward", data, intervals="wald")
    means = est(fit, "y~1") + np.array([0, est(fit, "y~ward[MZ]")])
    shares = data["ward"].value_counts(normalize=True)[["DZ", "MZ"]].to_numpy()
    r = est(fit, "correlation", "MZ")
    both = [multivariate_normal(cov=[[1, r], [r, 1]]).cdf([mean, mean]) for mean in means]
    assert est(fit, "risk") == pytest.approx(shares @ norm.cdf(means))
    # SciPy's bivariate normal is good to 1e-5.
    assert est(fit, "concordance", "MZ") == pytest.approx(shares @ both, abs=1e-5)


def test_a_covariate_named_like_a_reason_loses_no_row_from_the_count():
    data = twindsl.simulate(mz=100, dz=100, outcome="continuous").data
    data["zygosity"] = np.where(data.index < 6, np.nan, data.index % 7)
    data.loc[10:13, "zyg"] = None
    text = "pair: id; zygosity: zyg; outcome: y = continuous(y); y =~ A + E; y ~ zygosity"
    assert twindsl.fit(text, data).to_dict()["data"]["left_out"] == {"missing zygosity": 10}


DESIGNS = {
    "event": ({"A": [0.5, 0.6]}, "event(time, {column}, cause = 2, by = 95)", "A + E"),
    "binary": ({"A": [0.5, 0.6], "outcome": "binary"}, "binary({column})", "A + C + E"),
    "ordinal": ({"os": 300, "outcome": "ordinal", "risk": 0.5}, "ordinal({column})", "A + E"),
    "continuous": ({"A": [0.5, 0.6], "outcome": "continuous"}, "continuous({column})", "A + E"),
}


def analysed(design, words):
    """The records of several commands, with these words in the places of `ROLES`."""
    scenario, outcome, components = DESIGNS[design]
    names = dict(zip(ROLES, words, strict=True))
    data = twindsl.simulate(**{"mz": 300, "dz": 300, "risk": 0.12, "C": 0} | scenario).data
    data = data.rename(columns={"status": "y", "sex": "group"}).drop(index=[0, 2, 4])
    # Categories keep the order of the levels, whatever they are called.
    levels = {
        "grouping": (pd.factorize(data.pop("group"), sort=True)[0], ("first", "second")),
        "covariate": (data["id"] % 2, ("low", "high")),
    }
    data[names["column"]] = data.pop("y")
    for role, (codes, labels) in levels.items():
        data[names[role]] = pd.Categorical.from_codes(codes, [names[each] for each in labels])
    text = (
        f"pair: id; zygosity: zyg; group: {{grouping}}; outcome: {{trait}} = {outcome}\n"
        f"{{trait}} =~ {components}; {{trait}} ~ {{covariate}}\n"
    )
    text += "censoring ~ km(zyg + {grouping})" if design == "event" else ""
    text += "E ~ {covariate}" if design == "continuous" else ""
    model = twindsl.Model(text.format_map({role: f"`{word}`" for role, word in names.items()}))
    ages = [85, 95] if design == "event" else None
    quick = {"ages": ages, "components": "E", "intervals": "wald"}
    return [
        model.fit(data, intervals="wald").to_dict(),
        twindsl.describe(model, data, ages, by=names["grouping"]).to_dict(),
        twindsl.report(model, data, hide_below=8, **quick).to_dict(),
    ]


def numbers(value):
    """Every number of some JSON in order, those in its sentences and the hidden ones too."""
    if isinstance(value, dict):
        named = ("model", "name", "label", "hash")
        return [x for key, each in value.items() if key not in named for x in numbers(each)]
    if isinstance(value, list):
        return [len(value), *(x for each in value for x in numbers(each))]
    if isinstance(value, str):
        return re.findall(r"\[hidden]|<?(?<![\w~])\d[\d.]*", value)
    return [value]


@cache
def plain_numbers(design):
    return numbers(analysed(design, PLAIN))


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=3)
@given(words=st.permutations(WORDS).map(lambda words: words[: len(ROLES)]))
@example(words=("rg", "y~1", "a, b", "MZ", "DZ", "OS", "MZ, DZ", "risk"))
@example(words=("y~1", "rg", "MZ", "a, b", "OS", "MZ, DZ", "DZ", "MZ"))
def test_renaming_changes_no_number_and_unhides_no_count(design, words):
    found = analysed(design, words)
    assert numbers(found) == plain_numbers(design)
    assert "<8" in json.dumps(found[-1])
