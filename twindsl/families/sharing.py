"""Work on the people that the traits of a batch have in common is done once in each process."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from twindsl.errors import TwinDSLError
from twindsl.families.twins import Twins
from twindsl.language.derived import stored_columns
from twindsl.language.syntax import Name

_T = TypeVar("_T")


def once(twins: Twins, key: object, names: Iterable[Name], read: Callable[[Twins], _T]) -> _T:
    """`read(twins)`, which may look at nothing but the columns of `names` and what `key` holds.

    Its result is shared, so nobody may write to it. Its notices are told again to each trait, and
    its errors are raised for each.
    """
    if (common := twins.table.common) is None:
        return read(twins)
    # Unlike equality, `repr` tells apart codes that have too many digits for a float.
    names = tuple(names)
    made = twins.made(repr((key, names)))
    if not made:
        apart = twins.unchecked()
        with suppress(TwinDSLError):
            headers = (h for n in stored_columns(names) for h in twins.unchecked().headers(n))
            if common.headers.issuperset(headers):
                value = read(apart)
                apart.findings.raise_errors()
                made.update(value=value, notices=apart.findings.notices)
    if not made:
        return read(twins)
    twins.findings.tell(*made["notices"])
    return made["value"]
