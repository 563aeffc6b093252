"""The time and memory of a censored disease in families, as they grow in number and in size."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from common import machine, measure, print_table

# The people in thousands, the most siblings of a pair, and the generations.
CASES = (
    (125, 6, 1), (250, 6, 1), (500, 6, 1), (1000, 6, 1), (250, 18, 1),
    (250, 2, 3), (1000, 2, 3),
)  # fmt: skip
CHAIN = 1_000_000


def simulate(people: int, siblings: int, generations: int, path: Path) -> None:
    import twindsl

    design = {"siblings": siblings, "generations": generations}
    half = round(people / len(twindsl.simulate(mz=5000, dz=5000, **design).data) * 5000)
    made = twindsl.simulate(mz=half, dz=half, **design)
    made.data.to_csv(path, index=False, float_format="%.9g")
    path.with_suffix(".twin").write_text(made.model)


def one_family(people: int, path: Path) -> None:
    """Ten generations of random mating, which link nearly everybody."""
    import numpy as np
    import pandas as pd

    rng, size = np.random.default_rng(0), people // 10
    ids = np.arange(10 * size)
    parents = (
        (ids // size - 1) * size + 2 * rng.integers(size // 2, size=(2, len(ids))) + [[1], [2]]
    )
    father, mother = np.where(ids < size, 0, parents)
    table = {"id": ids + 1, "father": father, "mother": mother, "y": rng.integers(2, size=len(ids))}
    pd.DataFrame(table).to_csv(path, index=False)
    model = "pedigree: parents(id, father, mother)\noutcome: y = binary(y)\ny =~ A + E\n"
    path.with_suffix(".twin").write_text(model)


def time_fit(path: Path) -> None:
    """From the file to the printed page, after an untimed fit of a few twins."""
    import twindsl

    made = twindsl.simulate(mz=2000, dz=2000)
    twindsl.fit(made.model, made.data)
    began = time.perf_counter()
    try:
        result = twindsl.fit(path.with_suffix(".twin"), path)
    except twindsl.TwinDSLError as error:
        found = {"refusal": error.problem}
    else:
        found = result.to_dict()["data"] | {"page": len(str(result))}
    print(json.dumps(found | {"seconds": time.perf_counter() - began}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20,000 people")
    quick, rows = parser.parse_args().quick, []
    with tempfile.TemporaryDirectory() as temporary:
        path = Path(temporary, "register.csv")
        for thousands, siblings, generations in [(20, 6, 1)] if quick else CASES:
            design = 1000 * thousands, siblings, generations
            measure([sys.executable, __file__, "simulate", *design, path])
            run = measure([sys.executable, __file__, "fit", path])
            pairs, families, seconds = (run.json[key] for key in ("pairs", "families", "seconds"))
            name = "Three generations" if generations == 3 else f"Families of 2 to {2 + siblings}"
            figures = (families["people"], pairs, run.megabytes, 1e6 * run.megabytes / pairs)
            times = f"{seconds:.1f}", f"{1e6 * seconds / pairs:.1f}"
            rows.append([name, *(f"{x:,.0f}" for x in figures), *times])
        measure([sys.executable, __file__, "chain", 20_000 if quick else CHAIN, path])
        refused = measure([sys.executable, __file__, "fit", path]).json
    print_table(["Simulated", "People", "Pairs", "Peak MB", "Bytes a pair", "s", "µs a pair"], rows)
    print(f"Refused in {refused['seconds']:.1f} s: {refused['refusal']}.")
    print(f"One run each, on one thread. {machine()}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["simulate", people, siblings, generations, file]:
            simulate(int(people), int(siblings), int(generations), Path(file))
        case ["chain", people, file]:
            one_family(int(people), Path(file))
        case ["fit", file]:
            time_fit(Path(file))
        case _:
            main()
