"""Several traits that cannot be fitted soundly get a refusal, or a result with a note."""

import numpy as np
import pytest
from several import HEAD, estimates, model_of, notice_codes, simulated

import twindsl

TWO, DISEASES = ("continuous",) * 2, ("event",) * 2
ACE = "y1 + y2 =~ A + C + E; "


@pytest.mark.parametrize(
    ("structure", "words"),
    [
        ("y1 =~ A + E", "`y2` has no components"),
        ("y1 ~~ y1", "resemble each other in `y2`"),
        (ACE + "A(y1) ~~ C(y2)", "cannot correlate"),
        (ACE + "A(y1) ~~ 2*A(y2)", "no correlation"),
        (ACE + "D(y1) ~~ D(y2)", "no `D` of its own"),
        (ACE + "A(y1) ~~ A(y3)", "`y3` is not an outcome"),
        (ACE + "y1 ~~ y1", "without components"),
        (ACE + "y1 ~~ r*y2", "free or 0"),
        (ACE + "A(y2) ~ C(y1)", "no path"),
        (ACE + "A ~ id", "each trait has its own"),
        (ACE + "f =~ y1 + y2", "has no components"),
        (ACE + "f =~ 1*y1 + y2; f =~ A", "scale"),
        (ACE + "outcome: y1 = continuous(y2)", "already names"),
    ],
)
def test_a_statement_without_meaning_is_pointed_at(structure, words):
    with pytest.raises(twindsl.TwinDSLError, match=words) as raised:
        twindsl.Model(model_of(*TWO, structure=structure))
    assert raised.value.span
    assert raised.value.remedy


@pytest.mark.parametrize(
    ("structure", "named"),
    [
        ("y1 + y2 =~ A + C + D + E", r"D \(y1\)"),
        ("f =~ y1 + y2; f + y1 + y2 =~ A + E", "f=~y1"),
        ("y1 + y2 =~ A + E; y2 ~ y1; A(y1) ~~ A(y2); E(y1) ~~ E(y2)", "y2~y1"),
    ],
)
def test_a_model_that_is_not_identified_names_its_parameters(structure, named):
    with pytest.raises(twindsl.TwinDSLError, match=f"identified.*{named}"):
        twindsl.fit(model_of(*TWO, structure=structure), simulated(*TWO).data)


@pytest.mark.parametrize(
    ("old", "new", "options", "words"),
    [
        ("km(zyg)", 'km(zyg, weights = "classic")', {}, "classic weights"),
    ],
)
def test_a_combination_that_is_not_sound_is_refused(old, new, options, words):
    made = simulated(*DISEASES)
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.fit(made.model.replace(old, new), made.data, **options)


@pytest.mark.parametrize(
    ("types", "change", "words"),
    [
        (TWO, {"y2": lambda d: d.y1}, "the same in every twin"),
        (("binary",) * 2, {"y2": lambda d: d.y1}, "the same in every twin"),
        (DISEASES, {"time2": lambda d: d.time1, "status2": lambda d: d.status1}, "the same in"),
        (TWO, {"y2": lambda d: np.exp(d.y1)}, "the same order"),
        (("binary",) * 2, {"y2": lambda d: d.y2 * (1 - d.y1)}, "no twin has both"),
        (("continuous",) * 3, {"y3": lambda d: d.y1 + d.y2}, "follows from the others"),
        (TWO, {"y2": lambda d: d.y2.where(d.index % 2 == 0)}, "`y2`.*no whole pair"),
    ],
)
def test_traits_that_say_nothing_together_are_refused(types, change, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.fit(model_of(*types), simulated(*types).data.assign(**change))


def test_two_causes_of_one_status_have_no_correlation_within_a_person():
    data = twindsl.simulate(mz=3000, dz=3000, risk=0.3).data
    outcomes = [f"outcome: y{i} = event(time, status, cause = {i}, by = 75)\n" for i in (1, 2)]
    fit = twindsl.fit(HEAD + "".join(outcomes) + "y1 + y2 =~ A + E", data)
    assert "exclusive_causes" in notice_codes(fit)
    found, status = estimates(fit), estimates(fit, "status")
    assert (found["rE y1 y2"], found["rP y1 y2"], status["rE y1 y2"]) == (None, None, "undefined")
    assert -1 < estimates(fit, "lower")["rA y1 y2"] < found["rA y1 y2"] < 0


def test_a_twin_with_one_observation_is_used_and_one_with_none_is_counted():
    made = simulated("binary", "continuous")
    data = made.data.copy()
    data.loc[[0, 1, 3], "y1"] = data.loc[[0, 1, 2, 3, 4], "y2"] = np.nan
    fit = twindsl.fit(made.model, data, intervals="wald")
    used = fit.to_dict()["data"]
    assert (used["pairs"], used["single_twins"], sum(used["left_out"].values())) == (2998, 1, 3)


def test_calendar_weights_are_those_of_the_pairs_that_are_old_enough():
    made = simulated("event", "continuous", censoring="none", by=80)
    data = made.data.assign(until=np.where(made.data.id % 3, 125, 70))
    data["status1"] *= data.time1 <= data.until
    data["time1"] = np.minimum(data.time1, data.until)
    text = made.model.replace("censored = none, by = 80", "by = 80, until = until")
    fit = twindsl.fit(text.replace("km(zyg", 'km(zyg, weights = "calendar"'), data)
    assert fit.to_dict()["data"]["left_out"] == {"not old enough": 2000}
    old = twindsl.fit(text, data[data.until > 80])
    assert estimates(fit) == pytest.approx(estimates(old))


def test_censoring_that_goes_with_the_other_trait_is_allowed_for():
    made = simulated("event", "continuous", pairs=3000)
    data, rng = made.data.copy(), np.random.default_rng(0)
    end = rng.exponential(np.where(data.y2 > 0, 80, 1e6))
    data["status1"] *= data.time1 < end
    data["time1"] = np.minimum(data.time1, end)
    model = made.model.replace(", censored = none", "")
    with pytest.raises(twindsl.TwinDSLError, match="follow-up differs by `y2`") as caught:
        twindsl.fit(model, data)
    assert "the default" in caught.value.remedy
    ours = twindsl.fit(model.partition("censoring ~")[0], data, intervals="wald")["rP(y1, y2)"]
    whole = twindsl.fit(made.model, made.data, intervals="wald")["rP(y1, y2)"]
    assert abs(ours.est - whole.est) < 2 * ours.se
