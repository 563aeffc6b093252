"""What `sample` withholds or does again, and the remedies that its messages name."""

import re

import numpy as np
import pytest
import xarray as xr
from support import ACE, CONTINUOUS, codes, notice, row

import twindsl
from twindsl.commands.sample.sampling import Sampling

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRAIT = twindsl.simulate(mz=300, dz=300, outcome="continuous", A=0.6, C=0).data
AE = CONTINUOUS + "y =~ A + E\n"
YOUNG = {"born": (1880, 2010), "onset": 30, "spread": 4, "risk": 0.03, "A": 0.5, "C": 0}
TINY = {"draws": 20, "tune": 20, "chains": 1}
ENOUGH = {"draws": 500, "tune": 100, "chains": 1}


def sampled(model, data=TRAIT, **options):
    return twindsl.load(twindsl.sample(model, data, **options))


def test_chains_that_fail_give_no_number_and_more_draws_do(tmp_path):
    result = sampled(CONTINUOUS + ACE, components="ACE,AE", **TINY)
    record = result.to_dict()
    assert "withheld" in notice(result, "sampler_not_converged")
    assert result.estimates[["est", "se", "lower", "upper"]].isna().all(axis=None)
    assert [each["probability"] for each in record["models"]] == [None, None]
    assert {each["predicted"] for each in record["posterior_predictive"]["summaries"]} == {None}
    result.save(tmp_path / "s.json")
    assert str(twindsl.load(tmp_path / "s.json")) == str(result)
    with pytest.raises(twindsl.TwinDSLError, match="`trace`"):
        result.plot()
    assert result.plot("trace", names="A").axes
    mended, fit = sampled(AE, **ENOUGH), row(twindsl.fit(AE, TRAIT), "A")
    assert codes(mended) == []
    assert row(mended, "A")["est"] == pytest.approx(fit["est"], abs=fit["se"] / 2)


def test_a_run_of_the_default_length_that_fails_is_made_longer(monkeypatch):
    monkeypatch.setattr(Sampling, "draws", 90)
    monkeypatch.setattr(Sampling, "tune", 50)
    result = sampled(AE, draws=90, tune=50, chains=1)
    assert "longer" in notice(result, "sampled_again")
    assert (result.to_dict()["converged"], result.to_dict()["sampling"]["draws"]) == (True, 360)


@pytest.mark.slow
def test_an_averaged_interval_reaches_over_an_improbable_model_that_fits_best():
    data = TRAIT.assign(x=np.random.default_rng(1).normal(size=len(TRAIT)))
    models = {"none": AE, "x": AE + "y ~ x"}
    result = sampled(models, data, model_priors=[10, 1], **ENOUGH)
    slope, fit = row(result, "y~x"), row(twindsl.fit(models["x"], data), "y~x")
    assert result.to_dict()["models"][1]["probability"] < 0.025
    assert slope["est"] == 0
    # A few hundred effective draws give an end to a sixth of the error.
    ends = pytest.approx((fit["lower"], fit["upper"]), abs=fit["se"] / 2)
    assert (slope["lower"], slope["upper"]) == ends
    assert "none and x" in notice(result, "intervals_over_models")


@pytest.mark.slow
def test_a_prior_in_conflict_is_mended_by_widening_it():
    assert "prior_conflict" in codes(sampled(AE + "prior: A = normal(0.3, 0.03)", **ENOUGH))
    mended = sampled(AE + "prior: A = normal(0.3, 0.3)", **ENOUGH)
    assert codes(mended) == []
    assert row(mended, "A")["lower"] < 0.6 < row(mended, "A")["upper"]


@pytest.mark.slow
def test_probabilities_that_hang_on_the_default_prior_do_not_on_a_stated_one():
    x, w = np.random.default_rng(1).normal(size=(2, len(TRAIT)))
    data, models = TRAIT.assign(x=x, w=w), {"none": AE, "both": AE + "y ~ x + w"}
    fit = twindsl.fit(models["both"], data)
    for name in "xw":
        # By Savage and Dickey's ratio each slope then brings odds of 0.6, or 1.8 under a default
        # a third as wide.
        slope = row(fit, f"y~{name}")
        z = np.sqrt(2 * np.log(0.6 * 3 / slope["se"]))
        data["y"] += (z * slope["se"] - slope["est"]) * data[name]
    assert codes(sampled(models, data, **ENOUGH)) == ["models_hang_on_prior"]
    models["both"] = AE + 'y ~ prior("normal(0, 0.1)")*x + prior("normal(0, 0.1)")*w'
    stated = sampled(models, data, prior_effects=False, **ENOUGH)
    assert codes(stated) == []
    assert stated.to_dict()["models"][1]["probability"] > 0.8


@pytest.mark.slow
def test_credible_intervals_reach_over_the_bias_of_a_short_window():
    made = twindsl.simulate(mz=40_000, dz=40_000, opens=2000, **YOUNG)
    trace = twindsl.sample(made.model.replace("C + ", ""), made.data, chains=2)
    result, ends = twindsl.load(trace), np.quantile(trace.posterior["A"], [0.025, 0.975])
    assert notice(result, "window_allowed_for")
    assert row(result, "A")["lower"] == pytest.approx(ends[0])
    assert row(result, "A")["upper"] > ends[1] + 0.005


@pytest.mark.slow
def test_the_file_of_draws_holds_no_ones_value(tmp_path):
    made = twindsl.simulate(mz=151, dz=150, outcome="continuous", moderation={"A": 0.3})
    data = made.data.assign(y=1000 + 7 * made.data["y"], m=50 + 9 * made.data["m"])
    twindsl.sample(made.model, data, draws_out=tmp_path / "d.nc", **TINY)
    with xr.open_datatree(tmp_path / "d.nc") as tree:
        groups = [each.to_dataset().load() for each in tree.subtree]
    arrays = [np.ravel(each) for group in groups for each in group.variables.values()]
    words = str([group.attrs for group in groups]) + str(
        [list(x) for x in arrays if x.dtype.kind != "f"]
    )
    numbers = [x for x in arrays if x.dtype.kind == "f"]
    numbers = np.concatenate([*numbers, np.array(re.findall(r"\d+\.\d+", words), float)])
    assert len(numbers) > 1000
    assert not np.isin(numbers.round(8), data[["y", "m"]].to_numpy().round(8)).any()
