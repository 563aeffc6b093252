"""A maximum of the pseudo-likelihood, with its information and its sandwich variance."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import compress

import numpy as np
from scipy.special import chdtr

from twindsl.common.keys import Kind
from twindsl.errors import EstimationError, listing
from twindsl.families.influence import Influence
from twindsl.inference.identification import flat_directions
from twindsl.inference.information import expected_information, is_at_least_half
from twindsl.inference.model_based import model_based
from twindsl.inference.paths import scattered
from twindsl.inference.search import Multistart, Surface
from twindsl.inference.singularities import (
    Singularities,
    find_singularities,
    is_plain,
    is_smooth,
    limits_reached,
    moving_only,
    off_cusps,
    rooted_shares,
)
from twindsl.inference.tallies import FEW_CONCORDANT
from twindsl.model.moderation import ModeratedShare
from twindsl.model.objective import Objective, Scores
from twindsl.model.parameters import COEFFICIENTS
from twindsl.model.space import Restriction
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.newton import Point
from twindsl.numerics.quadratic import is_positive_definite, null_space, positive_inverse
from twindsl.numerics.small_samples import Adjusted, ModelBased

# Information for each pair, in whitened coordinates, below which a direction counts as flat.
FLAT = 1e-10
_NO_VARIANCE = 1e-9
_RUN_AWAY = 20.0


@dataclass(frozen=True)
class Solution:
    """The estimate `point`, and the sandwich J⁻¹ K J⁻¹ with its parts.

    Matrices are in the objective's theta. They take in every free parameter, those on a bound too,
    so that no error treats an estimate of 0 as known. `errors` is that of `Settings`: under
    `model`, K is J. `multistart` has the other local maxima that the search found.
    """

    surface: Surface
    errors: str
    point: Point
    multistart: Multistart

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
    def bounds_reached(self) -> list[Restriction]:
        """The linear ones."""
        space = self.objective.space
        return list(compress(space.inequalities, space.linear.slack(self.point.theta) < 1e-9))

    @cached_property
    def is_on_bound(self) -> bool:
        return bool(self.bounds_reached) or self.face.shape[1] < self.tangent.shape[1]

    @cached_property
    def tangent(self) -> np.ndarray:
        """Orthonormal columns that span the changes of theta which keep the curved equalities."""
        return null_space(self.objective.space.region.equality_normals(self.centre), 1e-6)

    @cached_property
    def flat(self) -> np.ndarray:
        """The same for those that keep all that the data show too."""
        return flat_directions(self.objective, self.centre)

    @cached_property
    def constrained(self) -> np.ndarray:
        """The same for the directions that are `flat`, or off the `tangent`."""
        if self.tangent.shape[1] == len(self.tangent):
            return self.flat
        return np.hstack([null_space(self.tangent.T), self.flat])

    @cached_property
    def identified(self) -> np.ndarray:
        """The same for all other directions."""
        return null_space(self.constrained.T)

    @cached_property
    def face(self) -> np.ndarray:
        """The same for the directions that stay on the bounds reached."""
        region, theta = self.objective.space.region, self.point.theta
        return null_space(np.vstack([region.active_normals(theta), region.equality_normals(theta)]))

    @cached_property
    def unknowable(self) -> int:
        """How many directions are flat wherever the estimate lies, as nobody has two traits."""
        if not self.objective.structure.samples[-1].exclusive:
            return 0
        theta = scattered(self.objective, np.random.default_rng(1))
        return (self.flat if theta is None else flat_directions(self.objective, theta)).shape[1]

    @property
    def free_parameters(self) -> int:
        return self.tangent.shape[1] - self.unknowable

    @cached_property
    def parameters(self) -> np.ndarray:
        return self.natural(self.point.theta)

    def natural(self, theta: np.ndarray) -> np.ndarray:
        """The table's parameters, with those on a bound exactly there. `theta` may have rows."""
        space, (bounds, near) = self.objective.space, self._bounds
        values = space.origin + theta.dot(space.basis.T)
        for bound in bounds:
            np.copyto(values, bound, where=np.abs(values - bound) < near)
        for matrix in space.semidefinite:
            is_kept = values[..., matrix.diagonal()] > _NO_VARIANCE
            values[..., matrix] *= is_kept[..., None] & is_kept[..., None, :]
        return space.completed(values + 0.0)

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
        objective, diverging = self.objective, self.singularities.diverging
        if is_smooth(objective):
            return self.constrained
        idle = moving_only(objective, find_singularities(objective, self.centre).meaningless)
        if not diverging:
            return null_space(null_space(np.hstack([idle, self.constrained]).T).T)
        reached = [r for m in objective.moderated for r in limits_reached(m, self.parameters)]
        limits = [restriction in reached for restriction in objective.space.inequalities]
        slopes = moving_only(objective, diverging)
        values, vectors = np.linalg.eigh(slopes.T @ self._expected @ slopes)
        level = slopes @ vectors[:, values < 1e-2 * self.surface.unit]
        spanning = np.vstack(
            [idle.T, level.T, objective.space.linear.normals[limits], self.constrained.T]
        )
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
    def scores(self) -> list[Scores]:
        """For each age."""
        found = self.objective.scores(self.centre, self.two_stage)
        if not self.held.size:
            return found
        onto = self.projection
        return [
            Scores(onto @ each.total, each.outer, each.influence.through(onto)) for each in found
        ]

    @cached_property
    def outer(self) -> np.ndarray:
        """H = Σ w U U', which estimates J if the model holds, and is never indefinite."""
        return self._completed(reduce(operator.add, (each.outer for each in self.scores)))

    @cached_property
    def information(self) -> np.ndarray:
        """J, the observed information. On a bound, or near a singularity, the likelihood can be
        almost straight, which would make every error huge. The expected information then stands in.

        Under sex limitation it always does on a bound. The score is not 0 there, and times the bend
        of a share's square root it can make J far too large, and the errors too small.
        """
        bend = self.objective.space.region.equality_curvature(self.point)
        found, on_bound = self._completed(self.point.information + bend), self.is_on_bound
        distorted = self.singularities.cusps or (on_bound and rooted_shares(self.objective))
        trusted = (
            is_plain(self.objective)
            and not on_bound
            and (self.surface.regular or is_positive_definite(found))
        )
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
    def influence(self) -> Influence:
        """ψ: each family's weighted scores, summed over all blocks of terms."""
        return reduce(operator.add, (each.influence for each in self.scores))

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
        return model_based(self.objective, self.information, self.influence)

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
        tested = tested @ self.identified @ self.identified.T if self.constrained.size else tested
        if len(tested) == 1:
            return self._each_inflation(tested)
        found = []
        for inverse, sandwich in self._sandwiches:
            naive, robust = tested @ inverse @ tested.T, tested @ sandwich @ tested.T
            found.append(np.linalg.eigvals(np.linalg.solve(naive, robust)).real)
        whitened = np.linalg.solve(np.linalg.cholesky(tested @ self.bread @ tested.T), tested)
        found[0] = found[0] + self.adjusted(whitened).added.mean()
        return np.maximum(max(found, key=np.sum), self._floor(tested))

    def _each_inflation(self, tested: np.ndarray) -> np.ndarray:
        """The `inflation` of each row alone."""
        both = [[np.vecdot(tested @ each, tested) for each in own] for own in self._sandwiches]
        naive, robust = np.swapaxes(both, 0, 1)
        robust[0] += self.adjusted(tested).added
        return np.maximum((robust / naive).max(axis=0), self._floor(tested))

    def ties_traits(self, theta: np.ndarray) -> bool:
        """Whether one trait's shares cannot move without the terms of others: where there are
        paths, or a component's covariances are singular among the traits that have it.
        """
        space = self.objective.space
        if space.algebra or not space.semidefinite:
            return space.algebra is not None
        parameters = self.natural(theta)
        for covariances in (parameters[matrix] for matrix in space.semidefinite):
            has = covariances.diagonal() > _NO_VARIANCE
            if least_eigenvalue(covariances[has][:, has]) < 1e-7:
                return True
        return False

    def inflation_towards(self, theta: np.ndarray) -> float:
        """K over J along the way to a point. Where the way to an interval's end runs along a bound,
        that differs from the quantity's own `inflation`.
        """
        way = self.projection @ (theta - self.point.theta)
        naive = float(way @ self.information @ way)
        return float(way @ self.meat @ way) / naive if naive > 1e-8 else 0.0

    def _floor(self, tested: np.ndarray) -> float:
        """A correlation between traits may be a difference of terms that rise and fall together, so
        that its λ is truly small. It has a floor only where few pairs have two cases.
        """
        objective = self.objective
        between = objective.space.basis[objective.traits[-1].places[-1] + 1 :].any(axis=0)
        is_between = np.abs(tested[:, between]).sum() > 1e-6 * np.abs(tested).sum()
        if not (objective.is_composite and is_between):
            return self._least_inflation
        moved = np.abs(tested).max(axis=0) > 1e-6 * np.abs(tested).max()
        for trait in self._with_few_doubles:
            if objective.space.algebra or objective.space.basis[trait.places][:, moved].any():
                return self.surface.unit
        return self._least_inflation / 20

    @cached_property
    def _with_few_doubles(self) -> set[TraitModel]:
        found: set[TraitModel] = set()
        for part in self.objective.parts:
            seen, traits = part.source.observed, part.model.traits
            dyads = seen.dyads.take(part.source.used)
            doubles = dyads.count * dyads.whole * (seen.known_cases == 2)
            kinds = np.bincount(dyads.relation, doubles)[np.unique(dyads.relation[dyads.whole])]
            # A rare kind of relative does not count beside two others.
            is_few = np.sort(kinds)[-2:].min(initial=np.inf) < FEW_CONCORDANT
            found |= (
                set(traits) if is_few and all(t.frame.margin.has_cases for t in traits) else set()
            )
        return found

    @cached_property
    def _least_inflation(self) -> float:
        least = np.inf
        for part in self.objective.parts:
            seen, used = part.source.observed, part.source.used
            weights = np.minimum(seen.weights.of_known, 1) * seen.dyads.sampling.take(used)
            weights = weights * seen.known_term_weight
            least = min(least, float(weights[weights > 0].min(initial=np.inf)))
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
        rows, rg = list(self.singularities.vanishing), self.objective.table.rg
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
            point, shares = self.multistart.without.get(moderated.name), moderated.shares
            if point is not None and len(tested := space.directions(shares)):
                lost = np.linalg.matrix_rank(space.directions(shares + moderated.slopes))
                ratio = 2 * (self.point.value - point.value) / self.inflation(tested[:1])[0]
                if chdtr(lost, max(ratio, 0.0)) < level:
                    yield moderated, point

    def effective_parameters(self) -> float:
        """tr(J⁻¹K). A parameter on a bound is charged too, as the smaller model fits as well."""

        def trace(curvature: np.ndarray, basis: np.ndarray) -> float:
            values, vectors = np.linalg.eigh(basis.T @ curvature @ basis)
            axes, sizes = (basis @ vectors).T, np.abs(values)
            kept = sizes > 1e-15 * sizes.max(initial=0)
            return float(np.vecdot(axes @ self.meat, axes)[kept] @ (1 / values[kept]))

        if self.trusts_model:
            return float(self.free_parameters)
        if self.singularities or not np.array_equal(self.information, self.point.information):
            return (
                float(np.sum(self.bread * self.meat))
                - self.constrained.shape[1] * self.surface.unit
            )
        total = trace(self.point.information, self.face)
        if self.is_on_bound:
            total += trace(self.outer, np.eye(len(self.outer))) - trace(self.outer, self.face)
        return total


def least_eigenvalue(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvalsh(matrix)[0]) if matrix.size else np.inf


def flat_error(solution: Solution, information: np.ndarray, face: np.ndarray) -> EstimationError:
    """Name the parameters along which the likelihood is flattest, or those that have run away."""
    objective, theta = solution.objective, solution.point.theta
    values, vectors = np.linalg.eigh(face.T @ information @ face)
    flattest = face @ vectors[:, np.argmin(np.abs(values))]
    change = objective.space.basis @ (theta if np.abs(theta).max() > _RUN_AWAY else flattest)
    effect = np.abs(change) * np.linalg.norm(objective.design_root, axis=1)
    rows = [objective.table.rows[i] for i in np.flatnonzero(effect > 0.05 * effect.max())]
    slopes = [row for row in rows if row.key.is_slope]
    if slopes and all(row.key.kind in (*COEFFICIENTS, Kind.THRESHOLD) for row in rows):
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
