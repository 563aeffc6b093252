"""A scan of many simulated diseases: beside mets, on two workers, and with processes killed.

Prints Markdown tables, and fails unless every way of running a scan writes the same bytes.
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
from statistics import mean, median

from common import ACE, HERE, ONE_THREAD, TWINDSL, Run, machine, measure, print_table, say
from peers import CENSORED_TOLERANCE, find_peers

MODEL = "pair: id\nzygosity: zyg\noutcome: y = event(time_{t}, status_{t}, cause = 2, by = 95)\n"
DASK = (sys.executable, "-m", "dask")
LOCAL_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# As docs/batch.md advises.
QUIET_DASK = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}
ROWS_OF_A_TRAIT = 16
FOR_METS = 8
Process = subprocess.Popen[bytes]


def simulate(traits: int, pairs: int, folder: Path) -> None:
    """Each trait is a censored disease with its own ages, heritability and risk. The first few are
    also written for mets.
    """
    import pandas as pd

    import twindsl

    columns = {}
    for i in range(traits):
        design = {"A": 0.1 * (i % 7), "C": 0.2, "risk": 0.05 + 0.05 * (i % 4)}
        data = twindsl.simulate(mz=pairs // 2, dz=pairs // 2, seed=i, **design).data
        data = data.assign(time=data.time.round(2), cancer=1 * (data.status == 2))
        columns |= {f"time_{i}": data.time, f"status_{i}": data.status}
        if i < FOR_METS:
            data.to_csv(folder / f"trait_{i}.csv", index=False)
    pd.DataFrame({"id": data.id, "zyg": data.zyg, **columns}).to_parquet(folder / "all.parquet")


def scan(folder: Path, traits: int, name: str, *flags: object) -> list[object]:
    """The command for the first so many traits, with a new file for its results."""
    for old in folder.glob(f"{name}.csv*"):
        old.unlink()
    (folder / "model.twin").write_text(MODEL + ACE)
    each = ["--each", "t=" + ",".join(map(str, range(traits))), "--out", folder / f"{name}.csv"]
    return [*TWINDSL, "batch", folder / "model.twin", folder / "all.parquet", *each, *flags]


@contextmanager
def on_one_core() -> Iterator[None]:
    """For the processes that are started in this block. macOS has no way to ask for it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


@contextmanager
def started(command: Sequence[object], log: Path) -> Iterator[Process]:
    with log.open("ab") as file:
        words, environment = [str(word) for word in command], os.environ | ONE_THREAD | QUIET_DASK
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
    for old in (contact, log):
        old.unlink(missing_ok=True)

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


def beside_mets(folder: Path, traits: int, rscript: str | None, repeats: int) -> None:
    """The two take turns. mets is timed warm, with each trait's table already in memory."""
    say(f"{traits} traits on one core")
    ours: list[Run] = []
    theirs: list[list[Run]] = []
    files = [folder / f"trait_{i}.csv" for i in range(FOR_METS if rscript else 0)]
    with on_one_core():
        for _ in range(repeats):
            ours.append(measure(scan(folder, traits, "alone", "--jobs", 1)))
            theirs.append(
                [measure([rscript, HERE / "peers.R", "mets", "ace", f, 1]) for f in files]
            )
    seconds = median(run.seconds for run in ours)
    row = [f"{traits:,}", f"{seconds:.1f}", f"{max(run.megabytes for run in ours):,.0f}"]
    row += [f"{1000 * seconds / traits:.1f}", "-", "-", "-"]
    if rscript:
        each = median(mean(median(run.json["seconds"]) for run in runs) for runs in theirs)
        row[-3:] = f"{1000 * each:.0f}", f"{each * traits / seconds:.1f}", _apart(folder, theirs[0])
    header = ["Traits", "s", "MB", "ms a trait", "mets, ms a trait", "Times faster"]
    print_table([*header, "Largest difference"], [row], 0)


def _apart(folder: Path, theirs: Sequence[Run]) -> str:
    """Under mets' weights. A speed means nothing if the answers differ."""
    command = scan(folder, len(theirs), "classic", "--json")
    (folder / "model.twin").write_text(MODEL + ACE + 'censoring ~ km(zyg, weights = "classic")\n')
    largest = max(
        abs(row["est"] - run.json["shares"][row["name"]][0])
        for trait, run in zip(json.loads(measure(command).output)["traits"], theirs, strict=True)
        for row in trait["estimates"]
        if row["name"] in ("A", "C", "E")
    )
    if not largest <= CENSORED_TOLERANCE:
        sys.exit(f"A share differs from mets' by {largest}.")
    return f"{largest:.4f}"


def on_workers(folder: Path, traits: int, size: int, repeats: int) -> None:
    """In a cluster's first scan, its workers have yet to load twindsl."""
    titles = {"alone": "One process", "local": f"{size} processes"}
    titles |= {"first": f"Dask, {size} new workers", "second": "Their second scan"}
    seconds: dict[str, list[float]] = {name: [] for name in titles}
    for _ in range(repeats):
        say(f"{traits} traits in one process, in {size}, and on Dask")
        seconds["alone"].append(measure(scan(folder, traits, "alone", "--jobs", 1)).seconds)
        seconds["local"].append(measure(scan(folder, traits, "local", "--jobs", size)).seconds)
        with cluster(folder, size) as (address, _):
            for name in ("first", "second"):
                command = scan(folder, traits, name, "--scheduler", address)
                seconds[name].append(measure(command).seconds)
    say("Dask, with kills")
    with cluster(folder, size) as (address, workers):
        began, command = time.perf_counter(), scan(folder, traits, "killed", "--scheduler", address)
        titles["killed"] = f"Dask: {disturbed(command, folder / 'killed.csv', traits, workers[0])}"
        seconds["killed"] = [time.perf_counter() - began]
    rows, contents = [], {name: (folder / f"{name}.csv").read_bytes() for name in titles}
    for name, title in titles.items():
        took, failed = median(seconds[name]), contents[name].count(b",failed,")
        same = "yes" if contents[name] == contents["alone"] else "NO"
        rows.append(
            [title, f"{took:.1f}", f"{median(seconds['alone']) / took:.2f}", f"{failed}", same]
        )
    print_table([f"{traits:,} traits", "s", "Times faster", "Failed traits", "Same bytes"], rows)
    if len(set(contents.values())) > 1:
        sys.exit("The results differ.")


def by_default(folder: Path, sizes: Sequence[int], repeats: int) -> None:
    rows = []
    for traits in sizes:
        say(f"{traits} traits, with the default workers")
        rounds = [
            [measure(scan(folder, traits, "any", *flags)).seconds for flags in (["--jobs", 1], [])]
            for _ in range(repeats)
        ]
        alone, default = map(median, zip(*rounds, strict=True))
        rows.append([f"{traits:,}", f"{alone:.1f}", f"{default:.1f}", f"{default / alone:.2f}"])
    print_table(["Traits", "One process, s", "Default, s", "Ratio"], rows, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--traits", type=int, default=1000, help="in the scan on one core")
    parser.add_argument("--long", type=int, default=2100, help="traits in the scan on workers")
    parser.add_argument("--pairs", type=int, default=20_000)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--rscript", help="an Rscript with mets and jsonlite")
    parser.add_argument("--quick", action="store_true", help="a few small traits; installs nothing")
    given = parser.parse_args()
    if given.quick:
        given.traits, given.long, given.pairs, given.repeats = FOR_METS, 120, 1000, 1
    if given.workers < 2 or given.repeats < 1 or min(given.traits, given.long) < FOR_METS:
        parser.error(f"give at least 2 workers, 1 repeat and {FOR_METS} traits")
    rscript = given.rscript or find_peers(install=not given.quick)
    with tempfile.TemporaryDirectory() as temporary:
        folder, most = Path(temporary), max(given.traits, given.long)
        measure([sys.executable, __file__, "simulate", most, given.pairs, folder])
        beside_mets(folder, given.traits, rscript, given.repeats)
        on_workers(folder, given.long, given.workers, given.repeats)
        sizes = (
            [given.traits] if given.quick else [n for n in (30, 100, 300, 400, 600) if n <= most]
        )
        by_default(folder, sizes, given.repeats)
    print(f"{given.pairs:,} pairs. Medians of {given.repeats}. {machine('dask')}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", traits, pairs, place]:
            simulate(int(traits), int(pairs), Path(place))
        case _:
            main()
