"""Bias and coverage in families that were found through probands."""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.special import ndtri

import twindsl

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from onset_registers import Register

RISK, A, C = 0.02, 0.6, 0.1
TRUTH = {"MZ": A + C, "DZ": A / 2 + C, "sibling": A / 2 + C}
HEAD = "pair: id; zygosity: zyg; proband: found == 1; y ~~ y\n"


class Cell(NamedTuple):
    """`probands` is the number expected in the families of each zygosity."""

    chance: float
    siblings: int = 0
    probands: int = 500


def families(cell: Cell, seed: int) -> pd.DataFrame:
    """Those of a population that have a proband. Each case is found by a draw of its own."""
    rng, members, parts = np.random.default_rng(seed), 2 + cell.siblings, []
    size = round(cell.probands / (members * RISK * cell.chance))
    for zygosity in ("MZ", "DZ"):
        correlations = np.full((members, members), TRUTH["sibling"])
        correlations[:2, :2] = TRUTH[zygosity]
        np.fill_diagonal(correlations, 1)
        liability = rng.standard_normal((size, members)) @ np.linalg.cholesky(correlations).T
        y = liability < ndtri(RISK)
        found = y & (rng.random(y.shape) < cell.chance)
        family, place = np.nonzero(found.any(axis=1, keepdims=True) | found)
        columns = {"y": y[family, place], "found": 1 * found[family, place], "sib": 1 * (place > 1)}
        parts.append(pd.DataFrame({"id": family + size * len(parts), "zyg": zygosity, **columns}))
    return pd.concat(parts)


def correlations(text: str, data: pd.DataFrame, kinds: list[str]) -> np.ndarray:
    rows = twindsl.fit(text, data).to_dict()["estimates"]
    return tools.numbers(rows, [("correlation", kind) for kind in kinds])


def one_binary(cell: Cell, seed: int) -> np.ndarray:
    text = f"{HEAD}outcome: y = binary(y); risk == {RISK}\n"
    text += "siblings: sib == 1" if cell.siblings else ""
    return correlations(text, families(cell, seed), list(TRUTH)[: 3 if cell.siblings else 2])


def figures(results: list, truth: list[float]) -> list[object]:
    """The runs refused, and each correlation's bias and coverage."""
    runs, found = tools.kept(results), []
    for i, covered in enumerate(tools.coverage(runs, truth)):
        found += [tools.mean_with_error(runs[:, i, 0] - truth[i]), tools.percent(covered)]
    return [len(results) - len(runs), *found]


def binary(given: argparse.Namespace) -> None:
    measures = (f"{what} {kind}" for kind in TRUTH for what in ("bias", "covered"))
    tools.print_header("siblings", "chance", "probands", "refused", *measures)
    cells = [Cell(chance, siblings) for siblings in (0, 2) for chance in (1, 0.5, 0.05)]
    for cell in (*cells, Cell(0.5, probands=100), Cell(1, probands=5000)):
        truth = list(TRUTH.values())[: 3 if cell.siblings else 2]
        found = figures(tools.repeat(one_binary, cell, 1000, given), truth)
        blank = [] if cell.siblings else ["", ""]
        tools.print_row(cell.siblings, cell.chance, f"{2 * cell.probands:,}", *found, *blank)


def one_by_onset(register: Register, seed: int) -> np.ndarray:
    data = register.twins(20_000, seed)
    is_found = (data["status"] == 2) & (np.random.default_rng([seed, 1]).random(len(data)) < 0.5)
    data = data.assign(found=1 * is_found)[is_found.groupby(data["id"]).transform("any")]
    outcome = f"outcome: y = event(time, status, cause = 2, by = {register.by}); liability: onset"
    return correlations(f"{HEAD}{outcome}; risk == {register.truth()[0]}", data, ["MZ", "DZ"])


def onset(given: argparse.Namespace) -> None:
    tools.print_header("world", "refused", "bias MZ", "covered MZ", "bias DZ", "covered DZ")
    for world in ("ordered", "unordered", "frailty"):
        register = Register(world, years=(1900, 2010))
        results = tools.repeat(one_by_onset, register, 500, given)
        tools.print_row(world, *figures(results, register.truth()[1:]))


if __name__ == "__main__":
    PARTS = {"binary": binary, "onset": onset}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
