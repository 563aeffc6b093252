"""Coverage where few families carry an estimate, and what the rule for that costs large samples."""

import argparse
import itertools
import re
from unittest import mock

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl
from twindsl.families.influence import Influence
from twindsl.numerics.small_samples import Adjusted

HEAD = "pair: id; zygosity: zyg; "
BOTH = "outcome: x = continuous(x); outcome: y = continuous(y);"
# The covariances of two traits: A is 0.5 and 0.4, C is 0.2, rA 0.5, rC 0.3 and rE 0.2.
SHARES = {"A": (0.5, 0.4), "C": (0.2, 0.2), "E": (0.3, 0.4)}
CORRELATIONS = {"A": 0.5, "C": 0.3, "E": 0.2}


def twins(pairs: int, seed: int, shares: dict[str, tuple[float, float]] = SHARES) -> pd.DataFrame:
    """Two standard normal traits `x` and `y`, in as many MZ as DZ pairs."""
    rng, is_mz = np.random.default_rng(seed), np.arange(pairs) % 2 == 0
    values = np.zeros((pairs, 2, 2))
    for letter, own in shares.items():
        r = CORRELATIONS[letter]
        root = np.linalg.cholesky(np.array([[1, r], [r, 1]]) * np.sqrt(np.outer(own, own)))
        alike = np.where(is_mz, *{"A": (1, 0.5), "C": (1, 1), "E": (0, 0)}[letter])[:, None, None]
        shared, apart = rng.normal(size=(pairs, 1, 2)), rng.normal(size=(pairs, 2, 2))
        values += (np.sqrt(alike) * shared + np.sqrt(1 - alike) * apart) @ root.T
    columns = {"id": np.arange(pairs).repeat(2), "zyg": np.where(is_mz, "MZ", "DZ").repeat(2)}
    return pd.DataFrame(columns | {"x": values[..., 0].ravel(), "y": values[..., 1].ravel()})


LEVEL_MODELS = {
    "one trait": "outcome: y = continuous(y); y =~ A + C + E; y ~ kind",
    "whole pairs": "outcome: y = continuous(y); y =~ A + C + E; y ~ kind",
    "weights of 1 to 3": "weight: w; outcome: y = continuous(y); y =~ A + C + E; y ~ kind",
    "twice the sd": "outcome: y = continuous(y); y =~ A + C + E; y ~ kind",
    "two traits": f"{BOTH} x + y =~ A + E; y ~ kind",
}


def one_level(cell: tuple[str, int], seed: int) -> list[float]:
    """Whether the level's interval holds 0, and its width, with both kinds of error."""
    (design, people), data, rng = cell, twins(300, seed), np.random.default_rng([seed, 1])
    rare = np.arange(people) if design == "whole pairs" else rng.choice(600, people, replace=False)
    data["kind"] = np.where(data.index.isin(rare), "rare", "common")
    data["w"] = rng.uniform(1, 3, 300).repeat(2)
    data.loc[rare, "y"] *= 2 if design == "twice the sd" else 1
    fit = twindsl.fit(HEAD + LEVEL_MODELS[design], data, intervals="wald").to_dict()
    (row,) = (each for each in fit["estimates"] if "kind[rare]" in each["name"])
    return [row["lower"] <= 0 <= row["upper"], row["upper"] - row["lower"]]


def levels(given: argparse.Namespace) -> None:
    sizes = (1, 2, 3, 5, 10)
    tools.print_header("design", *("1 person" if size == 1 else str(size) for size in sizes))
    for design in LEVEL_MODELS:
        found = [tools.kept(tools.repeat(one_level, (design, n), 500, given)) for n in sizes]
        cells = (
            f"{tools.percent(each[:, 0].mean())} ({np.median(each[:, 1]):.1f})" for each in found
        )
        tools.print_row(design, *cells)


def truth_of(shares: dict[str, tuple[float, float]]) -> dict[tuple, float]:
    """By the name, the trait and the group of a row."""
    truth: dict[tuple, float] = {}
    for i, trait in enumerate("xy"):
        truth |= {(f"{trait}~1", trait, None): 0, ("variance", trait, None): 1}
        for name in (*shares, *(f"V{c}" for c in shares)):
            truth[name, trait, None] = shares[name[-1]][i]
        for kind, kinship in (("MZ", 1), ("DZ", 0.5)):
            home = shares.get("C", (0, 0))[i]
            truth["correlation", trait, kind] = kinship * shares["A"][i] + home
    parts = {c: CORRELATIONS[c] * np.sqrt(np.prod(own)) for c, own in shares.items()}
    truth |= {(f"r{c}", "x", None): CORRELATIONS[c] for c in shares}
    truth |= {(f"rP_{c}", "x", None): part for c, part in parts.items()}
    return truth | {("rP", "x", None): sum(parts.values())}


def one_of_two(cell: tuple[str, int, str], seed: int) -> dict[tuple, tuple[bool, float]]:
    """Whether each printed interval holds the truth, and its width."""
    structure, pairs, outcome = cell
    shares = SHARES if "C" in structure else {"A": (0.7, 0.6), "E": (0.3, 0.4)}
    text = f"{BOTH} x + y =~ {structure}"
    truth, found = truth_of(shares), {}
    if outcome == "binary":
        text = re.sub(r"continuous\((.)\)", r"binary(\1 > 1.64)", text)
        truth = {key: value for key, value in truth.items() if "~" not in key[0]}
    for row in twindsl.fit(HEAD + text, twins(pairs, seed, shares)).to_dict()["estimates"]:
        key, lower, upper = (row["name"], row["trait"], row["group"]), row["lower"], row["upper"]
        is_across = row["name"] == "correlation" and row.get("other")
        if key in truth and not is_across and None not in (lower, upper):
            found[key] = lower <= truth[key] <= upper, upper - lower
    return found


def traits(given: argparse.Namespace) -> None:
    shown = [("A", "x", None), ("E", "x", None), ("rA", "x", None), ("rP", "x", None)]
    names = [key[0] for key in shown]
    tools.print_header("model", "pairs", "traits", "refused", *names, "lowest", "of", "highest")
    cells = itertools.product(("A + E", "A + C + E"), (20, 50), ["continuous"])
    for cell in (*cells, ("A + E", 600, "binary")):
        runs = tools.repeat(one_of_two, cell, 400, given)
        fitted = [run for run in runs if run]
        keys = dict.fromkeys(key for run in fitted for key in run)
        means = {key: np.mean([run[key] for run in fitted if key in run], axis=0) for key in keys}
        lowest = min(means, key=lambda key: means[key][0])
        tools.print_row(
            *cell,
            len(runs) - len(fitted),
            *(
                f"{tools.percent(means[key][0])} ({means[key][1]:.2f})"
                for key in shown
                if key in means
            ),
            tools.percent(means[lowest][0]),
            " ".join(filter(None, lowest)),
            tools.percent(max(each[0] for each in means.values())),
        )


DESIGNS: dict[str, dict] = {
    "continuous, 20 pairs": {"outcome": "continuous", "mz": 10, "dz": 10},
    "continuous, 50 pairs": {"outcome": "continuous", "mz": 25, "dz": 25},
    "binary, 2 concordant DZ": {"outcome": "binary", "mz": 250, "dz": 250, "risk": 0.04},
    "binary, 7 concordant DZ": {"outcome": "binary", "mz": 1000, "dz": 1000, "risk": 0.033},
    "censored, 600 pairs": {"mz": 300, "dz": 300},
    "censored, 2,000 pairs": {"mz": 1000, "dz": 1000},
    "continuous, 10 pedigrees": {"outcome": "continuous", "mz": 5, "dz": 5, "generations": 3},
    "binary, 30 sibships": {"outcome": "binary", "mz": 15, "dz": 15, "siblings": 4, "risk": 0.4},
    "skewness 1.8, 200 pairs": {"outcome": "continuous", "mz": 100, "dz": 100, "log_sd": 0.5},
    "skewness 6.2, 200 pairs": {"outcome": "continuous", "mz": 100, "dz": 100, "log_sd": 1},
    "skewness 6.2, 2,000 pairs": {"outcome": "continuous", "mz": 1000, "dz": 1000, "log_sd": 1},
}  # fmt: skip


def one_design(design: dict, seed: int) -> dict[tuple, bool]:
    """Whether each interval that `fit` or `describe` prints holds the truth. With `log_sd` the
    trait is lognormal, and its correlations and shares are those of its values as they are.
    """
    made = twindsl.simulate(**{k: v for k, v in design.items() if k != "log_sd"}, seed=seed)
    data, truth = made.data, made.truth
    if sd := design.get("log_sd"):
        data = data.assign(y=np.exp(sd * data["y"]))
        mz, dz = (np.expm1(sd**2 * truth["correlation", k]) / np.expm1(sd**2) for k in ("MZ", "DZ"))
        truth = {("A", None): 2 * (mz - dz), ("C", None): 2 * dz - mz, ("E", None): 1 - mz}
        truth |= {("correlation", "MZ"): mz, ("correlation", "DZ"): dz}
    rows = {"fit": twindsl.fit(made.model, data).to_dict()["estimates"]}
    if not {"generations", "siblings"} & set(design):
        rows["describe"] = twindsl.describe(made.model, data).to_dict()["ages"][-1]["estimates"]
    return {
        (command, *key): row["lower"] <= truth[key] <= row["upper"]
        for command, own in rows.items()
        for row in own
        if (key := (row["name"], row["group"])) in truth
        and None not in (row["lower"], row["upper"])
    }


def designs(given: argparse.Namespace) -> None:
    tools.print_header("design", "refused", "A", "fit: lowest", "of", "describe: lowest", "of")
    for title, design in DESIGNS.items():
        runs = tools.repeat(one_design, design, 300, given)
        fitted, cells = [run for run in runs if run], []
        keys = dict.fromkeys(key for run in fitted for key in run)
        means = {key: np.mean([run[key] for run in fitted if key in run]) for key in keys}
        for command in ("fit", "describe"):
            own = [key for key in keys if key[0] == command]
            key = min(own, key=means.__getitem__, default=None)
            cells += (
                [tools.percent(means[key]), " ".join(filter(None, key[1:]))] if key else ["", ""]
            )
        of_a = tools.percent(means.get(("fit", "A", None), np.nan))
        tools.print_row(title, len(runs) - len(fitted), of_a, *cells)


def one_comparison(cell: tuple[float, int, int], seed: int) -> dict[str, float]:
    """The p-values of a lognormal trait with no A."""
    sd, mz, dz = cell
    made = twindsl.simulate(outcome="continuous", mz=mz, dz=dz, A=0, C=0.5, seed=seed)
    data = made.data.assign(y=np.exp(sd * made.data["y"]))
    tests = twindsl.compare(made.model, data, "ACE,CE", intervals="wald").to_dict()["tests"]
    return {each["hypothesis"]: each["p"] for each in tests}


def skew(given: argparse.Namespace) -> None:
    tools.print_header("sd of the log", "MZ", "DZ", "test", "printed", "rejects")
    for cell in ((0.5, 150, 150), (0.5, 100, 900), (1, 150, 150), (1, 100, 900)):
        runs = [run for run in tools.repeat(one_comparison, cell, 300, given) if run is not None]
        for claim in dict.fromkeys(claim for run in runs for claim in run):
            p = np.array([run[claim] for run in runs if claim in run])
            shares = len(p) / len(runs), np.mean(p < 0.05)
            tools.print_row(*cell, claim, *map(tools.percent, shares))


def widths(made: twindsl.api.simulate.Simulation) -> np.ndarray:
    table = twindsl.fit(made.model, made.data).estimates
    return (table["upper"] - table["lower"]).to_numpy(float)


def one_large(design: dict, seed: int) -> float:
    """The most that the rule widens any interval."""

    def nothing(_: Influence, loadings: np.ndarray, *__: object) -> Adjusted:
        return Adjusted(*np.zeros((2, len(loadings))))

    made = twindsl.simulate(**design, seed=seed)
    with mock.patch.object(Influence, "adjusted", nothing):
        plain = widths(made)
    return float(np.nanmax(widths(made)[plain > 0] / plain[plain > 0])) - 1


def large(given: argparse.Namespace) -> None:
    tools.print_header("design", "pairs", "mean widening, %", "largest")
    for title, pairs, design in (
        ("continuous", 2000, {"outcome": "continuous"}),
        ("two continuous traits", 2000, {"traits": ["continuous"] * 2}),
        ("binary", 20_000, {"outcome": "binary"}),
        ("censored", 20_000, {}),
        ("censored", 100_000, {}),
        ("censored, a risk of 0.02", 100_000, {"risk": 0.02}),
        ("censored, a tenth sampled", 100_000, {"sampled": 0.1}),
    ):
        cell = design | {"mz": pairs // 2, "dz": pairs // 2}
        found = tools.kept(tools.repeat(one_large, cell, 20, given))
        tools.print_row(title, f"{pairs:,}", *map(tools.percent, (found.mean(), found.max())))


PARTS = {"levels": levels, "traits": traits, "designs": designs, "skew": skew, "large": large}

if __name__ == "__main__":
    chosen = tools.arguments(__doc__, PARTS)
    PARTS[chosen.part](chosen)
