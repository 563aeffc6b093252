"""The time and memory of five censored diseases in one model, beside those of one of them."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import machine, measure, print_table

CASES = (("One disease", 1, "profile"), ("Five", 5, "profile"), ("Five, Wald intervals", 5, "wald"))


def simulate(pairs: int, path: Path) -> None:
    import twindsl

    made = twindsl.simulate(traits=5, mz=pairs // 2, dz=pairs // 2, rA=0.5, rC=0.3, rE=0.2)
    made.data.to_csv(path, index=False, float_format="%.9g")


def time_fit(count: int, intervals: str, path: Path, repeats: int) -> None:
    """From the table in memory to the printed page, after an untimed fit."""
    import pandas as pd

    import twindsl

    numbers, data, seconds = range(1, count + 1), pd.read_csv(path), []
    lines = [f"outcome: y{i} = event(time{i}, status{i}, cause = 2, by = 95)" for i in numbers]
    lines += ["pair: id", "zygosity: zyg", " + ".join(f"y{i}" for i in numbers) + " =~ A + C + E"]
    for _ in range(1 + repeats):
        began = time.perf_counter()
        str(twindsl.fit("\n".join(lines), data, intervals=intervals))
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": median(seconds[1:])}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=5, help="timed fits in each process")
    parser.add_argument("--quick", action="store_true", help="5,000 pairs, with Wald intervals")
    given = parser.parse_args()
    if given.pairs < 5000 or given.repeats < 1:
        parser.error("give at least 5000 pairs and 1 repeat")
    pairs, repeats, cases = (
        (5000, 1, CASES[::2]) if given.quick else (given.pairs, given.repeats, CASES)
    )
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary, "register.csv")
        measure([sys.executable, __file__, "simulate", pairs, path])
        runs = [measure([sys.executable, __file__, "fit", *c[1:], path, repeats]) for c in cases]
    seconds = [run.json["seconds"] for run in runs]
    rows = [
        [case[0], f"{took:.2f}", f"{run.megabytes:,.0f}", f"{took / seconds[0]:.0f}"]
        for case, took, run in zip(cases, seconds, runs, strict=True)
    ]
    print_table([f"{pairs:,} simulated pairs", "s", "Peak MB", "Over one disease's time"], rows)
    print(f"Medians of {repeats}, on one thread. {machine()}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", size, file]:
            simulate(int(size), Path(file))
        case ["fit", count, intervals, file, repeats]:
            time_fit(int(count), intervals, Path(file), int(repeats))
        case _:
            main()
