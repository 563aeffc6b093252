"""Writes docs/api.md from the docstrings, and the table of declarations in docs/language.md from
the one that checks a model: `python docs/reference.py`. Tests keep both current.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import twindsl
from twindsl import results
from twindsl.api.options import FitOptions, Options
from twindsl.api.simulate import Design, Simulation
from twindsl.language.keywords import DECLARATIONS

PAGE = Path(__file__).parent / "api.md"
LANGUAGE = PAGE.with_name("language.md")
OPENING = """# Python reference

`python docs/reference.py` makes this page from the docstrings, which `help()` shows too. The
examples need `import twindsl`, and the files of the [README](../README.md), with the model in
`ace.twin`."""
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?: {4}.*\n?)+)", re.MULTILINE)
# Their keywords stand once, at the end of the page.
_SHARED = {"Options": (FitOptions, Options), "Designs": (Design,)}
_SHARED_NAMES = {name for own in _SHARED.values() for each in own for name in each.__annotations__}


def _entries(text: str) -> str:
    """A section of names, each with an indented description, as a list."""
    lines = []
    for heading, description in _ENTRY.findall(text):
        names, _, kind = heading.partition(" : ")
        label = f"`{names}`" + (f" (`{kind}`)" if kind else "")
        lines.append(f"- {label}: " + "\n  ".join(inspect.cleandoc(description).splitlines()))
    return "\n".join(lines)


def _docstring(thing: object) -> Iterator[str]:
    opening, *parts = _SECTION.split(inspect.getdoc(thing) or "")
    yield opening.strip()
    for title, text in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{text.strip()}\n```"
        elif title != "Other Parameters":
            yield f"**{title}**\n\n{_entries(text)}"


def _signature(name: str, function: Callable) -> str:
    shown, has_shared = [], "Other Parameters" in (function.__doc__ or "")
    own = inspect.signature(function).parameters.values()
    for each in (each for each in own if each.name != "self"):
        if not (
            has_shared and each.name in _SHARED_NAMES and f"\n{each.name}\n" not in function.__doc__
        ):
            shown.append(each.replace(annotation=each.empty))
    text = str(inspect.Signature(shown))
    return f"{name}{text[:-1]}, …)".replace("(, ", "(") if has_shared else name + text


def _function(name: str, function: Callable, level: int) -> Iterator[str]:
    yield f"{'#' * level} {name}"
    yield f"`{_signature(name, function)}`"
    yield from _docstring(function)


def _class(kind: type) -> Iterator[str]:
    """With its own members. Those of `Result` stand under that."""
    yield f"### {kind.__name__}"
    yield from _docstring(kind)
    bases = [kind, *(base for base in kind.__mro__[1:2] if base.__name__ == "OneModel")]
    for name, member in (item for base in bases for item in vars(base).items()):
        if (name[0] == "_" and name != "__getitem__") or not member.__doc__:
            continue
        if isinstance(member, property):
            yield f"#### {kind.__name__}.{name}"
            yield from _docstring(member)
        elif inspect.isfunction(member):
            yield from _function(f"{kind.__name__}.{name}", member, 4)


def page() -> str:
    public = [getattr(twindsl, name) for name in twindsl.__all__]
    blocks = [OPENING, "## Functions"]
    for function in filter(inspect.isfunction, public):
        blocks += _function(function.__name__, function, 3)
    returned = [
        getattr(results, name) for name in results.__all__ if name not in ("Demo", "Result")
    ]
    classes = {
        "Classes": filter(inspect.isclass, public),
        "Results": [results.Result, *returned, Simulation],
    }
    for title, kinds in classes.items():
        blocks += [f"## {title}", *(block for kind in kinds for block in _class(kind))]
    for title, groups in _SHARED.items():
        blocks += [
            f"## {title}",
            _entries("\n".join(inspect.getdoc(each) or "" for each in groups)),
        ]
    return "\n\n".join(blocks) + "\n"


def _declarations() -> Iterator[str]:
    """A row for each form of each declaration, with the arguments that its text leaves out."""
    for word, declaration in DECLARATIONS.items():
        for form in declaration.forms:
            shown = form.example + form.meaning
            others = ", ".join(f"`{name}`" for name in form.optional if f"{name} =" not in shown)
            meaning = form.meaning.replace("|", "\\|") + (
                f" Also takes {others}." if others else ""
            )
            yield f"| `{word}: {form.example}` | {meaning} |\n"


def language_page() -> str:
    heading = "| Declaration | Means |\n| --- | --- |\n"
    before, after = LANGUAGE.read_text(encoding="utf-8").split(heading)
    return before + heading + "".join(_declarations()) + after[after.index("\n\n") + 1 :]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    LANGUAGE.write_text(language_page(), encoding="utf-8")
