"""The draws of each model, the models' probabilities, and the draws of their mixture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from twindsl.bayes.evidence import Integral
from twindsl.bayes.run import Chains, Nuts
from twindsl.bayes.target import Target
from twindsl.commands.sample.candidates import Candidate
from twindsl.common.keys import Key
from twindsl.errors import EstimationError

_PRIOR_DRAWS = 1000


@dataclass(frozen=True)
class Drawn:
    """One model's posterior. Arrays of its draws have an axis of chains and one of draws."""

    candidate: Candidate
    prior: Target
    target: Target
    chains: Chains
    seed: int

    @cached_property
    def primitives(self) -> np.ndarray:
        return self.target.primitives(self.chains.variables)

    @cached_property
    def parameters(self) -> np.ndarray:
        return self.target.mapping.parameters(self.primitives)[0]

    @cached_property
    def values(self) -> np.ndarray:
        return self.candidate.values(self.parameters, of_prior=self.target.likelihood is None)

    @cached_property
    def evidence(self) -> Integral:
        """The marginal likelihood: the integral of the posterior over that of the prior."""
        if self.target.likelihood is None:
            return Integral(0.0, 0.0)
        found = self.target.integral(self.chains, self.seed).over(self.prior.draws.integral)
        if not np.isfinite(found.log):
            problem = f"the marginal likelihood of `{self.candidate.name}` cannot be computed"
            raise EstimationError(problem, "Raise `draws` and `tune`.")
        return found


@dataclass(frozen=True)
class Mixture:
    """Draws that each come from one `model`. `parameters` has those of every model at each draw,
    and `values` those of the mixture, for the keys that all models have.
    """

    model: np.ndarray
    parameters: Sequence[np.ndarray]
    values: np.ndarray

    def pick(self, each: Sequence[np.ndarray]) -> np.ndarray:
        """From an array for each model, whose first axes are those of the draws."""
        found = np.array(each[0])
        for i, own in enumerate(each[1:], 1):
            found[self.model == i] = own[self.model == i]
        return found


@dataclass(frozen=True)
class Average:
    drawn: Sequence[Drawn]
    keys: Sequence[Key]
    seed: int

    @staticmethod
    def of(candidates: Sequence[Candidate], keys: Sequence[Key], run: Nuts) -> Average:
        """Every prior is built before any chain runs, so that a fault in one is told at once."""
        priors = [each.prior() for each in candidates]
        drawn = []
        for i, (candidate, prior) in enumerate(zip(candidates, priors, strict=True)):
            target, seed = prior.given(candidate.likelihood), run.seed + (i << 32)
            chains = target.sample(replace(run, seed=seed))
            drawn.append(Drawn(candidate, prior, target, chains, seed))
        return Average(drawn, keys, run.seed)

    @cached_property
    def probabilities(self) -> np.ndarray:
        if len(self.drawn) == 1:
            return np.ones(1)
        return softmax([np.log(each.candidate.chance) + each.evidence.log for each in self.drawn])

    @property
    def probability_errors(self) -> np.ndarray:
        """Their Monte Carlo errors, by the delta method."""
        p, errors = self.probabilities, [each.evidence.error for each in self.drawn]
        return np.linalg.norm((np.diag(p) - np.outer(p, p)) * errors, axis=1)

    @property
    def best(self) -> Drawn:
        return self.drawn[int(self.probabilities.argmax())]

    @cached_property
    def posterior(self) -> Mixture:
        parameters = [each.parameters for each in self.drawn]
        return self._mixed(self.probabilities, parameters, [each.values for each in self.drawn])

    @cached_property
    def prior(self) -> Mixture:
        """It has one chain."""
        parameters = [each.prior.draws.parameters[None, :_PRIOR_DRAWS] for each in self.drawn]
        candidates = [each.candidate for each in self.drawn]
        values = [each.values(own, True) for each, own in zip(candidates, parameters, strict=True)]
        return self._mixed(np.array([each.chance for each in candidates]), parameters, values)

    def _mixed(
        self, chances: np.ndarray, parameters: Sequence[np.ndarray], values: Sequence[np.ndarray]
    ) -> Mixture:
        """Each model gets its share of the draws as nearly as can be, at random places."""
        shape = parameters[0].shape[:2]
        spaced = (np.arange(np.prod(shape)) + 0.5) / np.prod(shape)
        model = np.searchsorted(np.cumsum(chances)[:-1], spaced)
        model = np.random.default_rng(self.seed).permutation(model).reshape(shape)
        found = np.zeros((len(self.keys), *shape))
        for i, (each, own) in enumerate(zip(self.drawn, values, strict=True)):
            for row, key in zip(found, self.keys, strict=True):
                if isinstance(place := each.candidate.meaning_of(key), int):
                    row[model == i] = own[place][model == i]
        return Mixture(model, parameters, found)
