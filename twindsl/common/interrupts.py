"""Ctrl-C and worker processes. A terminal sends it to them all, and only the parent acts on it."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from types import FrameType


@contextmanager
def handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    """Send Ctrl-C to `handler` for a while, if it would reach this thread at all."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def starting_workers(forked: bool = False) -> Iterator[None]:
    """Ctrl-C waits for the end of this block, and never reaches a process that is started in it.

    A worker that it struck half started would print a traceback, and leave its parent waiting.
    """
    held: list[int] = []
    try:
        with handled_by(lambda number, _: held.append(number)), ExitStack() as stack:
            if hasattr(signal, "pthread_sigmask"):
                if not forked:
                    from multiprocessing import resource_tracker

                    # Spawning needs this helper, whose own start would lift the block.
                    resource_tracker.ensure_running()
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            yield
    finally:
        if held:
            signal.raise_signal(signal.SIGINT)


def serve(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Not in the thread: loading a library there can deadlock with threadpoolctl's list of them.
    import psutil

    def end_with_parent() -> None:
        """A killed parent cannot stop its workers, so each looks for itself."""
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
