"""Notices as sentences."""

import re
import subprocess
import sys
from dataclasses import replace

import pytest

from twindsl.common.notices import Public, note, phrase, warning
from twindsl.results.privacy import without_small_counts
from twindsl.results.wording import environment, templates, worded

NAIVE = warning("naive_analysis", twins=1200, age=Public(95))


def test_every_template_is_jinja_on_both_sides_of_its_title():
    """A warning of a curve has its ages between the two. Single braces would be printed."""
    for part in (part for each in templates().values() for part in each.split(": ", 1)):
        environment().from_string(part)
        texts = [text for _, kind, text in environment().lex(part) if kind == "data"]
        assert not re.search(r"[{}]", "".join(texts)), part


@pytest.mark.parametrize("name", ["{{ 7 * 7 }}", "{% if", "{level}", "twins & <co-twin>"])
def test_a_users_words_are_printed_as_they_are(name):
    plain = replace(note("reference_level", column=name, level=name), of_relatives=True)
    assert worded(plain) == f"The reference level of `{name}` is `{name}`."
    nested = note("of_diagnoses", what=phrase("column_matched", name=name, column="x"))
    assert worded(nested) == f"In the diagnoses: `{name}` is the column `x`."


def test_a_sentence_may_differ_for_relatives():
    assert "1,200 twins censored" in worded(NAIVE)
    assert "1,200 family members censored" in worded(replace(NAIVE, of_relatives=True))


def test_a_hidden_number_passes_through_the_filters():
    assert "[hidden] twins censored before age 95" in worded(without_small_counts(NAIVE, 5))
    knots = without_small_counts(note("spline_knots", covariate="x", knots=[1.5, 2.5]), 5)
    assert "at about [hidden], [hidden] and" in worded(knots)


def test_a_condition_tells_zero_from_nothing():
    cells = [phrase("concordant_cell", both=0, kind="MZ", worth=x) for x in (0.0, None)]
    assert list(map(worded, cells)) == ["0 MZ (worth 0.0)", "0 MZ"]


def test_importing_does_not_load_jinja():
    script = "import sys, twindsl.cli, twindsl.results; print('jinja2' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"False"
