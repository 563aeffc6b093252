"""Names in braces belong to the grammar, and only a template may have them."""

import pytest
from model_texts import ACE, HEAD, assert_refused, read

from twindsl.language.parser import parse
from twindsl.language.syntax import Name, Placeholder
from twindsl.language.template import read_template


@pytest.mark.parametrize("written", ["{a}", "age_{a}", "{a}.{b}2"])
def test_a_placeholder_is_one_token(written):
    (statement,) = parse(f"y ~ {written}", is_template=True)
    assert statement.right == Placeholder(written)
    assert_refused(f"{ACE}y ~ {written}", "{", "twindsl batch")


def test_a_template_prints_as_it_was_written():
    line = 'y ~ {a} + `{b}` + factor(x_{c}, ref = "{d}")'
    template = read_template(line + " # {e}", "model")
    assert (str(template), template.slots) == (line, ["a", "b", "c", "d"])


def test_no_letter_is_taken_for_a_brace():
    template = read_template(ACE + "y ~ \u1438a\u1433", "model")
    assert not template.slots
    assert template.fill({}).traits[0].covariates() == (Name("\u1438a\u1433"),)


def test_printed_names_are_filled_in():
    text = HEAD + (
        "outcome: {a} = binary({a}); outcome: {b} = binary({b}); {a} + `{b}` =~ A + E\n"
        "prior: rA({a}, {b}) = normal(0, {sd})"
    )
    values = {"a": "x", "b": "y", "sd": "0.3"}
    assert read_template(text, "model").fill(values) == read(text.format_map(values))
