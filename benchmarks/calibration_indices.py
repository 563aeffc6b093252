"""How often the chi-square of a fit rejects a true common pathway, and a wrong one."""

import argparse

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import twindsl

LOADINGS, NAMES = np.array([0.8, 0.7, 0.7, 0.6]), ["w", "x", "y", "z"]
PATHWAY = "f =~ w + x + y + z; f + w + x + y + z =~ A + E"
# The types of the traits, the pairs, the risk, and whether twins have an order.
CELLS = {
    "binary": (["binary"] * 4, 2000, 0.2, True),
    "binary, few pairs": (["binary"] * 4, 300, 0.3, False),
    "binary, rare": (["binary"] * 4, 2000, 0.04, False),
    "censored": (["event"] * 4, 3000, 0.3, False),
    "mixed": (["binary", "ordinal", "continuous", "continuous"], 600, 0.3, True),
    "continuous": (["continuous"] * 4, 300, 0.0, True),
    "skewed": (["skewed"] * 4, 1000, 0.0, True),
}


def liabilities(
    rng: np.random.Generator, is_mz: np.ndarray, between: float, skewed: bool
) -> np.ndarray:
    """By twin, pair and trait. The first two traits have one factor, and the others one that
    correlates with it by `between`.
    """

    def draws(*size: int) -> np.ndarray:
        return (rng.gamma(2, size=size) - 2) / np.sqrt(2) if skewed else rng.normal(size=size)

    def heritable(share: float, count: int) -> np.ndarray:
        kinship, size = np.where(is_mz, 1, 0.5)[:, None], (len(is_mz), count)
        genes = np.sqrt(kinship) * draws(*size) + np.sqrt(1 - kinship) * draws(2, *size)
        return np.sqrt(share) * genes + np.sqrt(1 - share) * draws(2, *size)

    factors = np.sqrt(between) * heritable(0.6, 1) + np.sqrt(1 - between) * heritable(0.6, 2)
    return LOADINGS * factors.repeat(2, axis=2) + np.sqrt(1 - LOADINGS**2) * heritable(0.4, 4)


def simulated(name: str, between: float, seed: int) -> tuple[str, pd.DataFrame]:
    (types, pairs, risk, has_order), rng = CELLS[name], np.random.default_rng(seed)
    is_mz, columns, lines = np.arange(pairs) % 2 == 0, {}, []
    values = liabilities(rng, is_mz, between, "skewed" in types).transpose(2, 0, 1)
    closing = rng.uniform(50, 110, pairs)
    for trait, kind, own in zip(NAMES, types, values, strict=True):
        outcome = f"{kind.replace('skewed', 'continuous')}({trait})"
        if kind == "event":
            rank = np.minimum(ndtr(-own) / risk, 1)
            onset = np.where(rank < 1, 30 + 50 * rank, np.inf)
            columns[f"age_{trait}"], own = np.minimum(onset, closing), 1 * (onset <= closing)
            outcome = f"event(age_{trait}, {trait}, cause = 1, by = 80)"
        elif kind in ("binary", "ordinal"):
            own = 1 * (own > -ndtri(risk)) + (kind == "ordinal") * (own > -0.3)
        columns[trait] = own
        lines.append(f"outcome: {trait} = {outcome}")
    zygosity = np.where(is_mz, "MZ", "DZ")
    if has_order:
        data = {f"{key}_{i + 1}": own[i] for key, own in columns.items() for i in (0, 1)}
        data, pair = data | {"zyg": zygosity}, 'wide("_1", "_2")'
    else:
        data = {key: own.ravel() for key, own in columns.items()}
        data, pair = data | {"zyg": np.tile(zygosity, 2), "id": np.tile(range(pairs), 2)}, "id"
    return "\n".join([f"pair: {pair}; zygosity: zyg", *lines, PATHWAY]), pd.DataFrame(data)


def one_fit(cell: tuple[str, float], seed: int) -> list[float]:
    found = twindsl.fit(*simulated(*cell, seed), intervals="wald").measures
    robust = found.get("robust_p", np.nan)
    return [found["p"], robust, found["chi_square"], found["df"], found["cfi"], found["rmsea"]]


def size(given: argparse.Namespace) -> None:
    tools.print_header(
        "traits", "pairs", "runs", "mean χ²/df", "true model rejected", "by `robust_p`",
        "wrong model rejected", "its median CFI", "and RMSEA",
    )  # fmt: skip
    for name, (_, pairs, *_) in CELLS.items():
        true, wrong = (
            tools.kept(tools.repeat(one_fit, (name, between), runs, given))
            for between, runs in ((1.0, 200), (0.5, 20))
        )
        tools.print_row(
            name,
            f"{pairs:,}",
            len(true),
            f"{np.mean(true[:, 2] / true[:, 3]):.2f}",
            tools.percent(np.mean(true[:, 0] < 0.05)),
            "" if np.isnan(true[0, 1]) else tools.percent(np.mean(true[:, 1] < 0.05)),
            tools.percent(np.mean(wrong[:, 0] < 0.05)),
            *(f"{each:.3f}" for each in np.median(wrong[:, 4:], axis=0)),
        )


if __name__ == "__main__":
    size(tools.arguments(__doc__, ["size"]))
