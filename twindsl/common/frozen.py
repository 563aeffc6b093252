"""A quick way to change a frozen record, for those that are made by the thousand."""

from typing import TypeVar

_T = TypeVar("_T")


def amended(record: _T, **fields: object) -> _T:
    """`dataclasses.replace` at a fraction of its cost. It is for a class that holds nothing but its
    fields: one with no cached property and no `__post_init__`.
    """
    found = object.__new__(type(record))
    vars(found).update(vars(record), **fields)
    if len(vars(found)) > len(vars(record)):
        raise TypeError(f"{type(record).__name__} lacks one of the fields {', '.join(fields)}")
    return found
