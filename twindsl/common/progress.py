"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
