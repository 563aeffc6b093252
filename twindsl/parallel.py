"""The one way to run many tasks: in this process, in local processes, or on a Dask cluster.

A task's result must depend on nothing but `shared` and the task itself, its seed included. Results
then do not depend on who runs them.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from twindsl.errors import TwinDSLError
from twindsl.extras import require

# Workers take a second or two to start, so unless told otherwise they are used only past this.
_WORTH_WORKERS = 6.0
_RESTARTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

Work = Callable[[Any, Any], Any]
Results = Generator[tuple[int, Any], None, None]


@dataclass(frozen=True)
class Workers:
    """`jobs` local processes, by default one for each core; or a Dask `scheduler`, which is an
    address or a `distributed.Client`. The progress bar shows by default on a terminal or notebook.
    """

    jobs: int | None = None
    scheduler: Any = None
    progress: bool | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or not 1 <= self.jobs <= 1024):
            raise TwinDSLError(f"`jobs` is {self.jobs}", "Give a whole number from 1 to 1024.")

    def map(self, work: Work, shared: Any, tasks: Sequence[Any], title: str) -> list[Any]:
        results = dict(self.as_completed(work, shared, tasks, title))
        return [results[i] for i in range(len(tasks))]

    def as_completed(self, work: Work, shared: Any, tasks: Sequence[Any], title: str) -> Results:
        """The place of each task with `work(shared, task)`, each exactly once, as they finish."""
        if self.scheduler is not None:
            results = _on_cluster(self.scheduler, work, shared, tasks)
        else:
            results = _locally(self.jobs, work, shared, tasks)
        with progress_bar(title, len(tasks), self.progress) as advance, closing(results):
            for result in results:
                yield result
                advance()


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


_shared: Any = None


def _receive(shared: Any) -> None:
    global _shared
    _shared = shared


def _run(work: Work, task: Any) -> Any:
    return work(_shared, task)


def _locally(jobs: int | None, work: Work, shared: Any, tasks: Sequence[Any]) -> Results:
    left = dict(enumerate(tasks))
    while left and jobs in (None, 1):
        place, began = next(iter(left)), time.monotonic()
        result = work(shared, left.pop(place))
        took = time.monotonic() - began
        yield place, result
        if jobs is None and place > 0 and took * len(left) > _WORTH_WORKERS:
            break
    if not left:
        return
    import loky

    size = min(jobs or loky.cpu_count(), len(left))
    for _ in range(_RESTARTS):
        pool = loky.ProcessPoolExecutor(
            size, timeout=10, initializer=_receive, initargs=(shared,), env=_ONE_THREAD
        )
        try:
            futures = {pool.submit(_run, work, task): place for place, task in left.items()}
            for future in as_completed(futures):
                place = futures.pop(future)
                yield place, future.result()
                del left[place]
            return
        except loky.BrokenProcessPool:
            continue
        finally:
            pool.shutdown(wait=True, kill_workers=bool(left))
    raise TwinDSLError(
        f"worker processes died {_RESTARTS} times", "They may lack memory. Try fewer `--jobs`."
    )


def _on_cluster(scheduler: Any, work: Work, shared: Any, tasks: Sequence[Any]) -> Results:
    distributed = require("distributed", "cluster", "A Dask cluster")
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = distributed.Client(scheduler, timeout=10, set_as_default=False)
            except (OSError, ValueError):
                raise TwinDSLError(
                    f"no Dask scheduler answers at {scheduler}",
                    "Start `dask scheduler` and `dask worker ADDRESS`, and give the address it prints.",
                ) from None
            stack.enter_context(client)
        # As the result of a task, unlike scattered data, this outlives the workers that hold it.
        common = client.submit(_unwrap, _Parcel(shared), pure=False)
        futures = [client.submit(_open, work, common, _Parcel(task), pure=False) for task in tasks]
        places = {future.key: place for place, future in enumerate(futures)}
        stack.callback(client.cancel, futures)
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield places[future.key], future.result()
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise TwinDSLError(
                f"the Dask cluster gave up: {type(error).__name__}",
                "Check that its workers have twindsl and enough memory, and run the command again.",
            ) from None


@dataclass(frozen=True)
class _Parcel:
    """Keeps Dask from looking inside a value for tasks of its own."""

    value: Any


def _unwrap(parcel: _Parcel) -> _Parcel:
    return parcel


def _open(work: Work, shared: _Parcel, task: _Parcel) -> Any:
    return work(shared.value, task.value)
