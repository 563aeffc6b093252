"""Rerun Tables 1 and 2 of Holst, Scheike and Hjelmborg (2016), and print them beside the paper's.

Each row is 1,000 simulated registers of 10,000 MZ and 10,000 DZ pairs. As in the paper, the outcome
is that of the whole follow-up and the intervals are Wald intervals.
"""

import argparse
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

import twindsl
from twindsl.common.parallel import Workers

PAPER = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#")
QUANTITIES = list(PAPER.loc[PAPER["table"] == 2, "quantity"].unique())
KEYS = [(*quantity.split(), None)[:2] for quantity in QUANTITIES]
# For each table, each method's censoring model, its errors, and its age if not the whole follow-up.
METHODS = {
    1: {
        "Naive": ("none", "known", None),
        "Weibull1": ('weibull(weights = "classic")', "known", None),
        "Weibull2": ('weibull(weights = "classic")', "two-stage", None),
        "KM": ('km(weights = "classic")', "known", None),
        "state": ("km()", "two-stage", None),
        "KM by 95": ('km(weights = "classic")', "two-stage", 95),
        "state by 95": ("km()", "two-stage", 95),
    },
    2: {
        "Naive": ("none", "known", None),
        "Weibull2": ('weibull(x, weights = "classic")', "two-stage", None),
        "state": ("weibull(x)", "two-stage", None),
    },
}
# The classic weights whose variance each row of state weights is set against.
CLASSIC = {(1, "state"): "KM", (1, "state by 95"): "KM by 95", (2, "state"): "Weibull2"}


def one_run(shared: tuple[int, dict], seed: int) -> dict[str, np.ndarray]:
    """For each method, each quantity's estimate and the ends of its interval."""
    table, scenario = shared
    data = twindsl.simulate(**scenario, seed=seed).data
    found = {}
    for method, (censoring, errors, by) in METHODS[table].items():
        # The tables show each method's bias, so none may be refused for it.
        censoring = censoring.replace(")", ", check = false)").replace("(, ", "(")
        model = f"""
            pair: id; zygosity: zyg
            outcome: y = event(time, status, cause = 2{f", by = {by}" if by else ""})
            y =~ A + C + E
            censoring ~ {censoring}
        """
        rows = twindsl.fit(model, data, errors=errors, intervals="wald").to_dict()["estimates"]
        ends = {(r["name"], r["group"]): [r["est"], r["lower"], r["upper"]] for r in rows}
        found[method] = np.array([ends[key] for key in KEYS], dtype=float)
    return found


def summarise(table: int, scenario: dict, results: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    root, frames = np.sqrt(len(results)), []
    for method, (_, _, by) in METHODS[table].items():
        truths = twindsl.simulate(**scenario | {"mz": 1, "dz": 1}, by=by).truth
        truth = np.array([truths[key] for key in KEYS])
        value, lower, upper = np.array([result[method] for result in results]).transpose(2, 0, 1)
        squares = 100 * (value - truth) ** 2
        columns = {
            "truth": truth,
            "mean": value.mean(axis=0),
            "mean_error": value.std(axis=0) / root,
            "coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0),
            "mse_times_100": squares.mean(axis=0),
            "mse_error": squares.std(axis=0) / root,
        }
        if (table, method) in CLASSIC:
            other = np.array([result[CLASSIC[table, method]][:, 0] for result in results])
            ours, theirs = ((x - x.mean(axis=0)) ** 2 for x in (value, other))
            ratio = ours.mean(axis=0) / theirs.mean(axis=0)
            error = (ours - ratio * theirs).std(axis=0) / root / theirs.mean(axis=0)
            columns |= {"variance_ratio": ratio, "ratio_error": error}
        frames.append(pd.DataFrame({"method": method, "quantity": QUANTITIES, **columns}))
    return pd.concat(frames)


def markdown(rows: list[list[str]]) -> str:
    return "\n".join(
        f"| {' | '.join(row)} |" for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    )


def with_error(value: float, error: float) -> str:
    """To the first digit of the error."""
    places = int(np.clip(-np.floor(np.log10(error + 1e-9)), 0, 6))
    return f"{value:.{places}f} ± {error:.{places}f}"


def cell(row: pd.Series, with_mse: bool) -> str:
    """Ours with its Monte Carlo error, and under it the paper's or the ratio of variances."""
    text = f"{with_error(row['mean'], row['mean_error'])}, {100 * row['coverage']:.1f}%"
    text += f", {with_error(row['mse_times_100'], row['mse_error'])}" * with_mse
    if pd.notna(row["mean_paper"]):
        text += f"<br>*{row['mean_paper']:.3f}, {100 * row['coverage_paper']:.1f}%"
        return text + f", {row['mse_times_100_paper']:g}" * with_mse + "*"
    if pd.notna(row["variance_ratio"]):
        text += f"<br>×{row['variance_ratio']:.2f} ± {row['ratio_error']:.2f}"
    return text


def render(table: int, found: pd.DataFrame) -> str:
    found = found.set_index(["method", "quantity"])
    methods = [method for method in METHODS[table] if method != "KM by 95"]
    if table == 2:
        rows = [
            [q.replace("_", " "), f"{found['truth']['Naive', q]:.3f}"]
            + [cell(found.loc[method, q], with_mse=True) for method in methods]
            for q in QUANTITIES
        ]
        return markdown([["", "truth", *methods], *rows])
    shown = list(PAPER.loc[PAPER["table"] == 1, "quantity"].unique())
    truth = ["truth", *(f"{found['truth']['Naive', q]:.4f}" for q in shown)]
    rows = [[m, *(cell(found.loc[m, q], with_mse=False) for q in shown)] for m in methods]
    return markdown([["", *shown], truth, *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--out", help="a CSV file for the unrounded figures")
    parser.add_argument("--quick", action="store_true", help="two runs a row, to see that it works")
    given = parser.parse_args()
    runs, everything = 2 if given.quick else given.runs, []
    for number, (row, paper) in enumerate(
        PAPER.groupby(["table", "log_shape", "A", "C"], sort=False)
    ):
        table, log_shape, a, c = row
        shares = {"A": float(Fraction(a)), "C": float(Fraction(c))}
        scenario = {**shares, "log_shape": log_shape, "covariate": table == 2}
        seeds = range(number * runs, (number + 1) * runs)
        results = Workers(jobs=given.jobs).map(one_run, (table, scenario), seeds, "Runs")
        found = summarise(table, scenario, results).merge(
            paper.iloc[:, 4:], how="left", on=["method", "quantity"], suffixes=("", "_paper")
        )
        print(f"### Table {table}: A = {a}, C = {c}, log ν = {log_shape:g}\n")
        print(render(table, found), end="\n\n", flush=True)
        everything.append(found.assign(table=table, log_shape=log_shape, A=a, C=c))
    if given.out:
        pd.concat(everything).to_csv(given.out, index=False)


if __name__ == "__main__":
    main()
