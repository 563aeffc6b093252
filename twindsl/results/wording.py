"""Notices as sentences, from the Jinja templates in the folder `sentences`.

A template's name is the notice's code. Codes are in the JSON, so a released one keeps its meaning.
A warning opens with its title and a colon.

A template's variables are the notice's facts, and `relatives`, which is true if the pairs are not
all twins. Facts are only ever printed, so a user's column or level is never read as a template. A
fact that is None prints as nothing, and one that is a `Phrase` as its own sentence.

Use these filters on numbers, since they let a number through that a report has hidden:

    number(".2f")     in that format of Python's
    count("pair")     `1 pair`, `2,000 pairs`
    exact, percent    with all its digits; a proportion as a percentage

And these on lists:

    listing(8)        the first few items, or one item, in backticks
    series("or")      `a, b or c`
    join("; ")        all items, with that text between them
"""

from __future__ import annotations

import tomllib
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any

from twindsl.common.notices import Notice, Phrase
from twindsl.errors import counted, listing
from twindsl.language.syntax import number_text

if TYPE_CHECKING:
    import jinja2

# It stands in place of a number that a report must not show.
HIDDEN = Phrase("hidden", text="[hidden]")


def worded(what: Phrase) -> str:
    """The whole sentence. That of a notice says which model and ages it is of."""
    if not isinstance(what, Notice):
        return _sentence(what, relatives=False)
    if not what.ages:
        text = _sentence(what, what.of_relatives)
        return f"{what.model}: {text}" if what.model else text
    ages = ", ".join(f"{age:g}" for age in what.ages)
    place = f"{what.model}, age {ages}" if what.model else f"age {ages}"
    last = f"at {max(what.ages):g}, " if what.varies else ""
    body = _render(templates()[what.code].partition(": ")[2], what, what.of_relatives)
    return f"{title(what)} ({place}): {last}{body}"


def title(notice: Notice) -> str:
    """The words before the template's first colon."""
    return _render(templates()[notice.code].partition(": ")[0], notice, notice.of_relatives)


def sentences(notices: Iterable[Notice], warnings: bool) -> list[str]:
    """The sentences of the warnings, or else of the notes."""
    return [worded(each) for each in notices if each.is_warning == warnings]


def series(items: Sequence[str], word: str = "and") -> str:
    """`a, b and c`."""
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


@cache
def templates() -> dict[str, str]:
    """The source of each template, by its code."""
    files = resources.files(__package__).joinpath("sentences").iterdir()
    return tomllib.loads("".join(file.read_text("utf-8") for file in files))


@cache
def environment() -> jinja2.Environment:
    """Jinja with our filters. It is imported only once there is a sentence to make."""
    import jinja2

    found = jinja2.Environment(
        undefined=jinja2.StrictUndefined, finalize=lambda value: "" if value is None else value
    )
    filters: dict[str, Callable[..., str]] = {
        "number": format,
        "exact": number_text,
        "percent": lambda x: f"{x:.2%}" if 0 < x < 0.01 else f"{x:.1%}",
        "listing": lambda items, most=8: listing(
            [items] if isinstance(items, str) else items, most
        ),
        "series": series,
        "join": lambda items, between: between.join(map(str, items)),
    }
    found.filters |= {name: _unless_worded(each) for name, each in filters.items()}
    found.filters["count"] = _count
    return found


class _Worded(str):
    """A fact that was a `Phrase`, such as `HIDDEN` in place of a number."""


def _unless_worded(show: Callable[..., str]) -> Callable[..., str | None]:
    return lambda x, *options: x if isinstance(x, _Worded | None) else show(x, *options)


def _count(number: float | _Worded, noun: str) -> str:
    return f"{number} {noun}s" if isinstance(number, _Worded) else counted(number, noun)


def _sentence(what: Phrase, relatives: bool) -> str:
    return _render(templates()[what.code], what, relatives) if what.text is None else what.text


def _render(source: str, what: Phrase, relatives: bool) -> str:
    def variable(fact: Any) -> Any:
        if isinstance(fact, list | tuple):
            return [variable(each) for each in fact]
        if isinstance(fact, Notice):
            return _Worded(worded(fact))
        return _Worded(_sentence(fact, relatives)) if isinstance(fact, Phrase) else fact

    facts = {name: variable(fact) for name, fact in what.facts.items()}
    return _compiled(source).render(facts, relatives=relatives)


@cache
def _compiled(source: str) -> jinja2.Template:
    return environment().from_string(source)
