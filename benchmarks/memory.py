"""The memory of a curve over many ages and of a covariate with many levels, in Markdown."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from common import ACE, EVENT, TWINDSL, machine, measure, print_table, say

LEVELS = 100


def simulate(pairs: int, path: Path) -> None:
    """Each pair lives in one of many regions, which bear on nothing."""
    import numpy as np

    import twindsl

    data = twindsl.simulate(mz=pairs // 2, dz=pairs // 2, risk=0.1).data
    region = np.random.default_rng(2).integers(LEVELS, size=pairs + 1)
    data.assign(region=[f"r{i}" for i in region[data.id]]).to_csv(path, index=False)


def curve(ages: int) -> list[str]:
    return ["curve", "--ages", ",".join(f"{95 - 25 * i / (ages - 1):.2f}" for i in range(ages))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=200_000)
    parser.add_argument("--quick", action="store_true", help="two small runs")
    arguments = parser.parse_args()
    cox = "censoring ~ cox(region + strata(zyg))\n"
    cases = {
        "`fit`": (["fit"], ""),
        f"`fit`, Cox with {LEVELS} levels": (["fit"], cox),
        "The same, with the levels in the liability too": (["fit"], cox + "y ~ region\n"),
        **{f"`curve`, {ages} ages": (curve(ages), "") for ages in (8, 100, 500)},
    }
    if arguments.quick:
        arguments.pairs, cases = 5000, {name: cases[name] for name in list(cases)[1::2][:2]}
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        model, data = Path(temporary, "model.twin"), Path(temporary, "register.csv")
        measure([sys.executable, __file__, "simulate", arguments.pairs, data])
        for title, ((command, *flags), lines) in cases.items():
            say(title)
            model.write_text(EVENT + ACE + lines)
            run = measure([*TWINDSL, command, model, data, *flags])
            rows.append([title, f"{run.seconds:.1f}", f"{run.megabytes:,.0f}"])
    print_table([f"{arguments.pairs:,} simulated pairs", "s", "Peak MB"], rows)
    print(f"One run each, on one thread. {machine()}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", pairs, path]:
            simulate(int(pairs), Path(path))
        case _:
            main()
