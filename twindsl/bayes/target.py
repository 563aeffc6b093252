"""What is sampled: the prior times the calibrated likelihood, in the variables that NUTS moves."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from twindsl.bayes import mixing
from twindsl.bayes.coordinates import Coordinates
from twindsl.bayes.evidence import Integral, bridge_sample, importance_sample
from twindsl.bayes.likelihood import Likelihood
from twindsl.bayes.melding import Melded, straight_walls
from twindsl.bayes.nuts import run_nuts
from twindsl.bayes.primitives import Primitives
from twindsl.bayes.priors import Priors
from twindsl.bayes.reshaping import OnSurface, Rotated, Variables
from twindsl.bayes.run import Chains, Nuts, cannot_start
from twindsl.bayes.stated import Stated
from twindsl.bayes.support import Support
from twindsl.common.notices import Phrase, phrase
from twindsl.common.parallel import Workers
from twindsl.errors import EstimationError, ModelError
from twindsl.model.objective import Objective
from twindsl.model.space import Restriction

_STOCK = 4000
# The prior is part of the model, so its draws do not follow the user's seed.
_PRIOR_RUN = Nuts(chains=2, draws=_STOCK // 2, tune=300, seed=1, workers=Workers(1, progress=False))
_TRIES = 50


@dataclass(frozen=True)
class PriorDraws:
    """A row for each draw, in random order, and the integral of the density."""

    primitives: np.ndarray
    parameters: np.ndarray
    integral: Integral


@dataclass(frozen=True)
class Target:
    """With no likelihood, it is the prior alone.

    The sampler's variables give the x of `priors`, of which all densities are. That gives the
    primitives, and those give the table's parameters.
    """

    objective: Objective
    stated: tuple[Stated, ...]
    support: Support
    priors: Priors
    melded: tuple[Melded, ...] = ()
    likelihood: Likelihood | None = None

    @staticmethod
    def prior(objective: Objective, stated: Sequence[Stated], estimate: np.ndarray) -> Target:
        """The fitted parameters `estimate` only give each factor its sign."""
        support = Support(objective, stated, estimate)
        linear = [each for each in support.stated if each.form is not None]
        plain = Target(objective, tuple(stated), support, Priors(support, linear))
        curved = [each.thinned() for each in support.stated if each.form is None]
        walls = [own for s in curved if (own := straight_walls(s, plain.draws.parameters))]
        changed = np.append(support.primitives.changed, False)
        if walls := [s for s in walls if s.form is not None and not s.form[changed].any()]:
            plain = replace(plain, priors=Priors(support, linear + walls))
        melded = tuple(Melded(each, plain.draws.parameters) for each in curved)
        return replace(plain, melded=melded) if melded else plain

    def given(self, likelihood: Likelihood | None) -> Target:
        """The posterior of a prior. In it, a stated risk is that of the whole cohort."""
        if likelihood is None:
            return self
        curved = (each for each in self.support.stated if each.form is None)
        melded = tuple(each.of(own) for each, own in zip(self.melded, curved, strict=True))
        return replace(self, melded=melded, likelihood=likelihood)

    def describe(self) -> list[Phrase]:
        own = {(s.name if s.joint else s.title, str(s.joint or s.prior)): s for s in self.stated}
        found = [phrase("prior_stated", name=name, prior=prior) for name, prior in own]
        found += self.priors.describe([each.row for each in self.stated])
        given = [each.stated.title for each in self.melded]
        return found + ([phrase("prior_given", names=given)] if given else [])

    @property
    def mapping(self) -> Primitives:
        """From the primitives to the parameters."""
        return self._guided[0]

    @cached_property
    def _guided(self) -> tuple[Primitives, np.ndarray]:
        if self.likelihood is None:
            return self.support.primitives, np.zeros((0, len(self.objective.table)))
        calibration = self.likelihood.calibration
        return self.support.primitives.guided(calibration.estimate, calibration.root)

    @cached_property
    def coordinates(self) -> Variables:
        """They are shaped by a normal approximation of the density in x."""
        priors, (primitives, root) = self.priors, self._guided
        calibration = self.likelihood.calibration if self.likelihood else None
        near = calibration.estimate if calibration else self.objective.space.origin
        # About there, the parameters are roughly origin + basis @ x.
        at = primitives.near(near)
        parameters, _, basis, _ = primitives.slopes(at, priors.basis)
        origin = parameters - basis @ priors.place(at)
        rows, targets = priors.rough(primitives.guides)
        for row, target in (each.rough(parameters) for each in self.melded):
            rows, targets = (
                np.vstack([rows, row @ basis]),
                np.append(targets, target - row @ origin),
            )
        rows, targets = np.vstack([rows, root @ basis]), np.append(targets, root @ (near - origin))
        heavy = [] if calibration else priors.heavy_tailed
        found: Variables = Coordinates(priors.region, rows, targets, heavy)
        plain, support = found, self.support
        equalities = partial(self._gaps, support.equalities)
        if calibration and support.inequalities:
            with suppress(ModelError):
                found = OnSurface(plain, equalities, partial(self._gaps, support.inequalities))
        if support.equalities and found is plain:
            found = OnSurface(plain, equalities, None)
        is_round = found is plain and (primitives.are_parameters or primitives.guides)
        if calibration and not is_round:
            start = found.near(priors.place(at))
            found = Rotated(found, partial(self._slope, found), start)
        return found

    def primitives(self, variables: np.ndarray) -> np.ndarray:
        """Along the last axis."""
        with np.errstate(all="ignore"):
            x, _ = self.coordinates.point(variables.reshape(-1, variables.shape[-1]))
        return (self.priors.origin + x @ self.priors.basis.T).reshape(*variables.shape[:-1], -1)

    def parameters(self, variables: np.ndarray) -> np.ndarray:
        """The table's, along the last axis."""
        with np.errstate(all="ignore"):
            return self.mapping.parameters(self.primitives(variables))[0]

    def log_density(self, variables: np.ndarray) -> np.ndarray:
        """At each row."""
        with np.errstate(all="ignore"):
            x, total = self.coordinates.point(variables)
            primitives = self.priors.origin + x @ self.priors.basis.T
            parameters, of_correlations = self.mapping.parameters(primitives)
            total = total + of_correlations + self.priors.log_density(primitives)
            inside = np.isfinite(total + parameters.sum(axis=1)) & self.support.is_inside(
                parameters
            )
            for each in self.melded if inside.any() else ():
                total[inside] += each.log_density(parameters[inside])
            if self.likelihood and inside.any():
                total[inside] += self.likelihood.values(parameters[inside])
        return np.where(inside & np.isfinite(total), total, -np.inf)

    def slope(self, variables: np.ndarray) -> tuple[float, np.ndarray]:
        """`log_density` of one vector, with its gradient."""
        return self._slope(self.coordinates, variables)

    def prior_slope(self, variables: np.ndarray) -> tuple[float, np.ndarray]:
        """The same without the likelihood."""
        return self._slope(self.coordinates, variables, with_data=False)

    def parameter_slopes(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`parameters` of one vector, with their Jacobian."""
        x, _, moves, _ = self.coordinates.slopes(variables)
        primitives = self.priors.origin + self.priors.basis @ x
        parameters, _, jacobian, _ = self.mapping.slopes(primitives, self.priors.basis)
        return parameters, jacobian @ moves.T

    def _slope(
        self, coordinates: Variables, variables: np.ndarray, with_data: bool = True
    ) -> tuple[float, np.ndarray]:
        x, value, moves, rise = coordinates.slopes(variables)
        support, basis = self.support, self.priors.basis
        primitives = self.priors.origin + basis @ x
        parameters, of_correlations, jacobian, gradient = self.mapping.slopes(primitives, basis)
        own, slope = self.priors.slope(primitives)
        value, gradient = value + own + float(of_correlations), gradient + slope @ basis
        if support.inequalities and not support.is_inside(parameters[None])[0]:
            return -np.inf, rise
        factors: list[Melded | Likelihood] = [*self.melded]
        for factor in [*factors, self.likelihood] if self.likelihood and with_data else factors:
            if abs(value) < np.inf:
                own, slope = factor.slope(parameters)
                value, gradient = value + own, gradient + slope @ jacobian
        return (value, rise + moves @ gradient) if abs(value) < np.inf else (-np.inf, rise)

    def _gaps(self, restrictions: Sequence[Restriction], x: np.ndarray) -> np.ndarray:
        if not restrictions:
            return x[:, :0]
        primitives = self.priors.origin + x @ self.priors.basis.T
        parameters, _ = self.mapping.parameters(primitives)
        return np.transpose([each.gaps(parameters) for each in restrictions])

    def sample(self, run: Nuts) -> Chains:
        """Chains start twice as far apart as the posterior is wide, so that R-hat can tell.

        Where a prior with heavy tails disagrees with the data, each may have a mode of its own. So
        chains then start in turn about the estimate, and about its compromise with the prior.
        """
        coordinates, rng = self.coordinates, np.random.default_rng(run.seed)
        centres = [coordinates.near(coordinates.centre)]
        if self.likelihood and self._has_heavy_tails:
            estimate = self.mapping.near(self.likelihood.calibration.estimate)
            centres.insert(0, coordinates.near(self.priors.place(estimate)))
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
            return PriorDraws(plain.primitives(found[0]), plain.parameters(found[0]), found[1])
        chains = self.sample(_PRIOR_RUN)
        r_hat, size = mixing.diagnose(np.moveaxis(chains.variables, -1, 0))
        if not (r_hat.max() <= mixing.LARGEST_R_HAT and size.min() >= mixing.SMALLEST_ESS):
            raise EstimationError(
                "the draws from the prior did not converge",
                "Use `--prior-only`, which takes `draws` and `tune`, or less extreme priors.",
            )
        drawn = rng.permutation(np.concatenate(chains.variables))
        return PriorDraws(self.primitives(drawn), self.parameters(drawn), self.integral(chains, 1))

    @property
    def _has_heavy_tails(self) -> bool:
        return any(each.prior.has_heavy_tails for each in self.stated)

    def _start(self, centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A wall may rule out much of the region, so later tries keep nearer to the centre."""
        for spread in np.geomspace(2, 0.05, 4).repeat(_TRIES):
            start = centre + rng.normal(0, spread, len(centre))
            if np.isfinite(self.log_density(start[None])[0]):
                return start
        raise cannot_start()
