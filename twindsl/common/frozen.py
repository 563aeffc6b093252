"""A quick way to change a frozen record, for those that are made by the thousand."""

from typing import TYPE_CHECKING

__all__ = ["amended"]

if TYPE_CHECKING:
    # Under this name, mypy checks the fields.
    from dataclasses import replace as amended
else:

    def amended(record: object, **fields: object) -> object:
        """`dataclasses.replace` at a fraction of its cost, for a class with no `__post_init__`."""
        kind, own = type(record), vars(record)
        found, names = object.__new__(kind), kind.__dataclass_fields__
        # What has been cached was worked out from the old fields, and is left behind.
        vars(found).update(own if len(own) == len(names) else {n: own[n] for n in names}, **fields)
        if len(vars(found)) > len(names):
            raise TypeError(f"{kind.__name__} lacks one of the fields {', '.join(fields)}")
        return found
