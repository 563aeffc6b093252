"""No outcome is a covariate, a moderator or a group."""

from functools import cache

import numpy as np
import pytest
from several import HEAD, estimates
from support import BINARY, CONTINUOUS, EVENT, WIDE

import twindsl


@cache
def long():
    data = twindsl.simulate(outcome="continuous", A=0.6, C=0, mz=150, dz=150, seed=1).data
    data = data.assign(z=np.random.default_rng(1).normal(size=len(data)))
    other = data.y.to_numpy().reshape(-1, 2)[:, ::-1].ravel()
    return data.assign(other=other, mean=((data.y + other) / 2).round(5))


@cache
def wide():
    data = long().assign(twin=np.resize(["1", "2"], len(long())))
    data = data.pivot(index=["id", "zyg"], columns="twin", values=["y", "z"])
    return data.set_axis(map("".join, data.columns), axis=1).reset_index()


@pytest.mark.parametrize(
    "line",
    [
        "y ~ y2",
        "y ~ Y1",
        "y ~ z + I(y2^2):z",
        "y ~ cotwin(Y)",
        "y ~ between(y2)",
        "A ~ y2",
        "group: cut(y2, c(0))",
        "group: cut(between(y), c(0))",
    ],
)
def test_neither_twins_column_may_predict(line):
    with pytest.raises(twindsl.TwinDSLError, match="is part of the outcome"):
        twindsl.fit(f"{WIDE}y =~ A + E; {line}", wide())


def test_an_expression_is_given_away_only_by_all_of_one_twins_columns():
    text = WIDE.replace("continuous(y)", "continuous(y + z)") + "y =~ A + E; y ~ "
    with pytest.raises(twindsl.TwinDSLError, match="is part of the outcome"):
        twindsl.fit(text + "y2 + z", wide())
    fit = twindsl.fit(text + "z", wide(), intervals="wald")
    assert abs(fit["A"] - 0.6) < 3 * fit["A"].se


def test_an_events_columns_are_refused_one_by_one():
    data = twindsl.simulate(mz=200, dz=200, seed=1).data
    with pytest.raises(twindsl.TwinDSLError, match="`status` is part of the outcome"):
        twindsl.fit(EVENT + "y =~ A + E; group: cut(between(status), c(1))", data)


@pytest.mark.parametrize("line", ["y ~ other", "y ~ z + mean", "E ~ other"])
def test_a_copy_under_another_name_is_refused(line):
    with pytest.raises(twindsl.TwinDSLError, match="holds the outcome `y`"):
        twindsl.fit(f"{CONTINUOUS}y =~ A + E; {line}", long())


def test_a_copy_of_the_cotwins_diagnosis_is_refused_but_not_one_case_that_agrees_by_chance():
    data = long().assign(y=long().y > 0.5, other=np.where(long().other > 0.5, "ill", "well"))
    with pytest.raises(twindsl.TwinDSLError, match="holds the outcome `y`"):
        twindsl.fit(BINARY + "y =~ A + E; y ~ other", data)
    rare = data.assign(y=data.index == 1, other=data.index == 0)
    assert twindsl.Model(BINARY + "y =~ E; y ~ other").check(rare).to_dict()["data"]["pairs"] == 300


@pytest.mark.parametrize("term", ["y", "I(y^2)", "cotwin(y)", "other"])
def test_another_trait_is_refused_as_a_covariate_and_fits_as_a_path(term):
    data = long().assign(w=0.6 * long().y + 0.8 * long().z)
    text = HEAD + "outcome: first = continuous(y); outcome: w = continuous(w); first + w =~ A + E\n"
    with pytest.raises(twindsl.TwinDSLError, match="`w ~ first`"):
        twindsl.fit(f"{text}w ~ {term}", data)
    fit = twindsl.fit(text + "w ~ first", data, intervals="wald")
    assert abs(estimates(fit)["w~first"] - 0.6) < 3 * estimates(fit, "se")["w~first"]
