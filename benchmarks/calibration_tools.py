"""What the simulations of statistical behaviour share."""

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

import twindsl
from twindsl.common.parallel import Workers

Key = tuple[str, str | None]


def arguments(description: str | None, parts: Iterable[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=list(parts))
    parser.add_argument("--runs", type=int, help="runs a cell, in place of the documented number")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--quick", action="store_true", help="a few runs, to see that it works")
    return parser.parse_args()


def repeat(
    work: Callable[[Any, int], Any], cell: Any, runs: int, given: argparse.Namespace
) -> list:
    """`work(cell, seed)` for the seeds 0, 1, 2, …; None where twindsl refuses to give a result."""
    seeds = range(given.runs or (2 if given.quick else runs))
    return Workers(jobs=given.jobs).map(_attempt, (work, cell), seeds, "Runs")


def _attempt(shared: tuple[Callable[[Any, int], Any], Any], seed: int) -> Any:
    work, cell = shared
    try:
        return work(cell, seed)
    except twindsl.TwinDSLError:
        return None


def kept(results: Sequence[Any]) -> np.ndarray:
    return np.array([result for result in results if result is not None], dtype=float)


def numbers(rows: Iterable[dict], keys: Sequence[Key]) -> np.ndarray:
    """Estimate, error, lower and upper end of each key."""
    found = {(row["name"], row["group"]): row for row in rows}
    return np.array(
        [[found[key][c] for c in ("est", "se", "lower", "upper")] for key in keys], float
    )


def coverage(runs: np.ndarray, truth: Sequence[float]) -> np.ndarray:
    """A missing interval counts as a miss."""
    return ((runs[..., 2] <= np.array(truth)) & (np.array(truth) <= runs[..., 3])).mean(axis=0)


def mean_with_error(values: np.ndarray, places: int = 4) -> str:
    return f"{values.mean():z.{places}f} ± {values.std() / math.sqrt(len(values)):.{places}f}"


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print_row(*["---"] * len(cells))
