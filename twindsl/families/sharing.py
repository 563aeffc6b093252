"""Work on the people that the traits of a batch have in common is done once in each process."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

from twindsl.errors import TwinDSLError
from twindsl.families.twins import Twins
from twindsl.language.derived import stored_columns
from twindsl.language.syntax import Name

_T = TypeVar("_T")
# Traits that each have their own subset would otherwise fill the memory.
_MOST_KEPT = 24


def once(twins: Twins, key: object, names: Iterable[Name], read: Callable[[Twins], _T]) -> _T:
    """`read(twins)`, which may look at nothing but the columns of `names` and what `key` holds.

    Its result is shared, so nobody may write to it. Its notices are told again to each trait, and
    its errors are raised for each.
    """
    if (common := twins.table.common) is None:
        return read(twins)
    selection = None if twins.kept is None else twins.kept.tobytes()
    names, made = tuple(names), common.made
    # Unlike equality, `repr` tells apart codes that have too many digits for a float.
    key = repr((key, names, twins.suffixes, twins.missing_codes)), selection
    if key not in made:
        apart = twins.unchecked()
        with suppress(TwinDSLError):
            headers = (h for n in stored_columns(names) for h in twins.unchecked().headers(n))
            if common.headers.issuperset(headers):
                value = read(apart)
                apart.findings.raise_errors()
                made[key] = value, apart.findings.notices
    if key not in made:
        return read(twins)
    value, notices = made[key] = made.pop(key)
    if len(made) > _MOST_KEPT:
        del made[next(iter(made))]
    twins.findings.tell(*notices)
    return value
