"""Registers with years of birth, against closed forms and against counts of whole lives."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import multivariate_normal, norm

import twindsl

WORLDS = ("ordered", "unordered", "frailty")
# Nobody is censored.
WHOLE_LIVES = {"born": (1900, 1980), "closes": 2200, "A": 0.6, "C": 0.1, "risk": 0.3, "by": 80}
TINY = {"mz": 1, "dz": 1}


def cases(data, suffix="", by=80):
    return ((data[f"status{suffix}"] == 2) & (data[f"time{suffix}"] <= by)).to_numpy()


def assert_share(sample, truth):
    """Four binomial errors."""
    error = np.sqrt(truth * (1 - truth) / len(sample))
    assert np.mean(sample) == pytest.approx(truth, abs=4 * error)


def both_below(h, r):
    return multivariate_normal(cov=[[1, r], [r, 1]], abseps=1e-8).cdf([h, h])


def test_the_values_net_of_death_have_their_closed_forms():
    reached = expit((80 - 70) / 8.75)
    ordered, unordered, frailty = (
        twindsl.simulate(**WHOLE_LIVES, **TINY, world=world, liability="onset").truth
        for world in WORLDS
    )
    assert ordered["A", None] == 0.6
    assert [ordered["risk", None], unordered["risk", None]] == pytest.approx([0.3 * reached] * 2)
    # SciPy's bivariate integral is good to 1e-5.
    exact = both_below(norm.ppf(0.3 * reached), 0.7)
    assert ordered["concordance", "MZ"] == pytest.approx(exact, abs=2e-5)
    exact = both_below(norm.ppf(0.3), 0.4) * reached**2
    assert unordered["concordance", "DZ"] == pytest.approx(exact, abs=2e-5)
    risk, _ = quad(lambda x: -np.expm1(-0.09 * reached * np.exp(1.9 * x)) * norm.pdf(x), -9, 9)
    assert frailty["risk", None] == pytest.approx(risk, abs=2e-5)
    # A and C can match two correlations exactly, so those are the tetrachoric ones.
    for truth in (unordered, frailty):
        table = both_below(norm.ppf(truth["risk", None]), truth["correlation", "MZ"])
        assert table == pytest.approx(truth["concordance", "MZ"], abs=2e-5)


@pytest.mark.parametrize("world", WORLDS)
def test_whole_lives_have_the_true_values_under_a_trend_and_a_period_effect(world):
    made = twindsl.simulate(
        **WHOLE_LIVES | {"born": (1925, 1935)}, mz=60_000, dz=1, world=world, trend=0.3,
        period=(2000, 2),
    )  # fmt: skip
    ill = cases(made.data).reshape(-1, 2)
    assert_share(ill[:, 0], made.truth["risk", None])
    assert_share(ill.all(axis=1), made.truth["concordance", "MZ"])


def test_a_period_effect_multiplies_the_onsets_from_its_year_on():
    plain, raised = (
        twindsl.simulate(**WHOLE_LIVES, mz=1, dz=30_000, period=period).data
        for period in (None, (2000, 1.5))
    )
    years = [(2200 - d["until"] + d["time"])[d["status"] == 2] for d in (plain, raised)]
    assert (years[0] < 2000).sum() == (years[1] < 2000).sum()
    # Some 7,000 cases, most of them in both.
    assert (years[1] > 2000).sum() / (years[0] > 2000).sum() == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize("world", WORLDS)
def test_two_diseases_in_siblings_and_half_siblings_have_their_true_values(world):
    made = twindsl.simulate(
        **WHOLE_LIVES, mz=0, dz=0, sibships=20_000, half=1, traits=2, rA=0.7, onset=[70, 40],
        world=world,
    )  # fmt: skip
    first, second = (cases(made.data, i).reshape(-1, 4) for i in "12")
    assert_share(second[:, 0], made.truth["risk", None, "y2"])
    for place, kind in enumerate(["sibling", "paternal half sibling", "maternal half sibling"], 1):
        assert_share(first[:, 0] & first[:, place], made.truth["concordance", kind, "y1"])
        assert_share(first[:, 0] & second[:, place], made.truth["concordance", kind, "y1", "y2"])
    gaps = -np.diff(made.data["until"].to_numpy().reshape(-1, 4)[:, :2])
    assert (gaps.min(), gaps.max()) == pytest.approx((1, 5), abs=0.01)


def test_one_death_makes_two_independent_diseases_correlate_in_a_person():
    made = twindsl.simulate(**WHOLE_LIVES | {"by": 100}, mz=1, dz=60_000, traits=2)
    first, second = (cases(made.data, i, 100)[::2] for i in "12")
    r = made.truth["rP", None, "y1", "y2"]
    assert r > 0.04
    assert_share(first & second, both_below(norm.ppf(made.truth["risk", None, "y1"]), r))


def test_each_country_holds_what_lies_between_its_dates():
    opens, closes = {"c1": 1943, "c2": 1974}, {"c1": 2009, "c2": 2010}
    data = twindsl.simulate(
        born=(1880, 2009), opens=[1943, 1974], closes=[2009, 2010], siblings=2, traits=2, risk=0.3,
        mz=2000, dz=2000,
    ).data  # fmt: skip
    birth = data["country"].map(closes) - data["until"]
    assert (np.floor(birth) == data["born"]).all()
    assert (data["until"] > 0).all()
    entered = np.maximum(birth, data["country"].map(opens))
    assert (birth + data["entry"]).to_numpy() == pytest.approx(entered.to_numpy())
    # Only a disease can lie before entry, and such a person stays for the other.
    assert set(data.query("time1 <= entry")["status1"]) == {2}


def test_a_disease_of_one_sex_has_its_risk_there_and_its_correlation_across_the_sexes():
    diseases = ["breast", "prostate"]
    made = twindsl.simulate(**WHOLE_LIVES, mz=1, dz=50_000, diseases=diseases, rA=0.8)
    is_male = (made.data["sex"] == "male").to_numpy()
    breast, prostate = (cases(made.data, f"_{name}") for name in diseases)
    assert not breast[is_male].any()
    assert not prostate[~is_male].any()
    assert_share(breast[~is_male], made.truth["risk", None, "breast"])
    both = (breast[::2] & prostate[1::2])[~is_male[::2] & is_male[1::2]]
    assert_share(both, made.truth["concordance", "DZ", *diseases])
    assert ("rE", None, *diseases) not in made.truth


def test_two_tables_hold_the_true_cases_among_those_diagnosed_twice():
    made = twindsl.simulate(
        **WHOLE_LIVES, mz=1, dz=20_000, diagnoses=True, diseases=["bipolar"], misdiagnosed=0.1,
        exposure=True,
    )  # fmt: skip
    codes = made.diagnoses[made.diagnoses["icd"].str.match("F3|301")]
    people = made.data.set_index("pid")
    days = codes.groupby("pid")["date"].nunique().reindex(people.index, fill_value=0).to_numpy()
    risk = made.truth["risk", None]
    assert_share(days[::2] >= 2, risk)
    assert_share(days[::2] == 1, 0.1 * (1 - risk))
    assert "times = 2" in made.model
    # The exposure goes with the disease, and within pairs it does not.
    exposed, ill = people["exposed"].notna().to_numpy(), days >= 2
    assert ill[exposed].mean() > ill[~exposed].mean() + 0.05
    apart = exposed.reshape(-1, 2).sum(axis=1).repeat(2) == 1
    assert_share(exposed[apart & ill & (ill.reshape(-1, 2).sum(axis=1).repeat(2) == 1)], 0.5)


@pytest.mark.parametrize("chance", [1, 0.2])
def test_a_pair_is_found_by_either_of_its_cases(chance):
    made = twindsl.simulate(mz=50_000, dz=1, outcome="binary", risk=0.1, found=chance)
    ill, found = (made.data[name].to_numpy().reshape(-1, 2) for name in ("y", "found"))
    assert found.any(axis=1).all()
    assert (ill >= found).all()
    both = made.truth["concordance", "MZ"]
    concordant, discordant = both * (1 - (1 - chance) ** 2), 2 * (0.1 - both) * chance
    assert_share(ill.all(axis=1), concordant / (concordant + discordant))


@pytest.mark.parametrize(
    ("design", "digest"),
    [
        ({"covariate": True, "entry": 0.5}, "5f79fcd473"),
        ({"traits": ["event", "binary"], "sampled": 0.5}, "899eef6f69"),
        ({"generations": 3, "traits": 2}, "a1b63b5359"),
        ({"born": (1900, 1980), "opens": 1950, "singles": 0.1}, "8403cb9330"),
        ({"diagnoses": True, "opens": 1943}, "b0f16c7332"),
    ],
)
def test_a_seed_gives_the_data_that_it_always_gave(design, digest):
    made = twindsl.simulate(mz=60, dz=60, **design)
    text = pd.concat([made.data, made.diagnoses]).to_csv(float_format="%.4f", lineterminator="\n")
    assert hashlib.sha256(text.encode()).hexdigest()[:10] == digest


@pytest.mark.parametrize(
    "design",
    [
        {"mz": 0, "dz": 0, "sibships": 4000, "half": 0.5, "opens": [1980, 1985], "diagnoses": True},
        {"opens": 1995, "trend": 0.3, "world": "unordered"},
        {"found": 0.5},
    ],
)
def test_the_model_that_comes_with_a_register_finds_its_true_values(design):
    young = {"born": (1965, 2000), "diseases": ["bipolar"], "risk": 0.2, "by": 35}
    made = twindsl.simulate(**young | {"mz": 2000, "dz": 2000} | design)
    fit = twindsl.fit(made.model, made.data, diagnoses=made.diagnoses, intervals="wald")
    rows = [row for row in fit.to_dict()["estimates"] if (row["name"], row["group"]) in made.truth]
    assert len(rows) >= 7
    for row in rows:
        truth = made.truth[row["name"], row["group"]]
        # Four errors; a stated risk has none, and six digits.
        assert row["est"] == pytest.approx(truth, abs=4 * (row["se"] or 0) + 1e-5), row
