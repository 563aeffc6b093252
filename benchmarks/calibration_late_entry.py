"""Bias and coverage in registers that open late, for siblings and for two diseases.

`tests/late_registers.py` makes the registers and their true values. The part `weights` fits them as
they are, and `onset` fits the same registers with the line `liability: onset`, whose true values
are net of death. In `dropouts`, the loss to follow-up depends on a measurement.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import calibration_tools as tools
import numpy as np

import twindsl

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from late_registers import Dropouts, Siblings, TwoDiseases

RUNS = 500


@dataclass(frozen=True)
class Cell:
    """`size` counts mothers or twin pairs, before any are lost."""

    register: Dropouts | Siblings | TwoDiseases
    size: int
    onset: bool = False


def relatives(onset: bool) -> dict[str, Cell]:
    return {
        "full and half siblings": Cell(Siblings(), 30_000, onset),
        "two diseases, rA = 0": Cell(TwoDiseases(rA=0), 15_000, onset),
        "two diseases, rA = 0.5": Cell(TwoDiseases(rA=0.5), 15_000, onset),
    }


PARTS = {
    "weights": relatives(onset=False),
    "onset": relatives(onset=True),
    "dropouts": {
        model: Cell(Dropouts(censoring=model), 20_000)
        for model in ("km(zyg)", "cox(z + strata(zyg))")
    },
}


def one_run(cell: Cell, seed: int) -> dict[tuple, list]:
    """Estimate, error, lower and upper end, by name, kind of pair and traits."""
    text = cell.register.model() + "liability: onset" * cell.onset
    found: dict[tuple, list] = {}
    for row in twindsl.fit(text, cell.register.data(cell.size, seed)).to_dict()["estimates"]:
        key = row["name"], row["group"], *filter(None, (row.get("trait"), row.get("other")))
        found[key] = [row[column] for column in ("est", "se", "lower", "upper")]
    return found


def report(name: str, cell: Cell, given: argparse.Namespace) -> None:
    """A refusal counts as a miss, and has no part in the mean."""
    results, truth = tools.repeat(one_run, cell, RUNS, given), cell.register.truth(cell.onset)
    runs = np.array([[own[key] if own else [None] * 4 for key in truth] for own in results], float)
    covered = tools.coverage(runs, list(truth.values()))
    for i, (key, value) in enumerate(truth.items()):
        estimates = runs[np.isfinite(runs[:, i, 0]), i, 0]
        label = ", ".join(filter(None, key))
        shown = f"{value:z.3f}", tools.mean_with_error(estimates, 3), f"{estimates.std():.3f}"
        tools.print_row(name, label, *shown, tools.percent(covered[i]), results.count(None))


def main() -> None:
    given = tools.arguments(__doc__, PARTS)
    tools.print_header("Register", "Estimate", "True", "Mean", "SD", "Covered", "Refused")
    for name, cell in PARTS[given.part].items():
        report(name, cell, given)


if __name__ == "__main__":
    main()
