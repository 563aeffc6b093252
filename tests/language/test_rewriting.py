"""Variants of a model keep what still has a meaning."""

import pytest
from model_texts import ACE, BOTH, ONE, THREE, TWO, body, read

from twindsl.errors import ModelError
from twindsl.language import rewriting
from twindsl.language.rewriting import variant, variant_name
from twindsl.language.syntax import Name


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (" eca", "ACE"),
        ("Free", "free"),
        ("ae common", "AE common pathway"),
        ("independent pathway", "ACE independent pathway"),
    ],
)
def test_a_variant_has_its_name(given, name):
    assert variant(read(THREE), given).structure == variant_name(given) == name


@pytest.mark.parametrize("name", ["AC", "AAE", "", "free common", "common"])
def test_other_names_are_refused(name):
    with pytest.raises(ModelError):
        variant(read(ACE), name)


def test_one_trait_keeps_its_labels_and_loses_its_fixed_values():
    spec = read(ONE + "y =~ a*A + 0.1*C + E; C ~ age; d := a; e := `C~age`; f := d + C; risk > 0")
    assert body(variant(spec, "AE")) == ["y =~ a*A + E", "d := a", "risk > 0"]
    assert body(variant(spec, "ACE"))[0] == "y =~ a*A + C + E"
    assert "e := `C~age`" not in body(rewriting.without_moderation(spec, "C"))
    assert body(rewriting.yardstick(spec))[1:] == ["C ~ age", "risk > 0"]


def test_several_traits_keep_the_names_that_survive():
    spec = read(
        BOTH + "x ~ a*age; y ~ x + b*sex\n"
        "d := rA(x, y) - rC(x, y); e := d; f := a*H2(x); g := b; h := `y~x`; i := `y~sex`\n"
        "A(x) == A(y); prior: C(x) = beta(2, 2); prior: f = normal(0, 1)"
    )
    lines = ["x + y =~ A + E", "x ~ a*age", "y ~ sex + age", "f := a*H2(x)", "A(x) == A(y)"]
    assert body(variant(spec, "AE")) == ["prior: f = normal(0, 1)", *lines]
    assert body(rewriting.yardstick(spec)) == ["x ~~ x", "y ~~ y", *lines[1:3]]


def test_joint_priors_follow_the_components():
    spec = read(BOTH + "prior: shares(x) = dirichlet(3, 1, 2); prior: rC = lkj(2)")
    assert variant(spec, "ACE").joint_priors == spec.joint_priors
    assert body(variant(spec, "AE"))[:-1] == ["prior: shares(x) = dirichlet(3, 2)"]
    assert not any(variant(spec, name).joint_priors for name in ("ADE", "E", "free"))


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        (ACE + "d := A + C + VC", "d := A + 0 + 0"),
        (BOTH + "d := A(x) + C(x) + rP_C(x, y); e := rC(x, y)", "d := A(x) + 0 + 0"),
    ],
)
def test_an_absent_component_counts_as_zero(text, kept):
    assert body(rewriting.with_absent_at_zero(read(text), "AE"))[1:] == [kept]


def test_the_models_that_hold_others_have_all_their_covariates():
    specs = [read(TWO + "x + y =~ A + E; x ~ age; y ~ x"), read(BOTH + "y ~ sex + zyg")]
    means, free = ["x ~ 1 + age", "y ~ 1 + age + sex + zyg"], ["x ~~ x", "y ~~ y"]
    found = [body(each) for each in rewriting.holding_all(specs)]
    assert found == [[*means, *free], [*means, "x + y =~ A + C + E"]]
    assert body(rewriting.saturated(specs)) == ["x ~ age", "y ~ age + sex", *free]


@pytest.mark.parametrize("text", [ACE, BOTH, BOTH + "censoring ~ km(zyg)"])
def test_every_trait_gets_the_censoring_line(text):
    spec = rewriting.with_censoring(read(text), Name("none"))
    assert {trait.censoring for trait in spec.traits} == {Name("none")}
