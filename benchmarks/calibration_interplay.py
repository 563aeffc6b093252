"""Contrast and assortment, in people who were simulated acting on each other and mating.

One population is cut into samples. `mates` counts the warnings that mates are alike.
"""

import argparse
import sys
from functools import cache
from pathlib import Path

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from mating import PEDIGREE, nuclear

RUNS, FAMILIES, CONTRAST, MATES, C = 200, 400, -0.2, 0.4, 0.3
ACTING = "pair: family; zygosity: zyg; subset: twin > 0; y =~ A + E; y ~ x + cotwin(y)\n"
CHOOSING = f"{PEDIGREE}y =~ A + C + E; y ~~ spouse(y)\n"
# The mates' correlation, the variance of C, and the text.
DESIGNS = {
    "Contrast": (0, 0, f"{ACTING}outcome: y = continuous(y)"),
    "Contrast, binary": (0, 0, f"{ACTING}outcome: y = binary(y > 2.5)"),
    "Assortment": (MATES, C, f"{CHOOSING}outcome: y = continuous(before)"),
    "Assortment, binary": (MATES, C, f"{CHOOSING}outcome: y = binary(before > 1)"),
}


@cache
def population(mates: float, c: float) -> pd.DataFrame:
    return nuclear(0, RUNS * FAMILIES, (CONTRAST, CONTRAST), mates=mates, c=c)


def sample(mates: float, c: float, run: int) -> pd.DataFrame:
    everyone = population(mates, c)
    return everyone[(everyone["family"] - 1) // FAMILIES == run % RUNS]


def one_run(name: str, run: int) -> np.ndarray:
    mates, c, text = DESIGNS[name]
    rows = twindsl.fit(text, sample(mates, c, run), jobs=1).to_dict()["estimates"]
    return tools.numbers(rows, [("A", None), ("y~~spouse(y)" if mates else "y~cotwin(y)", None)])


def report_coverage(given: argparse.Namespace) -> None:
    tools.print_header("Model", "Bias of A", "Covered", "Bias of its term", "Covered", "Refused")
    for name, (mates, c, _) in DESIGNS.items():
        everyone, results = population(mates, c), tools.repeat(one_run, name, RUNS, given)
        truth = [everyone["genes"].var() / everyone["before"].var(), mates or CONTRAST]
        runs = tools.kept(results)
        covered, errors = tools.coverage(runs, truth), runs[..., 0] - truth
        cells = [
            x
            for i in (0, 1)
            for x in (tools.mean_with_error(errors[:, i], 3), tools.percent(covered[i]))
        ]
        tools.print_row(name, *cells, len(results) - len(runs))


def is_warned(cell: tuple[float, str], run: int) -> bool:
    mates, outcome = cell
    text = f"{PEDIGREE}outcome: y = {outcome}; y =~ A + E"
    found = twindsl.fit(text, sample(mates, C * bool(mates), run), intervals="wald", jobs=1)
    return any(each["code"] == "mates_alike" for each in found.to_dict()["notices"])


def report_mates(given: argparse.Namespace) -> None:
    tools.print_header("Outcome", "Warned, mates unalike", f"Warned, mates at {MATES}")
    for outcome in ("continuous(before)", "binary(before > 1)"):
        shares = (
            tools.kept(tools.repeat(is_warned, (x, outcome), RUNS, given)) for x in (0, MATES)
        )
        tools.print_row(outcome.partition("(")[0], *(tools.percent(x.mean()) for x in shares))


if __name__ == "__main__":
    parts = {"coverage": report_coverage, "mates": report_mates}
    arguments = tools.arguments(__doc__, parts)
    parts[arguments.part](arguments)
