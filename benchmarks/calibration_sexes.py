"""A disease of women and one of men in one model: bias and coverage of what links them."""

import argparse
import itertools
import sys
from pathlib import Path

import calibration_tools as tools
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import multivariate_normal

import twindsl

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from two_sexes import BY, HERITABILITY, lives, model, register

PAIRS, RUNS = 30_000, 500


def truth(r_a: float, by_onset: bool) -> list[float]:
    """rA, and the correlation across the traits. Under weights death competes, and they come from
    the tetrachoric correlations of 24 million whole lives.
    """
    if by_onset:
        return [r_a, r_a * np.sqrt(HERITABILITY.prod()) / 2]
    rng, sums = np.random.default_rng(10**9), np.zeros((3, 4))
    for _ in range(24):
        kind, sex, onset, death = lives(500_000, r_a, rng)
        cases = (onset < death) & (onset <= BY)
        cases = np.where(sex[0] > sex[1], cases[::-1], cases)
        kinds = (kind == 0) & (sex[0] == 0), (kind == 0) & (sex[0] == 1), kind == 2
        sums += [[x.sum(), *cases[:, x].sum(axis=1), cases[:, x].all(axis=0).sum()] for x in kinds]
    women, men, across = (tetrachoric(*row[1:] / row[0]) for row in sums)
    return [2 * across / np.sqrt(women * men), across]


def tetrachoric(first: float, second: float, both: float) -> float:
    def gap(r: float) -> float:
        return multivariate_normal.cdf(ndtri([first, second]), cov=[[1, r], [r, 1]]) - both

    return brentq(gap, -0.9, 0.9)


def one_fit(cell: tuple[float, bool, bool], seed: int) -> np.ndarray:
    r_a, late, by_onset = cell
    text = model(late) + "breast + prostate =~ A + E\n" + "liability: onset" * by_onset
    rows = twindsl.fit(text, register(PAIRS, r_a, seed, late), jobs=1).estimates
    rows = rows[rows["other"].notna()].set_index("name").loc[["rA", "correlation"]]
    return rows[["est", "se", "lower", "upper"]].to_numpy(float)


def main(given: argparse.Namespace) -> None:
    names = ("rA: truth", "mean", "covered", "correlation: truth", "mean", "covered")
    tools.print_header("simulated rA", "followed from", "refused", *names)
    by_onset = given.part == "onset"
    for r_a in (0.5,) if by_onset else (0.0, 0.5):
        true = truth(r_a, by_onset)
        for late in (True,) if by_onset else (False, True):
            results = tools.repeat(one_fit, (r_a, late, by_onset), RUNS, given)
            runs = tools.kept(results)
            means = map(tools.mean_with_error, runs[..., 0].T, (3, 4))
            covered = map(tools.percent, tools.coverage(runs, true))
            cells = itertools.chain(*zip([f"{x:z.3f}" for x in true], means, covered, strict=True))
            tools.print_row(r_a, "1955" if late else "birth", len(results) - len(runs), *cells)


if __name__ == "__main__":
    main(tools.arguments(__doc__, ("weights", "onset")))
