"""The regressions of co-twin control.

A stratum of two twins makes each one a regression on the pair's differences, with no intercept.
Least squares then gives the fixed-effects estimate. Conditional logistic regression and Cox's
model in strata both become a logistic regression of which twin is the case.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.common.keys import Kind
from twindsl.families.design import Design
from twindsl.families.influence import Influence
from twindsl.inference import regression
from twindsl.inference.regression import Regression, Sample
from twindsl.numerics.small_samples import ModelBased
from twindsl.study.trait import TraitStudy


@dataclass(frozen=True)
class Association:
    """The coefficients of the exposure's columns, NaN where there is none.

    df: the degrees of freedom of each one's error.
    dropped: the places, in the design, of the covariates that have no finite coefficient.
    """

    beta: np.ndarray
    covariance: np.ndarray
    influence: Influence
    df: np.ndarray
    dropped: list[int]


@dataclass(frozen=True)
class Exposed:
    """A study with its design, whose last columns are the `exposure` and whose first is 1. It
    `is_sampled` if its pairs have weights, or are not independent.
    """

    study: TraitStudy
    design: Design
    exposure: np.ndarray
    is_sampled: bool

    @property
    def kind(self) -> Kind:
        if self.study.trait.follow_up:
            return Kind.HAZARD_RATIO
        return Kind.ODDS_RATIO if self.study.trait.margin.has_cases else Kind.DIFFERENCE

    @cached_property
    def x(self) -> np.ndarray:
        """Shape (columns, twins, pairs)."""
        return np.stack([self.design.matrix(self.study.dyads, twin) for twin in (0, 1)], axis=1)

    @cached_property
    def y(self) -> np.ndarray:
        """Of a disease, whether each twin is a case by the outcome's age."""
        if self.kind is not Kind.HAZARD_RATIO:
            return self.study.dyads.values["y"]
        return self.study.follow_up.case_by(self.study.oldest_age)

    @cached_property
    def scale(self) -> np.ndarray:
        spread = self.x[:, self.study.dyads.present].std(axis=1)
        return np.where(spread > 0, spread, 1)

    def compared(self, pairs: np.ndarray) -> np.ndarray:
        """Among these pairs, each case whose co-twin is none, or of a disease is still at risk. Of
        a continuous trait, the first twins.
        """
        pairs = pairs & self.study.dyads.whole
        if self.kind is Kind.DIFFERENCE:
            return np.stack([pairs, np.zeros_like(pairs)])
        if self.kind is Kind.ODDS_RATIO:
            return pairs & (self.y > self.y[::-1])
        time = self.study.follow_up.time
        return pairs & self.y & (time[::-1] >= time)

    def in_cohort(self) -> Association:
        dyads = self.study.dyads
        twin, pair = np.nonzero(dyads.present)
        sample, x, y = Sample(dyads, pair), self.x[:, twin, pair], self.y[twin, pair]
        x = (x - x.mean(axis=1, keepdims=True)) / self.scale[:, None]
        x[0] = self.kind is not Kind.HAZARD_RATIO
        kept, found = self._estimable(x), None
        if self.kind is Kind.DIFFERENCE:
            found = regression.linear(sample, x[kept], y) if kept.any() else None
        elif self.kind is Kind.ODDS_RATIO:
            found = regression.logistic(sample, x[kept], y) if kept.any() else None
        elif kept.any():
            follow_up = self.study.follow_up
            start, stop = follow_up.observed_from()[pair], follow_up.time[twin, pair]
            found = regression.cox(sample, x[kept], start, stop, y)
        return self._association(found, kept, self.scale, is_robust=True)

    def within(self, pairs: np.ndarray) -> Association:
        dyads = self.study.dyads
        twin, pair = np.nonzero(self.compared(pairs))
        x = (self.x[:, twin, pair] - self.x[:, 1 - twin, pair]) / self.scale[:, None]
        sample, kept, found = Sample(dyads, pair), self._estimable(x), None
        # Co-twins may differ far less than the cohort does.
        spread = np.where(kept, np.sqrt(np.square(x).sum(axis=1) / max(len(pair), 1)), 1)
        x /= spread[:, None]
        if kept.any() and self.kind is Kind.DIFFERENCE:
            gap = self.y[twin, pair] - self.y[1 - twin, pair]
            found = regression.linear(sample, x[kept], gap, leverage=True)
        elif kept.any():
            found = regression.logistic(sample, x[kept], np.ones(len(pair)))
        is_robust = self.is_sampled or self.kind is Kind.DIFFERENCE
        return self._association(found, kept, self.scale * spread, is_robust)

    def _estimable(self, x: np.ndarray) -> np.ndarray:
        """The columns to fit; none if the exposure is a function of the covariates. So is one of
        its levels of the others, if the reference level is not seen.
        """
        kept = regression.independent_rows(x)
        varies = np.array([regression.independent_rows(row[None])[0] for row in x[self.exposure]])
        return kept & (varies.any() and bool((kept[self.exposure] == varies).all()))

    def _association(
        self, found: Regression | None, kept: np.ndarray, scale: np.ndarray, is_robust: bool
    ) -> Association:
        """With `is_robust` its covariance is the sandwich, and else the inverse information. A
        sandwich with no degrees of freedom of its own comes under the rule for small samples.
        """
        size, families = len(self.exposure), self.study.dyads.families
        if found is None:
            nothing = Influence(np.zeros((size, len(families))), families)
            return Association(np.full(size, np.nan), np.eye(size), nothing, np.ones(size), [])
        # From the scaled coefficients that were fitted to those of the exposure.
        pick = np.diag(1 / scale)[np.ix_(self.exposure, np.flatnonzero(kept))]
        influence = found.influence.through(pick)
        covariance = pick @ found.bread @ pick.T
        if is_robust and np.isinf(found.df).all():
            weighted = influence.weighted_by(families.sampling)
            model = ModelBased(covariance * found.dispersion, weighted, kept.sum())
            added = influence.adjusted(np.eye(size), model).added
            covariance = influence.covariance() + np.diag(added)
        elif is_robust:
            covariance = influence.covariance()
        finite = kept.copy()
        finite[kept] = found.finite
        beta = np.where(finite[self.exposure], pick @ found.beta, np.nan)
        dropped = [i for i in range(1, self.exposure[0]) if not finite[i]]
        df = np.ones(len(kept))
        df[kept] = found.df
        return Association(beta, covariance, influence, df[self.exposure], dropped)
