"""Bias and coverage of `liability: onset`, with the year of birth, in registers that open late.

`tests/onset_registers.py` makes the registers, of 50,000 pairs each. The true values are net of
death, and those of the cohort in which the mean case was born.
"""

import argparse
import sys
from pathlib import Path

import calibration_tools as tools
import numpy as np

import twindsl

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from onset_registers import YOUNG, Register

RUNS, PAIRS = 500, 50_000
KEYS = [("A", None), ("C", None), ("E", None), ("correlation", "MZ"), ("correlation", "DZ")]
SLOPE = ("y~born", None)
USUAL = {"A": 0.5, "C": 0.1}
# A frailty must be more alike to give correlations of that size at the end of follow-up.
FRAILTY = {"world": "frailty", "A": 0.75, "C": 0.15}
OF_YOUNG, SHORT = {**YOUNG, "years": (1995, 2015), "by": 25}, {"years": (1995, 2010)}
PARTS = {
    "cancer": {
        "ordered, no trend": Register(**USUAL),
        "ordered, 0.1": Register(trend=0.1, **USUAL),
        "unordered, 0.1": Register("unordered", trend=0.1, **USUAL),
        "frailty, 1.5 times from 2000": Register(period=(2000, 1.5), **FRAILTY),
    },
    "young": {
        "ordered, 0.3": Register(trend=0.3, **USUAL, **OF_YOUNG),
        "unordered, 0.3": Register("unordered", trend=0.3, **USUAL, **OF_YOUNG),
        "frailty, 0.3": Register(trend=0.3, **FRAILTY, **OF_YOUNG),
    },
    "short": {
        "ordered, 0.1": Register(trend=0.1, **USUAL, **SHORT),
        "unordered, 0.1": Register("unordered", trend=0.1, **USUAL, **SHORT),
        "frailty, 2.5 times from the opening": Register(period=(1995, 2.5), **FRAILTY, **SHORT),
    },
}


def one_run(register: Register, seed: int) -> np.ndarray:
    found = twindsl.fit(register.text("y =~ A + C + E\ny ~ born"), register.twins(PAIRS, seed))
    return tools.numbers(found.to_dict()["estimates"], [*KEYS, SLOPE])


def true_values(register: Register) -> list[float]:
    """The slope has one only in the ordered world, where the model holds."""
    data = register.twins(10 * PAIRS, 10**9)
    _, mz, dz = register.truth(data.born[(data.status == 2) & (data.time <= register.by)].mean())
    slope = [register.trend] if register.world == "ordered" else []
    return [2 * (mz - dz), 2 * dz - mz, 1 - mz, mz, dz, *slope]


def report(name: str, register: Register, given: argparse.Namespace) -> None:
    """Each cell has the bias and the coverage. A refusal counts as a miss."""
    results, truth = tools.repeat(one_run, register, RUNS, given), true_values(register)
    runs = tools.kept(results)[:, : len(truth)]
    covered, bias = tools.coverage(runs, truth) * len(runs) / len(results), runs[..., 0] - truth
    cells = [
        f"{b:+z.3f}, {tools.percent(c)}" for b, c in zip(bias.mean(axis=0), covered, strict=True)
    ]
    spread, refused = f"{bias[:, 3].std():.3f}", len(results) - len(runs)
    tools.print_row(name, *cells, *[""] * (6 - len(cells)), spread, refused)


def main() -> None:
    given = tools.arguments(__doc__, PARTS)
    tools.print_header("World, trend", "A", "C", "E", "rMZ", "rDZ", "Slope", "SD of rMZ", "Refused")
    for name, register in PARTS[given.part].items():
        report(name, register, given)


if __name__ == "__main__":
    main()
