"""The prior: one product of densities, on the region that the bounds allow.

Every factor is a function of the table's parameters, and none is normalised over what another
leaves. So the prior depends neither on their order nor on which of them the equalities leave free.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.optimize import nnls

from twindsl.common.keys import Kind
from twindsl.common.notices import Phrase, phrase
from twindsl.errors import ModelError
from twindsl.inference.posterior.ranges import has_room
from twindsl.language.priors import Prior
from twindsl.model.covariance import Tensor
from twindsl.model.objective import Objective, weighted_design
from twindsl.model.parameters import RESEMBLANCE
from twindsl.numerics.newton import Region
from twindsl.numerics.quadratic import null_space

WEAK_SD = 3.0
# It is compared only with numbers that have no units.
_NEGLIGIBLE = 1e-9
_LARGEST = 1e50
# The standard deviation of a share or a correlation of which nothing is known.
_RESEMBLANCE_SD = 0.3
_HEAVY_TAILED = ("student_t", "cauchy", "lognormal")
_DISTRIBUTIONS = {
    "normal": (pm.Normal, ("mu", "sigma")),
    "student_t": (pm.StudentT, ("nu", "mu", "sigma")),
    "cauchy": (pm.Cauchy, ("alpha", "beta")),
    "beta": (pm.Beta, ("alpha", "beta")),
    "gamma": (pm.Gamma, ("alpha", "beta")),
    "exponential": (pm.Exponential, ("lam",)),
    "lognormal": (pm.LogNormal, ("mu", "sigma")),
    "uniform": (pm.Uniform, ("lower", "upper")),
}


class Priors:
    """The table's parameters are `origin + basis @ x`, for x in `region`.

    x holds enough of the parameters to determine the rest, each divided by its unit: the change in
    it that moves the pairs' linear predictors by about 1. So x has no units, whatever the data's
    are.
    """

    def __init__(self, objective: Objective) -> None:
        free, space = objective.table.free
        if not free:
            raise ModelError("every parameter is fixed, so there is nothing to sample", "Free one.")
        self._rows = objective.table.rows
        for prior in filter(None, (row.given.prior for row in self._rows)):
            _check_size(prior)
        self._resemblance = objective.table.select(*RESEMBLANCE)
        design = _design_root(objective, self._resemblance)
        lengths = np.linalg.norm(design, axis=0)
        self._units = 1 / np.where(lengths > 0, lengths, 1.0)
        self._chosen = self._choose(space.basis)
        to_free = np.linalg.inv(space.basis[self._chosen])
        shift, change = -to_free @ space.origin[self._chosen], to_free * self._units[self._chosen]
        self.origin, self.basis = space.parameters(shift), space.basis @ change
        # Each parameter in its own unit, as slopes in x and a constant.
        self._affine = np.column_stack([self.basis, self.origin]) / self._units[:, None]
        self._slopes = self._affine[:, :-1]

        self._stated = self._distinct_priors()
        self._stated_rows = [i for i, _ in self._stated]
        self.region = self._supported(space.region.normals @ change, -space.region.slack(shift))
        shares = objective.table.select(Kind.SHARE)
        self._unbounded = any((self._rows[i].given.lower or 0) < 0 for i in shares)
        self._plain_shares = self._left_free(shares, self._stated_rows)
        self._dirichlet = [] if self._unbounded else self._sides(shares)

        # The linear predictors are normal about their usual values, given what has another prior.
        given = [*self._stated_rows, *self._resemblance]
        self._weak_rows = self._left_free(list(range(len(self._rows))), given)
        directions = np.linalg.qr(design @ self.basis @ null_space(self._slopes[given])).Q
        self._weak = directions.T @ design / WEAK_SD
        self._usual = _usual_values(objective)

    def log_density(self, parameters: Tensor) -> Tensor:
        """Up to a constant, at the table's parameters, which must lie in the region."""
        total = pt.as_tensor(np.float64(0))
        for i, prior in self._stated:
            total += pm.logp(_distribution(prior), parameters[i])
        if self._dirichlet:
            total += pt.sum(self._powers() * pt.log(parameters[self._dirichlet]))
        if len(self._weak):
            total -= pt.sum(pt.square(pt.dot(self._weak, parameters - self._usual))) / 2
        # A share that is rounded onto its bound would have an infinite density, and trap a chain.
        return pt.switch(total < np.inf, total, -np.inf)

    def rough(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and targets such that the prior is a little like exp(-|rows @ x - targets|²/2)."""
        rows = [self._weak @ self.basis]
        targets = [self._weak @ (self._usual - self.origin)]
        bulks = [(i, *prior.bulk) for i, prior in self._stated]
        bulks += [(i, _RESEMBLANCE_SD, _RESEMBLANCE_SD) for i in self._resemblance]
        for i, centre, spread in bulks:
            # Weights that lie further apart than this would be lost in each other's rounding.
            spread = np.clip(spread, 1e-12 * self._units[i], 1e12 * self._units[i])
            rows.append(self.basis[[i]] / spread)
            targets.append((centre - self.origin[[i]]) / spread)
        return np.vstack(rows), np.concatenate(targets)

    @property
    def heavy_tailed(self) -> list[int]:
        """The elements of x that have a prior with heavy tails."""
        rows = [i for i, prior in self._stated if prior.family in _HEAVY_TAILED]
        return [k for k, i in enumerate(self._chosen) if any(self._tied(i, j) for j in rows)]

    def place(self, parameters: np.ndarray) -> np.ndarray:
        """The x of these parameters."""
        return (parameters / self._units)[self._chosen]

    def describe(self) -> list[Phrase]:
        stated = [row for row in self._rows if row.given.prior]
        found = [phrase("prior_stated", name=str(r), prior=str(r.given.prior)) for r in stated]
        if self._plain_shares:
            found.append(phrase("prior_of_shares", unbounded=self._unbounded))
        correlations = [i for i in self._resemblance if self._rows[i].key.kind is not Kind.SHARE]
        if uniform := self._left_free(correlations, self._stated_rows):
            found.append(phrase("prior_uniform", names=self._names(uniform)))
        if self._weak_rows:
            found.append(phrase("prior_weak", names=self._names(self._weak_rows), sd=WEAK_SD))
        return found

    def _choose(self, basis: np.ndarray) -> list[int]:
        """The rows of x. NUTS mixes best if what is known most closely comes first: the tightest
        priors, and then E before C, since the data fix it better.
        """

        def spread(i: int) -> float:
            prior = self._rows[i].given.prior
            return np.inf if prior is None else prior.bulk[1] / self._units[i]

        chosen: list[int] = []
        for i in sorted(range(len(basis)), key=lambda i: (spread(i), -i)):
            if np.linalg.matrix_rank(basis[[*chosen, i]], tol=_NEGLIGIBLE) > len(chosen):
                chosen.append(i)
        return chosen

    def _names(self, rows: list[int]) -> str:
        return ", ".join(str(self._rows[i]) for i in rows)

    def _distinct_priors(self) -> list[tuple[int, Prior]]:
        """Tied rows are one parameter, so a prior that they repeat counts once."""
        found: list[tuple[int, Prior]] = []
        for i, row in enumerate(self._rows):
            prior = row.given.prior
            if prior is None:
                continue
            if not self._left_free([i], []):
                problem = f"{row} is fixed by the rest of the model"
                raise prior.node.error(problem, "Remove its prior.")
            if not any(prior.same_as(other) and self._tied(i, j) for j, other in found):
                found.append((i, prior))
        return found

    def _tied(self, i: int, j: int) -> bool:
        gap = self._affine[i] - self._affine[j] * self._units[j] / self._units[i]
        return bool(np.abs(gap).max() < _NEGLIGIBLE)

    def _left_free(self, rows: list[int], given: list[int]) -> list[int]:
        """Those of `rows` that can still vary once the values of `given` are known."""
        moves = self._slopes @ null_space(self._slopes[given])
        return [i for i in rows if np.abs(moves[i]).max(initial=0) > _NEGLIGIBLE]

    def _sides(self, shares: list[int]) -> list[int]:
        """The shares that bring a factor 1/√share: one for each side of the region on which a
        share with no prior is 0.

        A share that is a positive combination of others, as a tied one is, reaches 0 only when
        they do. A factor for it too could make the density's integral infinite.
        """
        sides = list(shares)
        for i in self._plain_shares:
            others = self._affine[[j for j in sides if j != i]]
            _, distance = nnls(others.T, self._affine[i])
            if distance < _NEGLIGIBLE:
                sides.remove(i)
        return [i for i in sides if i in self._plain_shares]

    def _powers(self) -> np.ndarray:
        """-1/2 for each side, divided among those that move as one once the stated are known.

        With a prior on each group's A and one C for all, every group's E moves with that C. A
        whole factor for each would draw the groups' A together.
        """
        moves = self._slopes[self._dirichlet] @ null_space(self._slopes[self._stated_rows])
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
        return -0.5 / np.count_nonzero(moves @ moves.T > 1 - _NEGLIGIBLE, axis=1)

    def _supported(self, normals: np.ndarray, floors: np.ndarray) -> Region:
        """The model's region, cut down to where every prior has density."""
        if not has_room(_region(normals, floors)):
            raise ModelError(
                "the bounds and constraints leave some parameter only one value",
                "Fix it, as in `0.3*A` or `A == 0.3`, in place of its bounds.",
            )
        for i, prior in self._stated:
            for sign, end in zip((1, -1), prior.support, strict=True):
                if np.isfinite(end):
                    normals = np.vstack([normals, sign * self.basis[i]])
                    floors = np.append(floors, sign * (end - self.origin[i]))
            if not has_room(_region(normals, floors)):
                raise prior.node.error(
                    f"this prior allows no value that {self._rows[i]} can take",
                    "Widen it, the other priors, or the bounds.",
                )
        return _region(normals, floors)


def _check_size(prior: Prior) -> None:
    if any(value and not 1 / _LARGEST <= abs(value) <= _LARGEST for value in prior.arguments):
        raise prior.node.error(
            "this prior's numbers are too extreme to compute with",
            f"Keep their sizes between {1 / _LARGEST:g} and {_LARGEST:g}.",
        )


def _distribution(prior: Prior) -> Tensor:
    family, names = _DISTRIBUTIONS[prior.family]
    return family.dist(**dict(zip(names, map(np.float64, prior.arguments), strict=True)))


def _design_root(objective: Objective, left_out: list[int]) -> np.ndarray:
    """R such that |R δ| is the root mean square by which a change δ moves the pairs' linear
    predictors.
    """
    weighted = weighted_design(objective.terms)
    weighted[left_out] = 0
    return np.asarray(np.linalg.qr(weighted.T, mode="r"))


def _usual_values(objective: Objective) -> np.ndarray:
    """No effect of any covariate, and the trait's overall level, variance and thresholds."""
    table, scale = objective.table, objective.scale
    usual = np.array([scale.starts.get(row.key.within(None), 0.0) for row in table.rows])
    usual[table.select(Kind.INTERCEPT)] = scale.intercept
    return usual


def _region(normals: np.ndarray, floors: np.ndarray) -> Region:
    lengths = np.linalg.norm(normals, axis=1)
    return Region(normals / lengths[:, None], floors / lengths)
