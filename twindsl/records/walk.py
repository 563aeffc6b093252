"""Going through a record of any kind, part by part."""

from collections.abc import Callable, Mapping
from dataclasses import is_dataclass, replace
from typing import Any


def transformed(value: Any, change: Callable[[object], object]) -> Any:
    """A copy of a nested record, with `change` applied to every part, from the outside in."""
    value = change(value)
    if isinstance(value, Mapping):
        return {key: transformed(each, change) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(transformed(each, change) for each in value)
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **transformed(vars(value), change))
    return value


def parts_of(value: object, kind: Any) -> list[Any]:
    """Those of a nested record that are of this type."""
    found = []

    def keep(part: object) -> object:
        if isinstance(part, kind):
            found.append(part)
        return part

    transformed(value, keep)
    return found
