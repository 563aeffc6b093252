"""Twin order: whether each person is twin 1 or twin 2, as far as the file says."""

import numpy as np

from twindsl.families.people import People
from twindsl.families.zygosity import OPPOSITE_SEX
from twindsl.language.declarations import Long, Wide

# The order is 1 or 2 in a file that has one, and else 0. This is added for an opposite-sex twin.
OPPOSITE = 4


def twin_order(layout: Long | Wide, people: People) -> np.ndarray:
    """The rows of a long file come in any order, and so do the twins of a double-entered one."""
    found = np.int8(OPPOSITE) * (people.zygosity == OPPOSITE_SEX)
    if isinstance(layout, Wide) and not layout.double:
        found += (1 + people.twins.places // len(people.twins.table.index)).astype(np.int8)
    return found
