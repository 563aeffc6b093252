"""The names that results print, in definitions, constraints and priors."""

from types import SimpleNamespace

import pytest
from model_texts import ACE, BOTH, ONE, THREE, TWO, assert_refused, read

from twindsl.common.keys import Key, Kind, matching
from twindsl.errors import ModelError
from twindsl.language.measures import Printed
from twindsl.language.priors import read_prior
from twindsl.language.syntax import Name, Text
from twindsl.language.variances import Variance
from twindsl.results.lookup import UnknownEstimate, look_up
from twindsl.study.traps import refuse_traps

GROUPS = "group: sex\n"
FACTOR = THREE + "f =~ x + y + z; f + x + y + z =~ A + E\n"


@pytest.mark.parametrize(
    ("model", "written", "name", "of"),
    [
        (ACE, "risk", "risk", ()),
        (ACE, "A(y)", "A", ("y",)),
        (ACE + GROUPS, 'A("male")', "A", ("male",)),
        (ACE + GROUPS, "rMZ(2)", "rMZ", ("2",)),
        (ACE + GROUPS, "rOS", "rOS", ()),
        (ACE + GROUPS, '`y~age`("male")', "y~age", ("male",)),
        (ACE + "A ~ age\n", "`A~age`", "A~age", ()),
        (ACE, "`y|t2`", "y|t2", ()),
        (BOTH + GROUPS, 'A(x, "male")', "A", ("x", "male")),
        (BOTH, "rP_A(x, y)", "rP_A", ("x", "y")),
        (BOTH, "casewise(x, MZ)", "casewise", ("x", "MZ")),
        (BOTH, "A_cholesky(y, x)", "A_cholesky", ("y", "x")),
        (BOTH, "VA(x)", "VA", ("x",)),
        (BOTH + "y ~ x\n", "`y~x`", "y~x", ()),
        (BOTH + "A(y) ~ A(x)\n", "`A(y)~A(x)`", "A(y)~A(x)", ()),
        (FACTOR, "`f=~x`", "f=~x", ()),
    ],
)
def test_a_printed_name_stands_in_all_three_places(model, written, name, of):
    spec = read(f"{model}d := 2*{written}; {written} == 0.1; prior: {written} = normal(0, 1)")
    printed = Printed(written, name, of)
    assert spec.definitions[0].inputs == (printed,)
    assert spec.constraints[0].factors == ((printed, 1.0),)
    assert spec.priors[0][0] == printed
    assert str(read(str(spec))) == str(spec)


def test_labels_and_the_bare_names_of_one_trait_stay_plain():
    spec = read(ONE + "y =~ A + VC*C + E; d := H2 + VC + VA + VE(y); prior: A = beta(2, 2)")
    inputs = (Name("H2"), Variance("VA", "A"), Name("VC"), Variance("VE(y)", "E"))
    assert spec.definitions[0].inputs == inputs
    assert spec.priors[0][0] == Name("A")
    (name,) = read(ACE + GROUPS + 'd := VA(y, "male")').definitions[0].inputs
    assert (name.component, name.group) == ("A", "male")


def test_joint_priors_are_kept_apart():
    spec = read(
        TWO + GROUPS + 'x + y =~ prior("beta(2, 2)")*A + C + E\n'
        'prior: shares(x, "male") = dirichlet(2, 1, 2); prior: rA = lkj(2)'
    )
    found = [(name.name, name.of, str(prior)) for name, prior in spec.joint_priors]
    assert found == [("shares", ("x", "male"), "dirichlet(2, 1, 2)"), ("rA", (), "lkj(2)")]
    assert not spec.priors
    assert read(ACE + "prior: shares = dirichlet(2, 1, 2)").joint_priors[0][0].of == ()


@pytest.mark.parametrize(("text", "centre"), [("halfnormal(2)", 1.596), ("inv_gamma(3, 6)", 2)])
def test_the_priors_of_a_scale_are_positive(text, centre):
    prior = read_prior(Text(text))
    assert prior.support == (0, float("inf"))
    assert prior.bulk[0] == pytest.approx(centre, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "token", "words"),
    [
        (BOTH + "d := A", "A", "`A(x)`"),
        (BOTH + "d := rA", "rA", "`rA(x, y)`"),
        (ACE + GROUPS + "d := H2", "H2", '`H2("female")`'),
        (BOTH + "d := rD(x, y)", "rD(x, y)", "needs D"),
        (BOTH + "d := casewize(x, MZ)", "casewize", "Did you mean `casewise`"),
        (BOTH + "d := A(x + y)", "x + y", "a trait, a kind of pair or a group"),
        (FACTOR + "d := `f=~w`", "`f=~w`", "Did you mean `f=~"),
        (BOTH + "A(x)*A(y) == 0.1", "A(x)*A(y)", "must be linear"),
        (BOTH + "prior: rA = normal(0, 1)", "rA", "`rA(x, y)`"),
        (BOTH + "prior: shares = dirichlet(1, 1, 1)", "shares", "`shares(x)`"),
        (ACE + "prior: shares = dirichlet(1, 1)", "dirichlet(1, 1)", "each of A, C, E"),
        (ACE + "prior: shares = dirichlet(1, 0, 1)", "dirichlet(1, 0, 1)", "above 0"),
        (ACE + "prior: shares = beta(1, 1)", "shares", "only `dirichlet`"),
        (ACE + "prior: shares(men) = dirichlet(1, 1, 1)", "shares(men)", "no trait or group"),
        (ACE + "prior: A = dirichlet(1, 1, 1)", "A", "all the shares"),
        (ACE + "prior: rA = lkj(2)", "rA", "no correlations"),
        (BOTH + "prior: rA(x, y) = lkj(2)", "rA(x, y)", "all the correlations"),
        (BOTH + 'A(x) ~~ prior("lkj(2)")*A(y)', '"lkj(2)"', "line of its own"),
        (BOTH + "prior: rA = lkj(2); prior: rA = lkj(1)", "rA", "two `prior:` lines"),
    ],
)
def test_a_name_without_meaning_is_pointed_at(text, token, words):
    assert_refused(text, token, words)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("d := A(x)^2", "squares"),
        ("x ~ age; y ~ x; d := `x~age`*`y~x`", "Label the path"),
        ("x ~ a*age; y ~ b*x; `x~age` == b", "own units"),
    ],
)
def test_printed_names_meet_the_same_traps_as_labels(lines, words):
    with pytest.raises(ModelError, match=words):
        refuse_traps(read(BOTH + lines), ["x", "y"])


RA = Key(Kind.COMPONENT_CORRELATION, "A", "x", other="y")
CASEWISE = Key(Kind.CASEWISE, trait="x", other="y", relation="MZ", level="male")
KEYS = [
    RA,
    CASEWISE,
    Key(Kind.CHOLESKY, "A", "y", other="x"),
    Key(Kind.CORRELATION, trait="x", relation="MZ"),
    Key(Kind.SLOPE, trait="y", term=(("age", None),), level="male"),
    Key(Kind.PROPORTION, level="male", category="mild"),
    Key(Kind.RISK, age=60),
    Key(Kind.RISK, age=80),
    Key(Kind.RISK, age=80, level="male"),
]


@pytest.mark.parametrize(
    ("name", "of", "places"),
    [
        ("rA", "x y", [0]),
        ("rA", "y x", [0]),
        ("rA", "X y", []),
        ("rA", "x", []),
        ("casewise", "x y mz MALE", [1]),
        ("casewise", "y x MZ male", []),
        ("casewise", "x y male MZ", []),
        ("A_cholesky", "y x", [2]),
        ("A_cholesky", "x y", []),
        ("correlation", "x MZ", [3]),
        ("rMZ", "x", [3]),
        ("rDZ", "x", []),
        ("y~age", "male", [4]),
        ("proportion", "male mild", [5]),
        ("proportion", "mild male", [5]),
        ("risk", "", [6, 7]),
    ],
)
def test_words_find_their_keys(name, of, places):
    assert matching(KEYS, name, of.split()) == [KEYS[i] for i in places]


def test_a_result_is_indexed_by_the_same_words():
    rows = [SimpleNamespace(key=k, est=i, se=1, lower=0, upper=9) for i, k in enumerate(KEYS)]
    for place, wanted in [
        (0, "rA(x, y)"),
        (0, "rA(y, x)"),
        (0, ("rA", "y", "x")),
        (1, ("casewise", "x", "y", "MZ", "male")),
        (1, ("casewise", "MZ, male", "x", "y")),
        (7, ("risk", None, 80)),
        (7, "risk(by 80)"),
        (8, ("risk", "male", 80)),
    ]:
        assert look_up(rows, wanted) == place
    for wanted in ("risk", "rA", ("risk", 70), 3, ()):
        with pytest.raises(UnknownEstimate):
            look_up(rows, wanted)
