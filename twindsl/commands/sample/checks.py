"""The predictive checks of an average of models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twindsl.bayes.predictive import Discrepancy, Predictive
from twindsl.bayes.stated import PATTERNS_FOR_A_PRIOR
from twindsl.commands.fit import Fitted
from twindsl.commands.sample.average import Average, Mixture
from twindsl.records.bayes import PredictedSummary, PredictiveCheck
from twindsl.records.parts import finite

# At a bound the test rejects several times as often as its level says.
ALPHA = 0.01


@dataclass(frozen=True)
class Replicates:
    """The statistics of a replicate for each chain and draw, their summary, and each model's own
    test.
    """

    values: np.ndarray
    check: PredictiveCheck
    tests: Sequence[Discrepancy | None]


def predictive_of(average: Average) -> Predictive | None:
    """The kinds of pair are those of the model with the most groups."""
    fits = (each.candidate.fitted for each in average.drawn)
    return predictive_for(average.best.candidate.fitted, max(fits, key=_groups))


def predictive_for(fitted: Fitted, grouped: Fitted) -> Predictive | None:
    """With the kinds of pair of the model that is `grouped`."""
    cross = [each for panel in fitted.study.panels[-1:] for each in panel.cross]
    selected = [i for panel in fitted.study.panels[-1:] for i in panel.missing.drivers]
    return Predictive.of(fitted.solution, grouped.structure.frames, cross, selected)


def _groups(fitted: Fitted) -> int:
    return len(fitted.structure.levels)


def replicates(
    predictive: Predictive, average: Average, mixture: Mixture, level: float, is_tested: bool
) -> Replicates:
    is_prior = mixture is not average.posterior or average.best.target.likelihood is None
    most = PATTERNS_FOR_A_PRIOR if is_prior else None
    each = [
        predictive.expected(drawn.candidate.objective, np.concatenate(parameters), most)
        for drawn, parameters in zip(average.drawn, mixture.parameters, strict=True)
    ]
    shape = mixture.model.shape
    expected = np.concatenate(mixture.pick([own.reshape(*shape, *own.shape[1:]) for own in each]))
    values = predictive.replicate(expected, np.random.default_rng([average.seed, is_prior]))
    tests = [predictive.discrepancy(own) if is_tested else None for own in each]
    rows = _summaries(predictive, values, level)
    check = PredictiveCheck(rows)
    if is_tested and (test := predictive.discrepancy(expected)):
        check = PredictiveCheck(rows, test.statistic, test.df, test.p, test.p < ALPHA)
    return Replicates(values.reshape(*shape, *values.shape[1:]), check, tests)


def _summaries(predictive: Predictive, values: np.ndarray, level: float) -> list[PredictedSummary]:
    observed = predictive.observed
    ends = np.quantile(values, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    tails = np.minimum((values <= observed).mean(axis=0), (values >= observed).mean(axis=0))
    numbers = np.array([observed, *ends, np.minimum(2 * tails + 0 * ends[0], 1)])
    return [
        PredictedSummary(name, cell, relation, group, seen, middle, low, high, p, traits)
        for (name, cell, relation, group, traits), own in zip(
            predictive.statistics, numbers.T, strict=True
        )
        for seen, middle, low, high, p in [map(finite, own)]
    ]
