"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

_T = TypeVar("_T")
_PATIENCE = 2.0  # Seconds.


def wants_progress(progress: bool | None) -> bool:
    return (sys.stderr.isatty() or "ipykernel" in sys.modules) if progress is None else progress


@contextmanager
def progress_bar(title: str, total: int, progress: bool | None) -> Iterator[Callable[[], None]]:
    if not wants_progress(progress):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda: bar.advance(task)


def when_slow(items: Sequence[_T], title: str, wanted: bool | None) -> Iterator[_T]:
    """Each in turn, with a bar from when it is plain that the rest will take some seconds."""
    started, advance = time.monotonic(), None
    with ExitStack() as stack:
        for done, item in enumerate(items, 1):
            yield item
            if advance:
                advance()
            elif (time.monotonic() - started) * (len(items) - done) > _PATIENCE * done:
                advance = stack.enter_context(progress_bar(title, len(items) - done, wanted))
