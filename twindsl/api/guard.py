"""No analysis, and no result of one, writes over a file that the analysis reads."""

from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

from twindsl.common.writing import check_outputs, existing_files
from twindsl.results.result import Result

_Function = TypeVar("_Function", bound=Callable[..., object])
_INPUTS = ("self", "model", "data", "diagnoses", "each_row")
_OUTPUTS = ("out", "draws_out")


def guarding_inputs(function: _Function) -> _Function:
    """Check the function's outputs against its inputs, and tell its result what those were."""
    parameters = list(signature(function).parameters)

    @wraps(function)
    def guarded(*values: Any, **keywords: Any) -> object:
        given = dict(zip(parameters, values, strict=False)) | keywords
        named = [path for name in _INPUTS for path in _paths_in(given.get(name))]
        files = existing_files([*named, *_lists_in(given.get("each"))])
        check_outputs(map(given.get, _OUTPUTS), files)
        result = function(*values, **keywords)
        if isinstance(result, Result):
            result._files = files
        return result

    return cast("_Function", guarded)


def _paths_in(value: object) -> Iterator[object]:
    """Models and results know the `_files` that they were made from."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _paths_in(each)
    else:
        yield from getattr(value, "__dict__", {}).get("_files", [value])


def _lists_in(each: object) -> Iterator[object]:
    """A batch takes the values of a name from a path, or from text such as `@file`."""
    for value in each.values() if isinstance(each, Mapping) else ():
        if not isinstance(value, str):
            yield value
        elif value.startswith("@"):
            yield value[1:]
