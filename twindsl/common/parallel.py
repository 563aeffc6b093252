"""The one way to run many tasks: in this process, in local processes, or on a Dask cluster.

A task's result must depend on nothing but `shared` and the task itself, its seed included. Results
then do not depend on who runs them. Tasks are taken from their sequence only shortly before they
run, so a sequence may make large ones on demand.
"""

import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from twindsl.common.pools import LocalPool, Pool, Work, WorkerDied, cluster, on_one_thread
from twindsl.common.progress import progress_bar
from twindsl.errors import TwinDSLError

# Workers take about two seconds to start, so unless told otherwise they are used only past this.
_WORTH_WORKERS = 8.0
# The pace of the tasks is judged from at least this many seconds of them.
_TIMED = 0.3
# A chunk is long beside the cost of sending it, and short enough to hold in memory and to lose.
_CHUNK_SECONDS, _LARGEST_CHUNK, _CHUNKS_AHEAD = 0.6, 24, 2
_DEATHS_ALONE = 2

# Results that came in together, by the indices of their tasks.
Arrivals = Generator[dict[int, Any], None, None]
# From a task's index, what stands for its result if it keeps killing its worker.
Lost = Callable[[int], Any] | None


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

    def as_completed(
        self, work: Work, shared: Any, tasks: Sequence[Any], title: str, lost: Lost = None
    ) -> Generator[tuple[int, Any], None, None]:
        """The index of each task with `work(shared, task)`, each exactly once, as they finish.
        Without `lost`, a task that keeps killing its worker is an error.
        """
        with closing(self.arrivals(work, shared, tasks, title, lost)) as arrivals:
            for results in arrivals:
                yield from results.items()

    def arrivals(
        self, work: Work, shared: Any, tasks: Sequence[Any], title: str, lost: Lost = None
    ) -> Arrivals:
        """The same, a worker's chunk at a time. In this process, each task arrives alone.

        Workers take seconds to start. Their first arrival is empty and comes at once, so that the
        caller can use that time.
        """
        if not len(tasks):
            return
        arrivals = self._arrivals(work, shared, tasks, lost)
        with progress_bar(title, len(tasks), self.progress) as advance, closing(arrivals):
            for results in arrivals:
                yield results
                for _ in results:
                    advance()

    def _arrivals(self, work: Work, shared: Any, tasks: Sequence[Any], lost: Lost) -> Arrivals:
        left = deque(range(len(tasks)))
        if self.scheduler is not None:
            with cluster(self.scheduler, work, shared) as pool:
                yield from _in_chunks(pool, tasks, left, lost)
            return
        import loky

        # One task gains nothing by a worker, unless its death is to be survived.
        size = int(self.jobs or loky.cpu_count()) if len(left) > 1 or lost else 1
        if self.jobs is None or size == 1:
            yield from _here(on_one_thread(work, shared), tasks, left, may_leave=size > 1)
        if left:
            with closing(LocalPool(min(size, len(left)), work, shared)) as pool:
                yield from _in_chunks(pool, tasks, left, lost)


def _here(
    run: Callable[[Any], Any], tasks: Sequence[Any], left: deque[int], may_leave: bool
) -> Arrivals:
    """In this process, until what is `left` is worth starting workers for."""
    seconds = 0.0
    while left:
        place = left.popleft()
        task, began = tasks[place], time.monotonic()
        result = run(task)
        # The first task also builds the graphs, so it says little of the others.
        seconds += time.monotonic() - began if place else 0.0
        yield {place: result}
        is_timed = may_leave and seconds > _TIMED and len(left) > 1
        if is_timed and seconds / place * len(left) > _WORTH_WORKERS:
            return


def _in_chunks(pool: Pool, tasks: Sequence[Any], left: deque[int], lost: Lost) -> Arrivals:
    """Keep a few chunks queued for each worker, and yield their results.

    When a worker dies, the tasks that were under way run again one at a time, with nothing beside
    them. A death is then that task's own. An empty chunk goes first, to show that workers can live.
    """
    running: dict[Any, tuple[int, ...]] = {}
    suspects: deque[tuple[int, ...]] = deque()
    deaths: Counter[tuple[int, ...]] = Counter()
    is_first, is_alone, pace = True, False, _CHUNK_SECONDS
    while left or suspects or running:
        size = pool.size()
        if not running:
            is_alone = bool(suspects)
            if suspects:
                places = suspects.popleft()
                running[pool.submit([tasks[i] for i in places])] = places
        while left and not (suspects or is_alone) and len(running) < _CHUNKS_AHEAD * size:
            count = min(_CHUNK_SECONDS / pace, _LARGEST_CHUNK, len(left) / (_CHUNKS_AHEAD * size))
            places = tuple(left.popleft() for _ in range(max(1, int(count))))
            running[pool.submit([tasks[i] for i in places])] = places
        if is_first:
            is_first = False
            yield {}
        for future in pool.ended(running):
            places = running[future]
            try:
                if (done := pool.result(future)) is None:
                    continue
            except WorkerDied:
                deaths[places] += is_alone
                if not is_alone:
                    suspects += [()] if not suspects else []
                    suspects += ((place,) for place in places)
                elif deaths[places] < _DEATHS_ALONE:
                    suspects.appendleft(places)
                elif lost and places:
                    yield {places[0]: lost(places[0])}
                else:
                    raise TwinDSLError(
                        f"worker processes died {_DEATHS_ALONE + 1} times on the same work",
                        "They may lack memory. Try fewer of them, or a machine with more.",
                    ) from None
            else:
                pace = max(done[1] / len(places), 1e-6) if places else pace
                yield dict(zip(places, done[0], strict=True))
            del running[future]
