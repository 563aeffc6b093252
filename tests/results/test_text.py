"""The page for the terminal."""

import textwrap

from hypothesis import given
from hypothesis import strategies as st

from twindsl.results.document import Items, Paragraph, Table
from twindsl.results.text import as_text


@given(st.lists(st.integers(1, 95), min_size=1, max_size=12))
def test_lines_break_where_textwrap_breaks_them(lengths):
    text = " ".join(("a-b" * 32)[:length] for length in lengths)
    options = {"break_on_hyphens": False, "break_long_words": False}
    for block, first, later in ((Paragraph(text), "  ", "  "), (Items([text]), "  - ", "    ")):
        wrapper = textwrap.TextWrapper(88, first, later, **options)
        assert as_text([block]) == wrapper.fill(text)


def test_what_stands_in_backticks_stays_on_one_line():
    lines = as_text([Paragraph("x" * 80 + " `y =~ A + E`")]).splitlines()
    assert lines[1:] == ["  `y =~ A + E`"]


def test_braces_in_a_table_are_text():
    table = Table(["{0}", "n"], [["{", "{1:>9}"]], 1)
    assert as_text([table]).splitlines() == ["  {0}       n", "  {    {1:>9}"]
