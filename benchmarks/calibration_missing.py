"""How often the checks of the data fire: on sound data by chance, and where there is harm."""

import argparse
import itertools

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl
from twindsl.families.findings import DataProblems
from twindsl.language.source import read_spec
from twindsl.study.load import load_study
from twindsl.study.plan import make_plan
from twindsl.tables.options import ReadOptions

HEAD = "pair: id; zygosity: zyg; outcome: y = "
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
# For each warning, some words of the refusal that goes with it.
REFUSALS = {
    "rows_left_out_differ": "would bias",
    "missing_code_in_numbers": "code for missing",
    "cases_of_one_sex": "one sex",
    "possible_probands": "has a case",
}
# Each kind of sample, with its number of runs.
SAMPLES = {
    "equal risks in both sexes": 2000,
    "a common trait": 2000,
    "skewed counts": 2000,
    "a disease of men": 200,
    "pairs with a case": 200,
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


def verdict(text: str, data: pd.DataFrame, doubt: str, action: str = "") -> tuple[bool, bool]:
    """Whether a check of the data speaks at all, and whether it does more than warn: it refuses,
    or leaves the note `action`. `doubt` is the code of its warning.
    """
    try:
        study = load_study(make_plan(read_spec(text)), data, ReadOptions())
    except DataProblems as error:
        if REFUSALS[doubt] not in error.problem:
            raise
        return True, True
    codes = [notice.code for notice in study.loaded[0].account.notices]
    return doubt in codes or action in codes, action in codes


def of_losses(outcome: str, data: pd.DataFrame, more: str = "") -> tuple[bool, bool]:
    text = f"{HEAD}{OUTCOMES[outcome][0]}; y ~ x; {more}"
    return verdict(text, data, "rows_left_out_differ")


def chance_run(cell: tuple, seed: int) -> tuple[bool, bool, int]:
    """The `verdict`, and which of `PLACES` the values are missing in, which the seed picks."""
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
    return *of_losses(outcome, data, "; ".join(lines[c] for c in columns if c in lines)), place


def harm_run(cell: tuple, seed: int) -> tuple[bool, bool]:
    (outcome, column, chance_of), pairs = HARMS[cell[0]], cell[1]
    data = register(outcome, pairs, seed)
    blank = np.random.default_rng([seed, 2]).random(len(data)) < chance_of(data)
    return of_losses(outcome, data.assign(**{column: data[column].mask(blank)}))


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
    warned, refused, places = np.concatenate(every).T
    print(f"\n{refused.sum():.0f} of {len(refused):,} runs are refused.")
    print()
    tools.print_header("missing in", "runs", "warned")
    for place, name in enumerate(PLACES):
        if len(own := warned[places == place]):
            tools.print_row(name, f"{len(own):,}", tools.percent(own.mean()))


def harm(given: argparse.Namespace) -> None:
    tools.print_header("outcome", "missing", *(f"{pairs:,} pairs" for pairs in PAIRS))
    for name, (outcome, *_) in HARMS.items():
        runs = [tools.kept(tools.repeat(harm_run, (name, pairs), 200, given)) for pairs in PAIRS]
        tools.print_row(outcome, name, *map(both_shares, runs))


def both_shares(runs: np.ndarray) -> str:
    """Of the runs in which the check speaks, and in brackets of those in which it acts."""
    return "{} ({})".format(*map(tools.percent, runs.mean(axis=0))) if len(runs) else ""


def sample_run(cell: tuple[str, int], seed: int) -> tuple[bool, bool]:
    """Co-twins are of one sex. The size is that of the sample, or for a rare trait ten times it."""
    (name, pairs), rng = cell, np.random.default_rng([seed, 3])

    def liabilities(size: int, share: float) -> np.ndarray:
        r = np.resize([share, share / 2], size)[:, None]
        return np.sqrt(r) * rng.normal(size=(size, 1)) + np.sqrt(1 - r) * rng.normal(size=(size, 2))

    def table(y: np.ndarray) -> pd.DataFrame:
        pair = np.arange(y.size) // 2
        return pd.DataFrame({"id": pair, "zyg": np.where(pair % 2, "DZ", "MZ"), "y": y.ravel()})

    if name == "skewed counts":
        counts = np.exp(rng.uniform(0, 4) + 1.2 * liabilities(pairs, 0.6)).round()
        return verdict(f"{HEAD}continuous(y)", table(counts), "missing_code_in_numbers")
    if name in ("equal risks in both sexes", "a disease of men"):
        is_male = rng.random((10 * pairs, 1)) < 0.5
        y = liabilities(10 * pairs, 0.8) > 2.05
        data = table(y & is_male if name == "a disease of men" else y)
        data["sex"] = np.where(is_male.repeat(2), "male", "female")
        return verdict(f"{HEAD}binary(y)", data, "cases_of_one_sex", "other_sex_left_out")
    y = liabilities(pairs, 0.0) > -0.67
    if name == "pairs with a case":
        y = liabilities(40 * pairs, 0.7) > 1.64
        y = y[y.any(axis=1)][:pairs]
    return verdict(f"{HEAD}binary(y)", table(y), "possible_probands")


def samples(given: argparse.Namespace) -> None:
    """The first three are sound."""
    sizes = (15, 30, 60, 150)
    tools.print_header("data", *(f"n = {pairs}" for pairs in sizes))
    for name, runs in SAMPLES.items():
        found = [tools.kept(tools.repeat(sample_run, (name, n), runs, given)) for n in sizes]
        tools.print_row(name, *map(both_shares, found))


if __name__ == "__main__":
    PARTS = {"chance": chance, "harm": harm, "samples": samples}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
