"""Where a chunk of tasks can run: in local processes, or on a Dask cluster."""

import logging
import os
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, closing, contextmanager
from functools import lru_cache, partial
from typing import Any, Protocol

from twindsl.common.extras import require
from twindsl.common.interrupts import serve, starting_workers
from twindsl.common.memory import tune_memory
from twindsl.common.version import __version__
from twindsl.errors import TwinDSLError

_CONNECT_SECONDS = 10.0
_NO_WORKER_SECONDS = 60.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A compiled graph keeps its inputs in itself, so two threads of a worker must not run at once.
_ONE_AT_A_TIME = threading.Lock()

Work = Callable[[Any, Any], Any]
# A chunk's results, and the seconds that they took.
Done = tuple[list[Any], float]


class WorkerDied(Exception):
    """While it held this chunk, though the cause may lie in another."""


class Pool(Protocol):
    def size(self) -> int: ...

    def submit(self, tasks: list[Any]) -> Any:
        """A future of the chunk."""

    def ended(self, futures: Collection[Any]) -> list[Any]:
        """After a wait. There may be none."""

    def result(self, future: Any) -> Done | None:
        """None if it is to be waited for again."""


def on_one_thread(work: Work, shared: Any) -> Callable[[Any], Any]:
    """BLAS adds in another order on several threads, which would move the last digits."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().wrap(limits=1)(partial(work, shared))


@lru_cache(maxsize=1)
def _unpacked(job: bytes) -> Callable[[Any], Any]:
    return on_one_thread(*pickle.loads(job))


def _packed(value: Any) -> bytes:
    """As bytes, a value is opened by the worker alone: Dask neither imports nor searches it."""
    import cloudpickle

    return cloudpickle.dumps(value)


def _run(job: bytes, tasks: list[Any]) -> Done:
    run, began = _unpacked(job), time.monotonic()
    return [run(task) for task in tasks], time.monotonic() - began


class LocalPool:
    """When one of its processes dies, all their chunks are lost, and new processes start."""

    def __init__(self, size: int, work: Work, shared: Any) -> None:
        self._size, self._start = size, (os.getpid(), _packed((work, shared)))
        self._executor: Any = None

    def size(self) -> int:
        return self._size

    def submit(self, tasks: list[Any]) -> Any:
        import loky

        if self._executor is None:
            self._executor = loky.ProcessPoolExecutor(
                self._size, initializer=_start_worker, initargs=self._start, env=_ONE_THREAD
            )
        try:
            with starting_workers():
                return self._executor.submit(_run_in_pool, tasks)
        except loky.BrokenProcessPool as error:
            failed: Future[Done] = Future()
            failed.set_exception(error)
            return failed

    def ended(self, futures: Collection[Any]) -> list[Any]:
        return list(wait(futures, return_when=FIRST_COMPLETED).done)

    def result(self, future: Any) -> Done:
        import loky

        try:
            return future.result()
        except loky.BrokenProcessPool:
            self.close()
            raise WorkerDied from None

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=True, kill_workers=True)
            self._executor = None


_job = b""


def _start_worker(parent: int, job: bytes) -> None:
    global _job
    _job = job
    serve(parent)
    tune_memory()


def _run_in_pool(tasks: list[Any]) -> Done:
    return _run(_job, tasks)


def _run_on_cluster(version: str, client: int, job: bytes, tasks: bytes) -> bytes:
    if version != __version__:
        raise TwinDSLError(
            f"a Dask worker has twindsl {__version__}, and this is {version}",
            "Install the same version on every machine.",
        )
    if os.getpid() != client:  # A cluster of threads lives in the user's own process.
        tune_memory()
    with _ONE_AT_A_TIME:
        return _packed(_run(job, pickle.loads(tasks)))


class _Cluster:
    def __init__(self, client: Any, job: bytes, killed: type[Exception]) -> None:
        self._client, self._killed = client, killed
        self._futures: set[Any] = set()
        # As the result of a task, unlike scattered data, this outlives the workers that hold it.
        self._job = self._submit(bytes, job)
        self._threads, self._asked, self._staffed = 0, -1e9, time.monotonic()

    def size(self) -> int:
        if (now := time.monotonic()) - self._asked > 1:
            self._threads, self._asked = sum(self._client.nthreads().values()), now
            self._staffed = now if self._threads else self._staffed
            if now - self._staffed > _NO_WORKER_SECONDS:
                raise _gave_up(f"it had no worker for {_NO_WORKER_SECONDS:g} seconds")
        return max(self._threads, 1)

    def submit(self, tasks: list[Any]) -> Any:
        return self._submit(_run_on_cluster, __version__, os.getpid(), self._job, _packed(tasks))

    def _submit(self, *call: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = self._client.submit(*call, pure=False)
        self._futures.add(future)
        return future

    def ended(self, futures: Collection[Any]) -> list[Any]:
        if not any(future.done() for future in futures):
            time.sleep(0.02)
        return [future for future in futures if future.done()]

    def result(self, future: Any) -> Done | None:
        try:
            found = future.result(timeout=_CONNECT_SECONDS)
        except self._killed:
            raise WorkerDied from None
        except TimeoutError:
            if future.status == "error":
                raise
            return None  # Its worker died with the result, and Dask is making it again.
        self._futures.remove(future)
        future.release()
        return pickle.loads(found)

    def close(self) -> None:
        for future in self._futures:
            future.release()


@contextmanager
def cluster(scheduler: Any, work: Work, shared: Any) -> Iterator[Pool]:
    """`scheduler` is an address or a client. Any failure of the cluster becomes one plain error."""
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
            with closing(
                _Cluster(client, _packed((work, shared)), distributed.KilledWorker)
            ) as pool:
                yield pool
        except ImportError as error:
            raise _gave_up(f"a worker cannot import `{error.name}`") from None
        except (CancelledError, OSError):
            raise _gave_up("the connection was lost, or the work cancelled") from None
        except TwinDSLError:
            raise
        except Exception:
            if client.status == "running":
                raise
            raise _gave_up("the connection is closed") from None


def _gave_up(reason: str) -> TwinDSLError:
    return TwinDSLError(
        f"the Dask cluster gave up: {reason}",
        "Check that it runs and that its machines have twindsl and enough memory, then run the "
        "command again.",
    )
