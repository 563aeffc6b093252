"""The chains' processes, and stopping them on Ctrl-C.

PyMC takes a `KeyboardInterrupt` to mean "end this chain": it goes on to the next, and then fails if
one has no draws. So while it runs, an interrupt travels as an exception that it does not catch.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from twindsl.common.interrupts import handled_by, serve, starting_workers


class _Interrupted(BaseException):
    pass


class Chains:
    """A multiprocessing context for PyMC, which knows the processes that it has started."""

    def __init__(self, method: str) -> None:
        self._context: Any = multiprocessing.get_context(method)
        self._handler: Any = signal.getsignal(signal.SIGINT)
        self._workers: list[_Worker] = []
        self.interrupted = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def Process(self, target: Callable[..., None], args: tuple, **options: Any) -> _Worker:
        process = self._context.Process(target=_run, args=(os.getpid(), target, args), **options)
        self._workers.append(_Worker(process, self._context.get_start_method() == "fork"))
        return self._workers[-1]

    def on_signal(self, number: int, frame: FrameType | None) -> None:
        """The program's own handler decides whether the signal is an interrupt."""
        try:
            self._handler(number, frame)
        except KeyboardInterrupt:
            self.interrupted = True
        self.check()

    def check(self, **draw: Any) -> None:
        """It is also called after each draw, since a finaliser can swallow an exception."""
        if self.interrupted:
            # Left to itself, PyMC would wait for each chain's step, which can be long.
            self.stop()
            raise _Interrupted

    def stop(self) -> None:
        started = [worker for worker in self._workers if worker.pid]
        for worker in started:
            worker.kill()
        for worker in started:
            worker.join()


class _Worker:
    def __init__(self, process: Any, forked: bool) -> None:
        self._process, self._forked = process, forked

    def __getattr__(self, name: str) -> Any:
        return getattr(self._process, name)

    def start(self) -> None:
        with starting_workers(self._forked):
            self._process.start()


def _run(parent: int, target: Callable[..., None], arguments: tuple) -> None:
    serve(parent)
    target(*arguments)


@contextmanager
def interruptible_chains() -> Iterator[Chains]:
    """Ctrl-C leaves this block as a `KeyboardInterrupt`, and no process outlives the block."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    chains = Chains(chosen or ("fork" if sys.platform == "linux" else "spawn"))
    try:
        with handled_by(chains.on_signal):
            yield chains
    finally:
        chains.stop()
        # Spawning a process would fix the start method of the whole program.
        multiprocessing.set_start_method(chosen, force=True)
        if chains.interrupted:
            raise KeyboardInterrupt from None
