"""The default candidates of `compare` for paths in own units, and for contrast."""

import pytest
from several import estimates, model_of, simulated

import twindsl
from twindsl.language.rewriting import beside_variants, with_absent_at_zero

NORMAL = ("continuous", "continuous")


def test_paths_in_own_units_are_compared_with_other_components_on_the_same_paths():
    lines = "scale: raw; y1 + y2 =~ {}; y2 ~ b*y1; A(y1) ~~ A(y2); twice := 2*b"
    data = simulated(*NORMAL, pairs=400).data
    found = twindsl.compare(
        model_of(*NORMAL, structure=lines.format("A + E")), data, intervals="wald"
    )
    models = {each["name"]: each for each in found.to_dict()["models"]}
    assert list(models) == ["AE with paths", "ACE with paths", "ADE with paths", "AE", "free"]
    by_hand = twindsl.fit(
        model_of(*NORMAL, structure=lines.format("A + C + E")), data, intervals="wald"
    )
    own = models["ACE with paths"]
    assert own["log_likelihood"] == pytest.approx(by_hand.to_dict()["log_likelihood"], abs=1e-4)
    assert estimates(own)["twice"] == pytest.approx(by_hand["twice"].est, abs=1e-4)


def test_a_reports_posterior_finds_each_candidate_with_contrast_by_its_name():
    model = twindsl.Model(model_of(*NORMAL, structure="y1 + y2 =~ A + E; y1 ~ cotwin(y1)"))
    spec = model._plan.spec
    names = list(beside_variants(spec, None))
    assert "ACE with contrast" in names
    assert [with_absent_at_zero(spec, name).structure for name in names] == names
