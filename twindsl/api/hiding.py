"""`hide_below`, as every analysis takes it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twindsl.api.options import smallest_shown
from twindsl.errors import TwinDSLError
from twindsl.results.privacy import error_to_share


@contextmanager
def hiding(hide_below: int | None, *models: object) -> Iterator[int | None]:
    """Gives the checked limit. An error about the data that is raised within quotes no count and no
    cell, since it may end in a log beside the results.
    """
    smallest = smallest_shown(hide_below)
    try:
        yield smallest
    except TwinDSLError as error:
        # A plain one is about an option or a file.
        if smallest is None or type(error) is TwinDSLError:
            raise
        raise error_to_share(error, [str(each) for each in models], smallest) from None


def draws_to_share(trace: Any, exact: object, shared: object) -> Any:
    """ArviZ's container, with no more than the `shared` record may tell."""
    if trace is None:
        return None
    from twindsl.bayes.container import container
    from twindsl.results.shared_draws import groups_to_share

    return container(groups_to_share(trace, exact, shared))
