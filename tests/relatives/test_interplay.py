"""Spouses, assortment and contrast, in people who were simulated mating and acting on each other.

A simulation has one fixed seed, and an estimate must lie within 3.5 of its standard errors.
"""

import numpy as np
import pandas as pd
import pytest
from mating import FOR_PEERS, PATH, PEDIGREE, SLOPE, extended, nuclear
from support import codes, study_of

import twindsl
from twindsl.commands.fit import prepared
from twindsl.families.kin import mates

Y = "outcome: y = continuous(y)\n"
FAMILIES, PAIRS = PEDIGREE + Y, f"pair: family; zygosity: zyg; subset: twin > 0\n{Y}"
CONTRAST, MATES = "y =~ A + E; y ~ cotwin(y)\n", "y =~ A + E; y ~~ spouse(y)\n"
WALD = {"intervals": "wald"}


@pytest.fixture(scope="module")
def few():
    return pd.read_csv(FOR_PEERS)


def assert_near(found, truth):
    assert abs(found - truth) < 3.5 * found.se


def test_in_laws_and_half_siblings_are_as_alike_as_the_model_says():
    data, text = extended(1, 1500), f"{FAMILIES}y =~ A + C + E; y ~~ spouse(y)"
    fit, dyads = twindsl.fit(text, data, **WALD), study_of(text, data).dyads
    assert fit.to_dict()["likelihood"] == "full"
    assert_near(fit["A"], data["genes"].var() / data["y"].var())
    assert_near(fit["C"], 0.4 / data["y"].var())
    assert_near(fit["y~~spouse(y)"], 0.4)
    names = [each.name for each in dyads.relations]
    assert {"maternal half sibling", "spouse's spouse", "spouse's MZ twin's spouse"} < set(names)
    for name, relation in zip(names, dyads.relations, strict=True):
        own = dyads.related(relation)
        seen, families = np.corrcoef(dyads.values["y"][:, own])[0, 1], len({*dyads.family[own]})
        assert abs(seen - fit["correlation", name]) < 3.5 / np.sqrt(families), name


@pytest.mark.slow
def test_in_large_families_in_laws_stay_unpaired(monkeypatch):
    monkeypatch.setattr(mates, "_MOST_WITH_IN_LAWS", 4)
    data = extended(2, 1500)
    fit = twindsl.fit(f"{FAMILIES}y =~ A + C + E; y ~~ spouse(y)", data, **WALD)
    assert fit.to_dict()["likelihood"] == "pairwise"
    assert not fit.estimates["group"].str.contains("'s").any()
    assert_near(fit["A"], data["genes"].var() / data["y"].var())


@pytest.mark.slow
def test_sexes_that_differ_in_their_genes_and_in_contrast():
    data = nuclear(3, 3000, contrast=(-0.25, 0.1), of_men=(0.4, 0.6))
    fit = twindsl.fit(f"{FAMILIES}group: sex\n{MATES}y ~ x + cotwin(y)", data, **WALD)
    for (sex, own), contrast in zip(data.groupby("sex"), (-0.25, 0.1), strict=True):
        assert_near(fit["A", sex], own["genes"].var() / own["before"].var())
        assert_near(fit["y~cotwin(y)", sex], contrast)
    women = data[data["sex"] == "female"]
    assert_near(
        fit["rg"], np.corrcoef(women["genes"], women[["genes", "other"]] @ [0.4, 0.6])[0, 1]
    )
    assert_near(fit["y~~spouse(y)"], 0.4)
    assert_near(fit["y~x"], SLOPE)


@pytest.mark.slow
def test_contrast_goes_on_along_a_path_to_a_liability():
    data = nuclear(4, 3000, mates=0).query("father > 0")
    text = f"""pair: family; zygosity: zyg; siblings: role == "sibling"
        {Y}outcome: z = binary(z > 1); {CONTRAST}z =~ A + E; z ~ y; y ~ x"""
    fit = twindsl.fit(text, data, **WALD)
    assert_near(fit["y~cotwin(y)"], -0.2)
    assert_near(fit["z~y"], PATH * np.sqrt(1.6 / (PATH**2 * 1.6 + 2)))


@pytest.mark.slow
def test_a_parents_trait_and_a_childs_other_trait_correlate_in_two_ways():
    data = nuclear(5, 2500, mates=0.7)
    z = 2 * (data["before"] - data["genes"]) + data["other"] + data["x"]
    data = data.assign(y=data["before"], z=z)
    text = f"{FAMILIES}outcome: z = continuous(z); y + z =~ A + E; y ~~ spouse(y)"
    fit, roles = twindsl.fit(text, data, **WALD), data.pivot(index="family", columns="role")
    found = fit.estimates.query("group == 'parent-child'").dropna(subset="other")
    assert len(found) == 2
    assert np.ptp(found["est"]) > 0.05
    for row in found.itertuples():
        seen = roles[row.trait, "mother"].corr(roles[row.other, "sibling"])
        assert abs(seen - row.est) < 3.5 / np.sqrt(2500)


def test_no_estimate_depends_on_where_a_scale_has_its_zero(few):
    text = f"{FAMILIES}{CONTRAST}y ~ x"
    moved = few.assign(y=1e3 * few["y"] + 1e6, x=few["x"] + 1950)
    first, second = (twindsl.fit(text, data, **WALD)["y~cotwin(y)"] for data in (few, moved))
    assert (second, second.se) == pytest.approx((first, first.se), abs=1e-5)


@pytest.mark.slow
def test_the_derivatives_through_paths_and_sexes_match_central_differences(few):
    text = f"{FAMILIES}outcome: z = continuous(z); group: sex; z =~ A + E; z ~ y; y ~ x + cotwin(y)"
    model = twindsl.Model(f"{text}\n{MATES}")
    objective = prepared(*model._load(few, {})[:2])[0]
    theta, way = 0.02 * np.random.default_rng(1).normal(size=(2, objective.space.basis.shape[1]))
    here, up, down = (objective(theta + step * way) for step in (0, 1e-3, -1e-3))
    assert here.gradient @ way == pytest.approx((up.value - down.value) / 2e-3, rel=1e-5)
    bends = (down.gradient - up.gradient) / 2e-3
    np.testing.assert_allclose(here.information @ way, bends, atol=1e-5 * np.abs(bends).max())


def test_mates_who_are_alike_fail_an_assumption(few):
    assert "mates_alike" in codes(twindsl.fit(f"{FAMILIES}y =~ A + E", few, **WALD))
    assert "mates_alike" not in codes(twindsl.fit(FAMILIES + MATES, few, **WALD))
    fathers = few["role"] == "father"
    shuffled = few.assign(y=few["y"].mask(fathers, np.roll(few["y"], 1)))
    assert "mates_alike" not in codes(twindsl.fit(f"{FAMILIES}y =~ A + E", shuffled, **WALD))


def test_models_with_and_without_are_compared_on_the_same_pairs(few):
    found = twindsl.compare([PAIRS + CONTRAST, f"{PAIRS}y =~ A + E"], few, **WALD).to_dict()
    tests = {(each["full"], each["reduced"]): each["df"] for each in found["tests"]}
    assert tests["AE with contrast", "AE"] == 1
    assert tests["saturated", "AE with contrast"] == 2
    assert ("free", "AE with contrast") not in tests


def test_a_list_of_free_correlations_may_leave_the_spouses_out(few):
    fit = twindsl.fit(f"{FAMILIES}y ~~ c(NA, r, r, 0.25)*y", few, **WALD)
    assert fit["correlation", "DZ"] == pytest.approx(fit["correlation", "sibling"])
    assert fit["correlation", "spouse"] > 0.25 == pytest.approx(fit["correlation", "parent-child"])


def test_those_who_are_related_in_two_ways_are_not_paired():
    """Two brothers marry two sisters."""
    parents = [(0, 0)] * 4 + [(1, 2), (1, 2), (3, 4), (3, 4), (5, 7), (6, 8)]
    data = pd.DataFrame(parents, columns=["father", "mother"]).assign(id=range(1, 11), y=range(10))
    dyads = study_of(f"pedigree: parents(id, father, mother)\n{Y}{MATES}", data).dyads
    pairs = set(map(frozenset, dyads.rows.T.tolist()))
    assert {5, 6} in pairs
    assert len(dyads.families) == 1
    assert {9, 10} not in pairs
    assert {6, 9} not in pairs
    assert dyads.families.is_partial


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (PAIRS + MATES, "the data have no couples"),
        (f"{PAIRS}y ~~ y + spouse(y)", "free correlations already"),
        (f"{PAIRS}y =~ A + E; y ~ spouse(y)", "no path leads from a spouse"),
        (f"{PAIRS}y =~ A + E; y ~~ spouse(x)", "by one outcome"),
        (f"{PAIRS}y =~ A + E; y ~ 1*cotwin(y)", "would not die away"),
        (f"{PAIRS}y =~ C + E; y ~ cotwin(y)", "not identified"),
        (f"{PAIRS}{CONTRAST}A ~ x", "under moderation"),
        (f"{FAMILIES}household: family; y =~ A + C + E; y ~~ spouse(y)", "only siblings can share"),
        (f"{FAMILIES}group: cut(x, c(2, 99))\n{MATES}subset: mz == 0", "must part all couples"),
    ],
)
def test_refusals(few, text, problem):
    with pytest.raises(twindsl.TwinDSLError, match=problem):
        twindsl.fit(text, few)


def test_twins_who_are_parents_take_no_contrast():
    with pytest.raises(twindsl.TwinDSLError, match="some twins are parents"):
        twindsl.fit(FAMILIES + CONTRAST, extended(1, 50))
