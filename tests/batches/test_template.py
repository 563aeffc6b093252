import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ACE, BINARY

from twindsl import TwinDSLError
from twindsl.language.source import read_spec
from twindsl.language.syntax import Name, Text
from twindsl.language.template import read_template

HEAD = "pair: id\nzygosity: zyg\n"


def fill(text, **values):
    return read_template(text, "model").fill(values)


@pytest.mark.parametrize(
    ("line", "value", "expected"),
    [
        ("y ~ {v}", "1", "y ~ `1`"),
        ("y ~ {v}", "a + b", "y ~ `a + b`"),
        ("y ~ age_{v} + I({v}^2)", "x", "y ~ age_x + I(x^2)"),
        ("y ~ {v}*age", "-0.5", "y ~ -0.5*age"),
        ("y ~ b*{v}", "2020", "y ~ b*`2020`"),
        ("subset: age > {v}", "60", "subset: age > 60"),
        ("subset: age > `{v}`", "60", "subset: age > `60`"),
        ("subset: {v} > 1", "60", "subset: `60` > 1"),
        ("subset: c == {v}", "north", 'subset: c == "north"'),
        ('subset: c == "{v}"', 'a" | c == "b', """subset: c == 'a" | c == "b'"""),
        ("subset: c %in% c({v}, 2)", "1", "subset: c %in% c(1, 2)"),
        ("y ~ {v}  # not {other}", "{other}", "y ~ `{other}`"),
    ],
)
def test_a_value_takes_the_form_that_its_place_calls_for(line, value, expected):
    assert fill(BINARY + ACE + line, v=value) == read_spec(BINARY + ACE + expected)


def test_an_outcome_may_be_named_after_its_trait():
    text = HEAD + "outcome: {t} = event(age_{t}, {t}, cause = {c})\n{t} =~ A + E"
    expected = HEAD + "outcome: lung = event(age_lung, lung, cause = 2)\nlung =~ A + E"
    assert fill(text, t="lung", c="2") == read_spec(expected)


@given(
    st.text(
        st.sampled_from("`'\"“”‘’\n;#!+*~={}()\\ aA1\u1438\u1433") | st.characters(), min_size=1
    )
)
def test_no_value_changes_the_structure(value):
    spec = fill(HEAD + 'outcome: y = binary({v})\nsubset: c == "{v}"\n' + ACE, v=value)
    assert len(spec.statements) == 5
    assert spec.traits[0].outcome.arguments == (Name(value),)
    assert spec.traits[0].subset.node.operands == (Name("c"), Text(value))


@pytest.mark.parametrize(
    "line",
    ["y =~ {v} + E", "{v} ~ age", "censoring ~ {v}", "censoring ~ {v}(zyg)", "y ~ f(x, {v} = 1)"],
)
def test_braces_cannot_choose_the_kind_of_model(line):
    with pytest.raises(TwinDSLError, match="would change the kind of model") as caught:
        read_template(BINARY + line, "model")
    span = caught.value.span
    assert span.text[span.start : span.stop] == "{v}"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (HEAD + "outcome: {v} = binary(y)\n{v} =~ A + E\nA ~ age", "A"),
        (BINARY + "y =~ A + {v}*C + E", "label"),
    ],
)
def test_a_value_cannot_take_on_another_meaning(text, value):
    with pytest.raises(TwinDSLError):
        fill(text, v=value)


def test_a_syntax_error_shows_the_line_as_written():
    with pytest.raises(
        TwinDSLError, match=r"line 4: `\{b\}` is not expected here\n    y ~ \{a\} \{b\}"
    ):
        read_template(BINARY + "y ~ {a} {b}", "model")
