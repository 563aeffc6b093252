"""Co-twin control, the time between diagnoses, and definitions that use concordance."""

import argparse

import calibration_tools as tools
import numpy as np
import pandas as pd

import twindsl

LAYOUT = "pair: id\nzygosity: zyg\n"
OUTCOMES = {
    "disease": "event(time, status, cause = 2, entry = entry)",
    "binary": "binary(case)",
    "continuous": "continuous(y)",
}


def exposed_twins(pairs: int, effect: float, skewed: bool, seed: int) -> pd.DataFrame:
    """The exposure and the outcomes share genes and home, and nothing else but the `effect`. It is
    a log hazard ratio, a log odds ratio and a difference, given those.
    """
    rng, is_mz = np.random.default_rng(seed), np.arange(pairs) % 2 == 0
    first, second = rng.standard_normal((2, pairs))
    genes = np.stack([first, np.where(is_mz, first, 0.5 * first + 0.75**0.5 * second)])
    familial = 0.8 * genes + 0.6 * rng.standard_normal(pairs)
    x = familial + rng.standard_normal((2, pairs))
    x = np.exp(x / 2) if skewed else 1.0 * (x > 0.7)
    predictor = familial + effect * x
    onset = 130 * (rng.exponential(size=x.shape) / np.exp(predictor)) ** (1 / 4)
    entry = rng.uniform(0, 50, pairs) * (rng.random(pairs) < 0.5)
    ends = np.stack([entry + rng.uniform(20, 90, x.shape), rng.normal(80, 10, x.shape), onset])
    # The noise is skewed, and larger in the exposed.
    noise = (rng.exponential(size=x.shape) - 1) * (1 + x)
    columns = {
        "id": np.arange(pairs),
        "zyg": np.where(is_mz, "MZ", "DZ"),
        "x": x,
        "age": rng.standard_normal(x.shape),
        "entry": entry,
        "time": ends.min(axis=0),
        "status": ends.argmin(axis=0),
        "case": 1 * (predictor - 2 + rng.logistic(size=x.shape) > 0),
        "y": predictor + noise,
    }
    kept = np.broadcast_to((ends.min(axis=0) > entry).all(axis=0), x.shape)
    return pd.DataFrame({name: np.broadcast_to(v, x.shape)[kept] for name, v in columns.items()})


def one_cotwin(cell: tuple[str, int, float, bool], seed: int) -> list[float]:
    outcome, pairs, effect, skewed = cell
    model = f"{LAYOUT}outcome: y = {OUTCOMES[outcome]}\ny ~ age"
    record = twindsl.cotwin(model, exposed_twins(pairs, effect, skewed, seed), "x").to_dict()
    rows = {row["group"]: row for row in record["estimates"]}
    truth, mz = effect if outcome == "continuous" else np.exp(effect), rows["MZ"]
    if mz["est"] is None:
        return [np.nan] * 5
    covered = mz["lower"] <= truth <= mz["upper"]
    rejects = [(rows[group]["p"] or 1) < 0.05 for group in ("DZ", "cohort")]
    estimate = mz["est"] if outcome == "continuous" else np.log(mz["est"])
    return [record["counts"][-1]["informative"], estimate, 1 - covered, *rejects]


def cotwin(given: argparse.Namespace) -> None:
    tools.print_header(
        "outcome", "exposure", "pairs", "effect", "informative MZ", "no estimate", "MZ estimate",
        "MZ misses", "DZ rejects 0", "cohort rejects 0",
    )  # fmt: skip
    designs = [
        (4000, 0, False),
        (4000, 0, True),
        (600, 0, False),
        (600, 0, True),
        (4000, 0.5, False),
    ]
    for outcome in OUTCOMES:
        for pairs, effect, skewed in designs[: 1 if given.quick else None]:
            results = tools.repeat(one_cotwin, (outcome, pairs, effect, skewed), 2000, given)
            runs = tools.kept(results)
            runs = runs[np.isfinite(runs[:, 0])]
            tools.print_row(
                outcome, "skewed" if skewed else "yes or no", f"{pairs:,}", effect,
                f"{runs[:, 0].mean():.0f}", len(results) - len(runs),
                tools.mean_with_error(runs[:, 1], 3), *map(tools.percent, runs[:, 2:].mean(axis=0)),
            )  # fmt: skip


def one_contrast(cell: tuple[str, int], seed: int) -> list[float]:
    """The exposure is dealt out at random, so all three associations are the same."""
    data = exposed_twins(cell[1], 0, False, seed)
    data["x"] = np.random.default_rng([1, seed]).permutation(data["x"])
    tests = twindsl.cotwin(f"{LAYOUT}outcome: y = {OUTCOMES[cell[0]]}", data, "x").tests
    return list(tests["p"] < 0.05) if len(tests) == 3 else [False] * 3


def contrasts(given: argparse.Namespace) -> None:
    tools.print_header(
        "outcome", "pairs", "DZ against MZ", "cohort against MZ", "cohort against DZ"
    )
    for outcome in OUTCOMES:
        for pairs in (4000, 600):
            runs = tools.kept(tools.repeat(one_contrast, (outcome, pairs), 2000, given))
            tools.print_row(outcome, f"{pairs:,}", *map(tools.percent, runs.mean(axis=0)))


_REGISTER = {"born": (1880, 1980), "risk": 0.15, "by": 85}
GAP_DESIGNS = {
    "The paper's": {},
    "The paper's, log ν = 2": {"log_shape": 2},
    "The paper's, 4,000 pairs": {"mz": 2000, "dz": 2000},
    "Separate censoring": {"censoring": "separate"},
    "Equal gaps (A = 0)": {"A": 0, "C": 2 / 3},
    "Equal gaps, 4,000 pairs": {"A": 0, "C": 2 / 3, "mz": 2000, "dz": 2000},
    "With siblings": {"siblings": 2},
    "A closing date": _REGISTER,
    "And emigration, 1% a year": _REGISTER | {"emigration": 0.01},
}


def true_gaps(design: dict, pairs: int) -> np.ndarray:
    """The mean and the median of MZ and of DZ twins, counted in a register with no censoring."""
    whole = {"closes": 2500, "opens": None, "emigration": None} if "born" in design else {}
    plain = design | (whole or {"censoring": "none"}) | {"siblings": None, "mz": pairs, "dz": pairs}
    data = twindsl.simulate(**plain, seed=10**6).data
    cases = data[(data["status"] == 2) & (data["time"] <= design.get("by", 95))]
    both = cases.groupby(["zyg", "id"])["time"].agg(["min", "max", "size"]).query("size == 2")
    gaps = (both["max"] - both["min"]).groupby("zyg").agg(["mean", "median"])
    return gaps.loc[["MZ", "DZ"]].to_numpy()


def one_gap(design: dict, seed: int) -> np.ndarray:
    made = twindsl.simulate(**design, seed=seed)
    record = twindsl.describe(made.model, made.data, ages=[80]).to_dict()
    names = ("mean", "mean_lower", "mean_upper", "median", "median_lower", "median_upper")
    rows = {row["zygosity"]: row for row in record["gaps"]}
    test = record.get("gap_test") or {"p": np.nan}
    return np.array(
        [[*map(rows[kind].get, (*names, "observed_mean")), test["p"]] for kind in ("MZ", "DZ")],
        dtype=float,
    )


def gaps(given: argparse.Namespace) -> None:
    tools.print_header(
        "design", "", "true mean", "as seen", "weighted", "covers", "true median", "weighted",
        "covers", "test rejects",
    )  # fmt: skip
    for name, design in list(GAP_DESIGNS.items())[: 1 if given.quick else None]:
        truth = true_gaps(design, 20_000 if given.quick else 4_000_000)
        runs = tools.kept(tools.repeat(one_gap, design, 500, given))
        for i, kind in enumerate(("MZ", "DZ")):
            own, cells = runs[np.isfinite(runs[:, i, 0]), i], []
            for value, (est, lower, upper) in zip(truth[i], (own.T[:3], own.T[3:6]), strict=True):
                covers = ((lower <= value) & (value <= upper))[np.isfinite(lower)].mean()
                cells += [f"{value:.2f}", tools.mean_with_error(est, 2), tools.percent(covers)]
            cells.insert(1, f"{own[:, 6].mean():.2f}")
            rejects = tools.percent(np.mean(own[np.isfinite(own[:, 7]), 7] < 0.05))
            tools.print_row("" if i else name, kind, *cells, "" if i else rejects)


DEFINED = "gap := casewise(MZ) - casewise(DZ)\nratio := concordance(MZ)/concordance(DZ)\n"


def one_definition(cell: tuple[dict, bool], seed: int) -> np.ndarray:
    made = twindsl.simulate(**cell[0], seed=seed)
    model = made.model.replace("y =~ A + C + E", "y ~~ y") if cell[1] else made.model
    rows = twindsl.fit(model + DEFINED, made.data).to_dict()["estimates"]
    return tools.numbers(rows, [("gap", None), ("ratio", None)])


def definitions(given: argparse.Namespace) -> None:
    tools.print_header("model", "true A", "pairs", "difference covered", "ratio covered")
    cells = [(False, 1 / 3, 20000), (True, 1 / 3, 20000), (False, 0, 20000), (False, 1 / 3, 2000)]
    for is_free, share, pairs in cells[: 1 if given.quick else None]:
        design = {"A": share, "C": 2 / 3 - share, "mz": pairs // 2, "dz": pairs // 2}
        known = twindsl.simulate(**design).truth
        truth = [
            known["casewise", "MZ"] - known["casewise", "DZ"],
            known["concordance", "MZ"] / known["concordance", "DZ"],
        ]
        runs = tools.kept(tools.repeat(one_definition, (design, is_free), 1000, given))
        # At A = 0 the truth is an end of the interval, which a search reaches only so nearly.
        runs[..., 2] -= 1e-6
        covered = map(tools.percent, tools.coverage(runs, truth))
        tools.print_row("free" if is_free else "ACE", f"{share:.2f}", f"{pairs:,}", *covered)


if __name__ == "__main__":
    PARTS = {"cotwin": cotwin, "contrasts": contrasts, "gaps": gaps, "definitions": definitions}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
