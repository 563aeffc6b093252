"""A maximum of the pseudo-likelihood, with its information and its sandwich variance."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.special import chdtr

from twindsl.common.keys import RG, Kind
from twindsl.errors import EstimationError, listing
from twindsl.families.influence import Influence
from twindsl.inference.information import expected_information, is_at_least_half
from twindsl.inference.model_based import of_one_trait
from twindsl.inference.search import Climbs, Surface
from twindsl.inference.singularities import (
    Singularities,
    find_singularities,
    limits_reached,
    moving_only,
    off_cusps,
    rooted_shares,
)
from twindsl.model.moderation import ModeratedShare
from twindsl.model.objective import Objective, weighted_design
from twindsl.model.parameters import COEFFICIENTS, Restriction
from twindsl.numerics.newton import Point
from twindsl.numerics.quadratic import eigen, null_space, positive_inverse
from twindsl.numerics.small_samples import Adjusted, ModelBased

# Information for each pair, in whitened coordinates, below which a direction counts as flat.
FLAT = 1e-10
_RUN_AWAY = 20.0


@dataclass(frozen=True)
class Solution:
    """The estimate `point`, and the sandwich J⁻¹ K J⁻¹ with its parts.

    Matrices are in the objective's theta. They take in every free parameter, those on a bound too,
    so that no error treats an estimate of 0 as known. `errors` is that of `Settings`: under
    `model`, K is J. `climbs` has the other local maxima that the search found.
    """

    surface: Surface
    errors: str
    point: Point
    climbs: Climbs

    @property
    def objective(self) -> Objective:
        return self.surface.objective

    @property
    def two_stage(self) -> bool:
        """Whether K allows for the weights being estimated."""
        return self.errors == "two-stage"

    @property
    def trusts_model(self) -> bool:
        return self.errors == "model"

    @cached_property
    def binding(self) -> np.ndarray:
        return self.objective.space.region.slack(self.point.theta) < 1e-9

    @cached_property
    def bounds_reached(self) -> list[Restriction]:
        return [self.objective.space.inequalities[i] for i in self.binding.nonzero()[0]]

    @cached_property
    def parameters(self) -> np.ndarray:
        return self.natural(self.point.theta)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """The table's parameters, with those on a bound exactly there. `theta` may have rows."""
        space, (bounds, near) = self.objective.space, self._bounds
        values = space.origin + theta.dot(space.basis.T)
        for bound in bounds:
            np.copyto(values, bound, where=np.abs(values - bound) < near)
        return values

    @cached_property
    def _bounds(self) -> tuple[list[np.ndarray], np.ndarray]:
        """The values that parameters are rounded onto, and how near each must be."""
        basis = self.objective.space.basis
        return self.objective.table.ends, 1e-10 * np.sqrt(np.vecdot(basis, basis))

    @cached_property
    def singularities(self) -> Singularities:
        return find_singularities(self.objective, self.point.theta)

    @cached_property
    def centre(self) -> np.ndarray:
        """Where the derivatives behind the errors are taken: the estimate, but just off a cusp."""
        return off_cusps(self.objective, self.point.theta)

    @cached_property
    def held(self) -> np.ndarray:
        """Orthonormal columns that span the directions of theta that the data say nothing of.

        Errors treat them as fixed. So that the matrices keep their inverses, these directions get
        the information and the variance of an ordinary parameter, apart from all others.
        """
        objective, endless = self.objective, self.singularities.endless
        if self.surface.regular:
            return np.empty((len(self.point.theta), 0))
        idle = moving_only(objective, find_singularities(objective, self.centre).meaningless)
        if not endless:
            return idle
        reached = [r for m in objective.moderated for r in limits_reached(m, self.parameters)]
        limits = [restriction in reached for restriction in objective.space.inequalities]
        slopes = moving_only(objective, endless)
        values, vectors = np.linalg.eigh(slopes.T @ self._expected @ slopes)
        level = slopes @ vectors[:, values < 1e-2 * self.surface.unit]
        spanning = np.vstack([idle.T, level.T, objective.space.region.normals[limits]])
        return null_space(null_space(spanning).T)

    @cached_property
    def projection(self) -> np.ndarray:
        """The matrix that takes the `held` directions out of a gradient."""
        return np.eye(len(self.held)) - self.held @ self.held.T

    def _completed(self, matrix: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """`matrix`, with `factor` times an ordinary parameter's value in the `held` directions."""
        if not self.held.size:
            return matrix
        ordinary = factor * self.objective.total_weight * self.held @ self.held.T
        return self.projection @ matrix @ self.projection + ordinary

    @cached_property
    def _expected(self) -> np.ndarray:
        return expected_information(self.objective, self.centre)

    @cached_property
    def _scores(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return self.objective.scores(self.centre)

    @cached_property
    def block_outers(self) -> list[np.ndarray]:
        """Σ w U U' for each block of terms."""
        return [(u * weight) @ u.T for u, weight in self._scores]

    @cached_property
    def outer(self) -> np.ndarray:
        """H = Σ w U U', which estimates J if the model holds, and is never indefinite."""
        return self._completed(reduce(operator.add, self.block_outers))

    @cached_property
    def information(self) -> np.ndarray:
        """J, the observed information. On a bound, or near a singularity, the likelihood can be
        almost straight, which would make every error huge. The expected information then stands in.

        Under sex limitation it always does on a bound. The score is not 0 there, and times the bend
        of a share's square root it can make J far too large, and the errors too small.
        """
        found, on_bound = self._completed(self.point.information), self.binding.any()
        distorted = self.singularities.cusps or (on_bound and rooted_shares(self.objective))
        trusted = self.surface.regular and not on_bound
        if distorted or not (trusted or self._is_sound(found)):
            found = self._completed(self._expected)
        if least_eigenvalue(found) <= FLAT * self.objective.total_weight:
            raise flat_error(self, found, np.eye(len(found)))
        return found

    def _is_sound(self, observed: np.ndarray) -> bool:
        if is_at_least_half(observed, self.outer) and is_at_least_half(self.outer, observed):
            return True
        return is_at_least_half(observed, self._completed(self._expected))

    @cached_property
    def bread(self) -> np.ndarray:
        """J⁻¹."""
        return positive_inverse(self.information)

    @cached_property
    def block_influences(self) -> list[Influence]:
        objective, found = self.objective, []
        blocks = zip(self._scores, objective.terms, objective.sources, strict=True)
        for (u, _), terms, source in blocks:
            if objective.whole:
                found.append(objective.whole.influence(self.projection @ u))
            elif (span := terms.span(objective.space)) is None:
                found.append(source.influence(self.projection @ u, self.two_stage))
            else:
                own = source.influence(span.T @ u, self.two_stage)
                found.append(own.through(self.projection @ span))
        return found

    @cached_property
    def block_gradients(self) -> list[np.ndarray]:
        return [self.projection @ u @ weight for u, weight in self._scores]

    @cached_property
    def influence(self) -> Influence:
        """ψ: each family's weighted scores, summed over all blocks of terms."""
        return reduce(operator.add, self.block_influences)

    @cached_property
    def meat(self) -> np.ndarray:
        """K = Σ ψ ψ'."""
        if self.trusts_model:
            return self.information
        return self._completed(self.influence.covariance(), self.surface.unit)

    @cached_property
    def covariance(self) -> np.ndarray:
        """The sandwich J⁻¹ K J⁻¹."""
        return self.bread @ self.meat @ self.bread

    def adjusted(self, gradients: np.ndarray) -> Adjusted:
        """What the rule for small samples does to the quantities with these gradients in theta."""
        if self.trusts_model:
            return Adjusted(*np.zeros((2, len(gradients))))
        return self.influence.adjusted(gradients @ self.projection @ self.bread, self._model_based)

    @cached_property
    def _model_based(self) -> ModelBased:
        return of_one_trait(self.objective, self.information, self.influence)

    def inflation(self, tested: np.ndarray) -> np.ndarray:
        """The Rao-Scott factors λ, by which the likelihood ratio overstates the evidence on the
        rows of `tested`: the eigenvalues of J⁻¹K on that block.

        In small samples K misses rare kinds of pair, and the λ come out too small. So they are also
        computed with H in place of J, and the set with the larger sum is used. The set from J is
        raised by what the rule for small samples adds, on average over the tested directions.

        No λ is below half of the smallest weight, with censoring weights above 1 counted as 1.
        Without sampling weights or delayed entry, that floor is 1/2. If H is singular and cannot be
        used, the floor is higher: the smallest weight or Σ w² / Σ w, whichever is larger.
        """
        if self.trusts_model:
            return np.ones(len(tested))
        if len(tested) == 1:
            return self.each_inflation(tested)
        found = []
        for inverse, sandwich in self._sandwiches:
            naive, robust = tested @ inverse @ tested.T, tested @ sandwich @ tested.T
            found.append(np.linalg.eigvals(np.linalg.solve(naive, robust)).real)
        whitened = np.linalg.solve(np.linalg.cholesky(tested @ self.bread @ tested.T), tested)
        found[0] = found[0] + self.adjusted(whitened).added.mean()
        return np.maximum(max(found, key=np.sum), self._least_inflation)

    def each_inflation(self, tested: np.ndarray) -> np.ndarray:
        """The `inflation` of each row alone."""
        if self.trusts_model:
            return np.ones(len(tested))
        naive, robust = np.einsum("ei,skij,ej->kse", tested, np.array(self._sandwiches), tested)
        robust[0] += self.adjusted(tested).added
        return np.maximum((robust / naive).max(axis=0), self._least_inflation)

    @cached_property
    def _least_inflation(self) -> float:
        least = np.inf
        for source in self.objective.sources:
            seen, used = source.observed, source.used
            weights = np.minimum(seen.weights.of_known, 1) * seen.dyads.sampling.take(used)
            least = min(least, float(weights.min()))
        # With H to compare with, chance alone never takes the ratio far below the least weight.
        return least / 2 if len(self._sandwiches) > 1 else max(least, self.surface.unit)

    @cached_property
    def _sandwiches(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The model-based and the sandwich covariance from J, and from H unless it is singular."""
        found = [(self.bread, self.covariance)]
        if least_eigenvalue(self.outer) > FLAT * self.objective.total_weight:
            inverse = positive_inverse(self.outer)
            found.append((inverse, inverse @ self.meat @ inverse))
        return found

    @cached_property
    def without_error(self) -> list[int]:
        """The parameters that have an estimate and an interval, but no standard error that means
        anything: a share whose slope has no end, and `rg` beside a share at or near 0.
        """
        rows, rg = list(self.singularities.vanishing), self.objective.table.place(RG)
        if rg is not None and (gradient := self.objective.space.basis[rg]).any():
            is_vague = gradient @ self.covariance @ gradient > 1
            if is_vague or self.singularities.cusps:
                rows.append(rg)
        return rows

    def possibly_absent(self, level: float) -> Iterator[tuple[ModeratedShare, Point]]:
        """Each moderated component that the data do not call for, and the best fit without it.

        The test is a scaled likelihood ratio. The component's slopes are not identified without
        it, and each counts as a degree of freedom, which is a little conservative.
        """
        space = self.objective.space
        for moderated in self.objective.moderated:
            point, shares = self.climbs.without.get(moderated.component), moderated.shares
            if point is not None and len(tested := space.directions(shares)):
                lost = np.linalg.matrix_rank(space.directions(shares + moderated.slopes))
                ratio = 2 * (self.point.value - point.value) / self.inflation(tested[:1])[0]
                if chdtr(lost, max(ratio, 0.0)) < level:
                    yield moderated, point

    @cached_property
    def face(self) -> np.ndarray:
        """A basis of the directions that stay on the bounds reached."""
        return null_space(self.objective.space.region.normals[self.binding])

    def effective_parameters(self) -> float:
        """tr(J⁻¹K). A parameter on a bound is charged too, as the smaller model fits as well."""

        def trace(curvature: np.ndarray, basis: np.ndarray) -> float:
            values, vectors = eigen(basis.T @ curvature @ basis)
            axes, sizes = (basis @ vectors).T, np.abs(values)
            kept = sizes > 1e-15 * sizes.max(initial=0)
            return float(np.vecdot(axes @ self.meat, axes)[kept] @ (1 / values[kept]))

        if self.trusts_model:
            return float(len(self.point.theta))
        if self.singularities or not np.array_equal(self.information, self.point.information):
            return float(np.sum(self.bread * self.meat))
        total = trace(self.point.information, self.face)
        if self.binding.any():
            total += trace(self.outer, np.eye(len(self.outer))) - trace(self.outer, self.face)
        return total


def least_eigenvalue(matrix: np.ndarray) -> float:
    return float(eigen(matrix)[0][0]) if matrix.size else np.inf


def flat_error(solution: Solution, information: np.ndarray, face: np.ndarray) -> EstimationError:
    """Name the parameters along which the likelihood is flattest, or those that have run away."""
    objective, theta = solution.objective, solution.point.theta
    values, vectors = np.linalg.eigh(face.T @ information @ face)
    flattest = face @ vectors[:, np.argmin(np.abs(values))]
    change = objective.space.basis @ (theta if np.abs(theta).max() > _RUN_AWAY else flattest)
    effect = np.abs(change) * np.linalg.norm(weighted_design(objective.terms), axis=1)
    rows = [objective.table.rows[i] for i in np.flatnonzero(effect > 0.05 * effect.max())]
    slopes = [row for row in rows if row.key.kind is Kind.SLOPE]
    if slopes and all(row.key.kind in COEFFICIENTS for row in rows):
        return EstimationError(
            f"a covariate separates the cases from the others, so {listing(slopes)} has no finite "
            "estimate",
            "Some level or range has only cases, or none. Merge levels, or remove the covariate.",
            slopes[0].span,
        )
    return EstimationError(
        f"the model is not identified by these data: the likelihood is flat along {listing(rows)}",
        "A correlation needs both concordant and discordant pairs, and a moderator needs them "
        "along its range. Fix or remove one of these parameters.",
        next((row.span for row in reversed(rows) if row.span), None),
    )
