"""The floor and the ceiling of `continuous(y, floor = 0, ceiling = 28)`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from twindsl.common.notices import where
from twindsl.errors import DataError
from twindsl.families import subset
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic
from twindsl.language.syntax import Node

FLOOR, CEILING = "floor", "ceiling"


@dataclass(frozen=True)
class Limit:
    """`name` is `FLOOR` or `CEILING`, and `node` its `value` as written."""

    name: str
    value: float
    node: Node

    @property
    def sign(self) -> int:
        """That of the other values' distance from it."""
        return 1 if self.name == FLOOR else -1

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Which values are at it, allowing for the rounding of an expression."""
        return np.isclose(values, self.value, rtol=1e-12, atol=0)

    def require_within(self, values: np.ndarray, rows: np.ndarray, trait: Node) -> None:
        """A value past the limit may as well be a code for missing, so it is not guessed at."""
        if (past := (self.sign * (values - self.value) < 0) & ~self.holds(values)).any():
            rows, first = np.unique(rows[past], return_index=True)
            found = where(rows, [f"{value:g}" for value in values[past][first[:4]]])
            raise DataError(
                f"`{trait}` is {'below' if self.sign > 0 else 'above'} its {self.name} in {found}",
                f"Name a code for unknown in `missing:`, or correct the {self.name}. Values that "
                "mean past the limit must be set to it in the data.",
                self.node.span,
            )


def inner_end(score: np.ndarray, name: str) -> np.ndarray:
    """The normal score of a limit, from that of the mean rank of those who are at it. It lies at
    the inner end of their ranks, which is twice as far into the distribution.
    """
    sign = 1 if name == FLOOR else -1
    return sign * ndtri(np.minimum(2 * ndtr(sign * score), 1 - 1e-12))


def read_limits(given: Mapping[str, Node]) -> tuple[Limit, ...]:
    found = tuple(_limit(name, given[name]) for name in (FLOOR, CEILING) if name in given)
    if len(found) == 2 and found[0].value >= found[1].value:
        raise found[1].node.error("the ceiling must be above the floor", "Correct one of them.")
    return found


def _limit(name: str, node: Node) -> Limit:
    """A number, or arithmetic such as `log(0.5)`."""
    if not node.names():
        check_arithmetic(node, DATA_FUNCTIONS)
        if np.isfinite(value := float(subset.compute(node, {}))):
            return Limit(name, value, node)
    raise node.error(f"the {name} is one number", f"Write it as in `{name} = 10`.")
