"""An outcome from an expression is fitted as the same column would be, had the user made it."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, rankdata
from support import ACE
from wide_files import widened

import twindsl
from twindsl.language.source import read_spec
from twindsl.model.traits.formula import normal_scores
from twindsl.study.load import load_study
from twindsl.study.plan import make_plan
from twindsl.tables.options import ReadOptions

RNG = np.random.default_rng(5)
DATA = twindsl.simulate(mz=150, dz=150, outcome="continuous").data
DATA["height"] = RNG.normal(1.75, 0.08, len(DATA)).round(2)
DATA["bmi"] = np.exp(3.25 + 0.15 * DATA["y"]).round(1)
DATA["weight"] = (DATA["bmi"] * DATA["height"] ** 2).round()
DATA["count"] = RNG.poisson(4 * np.exp(DATA["y"])).astype(float)
DATA["smokes"] = RNG.choice(["yes", "no"], len(DATA))
DATA = DATA.drop(columns="y")
for name in ("height", "bmi", "count", "smokes"):
    DATA[name] = DATA[name].mask(RNG.random(len(DATA)) < 0.05)


def model(outcome, more="", pair="id"):
    return f"pair: {pair}\nzygosity: zyg\noutcome: y = {outcome}\n{ACE}{more}"


def pairs_of(text, data):
    return load_study(make_plan(read_spec(text)), data, ReadOptions()).only.dyads


def blom(values):
    ranks = rankdata(values, nan_policy="omit")
    return norm.ppf((ranks - 3 / 8) / (np.isfinite(ranks).sum() + 1 / 4))


def assert_same(first, second):
    """The inputs differ by rounding alone, and the optimiser stops within 1e-8 of the maximum."""
    ours, theirs = (fit.estimates[["est", "se", "lower", "upper"]] for fit in (first, second))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("outcome", "column", "more"),
    [
        ("continuous(log(bmi))", np.log(DATA["bmi"]), ""),
        ("continuous(log(count + 1))", np.log1p(DATA["count"]), ""),
        ("continuous(weight / height^2)", DATA["weight"] / DATA["height"] ** 2, "y ~ height"),
        ("continuous(ranknorm(count))", blom(DATA["count"]), ""),
        ("continuous(100 + 15*ranknorm(-count))", 100 + 15 * blom(-DATA["count"]), ""),
        ("continuous(ranknorm(weight/height))", blom(DATA["weight"] / DATA["height"]), ""),
        ("binary(bmi > 28)", (1.0 * (DATA["bmi"] > 28)).mask(DATA["bmi"].isna()), ""),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_expression_is_fitted_as_its_column(outcome, column, more):
    made = twindsl.fit(model(outcome.split("(")[0] + "(made)", more), DATA.assign(made=column))
    assert_same(twindsl.fit(model(outcome, more), DATA), made)
    assert_same(twindsl.fit(model(outcome, more, "wide()"), widened(DATA)), made)


@pytest.mark.parametrize("sign", "&|")
def test_a_condition_is_missing_where_a_value_is_missing_by_chance(sign):
    heavy, smokes = DATA["bmi"] > 26, DATA["smokes"] == "yes"
    lacks = DATA["bmi"].isna() | DATA["smokes"].isna()
    truth = (1.0 * (heavy & smokes if sign == "&" else heavy | smokes)).mask(lacks)
    fit = twindsl.fit(model(f'binary(bmi > 26 {sign} smokes == "yes")'), DATA)
    assert_same(fit, twindsl.fit(model("binary(made)"), DATA.assign(made=truth)))
    left_out = fit.to_dict()["data"]["left_out"]
    assert left_out["missing bmi"] + left_out["missing smokes"] == lacks.sum()


def test_a_covariate_is_needed_even_where_the_condition_does_without_it():
    pairs = pairs_of(model('binary(bmi > 26 | smokes == "yes")', "y ~ smokes"), DATA)
    assert DATA["smokes"].iloc[pairs.rows.ravel() - 1].notna().all()


@pytest.mark.parametrize("singles", ["true", "false"])
def test_ranks_are_among_the_twins_analysed(singles):
    text = model(
        f"continuous(ranknorm(count), singles = {singles})", "y ~ bmi; subset: weight > 65"
    )
    data = DATA.assign(zyg=DATA["zyg"].mask(DATA["id"] % 9 == 0)).sample(frac=1, random_state=1)
    used = data[data["weight"] > 65].dropna(subset=["zyg", "count", "bmi"])
    if singles == "false":
        used = used[used.duplicated("id", keep=False)]
    pairs = pairs_of(text, data)
    found = pd.Series(pairs.values["y"][pairs.present], data.index[pairs.rows[pairs.present] - 1])
    assert len(found) == len(used)
    np.testing.assert_allclose(found[used.index], blom(used["count"]), atol=1e-12)


def test_double_entry_is_undone_before_ranking():
    doubled = pd.concat([widened(DATA), widened(DATA, "21")])
    outcome = "continuous(ranknorm(bmi))"
    once = twindsl.fit(model(outcome), DATA)
    assert_same(twindsl.fit(model(outcome, pair="wide(double = true)"), doubled), once)
    with pytest.raises(twindsl.TwinDSLError, match="double-entered"):
        twindsl.fit(model(outcome, pair="wide()"), doubled)


def test_counts_rank_as_the_expanded_file():
    table = widened(DATA).assign(n=lambda rows: rows["id"] % 4, w=lambda rows: 1 + rows["id"] % 3)
    text = model("continuous(ranknorm(count))", "weight: w\n", "wide(double = false)")
    expanded = table.loc[table.index.repeat(table["n"])]
    assert_same(twindsl.fit(text + "count: n", table), twindsl.fit(text, expanded))


def test_weighted_scores_are_those_of_the_population():
    """A tenth of the lower half is sampled. Unweighted scores would be off by up to 1.2."""
    population = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    sampled = np.concatenate([population[5:10_000:10], population[10_000:]])
    weight = np.where(sampled < 0, 10.0, 1.0)
    scores = normal_scores(np.exp(sampled), np.ones(len(sampled)), weight)
    inner = np.abs(sampled) < 2.5
    np.testing.assert_allclose(scores[inner], sampled[inner], atol=0.005)


@given(
    st.lists(st.tuples(st.integers(-3, 3), st.integers(1, 4)), min_size=1, max_size=20),
    st.floats(1e-9, 1e12),
)
def test_scores_are_scipys_whatever_the_unit_of_values_and_weights(twins, unit):
    values, count = np.array(twins).T
    scores = normal_scores(values * unit, 1.0 * count, np.full(len(count), unit))
    np.testing.assert_allclose(scores.repeat(count), blom(values.repeat(count)), atol=1e-12)


@pytest.mark.parametrize(
    ("outcome", "step", "remedies"),
    [
        ("continuous(log(count))", "log(count)", 3),
        ("continuous(ranknorm(log(count)))", "log(count)", 3),
        ("continuous(1/(1 + log(count)^2))", "log(count)", 3),
        ("continuous(sqrt(bmi - 22))", "sqrt(bmi - 22)", 2),
        ("continuous(bmi/count)", "bmi/count", 1),
        ("continuous((bmi - 22)^0.5)", "(bmi - 22)^0.5", 1),
        ("continuous(exp(2*weight))", "exp(2*weight)", 1),
        ("continuous(exp(20*weight))", "exp(20*weight)", 1),
        ("binary(bmi/count > 20)", "bmi/count", 1),
        ("binary(log(count) > 1)", "log(count)", 1),
    ],
)
def test_no_finite_value_is_an_error_whose_remedies_run(outcome, step, remedies):
    with pytest.raises(twindsl.TwinDSLError) as caught:
        twindsl.Model(model(outcome)).check(DATA)
    assert re.match(rf"`{re.escape(step)}` .* in \d+ rows \(row \d+;", caught.value.problem)
    offered = re.findall("`(.*?)`", caught.value.remedy)
    assert len(offered) == remedies
    for remedy in offered:
        is_line = remedy.startswith("subset:")
        text = model(outcome, remedy) if is_line else model(outcome.replace(step, remedy))
        assert twindsl.Model(text).check(DATA).to_dict()["ok"]


def test_the_error_names_the_rows_at_fault():
    data = DATA.assign(weight=DATA["weight"].mask(DATA.index.isin([3, 40]), 0))
    with pytest.raises(twindsl.TwinDSLError, match=r"in 2 rows \(row 4; row 41\)"):
        twindsl.fit(model("continuous(log(weight))"), data)


def test_a_condition_may_guard_its_own_arithmetic():
    guarded = pairs_of(model("binary(count > 0 & log(count) > 1)"), DATA)
    plain = pairs_of(model("binary(count >= 3)"), DATA)
    np.testing.assert_array_equal(guarded.values["y"], plain.values["y"])


@pytest.mark.parametrize(
    ("outcome", "column", "code"),
    [
        ("continuous(ranknorm(bmi))", "bmi", -99),
        ("binary(bmi > 28)", "bmi", -99),
        ("binary(count == 0)", "count", -9),
        ('binary(smokes == "yes")', "smokes", "unknown"),
    ],
)
def test_a_code_for_missing_is_not_hidden_by_the_expression(outcome, column, code):
    data = DATA.fillna({column: code})
    with pytest.raises(twindsl.TwinDSLError, match="likely code for missing") as caught:
        twindsl.fit(model(outcome), data)
    missing, valid = re.findall("`(.*?)`", caught.value.remedy)
    followed, clean = pairs_of(model(outcome, missing), data), pairs_of(model(outcome), DATA)
    np.testing.assert_array_equal(followed.values["y"], clean.values["y"])
    assert pairs_of(model(outcome, valid), data).whole.all()


@pytest.mark.parametrize(
    ("outcome", "more", "words"),
    [
        ("continuous(log(bmi))", "y ~ bmi", "`bmi` is part of the outcome"),
        ("continuous(log(bmi))", "y ~ BMI", "`BMI` is part of the outcome"),
        ("binary(bmi > 30)", "A ~ bmi", "`bmi` is part of the outcome"),
        ("continuous(weight/height)", "y ~ weight + height", "is part of the outcome"),
        ("continuous(bmi > 30)", "", "Write `binary(bmi > 30)`"),
        ("continuous(rank_norm(bmi))", "", "Did you mean `ranknorm`?"),
        ("continuous(bmi + ranknorm(1))", "", "no column to rank"),
        ("continuous(log(2))", "", "the name of a column belongs here"),
        ("continuous(log(smokes))", "", "`smokes` is not a number"),
        ("continuous(log(ranknorm(bmi)))", "", "Change the expression"),
        ("continuous(bmi - bmi)", "", "is 0 for every twin"),
        ("binary(log(bmi))", "", "a comparison belongs here"),
        ("binary(bmi > 30, case = 1)", "", "Remove `case`"),
        ("binary(bmi > 300)", "", "there are no cases"),
        ('binary(smokes == "yess")', "", "Did you mean `yes`?"),
    ],
)
def test_a_bad_expression_gets_a_clear_error(outcome, more, words):
    with pytest.raises(twindsl.TwinDSLError, match=re.escape(words)):
        twindsl.fit(model(outcome, more), DATA)


def test_every_analysis_takes_an_expression_and_states_the_formula():
    text = model("continuous(ranknorm(count))")
    results = [
        twindsl.Model(text).check(DATA),
        twindsl.describe(text, DATA),
        twindsl.compare(text, DATA, components="ACE,AE"),
        twindsl.report(text, DATA, components="AE", hide_below=5),
    ]
    for result in results:
        assert "`qnorm((r - 3/8)/(n + 1/4))`" in " ".join(result.to_dict()["notes"])


@pytest.mark.parametrize(
    ("template", "each", "outcomes"),
    [
        ("continuous(ranknorm({t}))", "b*,c*", ["ranknorm(bmi)", "ranknorm(count)"]),
        ("continuous(weight/height^{t})", "1,2", ["weight/height", "weight/height^2"]),
        ("binary(bmi >= {t})", "25,28.5", ["bmi >= 25", "bmi >= 28.5"]),
    ],
)
def test_a_batch_fills_in_expressions(template, each, outcomes):
    traits = twindsl.batch(model(template), DATA, each={"t": each}, jobs=1).to_dict()["traits"]
    for trait, outcome in zip(traits, outcomes, strict=True):
        alone = twindsl.fit(model(f"{template.split('(')[0]}({outcome})"), DATA)
        found = [row["est"] for row in trait["estimates"]]
        assert found == pytest.approx(list(alone.estimates["est"]), abs=1e-9)


@pytest.mark.parametrize("expression", ["ranknorm(bmi)", "2*ranknorm(bmi)"])
def test_a_continuous_outcome_says_what_it_is_made_of(expression):
    assert (
        str(make_plan(read_spec(model(f"continuous({expression})"))).traits[0].trait.expression)
        == expression
    )
    assert make_plan(read_spec(model("continuous(bmi)"))).traits[0].trait.expression is None
