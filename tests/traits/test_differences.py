"""Several traits in people whose components or paths differ, by sex or along a moderator."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import codes

import twindsl
from twindsl.inference.paths import scattered
from twindsl.inference.statements import build_objective
from twindsl.model.collapsed import Cells

DATA = pd.read_csv(Path(__file__).parents[1] / "peers" / "simulated" / "differences.csv")
DATA = DATA.query("sibling == 0").assign(case=lambda d: 1 * (d.z > 0.5))
HEAD = "pair: id; zygosity: zyg; "
TWO = HEAD + "outcome: continuous(x, y); x + y =~ A + E; "
PATH = TWO + "A(y) ~ A(x) + A(x):m + m"


def fit(text, data=DATA):
    return twindsl.fit(text, data, intervals="wald")


def log_likelihood(result):
    return result._record.criteria.log_likelihood


def objective_of(text):
    study, spec, _ = twindsl.Model(text)._load(DATA.head(300), {})
    return build_objective(spec, study.frames(spec), study.samples)


def test_derivatives_match_central_differences():
    """Through roots of shares, then paths, and then a moderator."""
    objective = objective_of(TWO + "x =~ C; y ~ x; E(y) ~ m; group: sex")
    size = objective.space.basis.shape[1]
    theta, steps = np.random.default_rng(0).normal(0, 0.01, size), 1e-5 * np.eye(size)
    point, sides = objective(theta), [(objective(theta + x), objective(theta - x)) for x in steps]
    gradient = np.array([(up.value - down.value) / 2e-5 for up, down in sides])
    hessian = np.array([(up.gradient - down.gradient) / 2e-5 for up, down in sides])
    # Central differences at this step are good to about eight digits of the largest entry.
    assert point.gradient == pytest.approx(gradient, abs=1e-6 * np.abs(gradient).max())
    assert -point.information == pytest.approx(hessian, abs=1e-6 * np.abs(hessian).max())


def test_a_loop_of_paths_carries_a_moderated_component_as_the_algebra_does():
    """At a slope of 0 the model is the plain one, whose covariances come by another road."""
    loop = TWO + "x =~ C; x ~ y; y ~ x"
    plain, moderated = objective_of(loop), objective_of(loop + "; A(y) ~ 0*m")
    point = plain.space.parameters(scattered(plain, np.random.default_rng(0)))
    same = np.array([plain.table.unit(row.key) @ point for row in moderated.table.rows])
    for s, t, within in ((0, 0, False), (0, 1, False), (0, 1, True)):
        dyads = [trait.dyads.take(np.arange(5)) for trait in moderated.traits]
        cells = Cells(dyads[0], np.zeros((2, 5)), np.ones(5), dyads[1] if t else None)
        wanted = plain.structure.pair(s, t, within).moments(point, cells).correlation
        found = moderated.structure.pair(s, t, within).moments(same, cells).correlation
        assert found == pytest.approx(wanted, abs=1e-6)


def test_the_order_of_traits_and_of_sexes_changes_only_the_names():
    text = HEAD + "outcome: {}; outcome: {}; x + case =~ A + E; group: sex"
    outcomes = "x = continuous(x)", "case = binary(case)"
    first = fit(text.format(*outcomes))
    second = fit(text.format(*outcomes[::-1]), DATA.replace({"sex": {"female": "woman"}}))
    assert first["rg", "x"] == pytest.approx(second["rg", "x"], abs=1e-4)
    assert first["rg", "x", "case"] == pytest.approx(second["rg", "case", "x"], abs=1e-4)
    assert abs(first["rg", "x", "case"] - first["rg", "case", "x"]) > 0.01


def test_unbounded_components_fit_as_free_correlations_do():
    head = HEAD + "outcome: continuous(z, low); group: sex; "
    unbounded = fit(head + "z + low =~ lower(-Inf)*A + lower(-Inf)*C + E")
    free = fit(head + "z ~~ z; low ~~ low")
    assert log_likelihood(unbounded) == pytest.approx(log_likelihood(free), abs=1e-4)


def test_random_mating_may_be_stated_beside_a_moderator():
    text = HEAD + "outcome: y = continuous(y); y =~ A + E; A ~ m"
    assert fit(f"{text}; y ~~ 0*spouse(y)")["A~m"] == pytest.approx(fit(text)["A~m"], abs=1e-5)


def test_a_correlation_past_one_is_explained():
    """w shares x's resemblance and none of its own, and has an E that goes against that of x."""
    rng, means = np.random.default_rng(0), DATA.groupby("id").x.transform("mean")
    data = DATA.assign(w=means - 0.5 * (DATA.x - means) + rng.normal(0, 0.5, len(DATA)))
    found = fit(HEAD + "outcome: continuous(x, w); x + w =~ lower(-Inf)*A + E", data)
    assert found["rA", "x", "w"] > 1
    assert "correlation_past_one" in codes(found)


def test_the_slope_of_a_path_follows_the_units_of_its_moderator():
    name = "A(y)~A(x):m"
    plain, scaled = fit(PATH), fit(PATH, DATA.assign(m=5000 + 1000 * DATA.m))
    assert 1000 * scaled[name] == pytest.approx(plain[name], abs=1e-5)
    assert 1000 * scaled[name].se == pytest.approx(plain[name].se, abs=1e-5)
    assert "Correlations of x, y along the moderator" in plain.summary()


@pytest.mark.slow
def test_a_moderated_trait_is_not_nested_in_its_moderated_path():
    models = {"path": PATH, "total": TWO + "A(y) ~ m"}
    tests = twindsl.compare(models, DATA.head(600), intervals="wald").tests
    assert set(tests["hypothesis"]) >= {"no moderation of A(y)", "no moderation of A(y)~A(x)"}
    assert "total" not in set(tests["reduced"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TWO + "A(y) ~ A(x):m", "path that is not in the model"),
        (TWO + "A(y) ~ x; E(x) ~ y", "no trait can moderate its own"),
        (TWO + "A(y) ~ x; y ~ x:m", "part of the outcome"),
        (TWO + "outcome: c = binary(case); c =~ A + E; A(x) ~ c", "`c` cannot moderate"),
        (TWO + "outcome: c = binary(case); c =~ A + E; A(c) ~ x", "only if that is a measurement"),
        (TWO + "across: C", "two groups"),
    ],
)
def test_what_has_no_likelihood_is_refused(text, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        fit(text)
