"""The size of the tests of assumptions, and of those between the sexes."""

import argparse

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.special import ndtr

import twindsl

SHAPES = {
    "normal": lambda y: y,
    "lognormal, skewness 1.8": lambda y: np.exp(y / 2),
    "lognormal, skewness 6.2": np.exp,
    "counts, 60% zeros": lambda y: np.floor(np.exp(1.2 * y - 0.3)),
    "uniform": ndtr,
}
SEXES = {"os": 400, "mz": 200, "dz": 200}
# The title, the design, and the shape of a continuous trait.
CELLS = [
    *(
        (shape, {"outcome": "continuous", "mz": pairs // 2, "dz": pairs // 2}, shape)
        for shape in SHAPES
        for pairs in (200, 2000)
    ),
    (
        "skewness 1.8, C = 0, singles",
        {"outcome": "continuous", "mz": 200, "dz": 600, "A": 0.7, "C": 0, "singles": 0.2},
        "lognormal, skewness 1.8",
    ),
    (
        "skewness 6.2, a quarter MZ",
        {"outcome": "continuous", "mz": 200, "dz": 600},
        "lognormal, skewness 6.2",
    ),
    ("skewness 1.8, five groups", {"outcome": "continuous", **SEXES}, "lognormal, skewness 1.8"),
    (
        "normal, sampling weights",
        {"outcome": "continuous", "mz": 800, "dz": 800, "sampled": 0.4},
        "normal",
    ),
    ("binary, risk 0.1", {"outcome": "binary", "mz": 500, "dz": 500, "risk": 0.1}, None),
    ("ordinal", {"outcome": "ordinal", "mz": 500, "dz": 500, "risk": 0.4}, None),
    ("censored", {"mz": 2000, "dz": 2000}, None),
    ("censored, C = 0", {"A": 0.6, "C": 0}, None),
    (
        "censored late, each alone",
        {"mz": 2000, "dz": 2000, "log_shape": 2, "censoring": "separate"},
        None,
    ),
    ("censored, a covariate", {"mz": 2000, "dz": 2000, "covariate": True}, None),
    ("delayed entry", {"mz": 3000, "dz": 3000, "entry": 0.7}, None),
    (
        "calendar, three ages",
        {"mz": 3000, "dz": 3000, "born": (1900, 1960), "ages": (65, 75, 85), "risk": 0.15},
        None,
    ),
]
HYPOTHESES = [
    f"equal {what} across {across}"
    for across in ("twin order", "zygosity")
    for what in ("means", "variances")
]


def in_wide_form(made: twindsl.api.simulate.Simulation) -> tuple[str, pd.DataFrame]:
    """A single twin is as often the second as the first."""
    data = made.data.assign(twin=(made.data.groupby("id").cumcount() + made.data["id"]) % 2 + 1)
    own = [name for name in data if name not in ("id", "zyg", "twin")]
    wide = data.pivot(index=["id", "zyg"], columns="twin", values=own)
    wide.columns = [f"{name}_T{twin}" for name, twin in wide.columns]
    layout = 'pair: wide("_T1", "_T2", double = false)'
    return "\n".join([layout, *made.model.splitlines()[1:]]), wide.reset_index().infer_objects()


def one_run(cell: tuple[dict, str | None], seed: int) -> list[float]:
    design, shape = cell
    made = twindsl.simulate(**design, seed=seed)
    if shape:
        made.data["y"] = SHAPES[shape](made.data["y"] - made.data["y"].mean())
    text, data = in_wide_form(made)
    text = text.replace("continuous(y)", "continuous(y, as_measured = true)")
    found = twindsl.assumptions(text, data, components="ACE").to_dict()
    p = {t["hypothesis"].replace("thresholds", "means"): t["p"] for t in found["tests"]}
    fit = found["models"][-1]["p"] if shape in (None, "normal") else None
    warned = any(each["code"] == "assumption_rejected" for each in found["notices"])
    return [*(p.get(name) for name in (*HYPOTHESES, "all of these")), fit, float(not warned)]


def rates(p: np.ndarray) -> list[str]:
    known = (each[np.isfinite(each)] for each in p.T)
    return [tools.percent(np.mean(each < 0.05)) if len(each) else "" for each in known]


def size(given: argparse.Namespace) -> None:
    tools.print_header(
        "trait", "pairs", "refused", "means, order", "variances, order", "means, zygosity",
        "variances, zygosity", "all", "ACE's fit", "warned",
    )  # fmt: skip
    for title, design, shape in CELLS[:: 7 if given.quick else 1]:
        results = tools.repeat(one_run, (design, shape), 1000, given)
        p, made = tools.kept(results), twindsl.simulate(**design)
        tools.print_row(title, f"{made.data['id'].nunique():,}", len(results) - len(p), *rates(p))


def one_ladder(cell: tuple[dict, str], seed: int) -> list[float]:
    made = twindsl.simulate(**cell[0], **SEXES, outcome="continuous", seed=seed)
    data = made.data.assign(y=SHAPES[cell[1]](made.data["y"] - made.data["y"].mean()))
    name = "ACE" if cell[0]["C"] else "AE"
    rungs = twindsl.compare(made.model, data, name, intervals="wald").to_dict()["ladder"]
    return [rung["p"] for rung in rungs[1:]]


def ladder(given: argparse.Namespace) -> None:
    tools.print_header("model", "trait", "refused", "rg = 1", "equal shares", "equal variances")
    cells = [({"A": 0.6, "C": 0}, "normal"), ({"A": 0.4, "C": 0.3}, "normal")]
    for design, shape in cells[: 1 if given.quick else None]:
        results = tools.repeat(one_ladder, (design, shape), 500, given)
        p = tools.kept(results)
        tools.print_row("ACE" if design["C"] else "AE", shape, len(results) - len(p), *rates(p))


if __name__ == "__main__":
    PARTS = {"size": size, "ladder": ladder}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
