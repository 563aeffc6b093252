"""Posteriors that are averaged over models, and their predictive checks."""

import argparse
import itertools
import warnings

import calibration_tools as tools
import numpy as np
import pandas as pd
from scipy.special import ndtr

import twindsl
from twindsl.analyses.bayes.average import Average
from twindsl.analyses.bayes.candidates import common_keys, several_candidates
from twindsl.analyses.bayes.checks import predictive_of, replicates
from twindsl.analyses.bayes.rows import draws_row
from twindsl.common.keys import Key, Kind
from twindsl.common.parallel import Workers
from twindsl.inference.posterior.run import Nuts
from twindsl.inference.quantities import Quantity
from twindsl.language.rewriting import with_absent_at_zero

MODELS = ("ACE", "ADE", "AE")
KEYS = [
    *((name, None) for name in ("A", "C", "D", "E", "H2", "risk")),
    *((name, kind) for name in ("correlation", "concordance", "casewise") for kind in ("MZ", "DZ")),
]
NAMES = [" ".join(filter(None, key)) for key in KEYS]


def averaged(text: str, data: object, names: tuple, calibration: str, seed: int) -> Average:
    """The stages of `twindsl.sample` that give the draws, with one short chain for each model."""
    study, spec, settings = twindsl.Model(text)._load(data, {"intervals": "wald"})
    specs = {name: with_absent_at_zero(spec, name) for name in names}
    chances = [1 / len(names)] * len(names)
    candidates, _ = several_candidates(study, specs, chances, settings, calibration)
    run = Nuts(1, 400, 80, seed, 0.8, "nutpie", Workers(1, progress=False))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Average.of(candidates, common_keys(candidates)[0], run)


def interval(key: Key, draws: np.ndarray) -> tuple[float, float]:
    bounds = (0, np.inf) if key.kind in (Kind.SHARE, Kind.HERITABILITY) else (-np.inf, np.inf)
    row = draws_row(Quantity(key), draws, 0.95, bounds, False)
    return row.lower, row.upper


def covers(keys: list, values: np.ndarray, truth: dict) -> list[float]:
    """A share that no model has counts as covered if it is 0."""
    found = {(k.name, k.group): interval(k, own) for k, own in zip(keys, values, strict=True)}
    ends = [found.get(key, (0, 0)) for key in KEYS]
    return [low <= truth.get(key, 0) <= high for key, (low, high) in zip(KEYS, ends, strict=True)]


def from_the_prior(seed: int) -> tuple[int, dict]:
    """E is kept above 0.0001, as in the prior."""
    rng = np.random.default_rng([7, seed])
    model = int(rng.integers(len(MODELS)))
    while (shares := rng.dirichlet([0.5] * len(MODELS[model])))[-1] < 1e-4:
        pass
    own = dict.fromkeys("ACD", 0.0) | dict(zip(MODELS[model][:-1], shares.tolist(), strict=False))
    return model, own | {"risk": float(ndtr(rng.normal(-1.2, 0.2)))}


def one_from_the_prior(calibration: str, seed: int) -> list[float]:
    model, design = from_the_prior(seed)
    made = twindsl.simulate(**design, seed=seed)
    # The default prior of the intercept reaches risks at which there would be no cases at all.
    text = made.model + 'y ~ prior("normal(-1.2, 0.2)")*1'
    found = averaged(text, made.data, MODELS, calibration, seed)
    return [model, *found.probabilities, *covers(found.keys, found.posterior.values, made.truth)]


def prior(given: argparse.Namespace) -> None:
    results = {
        name: tools.repeat(one_from_the_prior, kind, 400, given)
        for name, kind in (("calibrated", "sandwich"), ("raw", "none"))
    }
    runs = {name: tools.kept(own) for name, own in results.items()}
    tools.print_header("posterior", "runs", *NAMES)
    for name, own in runs.items():
        tools.print_row(name, len(own), *map(tools.percent, own[:, 4:].mean(axis=0)))
    print()
    tools.print_header(
        "probability", *(f"{n}: {x}" for n in runs for x in ("models", "mean", "true"))
    )
    edges = [0, 0.05, 0.2, 0.4, 0.6, 0.95, 1]
    for low, high in itertools.pairwise(edges):
        cells = []
        for own in runs.values():
            said, is_true = own[:, 1:4], own[:, :1] == np.arange(len(MODELS))
            inside = (said >= low) & ((said < high) | (high == 1))
            cells.append(inside.sum())
            cells += [f"{x[inside].mean():.3f}" if inside.any() else "-" for x in (said, is_true)]
        tools.print_row(f"{low:g} to {high:g}", *cells)


def other_design(name: str, seed: int) -> tuple[int, dict, str]:
    """The model, the arguments of `simulate` as drawn from its prior, and the priors to state."""
    (model, own), rng = from_the_prior(seed), np.random.default_rng([8, seed])
    if name == "Siblings, censored":
        design = own | {"siblings": 2, "mz": 2000, "dz": 2000}
        return model, design, 'y ~ prior("normal(-1.2, 0.2)")*1'
    design = own | {"outcome": "continuous", "mz": 200, "dz": 200}
    if name == "Moderation":
        design["moderation"] = {"A": rng.normal(0, 0.3)}
        return model, design, 'A ~ prior("normal(0, 0.3)")*m'
    other = dict(zip(MODELS[model], rng.dirichlet([0.5] * len(MODELS[model])), strict=True))
    design |= {c: [own[c], float(other.get(c, 0))] for c in "ACD"}
    design |= {"os": 200, "rg": rng.uniform(0, 1)}
    return model, design, "prior: rg = uniform(0, 1)"


def one_other(name: str, seed: int) -> tuple[dict, float, float]:
    model, design, stated = other_design(name, seed)
    made = twindsl.simulate(**design, seed=seed)
    text = made.model.replace("A ~ m\n", "") + stated
    found, covered = averaged(text, made.data, MODELS, "sandwich", seed), {}
    for key, draws in zip(found.keys, found.posterior.values, strict=True):
        if (truth := made.truth.get((key.name, key.group))) is not None:
            low, high = interval(key, draws)
            covered[key] = low <= truth <= high
    return covered, found.probabilities.max(), found.probabilities.argmax() == model


def others(given: argparse.Namespace) -> None:
    tools.print_header(
        "design", "runs", "least covered", "most", "mean probability of the first", "it is true"
    )
    for name in ("Siblings, censored", "Sex limitation", "Moderation")[
        : 1 if given.quick else None
    ]:
        runs = [each for each in tools.repeat(one_other, name, 100, given) if each]
        shares = pd.DataFrame([each[0] for each in runs]).astype(float).dropna(axis=1).mean()
        first = (f"{x:.2f}" for x in np.mean([each[1:] for each in runs], axis=0))
        tools.print_row(name, len(runs), *map(tools.percent, (shares.min(), shares.max())), *first)


def one_fixed(shared: float, seed: int) -> list[float]:
    made = twindsl.simulate(A=2 / 3 - shared, C=shared, seed=seed)
    found = averaged(made.model, made.data, MODELS, "sandwich", seed)
    alone = found.drawn[0]
    return [
        found.probabilities[0],
        *covers(found.keys, found.posterior.values, made.truth),
        *covers(alone.candidate.keys, alone.values, made.truth),
    ]


def fixed(given: argparse.Namespace) -> None:
    tools.print_header("true C", "mean P(ACE)", "posterior", *NAMES)
    for shared in (0, 0.1, 1 / 3)[: 1 if given.quick else None]:
        means = tools.kept(tools.repeat(one_fixed, shared, 300, given)).mean(axis=0)
        together, alone = np.split(means[1:], 2)
        tools.print_row(
            f"{shared:.2f}", f"{means[0]:.2f}", "averaged", *map(tools.percent, together)
        )
        tools.print_row("", "", "ACE alone", *map(tools.percent, alone))


_SMALL, _FEW = {"mz": 300, "dz": 300}, {"mz": 1000, "dz": 1000}
_MEASURED, _HERITABLE = _SMALL | {"outcome": "continuous"}, {"A": 0.8, "C": 0}
CHECKS = {
    "The paper's register": ("ACE", {}),
    "C = 0": ("ACE", {"A": 2 / 3, "C": 0}),
    "2,000 pairs": ("ACE", _FEW),
    "Separate censoring, log ν = 2": ("ACE", {"censoring": "separate", "log_shape": 2}),
    "Delayed entry": ("ACE", {"entry": 0.7, "mz": 5000, "dz": 5000}),
    "Siblings": ("ACE", {"siblings": 2, "mz": 2000, "dz": 2000, "risk": 0.15}),
    "Binary, 600 pairs, risk 5%": ("ACE", _SMALL | {"outcome": "binary", "risk": 0.05}),
    "Ordinal, 600 pairs": ("ACE", _SMALL | {"outcome": "ordinal"}),
    "Continuous, 600 pairs, a covariate": ("ACE", _MEASURED | {"covariate": True}),
    "Skewed, 600 pairs": ("ACE", _MEASURED | {"skewed": True}),
    "Two sexes": ("ACE", _MEASURED | {"os": 300, "rg": 0.7}),
    "A = 0.8, the paper's register": ("CE", _HERITABLE),
    "A = 0.6, the paper's register": ("CE", {"A": 0.6, "C": 0}),
    "A = 0.8, binary, 2,000 pairs": ("CE", _HERITABLE | _FEW | {"outcome": "binary", "risk": 0.2}),
    "A = 0.8, continuous, 600 pairs": ("CE", _MEASURED | _HERITABLE),
}


def one_check(cell: tuple[str, dict], seed: int) -> tuple[bool, bool]:
    design = dict(cell[1])
    is_skewed = design.pop("skewed", False)
    made = twindsl.simulate(**design, seed=seed)
    data = made.data.assign(y=np.exp(made.data["y"] / 2)) if is_skewed else made.data
    found = averaged(made.model, data, (cell[0],), "sandwich", seed)
    check = replicates(predictive_of(found), found, found.posterior, 0.95, True).check
    return check.flagged, check.p is not None and check.p < 0.05


def checks(given: argparse.Namespace) -> None:
    tools.print_header("data", "model", "runs", "flagged", "p < 0.05")
    for name, cell in list(CHECKS.items())[: 1 if given.quick else None]:
        runs = tools.kept(tools.repeat(one_check, cell, 200 if cell[0] == "ACE" else 50, given))
        tools.print_row(name, cell[0], len(runs), *map(tools.percent, runs.mean(axis=0)))


if __name__ == "__main__":
    PARTS = {"prior": prior, "others": others, "fixed": fixed, "checks": checks}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
