"""Records to and from JSON, by their fields' names and types.

Two fields bring more keys than their own. `notices` brings `notes` and `warnings`, the sentences
alone, and `key` brings `name`, `group` and any `age`.
"""

import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from twindsl.common.keys import Key, Kind
from twindsl.common.notices import Notice, Phrase, quoted
from twindsl.records.parts import WITHHELD, Count, EstimateRow
from twindsl.results.numbers import BLANK
from twindsl.results.wording import sentences, worded

JSON = dict[str, Any]
_T = TypeVar("_T")


def as_json(record: Any) -> JSON:
    """A record as a JSON object, with a key for each field."""
    found: JSON = {}
    for name, _, marks in _fields(record.__class__):
        value = getattr(record, name)
        if name == "notices":
            found |= {"notes": sentences(value, False), "warnings": sentences(value, True)}
        elif name == "key":
            found |= {"name": value.name, "group": value.group}
            found |= {"age": value.age} if value.age else {}
        if value is None and (marks or isinstance(record, Key)):
            continue
        found |= plain(value) if "inline" in marks else {name: plain(value)}
    if isinstance(record, EstimateRow):
        found["kind"] = record.key.section
        found |= {"along": list(record.key.along[0])} if record.key.along else {}
    return found


def public(content: Any) -> Any:
    """The JSON as users get it: without the nested `key` of each estimate, which only saved files
    need.
    """
    if isinstance(content, list):
        return [public(each) for each in content]
    if not isinstance(content, dict):
        return content
    return {k: public(v) for k, v in content.items() if not (k == "key" and isinstance(v, dict))}


def plain(value: Any) -> Any:
    """Any value of a record as JSON."""
    if value is None or type(value) in (float, str, int, bool):
        return value
    if isinstance(value, Count):
        return BLANK if value == WITHHELD else f"<{value.value}" if value.is_hidden else value.value
    if isinstance(value, Notice):
        level = "warning" if value.is_warning else "note"
        return {"code": value.code, "level": level, "text": worded(value)}
    if isinstance(value, Phrase | Kind):
        return value.value if isinstance(value, Kind) else worded(value)
    if is_dataclass(value):
        return as_json(value)
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    return value.item() if hasattr(value, "item") else value  # NumPy's numbers.


def from_json(kind: Callable[..., _T], content: JSON) -> _T:
    """The record of this `kind` that `as_json` wrote. Unknown keys are ignored. Content of the
    wrong shape raises a `TypeError`, a `KeyError` or a `ValueError`.
    """
    values = {}
    for name, hint, marks in _fields(kind):
        part, is_optional = _without_none(hint)
        if "inline" not in marks:
            values[name] = _typed(hint, content.get(name) if is_optional else content[name])
        elif get_origin(part) is Mapping:
            values[name] = _typed(part, {k: v for k, v in content.items() if k not in values})
        else:
            is_absent = is_optional and _fields(part)[0][0] not in content
            values[name] = None if is_absent else _typed(part, content)
    return kind(**values)


def _typed(hint: Any, value: Any) -> Any:
    hint, is_optional = _without_none(hint)
    origin, parts = get_origin(hint), get_args(hint)
    if value is None and is_optional:
        return None
    if origin is Mapping:
        return {key: _typed(parts[1], each) for key, each in dict(value).items()}
    if origin in (Sequence, tuple):
        hints = parts if origin is tuple and ... not in parts else [parts[0]] * len(value)
        return tuple(_typed(*each) for each in zip(hints, _checked(value, list), strict=True))
    if hint is Notice:
        return Notice(value["code"], {}, _checked(value["text"], str), value["level"] == "warning")
    if hint is Phrase:
        return quoted(_checked(value, str))
    if hint is Count and value == BLANK:
        return WITHHELD
    if hint is Count:
        is_hidden = isinstance(value, str) and value.startswith("<")
        return Count(int(value[1:]), True) if is_hidden else Count(_checked(value, float))
    if is_dataclass(hint) and isinstance(hint, type):
        return from_json(hint, _checked(value, dict))
    return Kind(value) if hint is Kind else _checked(value, hint)


def _checked(value: Any, kind: type) -> Any:
    if not isinstance(value, (int, float) if kind is float else kind):
        raise TypeError(f"{value!r} is no {kind.__name__}")
    return value


def _without_none(hint: Any) -> tuple[Any, bool]:
    if get_origin(hint) in (UnionType, typing.Union) and NoneType in get_args(hint):
        return get_args(hint)[0], True
    return hint, False


@cache
def _fields(kind: Any) -> list[tuple[str, Any, tuple[str, ...]]]:
    """Each field's name, its type, and whether it is marked as `inline` or `absent`."""
    marked, plain = get_type_hints(kind, include_extras=True), get_type_hints(kind)
    return [(name, plain[name], getattr(hint, "__metadata__", ())) for name, hint in marked.items()]
