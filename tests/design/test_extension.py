"""An outcome type and a censoring model, each added from outside in one class."""

import numpy as np
import pytest
from support import ACE, CONTINUOUS, EVENT, est, row

import twindsl
from twindsl.censoring.fit import HAZARD_MODELS
from twindsl.censoring.protocol import Coefficient, Exposure, Hazard
from twindsl.families.reading import Reading
from twindsl.model.margins.normal import Normal
from twindsl.model.traits.registry import OUTCOME_TYPES
from twindsl.model.traits.trait import Trait


class Percent(Trait):
    """A percentage that is normal on the logit scale."""

    usage = "percent(score)"
    margin = Normal()

    def read(self, twins):
        values = twins.column(self.columns[0]).numbers()
        return Reading({"y": np.log(values / (100 - values))})


class Exponential(Hazard):
    """A constant hazard in each stratum: its censorings over its time at risk."""

    title = "exponential"

    def __init__(self, spells):
        self.spells, self.time = spells, spells.stop - spells.start
        self.total = np.bincount(spells.stratum, spells.weight * self.time)
        self.rate = np.bincount(spells.stratum, spells.weight * spells.events) / self.total

    def exposure(self, age):
        spells, stratum = self.spells, self.spells.stratum
        time = np.clip(age - spells.start, 0, self.time)
        on_rate = (spells.events - self.rate[stratum] * self.time) / self.total[stratum]
        return Exposure(
            self.rate[stratum] * time,
            lambda multipliers: on_rate * np.bincount(stratum, multipliers * time)[stratum],
        )

    def coefficients(self):
        rates = zip(self.spells.stratum_names, self.rate, strict=True)
        return [Coefficient("rate", stratum, rate) for stratum, rate in rates]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(OUTCOME_TYPES, "percent", Percent)
    monkeypatch.setitem(HAZARD_MODELS, "exponential", Exponential)


def test_a_new_outcome_type_is_fitted_compared_saved_and_reported(tmp_path):
    data = twindsl.simulate(mz=400, dz=400, outcome="continuous", singles=0.1).data
    data["score"] = 100 / (1 + np.exp(-data["y"]))
    model = CONTINUOUS.replace("continuous(y)", "percent(score)") + ACE
    fit, expected = twindsl.fit(model, data), twindsl.fit(CONTINUOUS + ACE, data)
    for name in ("A", "C", "variance"):
        assert row(fit, name) == pytest.approx(row(expected, name), abs=1e-9)
    fit.save(tmp_path / "fit.json")
    assert twindsl.load(tmp_path / "fit.json") == fit
    page = " ".join(str(twindsl.report(model, data, components="AE")).split())
    assert "a bivariate normal model" in page
    assert "Not shown" not in page


def test_a_new_censoring_model_gives_the_weights_and_errors_of_its_closed_form():
    made = twindsl.simulate(mz=1500, dz=1500, risk=0.3, log_shape=0)
    model = f'{EVENT}y =~ E; censoring ~ exponential(weights = "horizon")'
    fit = twindsl.fit(model, made.data, intervals="wald")
    time, status = (made.data[name].to_numpy().reshape(-1, 2) for name in ("time", "status"))

    def risk(weight):
        rate = weight @ (status == 0).sum(axis=1) / (weight @ time.sum(axis=1))
        known = ((status != 0) | (time >= 95)).all(axis=1)
        ipcw = weight * known * np.exp(rate * np.minimum(time, 95).max(axis=1))
        return ipcw @ ((status == 2) & (time <= 95)).mean(axis=1) / ipcw.sum()

    # The infinitesimal jackknife, by differences that are good to about six digits.
    ones = np.ones(len(time))
    nudged = [risk(ones + 1e-6 * (np.arange(len(ones)) == i)) for i in range(len(ones))]
    error = np.linalg.norm(np.array(nudged) - risk(ones)) / 1e-6
    assert est(fit, "risk") == pytest.approx(risk(ones), rel=1e-7)
    assert row(fit, "risk")["se"] == pytest.approx(error, rel=1e-4)
    assert "exponential, horizon weights" in str(fit)


def test_a_new_censoring_model_works_with_state_weights_and_recovers_the_truth():
    made = twindsl.simulate(risk=0.3, log_shape=0, censoring="separate")
    model = f"{EVENT}{ACE}censoring ~ exponential(zyg)"
    # Two twins at risk are censored twice as fast as one, which one rate for all states misses.
    with pytest.raises(twindsl.TwinDSLError, match="the weights of the pairs add up to"):
        twindsl.fit(model, made.data)
    made = twindsl.simulate(risk=0.3, log_shape=0)
    fit = twindsl.fit(model, made.data)
    for name in ("A", "C", "risk"):
        assert abs(est(fit, name) - made.truth[name, None]) < 3 * row(fit, name)["se"]
