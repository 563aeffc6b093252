import numpy as np
import pytest
from support import ACE, EVENT

import twindsl

DATA = twindsl.simulate(mz=3000, dz=3000, risk=0.15).data
CLASSIC = 'censoring ~ km(zyg, weights = "classic")'


def names(text, data):
    return [warning.partition(":")[0] for warning in twindsl.fit(text, data).warnings]


def cut_at(data, ends):
    return data.assign(
        status=data["status"] * (data["time"] <= ends), time=np.minimum(data["time"], ends)
    )


@pytest.mark.parametrize(
    "censoring", ["", CLASSIC, "censoring ~ weibull(zyg)", "censoring ~ cox(zyg)"]
)
def test_a_sound_register_draws_no_warning(censoring):
    assert names(EVENT + ACE + censoring, DATA) == []


def test_unsound_weights_are_used_only_on_request_and_then_named():
    young, text = cut_at(DATA, 72), EVENT.replace("95", "70") + ACE
    with pytest.raises(twindsl.TwinDSLError, match="add up to 4%"):
        twindsl.fit(text + CLASSIC, young)
    assert {"Unsound weights, as `check = false` allows", "Risk far from Aalen-Johansen"} <= set(
        names(text + CLASSIC.replace(")", ", check = false)"), young)
    )
    assert names(text, young) == []


def test_the_naive_analysis_is_labelled_and_the_defaults_are_told():
    assert names(EVENT + ACE + "censoring ~ none", DATA) == ["Naive analysis, biased by censoring"]
    notes = " ".join(twindsl.fit(EVENT.replace(", by = 95", "") + ACE, DATA).to_dict()["notes"])
    assert "The censoring model is the default, `km(zyg)`" in notes
    assert "With no `by`, the age is 130" in notes


@pytest.mark.parametrize(
    ("censoring", "complaint", "status"),
    [
        ("cox(lost)", "Cox model of censoring did not converge", 3),
        ("weibull(lost)", "Weibull model of censoring did not converge", 3),
        ("km(lost)", "too few pairs with `lost = 1` are followed", 2),
        ("cox(zyg + strata(zyg))", "cannot be told from the strata", 2),
        ("km(time)", "at most 500 can be levels", 2),
    ],
)
def test_censoring_models_that_cannot_serve_are_refused(censoring, complaint, status):
    lost = ((DATA["status"] == 0) & (DATA["time"] < 60)) | (censoring != "km(lost)") & (
        DATA["status"] == 0
    )
    with pytest.raises(twindsl.TwinDSLError) as caught:
        twindsl.fit(f"{EVENT}{ACE}censoring ~ {censoring}", DATA.assign(lost=lost * 1))
    assert complaint in str(caught.value)
    assert caught.value.exit_status == status


@pytest.mark.parametrize("model", ["cox", "weibull"])
def test_covariates_of_a_censoring_that_never_happens_are_refused(model):
    text = EVENT.replace("by", "censored = none, by") + ACE
    with pytest.raises(twindsl.EstimationError, match="no twin, or every twin"):
        twindsl.fit(f"{text}censoring ~ {model}(zyg)", DATA.replace({"status": {0: 1}}))
