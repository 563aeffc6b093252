import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ACE, BINARY, EVENT

import twindsl
from twindsl.common import limits
from twindsl.language.parser import parse
from twindsl.language.syntax import Call, Chain, Name, Negation, Number, Statement, Text

WORDS = (
    "y A C D E x a censoring km cox none strata c I spline start lower prior Inf NA H2 rMZ "
    "prior: shares dirichlet lkj rA risk VA `y~x` {a} "
    "subset: missing: group: count: =~ ~~ ~ := == != < %in% + - * / ^ : , = ( ) ; & | ! # "
    '0 1 0.5 1e400 "beta(2,2)" "'
)
TOKENS = [*WORDS.split(), "`a b`", "\n", "\ny ~ ", "\ny =~ ", "\nz := "]
RICH = EVENT + (
    'subset: sex == "male" & born >= 1920\nmissing: c(-99, ".")\n'
    'y =~ a*start(0.3)*A + lower(-Inf)*C + prior("beta(2, 2)")*E\n'
    "y ~ 1 + b*age + age:sex + I(age^2) + spline(age, df = 4) + factor(site, ref = 2)\n"
    'censoring ~ cox(x + strata(zyg), weights = "classic")\nf := sqrt(A + C)/2\na == 2*C\n'
)


def model_or_error(text):
    try:
        model = twindsl.Model(text + "\n")
    except twindsl.TwinDSLError as error:
        assert str(error)  # noqa: PT017
    else:
        assert twindsl.Model(str(model)) == model


@given(st.text())
def test_any_text_gives_a_model_or_our_error(text):
    model_or_error(text)


@settings(max_examples=400)
@given(st.sampled_from(["", BINARY, EVENT]), st.lists(st.sampled_from(TOKENS), max_size=12))
def test_any_run_of_tokens_gives_a_model_or_our_error(head, tokens):
    model_or_error(head + " ".join(tokens))


@settings(max_examples=400)
@given(st.integers(0, len(RICH)), st.integers(0, 8), st.sampled_from(["", *TOKENS]))
def test_any_slip_in_a_model_gives_a_model_or_our_error(at, length, token):
    model_or_error(RICH[:at] + token + RICH[at + length :])


names = st.text("ab1. é-", min_size=1, max_size=4).map(Name)
leaves = names | st.floats(0, 1e30).map(Number) | st.text("ab'\" ", max_size=3).map(Text)


def branches(inner):
    operators = st.sampled_from(["|", "&", "==", "+", "-", "*", "/", ":", "^"])
    return (
        inner.map(Negation)
        | st.builds(lambda a, sign, b: Chain((a, b), (sign,)), inner, operators, inner)
        | st.builds(Call, names, st.tuples(inner), st.tuples(st.tuples(names, inner)))
    )


@given(st.recursive(leaves, branches, max_leaves=8))
def test_a_printed_tree_parses_back_to_itself(tree):
    statement = Statement(Name("z"), ":=", tree)
    assert parse(str(statement)) == (statement,)


@pytest.mark.parametrize(
    "text",
    [
        "y =~ A +\n  C + # shared\n\n E",
        "y =~ A\n ! a comment\n + C\n + E;",
        "y =~\n A+C+E",
        "`y` =~\u00a0A + C\t+ E",
    ],
)
def test_lines_go_on_as_in_lavaan(text):
    assert twindsl.Model(BINARY + text) == twindsl.Model(BINARY + ACE)


@pytest.mark.parametrize("end", ["\r\n", *"\r\v\f\x1c\x1d\x1e\x85\u2028\u2029"], ids=ascii)
def test_every_kind_of_line_end_ends_a_comment(end):
    text = BINARY + "y =~ A + E # the best model\nsubset: age > 50 ! as in old.twin"
    assert twindsl.Model(text.replace("\n", end)) == twindsl.Model(text)
    with pytest.raises(twindsl.TwinDSLError, match="line 6: the character `@`"):
        twindsl.Model((text + "\n@").replace("\n", end))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_files_from_word_processors_are_read(tmp_path, encoding):
    text = BINARY + 'subset: land == "Færøerne"\n' + ACE
    path = tmp_path / "model.twin"
    path.write_bytes(
        text.replace('"', "“", 1).replace('"', "”").replace("\n", "\r\n").encode(encoding)
    )
    assert twindsl.Model(path) == twindsl.Model(str(path)) == twindsl.Model(text)


@pytest.mark.parametrize(
    ("text", "token", "words"),
    [
        ("y =~ A + + E", "+", "not expected"),
        ("y =~ A C + E", "C", "missing before it"),
        ("y =~ A + C +", "+", "not finished"),
        ("y =~ A + C +\ncensoring ~ none", "+", "not finished"),
        ("y = A + E", "=", "Write `=~`"),
        ("censoring ~ km(zyg\ny =~ A + E", "(", "never closed"),
        ("y ~ age$", "$", "no meaning"),
        ('subset: a == "x', '"', "never closed"),
        ("y =~ A + C + D + E", "D", "two correlations"),
        ("y =~ A + C", "C", "lack E"),
        ("y =~ ACE", "ACE", "Did you mean `A + C + E`"),
        ("y =~ A + A + E", "A", "stands twice"),
        ("y =~ 1.5*A + E", "1.5*A", "not a share"),
        ("y =~ c(1, 2)*A + E", "c(1, 2)*A", "add a `group:`"),
        ("y =~ A + E; y ~~ y", "y", "Keep one"),
        ("z =~ A + E", "z", "cannot stand before"),
        ("y ~ age^2", "age^2", "I(age^2)"),
        ("y ~ a - b", "b", "cannot be subtracted"),
        ("y ~ eval(x)", "eval", "no function"),
        ("y ~ spline(x, df = 400)", "400", "from 1 to 20"),
        ("y =~ A + E; h := A + C", "C", "not a component, label or defined name"),
        ("y =~ A + E; risk := A", "risk", "already has a meaning"),
        ("y =~ A + C + E; A*C == 0.1", "A*C", "must be linear"),
        ("y =~ A + E; C ~ age", "C", "not in the model"),
        ("y =~ strat(0.3)*A + E", "strat", "Did you mean `start`"),
        ('y =~ prior("betta(2, 2)")*A + E', '"betta(2, 2)"', "Did you mean `beta`"),
        ('y =~ prior("beta(2)")*A + E', '"beta(2)"', "beta(alpha, beta)"),
        ('y =~ A + prior("beta(2, 2)")*Q + E', "Q", "not a variance component"),
        ("censoring ~ kaplan(zyg)", "kaplan", "censoring models"),
        ('censoring ~ km(zyg, weights = "clasic")', '"clasic"', "Did you mean `classic`"),
        ("zygosity: other", "zygosity", "stands twice"),
        ("subsett: a == 1", "subsett", "Did you mean `subset`"),
    ],
)
def test_errors_point_at_the_token(text, token, words):
    with pytest.raises(twindsl.TwinDSLError) as caught:
        twindsl.Model(EVENT + text)
    span = caught.value.span
    assert (span.line, span.text[span.start : span.stop]) == (4, token)
    assert words in str(caught.value)
    assert f"\n    {' ' * span.start}{'^' * len(token)}\n" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * (limits.MODEL_CHARACTERS + 1), "more than 50,000 characters"),
        ("z := " + "(" * 5000 + "A" + ")" * 5000, "nested more than 20"),
        ("y ~ " + " + ".join(f"x{i}" for i in range(3000)), "more than 200 terms"),
        ("z := " + " + ".join(["A"] * 5000), "more than 200 parts"),
        (
            "z0 := A\n" + "".join(f"z{i + 1} := z{i}*z{i}\n" for i in range(60)),
            "more than 200 parts",
        ),
    ],
    ids=["size", "nesting", "terms", "sum", "doubling"],
)
def test_text_past_a_limit_is_refused(text, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        twindsl.Model(BINARY + ACE + text)
