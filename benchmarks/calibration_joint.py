"""Bias, coverage and tests in models of several traits, with the naive analysis beside them.

Each run is added to its cell's file in `--out` as it ends, and runs that are there already are not
made again. Give an empty folder after any change to twindsl.
"""

import argparse
import itertools
import json
import math
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri

import twindsl
from twindsl.commands.fit import Fitted, fit_study
from twindsl.commands.hypotheses import correlation_test
from twindsl.common.keys import Key, Kind
from twindsl.common.parallel import Workers
from twindsl.descriptive.summaries import estimate_rows
from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.results.json_form import as_json
from twindsl.simulation.model_text import model_for
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario
from twindsl.simulation.truth import labelled_values

# The traits differ, so that an estimate under the wrong name cannot pass.
BASE = Scenario(
    traits=["event", "event"], A=[1 / 3, 0.5], C=[1 / 3, 0.25], risk=[0.065, 0.1],
    rA=0.5, rC=0.3, rE=0.2,
)  # fmt: skip
HYPOTHESES = ("rA(y1, y2) = 0", "rA(y1, y2) = 1")


def unchanged(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return data


@dataclass(frozen=True)
class Cell:
    """`change` makes the register that is fitted from the simulated one. `truth` finds the true
    values where they are not those simulated.
    """

    scenario: Scenario
    runs: int = 200
    ages: tuple[float, ...] = (95, 95)
    change: Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame] = unchanged
    edits: tuple[tuple[str, str], ...] = ()
    truth: Callable[["Cell"], dict] | None = None

    @property
    def traits(self) -> list[Scenario]:
        each = zip(self.scenario.each_trait(), self.ages, strict=True)
        return [replace(trait, by=age) for trait, age in each]

    def model(self) -> str:
        # A register without censoring gets its own from `change`.
        text = model_for(self.scenario, traits=self.traits).replace(", censored = none", "")
        for old, new in self.edits:
            text = text.replace(old, new)
        return text


def closed_on_a_date(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Pairs are 55 to 125 years old at the closing, and each twin emigrates at 0.3% a year."""
    data["until"] = rng.uniform(55, 125, len(data) // 2).repeat(2)
    end = np.minimum(data["until"], rng.exponential(1 / 0.003, len(data)))
    for i in "12":
        data[f"status{i}"] *= data[f"time{i}"] <= end
        data[f"time{i}"] = np.minimum(data[f"time{i}"], end)
    return data


def first_cause(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """One time and status, in which the second disease is cause 3 and either ends follow-up."""
    second = (data["status2"] == 2) & (data["time2"] < data["time1"])
    data["time"] = data[["time1", "time2"]].min(axis=1)
    data["status"] = np.where(second, 3, data["status1"])
    return data


def first_cause_truth(cell: Cell, chunks: int = 100) -> dict:
    """One cause hides the other, so the true values are those of a register with no censoring,
    of ten million pairs. Their own error is a 22nd of an estimate's at most. The ACE model is
    saturated across twins, so they follow from the tetrachoric correlations.
    """
    scenario = replace(cell.scenario, mz=50_000, dz=50_000, censoring="none")
    rng, risks, both = np.random.default_rng(0), np.zeros(2), np.zeros((2, 2, 2))
    for _ in range(chunks):
        data = first_cause(simulate_register(scenario, rng), rng)
        cases = [(data["status"] == 2 + i) & (data["time"] <= cell.ages[i]) for i in (0, 1)]
        case = np.array(cases, float).reshape(2, 2, -1, 2)  # Trait, zygosity, pair, twin.
        risks += case.mean(axis=(1, 2, 3)) / chunks
        both += np.einsum("szpi,tzpi->zst", case, case[..., ::-1]) / (2 * scenario.mz * chunks)
    names, r, found = ("y1", "y2"), np.zeros((2, 2, 2)), {}
    for (z, group), s, t in itertools.product(enumerate(("MZ", "DZ")), (0, 1), (0, 1)):
        r[z, s, t] = tetrachoric(risks[s], risks[t], both[z, s, t])
        place = (group, names[s]) if s == t else (group, names[s], names[t])
        found["correlation", *place] = r[z, s, t]
        found["concordance", *place] = both[z, s, t]
        found["casewise", *place] = both[z, s, t] / risks[t]
        found["relative_recurrence", *place] = both[z, s, t] / (risks[s] * risks[t])
    parts = {"A": 2 * (r[0] - r[1]), "C": 2 * r[1] - r[0]}
    for c, part in parts.items():
        found[f"r{c}", None, *names] = part[0, 1] / math.sqrt(part[0, 0] * part[1, 1])
        found[f"rP_{c}", None, *names] = part[0, 1]
    for name, values in {**parts, "H2": parts["A"], "E": 1 - r[0], "risk": np.diag(risks)}.items():
        found |= {(name, None, trait): values[i, i] for i, trait in enumerate(names)}
    return found


def tetrachoric(first: float, second: float, both: float) -> float:
    h, k = ndtri([[first], [second]])
    return brentq(lambda r: log_bivariate_cdf(h, k, np.array([r]))[0] - math.log(both), -0.9, 0.99)


MAIN = {
    f"{name}-{censoring}-{r:g}": Cell(
        replace(BASE, traits=["event", second], censoring=censoring, rA=r), runs=500 if r else 1000
    )
    for name, second in (("diseases", "event"), ("continuous", "continuous"))
    for censoring in ("shared", "separate")
    for r in (0.0, 0.5, 1.0)
}
HARD = {
    "no-C": Cell(replace(BASE, A=0.5, C=0.0)),
    "unrelated-AE": Cell(
        replace(BASE, A=0.5, C=0.0, rA=0, rC=0, rE=0), edits=(("A + C + E", "A + E"),)
    ),
    "rare": Cell(replace(BASE, risk=[0.1, 0.01], mz=2000, dz=2000)),
    "four-alike": Cell(
        Scenario(traits=["continuous"] * 4, A=0.4, C=0.2, rA=1, rC=0.3, rE=0.2, mz=1000, dz=1000),
        ages=(95,) * 4,
    ),
    "two-ages": Cell(BASE, ages=(95, 75)),
    "calendar": Cell(
        replace(BASE, censoring="none"),
        ages=(85, 85),
        change=closed_on_a_date,
        edits=(("by = 85", "by = 85, until = until"), ("km(zyg", 'km(zyg, weights = "calendar"')),
    ),
    "sampled": Cell(replace(BASE, sampled=0.2)),
    "ordinal": Cell(replace(BASE, traits=["event", "ordinal"], risk=[0.065, 0.4])),
    "two-causes": Cell(
        BASE,
        change=first_cause,
        edits=(
            ("time1, status1", "time, status"),
            ("time2, status2, cause = 2", "time, status, cause = 3"),
        ),
        truth=first_cause_truth,
    ),
}
CELLS = MAIN | HARD


def one_run(name: str, seed: int) -> dict:
    cell = CELLS[name]
    rng = np.random.default_rng([seed, *name.encode()])
    data = cell.change(simulate_register(cell.scenario, rng), rng)
    start = time.process_time()
    # These are the steps of `fit` and of the tests in `compare`, with the data read once.
    try:
        study, spec, settings = twindsl.Model(cell.model())._load(data, {})
        fitted = fit_study(study, spec, settings)
        fit = as_json(fitted.record())
    except twindsl.TwinDSLError as error:
        return {"seed": seed, "problem": error.problem}
    run = {"seed": seed, "rows": rows_of(fit["estimates"]), "p": p_values(fitted)}
    run["warnings"] = sorted({n["code"] for n in fit["notices"] if n["level"] == "warning"})
    try:
        naive = fit_study(study.naive(), spec, replace(settings, intervals="wald"))
        run["naive"] = rows_of([as_json(row) for row in estimate_rows(naive.estimates)])
    except twindsl.TwinDSLError:
        run["naive"] = []
    return run | {"seconds": time.process_time() - start}


def rows_of(estimates: list[dict]) -> list[list]:
    """Each estimate's key, as in the simulated truth, and its four numbers."""
    return [
        [
            [row["name"], row["group"], *filter(None, (row.get("trait"), row.get("other")))],
            [row[column] for column in ("est", "se", "lower", "upper")],
        ]
        for row in estimates
    ]


def p_values(fitted: Fitted) -> dict[str, float | None]:
    key = Key(Kind.COMPONENT_CORRELATION, "A", "y1", other="y2")
    found = next(each for each in fitted.estimates if each.key == key)
    tests = (correlation_test(fitted, found, value) for value in (0, 1))
    return {name: test and test.p for name, test in zip(HYPOTHESES, tests, strict=True)}


def run_cell(
    one_run: Callable[[str, int], dict], name: str, runs: int, given: argparse.Namespace
) -> list[dict]:
    path = given.out / f"{name}.jsonl"
    # What follows the last newline is a run that was interrupted as it was written.
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    done = {run["seed"]: run for run in map(json.loads, lines)}
    seeds = [seed for seed in range(runs) if seed not in done]
    path.write_text("".join(f"{line}\n" for line in lines))
    with path.open("a") as file:
        for _, run in Workers(jobs=given.workers).as_completed(one_run, name, seeds, name):
            print(json.dumps(run), file=file, flush=True)
            done[run["seed"]] = run
    return [done[seed] for seed in range(runs)]


def gathered(runs: list[dict], part: str) -> dict[tuple, np.ndarray]:
    """For each key, a row for each run, with NaN for what that run lacks."""
    tables = [{tuple(key): numbers for key, numbers in run[part]} for run in runs]
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: np.array([t.get(key, [None] * 4) for t in tables], float) for key in keys}


def mean_of(values: np.ndarray) -> str:
    values = values[np.isfinite(values)]
    return f"{values.mean():z.4f}" if len(values) else ""


def report(name: str, runs: list[dict]) -> list[object]:
    """Print the cell's tables, and return its row of the summary."""
    cell, fitted = CELLS[name], [run for run in runs if "rows" in run]
    print(f"\n## {name}\n\n{len(fitted)} of {len(runs)} runs were fitted.")
    for problem, count in Counter(run["problem"] for run in runs if "problem" in run).items():
        print(f"Refused in {count}: {problem}.")
    if not fitted:
        return [name, 0]
    print(f"A run takes {np.mean([run['seconds'] for run in fitted]):.1f} s.")
    print(f"A coverage of 95 has the Monte Carlo error {math.sqrt(95 * 5 / len(fitted)):.1f}.")
    for code, count in Counter(code for run in fitted for code in run["warnings"]).items():
        print(f"The warning `{code}` came in {count}.")
    truth = cell.truth(cell) if cell.truth else labelled_values(cell.scenario, cell.traits)
    estimates, naive = gathered(fitted, "rows"), gathered(fitted, "naive")
    print()
    tools.print_header(
        "quantity", "truth", "bias", "sd", "mean error", "coverage", "no interval", "naive mean",
        "naive coverage",
    )  # fmt: skip
    for key, values in estimates.items():
        est = values[np.isfinite(values[:, 0]), 0]
        if key not in truth or not len(est):
            continue
        beside = naive.get(key, np.full((1, 4), np.nan))
        tools.print_row(
            label(key),
            f"{truth[key]:z.4f}",
            tools.mean_with_error(est - truth[key]),
            f"{est.std():.4f}",
            mean_of(values[:, 1]),
            covered(values, truth[key]),
            np.isnan(values[:, 2:]).any(axis=1).sum(),
            mean_of(beside[:, 0]),
            covered(beside, truth[key]),
        )
    if others := [label(key) for key in estimates if key not in truth]:
        print(f"\nWith no true value: {'; '.join(others)}.")
    print()
    tools.print_header("hypothesis", "rejected at 5%", "at 1%", "no test")
    for hypothesis in HYPOTHESES:
        p = np.array([run["p"][hypothesis] for run in fitted], float)
        rates = (tools.mean_with_error(100.0 * (p < alpha), 1) for alpha in (0.05, 0.01))
        tools.print_row(hypothesis, *rates, np.isnan(p).sum())
    return [name, len(fitted), *summary(fitted, estimates, naive, truth)]


def summary(fitted: list[dict], estimates: dict, naive: dict, truth: dict) -> list[str]:
    """The worst coverage is among the intervals that were given."""
    given = {k: v[np.isfinite(v[:, 2:]).all(axis=1)] for k, v in estimates.items() if k in truth}
    coverages = {key: covered(values, truth[key]) for key, values in given.items() if len(values)}
    worst = min(coverages, key=lambda key: float(coverages[key]))
    genetic, phenotypic = ((name, None, "y1", "y2") for name in ("rA", "rP"))
    est = estimates[genetic][:, 0]
    p = np.array([[run["p"][each] for each in HYPOTHESES] for run in fitted], float)
    return [
        tools.mean_with_error(est[np.isfinite(est)] - truth[genetic], 3),
        covered(estimates[genetic], truth[genetic]),
        f"{coverages[worst]}, {label(worst)}",
        *(f"{100 * rate:.1f}" for rate in (p < 0.05).mean(axis=0)),
        f"{np.nanmean(naive[genetic][:, 0]):z.2f}",
        f"{np.nanmean(naive[phenotypic][:, 0]):z.2f} for {truth[phenotypic]:z.2f}"
        if phenotypic in truth
        else "",
    ]


def covered(values: np.ndarray, truth: float) -> str:
    """A missing interval counts as a miss. An end on a bound may be off it by rounding."""
    widened = values + np.array([0, 0, -1e-9, 1e-9])
    return tools.percent(tools.coverage(widened[:, None], [truth])[0])


def label(key: tuple) -> str:
    name, group, *traits = key
    return f"{name}({', '.join(filter(None, [*traits, group]))})".replace("|", "\\|")


def cell_parser(about: str | None, main: dict, hard: dict, out: str) -> argparse.ArgumentParser:
    """It gives `cells` as a list of lists of names."""
    sets = {"main": main, "hard": hard, "all": main | hard}
    choices = {key: list(own) for key, own in sets.items()} | {n: [n] for n in sets["all"]}

    def cells(name: str) -> list[str]:
        if name not in choices:
            raise ValueError(name)
        return choices[name]

    parser = argparse.ArgumentParser(description=about)
    parser.add_argument(
        "--cells", nargs="+", type=cells, default=[list(main)], metavar="NAME",
        help=f"by default main; any of {', '.join(choices)}",
    )  # fmt: skip
    parser.add_argument("--runs", type=int, help="runs a cell, in place of its own number")
    parser.add_argument("--workers", "--jobs", type=int, help="processes; by default one a core")
    parser.add_argument("--out", type=Path, default=Path(out))
    parser.add_argument("--quick", action="store_true", help="two runs of one cell, not kept")
    return parser


def main() -> None:
    given = cell_parser(__doc__, MAIN, HARD, "build/calibration_joint").parse_args()
    names = list(dict.fromkeys(name for each in given.cells for name in each))
    with tempfile.TemporaryDirectory() as folder:
        if given.quick:
            names, given.runs, given.out = names[:1], 2, Path(folder)
        given.out.mkdir(parents=True, exist_ok=True)
        rows = [report(n, run_cell(one_run, n, given.runs or CELLS[n].runs, given)) for n in names]
    print("\n## Summary\n")
    tools.print_header(
        "cell", "fitted", "bias of rA", "coverage of rA", "lowest coverage", "rA = 0 rejected",
        "rA = 1 rejected", "naive rA", "naive rP",
    )  # fmt: skip
    for row in rows:
        tools.print_row(*row)


if __name__ == "__main__":
    main()
