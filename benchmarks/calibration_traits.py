"""The checks of a continuous trait, and the size of the test of A = 0."""

import argparse
import itertools

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl

MODEL = 'pair: wide("_T1", "_T2"); zygosity: zyg; outcome: y = continuous({t}); y =~ A + C + E'
WARNINGS = ("Skewed trait", "A few pairs carry the result", "Variances differ by zygosity")


def draw(kind: str, rng: np.random.Generator, size: tuple[int, int]) -> np.ndarray:
    """Independent values. Each trait has a shape of its own, from mild to extreme."""
    if kind == "lognormal":
        return rng.lognormal(0, rng.uniform(0.3, 2), size)
    if kind == "counts with many zeros":
        rate = rng.lognormal(rng.uniform(0, 3), rng.uniform(0, 2), size)
        return rng.poisson(rate) * (rng.random(size) > rng.uniform(0.2, 0.8))
    return rng.standard_t(3, size) if kind == "Student's t on 3 df" else rng.normal(size=size)


def scans(given: argparse.Namespace) -> None:
    tools.print_header("traits", "pairs", "not fitted", "marked", "pass Holm's correction")
    kinds = ("lognormal", "counts with many zeros", "Student's t on 3 df", "normal")
    for seed, (kind, pairs) in enumerate(itertools.product(kinds, (40, 300))):
        rng, count = np.random.default_rng(seed), given.runs or (3 if given.quick else 1000)
        columns = {"zyg": np.repeat(["MZ", "DZ"], pairs // 2)}
        for i in range(count):
            columns[f"t{i}_T1"], columns[f"t{i}_T2"] = draw(kind, rng, (2, pairs))
        names = {"t": [f"t{i}" for i in range(count)]}
        traits = twindsl.batch(MODEL, pd.DataFrame(columns), names, jobs=given.jobs).to_dict()
        fitted = [trait for trait in traits["traits"] if trait["converged"]]
        shares = [[r for r in t["estimates"] if r["name"] in ("A", "C")] for t in fitted]
        tools.print_row(
            kind,
            pairs,
            count - len(fitted),
            sum(not trait["trustworthy"] for trait in fitted),
            sum(any((r["p_holm"] or 1) < 0.05 for r in rows) for rows in shares),
        )


def one_normal(cell: dict, seed: int) -> list[bool]:
    made = twindsl.simulate(**cell, outcome="continuous", seed=seed)
    warnings = twindsl.fit(made.model, made.data, intervals="wald").warnings
    return [any(warning.startswith(name) for warning in warnings) for name in WARNINGS]


def alarms(given: argparse.Namespace) -> None:
    tools.print_header("A", "pairs", *WARNINGS)
    for additive, pairs in itertools.product((0, 0.8), (40, 300, 2000)):
        cell = {"mz": pairs // 2, "dz": pairs // 2, "A": additive, "C": 0}
        shares = tools.kept(tools.repeat(one_normal, cell, 2000, given)).mean(axis=0)
        tools.print_row(additive, f"{pairs:,}", *map(tools.percent, shares))


def one_test(cell: dict, seed: int) -> float:
    made = twindsl.simulate(**cell, A=0, seed=seed)
    tests = twindsl.compare(made.model, made.data, "ACE,CE", intervals="wald").tests
    return tests.set_index("hypothesis")["p"]["A = 0"]


def size(given: argparse.Namespace) -> None:
    tools.print_header("outcome", "pairs", "true C", "refused", "rejects at 5%", "at 1%")
    cells = [("event", 4000, 0.4), ("event", 20000, 0.4), ("event", 4000, 0.0)]
    for outcome, pairs, shared in [*cells, ("continuous", 300, 0.4)]:
        cell = {"outcome": outcome, "mz": pairs // 2, "dz": pairs // 2, "C": shared}
        results = tools.repeat(one_test, cell, 2000, given)
        p = tools.kept(results)
        rates = (tools.percent(np.mean(p < alpha)) for alpha in (0.05, 0.01))
        tools.print_row(outcome, f"{pairs:,}", shared, len(results) - len(p), *rates)


if __name__ == "__main__":
    PARTS = {"scans": scans, "alarms": alarms, "size": size}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
