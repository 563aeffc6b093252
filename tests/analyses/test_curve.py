import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm
from support import ACE, BINARY, EVENT, est, row

import twindsl
from twindsl.inference import influence_by_age
from twindsl.inference.bands import Maxima

MADE = twindsl.simulate(mz=2000, dz=2000, risk=0.25, covariate=True)
EXTINCT = EVENT.replace("by", "censored = none, by")
ENDS = ("est", "se", "lower", "upper")


@pytest.mark.parametrize(
    "censoring",
    ["km(zyg, check = false)", 'weibull(x, weights = "horizon")', 'cox(x, weights = "classic")'],
)
def test_each_age_equals_the_single_fit(censoring):
    text = f"{EVENT}{ACE}y ~ x\ncensoring ~ {censoring}"
    for entry in twindsl.curve(text, MADE.data, "75:95:10").to_dict()["ages"]:
        single = twindsl.fit(text.replace("95", str(entry["age"])), MADE.data).to_dict()
        assert [[r[k] for k in ENDS] for r in entry["estimates"]] == [
            [r[k] for k in ENDS] for r in single["estimates"]
        ]


def test_an_age_that_cannot_be_fitted_is_marked_and_the_others_stand():
    found = twindsl.curve(MADE.model, MADE.data, [20, 25, 90], components=["ACE", "AE"])
    marks = [(e["age"], e["model"], e["converged"]) for e in found.to_dict()["ages"]]
    assert marks == [(age, model, age == 90) for age in (20, 25, 90) for model in ("ACE", "AE")]
    assert set(found.estimates["age"]) == {90}
    assert found.warnings[0].startswith("Not fitted (ACE, age 20, 25)")


def test_bands_hold_the_pointwise_intervals_and_lie_within_bonferronis():
    found = twindsl.curve(MADE.model, MADE.data, range(75, 96, 5)).estimates
    assert ((found["band_lower"] <= found["lower"]) & (found["upper"] <= found["band_upper"])).all()
    intercepts = found[found["name"] == "y~1"]
    assert (
        ((intercepts["band_upper"] - intercepts["est"]) / intercepts["se"])
        .between(2, norm.isf(0.005))
        .all()
    )


def bands(result):
    return result.estimates[["band_lower", "band_upper"]].to_numpy()


@pytest.mark.parametrize("lines", ["", "y ~ x"])
def test_bands_do_not_hang_on_how_the_influences_are_kept(lines, monkeypatch):
    data = twindsl.simulate(risk=0.25, covariate=True).data
    curve = partial(twindsl.curve, EVENT + ACE + lines, data, "75:95:5", intervals="wald")
    exact = curve()
    monkeypatch.setattr(influence_by_age, "_FEW_ROWS", 0)
    np.testing.assert_allclose(bands(curve()), bands(exact), rtol=1e-5)
    monkeypatch.setattr(influence_by_age, "_BUDGET", 0)
    monkeypatch.setattr(influence_by_age, "_FEWEST_COLUMNS", 2**13)
    sketched = curve()
    # A variance is off by at most 1.6% as a standard deviation, and a z by half of that.
    assert 0 < np.abs(np.diff(bands(sketched)) / np.diff(bands(exact)) - 1).max() < 0.01
    ours, theirs = (each.to_dict()["constant_heritability"][0] for each in (sketched, exact))
    assert ours["statistic"] == pytest.approx(theirs["statistic"], rel=0.025)


def test_an_age_adds_little_to_the_memory_of_a_curve(monkeypatch):
    monkeypatch.setattr(influence_by_age, "_BUDGET", 0)
    monkeypatch.setattr(influence_by_age, "_FEWEST_COLUMNS", 1000)
    data, peaks = twindsl.simulate(mz=15_000, dz=15_000).data, []
    # Eight ages of so many pairs are fitted at once.
    for ages in ("80:95:5", "80:95:1", "60:95:1"):
        tracemalloc.start()
        twindsl.curve(EVENT + ACE, data, ages, intervals="wald")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Three influences for each pair at 20 more ages would be 14 MB.
    assert peaks[2] - peaks[1] < 5e6


def test_critical_values_of_independent_points_are_sidaks():
    # 20,000 draws put the 95% quantile within about 0.01.
    assert Maxima(4, 1).critical_value(np.diag([1.0, 2, 3, 4]), 0.95) == pytest.approx(
        norm.isf((1 - 0.95**0.25) / 2), abs=0.03
    )


def test_heritability_that_falls_with_age_is_detected():
    early, late = (
        twindsl.simulate(A=a, C=0, risk=0.15, censoring="none", seed=s).data
        for a, s in ((0.9, 1), (0.0, 2))
    )
    onset = np.where(early["status"] == 2, 50, np.where(late["status"] == 2, 80, 100))
    data = early.assign(time=onset, status=np.where(onset < 100, 2, 1))
    (test,) = twindsl.curve(EXTINCT + "y =~ A + E", data, [60, 90]).to_dict()[
        "constant_heritability"
    ]
    assert test["p"] < 1e-6


@pytest.mark.parametrize(
    "ages", ["90:60:2", "a:b", "1:100000:1", "", [0], [np.nan], "1:2:0", "1:2:3:4", "1:inf"]
)
def test_bad_ages_are_refused(ages):
    with pytest.raises(twindsl.TwinDSLError, match="ages"):
        twindsl.curve(MADE.model, MADE.data, ages)


def test_an_outcome_without_ages_has_no_curve():
    with pytest.raises(twindsl.TwinDSLError, match="needs ages"):
        twindsl.curve(BINARY + ACE, MADE.data, [80])


def test_describe_agrees_with_the_saturated_fit_and_counts_the_pairs():
    text = EVENT + "y ~~ y; y ~ zyg"
    record, fit = twindsl.describe(text, MADE.data, [95]).to_dict(), twindsl.fit(text, MADE.data)
    for name in ("concordance", "casewise", "relative_recurrence", "log_odds_ratio"):
        ours, theirs = row(record["ages"][0], name, "DZ"), row(fit, name, "DZ")
        assert [ours[k] for k in ENDS] == pytest.approx([theirs[k] for k in ENDS], rel=1e-6)
    twins = MADE.data[MADE.data["zyg"] == "MZ"]
    both = twins[(twins["status"] == 2).groupby(twins["id"]).transform("all")].groupby("id")["time"]
    assert (record["status"][0]["MZ"], sum(r["MZ"] for r in record["status"])) == (len(both), 2000)
    by_95 = (both.max() - both.min())[both.max() <= 95]
    assert record["gaps"][0]["observed_mean"] == pytest.approx(by_95.mean())


def test_without_censoring_the_risk_is_the_share_of_cases():
    data = twindsl.simulate(mz=500, dz=500, risk=0.3, censoring="none").data
    share = ((data["status"] == 2) & (data["time"] <= 80)).groupby(data["id"]).mean()
    (entry,) = twindsl.describe(EXTINCT, data, [80]).to_dict()["ages"]
    assert (est(entry, "risk"), row(entry, "risk")["se"]) == pytest.approx(
        (share.mean(), share.std(ddof=0) / 1000**0.5)
    )
