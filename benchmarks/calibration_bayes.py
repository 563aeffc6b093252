"""Posteriors at a share of 0, averaged over models and of two traits, and their checks."""

import argparse
import itertools
import warnings
from functools import partial

import calibration_tools as tools
import numpy as np
import pandas as pd
import two_traits
import xarray as xr
from scipy.special import ndtr

import twindsl
from twindsl.bayes.evidence import importance_sample
from twindsl.bayes.run import Chains, Nuts
from twindsl.bayes.shares import log_peak, peak_widths
from twindsl.commands.sample.average import Average, Drawn
from twindsl.commands.sample.candidates import (
    Candidate,
    common_keys,
    one_candidate,
    several_candidates,
)
from twindsl.commands.sample.checks import predictive_of, replicates
from twindsl.commands.sample.estimates import averaged_rows, own_rows
from twindsl.common.keys import Kind
from twindsl.common.parallel import Workers
from twindsl.errors import EstimationError
from twindsl.language.rewriting import with_absent_at_zero

MODELS = ("ACE", "ADE", "AE")
KEYS = [
    *((name, None) for name in ("A", "C", "D", "E", "H2", "risk")),
    *((name, kind) for name in ("correlation", "concordance", "casewise") for kind in ("MZ", "DZ")),
]
NAMES = [" ".join(filter(None, key)) for key in KEYS]


def weighed(candidate: Candidate, seed: int) -> Drawn:
    """The posterior of `twindsl.sample`, drawn by importance sampling from at least 2,000 effective
    points. In three dimensions that is many times quicker than NUTS, which `samplers` compares.
    """
    prior = candidate.prior()
    target, rng = prior.given(candidate.likelihood), np.random.default_rng(seed)
    centre = target.coordinates.near(target.coordinates.centre)
    if not (found := importance_sample(target.log_density, centre, 2000, rng)):
        raise EstimationError("the weights are too uneven", "Use NUTS.")
    return Drawn(candidate, prior, target, Chains(found[0][None], xr.Dataset(), {}), seed)


def alone(text: str, data: object, seed: int) -> dict:
    loaded = twindsl.Model(text)._load(data, {"intervals": "wald"})
    return ends_of(own_rows(weighed(one_candidate(*loaded, "sandwich"), seed), 0.95))


def averaged(
    text: str, data: object, names: tuple, calibration: str, seed: int, nuts: bool = True
) -> Average:
    """The stages of `twindsl.sample` that give the draws, with one short chain for each model."""
    study, spec, settings = twindsl.Model(text)._load(data, {"intervals": "wald"})
    specs = {name: with_absent_at_zero(spec, name) for name in names}
    chances = [1 / len(names)] * len(names)
    candidates, _ = several_candidates(study, specs, chances, settings, calibration)
    keys = common_keys(candidates)[0]
    if not nuts:
        return Average([weighed(each, seed) for each in candidates], keys, seed)
    run = Nuts(1, 400, 80, seed, 0.8, "nutpie", Workers(1, progress=False))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return Average.of(candidates, keys, run)


def ends_of(rows: list) -> dict:
    return {(row.key.name, row.key.group): (row.lower, row.upper) for row in rows}


def covers(found: dict, truth: dict) -> list[float]:
    """A share that no model has counts as covered if it is 0."""
    ends = [found.get(key, (0, 0)) for key in KEYS]
    return [low <= truth.get(key, 0) <= high for key, (low, high) in zip(KEYS, ends, strict=True)]


AT_ZERO = [{"A": 2 / 3 - c, "C": c} for c in (0, 0.03, 0.06, 0.1, 0.15, 0.2, 1 / 3)]
AT_ZERO += [{"A": 0, "C": 2 / 3}]


def one_at_zero(design: dict, seed: int) -> list[float]:
    made = twindsl.simulate(**design, seed=seed)
    return covers(alone(made.model, made.data, seed), made.truth)


def zero(given: argparse.Namespace) -> None:
    tools.print_header("true A", "true C", "runs", *NAMES)
    for design in AT_ZERO[: 1 if given.quick else None]:
        runs = tools.kept(tools.repeat(one_at_zero, design, 600, given))
        truth = (f"{design[name]:.2f}" for name in "AC")
        tools.print_row(*truth, len(runs), *map(tools.percent, runs.mean(axis=0)))


def one_of_dominance(share: float, seed: int) -> list[float]:
    made = twindsl.simulate(A=2 / 3 - share, C=0, D=share, seed=seed)
    text = str(with_absent_at_zero(twindsl.Model(made.model)._plan.spec, "ADE"))
    return covers(alone(text, made.data, seed), made.truth)


def dominance(given: argparse.Namespace) -> None:
    tools.print_header("true D", "runs", *NAMES)
    for share in (0, 1 / 3)[: 1 if given.quick else None]:
        runs = tools.kept(tools.repeat(one_of_dominance, share, 300, given))
        tools.print_row(f"{share:.2f}", len(runs), *map(tools.percent, runs.mean(axis=0)))


def one_of_samplers(design: dict, seed: int) -> list[float]:
    made = twindsl.simulate(**design, seed=seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        trace = twindsl.sample(made.model, made.data, seed=seed, jobs=1, progress=False)
    by_nuts = tools.numbers(twindsl.load(trace).to_dict()["estimates"], KEYS[:2])[:, 2:]
    found = alone(made.model, made.data, seed)
    return [*(by_nuts - [found[key] for key in KEYS[:2]]).ravel(), trace.posterior.attrs["ess"]]


def samplers(given: argparse.Namespace) -> None:
    """The ends from `twindsl.sample` with its defaults, less those by importance sampling."""
    cells = AT_ZERO[:1] if given.quick else [AT_ZERO[i] for i in (0, 3, 5, 7)]
    runs = np.vstack([tools.kept(tools.repeat(one_of_samplers, each, 3, given)) for each in cells])
    tools.print_header("runs", "A, lower", "A, upper", "C, lower", "C, upper", "least ESS")
    gaps = (f"{each.mean():z.4f} ({np.abs(each).max():.3f})" for each in runs.T[:-1])
    tools.print_row(len(runs), *gaps, f"{runs[:, -1].min():.0f}")


def shares_from_the_prior(model: str, rng: np.random.Generator) -> np.ndarray:
    """By rejection. E is kept above 0.0001, as in the prior."""
    widths = peak_widths(model[:-1])
    while True:
        shares = rng.dirichlet(np.ones(len(model)), 100_000)
        logs = log_peak(shares[:, :-1], widths) - log_peak(0, widths)
        chance = np.exp(logs.sum(axis=1)) * (shares[:, -1] > 1e-4)
        if len(kept := shares[rng.random(len(shares)) < chance]):
            return kept[0]


def from_the_prior(seed: int) -> tuple[int, dict]:
    rng = np.random.default_rng([7, seed])
    model = int(rng.integers(len(MODELS)))
    shares = shares_from_the_prior(MODELS[model], rng)
    own = dict.fromkeys("ACD", 0.0) | dict(zip(MODELS[model][:-1], shares.tolist(), strict=False))
    return model, own | {"risk": float(ndtr(rng.normal(-1.2, 0.2)))}


def one_from_the_prior(calibration: str, seed: int) -> list[float]:
    model, design = from_the_prior(seed)
    made = twindsl.simulate(**design, seed=seed)
    # The default prior of the intercept reaches risks at which there would be no cases at all.
    text = made.model + 'y ~ prior("normal(-1.2, 0.2)")*1'
    found = averaged(text, made.data, MODELS, calibration, seed, nuts=False)
    covered = covers(ends_of(averaged_rows(found, 0.95)), made.truth)
    return [model, *found.probabilities, *covered]


def prior(given: argparse.Namespace) -> None:
    results = {
        name: tools.repeat(one_from_the_prior, kind, 200, given)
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
    other = dict(zip(MODELS[model], shares_from_the_prior(MODELS[model], rng), strict=True))
    design |= {c: [own[c], float(other.get(c, 0))] for c in "ACD"}
    design |= {"os": 200, "rg": rng.uniform(0, 1)}
    return model, design, "prior: rg = uniform(0, 1)"


def one_other(name: str, seed: int) -> tuple[dict, float, float]:
    model, design, stated = other_design(name, seed)
    made = twindsl.simulate(**design, seed=seed)
    text = made.model.replace("A ~ m\n", "") + stated
    found, covered = averaged(text, made.data, MODELS, "sandwich", seed), {}
    for key, (low, high) in ends_of(averaged_rows(found, 0.95)).items():
        if (truth := made.truth.get(key)) is not None:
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
    found = averaged(made.model, made.data, MODELS, "sandwich", seed, nuts=False)
    return [found.probabilities[0], *covers(ends_of(averaged_rows(found, 0.95)), made.truth)]


def fixed(given: argparse.Namespace) -> None:
    tools.print_header("true C", "runs", "mean P(ACE)", *NAMES)
    for shared in (0, 0.1)[: 1 if given.quick else None]:
        runs = tools.kept(tools.repeat(one_fixed, shared, 200, given))
        chance, *covered = runs.mean(axis=0)
        tools.print_row(f"{shared:.2f}", len(runs), f"{chance:.2f}", *map(tools.percent, covered))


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


def one_of_two_traits(cell: tuple[str, str], seed: int) -> dict[str, bool]:
    """Whether each interval covers a truth that is drawn from the prior, by one short chain."""
    (first, letters), rng = cell, np.random.default_rng([9, seed])
    shares, correlations = two_traits.draw_resemblance(letters, rng)
    sds = np.exp(rng.normal(0, 3, 2) / 2)
    means, text = rng.normal(0, 3 * sds), two_traits.model_text(first, letters)
    if first != "continuous":
        # The default prior of the intercept reaches risks at which there would be no cases at all.
        means[0], sds[0] = rng.normal(-0.8, 0.2), 1
        text += 'x ~ prior("normal(-0.8, 0.2)")*1'
    pairs = 200 if first == "continuous" else 500
    data = two_traits.make_data(first, letters, (shares, correlations), (means, sds), pairs, rng)
    own = one_candidate(*twindsl.Model(text)._load(data, {"intervals": "wald"}), "sandwich")
    truth = []
    for key in (row.key for row in own.objective.table.rows):
        t, c = "xy".index(key.trait), letters.find(key.component or "")
        part = correlations[c] * np.sqrt(shares[:, c].prod())
        values = {Kind.SHARE: shares[t, c], Kind.INTERCEPT: means[t], Kind.PART: part}
        truth.append((values | {Kind.LOG_VARIANCE: 2 * np.log(sds[t])})[key.kind])
    run = Nuts(1, 300, 50, seed, 0.7, "nutpie", Workers(1, progress=False))
    rows = own_rows(Average.of([own], own.keys, run).drawn[0], 0.95)
    return {
        row.key.title: row.lower is not None and row.lower <= value <= row.upper
        for row, (value,) in zip(rows, own.values(np.array([truth]), False), strict=True)
    }


def coverage_of_two(first: str, given: argparse.Namespace) -> None:
    runs = [each for each in tools.repeat(one_of_two_traits, (first, "AE"), 200, given) if each]
    tools.print_header("quantity", "runs", "covered")
    for name, share in pd.DataFrame(runs).astype(float).mean().items():
        tools.print_row(name, len(runs), tools.percent(share))


def evidence(given: argparse.Namespace) -> None:
    """The log marginal likelihoods of two traits, beside an integral that is written apart."""
    tools.print_header("first trait", "model", "twindsl", "independent", "difference")
    resemblance = np.array([[0.5, 0.15, 0.35], [0.4, 0.25, 0.35]]), np.array([0.5, 0.3, 0.2])
    margins, models = (np.array([-0.5, 10]), np.array([1, 2])), ("AE", "ACE")
    for first in ("continuous", "binary")[: 1 if given.quick else None]:
        rng, size = np.random.default_rng(1), 100 if given.quick else 1000
        data = two_traits.make_data(first, "ACE", resemblance, margins, 100, rng)
        study, spec, settings = twindsl.Model(two_traits.model_text(first, "ACE"))._load(data, {})
        specs = {name: with_absent_at_zero(spec, name) for name in models}
        candidates, _ = several_candidates(study, specs, [0.5, 0.5], settings, "none")
        run = Nuts(2, size, 150, 1, 0.8, "nutpie", Workers(1, progress=False))
        for name, drawn in zip(models, Average.of(candidates, [], run).drawn, strict=True):
            found, (exact, error) = (
                drawn.evidence,
                two_traits.log_evidence(
                    first, name, data, (100 if first == "binary" else 400) * size
                ),
            )
            both = f"{found.log:.3f} ± {found.error:.3f}", f"{exact:.3f} ± {error:.3f}"
            tools.print_row(first, name, *both, f"{found.log - exact:.3f}")


if __name__ == "__main__":
    PARTS = {"prior": prior, "others": others, "fixed": fixed, "checks": checks}
    PARTS |= {"zero": zero, "dominance": dominance, "samplers": samplers}
    PARTS |= {"evidence": evidence, "measurements": partial(coverage_of_two, "continuous")}
    PARTS |= {"disease": partial(coverage_of_two, "event")}
    GIVEN = tools.arguments(__doc__, PARTS)
    PARTS[GIVEN.part](GIVEN)
