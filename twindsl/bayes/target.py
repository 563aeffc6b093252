"""What is sampled: the prior times the calibrated likelihood, in the variables that NUTS moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.bayes import mixing
from twindsl.bayes.coordinates import Coordinates
from twindsl.bayes.evidence import Integral, bridge_sample, importance_sample
from twindsl.bayes.likelihood import Likelihood
from twindsl.bayes.melding import Melded, straight_walls
from twindsl.bayes.nuts import run_nuts
from twindsl.bayes.priors import Priors
from twindsl.bayes.run import Chains, Nuts, cannot_start
from twindsl.bayes.stated import Stated
from twindsl.common.notices import Phrase, phrase
from twindsl.common.parallel import Workers
from twindsl.errors import EstimationError
from twindsl.model.objective import Objective

_STOCK = 4000
# The prior is part of the model, so its draws do not follow the user's seed.
_PRIOR_RUN = Nuts(chains=2, draws=_STOCK // 2, tune=300, seed=1, workers=Workers(1, progress=False))
_TRIES = 50


@dataclass(frozen=True)
class PriorDraws:
    """A row of `parameters` for each draw, in random order, and the integral of the density."""

    parameters: np.ndarray
    integral: Integral


@dataclass(frozen=True)
class Target:
    """With no likelihood, it is the prior alone. Densities are of the x of `priors`."""

    objective: Objective
    stated: tuple[Stated, ...]
    priors: Priors
    melded: tuple[Melded, ...] = ()
    likelihood: Likelihood | None = None

    @staticmethod
    def prior(objective: Objective, stated: Sequence[Stated]) -> Target:
        linear = [each for each in stated if each.form is not None]
        plain = Target(objective, tuple(stated), Priors(objective, linear))
        curved = [each.thinned() for each in stated if each.form is None]
        if walls := [own for s in curved if (own := straight_walls(s, plain.draws.parameters))]:
            plain = replace(plain, priors=Priors(objective, linear + walls))
        melded = tuple(Melded(each, plain.draws.parameters) for each in curved)
        return replace(plain, melded=melded) if melded else plain

    def given(self, likelihood: Likelihood | None) -> Target:
        """The posterior of a prior. In it, a stated risk is that of the whole cohort."""
        if likelihood is None:
            return self
        curved = (each for each in self.stated if each.form is None)
        melded = tuple(each.of(own) for each, own in zip(self.melded, curved, strict=True))
        return replace(self, melded=melded, likelihood=likelihood)

    def describe(self) -> list[Phrase]:
        own = [phrase("prior_stated", name=s.title, prior=str(s.prior)) for s in self.stated]
        given = [each.stated.title for each in self.melded]
        return (
            own + self.priors.describe() + ([phrase("prior_given", names=given)] if given else [])
        )

    @cached_property
    def coordinates(self) -> Coordinates:
        priors, likelihood = self.priors, self.likelihood
        rows, targets = priors.rough()
        near = likelihood.estimate if likelihood else self.objective.space.origin
        for row, target in (each.rough(near) for each in self.melded):
            rows = np.vstack([rows, row @ priors.basis])
            targets = np.append(targets, target - row @ priors.origin)
        if likelihood is None:
            return Coordinates(priors.region, rows, targets, priors.heavy_tailed)
        root = likelihood.root @ priors.basis[likelihood.free]
        targets = np.append(targets, root @ priors.place(likelihood.estimate))
        return Coordinates(priors.region, np.vstack([rows, root]), targets)

    def parameters(self, variables: np.ndarray) -> np.ndarray:
        """The table's, along the last axis."""
        flat = variables.reshape(-1, variables.shape[-1])
        with np.errstate(all="ignore"):
            x, _ = self.coordinates.point(flat)
        return (self.priors.origin + x @ self.priors.basis.T).reshape(*variables.shape[:-1], -1)

    def log_density(self, variables: np.ndarray) -> np.ndarray:
        """At each row."""
        with np.errstate(all="ignore"):
            x, total = self.coordinates.point(variables)
            parameters = self.priors.origin + x @ self.priors.basis.T
            total = total + self.priors.log_density(parameters)
            inside = np.isfinite(total)
            for each in self.melded:
                total[inside] += each.log_density(parameters[inside])
            if self.likelihood and inside.any():
                total[inside] += self.likelihood.values(parameters[inside])
        return np.where(np.isfinite(total), total, -np.inf)

    def slope(self, variables: np.ndarray) -> tuple[float, np.ndarray]:
        """`log_density` of one vector, with its gradient."""
        x, value, moves, rise = self.coordinates.slopes(variables)
        parameters, gradient = self.priors.origin + self.priors.basis @ x, 0.0
        for factor in self._factors:
            own, slope = factor.slope(parameters)
            value, gradient = value + own, gradient + slope
            if not abs(value) < np.inf:
                return -np.inf, rise
        return value, rise + moves @ (gradient @ self.priors.basis)

    def sample(self, run: Nuts) -> Chains:
        """Chains start twice as far apart as the posterior is wide, so that R-hat can tell.

        Where a prior with heavy tails disagrees with the data, each may have a mode of its own. So
        chains then start in turn about the estimate, and about its compromise with the prior.
        """
        coordinates, rng = self.coordinates, np.random.default_rng(run.seed)
        centres = [coordinates.near(coordinates.centre)]
        if self.likelihood and self._has_heavy_tails:
            centres.insert(0, coordinates.near(self.priors.place(self.likelihood.estimate)))
        starts = [self._start(centres[i % len(centres)], rng) for i in range(run.chains)]
        return run_nuts(self.slope, np.array(starts), run)

    def integral(self, chains: Chains, seed: int) -> Integral:
        return bridge_sample(self.log_density, chains.variables, np.random.default_rng(seed))

    @cached_property
    def draws(self) -> PriorDraws:
        """Of a prior. A product of densities on a region has no direct sampler, so they are
        resampled by importance, or where that fails drawn by NUTS.
        """
        rng, plain = np.random.default_rng(1), replace(self, melded=())

        def log_factor(variables: np.ndarray) -> np.ndarray:
            parameters = plain.parameters(variables)
            with np.errstate(all="ignore"):
                return np.sum([each.log_density(parameters) for each in self.melded], axis=0)

        centre = plain.coordinates.near(plain.coordinates.centre)
        if found := importance_sample(plain.log_density, centre, _STOCK, rng, log_factor):
            return PriorDraws(plain.parameters(found[0]), found[1])
        chains = self.sample(_PRIOR_RUN)
        r_hat, size = mixing.diagnose(np.moveaxis(chains.variables, -1, 0))
        if not (r_hat.max() <= mixing.LARGEST_R_HAT and size.min() >= mixing.SMALLEST_ESS):
            raise EstimationError(
                "the draws from the prior did not converge",
                "Use `--prior-only`, which takes `draws` and `tune`, or less extreme priors.",
            )
        parameters = np.concatenate(self.parameters(chains.variables))
        return PriorDraws(rng.permutation(parameters), self.integral(chains, 1))

    @cached_property
    def _factors(self) -> list[Priors | Melded | Likelihood]:
        return [self.priors, *self.melded, *([self.likelihood] if self.likelihood else [])]

    @property
    def _has_heavy_tails(self) -> bool:
        return any(each.prior.has_heavy_tails for each in self.stated)

    def _start(self, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A prior on a curved quantity may rule out part of the region."""
        for _ in range(_TRIES):
            start = centre + rng.normal(0, 2, len(centre))
            if np.isfinite(self.log_density(start[None])[0]):
                return start
        raise cannot_start()
