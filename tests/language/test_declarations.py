"""The table of declarations checks the text and makes the manual's table."""

import runpy
from pathlib import Path

import pytest
from model_texts import ACE, assert_refused, read

from twindsl.errors import ModelError
from twindsl.language.keywords import DECLARATIONS

FORMS = [(word, form) for word, each in DECLARATIONS.items() for form in each.forms]


def model_with(word, right):
    """A small model with this declaration, and with what that needs and allows."""
    rules = DECLARATIONS[word]
    lines = {"pair": "id", "zygosity": "zyg", "outcome": "cancer = binary(y)"}
    if word == "across":
        lines["group"] = "sex"
    if rules.needs_outcome:
        lines["outcome"] = f'cancer = {rules.needs_outcome}("C18")'
    lines = {key: line for key, line in lines.items() if key not in rules.excludes} | {word: right}
    traits = "cancer" if lines["outcome"].startswith("cancer") else "t0 + t1"
    return "".join(f"{key}: {line}\n" for key, line in lines.items()) + f"{traits} =~ A + C + E\n"


@pytest.mark.parametrize(("word", "form"), FORMS, ids=[f"{w}: {f.example}" for w, f in FORMS])
def test_every_example_is_read_and_takes_no_other_argument(word, form):
    read(model_with(word, form.example))
    if form.required or form.optional:
        wrong = model_with(word, form.example[:-1] + ", qqq = 1)")
        assert_refused(wrong, "qqq", f"`{(*form.required, *form.optional)[-1]}`")


@pytest.mark.parametrize(
    ("word", "other"), [(w, other) for w, each in DECLARATIONS.items() for other in each.excludes]
)
def test_a_declaration_excludes_those_that_it_lists(word, other):
    text = model_with(word, DECLARATIONS[word].forms[0].example) + f"{other}: qqq"
    assert_refused(text, "qqq", "cannot stand beside")


@pytest.mark.parametrize(
    ("text", "token", "words"),
    [
        (ACE + "grup: sex", "grup", "Did you mean `group`"),
        (ACE + "valid: 1; valid: 2", "valid", "`valid: c(1, 2)`"),
        (ACE + "subset: year(born) = 1950", "year(born)", "write `==`"),
        (ACE + "follow: dates(born, exit)", "follow", "no outcome reads"),
        (model_with("pair", "correlation(n = n)") + "weight: w", "weight", "published moments"),
    ],
)
def test_a_line_out_of_place_is_pointed_at(text, token, words):
    assert_refused(text, token, words)


def test_a_missing_line_is_named_with_an_example():
    with pytest.raises(ModelError, match=r"no `zygosity:` line\nAdd one such as `zygosity: zyg`"):
        read(ACE.replace("zygosity: zyg", "family: none; count: n"))


def test_the_manual_has_the_current_table():
    """`python docs/reference.py` renews it."""
    script = runpy.run_path(Path(__file__).parents[2] / "docs" / "reference.py")
    assert script["LANGUAGE"].read_text(encoding="utf-8") == script["language_page"]()
