"""Standard errors under moderation, and the interval of a path's slope."""

import argparse

import calibration_tools as tools
import numpy as np
import pandas as pd
from calibration_habits import MODERATED, WIDE, draw_pairs, truth_of

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.commands.hypotheses import fixed
from twindsl.common.keys import Kind
from twindsl.inference.nesting import ratio_test

RISING = {"A": [1, 1.25, 1.5625], "E": [1] * 3}
SHARED = {"C = 0": [0] * 3, "C = 0.12": [0.75, 0.6, 0.48], "C = 0.28": [1.25, 1, 0.8]}
PATHS = {
    "steep, through 0 near the mean": [1.5, 0.1, -1.3],
    "mild, through 0 near the mean": [0.85, 0.1, -0.65],
    "level": [1, 1, 1],
}


def one_wald(paths: dict, seed: int) -> dict[tools.Key, float]:
    """For each quantity, whether its Wald interval misses; NaN if none is printed."""
    fit = twindsl.fit(WIDE + MODERATED, draw_pairs(paths, seed), intervals="wald")
    truth, rows = truth_of(paths, False), fit.to_dict()["estimates"]
    keys = [(r["name"], r["group"]) for r in rows if r["name"] != "C~m" or any(paths["C"])]
    low, high = tools.numbers(rows, keys)[:, 2:].T
    true = np.array([truth[key] for key in keys])
    misses = np.where(np.isnan(low + high), np.nan, (true < low) | (true > high))
    return dict(zip(keys, misses, strict=True))


def errors(given: argparse.Namespace) -> None:
    tools.print_header(
        "truth", "runs", "A's error withheld", "most often printed and wrong", "of", "median"
    )
    for title, shared in SHARED.items():
        results = tools.repeat(one_wald, RISING | {"C": shared}, 150, given)
        misses = pd.DataFrame([r for r in results if r])
        rates = misses.fillna(0).mean()
        withheld = np.mean([np.isnan(r["A", None]) for r in results if r])
        worst = " ".join(part for part in rates.idxmax() if isinstance(part, str))
        figures = map(tools.percent, (withheld, rates.max()))
        tools.print_row(title, len(misses), *figures, worst, tools.percent(rates.median()))


def one_slope(path: list[float], seed: int) -> list[bool]:
    """Whether the interval lacks an end, misses the true slope, and contradicts the test."""
    data = draw_pairs({"A": path, "C": [0] * 3, "E": [1] * 3}, seed)
    model = twindsl.Model(WIDE + "y =~ A + E; A ~ m; moderation: paths")
    study, spec, settings = model._load(data, {})
    fitted = fit_study(study, spec, settings)
    blocks = [b for b in fitted.blocks if b.quantities[0].key.kind is Kind.MODERATION]
    slope, at_zero = (
        fitted.estimate(blocks[:1])[0],
        blocks[1].values(fitted.solution.parameters[:, None])[0, 0],
    )
    # The truth is that of the two mirror images which lies on the estimate's side.
    true = (path[2] - path[1]) * np.sign(np.dot(path, at_zero + slope.value * np.arange(-1, 2)))
    test = ratio_test(fitted.solution, fitted.restricted(fixed(0.0, Kind.MODERATION)).solution)
    is_open, excludes = np.isnan(slope.upper - slope.lower), slope.lower > 0 or slope.upper < 0
    misses = true < slope.lower or true > slope.upper
    return [is_open, misses, not is_open and excludes != (test.p < 0.05)]


def slopes(given: argparse.Namespace) -> None:
    tools.print_header("path of A", "runs", "lacks an end", "misses", "contradicts the test")
    for title, path in PATHS.items():
        runs = tools.kept(tools.repeat(one_slope, path, 150, given))
        tools.print_row(title, len(runs), *map(tools.percent, runs.mean(axis=0)))


if __name__ == "__main__":
    PARTS = {"errors": errors, "slopes": slopes}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
