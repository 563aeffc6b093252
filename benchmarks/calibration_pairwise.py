"""The weights of a pairwise likelihood: those that calibrate it, and those for a missing trait.

Only the first two traits' genetic correlation gets an interval. The sizes are of all pairs.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl
from twindsl.commands.fit import Fitted, fit_study
from twindsl.common.keys import Kind
from twindsl.common.settings import Settings
from twindsl.inference.bias import uncalibrated
from twindsl.inference.estimates import Estimate
from twindsl.inference.quantities import Block, Evaluation
from twindsl.simulation.model_text import model_for
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario

RUNS, RA = 400, 0.5
BASE = Scenario(
    traits=["binary"] * 2, A=0.6, C=0.0, risk=0.3, rA=RA, rC=0.4, rE=0.3, mz=1000, dz=1000
)
CALIBRATED = {
    "ACE, risks 0.3, 4,000 pairs": replace(BASE, A=0.5, C=0.2, mz=2000, dz=2000),
    "AE, risks 0.3, 300 pairs": replace(BASE, mz=150, dz=150),
    "AE, risks 0.1 and 0.02, 2,000 pairs": replace(BASE, risk=[0.1, 0.02]),
    "AE, censored, risks 0.2, 4,000 pairs": replace(
        BASE, traits=["event"] * 2, risk=0.2, mz=2000, dz=2000
    ),
    "AE, censored, risks 0.1 and 0.03, 2,000 pairs": replace(
        BASE, traits=["event"] * 2, risk=[0.1, 0.03]
    ),
    "AE, five traits, risks 0.08, 1,000 pairs": replace(
        BASE, traits=["binary"] * 5, risk=0.08, mz=500, dz=500
    ),
}


def by_own(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    return data.assign(y2=data.y2.where(rng.random(len(data)) > 0.1 + 0.5 * data.y1))


def two_phases(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    is_asked = (data.groupby("id").y1.transform("max") > 0) | (data.id % 4 == 0)
    return data.assign(y2=data.y2.where(is_asked))


def in_waves(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The waves are y3, y1 and y2. A twin leaves by the last wave, and co-twins leave together."""
    first, second = (rng.random(len(data) // 2).repeat(2) for _ in range(2))
    stays = first > 0.1 + 0.3 * data.y3
    return data.assign(
        y1=data.y1.where(stays), y2=data.y2.where(stays & (second > 0.1 + 0.4 * data.y1))
    )


Change = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]
MISSING: dict[str, tuple[Scenario, Change]] = {
    "in 60% of the first trait's cases, and 10% of the rest": (BASE, by_own),
    "in 75% of the pairs with no case of the first": (BASE, two_phases),
    "by dropout over three waves": (replace(BASE, traits=["binary"] * 3), in_waves),
}


@dataclass(frozen=True)
class One:
    """The quantity at a `place` in a block. It must rest on the parameters alone."""

    block: Block
    place: int

    @property
    def quantities(self) -> list:
        return [self.block.quantities[self.place]]

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        found = self.block.evaluate(parameters)
        return Evaluation(found.values[[self.place]], found.jacobian[[self.place]])

    def expand(self, parameters: np.ndarray, i: int) -> tuple:
        return self.block.expand(parameters, self.place)

    def reads(self, i: int) -> np.ndarray:
        return self.block.reads(self.place)

    def values(self, draws: np.ndarray) -> np.ndarray:
        return self.block.values(draws)[[self.place]]


def fitted_to(scenario: Scenario, seed: int, change: Change | None = None) -> Fitted:
    rng = np.random.default_rng(seed)
    data, text = simulate_register(scenario, rng), model_for(scenario)
    text = text if scenario.C else text.replace("A + C + E", "A + E")
    study, spec, _ = twindsl.Model(text)._load(change(data, rng) if change else data, {})
    return fit_study(study, spec, Settings())


def estimated(fitted: Fitted, kind: Kind, trait: str) -> Estimate:
    """The first of that kind, which for a component's correlation is that of A."""
    block, place = next(
        (block, i)
        for block in fitted.blocks
        for i, each in enumerate(block.quantities)
        if (each.key.kind, each.key.trait) == (kind, trait)
    )
    return fitted.estimate([One(block, place)])[0]


def numbers(found: Estimate) -> list[float]:
    return [found.value, found.error, found.lower, found.upper]


def calibrated_run(scenario: Scenario, seed: int) -> list[list[float]]:
    """With and without calibration."""
    fitted = fitted_to(scenario, seed)
    own = numbers(estimated(fitted, Kind.COMPONENT_CORRELATION, "y1"))
    if (plain := uncalibrated(fitted.solution)) is fitted.solution:
        return [own, own]
    return [
        own,
        numbers(estimated(replace(fitted, solution=plain), Kind.COMPONENT_CORRELATION, "y1")),
    ]


def missing_run(cell: tuple[Scenario, Change], seed: int) -> list[list[float]]:
    fitted = fitted_to(cell[0], seed, cell[1])
    wanted = (Kind.COMPONENT_CORRELATION, "y1"), (Kind.RISK, "y2")
    return [numbers(estimated(fitted, *each)) for each in wanted]


def summary(runs: np.ndarray, truth: float) -> list[str]:
    """The mean, the standard deviation, the median error and the coverage."""
    found = np.nanmean(runs[:, 0]), np.nanstd(runs[:, 0]), np.nanmedian(runs[:, 1])
    return [*(f"{each:.3f}" for each in found), tools.percent(tools.coverage(runs, truth))]


def calibration(given: argparse.Namespace) -> None:
    columns = "mean", "sd", "error", "coverage"
    tools.print_header("model", "fits", *columns, *(f"{each}, uncalibrated" for each in columns))
    for name, scenario in CALIBRATED.items():
        runs = tools.kept(tools.repeat(calibrated_run, scenario, RUNS, given))
        tools.print_row(name, len(runs), *summary(runs[:, 0], RA), *summary(runs[:, 1], RA))


def missing(given: argparse.Namespace) -> None:
    columns = "mean", "sd", "error", "coverage"
    tools.print_header("missing", "fits", *(f"{x}: {c}" for x in ("rA", "risk") for c in columns))
    for name, cell in MISSING.items():
        runs = tools.kept(tools.repeat(missing_run, cell, RUNS, given))
        tools.print_row(name, len(runs), *summary(runs[:, 0], RA), *summary(runs[:, 1], BASE.risk))


if __name__ == "__main__":
    PARTS = {"calibration": calibration, "missing": missing}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
