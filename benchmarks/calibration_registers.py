"""Simulated registers that open and close on a date: delayed entry and calendar weights."""

import argparse
import time
from typing import Any

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl
from twindsl.api.simulate import Simulation
from twindsl.language.source import read_spec
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario
from twindsl.study.load import load_study
from twindsl.study.plan import make_plan
from twindsl.tables.options import ReadOptions

Design = dict[str, Any]
YOUNG = {"onset": 30, "spread": 4, "risk": 0.03, "A": 0.5, "C": 0.0}
OLD = {"onset": 70, "spread": 6, "risk": 0.15, "A": 0.5, "C": 0.0}
TEENS = {"onset": 16, "spread": 3, "risk": 0.05, "A": 0.75, "C": 0.0}
OLD_BIRTHS, TEEN_BIRTHS = {**OLD, "born": (1900, 1980)}, {**TEENS, "born": (1975, 2010)}
OLD_AGES, TEEN_AGES = [60, 65, 70, 75, 80, 85], [9, 12, 15, 18, 21, 25, 30]
EMIGRATION = 0.003


def window(disease: Design, years: int, pairs: int = 100_000) -> Design:
    size = {"mz": pairs // 2, "dz": pairs // 2}
    return {**disease, "born": (1880, 2010), "opens": 2015 - years, **size}


def register(design: Design, seed: int) -> pd.DataFrame:
    """That of `twindsl.simulate`, without the cost of its true values."""
    return simulate_register(Scenario(**design), np.random.default_rng(seed))


def known(design: Design) -> Simulation:
    return twindsl.simulate(**{**design, "mz": 1, "dz": 1})


def rows_of(result: dict, keys: list[tuple]) -> np.ndarray:
    found = {(r["name"], r["group"], *filter(None, [r.get("age")])): r for r in result["estimates"]}
    return np.array([[found[k][c] for c in ("est", "se", "lower", "upper")] for k in keys], float)


def quantities(truth: dict) -> list[tuple]:
    return [key for key in truth if key[0] != "D"]


def one_fit(cell: tuple, seed: int) -> tuple[np.ndarray, float | None]:
    design, model, keys = cell
    result = twindsl.fit(model, register(design, seed)).to_dict()
    return rows_of(result, keys), result.get("same_resemblance", {}).get("p")


class Runs:
    """One design, fitted many times."""

    def __init__(
        self, design: Design, given: argparse.Namespace, free: bool = False, runs: int = 500
    ) -> None:
        made = known(design)
        model = made.model.replace("y =~ A + C + E", "y ~~ y") if free else made.model
        shares = ("A", "C", "E", "H2") if free else ()
        self.keys = [key for key in quantities(made.truth) if key[0] not in shares]
        self.truth = np.array([made.truth[key] for key in self.keys])
        results = tools.repeat(one_fit, (design, model, self.keys), runs, given)
        self.results = [each for each in results if each]
        self.refused = len(results) - len(self.results)
        self.rows = np.array([each[0] for each in self.results])
        self.covered = tools.coverage(self.rows, self.truth)

    def place(self, name: str, group: str | None = None) -> int:
        """Of the estimate whose name starts so; of several ages, at the oldest."""
        found = (
            i for i, key in enumerate(self.keys) if key[0].startswith(name) and key[1] == group
        )
        return max(found)

    def bias(self, *key: str) -> str:
        i = self.place(*key)
        return tools.mean_with_error(100 * (self.rows[:, i, 0] / self.truth[i] - 1), 1)

    def mean(self, *key: str) -> str:
        i = self.place(*key)
        return f"{self.truth[i]:z.3f}, {tools.mean_with_error(self.rows[:, i, 0], 3)}"

    def coverage(self, *key: str) -> str:
        return tools.percent(self.covered[self.place(*key)])

    def lowest(self) -> str:
        name, group, *age = self.keys[int(self.covered.argmin())]
        words = [name.replace("_", " "), group, *(f"by {each}" for each in age)]
        return f"{tools.percent(self.covered.min())} ({' '.join(filter(None, words))})"


def windows(given: argparse.Namespace) -> None:
    designs = {
        f"onset {disease['onset']}, {years} years": window(disease, years)
        for disease, years in ((YOUNG, 15), (OLD, 15), (OLD, 35))
    }
    late = {"entry": 1.0, "window": 15, "by": 90, "mz": 15_000, "dz": 15_000}
    designs["the paper's, entry from 40 to 80, 15 years"] = late
    tools.print_header(
        "design", "risk: bias, %", "coverage", "MZ casewise: bias, %", "coverage", "A: coverage",
        "lowest coverage", "refused",
    )  # fmt: skip
    for name, design in designs.items():
        runs = Runs(design, given, runs=200)
        risk, casewise = ("risk",), ("casewise", "MZ")
        tools.print_row(
            name, runs.bias(*risk), runs.coverage(*risk), runs.bias(*casewise),
            runs.coverage(*casewise), runs.coverage("A"), runs.lowest(), runs.refused,
        )  # fmt: skip


def described(cell: tuple, seed: int) -> np.ndarray:
    """The risks of all twins, MZ and DZ twins, by age: estimates and errors."""
    design, model, ages = cell
    table = twindsl.describe(model, register(design, seed), ages=ages).estimates
    return table[table["name"] == "risk"][["est", "se"]].to_numpy().reshape(len(ages), 3, 2)


def resampled(cell: tuple, seed: int) -> list[list[float]]:
    """The same risks in a bootstrap sample of the pairs, with the weights fitted anew."""
    study, ages = cell
    (drawn,) = study.resampled(np.random.default_rng(seed)).loaded
    dyads, found = drawn.dyads, []
    for seen in map(drawn.weigh, ages):
        cases = seen.weights.values * seen.y.mean(axis=0)
        kinds = (1, *(dyads.related(relation) for relation in dyads.relations))
        found.append([np.average(cases, weights=dyads.weight * kind) for kind in kinds])
    return found


def model_free(given: argparse.Namespace) -> None:
    tools.print_header("design", "a risk falls", "error / sd of the runs", "error / bootstrap's")
    for disease in (YOUNG, OLD):
        for years in (15, 35, 50):
            design = window(disease, years, 20_000)
            ages = [disease["onset"] + step for step in (-10, -5, 0, 5, 10, 15)] + [95]
            model = known(design).model.replace(", until = until", "")
            runs = tools.kept(tools.repeat(described, (design, model, ages), 500, given))
            falls = (np.diff(runs[..., 0], axis=1) < -1e-12).any(axis=(1, 2)).sum()
            study = load_study(make_plan(read_spec(model)), register(design, 0), ReadOptions())
            drawn = tools.kept(tools.repeat(resampled, (study, ages), 4000, given))
            ratios = (
                np.sqrt(np.nanmean(runs[..., 1] ** 2, axis=0)) / np.nanstd(runs[..., 0], axis=0),
                runs[0, ..., 1] / drawn.std(axis=0, ddof=1),
            )
            spans = [f"{np.nanmin(each):.2f} to {np.nanmax(each):.2f}" for each in ratios]
            name = f"onset {disease['onset']}, {years} years"
            tools.print_row(name, f"in {falls} of {len(runs)}", *spans)


def age_test(runs: Runs) -> str:
    made = [p for _, p in runs.results if p is not None]
    return tools.percent(np.mean(np.array(made) < 0.05)) if made else ""


def calendar(given: argparse.Namespace) -> None:
    tools.print_header(
        "design", "slope: truth, mean", "coverage", "A: truth, mean", "coverage",
        "C: truth, mean", "coverage", "lowest coverage", "test of ages rejects, %", "refused",
    )  # fmt: skip
    old = {**OLD_BIRTHS, "A": 0.4, "C": 0.2}
    for disease, trend, ages in ((old, 0.1, OLD_AGES), (TEEN_BIRTHS, 0.3, TEEN_AGES)):
        for slope in (0.0, trend):
            for own in (ages[-1:], ages):
                runs = Runs(
                    {**disease, "trend": slope, "ages": own, "emigration": EMIGRATION}, given
                )
                name = f"onset {disease['onset']}, trend {slope:g}, {len(own)} age"
                shown = [f(key) for key in ("y~", "A", "C") for f in (runs.mean, runs.coverage)]
                plural = "s" if len(own) > 1 else ""
                tools.print_row(name + plural, *shown, runs.lowest(), age_test(runs), runs.refused)


def precision(given: argparse.Namespace) -> None:
    tools.print_header("design", "rMZ", "rDZ", "slope", "refused")
    for disease, trend, ages in ((OLD_BIRTHS, 0.1, OLD_AGES), (TEEN_BIRTHS, 0.3, TEEN_AGES)):
        for name, more in (
            ("before censoring", {"by": ages[-1], "closes": 2200}),
            (f"by {ages[-1]}", {"by": ages[-1]}),
            (f"{len(ages)} ages", {"ages": ages}),
        ):
            runs = Runs({**disease, "trend": trend, **more}, given, free=True)
            keys = (("correlation", "MZ"), ("correlation", "DZ"), ("y~",))
            values = (runs.rows[:, runs.place(*key), 0] for key in keys)
            shown = [f"{each.mean():.3f} ({each.std(ddof=1):.4f})" for each in values]
            tools.print_row(f"onset {disease['onset']}, {name}", *shown, runs.refused)


def speed(given: argparse.Namespace) -> None:
    """The least of six warm fits."""
    pairs = 5000 if given.quick else 75_000
    design = {**OLD_BIRTHS, "trend": 0.1, "emigration": EMIGRATION, "mz": pairs, "dz": pairs}
    data = register({**design, "by": 85}, 0)
    tools.print_header(
        "covariate", "by 60, s", "by 85, s", "six ages, s", "times by 60", "times by 85"
    )
    for name, born in (("year of birth", data["born"]), ("day of birth", 2015 - data["until"])):
        times = []
        for ages in (OLD_AGES[:1], OLD_AGES[-1:], OLD_AGES):
            model, own, taken = known({**design, "ages": ages}).model, data.assign(born=born), []
            for _ in range(1 if given.quick else 6):
                start = time.perf_counter()
                twindsl.fit(model, own)
                taken.append(time.perf_counter() - start)
            times.append(min(taken))
        ratios = (f"{times[-1] / each:.1f}" for each in times[:-1])
        tools.print_row(name, *(f"{each:.2f}" for each in times), *ratios)


if __name__ == "__main__":
    PARTS = {f.__name__: f for f in (windows, model_free, calendar, precision, speed)}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
