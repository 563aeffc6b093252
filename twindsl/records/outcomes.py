"""What a record holds of each outcome.

A saved result has those fields among its own if the outcome is alone, and else under `outcomes`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

_Record = TypeVar("_Record", bound=Any)


def with_outcomes(record: _Record, parts: Sequence[Any]) -> _Record:
    """Each of `parts` has the `label` of its outcome, which is None if that is alone."""
    if parts[0].label is not None:
        return replace(record, outcomes=parts)
    return replace(record, **{k: x for k, x in vars(parts[0]).items() if k != "label"})
