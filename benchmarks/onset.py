"""The time and memory of `liability: onset` beside a weighted fit, in a register that opens late.

Each fit has one continuous covariate and its default intervals, and runs in a process of its own.
"""

import argparse
import json
import sys
import time
from pathlib import Path
from statistics import median

from common import machine, measure, print_table

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))

# Weights cannot take the year of birth here, so they get a measurement of each twin.
FITS = {
    "weights, a measurement": "y ~ x",
    "onset, a measurement": "y ~ x\nliability: onset",
    "onset, the date of birth": "y ~ born\nliability: onset",
}


def time_fit(name: str, pairs: int, repeats: int) -> None:
    """In processor time, after a first fit that builds the graphs."""
    import numpy as np
    from onset_registers import Register

    import twindsl

    register = Register(A=0.5, C=0.1)
    text = register.text("y =~ A + C + E").replace("liability: onset", FITS[name])
    data, seconds = register.twins(pairs, seed=7), []
    data["x"] = np.random.default_rng(8).normal(size=len(data))
    for _ in range(1 + repeats):
        began = time.process_time()
        twindsl.fit(text, data)
        seconds.append(time.process_time() - began)
    print(json.dumps({"seconds": median(seconds[1:])}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few thousand pairs")
    sizes, repeats = ([3000], 1) if parser.parse_args().quick else ([15_000, 150_000, 600_000], 3)
    rows = []
    for pairs in sizes:
        runs = [measure([sys.executable, __file__, name, pairs, repeats]) for name in FITS]
        cells = [f"{run.json['seconds']:.2f} s, {run.megabytes:,.0f} MB" for run in runs]
        rows.append([f"{pairs:,}", *cells])
    print(machine())
    print_table(["Pairs", *FITS], rows)


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in FITS:
        time_fit(sys.argv[1], *map(int, sys.argv[2:]))
    else:
        main()
