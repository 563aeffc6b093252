"""Whether the obvious model text is right by default, in simulated registers of four countries.

Every printed interval is set beside the truth: the value for pairs that live at the rates which the
register saw. `tests/worlds.py` makes both.
"""

import argparse
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import calibration_tools as tools
import numpy as np

import twindsl
from twindsl.common.keys import Key

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from worlds import COUNTRIES, SEXES, WORLDS, Rates, World, ace_values

PAIRS, ORACLE_PAIRS, RUNS = 100_000, 10_000_000, 500
EVERYONE = slice(None)
MODELS = {
    "pooled": ("by = {by}, ", ""),
    "by country": ("by = {by}, ", "group: country"),
    "by sex": ("by = {by}, ", "group: sex"),
    "year of birth": ("by = {by}, ", "y ~ born"),
    "no `by`": ("", ""),
}
DESIGNS = {
    "cancer": ({}, 85),
    "trend": ({"trend": 0.1}, 85),
}


def model_text(name: str, age: float) -> str:
    by, line = MODELS[name]
    outcome = f"event(time, status, cause = 2, {by.format(by=age)}entry = entry, until = until)"
    return f"pair: id; zygosity: zyg; outcome: y = {outcome}; y =~ A + C + E; {line}"


def one_register(cell: tuple[World, float, int], seed: int) -> dict[str, tuple | None]:
    """For each model, its age and its intervals; None if it is refused."""
    world, age, pairs = cell
    data, found = world.register(pairs, seed), {}
    for name in MODELS:
        try:
            record = twindsl.fit(model_text(name, age), data)._record
        except twindsl.TwinDSLError:
            found[name] = None
            continue
        ends = {row.key: (row.lower, row.upper) for row in record.estimates}
        for notice in (each for each in record.notices if each.code == "cohort_risks"):
            for own in (each.facts for each in notice.facts["cohorts"]):
                cohort = int(own["cohort"].split()[1]) // 20
                ends[cohort, float(own["entry"] or 0), float(own["age"])] = (
                    own["lower"],
                    own["upper"],
                )
        if not world.trend:
            test = record.header.censoring.birth_trend
            ends["trend"] = test.hazard_ratio * np.exp(np.array([-1.96, 1.96]) * test.log_se)
        found[name] = record.header.outcome.age, ends
    return found


class Truth:
    def __init__(self, world: World, pairs: int) -> None:
        self._rates = Rates(world, pairs)
        self._values, self._cohort = cache(self._of_level), cache(self._of_cohort)

    def of(self, key: Key | tuple | str, age: float, model: str) -> tuple[str, float]:
        """The name of a printed quantity, and its true value."""
        if key == "trend":
            return "hazard ratio by birth", 1.0
        if isinstance(key, tuple):
            return f"risk of the cohort aged {20 * key[0]} or more", self._cohort(*key)
        levels = {"by country": COUNTRIES, "by sex": SEXES}.get(model)
        if levels and key.level is None:
            sizes = [self._rates.entered[self._where(level)].sum() for level in levels]
            risks = [self._values(age, level)["risk", None] for level in levels]
            return "risk", float(np.average(risks, weights=sizes))
        return key.full_name, self._values(age, key.level)[key.name, key.relation]

    def _of_level(self, age: float, level: str | None) -> dict:
        return ace_values(self._rates.chances(age, self._where(level)))

    def _of_cohort(self, cohort: int, start: float, age: float) -> float:
        return self._rates.chances(age, (EVERYONE, EVERYONE, cohort), start)[:, 0].mean()

    @staticmethod
    def _where(level: str | None) -> tuple:
        if level in SEXES:
            return EVERYONE, SEXES.index(level)
        return (COUNTRIES.index(level),) if level else ()


def design(name: str, given: argparse.Namespace) -> None:
    changes, age = DESIGNS[name]
    tools.print_header("world", "model", "refused", "intervals", "mean", "lowest", "of")
    for world in (World(each, **changes) for each in WORLDS[: 1 if given.quick else None]):
        truth = Truth(world, 100_000 if given.quick else ORACLE_PAIRS)
        cell = world, age, PAIRS // 10 if given.quick else PAIRS
        runs = tools.repeat(one_register, cell, RUNS, given)
        for model in MODELS:
            fits, covered = [run[model] for run in runs if run[model]], defaultdict(list)
            for own_age, ends in fits:
                for key, (lower, upper) in ends.items():
                    what, value = truth.of(key, own_age, model)
                    covered[what].append(None not in (lower, upper) and lower <= value <= upper)
            shares = {what: np.mean(own) for what, own in covered.items()}
            lowest = sorted(shares, key=shares.__getitem__)[:1]
            summary = [np.mean(list(shares.values())), shares[lowest[0]]] if fits else []
            cells = [len(shares), *map(tools.percent, summary), *lowest] if fits else [""] * 4
            tools.print_row(world.name, model, len(runs) - len(fits), *cells)


if __name__ == "__main__":
    GIVEN = tools.arguments(__doc__, DESIGNS)
    design(GIVEN.part, GIVEN)
