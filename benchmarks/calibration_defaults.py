"""Whether the obvious model text is right by default, in simulated registers of four countries.

Every printed interval is set beside the truth, which is the value for pairs that live at the rates
that the register saw. `tests/worlds.py` makes both.
"""

import argparse
import sys
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import calibration_tools as tools
import numpy as np

import twindsl
from twindsl.common.keys import Key

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from worlds import COUNTRIES, SEXES, WORLDS, Rates, World, ace_values, cohort_values

PAIRS, ORACLE_PAIRS, RUNS = 100_000, 10_000_000, 500
EVERYONE = slice(None)
LINES = {
    "pooled": "",
    "by country": "group: country",
    "by sex": "group: sex",
    "year of birth": "y ~ born",
    "no `by`": "",
}


@dataclass(frozen=True)
class Design:
    """With `dates`, the register has those in place of ages."""

    world: World
    age: float = 85
    dates: bool = False
    models: tuple[str, ...] = tuple(LINES)
    pairs: int = PAIRS

    def text(self, model: str) -> str:
        ages, line = "time, status, entry = entry, until = until", LINES[model]
        if self.dates:
            ages = "age(born, exit), status, entry = age(born, opens), until = age(born, closes)"
            line = line.replace("born", "year(born)")
        by = "" if model == "no `by`" else f", by = {self.age}"
        outcome = f"event({ages}, cause = 2{by})"
        return f"pair: id; zygosity: zyg; outcome: y = {outcome}; y =~ A + C + E; {line}"


DESIGNS = {
    "steady": Design(World()),
    "trend": Design(World(trend=0.1), dates=True),
    "young": Design(World(lifetime=0.06, middle=16, spread=4), age=30),
    "birth": Design(World(trend=0.1, late=False), models=("year of birth",)),
}


def one_register(design: Design, seed: int) -> dict[str, tuple | None]:
    """For each model, its age, whether dates were strata, and its intervals; None if refused."""
    world, found = design.world, {}
    data = (world.dated_register if design.dates else world.register)(design.pairs, seed)
    for model in design.models:
        try:
            record = twindsl.fit(design.text(model), data)._record
        except twindsl.TwinDSLError:
            found[model] = None
            continue
        ends = {row.key: (row.lower, row.upper) for row in record.estimates}
        for notice in (each for each in record.notices if each.code == "cohort_risks"):
            for own in (each.facts for each in notice.facts["cohorts"]):
                ages = float(own["entry"] or 0), float(own["age"])
                ends[int(own["cohort"].split()[1]) // 20 * 20, *ages] = own["lower"], own["upper"]
        header = record.header
        if not world.trend:
            test = header.censoring.birth_trend
            ends["trend"] = test.hazard_ratio * np.exp(np.array([-1.96, 1.96]) * test.log_se)
        found[model] = header.outcome.age, "opens" in header.censoring.strata, ends
    return found


class Truth:
    def __init__(self, world: World, pairs: int) -> None:
        self._rates = cache(lambda: Rates(world, pairs))
        self._with_birth = cache(lambda age: cohort_values(world, age, pairs))
        self._values, self._cohort = cache(self._of_level), cache(self._of_cohort)

    def of(self, key: Key | tuple | str, model: str, age: float, apart: bool) -> tuple[str, float]:
        """The name of a printed quantity, and its true value. If the registers are `apart`, each
        has its own rates, and counts by its size.
        """
        if key == "trend":
            return "hazard ratio by birth", 1.0
        if isinstance(key, tuple):
            return f"risk of those born from {key[0]}", self._cohort(*key)
        if model == "year of birth":
            return key.full_name, self._with_birth(age)[key.name, key.relation]
        levels = {"by country": COUNTRIES, "by sex": SEXES}.get(model)
        if levels and key.level is None:
            sizes = [self._rates().entered[self._where(level)].sum() for level in levels]
            risks = [self._values(age, level, apart)["risk", None] for level in levels]
            return "risk", float(np.average(risks, weights=sizes))
        return key.full_name, self._values(age, key.level, apart)[key.name, key.relation]

    def _of_level(self, age: float, level: str | None, apart: bool) -> dict:
        rates, (country, sex) = self._rates(), self._where(level)
        parts = [(i, sex) for i in range(4)] if apart and country == EVERYONE else [(country, sex)]
        sizes = [rates.entered[part].sum() for part in parts]
        return ace_values(np.average([rates.chances(age, x) for x in parts], 0, sizes))

    def _of_cohort(self, year: int, start: float, age: float) -> float:
        where = EVERYONE, EVERYONE, (year - 1880) // 20
        return self._rates().chances(age, where, start)[:, 0].mean()

    @staticmethod
    def _where(level: str | None) -> tuple:
        return tuple(own.index(level) if level in own else EVERYONE for own in (COUNTRIES, SEXES))


def study(design: Design, given: argparse.Namespace) -> None:
    truth = Truth(design.world, 100_000 if given.quick else ORACLE_PAIRS)
    runs = tools.repeat(one_register, design, RUNS, given)
    for model in design.models:
        fits, covered = [run[model] for run in runs if run[model]], defaultdict(list)
        for age, apart, ends in fits:
            for key, (lower, upper) in ends.items():
                what, value = truth.of(key, model, age, apart)
                covered[what].append(None not in (lower, upper) and lower <= value <= upper)
        shares = {what: np.mean(own) for what, own in covered.items()}
        cells = [""] * 3
        if fits:
            lowest = sorted(shares, key=shares.__getitem__)
            lowest = [lowest[0], *(what for what in lowest[1:] if shares[what] < 0.92)]
            named = "; ".join(f"{tools.percent(shares[what])} ({what})" for what in lowest)
            cells = [len(shares), tools.percent(np.mean(list(shares.values()))), named]
        tools.print_row(design.world.name, model, len(runs) - len(fits), *cells)


if __name__ == "__main__":
    GIVEN = tools.arguments(__doc__, DESIGNS)
    CHOSEN = replace(DESIGNS[GIVEN.part], pairs=PAIRS // 10 if GIVEN.quick else PAIRS)
    tools.print_header("world", "model", "refused", "intervals", "mean", "lowest")
    for NAME in WORLDS[: 1 if GIVEN.quick else None]:
        study(replace(CHOSEN, world=replace(CHOSEN.world, name=NAME)), GIVEN)
