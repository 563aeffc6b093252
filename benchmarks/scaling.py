"""How the time and memory of one fit grow with the number of pairs, as a Markdown table."""

from __future__ import annotations

import argparse
import json
import math
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from common import ACE, EVENT, machine, measure, print_table, say

COVARIATES = ["x", "x2", "x3", "x4", "x5"]
_ALL = " + ".join(COVARIATES)
MODELS = {
    "Kaplan-Meier": "censoring ~ km(zyg)",
    "Weibull": "censoring ~ weibull(x + strata(zyg))",
    "Cox": "censoring ~ cox(x + strata(zyg))",
    "Cox, five covariates": f"y ~ {_ALL}\ncensoring ~ cox({_ALL} + strata(zyg))",
}
WARM_UP_PAIRS = 1000


def simulate(pairs: int, path: Path) -> None:
    """The paper's second design, with four more covariates of the pair that bear on nothing."""
    import numpy as np

    import twindsl

    data = twindsl.simulate(mz=pairs // 2, dz=pairs // 2, covariate=True, risk=0.1).data
    noise = np.random.default_rng(2).standard_normal((len(COVARIATES) - 1, pairs + 1))
    data = data.assign(**dict(zip(COVARIATES[1:], noise[:, data.id], strict=True)))
    data.to_csv(path, index=False, float_format="%.9g")


def time_fit(name: str, path: Path, small: Path, repeats: int) -> None:
    """A small fit comes first, so that what does not grow with the data can be taken off."""
    import psutil

    import twindsl

    model = twindsl.Model(EVENT + ACE + MODELS[name])
    model.fit(small)
    before, seconds = psutil.Process().memory_info().rss / 1e6, []
    for _ in range(repeats):
        began = time.perf_counter()
        model.fit(path)
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"seconds": median(seconds), "before": before}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--repeats", type=int, default=3, help="timed fits in each process")
    parser.add_argument("--quick", action="store_true", help="Cox alone, on a few thousand pairs")
    arguments = parser.parse_args()
    sizes, repeats, names = sorted(set(arguments.pairs)), arguments.repeats, list(MODELS)
    if sizes[0] < WARM_UP_PAIRS or repeats < 1:
        parser.error(f"give at least {WARM_UP_PAIRS} pairs and 1 repeat")
    if arguments.quick:
        sizes, repeats, names = [2000, 8000], 1, ["Cox"]
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        files = {size: Path(temporary, f"{size}.csv") for size in (WARM_UP_PAIRS, *sizes)}
        measure([sys.executable, __file__, "simulate", *files.values()])
        for name in names:
            earlier = None
            for size in sizes:
                say(f"{name}, {size:,} pairs")
                paths = files[size], files[WARM_UP_PAIRS]
                run = measure([sys.executable, __file__, "fit", name, *paths, repeats])
                seconds, added = run.json["seconds"], max(run.megabytes - run.json["before"], 0.1)
                now = (seconds, added, size * math.log(size))
                growth = [f"{a / b:.1f}" for a, b in zip(now, earlier or (), strict=False)]
                figures = [f"{size:,}", f"{seconds:.2f}", f"{run.megabytes:,.0f}", f"{added:,.0f}"]
                rows.append([name, *figures, *(growth or [""] * 3)])
                earlier = now
    header = ["Censoring model", "Simulated pairs", "s", "Peak MB", "Added MB"]
    print_table([*header, "Growth of time", "of added MB", "of n log n"], rows)
    print(f"Medians of {repeats}, on one thread. {machine()}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", *paths]:
            for each in map(Path, paths):
                simulate(int(each.stem), each)
        case ["fit", name, path, small, repeats]:
            time_fit(name, Path(path), Path(small), int(repeats))
        case _:
            main()
