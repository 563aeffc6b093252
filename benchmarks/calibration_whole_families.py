"""Bias and coverage under the likelihood of whole families, with the default intervals."""

from collections.abc import Callable
from dataclasses import dataclass, field

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.special import expit

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.common.keys import Key

BASE = {"traits": ["binary", "continuous"], "A": [0.5, 0.4], "rA": 0.5, "rE": 0.2}
AE = {"C": 0.0}
ACE = {"C": 0.2, "rC": 0.3}


def attrition(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The higher the last trait, the likelier that the first is missing."""
    last = data["y3" if "y3" in data else "y2"]
    return data.assign(y1=data["y1"].where(rng.random(len(data)) < expit(1 - 1.5 * last)))


@dataclass(frozen=True)
class Cell:
    """`size` is the number of pairs of each zygosity."""

    size: int
    risk: float
    scenario: dict = field(default_factory=AE.copy)
    change: Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame] | None = None


CELLS = {
    "plain": Cell(2500, 0.2, ACE),
    "rare": Cell(1000, 0.03),
    "rare, ACE": Cell(1000, 0.03, ACE),
    "censored": Cell(2500, 0.1, AE | {"traits": ["event", "continuous"]}),
    "attrition": Cell(1000, 0.2, change=attrition),
    "siblings": Cell(300, 0.2, AE | {"siblings": 2}, attrition),
    "two diseases": Cell(
        1000, 0.2, AE | {"traits": ["binary", "binary", "continuous"], "A": 0.5}, attrition
    ),
}


def of_liabilities(cell: Cell, seed: int) -> list:
    """Of rA and the risk: the truth, the estimate and its interval."""
    sizes = {"mz": cell.size, "dz": cell.size, "risk": cell.risk, "seed": seed + 1}
    made = twindsl.simulate(**BASE | cell.scenario | sizes)
    data = cell.change(made.data, np.random.default_rng(seed)) if cell.change else made.data
    text = made.model if cell.scenario["C"] else made.model.replace("A + C + E", "A + E")
    fitted = fit_study(*twindsl.Model(text)._load(data, {}))
    wanted = ("rA", None, "y1", "y2"), ("risk", None, "y1")
    blocks = [b for b in fitted.blocks if any(named(q.key) in wanted for q in b.quantities)]
    found = {named(e.key): (e.value, e.lower, e.upper) for e in fitted.estimate(blocks)}
    return [[made.truth[key], *found[key]] for key in wanted]


def named(key: Key) -> tuple:
    return key.name, key.group, *filter(None, (key.trait, key.other))


def pedigree(size: int, generations: int, seed: int) -> pd.DataFrame:
    """Each generation has sons and daughters of random couples of the last. A is 0.5."""
    rng, each = np.random.default_rng(seed), size // generations
    parents, genes = np.full((2, size), -1), rng.normal(size=size)
    for first in range(each, size, each):
        men = np.arange(first - each, first, 2)
        couples = np.array([men, rng.permutation(men + 1)])
        parents[:, first : first + each] = own = couples[:, rng.integers(len(men), size=each)]
        genes[first : first + each] *= np.sqrt(0.5)
        genes[first : first + each] += genes[own].mean(axis=0)
    y = np.sqrt(0.5) * (genes + rng.normal(size=size))
    father, mother = parents + 1
    return pd.DataFrame({"id": np.arange(size) + 1, "father": father, "mother": mother, "y": y})


def of_pedigree(size: int, seed: int) -> list:
    text = "pedigree: parents(id, father, mother); outcome: y = continuous(y); y =~ A + E"
    fitted = fit_study(*twindsl.Model(text)._load(pedigree(size, 3, seed), {}))
    share = next(each for each in fitted.estimates if each.key.name == "A")
    return [[0.5, share.value, share.lower, share.upper]]


def report(name: str, results: list) -> None:
    """Coverage is among the intervals that are given."""
    runs, cells = tools.kept(results), []
    for truth, estimate, lower, upper in runs.transpose(1, 2, 0):
        given = np.isfinite(lower + upper)
        covered = tools.percent(((lower <= truth) & (truth <= upper))[given].mean())
        cells += [tools.mean_with_error((estimate - truth)[np.isfinite(estimate)]), covered]
    tools.print_row(name, len(runs), np.isfinite(runs[:, 0, 2]).sum(), *cells)


def main() -> None:
    given = tools.arguments(__doc__, ["liabilities", "pedigree"])
    if given.part == "pedigree":
        tools.print_header("people", "fits", "intervals", "bias of A", "coverage")
        report("300", tools.repeat(of_pedigree, 300, 300, given))
        return
    columns = "bias of rA", "coverage", "bias of risk", "coverage"
    tools.print_header("cell", "fits", "intervals of rA", *columns)
    for name, cell in CELLS.items():
        report(name, tools.repeat(of_liabilities, cell, 300, given))


if __name__ == "__main__":
    main()
