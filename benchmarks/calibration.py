"""Whether intervals, tests, model choice and the posterior mean what they say."""

import argparse
import itertools
import warnings

import calibration_tools as tools
import numpy as np
from scipy.special import chdtrc

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.commands.sample.sample import sample_posterior
from twindsl.commands.sample.sampling import Sampling
from twindsl.inference.nesting import ratio_test
from twindsl.language.rewriting import variant
from twindsl.results.json_form import as_json

KEYS = [("A", None), ("C", None), ("risk", None), ("concordance", "MZ"), ("concordance", "DZ")]
NAMES = ["A", "C", "risk", "concordance MZ", "concordance DZ"]


def scenario(shared: float, pairs: int, log_shape: float) -> dict:
    """E is 1/3 throughout, as in the paper's first row."""
    return {
        "mz": pairs // 2,
        "dz": pairs // 2,
        "A": 2 / 3 - shared,
        "C": shared,
        "log_shape": log_shape,
    }


def truth_of(cell: dict) -> list[float]:
    return [twindsl.simulate(**cell | {"mz": 1, "dz": 1}).truth[key] for key in KEYS]


def one_fit(cell: dict, seed: int) -> np.ndarray:
    """The intervals of ACE, then a row on AE against ACE, as `compare` computes it."""
    made = twindsl.simulate(**cell, seed=seed)
    study, spec, settings = twindsl.Model(made.model)._load(made.data, {})
    full = fit_study(study, spec, settings)
    reduced = fit_study(study, variant(spec, "AE"), settings)
    test = ratio_test(full.solution, reduced.solution)
    face_value = chdtrc(1, test.statistic * test.scale) / 2
    picks = [
        full.criteria.criterion < reduced.criteria.criterion,
        full.criteria.aic < reduced.criteria.aic,
    ]
    found = {(e.key.name, e.key.group): e for e in full.estimates}
    rows = [[e.value, e.error, e.lower, e.upper] for e in map(found.get, KEYS)]
    return np.array([*rows, [test.p, face_value, *picks]])


def intervals(given: argparse.Namespace) -> None:
    tools.print_header(
        "true C", "pairs", "log ν", "refused", *NAMES, "test rejects", "unscaled test rejects",
        "criterion picks ACE", "paper's AIC picks ACE", "interval and test disagree",
    )  # fmt: skip
    for shared, pairs, log_shape in itertools.product((0, 0.05, 1 / 3), (2000, 20000), (0.5, 2)):
        cell = scenario(shared, pairs, log_shape)
        results = tools.repeat(one_fit, cell, 2000 if shared == 0 else 1000, given)
        runs = tools.kept(results)
        p, face_value, criterion, aic = runs[:, -1].T
        shares = [
            *tools.coverage(runs[:, :-1], truth_of(cell)),
            *map(np.mean, (p < 0.05, face_value < 0.05, criterion, aic)),
        ]
        disagree = np.count_nonzero((runs[:, 1, 2] > 0) != (p < 0.025))
        tools.print_row(
            f"{shared:.2f}",
            f"{pairs:,}",
            log_shape,
            len(results) - len(runs),
            *map(tools.percent, shares),
            disagree,
        )


def one_posterior(cell: tuple[dict, str], seed: int) -> np.ndarray:
    made = twindsl.simulate(**cell[0], seed=seed)
    loaded = twindsl.Model(made.model)._load(
        made.data, {"seed": seed, "progress": False, "jobs": 1}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, record = sample_posterior(*loaded, Sampling(400, 150, 1, cell[1], prior_only=False))
    found = tools.numbers(as_json(record)["estimates"], KEYS)
    found[:, 1] /= tools.numbers(as_json(fit_study(*loaded).record())["estimates"], KEYS)[:, 1]
    return found


def posterior(given: argparse.Namespace) -> None:
    tools.print_header("true C", "posterior", *NAMES)
    cells = [(1 / 3, "sandwich"), (1 / 3, "none")]
    for shared, calibration in cells[: 1 if given.quick else None]:
        cell = scenario(shared, 20000, 0.5)
        runs = tools.kept(tools.repeat(one_posterior, (cell, calibration), 200, given))
        covered = map(tools.percent, tools.coverage(runs, truth_of(cell)))
        name = "raw" if calibration == "none" else "calibrated"
        tools.print_row(
            f"{shared:.2f}", name, *map("{} ({:.2f})".format, covered, runs[..., 1].mean(axis=0))
        )


def one_curve(cell: dict, seed: int) -> list[float]:
    made, ages = twindsl.simulate(**cell, seed=seed), range(75, 96, 5)
    record = twindsl.curve(made.model, made.data, ages, intervals="wald").to_dict()
    inside = np.ones((2, len(KEYS)), dtype=bool)
    for entry in record["ages"]:
        truth = np.array(truth_of(cell | {"by": entry["age"]}))
        found = {(row["name"], row["group"]): row for row in entry["estimates"]}
        for held, ends in zip(
            inside, (("band_lower", "band_upper"), ("lower", "upper")), strict=True
        ):
            lower, upper = np.array([[found[key][end] for key in KEYS] for end in ends], float)
            held &= ~((truth < lower) | (truth > upper))
    return [*inside.ravel(), record["constant_heritability"][0]["p"] < 0.05]


def bands(given: argparse.Namespace) -> None:
    shares = tools.kept(tools.repeat(one_curve, scenario(1 / 3, 20000, 0.5), 500, given)).mean(
        axis=0
    )
    tools.print_header("all five ages inside", *NAMES, "test of constant H2 rejects")
    tools.print_row("simultaneous band", *map(tools.percent, [*shares[:5], shares[-1]]))
    tools.print_row("pointwise Wald intervals", *map(tools.percent, shares[5:10]), "")


if __name__ == "__main__":
    PARTS = {"intervals": intervals, "posterior": posterior, "bands": bands}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
