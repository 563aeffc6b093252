"""How often the warning of rows left out fires: for values missing by chance, and for harm."""

import argparse
import itertools

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl
from twindsl.analyses.plan import make_plan
from twindsl.analyses.study import load_study
from twindsl.language.source import read_spec
from twindsl.tables.options import ReadOptions

PAIRS = (40, 300, 2000, 20000)
OUTCOMES = {
    "event": ("event(time, status, cause = 2)", {"risk": 0.15}),
    "binary": ("binary(y)", {"risk": 0.05}),
    "ordinal": ("ordinal(y)", {"risk": 0.4}),
    "continuous": ("continuous(y)", {}),
}
PLACES = {
    "outcome": ["y"],
    "covariate": ["x"],
    "zygosity": ["zyg"],
    "pair id": ["id"],
    "weight": ["w"],
    "subset": ["age"],
    "all of these": ["y", "x", "zyg", "id", "w", "age"],
}
# The outcome, the column that is blanked, and each twin's chance of that.
HARMS = {
    "no exit age for the censored": ("event", "time", lambda d: 1.0 * (d["status"] == 0)),
    "no exit age for 10% of the censored": ("event", "time", lambda d: 0.1 * (d["status"] == 0)),
    "no age for 30% of the cases": ("event", "time", lambda d: 0.3 * (d["status"] == 2)),
    "no covariate for 40% of the cases and 10% of the others": (
        "binary",
        "x",
        lambda d: 0.1 + 0.3 * d["y"],
    ),
    "no zygosity for 30% above the lowest level and 10% at it": (
        "ordinal",
        "zyg",
        lambda d: 0.1 + 0.2 * (d["y"] > 0),
    ),
    "no trait for half of its top quarter": ("continuous", "y", lambda d: 0.5 * (d["y"] > 0.674)),
}


def register(outcome: str, pairs: int, seed: int) -> pd.DataFrame:
    """A simulated register with a covariate `x`, a column `age` for a subset, and weights `w`."""
    scenario = OUTCOMES[outcome][1] | {"A": 0.6, "C": 0.2, "mz": pairs // 2, "dz": pairs // 2}
    data = twindsl.simulate(outcome=outcome, seed=seed, **scenario).data
    rng, pair = np.random.default_rng([seed, 1]), data["id"].to_numpy() - 1
    return data.assign(
        x=rng.normal(size=len(data)),
        age=rng.uniform(15, 80, pairs)[pair],
        w=rng.uniform(1, 3, pairs)[pair],
    )


def is_warned(outcome: str, data: pd.DataFrame, more: str = "") -> bool:
    text = f"pair: id; zygosity: zyg; outcome: y = {OUTCOMES[outcome][0]}; y ~ x; {more}"
    study = load_study(make_plan(read_spec(text)), data, ReadOptions())
    return any(notice.code == "rows_left_out_differ" for notice in study.account.notices)


def chance_run(cell: tuple, seed: int) -> tuple[bool, int]:
    """Whether it warns, and which of `PLACES` the values are missing in, which the seed picks."""
    outcome, pairs, share, unit = cell
    data, rng = register(outcome, pairs, seed), np.random.default_rng([seed, 2])
    place = seed % len(PLACES)
    columns = list(PLACES.values())[place]
    if outcome == "event":
        own = [["time"], ["status"], ["time", "status"]][seed // len(PLACES) % 3]
        columns = [each for column in columns for each in (own if column == "y" else [column])]
    pair = data["id"].to_numpy() - 1
    for column in columns:
        draws = rng.random(pairs)[pair] if unit == "pair" else rng.random(len(data))
        data[column] = data[column].mask(draws < share / len(columns))
    lines = {"w": "weight: w", "age": "subset: age >= 20"}
    return is_warned(outcome, data, "; ".join(lines[c] for c in columns if c in lines)), place


def harm_run(cell: tuple, seed: int) -> bool:
    (outcome, column, chance_of), pairs = HARMS[cell[0]], cell[1]
    data = register(outcome, pairs, seed)
    blank = np.random.default_rng([seed, 2]).random(len(data)) < chance_of(data)
    return is_warned(outcome, data.assign(**{column: data[column].mask(blank)}))


def chance(given: argparse.Namespace) -> None:
    """The first table's entries are over six cells, with the highest of them in brackets."""
    tools.print_header("outcome", *(f"{pairs:,} pairs" for pairs in PAIRS))
    every = []
    for outcome in OUTCOMES:
        entries = []
        for pairs in PAIRS:
            cells = itertools.product([outcome], [pairs], (0.01, 0.1, 0.4), ("twin", "pair"))
            runs = [tools.kept(tools.repeat(chance_run, cell, 700, given)) for cell in cells]
            every += runs
            highest = max(each[:, 0].mean() for each in runs)
            overall = np.concatenate(runs)[:, 0].mean()
            entries.append(f"{tools.percent(overall)} ({tools.percent(highest)})")
        tools.print_row(outcome, *entries)
    warned, places = np.concatenate(every).T
    print()
    tools.print_header("missing in", "runs", "warned")
    for place, name in enumerate(PLACES):
        if len(own := warned[places == place]):
            tools.print_row(name, f"{len(own):,}", tools.percent(own.mean()))


def harm(given: argparse.Namespace) -> None:
    tools.print_header("outcome", "missing", *(f"{pairs:,} pairs" for pairs in PAIRS))
    for name, (outcome, *_) in HARMS.items():
        runs = [tools.kept(tools.repeat(harm_run, (name, pairs), 200, given)) for pairs in PAIRS]
        tools.print_row(outcome, name, *(tools.percent(r.mean()) if len(r) else "" for r in runs))


if __name__ == "__main__":
    PARTS = {"chance": chance, "harm": harm}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
