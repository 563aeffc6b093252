"""Own units, moderated paths, published correlations, predictions and sample sizes."""

import argparse
import math

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.stats import multivariate_normal, norm

import twindsl

WIDE = 'pair: wide("1", "2"); zygosity: zyg; outcome: y = continuous(y)\n'
POINTS = (-1, 0, 1)
MODERATED = "y ~ m; A ~ m; C ~ m; E ~ m; y =~ A + C + E"
# The title, the model, each component's path at the three points of m, and the runs.
DESIGNS = [
    ("no moderator, C = 0", "y =~ A + C + E", {"A": [1.5] * 3, "C": [0] * 3, "E": [1] * 3}, 1000),
    ("VE fixed", "y =~ A + C + E; VE == 1", {"A": [1.2] * 3, "C": [1] * 3, "E": [1] * 3}, 1000),
    (
        "paths",
        f"{MODERATED}; moderation: paths",
        {"A": [1, 1.3, 1.6], "C": [1.2, 1, 0.8], "E": [0.9, 1, 1.1]},
        300,
    ),
    (
        "paths, C = 0",
        f"{MODERATED}; moderation: paths",
        {"A": [1, 1.3, 1.6], "C": [0] * 3, "E": [0.9, 1, 1.1]},
        200,
    ),
    (
        "paths, A changes sign",
        f"{MODERATED}; moderation: paths",
        {"A": [2, 0.4, -1.2], "C": [1.2, 1, 0.8], "E": [0.9, 1, 1.1]},
        200,
    ),
    ("log variances", MODERATED, {"A": [1, 1.25, 1.5625], "C": [1.25, 1, 0.8], "E": [1] * 3}, 200),
]


def draw_pairs(paths: dict[str, list[float]], seed: int) -> pd.DataFrame:
    """1,200 pairs, with as many at each point of the moderator m."""
    rng, point, kinship = (
        np.random.default_rng(seed),
        np.tile([0, 1, 2], 400),
        np.repeat([1, 0.5], 600),
    )
    genes, home, *own = rng.normal(size=(6, len(point)))
    a, c, e = (np.array(paths[name])[point] for name in "ACE")
    columns = {"zyg": np.where(kinship == 1, "MZ", "DZ"), "m": np.array(POINTS)[point]}
    for twin in (0, 1):
        additive = np.sqrt(kinship) * genes + np.sqrt(1 - kinship) * own[twin]
        columns[f"y{twin + 1}"] = a * additive + c * home + e * own[2 + twin]
    return pd.DataFrame(columns)


def truth_of(paths: dict[str, list[float]], is_linear: bool) -> dict[tools.Key, float]:
    found: dict[tools.Key, float] = {("y~1", None): 0.0, ("y~m", None): 0.0}
    for place, group in ((1, None), *((i, f"m = {m}") for i, m in enumerate(POINTS))):
        parts = {name: own[place] ** 2 for name, own in paths.items()}
        found["VP" if group else "variance", group] = total = sum(parts.values())
        for name, part in parts.items():
            found[name, group], found[f"V{name}", group] = part / total, part
    a, c = found["A", None], found["C", None]
    found |= {("H2", None): a, ("correlation", "MZ"): a + c, ("correlation", "DZ"): a / 2 + c}
    for name, (_, middle, last) in paths.items():
        found[f"{name}~1", None] = middle
        found[f"{name}~m", None] = (
            last - middle if is_linear or not middle else 2 * math.log(last / middle)
        )
    return found


def one_fit(cell: tuple[str, dict], seed: int) -> dict[tools.Key, bool]:
    """Whether each interval holds the truth. A missing end excludes nothing."""
    model, paths = cell
    truth, fit = (
        truth_of(paths, "paths" in model),
        twindsl.fit(WIDE + model, draw_pairs(paths, seed)),
    )
    rows = {
        (r["name"], r["group"]): r for r in fit.to_dict()["estimates"] if r["status"] != "fixed"
    }
    ends = tools.numbers(rows.values(), list(rows))[:, 2:]
    return {
        key: not (truth[key] < low or truth[key] > high)
        for key, (low, high) in zip(rows, ends, strict=True)
    }


def one_table(paths: dict, seed: int) -> dict[tools.Key, bool]:
    by_kind = draw_pairs(paths, seed).groupby("zyg")
    table = by_kind["y1"].corr(by_kind.obj["y2"]).rename("r").reset_index().assign(n=600)
    model = "pair: correlation(n = n); zygosity: zyg; outcome: y = continuous(r); y =~ A + C + E"
    truth, rows = truth_of(paths, True), twindsl.fit(model, table).to_dict()["estimates"]
    return {
        (r["name"], r["group"]): r["lower"] <= truth[r["name"], r["group"]] <= r["upper"]
        for r in rows
    }


def coverage(given: argparse.Namespace) -> None:
    tools.print_header(
        "design", "runs", "refused", "quantities", "lowest coverage", "of", "median", "highest"
    )
    cells = [(title, one_fit, (model, paths), runs) for title, model, paths, runs in DESIGNS]
    cells.append(("published correlations", one_table, DESIGNS[1][2], 1000))
    for title, work, cell, runs in cells[:: 6 if given.quick else 1]:
        results = tools.repeat(work, cell, runs, given)
        rates = pd.DataFrame(
            [list(r.values()) for r in results if r], columns=list(next(filter(None, results)))
        ).mean()
        lowest = " ".join(filter(None, rates.idxmin()))
        figures = (
            tools.percent(rates.min()),
            lowest,
            *map(tools.percent, (rates.median(), rates.max())),
        )
        tools.print_row(title, f"{len(results):,}", results.count(None), len(rates), *figures)


REGISTER = {"mz": 5000, "dz": 5000, "covariate": True, "risk": 0.1}
PREDICTING = """pair: id; zygosity: zyg; outcome: y = event(time, status, cause = 2, by = 95)
y =~ A + C + E; y ~ x; censoring ~ cox(x + strata(zyg))"""
CASES = pd.MultiIndex.from_product(
    [["MZ", "DZ"], [True, False], [-0.5, 0.5]], names=["zyg", "cotwin", "x"]
).to_frame(index=False)


def one_prediction(_: None, seed: int) -> np.ndarray:
    data = twindsl.simulate(**REGISTER, seed=seed).data
    fit = twindsl.fit(PREDICTING, data, intervals="wald")
    return fit.predict(CASES).to_numpy()


def frequencies(registers: int) -> pd.DataFrame:
    """Among twins with no censoring, whose x is within 0.1 of that of each case. Co-twins are not
    independent, so the error is that between registers.
    """
    parts = []
    for seed in range(10_000, 10_000 + registers):
        design = REGISTER | {"mz": 250_000, "dz": 250_000, "censoring": "none"}
        data = twindsl.simulate(**design, seed=seed).data
        data = data[(data["x"].abs() - 0.5).abs() < 0.1].sort_values("id")
        case = ((data["status"] == 2) & (data["time"] <= 95)).to_numpy().reshape(-1, 2)
        parts.append(
            data.assign(case=case.ravel(), cotwin=case[:, ::-1].ravel(), x=np.sign(data["x"]) / 2)
        )
    shares = pd.concat(part.groupby(list(CASES))["case"].mean() for part in parts)
    return shares.groupby(list(CASES)).agg(["mean", "sem"]).loc[pd.MultiIndex.from_frame(CASES)]


def exact_risk(zyg: str, cotwin: bool, x: float) -> float:
    """The liability has the mean x/2, which takes 1/16 from the variance of C."""
    truth = twindsl.simulate(**REGISTER).truth
    z = (x / 2 + norm.ppf(truth["risk", None])) / math.sqrt(15 / 16)
    r = (16 * truth["correlation", zyg] - 1) / 15
    both, one = multivariate_normal(cov=[[1, r], [r, 1]]).cdf([z, z]), norm.cdf(z)
    return both / one if cotwin else (one - both) / (1 - one)


def predictions(given: argparse.Namespace) -> None:
    tools.print_header("pair", "co-twin", "x", "frequency", "exact", "mean prediction", "coverage")
    seen, runs = (
        frequencies(1 if given.quick else 20),
        tools.kept(tools.repeat(one_prediction, None, 2000, given)),
    )
    exact = [exact_risk(*case) for case in seen.index]
    covered = tools.coverage(runs, exact)
    for i, ((zyg, cotwin, x), row) in enumerate(seen.iterrows()):
        frequency, predicted = (
            f"{row['mean']:.4f} ± {row['sem']:.4f}",
            tools.mean_with_error(runs[:, i, 0]),
        )
        tools.print_row(
            zyg,
            "a case" if cotwin else "no case",
            x,
            frequency,
            f"{exact[i]:.4f}",
            predicted,
            tools.percent(covered[i]),
        )


def pairs(given: argparse.Namespace) -> None:
    tools.print_header("design", "pairs found", "Monte Carlo interval", "power on new registers")
    designs = {
        "continuous, A = 0.2, AE": {"outcome": "continuous", "A": 0.2, "C": 0, "components": "AE"},
        "continuous, C = 0.2 beside A = 0.4": {
            "outcome": "continuous",
            "A": 0.4,
            "C": 0.2,
            "of": "C",
        },
        "censored, A = C = 1/3": {},
    }
    for title, design in list(designs.items())[: 1 if given.quick else None]:
        size = {"replicates": given.runs or (20 if given.quick else 500), "jobs": given.jobs}
        found = twindsl.power(**design, **size, power=0.8, intervals="wald").to_dict()
        needed = found["needed"]
        row = next(row for row in found["estimates"] if row["name"] == needed["of"])
        ends, power = (
            "{lower:,} to {upper:,}".format(**needed),
            "{power:.3f} ± {power_se:.3f}".format(**row),
        )
        tools.print_row(title, f"{needed['pairs']:,}", ends, power)


if __name__ == "__main__":
    PARTS = {"coverage": coverage, "predictions": predictions, "pairs": pairs}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
