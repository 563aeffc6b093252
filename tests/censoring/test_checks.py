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


def test_classic_weights_fail_by_name_in_a_young_cohort():
    young, text = cut_at(DATA, 72), EVENT.replace("95", "70") + ACE
    assert {
        "Weights do not sum to the number of pairs (no positivity)",
        "Risk far from Aalen-Johansen",
    } <= set(names(text + CLASSIC, young))
    assert names(text, young) == []


def test_a_stratum_that_stops_early_is_named_with_the_age_it_can_speak_of():
    data = cut_at(DATA, np.where(DATA["zyg"] == "MZ", 80, 200))
    warning = twindsl.fit(EVENT + ACE, data).warnings[0]
    assert "no positivity" in warning
    assert "zyg = MZ are followed together past age 80," in warning


def test_dominant_weights_and_few_concordant_pairs_are_named():
    ends = np.where(DATA["id"] % 100 == 0, 200, 65)
    assert {"A few weights dominate", "Few concordant pairs"} <= set(
        names(EVENT + ACE, cut_at(DATA, ends))
    )


def test_the_naive_analysis_is_labelled_and_the_defaults_are_told():
    assert names(EVENT + ACE + "censoring ~ none", DATA) == ["Naive analysis, biased by censoring"]
    notes = " ".join(twindsl.fit(EVENT.replace(", by = 95", "") + ACE, DATA).to_dict()["notes"])
    assert "The censoring model is the default, `km(zyg)`" in notes
    assert f"to age {DATA['time'].max():.6g}" in notes


@pytest.mark.parametrize(
    ("censoring", "complaint", "status"),
    [
        ("cox(lost)", "Cox model of censoring did not converge", 3),
        ("weibull(lost)", "Weibull model of censoring did not converge", 3),
        ("km(lost)", "stratum `lost = 1` is empty", 2),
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
    with pytest.raises(twindsl.EstimationError, match="no twin, or every twin"):
        twindsl.fit(f"{EVENT}{ACE}censoring ~ {model}(zyg)", DATA.replace({"status": {0: 1}}))
