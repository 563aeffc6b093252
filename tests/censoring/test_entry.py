"""Carried weights under delayed entry, and what is said of them."""

from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import ACE, EVENT, est, notice, row, study_of

import twindsl
from twindsl.censoring.carrying import Carrying
from twindsl.censoring.window import _uncensored

ENTRY = EVENT.replace("95", "95, entry = entry")
YOUNG = {"born": (1880, 2010), "onset": 30, "spread": 4, "risk": 0.03, "A": 0.5, "C": 0}
OLD = YOUNG | {"onset": 70, "spread": 6, "risk": 0.15}


def window(disease, years, pairs=10_000, **more):
    return twindsl.simulate(**disease, opens=2015 - years, mz=pairs, dz=pairs, **more)


def weights_by_definition(pairs, age):
    """Each pair is (entry, (time, status), (time, status)), in whole years. Exact, year by year."""
    ends = [sorted(twins, key=lambda twin: (twin[0], twin[1] == 0)) for _, *twins in pairs]
    weight, later, survival = [Fraction(0)] * len(pairs), {}, Fraction(1)
    for t in range(1, age + 1):
        seen = [i for i, pair in enumerate(pairs) if pair[0] < t <= ends[i][0][0]]
        leaving = [i for i in seen if t == age or (ends[i][0][0] == t and ends[i][0][1])]
        for i in leaving:
            weight[i], later[i] = len(pairs) * survival / len(seen), ends[i][0][1]
        survival *= 1 - Fraction(len(leaving), len(seen) or 1)
        later = {i: s for i, s in later.items() if ends[i][1][0] > t or ends[i][1] == (t, 0)}
        for state in (1, 2) if t < age else ():
            at_risk = [i for i in later if later[i] == state]
            heirs = [i for i in at_risk if ends[i][1] != (t, 0)]
            total, left = (sum(weight[i] for i in some) for some in (at_risk, heirs))
            for i in at_risk if heirs else ():
                weight[i] *= total / left if i in heirs else 0
    return [float(each) for each in weight]


twin = st.tuples(st.integers(1, 4), st.integers(0, 2))


@settings(max_examples=80)
@given(st.lists(st.tuples(st.integers(0, 3), twin, twin), min_size=4, max_size=30))
def test_carried_weights_follow_their_definition_and_lose_no_mass(drawn):
    pairs = [(0, (9, 1), (9, 2)), *((e, (e + a, s), (e + b, u)) for e, (a, s), (b, u) in drawn)]
    pairs.append((0, (9, 0), (9, 0)))
    assume(any(pair[0] for pair in pairs))
    rows = [(i, "MZ" if i else "DZ", p[0], *one) for i, p in enumerate(pairs) for one in p[1:]]
    data = pd.DataFrame(rows, columns=["id", "zyg", "entry", "time", "status"])
    found = study_of(f"{ENTRY}{ACE}censoring ~ km()", data).weigh(6).weights.values
    assert found == pytest.approx(weights_by_definition(pairs, 6))
    assert found.sum() == pytest.approx(len(pairs))


def test_weights_and_their_derivative_keep_their_digits_through_many_short_spells():
    """Weights grow by e^90 in all, so any rounding error that grew with them would show."""
    rng = np.random.default_rng(3)
    start = np.sort(rng.uniform(0, 60, 600))
    stop, censored = start + rng.uniform(0.8, 1.2, 600), rng.random(600) < 0.95
    mass, values = rng.uniform(0.5, 2, 600), rng.normal(size=600)

    def final(mass):
        weight = list(mass)
        for i in np.flatnonzero(censored)[np.argsort(stop[censored])]:
            heirs = np.flatnonzero((start <= stop[i]) & (stop > stop[i]))
            if len(heirs):
                factor, weight[i] = 1 + weight[i] / sum(weight[j] for j in heirs), 0
                for j in heirs:
                    weight[j] *= factor
        return weight

    found = Carrying(np.zeros(600, dtype=int), start, stop, censored, mass)
    assert found._log_growth[-1] > 90
    with mpmath.workdps(40):
        exact, step = [mpmath.mpf(each) for each in mass], mpmath.mpf(10) ** -15
        weights = final(exact)
        assert found.growth * mass == pytest.approx([float(w) for w in weights], rel=1e-10)
        derivative = found.derivative(found.growth * mass * values)
        for i in range(0, 600, 75):
            moved = final([m * (1 + step * (j == i)) for j, m in enumerate(exact)])
            change = mpmath.fdot([a - b for a, b in zip(moved, weights, strict=True)], values)
            assert derivative[i] == pytest.approx(float(change / step), abs=1e-7)


@pytest.mark.parametrize(("disease", "years"), [(YOUNG, 35), (OLD, 35), (YOUNG, 50)])
def test_the_risk_is_recovered_in_a_window(disease, years):
    made = window(disease, years, 30_000, singles=0.1)
    fit = twindsl.fit(made.model, made.data, intervals="wald")
    risk, weights = row(fit, "risk"), fit.to_dict()["censoring"]
    assert fit.to_dict()["data"]["single_twins"] > 1000
    # Its error is under 4% of the risk. Weights that lose mass gave under half of the first.
    assert abs(risk["est"] - made.truth["risk", None]) < 3 * risk["se"] < 0.12 * risk["est"]
    assert weights["sum"] == pytest.approx(weights["expected_sum"])
    assert weights["aalen_johansen"] == pytest.approx(risk["est"], rel=0.05)


def test_the_left_truncated_aalen_johansen_risk_follows_its_definition():
    data = window(OLD, 35, 500).data
    fit = twindsl.Model(f"{ENTRY}{ACE}censoring ~ km()").check(data)
    alive, risk = 1.0, 0.0
    for t, status in (
        data.query("status > 0 & time <= 95").sort_values("time")[["time", "status"]].values
    ):
        at_risk = ((data["entry"] < t) & (data["time"] >= t)).sum()
        risk, alive = risk + alive * (status == 2) / at_risk, alive * (1 - 1 / at_risk)
    assert fit.to_dict()["censoring"]["aalen_johansen"] == pytest.approx(risk)


def test_an_entry_just_after_birth_changes_little():
    """The first state's weights are the same, and those of the later states differ by chance."""
    data = twindsl.simulate(mz=2000, dz=2000, risk=0.3).data.assign(entry=1e-6)
    carried, plain = (twindsl.fit(head + ACE, data) for head in (ENTRY, EVENT))
    for name in ("A", "risk"):
        assert abs(est(carried, name) - est(plain, name)) < 0.1 * row(plain, name)["se"]
        assert row(carried, name)["se"] == pytest.approx(row(plain, name)["se"], rel=0.02)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.sampled_from([8, 15, 35]), st.sampled_from([None, "side"]))
def test_the_model_free_risk_never_falls_with_age(seed, years, by):
    data = window(OLD, years, 1500, seed=seed, emigration=0.005).data
    data["side"] = np.random.default_rng(seed).choice(["l", "r"], len(data))
    table = twindsl.describe(f"{ENTRY}censoring ~ km()", data, ages="55:85:3", by=by).estimates
    risks = table[table["name"] == "risk"].dropna(subset="est")
    assert len(risks) > 20
    for _, own in risks.groupby(risks["group"].fillna("")):
        assert (np.diff(own["est"]) > -1e-12).all()


def test_the_errors_of_fit_describe_and_the_bootstrap_agree():
    made = window(OLD, 35, 1500)
    model = made.model.replace("95", "85")
    fit = twindsl.fit(model, made.data, intervals="wald")
    drawn = twindsl.fit(model, made.data, intervals="bootstrap", replicates=200, jobs=1)
    free = row(twindsl.describe(model, made.data, ages=[85]).to_dict()["ages"][0], "risk")
    # The standard deviation of 200 replicates has an error of 5%.
    assert row(fit, "risk")["se"] == pytest.approx(row(drawn, "risk")["se"], rel=0.15)
    assert free["se"] == pytest.approx(row(fit, "risk")["se"], rel=0.03)
    assert free["est"] == pytest.approx(est(fit, "risk"), rel=0.01)


@pytest.mark.parametrize(
    ("disease", "years", "is_short"),
    [(YOUNG, 15, True), (OLD, 15, True), (OLD, 100, False), (OLD | {"A": 0}, 15, False)],
)
def test_the_window_is_allowed_for_only_where_it_does_harm(disease, years, is_short):
    made = window(disease, years, 40_000)
    told = [
        each["code"] for each in twindsl.Model(made.model).check(made.data).to_dict()["notices"]
    ]
    assert ("window_allowed_for" in told) == is_short


def test_a_stratum_that_starts_late_but_before_the_cases_is_named_with_its_age():
    data = window(OLD, 130, 3000).data
    data["site"] = np.where(data["id"] % 2, "north", "south")
    data.loc[data["site"] == "south", "entry"] = 5
    data = data[data.groupby("id")["time"].transform("min") > data["entry"]]
    found = twindsl.Model(f"{ENTRY}{ACE}censoring ~ km(site)").check(data)
    assert notice(found, "strata_start_late").endswith("`site = south`, from 5.")


def test_the_chance_of_staying_uncensored_is_kaplan_meier_among_those_observed_at_each_age():
    data = window(OLD, 30, 300).data.round({"time": 0, "entry": 0})
    follow_up = study_of(ENTRY + ACE + "weight: w", data.assign(w=1 + data["id"] % 3)).follow_up
    ages, weight = np.array([40.0, 55.0, 55.0, 62.5, 70.0]), follow_up.dyads.weight
    start, stop = follow_up.observed_from(), follow_up.time.min(axis=0)
    is_lost = ~((follow_up.ending != 0) & (follow_up.time == stop)).any(axis=0)

    def chance(seen, age):
        """At a tie, the events have left before the censoring."""
        lost = [
            seen & is_lost & (stop == t) for t in np.unique(stop[seen & is_lost & (stop < age)])
        ]
        later = [weight @ (seen & (stop > stop[each][0])) for each in lost]
        return np.prod([n / (n + weight @ each) for each, n in zip(lost, later, strict=True)])

    expected = [[chance((start <= s) & (stop >= s), age) for age in ages] for s in ages]
    assert 0 < expected[0][1] < 0.9
    assert _uncensored(follow_up, np.arange(len(stop)), ages) == pytest.approx(
        np.array(expected), abs=1e-12
    )
