"""`liability: onset`, against the truth of simulated registers and likelihoods written here."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from late_registers import Siblings, TwoDiseases
from onset_registers import YOUNG, Register
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr
from support import est, notice, row

import twindsl
from twindsl.commands.fit import fit_study

TREND = Register(trend=0.15, A=0.5, C=0.1)
ADJUSTED = TREND.text("y =~ A + C + E\ny ~ born")


@cache
def register(pairs=6000):
    return TREND.twins(pairs, 1)


@cache
def fitted():
    return twindsl.fit(ADJUSTED, register(), intervals="wald")


def assert_near(result, truth, errors=3.5):
    """The standard errors themselves are checked in docs/onset.md."""
    rows = {
        (each["name"], each["group"], *filter(None, (each.get("trait"), each.get("other")))): each
        for each in result.to_dict()["estimates"]
    }
    for key, value in truth.items():
        assert rows[key]["est"] == pytest.approx(value, abs=errors * rows[key]["se"]), key


@pytest.mark.parametrize(("world", "order"), [("ordered", 1), ("unordered", 0), ("frailty", None)])
def test_three_worlds_in_a_register_that_opens_late(world, order):
    own = Register(world, (1995, 2015), by=25, trend=0.3, A=0.7, **YOUNG)
    result = twindsl.fit(own.text("y ~~ y\ny ~ born"), own.twins(60_000, 2), intervals="wald")
    _, mz, dz = own.truth(0.3)
    truth = {("correlation", "MZ"): mz, ("correlation", "DZ"): dz}
    truth |= {} if order is None else {("onset_order", None): order}
    assert_near(result, truth | ({("y~born", None): 0.3} if order else {}))
    assert not result.warnings


def test_with_no_order_and_no_censoring_it_is_the_binary_model():
    """The likelihood then parts into that of the table and that of the ages."""
    made = twindsl.simulate(outcome="binary", mz=500, dz=500, risk=0.3).data
    ages = np.random.default_rng(0).uniform(1, 50, len(made))
    data, head = made.assign(time=np.where(made.y, ages, 60)), "pair: id; zygosity: zyg; y ~~ y\n"
    by_onset = "outcome: y = event(time, y, cause = 1, by = 55); liability: onset; onset_order == 0"
    ours, plain = (twindsl.fit(head + x, data) for x in (by_onset, "outcome: y = binary(y)"))
    for key in (("correlation", "MZ"), ("correlation", "DZ"), ("risk",), ("casewise", "MZ")):
        assert est(ours, *key) == pytest.approx(est(plain, *key), abs=1e-6)
        assert row(ours, *key)["se"] == pytest.approx(row(plain, *key)["se"], rel=0.01)


def lifespans(pairs, seed):
    """Normal, with correlations of 0.3 and 0.15. A third of the twins are alive at the closing."""
    rng, is_dz = np.random.default_rng(seed), np.arange(pairs) % 2
    r = 0.3 / (1 + is_dz)
    z = np.sqrt(r) * rng.normal(size=pairs) + np.sqrt(1 - r) * rng.normal(size=(2, pairs))
    death, until = 78 + 12 * z, rng.uniform(55, 125, pairs)
    return np.minimum(death, until), death <= until, is_dz


def censored_normal(time, died, is_dz):
    """The two correlations, by maximum likelihood in a bivariate normal with right censoring."""
    nodes, weights = np.polynomial.legendre.leggauss(12)

    def loss(x):
        z, r = (time - 78 - x[0]) / (12 + x[1]), x[2:][is_dz]
        density = -z * z / 2 - np.log(12 + x[1])
        given = (z[::-1] - r * z) / np.sqrt(1 - r * r)
        both = density[0] - given[0] ** 2 / 2 - np.log((12 + x[1]) * np.sqrt(1 - r * r))
        one = (died * (density + log_ndtr(-given))).sum(axis=0)
        # Twins are censored at one age, and Φ₂(h, h) rises with the correlation at a known rate.
        s = r * (nodes[:, None] + 1) / 2
        rise = weights @ (np.exp(-(z[0] ** 2) / (1 + s)) / np.sqrt(1 - s * s)) * r / (4 * np.pi)
        return -np.choose(died.sum(axis=0), [np.log(ndtr(-z[0]) ** 2 + rise), one, both]).mean()

    bounds = [(-5, 5), (-5, 5), (0.01, 0.9), (0.01, 0.9)]
    return minimize(loss, [0, 0, 0.3, 0.15], bounds=bounds, tol=1e-12).x[2:]


def test_lifespan_agrees_with_a_censored_bivariate_normal():
    time, died, is_dz = lifespans(10_000, 3)
    data = pd.DataFrame({"time": time.T.ravel(), "dead": died.T.ravel() * 1})
    data = data.assign(id=data.index // 2, zyg=np.where(is_dz.repeat(2), "DZ", "MZ"))
    text = "pair: id; zygosity: zyg; outcome: y = event(time, dead, cause = 1); liability: onset"
    result = twindsl.fit(text + "; y ~~ y", data, intervals="wald")
    ours = [est(result, "correlation", kind) for kind in ("MZ", "DZ")]
    # The standard errors are 0.015, and the life table loses a few percent of the information.
    assert ours == pytest.approx(censored_normal(time, died, is_dz), abs=0.008)
    assert row(result, "onset_order")["status"] == "fixed"
    assert "net of death" not in " ".join(result.to_dict()["notes"])


@pytest.mark.parametrize("own", [Siblings(), TwoDiseases()], ids=["siblings", "two diseases"])
def test_relatives_and_diseases_that_enter_late(own):
    result = twindsl.fit(own.model() + "liability: onset", own.data(20_000, 4), intervals="wald")
    assert_near(result, {key: x for key, x in own.truth(net=True).items() if key[0] != "rC"})


def test_beside_a_measurement():
    """It correlates by 0.5 with the liability, and the disease has no say in who is measured."""
    own, rng = Register(years=(1900, 2010)), np.random.default_rng(5)
    liability = rng.normal(size=16_000)
    onset = 70 + 8 * np.log(1 / np.maximum(0.15 / ndtr(-liability) - 1, 1e-9))
    lost = rng.uniform(40, 100, len(onset))
    data = pd.DataFrame({"time": np.minimum(onset, lost).clip(1), "status": 2 * (onset < lost)})
    data = data.assign(id=data.index // 2, zyg=np.where(data.index % 4 < 2, "MZ", "DZ"), entry=0)
    data["x"] = liability / 2 + np.sqrt(0.75) * rng.normal(size=len(data))
    result = twindsl.fit(
        own.text("outcome: x = continuous(x); x ~~ x; y ~~ y"), data, intervals="wald"
    )
    truth = {("rP", None, "y", "x"): 0.5, ("risk", None, "y"): own.truth()[0]}
    assert_near(result, truth | {("onset_order", None, "y"): 1})


def test_derivatives_match_central_differences():
    solution = fit_study(*twindsl.Model(ADJUSTED)._load(register(), {})).solution
    objective, at = solution.objective, solution.point.theta / 2
    step = 1e-6 * np.random.default_rng(0).normal(size=len(at))
    point, ahead, behind = (objective(at + k * step) for k in (0, 1, -1))
    assert ahead.value - behind.value == pytest.approx(2 * point.gradient @ step, rel=1e-4)
    change = -2 * point.information @ step
    assert ahead.gradient - behind.gradient == pytest.approx(change, abs=1e-5 * abs(change).max())


def test_the_scale_of_age_and_the_order_of_rows_change_nothing():
    data = register().sample(frac=1, random_state=0)
    data = data.assign(time=data.time**2 / 85, entry=data.entry**2 / 85)
    changed = twindsl.fit(ADJUSTED, data, intervals="wald").estimates
    for column in ("est", "se"):
        assert changed[column].tolist() == pytest.approx(fitted().estimates[column].tolist(), 1e-5)


def test_a_count_stands_for_copies():
    data = register(1500)
    copies = pd.concat([data, data.assign(id=data.id + 10**6)])
    counted = twindsl.fit(ADJUSTED + "count: n", data.assign(n=2), intervals="wald")
    expected = twindsl.fit(ADJUSTED + "family: none", copies, intervals="wald")
    assert counted.estimates.est.tolist() == pytest.approx(expected.estimates.est.tolist(), 1e-5)


def test_risk_at_a_year_of_birth_and_given_the_cotwin():
    at = twindsl.fit(ADJUSTED, register(), intervals="wald", at={"born": 1})
    assert_near(at, {("risk", None): TREND.truth(1)[0]})
    predicted = fitted().predict({"born": 1, "zyg": "MZ", "cotwin": [None, True]}).est
    assert predicted.tolist() == pytest.approx([est(at, "risk"), est(at, "casewise", "MZ")])


def test_risk_at_several_ages():
    text = ADJUSTED.replace("by = 85", "by = c(70, 85)")
    found = twindsl.fit(text, register(), intervals="wald", at={"born": 0}).to_dict()["estimates"]
    risks = [each for each in found if each["name"] == "risk"]
    assert [each["age"] for each in risks] == [70, 85]
    for each in risks:
        truth = replace(TREND, by=each["age"]).truth()[0]
        assert each["est"] == pytest.approx(truth, abs=3.5 * each["se"])


def test_without_resemblance_the_order_has_no_estimate_and_the_rest_stands():
    result = twindsl.compare(ADJUSTED, register(), components=["AE", "E"], intervals="wald")
    assert all(each["converged"] for each in result.to_dict()["models"])
    assert row(twindsl.fit(TREND.text("y =~ E"), register()), "onset_order")["est"] is None


def test_the_bootstrap_agrees_with_the_sandwich():
    found = twindsl.fit(ADJUSTED, register(), intervals="bootstrap", replicates=20, jobs=1)
    # Twenty replicates give an error to 16%.
    assert row(found, "y~born")["se"] == pytest.approx(row(fitted(), "y~born")["se"], rel=0.5)


def test_late_entrants_count_for_the_risk_alone():
    """So new co-twins of the same age of entry change nothing, as they do for early entrants."""
    data, text = register().assign(entry=np.floor(register().entry)), TREND.text("y ~~ y")

    def with_other_cotwins(chosen):
        second = data[chosen & (data.index % 2 == 1)]
        others = second.groupby(["entry", "zyg"], observed=True).id.transform(np.roll, 1)
        result = twindsl.fit(text, data.assign(id=others.combine_first(data.id)), intervals="wald")
        return [est(result, "correlation", "MZ"), est(result, "risk")]

    before = with_other_cotwins(data.entry > 200)
    assert with_other_cotwins(data.entry > 62) == pytest.approx(before, abs=1e-6)
    assert with_other_cotwins(data.entry < 45)[0] < before[0] - 0.1
    assert "not for the resemblance" in notice(fitted(), "late_entrants")


def test_a_weighted_fit_has_the_adjusted_shares_beside_it():
    weighted = (
        TREND.text().replace("liability: onset", "").replace("entry)", "entry, until = until)")
    )
    result, data = twindsl.fit(weighted, register(20_000), intervals="wald"), register(20_000)
    lines = notice(result, "adjusted_for_birth").split("`")[1::2]
    whole = twindsl.fit("\n".join([weighted, *lines]), data, intervals="wald")
    for each in result.to_dict()["adjusted"]:
        assert each["est"] == pytest.approx(est(whole, each["name"], each["group"]), abs=1e-4)
    assert "Adjusted for the year of birth" in str(result)
    flat = Register(A=0.5, C=0.1).twins(6000, 1)
    assert "adjusted" not in twindsl.fit(weighted, flat, intervals="wald").to_dict()


def test_it_is_the_remedy_where_birth_fixes_the_age_of_entry():
    text = ADJUSTED.replace("liability: onset", "")
    with pytest.raises(twindsl.TwinDSLError, match="Add `liability: onset`"):
        twindsl.fit(text, register())
    assert_near(fitted(), {("A", None): 0.5, ("y~born", None): 0.15})


def test_few_concordant_pairs_among_the_early_entrants_are_hidden():
    """The late entrants have more, which tell nothing of resemblance."""
    data = register()
    both = data[(data.groupby("id").status.transform("min") == 2) & (data.zyg == "MZ")]
    early, late = both.id[both.entry < 60].unique(), both.id[both.entry >= 60].unique()
    data = data[~data.id.isin(early[4:])]
    assert len(late) > 1
    assert not twindsl.fit(ADJUSTED, data, hide_below=5).to_dict()["estimates"]
    assert twindsl.fit(ADJUSTED, register(), hide_below=5, intervals="wald").to_dict()["estimates"]


def test_the_report_sets_nothing_beside_it_in_which_death_competes():
    own = TREND.text("y =~ A + E")
    report = twindsl.report(own, register(1500), ages=[70, 85], components=["AE"], intervals="wald")
    found = report.to_dict()
    assert not {"naive", "ipcw"} & set(found)
    assert not found["curve"]["model_free"]
    assert "risks are net of death" in " ".join(str(report).split())
    assert "competing risk" not in str(report)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("by = 85", "by = 110"), r"too few people are still at risk at age 110(.|\n)*by = 9\d"),
        (("y ~ born", "censoring ~ km(zyg)"), "needs no censoring model"),
        (("liability: onset", "liability: onest"), "onset"),
        (
            ("event(time, status, cause = 2, by = 85, entry = entry)", "binary(status == 2)"),
            "no outcome",
        ),
        (("y ~ born", "group: cut(born, c(-2))"), "are not seen until about age"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(twindsl.TwinDSLError, match=message):
        twindsl.fit(ADJUSTED.replace(*change), register())
