"""Run a batch in one process and on a local Dask cluster, with a worker and the command killed.

Prints a Markdown table, and fails unless every run writes the same bytes.
"""

from __future__ import annotations

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from common import ACE, ONE_THREAD, TWINDSL, machine, measure, print_table, say

MODEL = "pair: id\nzygosity: zyg\noutcome: y = event(time_{t}, status_{t}, cause = 2, by = 95)\n"
DASK = (sys.executable, "-m", "dask")
LOCAL_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
ROWS_OF_A_TRAIT = 16
Process = subprocess.Popen[bytes]


def simulate(traits: int, pairs: int, path: Path) -> None:
    """Each trait is a censored disease with its own ages, heritability and risk."""
    import pandas as pd

    import twindsl

    columns = {}
    for i in range(traits):
        design = {"A": 0.1 * (i % 7), "C": 0.2, "risk": 0.05 + 0.05 * (i % 4)}
        data = twindsl.simulate(mz=pairs // 2, dz=pairs // 2, seed=i, **design).data
        columns |= {f"time_{i:04}": data.time.round(2), f"status_{i:04}": data.status}
    pd.DataFrame({"id": data.id, "zyg": data.zyg, **columns}).to_parquet(path)


@contextmanager
def started(command: Sequence[object], log: Path) -> Iterator[Process]:
    with log.open("ab") as file:
        words, environment = [str(word) for word in command], os.environ | ONE_THREAD
        process = subprocess.Popen(words, stdout=file, stderr=file, env=environment, cwd=log.parent)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def wait_until(condition: Callable[[], object], process: Process, log: Path) -> None:
    while not condition():
        if process.poll() is not None:
            sys.exit(f"A process ended too soon:\n{log.read_text()[-2000:]}")
        time.sleep(0.01)


@contextmanager
def cluster(folder: Path, size: int) -> Iterator[tuple[str, list[Process]]]:
    contact, log = folder / "scheduler.json", folder / "cluster.log"

    def address() -> str:
        with suppress(OSError, ValueError):
            return json.loads(contact.read_text())["address"]
        return ""

    with ExitStack() as stack:
        command = [*DASK, "scheduler", *LOCAL_ONLY, "--port", 0, "--scheduler-file", contact]
        wait_until(address, stack.enter_context(started(command, log)), log)
        # With no nanny to restart it, a killed worker stays dead.
        command = [*DASK, "worker", address(), *LOCAL_ONLY, "--nthreads", 1, "--no-nanny"]
        command += ["--local-directory", folder]
        workers = [stack.enter_context(started(command, log)) for _ in range(size)]
        wait_until(lambda: log.read_text().count("Registered to") >= size, workers[0], log)
        yield address(), workers


def disturbed(command: Sequence[object], out: Path, traits: int, worker: Process) -> str:
    """Kill a worker a quarter of the way, and the command halfway. Then run it again."""
    log = out.with_suffix(".log")

    def written() -> int:
        return (out.read_bytes().count(b"\n") - 1) // ROWS_OF_A_TRAIT if out.exists() else 0

    def written_by(count: int) -> bool:
        time.sleep(traits / 5000)  # A large file is read less often.
        return written() >= count

    with started(command, log) as process:
        wait_until(lambda: written_by(traits // 4), process, log)
        worker.kill()
        first = written()
        wait_until(lambda: written_by(traits // 2), process, log)
    if process.returncode != -signal.SIGKILL:
        sys.exit("The command ended before it could be killed. Give more traits.")
    second, resumed = written(), json.loads(measure([*command, "--json"]).output)["resumed"]
    if resumed < second:
        sys.exit(f"{second} traits were written, but only {resumed} were resumed.")
    return f"a worker killed after {first} traits, the command after {resumed}, then resumed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--traits", type=int, default=1000)
    parser.add_argument("--pairs", type=int, default=20_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--quick", action="store_true", help="24 traits on 2,000 pairs")
    arguments = parser.parse_args()
    traits, pairs = (24, 2000) if arguments.quick else (arguments.traits, arguments.pairs)
    if arguments.workers < 2:
        parser.error("one worker is killed, so give at least 2")
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        model, data = folder / "model.twin", folder / "register.parquet"
        model.write_text(MODEL + ACE)
        measure([sys.executable, __file__, "simulate", traits, pairs, data])
        batch = [*TWINDSL, "batch", model, data, "--each", "t=*", "--out"]
        outs = [folder / f"{name}.csv" for name in ("alone", "cluster", "killed")]
        say("one process")
        alone = measure([*batch, outs[0], "--jobs", 1])
        rows = [["One process", f"{alone.seconds:.1f}", f"{alone.megabytes:,.0f}"]]
        with cluster(folder, arguments.workers) as (address, workers):
            title = f"Dask, {len(workers)} workers"
            if arguments.quick:
                del outs[1]
            else:
                say("the cluster")
                run = measure([*batch, outs[1], "--scheduler", address])
                rows.append([title, f"{run.seconds:.1f}", f"{run.megabytes:,.0f}"])
            say("the cluster, with kills")
            began = time.perf_counter()
            command = [*batch, outs[-1], "--scheduler", address]
            story = disturbed(command, outs[-1], traits, workers[0])
            rows.append([f"{title}: {story}", f"{time.perf_counter() - began:.1f}", "-"])
        contents = [out.read_bytes() for out in outs]
    for row, content in zip(rows, contents, strict=True):
        lines, failed = content.count(b"\n") - 1, content.count(b",failed,")
        row += [f"{lines:,}", f"{failed:,}", "yes" if content == contents[0] else "NO"]
    header = [f"{traits:,} simulated traits on {pairs:,} pairs", "s", "MB of the command"]
    print_table([*header, "Rows", "Failed traits", "Same bytes"], rows)
    print(machine("dask"))
    if len(set(contents)) > 1:
        sys.exit("The results differ.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", traits, pairs, path]:
            simulate(int(traits), int(pairs), Path(path))
        case _:
            main()
