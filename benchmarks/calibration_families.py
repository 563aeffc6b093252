"""Bias and coverage in families, beside a fit that ignores them and one of the twins alone.

Each run is added to its cell's file in `--out` as it ends, and runs that are there already are not
made again. Give an empty folder after any change to twindsl.
"""

import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import calibration_tools as tools
import numpy as np
import pandas as pd
from calibration_joint import (
    cell_parser,
    covered,
    gathered,
    label,
    mean_of,
    rows_of,
    run_cell,
    unchanged,
)

import twindsl
from twindsl.api.simulate import Simulation
from twindsl.commands.fit import fit_study
from twindsl.commands.hypotheses import AS_SIBLINGS, yardstick_tests
from twindsl.descriptive.summaries import estimate_rows
from twindsl.families.dyads import Families
from twindsl.families.kin import weave
from twindsl.language.rewriting import yardstick
from twindsl.results.json_form import as_json
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario

SIBLINGS = Scenario(mz=4000, dz=4000, A=0.4, C=0.25, risk=0.1, siblings=4)
GENERATIONS = replace(SIBLINGS, mz=800, dz=800, siblings=2, generations=3)
SMALL = replace(SIBLINGS, mz=2000, dz=2000)


@dataclass(frozen=True)
class Cell:
    """`change` makes the register that is fitted from the simulated one. With `rivals`, it is also
    fitted as independent pairs, and any twins alone.
    """

    scenario: Scenario
    runs: int = 500
    rivals: bool = False
    change: Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame] = unchanged
    edits: tuple[tuple[str, str], ...] = ()

    def example(self) -> Simulation:
        return twindsl.simulate(**vars(replace(self.scenario, mz=1, dz=1)))

    def model(self) -> str:
        # A register without censoring gets its own from `change`.
        text = self.example().model.replace(", censored = none", "")
        for old, new in self.edits:
            text = text.replace(old, new)
        return text


def closed_on_a_date(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Twins are 55 to 125 years old at the closing, and siblings up to ten years older or younger.
    Everybody emigrates at 0.3% a year.
    """
    gap = rng.uniform(-10, 10, len(data)) * (data["role"] == "sib")
    data["until"] = rng.uniform(55, 125, data["id"].max() + 1)[data["id"]] + gap
    end = np.minimum(data["until"], rng.exponential(1 / 0.003, len(data)))
    return data.assign(
        status=data["status"] * (data["time"] <= end), time=data["time"].clip(0, end)
    )


def early_and_closed(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Onsets come 35 years sooner. Twins are 30 to 110 years old at the closing, their parents 28
    years older and their children as much younger, so one's follow-up says much of another's.
    """
    is_first = data.groupby("famid").cumcount() < 2
    is_third = (data["mother"] > 0) & ~data["mother"].isin(data["id"][is_first])
    closing = rng.uniform(30, 110, data["famid"].max() + 1)[data["famid"]]
    end = np.maximum(closing + 28 * is_first - 28 * is_third, 0.01)
    time = data["time"] - 35 * (data["status"] == 2)
    return data.assign(status=data["status"] * (time <= end), time=time.clip(0, end))


def censored_by_x(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Each person's own `x` raises the hazard of censoring."""
    data["x"] = rng.normal(size=len(data))
    end = rng.exponential(200 * np.exp(-0.4 * data["x"]))
    return data.assign(
        status=data["status"] * (data["time"] <= end), time=data["time"].clip(0, end)
    )


MAIN = {"siblings": Cell(SIBLINGS, 1000, True), "generations": Cell(GENERATIONS, 3000, True)}
UNCENSORED = replace(SMALL, censoring="none", by=85)
HARD = {
    "more-families": Cell(replace(GENERATIONS, mz=2400, dz=2400)),
    "no-C": Cell(replace(SMALL, A=0.6, C=0.0)),
    "T": Cell(replace(SMALL, T=0.15, C=0.15, risk=0.2, censoring="separate", triplets=0.1)),
    "ACDE": Cell(replace(GENERATIONS, outcome="continuous", A=0.3, C=0.2, D=0.2, mz=400, dz=400)),
    "continuous": Cell(replace(SMALL, outcome="continuous", T=0.15, mz=500, dz=500)),
    "ordinal": Cell(replace(SMALL, outcome="ordinal", risk=0.4, mz=500, dz=500)),
    "two-diseases": Cell(replace(SMALL, traits=["event"] * 2, risk=0.15, rA=0.5, rC=0.3, rE=0.2)),
    "closing": Cell(UNCENSORED, change=closed_on_a_date),
    "calendar": Cell(
        UNCENSORED,
        change=closed_on_a_date,
        edits=(("by = 85", "by = 85, until = until"), ("km(zyg", 'km(zyg, weights = "calendar"')),
    ),
    "early": Cell(
        replace(GENERATIONS, censoring="none"), change=early_and_closed, edits=(("= 95", "= 60"),)
    ),
    "cox": Cell(UNCENSORED, change=censored_by_x, edits=(("km(zyg)", "cox(x)"),)),
}
CELLS = MAIN | HARD


def one_run(name: str, seed: int) -> dict:
    cell, rng = CELLS[name], np.random.default_rng([seed, *name.encode()])
    data, text = cell.change(simulate_register(cell.scenario, rng), rng), cell.model()
    try:
        fit = twindsl.fit(text, data).to_dict()
        run = {"seed": seed, "rows": rows_of(fit["estimates"]), "people": len(data)}
        run["warnings"] = sorted({n["code"] for n in fit["notices"] if n["level"] == "warning"})
        return run | (rivals(text, data) if cell.rivals else {})
    except twindsl.TwinDSLError as error:
        return {"seed": seed, "problem": error.problem}


def rivals(text: str, data: pd.DataFrame) -> dict:
    """Also the test of DZ twins against siblings, which is true in these cells."""
    study, spec, settings = twindsl.Model(text)._load(data, {})
    free = fit_study(study, yardstick(spec), settings)
    test = next(each for each in yardstick_tests("free", free) if each.claim == AS_SIBLINGS)
    (one,) = study.loaded
    size = len(one.dyads)
    apart = Families(np.ones(size), np.ones(size))
    pairs = replace(one.dyads, families=apart, family=np.arange(size), term_weight=None)
    ignoring = fit_study(
        replace(study, loaded=(replace(one, dyads=pairs),)), spec, settings
    ).estimates
    found = {"ignoring": rows_of(list(map(as_json, estimate_rows(ignoring))))}
    if "role" in data:
        twins = twindsl.fit(text, data[data["role"] == "twin"])
        found["twins"] = rows_of(twins.to_dict()["estimates"])
    return found | {"p": test.run(free).p}


def report(name: str, runs: list[dict]) -> None:
    cell, fitted = CELLS[name], [run for run in runs if "rows" in run]
    print(f"\n## {name}\n\n{len(fitted)} of {len(runs)} runs were fitted.")
    for problem, count in Counter(run["problem"] for run in runs if "problem" in run).items():
        print(f"Refused in {count}: {problem}.")
    if not fitted:
        return
    print(f"A register has {np.mean([run['people'] for run in fitted]):,.0f} people.")
    for code, count in Counter(code for run in fitted for code in run["warnings"]).items():
        print(f"The warning `{code}` came in {count}.")
    if cell.rivals:
        rejected = 100 * np.mean([run["p"] < 0.05 for run in fitted])
        print(f"That DZ twins are as alike as siblings is rejected in {rejected:.1f}%.")
    truth, none = cell.example().truth, np.full((1, 4), np.nan)
    ignoring, twins = (gathered(fitted, p) if p in fitted[0] else {} for p in ("ignoring", "twins"))
    print()
    tools.print_header(
        "quantity", "truth", "bias", "sd", "mean error", "coverage", "ignoring families",
        "sd in twins alone",
    )  # fmt: skip
    for key, values in gathered(fitted, "rows").items():
        if key in truth:
            est, alone = values[np.isfinite(values[:, 0]), 0], twins.get(key)
            tools.print_row(
                label(key).removesuffix("()"),
                f"{truth[key]:z.4f}",
                tools.mean_with_error(est - truth[key]),
                f"{est.std():.4f}",
                mean_of(values[:, 1]),
                covered(values[np.isfinite(values[:, 0])], truth[key]),
                covered(ignoring.get(key, none), truth[key]) if ignoring else "",
                "" if alone is None else f"{alone[:, 0].std():.4f}",
            )


def compare_shares(families: int) -> None:
    """The standard errors in one large register, when a pair's share is 1 over a power of its
    members' mean number of relatives.
    """
    tools.print_header("design", "power", "A", "C", "risk")
    for name, cell in MAIN.items():
        size = families // (4 if cell.scenario.generations else 1)
        scenario = replace(cell.scenario, mz=size, dz=size, siblings=4)
        data = simulate_register(scenario, np.random.default_rng(0))
        for weave.TERM_WEIGHT_POWER in (0, 0.5, 1):
            errors = twindsl.fit(cell.model(), data, intervals="wald").estimates.set_index("name")
            found = (f"{errors.loc[key, 'se']:.5f}" for key in ("A", "C", "risk"))
            tools.print_row(name, weave.TERM_WEIGHT_POWER, *found)


def main() -> None:
    parser = cell_parser(__doc__, MAIN, HARD, "build/calibration_families")
    parser.add_argument("--shares", action="store_true", help="compare the pairs' shares instead")
    given = parser.parse_args()
    if given.shares:
        compare_shares(50_000)
        return
    names = list(dict.fromkeys(name for each in given.cells for name in each))
    with tempfile.TemporaryDirectory() as folder:
        if given.quick:
            names, given.runs, given.out = names[:1], 2, Path(folder)
        given.out.mkdir(parents=True, exist_ok=True)
        for name in names:
            report(name, run_cell(one_run, name, given.runs or CELLS[name].runs, given))


if __name__ == "__main__":
    main()
