"""One `Spec` for any number of traits."""

import pytest
from model_texts import ACE, BOTH, ONE, THREE, TWO, assert_refused, read

from twindsl.errors import ModelError
from twindsl.language.terms import Modifiers


@pytest.mark.parametrize(
    ("text", "structure", "shares"),
    [
        (ONE, "", ""),
        (ONE + "y =~ E + D + A", "ADE", "ADE"),
        (ONE + "y ~~ y", "free", ""),
        (TWO, "", ""),
        (TWO + "x ~~ x; y ~~ y", "free", ""),
        (TWO + "x =~ A + E; y =~ C + E", "ACE", "ACE"),
        (THREE + "f =~ x + y + z; f + x + y + z =~ A + E", "AE common pathway", "AE"),
    ],
)
def test_a_model_has_a_name_and_prints_as_itself(text, structure, shares):
    spec = read(text)
    assert (spec.structure, spec.shares) == (structure, tuple(shares))
    again = read(str(spec))
    assert (again, hash(again)) == (spec, hash(spec))
    if not structure:
        with pytest.raises(ModelError, match="how co-twins resemble"):
            spec.require_resemblance()


def test_a_trait_is_the_same_alone_and_beside_an_unrelated_one():
    lines = "y =~ a*A + 0.1*C + E; y ~ b*age + m*1\n"
    alone, beside = read(ONE + lines), read(TWO + lines + "x =~ A + E")
    assert alone.traits == beside.traits[1:]
    assert alone.direct == beside.direct[1:]
    assert alone.diagram.own.items() <= beside.diagram.own.items()


def test_a_share_that_a_path_adds_to_has_no_modifiers():
    def labels(text):
        terms = read(TWO + "x =~ A + C + E; y =~ a*A + e*E;" + text).traits[1].components
        return {str(t.effect): t.modifiers != (Modifiers(),) for t in terms}

    assert labels("") == {"A": True, "E": True}
    assert labels("A(y) ~ A(x)") == {"A": False, "E": True}
    assert labels("y ~ x") == {"A": False, "C": False, "E": False}


def test_paths_carry_covariates():
    spec = read(BOTH + "x ~ sex + age; y ~ x + age")
    y = spec.traits[1]
    assert [str(t.effect) for t in y.regression] == ["1", "age", "sex"]
    assert spec.without_carried(y, y.covariates()).regression == spec.direct[1] == y.regression[:2]


def test_the_data_key_ignores_what_is_said_of_parameters():
    def key(text):
        return read(text).traits[-1].data_key

    plain = key(ACE + "y ~ age + sex")
    assert plain == key(ONE + "y ~~ y; y ~ sex + b*age; variance: 1; prior: b = normal(0, 1)")
    assert plain == key(BOTH + "y ~ age + sex")
    lines = ("y ~ bmi", "A ~ bmi", "subset: age > 1", "group: sex", "censoring ~ none")
    assert len({plain, *(key(ACE + "y ~ age + sex;" + line) for line in lines)}) == 1 + len(lines)


def test_a_constraint_in_units_marks_the_trait():
    assert read(ACE + "VE == 0.2").traits[0].in_units
    assert not read(ACE + "VE == VA").traits[0].in_units


@pytest.mark.parametrize(
    ("text", "token", "words"),
    [
        (BOTH + "variance: v", "variance", "one trait"),
        (BOTH + "A ~ age", "A", "each trait has its own"),
        (BOTH + "outcome: x = binary(z)", "x", "already names"),
        (BOTH + "censoring ~ none; censoring ~ km()", "censoring", "stands twice"),
        (ACE + "f =~ y", "f", "cannot stand before"),
        (ACE + "outcome: f(z) = binary(z)", "binary(z)", "needs a name"),
    ],
)
def test_what_has_no_meaning_is_pointed_at(text, token, words):
    assert_refused(text, token, words)
