"""Blocks of terms, families of several dyads and further relations need no change downstream."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support import CONTINUOUS

import twindsl
from twindsl.censoring.protocol import Weights
from twindsl.common.keys import RISK, Key, Kind, share
from twindsl.families.dyads import Dyads, Families
from twindsl.families.relations import DZ, MZ, Relation
from twindsl.inference.catalogue import Catalogue
from twindsl.inference.estimates import estimate
from twindsl.inference.solve import solve
from twindsl.inference.statements import build_objective
from twindsl.inference.tallies import tallies
from twindsl.language.source import read_spec
from twindsl.model.frame import model_frame
from twindsl.model.margins.normal import Normal
from twindsl.model.observations import Observations, Sample

HALF_SIBLINGS = Relation("half siblings", additive=0.25, shared=1.0, dominant=0.0)


def fitted(spec, frame, blocks, method="wald"):
    objective = build_objective(spec, [frame], [Sample((seen,), seen.dyads) for seen in blocks])
    found = estimate(solve(objective), Catalogue(objective.structure).blocks(), method, 0.95)
    return {each.key: (each.value, each.error, each.lower, each.upper) for each in found}


def censored():
    made = twindsl.simulate(mz=800, dz=800, risk=0.3, covariate=True)
    study, spec, _ = twindsl.Model(made.model + "y ~ x")._load(made.data, {})
    return study.only, spec, study.frames(spec)[0]


def test_terms_in_two_blocks_give_the_estimates_and_two_stage_errors_of_one():
    study, spec, frame = censored()
    whole = study.observe()
    even = np.arange(len(study.dyads)) % 2 == 0
    halves = [
        replace(whole, weights=replace(whole.weights, values=whole.weights.values * half))
        for half in (even, ~even)
    ]
    one, two = (fitted(spec, frame, blocks) for blocks in ([whole], halves))
    for key, numbers in one.items():
        assert two[key] == pytest.approx(numbers, rel=1e-6)


def test_a_block_that_stands_twice_adds_no_precision():
    """Its families are the same. Independent copies would narrow everything by √2."""
    study, spec, frame = censored()
    once = fitted(spec, frame, [study.observe()], "profile")
    twice = fitted(spec, frame, [study.observe()] * 2, "profile")
    for key in (share("A"), share("E"), RISK):
        assert twice[key][:2] == pytest.approx(once[key][:2], rel=1e-6)
        # The search for an end stops within a few ten-thousandths of it.
        assert twice[key][2:] == pytest.approx(once[key][2:], abs=5e-4)


def twins_with_a_half_sibling(size, rng):
    """Three people a family, as three dyads, with A = 0.5 and C = 0.2."""
    is_dz = np.arange(size) % 2
    y = np.empty((size, 3))
    for kind, twins in enumerate((0.7, 0.45)):
        covariance = [[1, twins, 0.325], [twins, 1, 0.325], [0.325, 0.325, 1]]
        y[is_dz == kind] = rng.multivariate_normal(np.zeros(3), covariance, size // 2)
    values = np.hstack([y[:, pair].T for pair in ([0, 1], [0, 2], [1, 2])])
    return Dyads(
        families=Families(np.ones(size), np.ones(size)),
        relations=(MZ, DZ, HALF_SIBLINGS),
        family=np.tile(np.arange(size), 3),
        relation=np.concatenate([is_dz, np.full(2 * size, 2)]),
        whole=np.ones(3 * size, dtype=bool),
        rows=np.zeros((2, 3 * size), dtype=int),
        values={"y": values},
        covariates={},
    )


def test_a_third_relative_gives_the_pairwise_estimate_with_errors_by_family():
    dyads = twins_with_a_half_sibling(600, np.random.default_rng(1))
    spec = read_spec(CONTINUOUS + "y =~ A + C + E")
    frame = model_frame(spec.traits[0], Normal(), dyads)
    observed = Observations(dyads, dyads.values["y"], Weights(np.ones(len(dyads))))
    found = fitted(spec, frame, [observed])

    def by_family(x):
        additive, shared, mean, variance = x
        r = additive * np.array([1, 0.5, 0.25])[dyads.relation] + shared
        u, v = (observed.y - mean) / np.sqrt(variance)
        terms = -(u * u - 2 * r * u * v + v * v) / (2 - 2 * r * r) - np.log(1 - r * r) / 2
        return np.bincount(dyads.family, terms - np.log(variance))

    def slopes(function, x, step):
        return np.array([function(x + d) - function(x - d) for d in step * np.eye(4)]) / (2 * step)

    options = {"xatol": 1e-9, "fatol": 1e-12, "maxiter": 5000}
    start = [0.5, 0.2, 0, 1]
    best = minimize(lambda x: -by_family(x).sum(), start, method="Nelder-Mead", options=options).x
    scores = slopes(by_family, best, 1e-6)
    bread = np.linalg.inv(slopes(lambda x: slopes(by_family, x, 1e-6).sum(axis=1), best, 1e-4))
    errors = np.sqrt(np.diag(bread @ scores @ scores.T @ bread))
    keys = (share("A"), share("C"), Key(Kind.INTERCEPT, trait="y"), Key(Kind.VARIANCE))
    # Nelder-Mead is good to about 1e-7 here, and second differences to four digits.
    assert [found[key][0] for key in keys] == pytest.approx(best, abs=1e-6)
    assert [found[key][1] for key in keys] == pytest.approx(errors, rel=1e-3)
    correlation = found[Key(Kind.CORRELATION, relation="half siblings")][0]
    assert correlation == pytest.approx(best[0] / 4 + best[1], abs=1e-6)
    assert [tally.pairs for tally in tallies(frame, observed)] == [300, 300, 1200]


def test_the_bootstrap_draws_whole_families():
    study = twindsl.Model(CONTINUOUS + "y =~ A + E")._load(
        twindsl.simulate(mz=30, dz=30, outcome="continuous").data, {}
    )[0]
    dyads = twins_with_a_half_sibling(50, np.random.default_rng(1))
    study = replace(study, loaded=(replace(study.only, dyads=dyads),))
    drawn = study.resampled(np.random.default_rng(2)).only.dyads
    assert set(np.bincount(drawn.family)) == {0, 3}
    assert drawn.count.sum() == 150
