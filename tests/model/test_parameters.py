"""Fixed values, labels, bounds, constraints and definitions."""

import numpy as np
import pytest
from scipy.stats import norm
from support import BINARY, est, row

import twindsl

DATA = twindsl.simulate(
    mz=2000, dz=2000, A=0.4, C=0.3, risk=0.3, outcome="binary", covariate=True
).data


def fit(text):
    return twindsl.fit(BINARY + text, DATA)


def test_ace_is_falconers_formula_on_the_free_correlations():
    free, ace = fit("y ~~ y"), fit("y =~ A + C + E")
    mz, dz = (est(free, "correlation", zygosity) for zygosity in ("MZ", "DZ"))
    assert [est(ace, c) for c in "ACE"] == pytest.approx(
        [2 * (mz - dz), 2 * dz - mz, 1 - mz], abs=1e-10
    )
    ade = fit("y =~ A + lower(-Inf)*D + E")
    assert est(ade, "D") == pytest.approx(2 * mz - 4 * dz, abs=1e-10)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("y =~ A + 0*C + E", "y =~ A + E"),
        ("y =~ A + C + E; C == 0", "y =~ A + E"),
        ("y =~ A + C + 0*D + E", "y =~ A + C + E"),
        ("y =~ v*A + v*C + E", "y =~ a*A + c*C + E; a == c"),
        ("y =~ A + upper(0.1)*C + E", "y =~ A + 0.1*C + E"),
        ("y =~ A + C + E; C < 0.1", "y =~ A + 0.1*C + E"),
        ("y ~~ c(r, r)*y", "y =~ C + E"),
        ("y ~~ y; twice := 2*rDZ; rMZ == twice", "y =~ A + E"),
        ("y ~~ 0*y", "y =~ E"),
        ("y =~ A + E; y ~ 0*x", "y =~ A + E"),
        ("y =~ A\ny =~ NA*E", "y =~ A + E"),
    ],
)
def test_two_spellings_of_one_model_agree(first, second):
    a, b = fit(first), fit(second)
    assert a.to_dict()["log_likelihood"] == pytest.approx(b.to_dict()["log_likelihood"], abs=1e-8)
    assert est(a, "correlation", "DZ") == pytest.approx(est(b, "correlation", "DZ"), abs=1e-9)


def test_a_bound_is_reached_exactly_and_explained():
    found = fit("y =~ A + upper(0.1)*C + E")
    assert (est(found, "C"), row(found, "C")["upper"], row(found, "C")["status"]) == (
        0.1,
        0.1,
        "at bound",
    )
    assert found.warnings == ["At a bound: C <= 0.1 binds, and the data would go past it."]


def test_definitions_carry_errors_and_intervals_over():
    found = fit(
        "y =~ A + C + E; y ~ m*1; familial := A + C; a := sqrt(A); p := pnorm(m); q := qnorm(p)\n"
        "odd := exp(log(A))^2/-4; two := 1 + 1"
    )
    ends = ("est", "lower", "upper")
    assert [row(found, "familial")[e] for e in (*ends, "se")] == pytest.approx(
        [row(found, "correlation", "MZ")[e] for e in (*ends, "se")]
    )
    assert [row(found, "a")[e] for e in ends] == pytest.approx(
        np.sqrt([row(found, "A")[e] for e in ends])
    )
    assert row(found, "a")["se"] == pytest.approx(row(found, "A")["se"] / 2 / est(found, "a"))
    assert est(found, "p") == pytest.approx(norm.cdf(est(found, "y~1")))
    assert row(found, "p")["se"] == pytest.approx(row(found, "risk")["se"])
    assert row(found, "q")["se"] == pytest.approx(row(found, "y~1")["se"])
    assert est(found, "odd") == pytest.approx(-(est(found, "A") ** 2) / 4)
    assert (est(found, "two"), row(found, "two")["status"]) == (2, "fixed")


def test_a_model_with_nothing_free_is_evaluated():
    found = fit("y =~ 0.4*A + 0.3*C + E; y ~ -0.5*1")
    assert (found.to_dict()["parameters"], est(found, "risk")) == (0, pytest.approx(norm.cdf(-0.5)))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("y =~ 0.2*A + C + E; A == 0.3", "cannot hold together"),
        ("y =~ lower(0.6)*A + lower(0.6)*C + E", "no values meet"),
        ("y =~ 1*A + E", "cannot hold together"),
        ("y =~ A + C + E; 1e308*A + 1e308*H2 == 0", "constraint are too large"),
        ("y =~ A + E; y ~ x/2 + x:x", "needs `I(…)`"),
        ("y =~ A + C + D + E; y ~ b*x; b == 0", "not identified"),
        ("y =~ A + E; y ~ x + I(2*x)", "collinear: `y~I(2*x)` follows from `y~x`"),
        ("y =~ A + E; y ~ zyg*x", "before `*` it would only be a label"),
    ],
)
def test_impossible_tables_are_refused(text, complaint):
    with pytest.raises(twindsl.TwinDSLError) as caught:
        fit(text)
    assert complaint in str(caught.value)
    assert caught.value.exit_status == 2
