"""The design matrices span what formulaic's do."""

import numpy as np
import pytest
from support import ACE, CONTINUOUS, est

import twindsl
from twindsl.families.design import learn_design

DATA = twindsl.simulate(mz=100, dz=100, outcome="continuous").data
RNG = np.random.default_rng(0)
DATA = DATA.assign(
    a=RNG.choice([*"pqr"], 400),
    b=RNG.choice([*"uv"], 400),
    x=RNG.gamma(3, size=400),
    k=RNG.integers(1, 4, 400),
)
KNOTS = [float(knot) for knot in np.quantile(DATA["x"], [0.25, 0.5, 0.75])]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("a + b + a:b", "a + b + a:b"),
        ("x + x:a", "x + x:a"),
        ("b + x:b", "b + x:b"),
        ("a + a:b", "a + a:b"),
        ("log(x) + I(x^2/3) + scale(x)", "log(x) + I(x**2) + x"),
        ("factor(k, ref = 2)", "C(k)"),
        ("spline(x, df = 4)", f"cr(x, knots={KNOTS}, constraints='center')"),
    ],
)
def test_the_same_columns_are_spanned(ours, theirs):
    formulaic = pytest.importorskip("formulaic")
    study, spec, _ = twindsl.Model(f"{CONTINUOUS}{ACE}y ~ {ours}")._load(DATA, {})
    design = learn_design(spec.traits[0].regression, study.only.dyads)
    matrix = design.matrix(study.only.dyads, 0).T
    expected = formulaic.model_matrix(theirs, DATA).to_numpy(float)[::2]
    assert matrix.shape == expected.shape
    assert np.linalg.matrix_rank(np.hstack([matrix, expected]), tol=1e-8) == matrix.shape[1]


def test_coefficients_of_independent_twins_are_least_squares():
    fit = twindsl.fit(CONTINUOUS + 'y =~ E; y ~ scale(x) + factor(a, ref = "q")', DATA)
    x = (DATA["x"] - DATA["x"].mean()) / DATA["x"].std()
    expected = np.linalg.lstsq(
        np.column_stack([x**0, x, DATA["a"] == "p", DATA["a"] == "r"]), DATA["y"]
    )[0]
    assert [est(fit, f"y~{name}") for name in ("1", "scale(x)", "a[p]", "a[r]")] == pytest.approx(
        expected
    )
