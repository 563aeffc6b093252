"""Each warning about a solution names a smaller model, which then fits soundly."""

import pytest
from several import estimates, model_of, simulated
from support import CONTINUOUS, codes

import twindsl

THREE = ("continuous",) * 3
ALL = "y1 + y2 + y3"
CORRELATED = "; ".join(f"{c}(y1) ~~ {c}(y2) + {c}(y3); {c}(y2) ~~ {c}(y3)" for c in "AE")


@pytest.mark.parametrize(
    ("seed", "form", "code"),
    [
        (0, "log", "no_finite_slope"),
        (1, "log", "moderated_share_absent"),
        (1, "paths", "moderated_path_absent"),
    ],
)
def test_a_moderator_of_nothing_is_dropped_and_then_its_share(seed, form, code):
    data = twindsl.simulate(outcome="continuous", A=0.5, C=0, D=0.1, mz=100, dz=100, seed=seed).data
    data, text = data.assign(m=data.id % 3), f"{CONTINUOUS}moderation: {form}; y =~ A + E"
    assert code in codes(twindsl.fit(text + " + C; C ~ m", data, intervals="wald"))
    dropped = twindsl.fit(text + " + C", data)
    assert set(codes(dropped)) <= {"share_at_zero"}
    assert dropped["H2"].lower < 0.6 < dropped["H2"].upper
    assert not codes(twindsl.fit(text, data))


@pytest.mark.parametrize(
    ("seed", "dominance", "with_c", "code"),
    [
        (1, 0, f"{ALL} =~ C", "estimates_at_bounds"),
        (5, 0, f"{ALL} =~ C; C(y2) ~ C(y1); C(y3) ~ C(y2)", "several_maxima"),
        (2, 0.2, f"f =~ {ALL}; f =~ C; {CORRELATED}", "not_determined"),
    ],
)
def test_several_traits_fit_soundly_without_the_component_near_zero(seed, dominance, with_c, code):
    data = simulated(*THREE, pairs=100, seed=seed, A=0.5, C=0, D=dominance).data
    text = model_of(*THREE, structure=f"{ALL} =~ A + E\n")
    assert code in codes(twindsl.fit(text + with_c, data, intervals="wald"))
    fit = twindsl.fit(text, data, intervals="wald")
    assert not codes(fit)
    assert abs(estimates(fit)["A y1"] - 0.5 - dominance) < 3 * estimates(fit, "se")["A y1"]
