"""Definitions that use risk and concordance."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import ACE, BINARY, CONTINUOUS, EVENT, est, row

import twindsl
from twindsl.commands.fit import fit_study

GAP = "gap := casewise(MZ) - casewise(DZ)\n"


def test_a_difference_has_the_error_of_two_independent_multinomials():
    """With its own risk and correlation, each zygosity's model is saturated."""
    cells = {"MZ": (40, 90, 870), "DZ": (25, 140, 835)}
    rows = [
        (f"{kind}{i}", kind, n, int(twin >= i))
        for kind, counts in cells.items()
        for i, n in enumerate(counts)
        for twin in (0, 1)
    ]
    data = pd.DataFrame(rows, columns=["id", "zyg", "n", "y"])
    result = twindsl.fit(f"{BINARY}count: n\ny ~~ y\ny ~ zyg\n{GAP}", data, intervals="wald")
    values = [2 * both / (2 * both + one) for both, one, _ in cells.values()]
    variances = [4 * b * o * (b + o) / (2 * b + o) ** 4 for b, o, _ in cells.values()]
    found = row(result, "gap")
    assert [found["est"], found["se"]] == pytest.approx(
        [values[0] - values[1], sum(variances) ** 0.5]
    )


def test_a_measure_written_in_two_ways_has_one_estimate_and_interval():
    made = twindsl.simulate(mz=1500, dz=1500, risk=0.3, covariate=True)
    lines = "a := casewise(MZ)\nb := concordance(MZ)/risk\nr := risk\nh := H2 + 0*a"
    result = twindsl.fit(f"{EVENT}{ACE}y ~ x\n{lines}", made.data)
    for first, second in (("a", ("casewise", "MZ")), ("r", ("risk",)), ("h", ("H2",))):
        for key in ("est", "se"):
            assert row(result, first)[key] == pytest.approx(row(result, *second)[key])
    for first, second in ("ab", ("h", "H2")):
        for key in ("lower", "upper"):
            # A search for an end stops within 2e-4 of it.
            assert row(result, first)[key] == pytest.approx(row(result, second)[key], abs=4e-4)


def test_the_derivatives_match_central_differences():
    made = twindsl.simulate(mz=500, dz=500, risk=0.3, covariate=True)
    model = f"{EVENT}{ACE}y ~ b*x\nd := log(casewise(MZ)/casewise(DZ))*A + b*risk^2"
    fitted = fit_study(*twindsl.Model(model)._load(made.data, {}))
    (block,) = (each for each in fitted.blocks if each.quantities[0].key.defined)
    at = fitted.solution.parameters + 0.02
    steps = 1e-5 * np.eye(len(at))
    value, gradient, hessian = block.expand(at, 0)
    above, below = ([block.expand(at + sign * h, 0) for h in steps] for sign in (1, -1))
    for part, exact in ((0, gradient), (1, hessian)):
        found = [(a[part] - b[part]) / 2e-5 for a, b in zip(above, below, strict=True)]
        assert np.array(found) == pytest.approx(exact, abs=1e-7)
    assert block.values(at[:, None])[0, 0] == pytest.approx(value)


def test_groups_ages_and_other_analyses():
    made = twindsl.simulate(mz=800, dz=800, risk=0.3, A=[0.2, 0.5])
    grouped = twindsl.fit(
        f'{made.model}d := casewise(MZ, g1) - risk("g2")', made.data, intervals="wald"
    )
    assert est(grouped, "d") == pytest.approx(
        est(grouped, "casewise", "MZ, g1") - est(grouped, "risk", "g2")
    )
    model = EVENT.replace("95", "c(80, 90)") + ACE + "z := qnorm(risk)"
    table = twindsl.fit(model, made.data, intervals="wald").estimates
    defined, risk = (table[table["name"] == name] for name in ("z", "risk"))
    assert list(defined["age"]) == [80, 90]
    assert list(ndtr(defined["est"])) == pytest.approx(list(risk["est"]))
    compared = twindsl.compare(EVENT + ACE + GAP, made.data, "AE,CE", intervals="wald").estimates
    gaps = compared[compared["name"] == "gap"].set_index("model")["est"]
    assert gaps["AE"] > 0.02 > abs(gaps["CE"])
    curve = twindsl.curve(model, made.data, [80], intervals="wald").estimates.set_index("name")[
        "est"
    ]
    assert curve["z"] == pytest.approx(ndtri(curve["risk"]))


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (f"{BINARY}{ACE}d := casewise", "of one kind of pair"),
        (f"{BINARY}{ACE}d := casewise_MZ", r"Did you mean `casewise\(MZ\)`"),
        (f"{BINARY}{ACE}d := casewise(OS)", r"It has `casewise\(MZ\)`"),
        (
            f"{CONTINUOUS.replace('(y)', '(y + id / 400)')}{ACE}d := risk",
            "this outcome has no `risk`",
        ),
        (f"{BINARY}outcome: z = binary(id > 3)\ny + z =~ A + E\nd := risk", "say whose it is"),
    ],
)
def test_faults_are_refused(model, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.fit(model, twindsl.simulate(mz=200, dz=200, risk=0.3, outcome="binary").data)
