from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ACE, EVENT, est, row, study_of

import twindsl
from twindsl.censoring.kaplan_meier import FEWEST_AT_RISK

KINDS = ("classic", "horizon", "state")


def from_pairs(pairs):
    """Each pair is (time, status, time, status). The weights below use no strata."""
    rows = [
        (i, "MZ" if i else "DZ", *pair[j : j + 2]) for i, pair in enumerate(pairs) for j in (0, 2)
    ]
    return pd.DataFrame(rows, columns=["id", "zyg", "time", "status"])


def weights(pairs, kind, age):
    study = study_of(f'{EVENT}{ACE}censoring ~ km(weights = "{kind}")', from_pairs(pairs))
    return study.weigh(age).weights.values


TIED = [(1, 2, 2, 1), (1, 0, 1, 0), (1, 1, 1, 0), (2, 2, 3, 0), (2, 0, 2, 0), (3, 1, 4, 2)]


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        # Twins. At age 1 the two events leave first, so 3 of 10 are censored; at 2 it is 2 of 5,
        # and at 3 it is 1 of 2. G just before ages 2, 3 and 4 is 7/10, 21/50 and 21/100.
        ("classic", [10 / 7, 0, 0, 0, 0, 100 / 21]),
        # Up to age 3: the twin censored at exactly 3 has a known outcome.
        ("horizon", [10 / 7, 0, 0, 50 / 21, 0, 50 / 21]),
        # Pairs. With both at risk, 1 of 4 is censored at age 1 and 1 of 2 at age 2. The first and
        # third pairs have one twin left at age 1: too few for a hazard each, so they share 1 of 2.
        ("state", [2, 0, 0, 4 / 3, 0, 8 / 3]),
    ],
)
def test_tied_ages_worked_by_hand(kind, expected):
    assert weights(TIED, kind, 3) == pytest.approx(expected)


def state_weights_by_definition(pairs, age):
    def state(pair, t):
        ended = [s for time, s in (pair[:2], pair[2:]) if (time <= t if s else time < t)]
        return None if 0 in ended or len(ended) == 2 else tuple(ended)

    def censored(pair, t):
        return (t, 0) in (pair[:2], pair[2:])

    found = []
    for pair in pairs:
        weight = float(all(s or time >= age for time, s in (pair[:2], pair[2:])))
        for t in range(age):
            own = state(pair, t)
            if own is not None and weight:
                alike = [p for p in pairs if state(p, t) == own]
                if own and len(alike) < FEWEST_AT_RISK:
                    alike = [p for p in pairs if state(p, t)]
                weight /= 1 - np.mean([censored(p, t) for p in alike])
        found.append(weight)
    return found


twin = st.tuples(st.integers(0, 5), st.integers(0, 2))


@settings(max_examples=60)
@given(
    st.lists(st.tuples(twin, twin).map(lambda both: (*both[0], *both[1])), min_size=5, max_size=30)
)
def test_state_weights_follow_their_definition(pairs):
    pairs = [(1, 2, 5, 1), (5, 0, 5, 0), *pairs]
    assert weights(pairs, "state", 4) == pytest.approx(state_weights_by_definition(pairs, 4))


def register(tied=False, **scenario):
    data = twindsl.simulate(mz=150, dz=150, risk=0.3, covariate=True, **scenario).data
    rng = np.random.default_rng(0)
    data = data.assign(own=rng.normal(size=len(data)), side=rng.choice(["l", "r"], len(data)))
    return data.assign(time=np.ceil(data["time"])) if tied else data


def influence_and_differences(text, data):
    """ψ of a weighted total, and its change when one pair's sampling weight is nudged."""
    study = study_of(text, data)
    scores = np.random.default_rng(1).normal(1, 1, len(study.dyads))

    def total(i, nudge):
        families = study.dyads.families
        sampling = families.sampling.copy()
        sampling[i] *= 1 + nudge
        dyads = replace(study.dyads, families=replace(families, sampling=sampling))
        return dyads.weight * replace(study, dyads=dyads).weigh(90).weights.values @ scores

    chosen = range(0, len(scores), 25)
    psi = study.weigh(90).weights.influence(study.dyads, scores[None]).values[0]
    return psi[chosen], [(total(i, 1e-5) - total(i, -1e-5)) / 2e-5 for i in chosen]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("model", "tied"),
    [
        ("km(zyg", False),
        ("km(side", True),
        ("weibull(x + own + strata(zyg)", False),
        ("cox(x + own + strata(zyg)", False),
    ],
)
def test_influence_is_the_derivative_of_the_estimator(kind, model, tied):
    data = register(tied, censoring="mixed", singles=0.1, sampled=0.7)
    head = EVENT.replace("95", "95, singles = true")
    psi, expected = influence_and_differences(
        f'{head}{ACE}weight: w; censoring ~ {model}, weights = "{kind}")', data
    )
    if model.startswith("cox") and kind != "state":
        # Co-twins censored together are a tie, whose Efron steps the influence shares out evenly.
        assert psi == pytest.approx(expected, abs=0.02)
    else:
        assert psi == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("model", ["km(zyg)", "km(side)", "cox(own)"])
def test_influence_under_delayed_entry_is_the_derivative_too(model, tied):
    data = register(tied, entry=0.5, log_shape=2, censoring="mixed", singles=0.2, sampled=0.7)
    head = EVENT.replace("95", "95, entry = entry, singles = true")
    psi, expected = influence_and_differences(
        f"{head}{ACE}weight: w; censoring ~ {model}",
        data.assign(entry=np.floor(data["entry"])),
    )
    assert psi == pytest.approx(expected, abs=1e-6)


def test_state_weights_recover_the_truth_when_each_twin_is_censored_alone():
    made = twindsl.simulate(mz=40_000, dz=40_000, censoring="separate", log_shape=2)
    state = twindsl.fit(made.model, made.data)
    classic = twindsl.fit(
        made.model.replace("km(zyg", 'km(zyg, weights = "classic", check = false'), made.data
    )
    for key in [("risk", None), ("concordance", "MZ"), ("A", None)]:
        assert abs(est(state, *key) - made.truth[key]) < 3 * row(state, *key)["se"]
    assert est(classic, "risk") - made.truth["risk", None] > 10 * row(classic, "risk")["se"]
    assert state.warnings == []


@pytest.mark.parametrize("model", ["weibull(x)", "cox(x)", "km(zyg)"])
def test_censoring_that_depends_on_a_covariate_needs_a_regression(model):
    made = twindsl.simulate(mz=25_000, dz=25_000, covariate=True, risk=0.2)
    fit = twindsl.fit(f"{EVENT}{ACE}censoring ~ {model}", made.data)
    distance = abs(est(fit, "risk") - made.truth["risk", None]) / row(fit, "risk")["se"]
    assert distance > 6 if model == "km(zyg)" else distance < 3


@pytest.mark.parametrize("model", ["weibull", "cox"])
def test_each_twins_own_covariate_can_govern_its_censoring(model):
    made = twindsl.simulate(mz=10_000, dz=10_000, censoring="none", risk=0.2)
    data, rng = made.data, np.random.default_rng(2)
    data["own"] = rng.normal(size=len(data)) + (data["status"] == 2)
    end = 130 * (rng.exponential(size=len(data)) * np.exp(-0.5 * data["own"])) ** (1 / 3)
    data = data.assign(
        status=data["status"] * (data["time"] <= end), time=np.minimum(data["time"], end)
    )
    fit = twindsl.fit(f"{EVENT}{ACE}censoring ~ {model}(own)", data)
    slope = fit.to_dict()["censoring"]["coefficients"][0]
    assert abs(slope["est"] - 0.5) < 3 * slope["se"]
    assert abs(est(fit, "risk") - made.truth["risk", None]) < 3 * row(fit, "risk")["se"]


@pytest.mark.parametrize("model", ["km(zyg)", "weibull(x)", "cox(x)"])
def test_a_count_is_that_many_pairs(model):
    data = register()
    data["n"] = 1 + data["id"] % 3
    copies = [data[data["n"] > i].assign(id=lambda d, i=i: d["id"] + 1000 * i) for i in range(3)]
    text = f"{EVENT}{ACE}y ~ scale(own)\ncensoring ~ {model}\n"
    counted, repeated = twindsl.fit(text + "count: n", data), twindsl.fit(text, pd.concat(copies))
    pd.testing.assert_frame_equal(counted.estimates, repeated.estimates, atol=1e-8)
