"""Annotations that say how a field of a record is written as JSON."""

from typing import Annotated, TypeAlias, TypeVar

_T = TypeVar("_T")
# A part whose keys stand among its owner's in the JSON.
Inline: TypeAlias = Annotated[_T, "inline"]
# A field that the JSON leaves out while it is None.
Absent: TypeAlias = Annotated[_T | None, "absent"]
