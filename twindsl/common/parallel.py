"""The one way to run many tasks: in this process, in local processes, or on a Dask cluster.

A task's result must depend on nothing but `shared` and the task itself, its seed included. Results
then do not depend on who runs them. Tasks are taken from their sequence only shortly before they
run, so a sequence may make large ones on demand.
"""

import logging
import os
import pickle
import sys
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from numbers import Integral
from typing import Any

from twindsl.common.extras import require
from twindsl.common.interrupts import serve, starting_workers
from twindsl.common.version import __version__
from twindsl.errors import TwinDSLError

# Workers take a second or two to start, so unless told otherwise they are used only past this.
_WORTH_WORKERS = 6.0
_ATTEMPTS = 3
_TASKS_AHEAD = 4
_CONNECT_SECONDS = 10.0
_NO_WORKER_SECONDS = 60.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A compiled graph keeps its inputs in itself, so two threads of a worker must not run at once.
_ONE_AT_A_TIME = threading.Lock()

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
        jobs, scheduler = self.jobs, self.scheduler
        if jobs is not None and (not isinstance(jobs, Integral) or not 1 <= jobs <= 1024):
            raise TwinDSLError(f"`jobs` is {jobs}", "Give a whole number from 1 to 1024.")
        if scheduler is None:
            return
        is_address = isinstance(scheduler, str) and scheduler.strip() != ""
        if not is_address and not hasattr(scheduler, "nthreads"):
            raise TwinDSLError(
                "`scheduler` is neither an address nor a Dask client",
                "Give the address that `dask scheduler` prints, or a `distributed.Client`.",
            )
        if jobs is not None:
            raise TwinDSLError("both `jobs` and `scheduler` are given", "Give one or the other.")

    def map(self, work: Work, shared: Any, tasks: Sequence[Any], title: str) -> list[Any]:
        results = dict(self.as_completed(work, shared, tasks, title))
        return [results[i] for i in range(len(tasks))]

    def as_completed(self, work: Work, shared: Any, tasks: Sequence[Any], title: str) -> Results:
        """The index of each task with `work(shared, task)`, each exactly once, as they finish."""
        if not len(tasks):
            return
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


def _on_one_thread(work: Work, shared: Any) -> Callable[[Any], Any]:
    """BLAS adds in another order on several threads, which would move the last digits."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().wrap(limits=1)(partial(work, shared))


@lru_cache(maxsize=1)
def _unpacked(job: bytes) -> Callable[[Any], Any]:
    return _on_one_thread(*pickle.loads(job))


def _packed(value: Any) -> bytes:
    """As bytes, a value is opened by the worker alone: Dask neither imports nor searches it."""
    import cloudpickle

    return cloudpickle.dumps(value)


def _locally(jobs: int | None, work: Work, shared: Any, tasks: Sequence[Any]) -> Results:
    import loky

    left, size = deque(range(len(tasks))), int(jobs or loky.cpu_count())
    run = _on_one_thread(work, shared)
    while left and (jobs is None or min(size, len(left)) == 1):
        place, began = left.popleft(), time.monotonic()
        result = run(tasks[place])
        took = time.monotonic() - began
        yield place, result
        # The first task also builds the graphs, so it says little of the others.
        if min(size, len(left)) > 1 and place > 0 and took * len(left) > _WORTH_WORKERS:
            break
    deaths: Counter[int] = Counter()
    while left:
        start = (os.getpid(), _packed((work, shared)))
        pool = loky.ProcessPoolExecutor(
            min(size, len(left)), initializer=_start_worker, initargs=start, env=_ONE_THREAD
        )
        running: dict[Any, int] = {}
        try:
            while left or running:
                while left and len(running) < _TASKS_AHEAD * size:
                    task = tasks[left[0]]
                    with starting_workers():
                        future = pool.submit(_run_in_pool, task)
                    running[future] = left.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield running[future], future.result()
                    del running[future]
        except loky.BrokenProcessPool:
            lost = sorted(running.values()) or [left.popleft()]
            left.extendleft(reversed(lost))
            deaths.update(lost)
            if max(deaths.values()) >= _ATTEMPTS:
                raise TwinDSLError(
                    f"worker processes died {_ATTEMPTS} times on the same work",
                    "They may lack memory. Try fewer `--jobs`.",
                ) from None
        finally:
            pool.shutdown(wait=True, kill_workers=True)


_job = b""


def _start_worker(parent: int, job: bytes) -> None:
    global _job
    _job = job
    serve(parent)


def _run_in_pool(task: Any) -> Any:
    return _unpacked(_job)(task)


def _run_on_cluster(version: str, job: bytes, task: bytes) -> Any:
    if version != __version__:
        raise TwinDSLError(
            f"a Dask worker has twindsl {__version__}, and this is {version}",
            "Install the same version on every machine.",
        )
    with _ONE_AT_A_TIME:
        return _unpacked(job)(pickle.loads(task))


def _on_cluster(scheduler: Any, work: Work, shared: Any, tasks: Sequence[Any]) -> Results:
    distributed = require("distributed", "cluster", "running on a Dask cluster")
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            # A client that loses its scheduler logs a traceback, where one error says it all.
            log = logging.getLogger("distributed.client")
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL)
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError):
                raise TwinDSLError(
                    f"no Dask scheduler answers at {scheduler}",
                    "Start `dask scheduler` and `dask worker ADDRESS`, and give that address.",
                ) from None
            stack.enter_context(client)
        try:
            yield from _submit_and_collect(client, _packed((work, shared)), tasks)
        except distributed.KilledWorker:
            raise _gave_up("its workers kept dying on the same work") from None
        except ImportError as error:
            raise _gave_up(f"a worker cannot import `{error.name}`") from None
        except (CancelledError, OSError):
            raise _gave_up("the connection was lost, or the work cancelled") from None
        except Exception:
            if client.status == "running":
                raise
            raise _gave_up("the connection is closed") from None


def _submit_and_collect(client: Any, job: bytes, tasks: Sequence[Any]) -> Results:
    """Keep a few tasks queued for each thread of the cluster, and yield their results."""

    def submit(*call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return client.submit(*call, pure=False)

    # As the result of a task, unlike scattered data, this outlives the workers that hold it.
    common = submit(bytes, job)
    left, threads, asked, staffed = deque(range(len(tasks))), 0, 0.0, time.monotonic()
    running: dict[int, Any] = {}
    try:
        while left or running:
            if (now := time.monotonic()) - asked > 1:
                threads, asked = sum(client.nthreads().values()), now
                staffed = now if threads else staffed
                if now - staffed > _NO_WORKER_SECONDS:
                    raise _gave_up(f"it had no worker for {_NO_WORKER_SECONDS:g} seconds")
            while left and len(running) < _TASKS_AHEAD * max(threads, 1):
                place = left.popleft()
                running[place] = submit(_run_on_cluster, __version__, common, _packed(tasks[place]))
            time.sleep(0.005)
            for place in [place for place, future in running.items() if future.done()]:
                try:
                    result = running[place].result(timeout=_CONNECT_SECONDS)
                except TimeoutError:
                    if running[place].status == "error":
                        raise
                    continue  # Its worker died with the result, and Dask is making it again.
                running.pop(place).release()
                yield place, result
    finally:
        for future in (common, *running.values()):
            future.release()


def _gave_up(reason: str) -> TwinDSLError:
    return TwinDSLError(
        f"the Dask cluster gave up: {reason}",
        "Check that it runs and that its machines have twindsl and enough memory, then run the "
        "command again.",
    )
