"""Time twindsl beside mets and OpenMx, on the same data, and print Markdown tables."""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from cases import CASES, Case
from common import HERE, TWINDSL, Run, machine, measure, print_table, say

PEERS = HERE / ".peers"
PACKAGES = ("r-mets=1.3.9", "r-openmx", "r-jsonlite")
# mets weights by exp(-Nelson-Aalen) where we use Kaplan-Meier, which moves the third decimal.
# Without censoring, the likelihoods are the same and only the optimisers' stopping rules differ.
CENSORED_TOLERANCE, UNCENSORED_TOLERANCE = 0.01, 0.002


def read_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data",
        type=Path,
        default=HERE.parent.parent / "shared" / "data",
        help="the folder with prt.csv, twinstut.csv, twinbmi.csv, twinData.csv and GFF.csv",
    )
    parser.add_argument("--rscript", help="an Rscript with mets, OpenMx and jsonlite")
    parser.add_argument("--repeats", type=int, default=7, help="timed runs of each case")
    parser.add_argument(
        "--cases",
        nargs="+",
        choices=[*CASES, "process", "posterior"],
        help="the last only on request",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="one case, once, on a small simulated register; installs nothing",
    )
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if arguments.rscript and not shutil.which(arguments.rscript):
        parser.error(f"{arguments.rscript} is not a program")
    if arguments.quick:
        arguments.cases, arguments.repeats = ["ace"], 1
    for name in () if arguments.quick else ("prt", "twinstut", "twinbmi", "twinData", "GFF"):
        if not (arguments.data / f"{name}.csv").is_file():
            parser.error(f"{arguments.data} has no {name}.csv; docs/speed.md says where it is from")
    return arguments


def find_peers(install: bool) -> str | None:
    rscript, complete = PEERS / "bin" / "Rscript", PEERS / "installed"
    if install and not complete.exists():
        installer = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
        if installer is None:
            sys.exit("Put micromamba, mamba or conda on the PATH, or give --rscript.")
        say(f"Installing the peers into {PEERS}")
        shutil.rmtree(PEERS, ignore_errors=True)
        command = [installer, "create", "--yes", "--quiet", "--prefix", str(PEERS)]
        channel = ["--override-channels", "--channel", "conda-forge"]
        if subprocess.run([*command, *channel, *PACKAGES], stdout=sys.stderr).returncode:
            sys.exit("The peers could not be installed. Install them yourself and give --rscript.")
        complete.touch()
    return str(rscript) if complete.exists() else None


def difference(case: Case, peer: str, ours: Run, theirs: Run) -> float:
    """The largest difference in a share. A speed means nothing if the answers differ."""
    mine, other = ours.json["shares"], theirs.json["shares"]
    largest = max(abs(a - b) for c in "ACE" for a, b in zip(mine[c], other[c], strict=True))
    if not largest <= (case.apart or (CENSORED_TOLERANCE if case.strata else UNCENSORED_TOLERANCE)):
        sys.exit(f"{case.title}: the estimates disagree.\ntwindsl: {mine}\n{peer}: {other}")
    return largest


def warm(names: list[str], folder: Path, rscript: str | None, repeats: int) -> set[str]:
    """Print the table, and return the peers' versions."""
    rows, versions, profiled = [], set(), []
    for name in names:
        case = CASES[name]
        say(case.title)
        ours = measure([sys.executable, HERE / "cases.py", name, folder, repeats])
        seconds = median(ours.json["seconds"])
        own = [f"{seconds:.3f}", f"{ours.megabytes:.0f}"]
        if took := ours.json["profiled"]:
            profiled.append(f"{case.title}: {took:.1f} s")
        if rscript is None:
            rows.append([case.title, "not installed", *own, *["-"] * 6])
            continue
        for peer in case.peers:
            data = folder / f"{case.data}.csv"
            theirs = measure([rscript, HERE / "peers.R", peer, name, data, repeats])
            apart = difference(case, peer, ours, theirs)
            versions.update(theirs.json["versions"])
            other = median(theirs.json["seconds"])
            alike = f"{other / median(took):.1f}" if (took := ours.json["as_mets"]) else "-"
            speed = [f"{other / seconds:.1f}", f"{case.target:g}", alike, f"{apart:.4f}"]
            rows.append([case.title, peer, *own, f"{other:.3f}", f"{theirs.megabytes:.0f}", *speed])
    header = ["Warm process", "Peer", "twindsl, s", "MB", "Peer, s", "MB", "Times faster"]
    print_table([*header, "Target", "With mets' methods", "Largest difference"], rows, 2)
    if profiled:
        print(f"With profile intervals in place of Wald intervals, once. {'; '.join(profiled)}.\n")
    return versions


def in_turns(
    commands: dict[str, list[object]], folder: Path, repeats: int
) -> tuple[list[tuple[Run, ...]], list[float]]:
    """Each command's runs, and their median time."""
    # The first round fills this folder, whether or not the installed packages can be written to.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    rounds = [[measure(c, environment) for c in commands.values()] for _ in range(1 + repeats)]
    runs = list(zip(*rounds[1:], strict=True))
    return runs, [median(run.seconds for run in own) for own in runs]


def whole_process(folder: Path, rscript: str, repeats: int) -> None:
    say("whole processes")
    model, data = folder / "ace.twin", folder / "prt.csv"
    model.write_text(CASES["ace"].text())
    commands: dict[str, list[object]] = {
        "mets, ACE from prt.csv": [rscript, HERE / "peers.R", "mets", "ace", data, 0],
        "`twindsl fit`, ACE from prt.csv": [*TWINDSL, "fit", model, data],
        "`twindsl --help`": [*TWINDSL, "--help"],
    }
    runs, seconds = in_turns(commands, folder, repeats)
    rows = [
        [title, f"{took:.2f}", f"{max(r.megabytes for r in own):.0f}", f"{took / seconds[0]:.2f}"]
        for title, took, own in zip(commands, seconds, runs, strict=True)
    ]
    print_table(["Whole process", "s", "MB", "Over mets' time"], rows)


def posterior(folder: Path, rscript: str, repeats: int) -> None:
    """Whole processes with the default size of run, on all cores."""
    say("the posterior")
    model, data = folder / "ace.twin", folder / "prt.csv"
    model.write_text(CASES["ace"].text())
    commands: dict[str, list[object]] = {
        "mets, ACE": [rscript, HERE / "peers.R", "mets", "ace", data, 0]
    }
    for sampler in ("nutpie", "pymc"):
        one = [*TWINDSL, "sample", model, data, "--json", "--nuts-sampler", sampler]
        commands[f"ACE, {sampler}"] = one
        commands[f"ACE, ADE and AE, {sampler}"] = [*one, "--components", "ACE,ADE,AE"]
    runs, seconds = in_turns(commands, folder, repeats)
    sizes = ["-"]
    for own in runs[1:]:
        record = json.loads(own[0].output)
        each = (row for part in (record, *record.get("models", ())) for row in part["estimates"])
        sizes.append(f"{min(row['ess'] for row in each if row['name'] == 'A'):,.0f}")
    rows = [
        [title, f"{took:.2f}", f"{took / seconds[0]:.1f}", size]
        for title, took, size in zip(commands, seconds, sizes, strict=True)
    ]
    print_table(["From prt.csv", "s", "Over mets' time", "Least effective size for A"], rows)


def main() -> None:
    arguments = read_arguments()
    rscript = arguments.rscript or find_peers(install=not arguments.quick)
    chosen = arguments.cases or [*CASES, "process"]
    names, versions = [name for name in chosen if name in CASES], set()
    with tempfile.TemporaryDirectory() as temporary:
        folder, source = Path(temporary), [] if arguments.quick else [arguments.data]
        measure([sys.executable, HERE / "cases.py", "prepare", folder, *source])
        if arguments.quick:
            print("A quick run: a small simulated register stands in for prt.\n")
        if names:
            versions = warm(names, folder, rscript, arguments.repeats)
        if rscript and "process" in chosen:
            whole_process(folder, rscript, arguments.repeats)
        if rscript and "posterior" in chosen:
            posterior(folder, rscript, arguments.repeats)
    peers = f" {', '.join(sorted(versions))}." if versions else ""
    cores = " (the chains share all cores)" if "posterior" in chosen else ""
    print(f"Medians of {arguments.repeats}, on one thread{cores}. {machine()}{peers}")


if __name__ == "__main__":
    main()
