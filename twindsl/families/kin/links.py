"""Related pairs of people, and the families that they form."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from twindsl.common import limits
from twindsl.errors import DataError, Span
from twindsl.families.relations import Relation


@dataclass(frozen=True)
class Links:
    """both: two rows, with the indices of each pair's people. Across generations, elder first.
    relation, across: each pair's index among `relations`, and whether its generations differ.
    alone: for each person, the relation to stand under if no relative is left.
    unpaired: two rows, with further people who are of one family though they make no pair.
    """

    both: np.ndarray
    relations: tuple[Relation, ...]
    relation: np.ndarray
    across: np.ndarray
    alone: np.ndarray
    unpaired: np.ndarray = field(default_factory=lambda: np.empty((2, 0), dtype=np.intp))


def pairs_within(group: np.ndarray) -> np.ndarray:
    """Two rows: the indices of every two people of one group. Those of the group -1 have none."""
    order = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :]
    later = np.searchsorted(group[order], group[order], side="right") - np.arange(len(order)) - 1
    first = np.repeat(np.arange(len(order)), later)
    step = np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
    return order[np.array([first, first + step + 1])]


def spanning_pairs(group: np.ndarray) -> np.ndarray:
    """Two rows of places: the fewest pairs that connect each group."""
    places = np.flatnonzero(group >= 0)
    centre = np.empty(int(group.max(initial=-1)) + 1, dtype=np.intp)
    centre[group[places]] = places
    return np.array([places, centre[group[places]]])


def connected(size: int, *edges: np.ndarray) -> np.ndarray:
    """A number for each of `size` people, equal where a chain of these pairs joins them."""
    first, second = np.hstack(edges)
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), (size, size))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def require_small(family: np.ndarray, rows: np.ndarray, remedy: str, span: Span | None) -> None:
    """Pairs grow with the square of a family's size. `family` and `rows` are each person's."""
    sizes = np.bincount(family)
    if sizes.max(initial=0) > limits.FAMILY:
        row = rows[np.argmax(family == sizes.argmax())]
        problem = f"the family of row {row} links {sizes.max():,} people"
        raise DataError(f"{problem}, and at most {limits.FAMILY:,} are allowed", remedy, span)


def require_few_pairs(pairs: float, remedy: str, span: Span | None) -> None:
    if pairs > limits.RELATED_PAIRS:
        problem = f"the families may hold more than {limits.RELATED_PAIRS:,} related pairs"
        raise DataError(problem, remedy, span)


def usual_place(relations: Sequence[Relation], *wanted: str) -> int:
    """That of the first of these names that occurs, or else of the most distant relation."""
    names = [relation.name for relation in relations]
    return next((names.index(name) for name in wanted if name in names), len(names) - 1)
