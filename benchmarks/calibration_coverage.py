"""The coverage of every printed quantity under sex limitation and moderation."""

import argparse
import math
from collections import defaultdict
from dataclasses import dataclass

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

import twindsl

DZ = {"A": 0.5, "C": 1.0, "D": 0.25}
SLOPES = {"A": 0.3, "C": -0.3, "D": -0.3, "E": 0.15}
RG, RISK = 0.7, 0.15
# A case by age 95 has a liability this far above the threshold of a case at any age.
BY_95 = math.exp(10 - 0.15 * 95)
Truth = dict[tools.Key, float]


@dataclass(frozen=True)
class Cell:
    """`second` is C or D, and `shares` has its true value in each sex, or at the mean."""

    outcome: str
    second: str
    shares: tuple[float, ...]

    def __str__(self) -> str:
        return f"{self.second} = {' and '.join(f'{s:g}' for s in dict.fromkeys(self.shares))}"


def both_cases(first: float, second: float, r: float) -> float:
    return float(multivariate_normal([0, 0], [[1, r], [r, 1]]).cdf([first, second]))


def sex_limited(cell: Cell, seed: int) -> tuple[str, pd.DataFrame, Truth]:
    additive, pairs = (0.5, 0.35), 400 if cell.outcome == "continuous" else 3000
    shares = {"A": additive, "C": 0.0} | {cell.second: cell.shares}
    made = twindsl.simulate(
        **shares, mz=pairs, dz=pairs, os=pairs, rg=RG, risk=RISK, outcome=cell.outcome, seed=seed
    )
    across = RG * math.sqrt(math.prod(additive)) / 2
    across += DZ[cell.second] * math.sqrt(math.prod(cell.shares))
    mean = 0.0 if cell.outcome == "continuous" else ndtri(RISK) - BY_95
    truth = dict(made.truth) | {("correlation", "OS"): across, ("risk", None): ndtr(mean)}
    truth["concordance", "OS"] = both_cases(mean, mean, across)
    for sex in ("female", "male"):
        truth |= {("y~1", sex): mean, ("variance", sex): 1.0}
    lines = [line for line in made.model.splitlines() if "=~" not in line]
    return "\n".join([*lines, f"y =~ A + {cell.second} + E"]), made.data, truth


class Moderated:
    """The truth of a moderated design, at any value of the moderator."""

    def __init__(self, cell: Cell) -> None:
        self.at_0 = {"A": 0.4, cell.second: cell.shares[0], "E": 0.6 - cell.shares[0]}
        self.slopes = {c: SLOPES[c] for c in self.at_0 if c != "E" or cell.outcome == "continuous"}

    def variances(self, m: float) -> dict[str, float]:
        return {c: v * math.exp(self.slopes.get(c, 0.0) * m) for c, v in self.at_0.items()}

    def shares(self, m: float) -> dict[str, float]:
        variances = self.variances(m)
        return {c: v / sum(variances.values()) for c, v in variances.items()}

    def correlations(self, m: float) -> dict[str, float]:
        shares = self.shares(m)
        return {"MZ": 1 - shares["E"], "DZ": sum(DZ.get(c, 0) * s for c, s in shares.items())}

    def mean(self, m: float) -> float:
        """Of the standardised liability."""
        return float(ndtri(RISK)) / math.sqrt(sum(self.variances(m).values()))

    def risks(self, values: range) -> Truth:
        risk = np.mean([ndtr(self.mean(m)) for m in values])
        truth: Truth = {("risk", None): risk}
        for z in ("MZ", "DZ"):
            each = [both_cases(self.mean(m), self.mean(m), self.correlations(m)[z]) for m in values]
            both = np.mean(each)
            odds_ratio = both * (1 - 2 * risk + both) / (risk - both) ** 2
            truth |= {("concordance", z): both, ("casewise", z): both / risk}
            truth |= {("relative_recurrence", z): both / risk**2}
            truth |= {("log_odds_ratio", z): math.log(odds_ratio)}
        return truth


def moderated(cell: Cell, seed: int) -> tuple[str, pd.DataFrame, Truth]:
    """A continuous trait has a normal moderator, and a censored one has five cohorts."""
    design, cohorts = Moderated(cell), range(-2, 3)
    if cell.outcome == "continuous":
        shares = {"C": 0.0} | {c: v for c, v in design.at_0.items() if c != "E"}
        made = twindsl.simulate(
            **shares, mz=500, dz=500, outcome="continuous", moderation=design.slopes, seed=seed
        )
        data, truth = made.data, {("y~1", None): 0.0}
    else:
        parts = []
        for m in cohorts:
            shares = {"C": 0.0} | {c: v for c, v in design.shares(m).items() if c != "E"}
            risk = float(ndtr(design.mean(m) + BY_95))
            made = twindsl.simulate(**shares, mz=1500, dz=1500, risk=risk, seed=5 * seed + m + 2)
            parts.append(made.data.assign(m=m, id=made.data["id"] * 5 + m))
        data = pd.concat(parts, ignore_index=True)
        truth = design.risks(cohorts) | {("y~1", None): design.mean(0)}
    centre = data["m"].mean()
    at_mean = design.shares(centre)
    truth |= {(c, None): share for c, share in at_mean.items()}
    truth |= {("correlation", z): r for z, r in design.correlations(centre).items()}
    truth["H2", None] = at_mean["A"] + at_mean.get("D", 0.0)
    truth["variance", None] = sum(design.variances(centre).values())
    # The slope of a share of 0 has no true value.
    truth |= {(f"{c}~m", None): s if design.at_0[c] else math.nan for c, s in design.slopes.items()}
    lines = [line for line in made.model.splitlines() if "=~" not in line and "~ m" not in line]
    lines += [f"y =~ A + {cell.second} + E", *(f"{c} ~ m" for c in design.slopes)]
    return "\n".join(lines), data, truth


def one_run(cell: Cell, seed: int) -> dict[tools.Key, tuple[bool, bool]]:
    """For each quantity, whether its interval covers, and whether it lacks an end."""
    model, data, truth = (sex_limited if len(cell.shares) == 2 else moderated)(cell, seed)
    found, places, fit = {}, defaultdict(int), twindsl.fit(model, data).to_dict()
    unverified = " ".join(said for said in fit["warnings"] if "could not be verified" in said)
    for row in (row for row in fit["estimates"] if row["kind"] != "variance"):
        key = (row["name"], row["group"])
        if "along" in row:
            value = Moderated(cell).shares(float(row["along"][1]))[row["name"]]
            places[row["name"]] += 1
            key = (row["name"], f"at point {places[row['name']]}")
        else:
            value = truth[key]
        if not math.isnan(value):
            # An end that the data leave open excludes nothing. One not verified counts as a miss.
            absent = math.nan if f"`{row['name']}`" in unverified else math.inf
            lower = -absent if row["lower"] is None else row["lower"]
            upper = absent if row["upper"] is None else row["upper"]
            found[key] = (lower - 1e-9 <= value <= upper + 1e-9, not math.isfinite(lower + upper))
    return found


def table(cells: list[Cell], runs_per_cell: int, given: argparse.Namespace) -> None:
    tools.print_header(
        "outcome", "truth", "runs", "refused", "quantities", "lowest coverage", "of", "median",
        "highest", "intervals that lack an end",
    )  # fmt: skip
    for cell in cells[:: 5 if given.quick else 1]:
        results = tools.repeat(one_run, cell, runs_per_cell, given)
        runs = [run for run in results if run is not None]
        keys = list(runs[0])
        covered, lacking = np.array([[run[key] for key in keys] for run in runs]).mean(axis=0).T
        tools.print_row(
            cell.outcome,
            cell,
            f"{len(results):,}",
            len(results) - len(runs),
            len(keys),
            tools.percent(covered.min()),
            " ".join(filter(None, keys[covered.argmin()])),
            *map(tools.percent, (np.median(covered), covered.max(), lacking.mean())),
        )


def cells_of(groups: int) -> list[Cell]:
    return [
        Cell(outcome, second, (share,) * groups)
        for outcome in ("continuous", "event")
        for second in "CD"
        for share in (0.0, 0.2)
    ]


def sexes(given: argparse.Namespace) -> None:
    table([*cells_of(2), Cell("continuous", "C", (0.2, 0.0))], 1000, given)


def moderation(given: argparse.Namespace) -> None:
    table(cells_of(1), 500, given)


if __name__ == "__main__":
    PARTS = {"sexes": sexes, "moderation": moderation}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
