"""The quantities on which the prior is stated, and the map from them to the table's parameters.

There is one primitive for each row of the parameter table. Most are that row's parameter. The
others are chosen so that the model's own restrictions hold whatever their values:

- A variable's own shares sum to 1. If paths lead to it, they are parts of its residual variance.
  In a model in the trait's own units, they stand beside a free log variance.
- A covariance of two components is their correlation. Where `partial` says so, it is the partial
  correlation given the earlier variables, which keeps the matrix positive definite (Lewandowski,
  Kurowicka and Joe, 2009, doi 10.1016/j.jmva.2009.04.008).
- A loading or a path is the standardised value that it would have as the only one into its
  variable. It lies between -1 and 1.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from twindsl.bayes.coordinates import COMPLEX_STEP
from twindsl.common.keys import Key, Kind
from twindsl.language.components import COMPONENTS
from twindsl.model.algebra import Matrix
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.objective import Objective

# How far inside its bounds a primitive is put when the map is to be taken as linear about it.
_MARGIN = 0.02


class Guide(NamedTuple):
    """What the data say of a covariance, given the parameters that are known before it: roughly,
    it is normal about `slopes @ parameters + constant`.
    """

    slopes: np.ndarray
    constant: float
    sd: float

    def placed(self, known: np.ndarray, middle: Any, width: Any) -> tuple[Any, Any]:
        """A centre and a spread for Fisher's z of its place in the range `middle ± width`. They
        change smoothly into those of a uniform as that range becomes narrower than `sd`.
        """
        mean, knee = (known @ self.slopes + self.constant - middle) / width, 1.2 * self.sd / width
        below, above = (1 + mean) / knee, (1 - mean) / knee
        spread = (1 / np.sqrt(1 + below * below) + 1 / np.sqrt(1 + above * above)) / 2.4
        return (np.arcsinh(below) - np.arcsinh(above)) / 2, spread


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    """`rows` has the places of one component's variances and covariances. `partial` marks those
    whose primitive is a partial correlation. `eta` is the shape of its LKJ prior.
    Where ties make several matrices one, each `is_shared`, and all but the first have no `eta`.
    """

    rows: np.ndarray
    partial: np.ndarray
    eta: float | None
    is_shared: bool

    @property
    def free_rows(self) -> list[int]:
        """Those of the covariances whose primitives nothing else depends on."""
        return [] if self.is_shared else self.rows[np.tril(self.partial, -1)].tolist()

    def fill(
        self, given: np.ndarray, found: np.ndarray, guides: Mapping[int, Guide], back: bool = False
    ) -> np.ndarray:
        """It writes into `found` the covariances whose primitives are partial correlations, and
        gives the log of the primitives' LKJ density: NaN if the matrix is not positive definite.

        A primitive that has a guide is measured from the guide's centre, in units of its spread.
        With `back`, those `given` are plain ones, and are changed into such.
        """
        total: Any = 0.0
        factor: list[list[Any]] = [[1.0]]
        for i, rows in enumerate(self.rows[1:], 1):
            own: list[Any] = []
            left: Any = 1.0
            for j, row in enumerate(rows[:i]):
                middle = sum(a * b for a, b in zip(own, factor[j], strict=False))
                width, partial = np.sqrt(left) * factor[j][j], given[..., row].copy()
                unit = np.sqrt(found[..., rows[i]] * found[..., self.rows[j, j]])
                if row in guides:
                    centre, spread = guides[row].placed(found, middle * unit, width * unit)
                    if back:
                        given[..., row] = np.tanh((np.arctanh(partial) - centre) / (2 * spread))
                    else:
                        plain = np.tanh(centre + 2 * spread * np.arctanh(partial))
                        total = total + np.log(2 * spread * (1 - plain**2) / (1 - partial**2))
                        partial = plain
                if self.partial[i, j]:
                    found[..., row], total = (
                        (middle + width * partial) * unit,
                        total + np.log(width),
                    )
                else:
                    partial = (partial - middle) / width
                own.append(partial * np.sqrt(left))
                left = np.where(abs(partial.real) < 1, left * (1 - partial * partial), np.nan)
            factor.append([*own, np.sqrt(left)])
            total = total + (0 if self.eta is None else self.eta - 1) * np.log(left)
        return 0 * total if self.eta is None else total

    def unfill(self, values: np.ndarray) -> None:
        """The reverse for one vector, whose correlations are first drawn a little towards 0."""
        identity = np.eye(len(self.rows))
        matrix = np.where(identity, 1.0, values[self.rows])
        extra = _MARGIN - min(np.linalg.eigvalsh(matrix)[0], 0)
        matrix = (matrix + extra * identity) / (1 + extra)
        factor = np.linalg.cholesky(matrix)
        left = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
        below = np.tril_indices(len(matrix), -1)
        values[self.rows[below]] = np.where(
            self.partial[below], factor[below] / left[below], matrix[below]
        )


class Primitives:
    """Arrays of primitives and of parameters have the table's rows along their last axis.

    shares: the rows of the own shares of each variable in each group, if they are rescaled.
    covariances: a column for each, with its row and those of its two variances.
    paths: the rows of the loadings and paths.
    guides: for a posterior, the `Guide` of each partial correlation.
    uniform: the rows between traits that are their own primitives, such as free correlations.
    """

    def __init__(self, objective: Objective, matrices: Sequence[CorrelationMatrix] = ()) -> None:
        structure, table = objective.structure, objective.table
        self.matrices, self._algebra, self._size = matrices, table.algebra, len(table)
        self.guides: dict[int, Guide] = {}
        between, diagram = structure.between, structure.spec.diagram
        variables = list(product(structure.levels, diagram.variables))
        entries = {int(table.unit(key).argmax()): entry for key, entry in between.inputs.items()}

        # Which variable, in which group, each row between traits leads to and comes from.
        self._rows = np.array(list(entries), dtype=int)
        places = np.reshape(list(entries.values()), (-1, 5)).astype(int)
        self._to, self._from = (
            places[:, 0] * len(diagram.variables) + places[:, i] for i in (3, 4)
        )
        self._is_path = places[:, 1] != Matrix.OWN
        self.paths = self._rows[self._is_path]
        is_variance = ~self._is_path & (self._to == self._from)
        self._own = np.zeros((len(variables), len(table)))
        self._own[self._to[is_variance], self._rows[is_variance]] = 1
        self._totals = np.array([
            table.form({Key(Kind.SHARE, c, v): 1.0 for c in COMPONENTS}, level)
            for level, v in variables
        ])  # fmt: skip
        self.shares = [np.flatnonzero(self._own[i]) for i in np.unique(self._to[self._is_path])]
        self._is_acyclic, self._depth = _order(self._to, self._from, self._is_path, len(variables))

        triples = [
            (rows[i, j], rows[i, i], rows[j, j])
            for rows in table.semidefinite
            for i, j in zip(*np.tril_indices(len(rows), -1), strict=True)
        ]
        self.covariances = np.reshape(triples, (-1, 3)).astype(int).T

        # In a trait's own units: the row of each group's log variance, and that variance's unit.
        self.in_units: list[tuple[int, float]] = []
        for level in structure.levels if structure.spec.traits[0].in_units else ():
            place = int(table.unit(LOG_VARIANCE.within(level)).argmax())
            self.shares.append(np.flatnonzero(table.total(level)))
            self.in_units.append((place, table.rows[place].start))

        others = {*table.derived, *self.covariances[0], *self.paths}
        joining = (i for i, row in enumerate(table.rows) if row.key.other and not row.key.moderates)
        self.uniform = [i for i in joining if i not in others]
        self._pairs = _pair_matrices(objective) if self.uniform else None
        changed = [*others, *(i for rows in self.shares for i in rows), *dict(self.in_units)]
        self.changed = np.isin(np.arange(len(table)), np.array(changed))

    @property
    def are_parameters(self) -> bool:
        """Whether the map changes nothing and rules nothing out, as for most single traits."""
        return not (self.changed.any() or self.uniform)

    def parameters(self, primitives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the log density of the correlations, which is not finite where the model is not
        valid. The primitives may be complex.
        """
        found, total = self._with_covariances(primitives), np.zeros(primitives.shape[:-1])
        for matrix in self.matrices:
            total = total + matrix.fill(primitives, found, self.guides)
        for (place, unit), shares in zip(self.in_units, self.shares, strict=False):
            found[..., shares] *= np.exp(found[..., [place]] - unit)
            found[..., place] = unit
        if self._algebra:
            total = total + self._standardise(found)
        if self._pairs is not None:
            matrices = np.nan_to_num(np.tensordot(found.real, self._pairs, 1))
            least = np.linalg.eigvalsh(matrices).min(axis=(-1, -2))
            total = np.where(least > -1, total, np.nan)
        return found, total

    def guided(self, estimate: np.ndarray, root: np.ndarray) -> tuple[Primitives, np.ndarray]:
        """For a likelihood like exp(-|root @ (parameters - estimate)|²/2): the same map with
        `guides`, and the root of what is left for the other parameters.

        The data fix sums of covariances. In correlations, those lie along a bent ridge, which
        widens into a funnel where a share nears 0. The guides straighten it. They change how fast
        NUTS mixes, and not what it samples. The smallest component comes first, since its bounds
        matter most.
        """
        matrices = sorted(self.matrices, key=lambda each: estimate[each.rows.diagonal()].min())
        rows = [row for matrix in matrices for row in matrix.free_rows][::-1]
        if self._algebra or not rows:
            return self, root
        found, order = copy(self), [*rows, *np.delete(np.arange(len(estimate)), rows)]
        system = np.vstack([root, np.eye(len(estimate))[rows]])[:, order]
        factor = np.asarray(np.linalg.qr(system, mode="r"))[:, np.argsort(order)]
        found.matrices, found.guides = matrices, {}
        for row, own in zip(rows, factor, strict=False):
            slopes = np.eye(len(estimate))[row] - own / own[row]
            found.guides[row] = Guide(slopes, own @ estimate / own[row], 1 / abs(own[row]))
        return found, factor[len(rows) :]

    def from_plain(self, primitives: np.ndarray) -> np.ndarray:
        """From primitives that are not measured from the `guides`."""
        given, found = primitives.copy(), self._with_covariances(primitives)
        for matrix in self.matrices:
            matrix.fill(given, found, self.guides, back=True)
        return given

    def _with_covariances(self, primitives: np.ndarray) -> np.ndarray:
        found, (row, first, second) = primitives.copy(), self.covariances
        found[..., row] *= np.sqrt(found[..., first] * found[..., second])
        return found

    def slopes(self, primitives: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, ...]:
        """`parameters` of one vector, and the derivatives of both along each column of `basis`."""
        if self.are_parameters:
            return primitives, np.zeros(()), basis, np.zeros(basis.shape[1])
        found, total = self.parameters(primitives + 1j * COMPLEX_STEP * basis.T)
        return found[0].real, total[0].real, found.imag.T / COMPLEX_STEP, total.imag / COMPLEX_STEP

    def near(self, parameters: np.ndarray) -> np.ndarray:
        """Primitives that give nearly these parameters, and at which the map is smooth."""
        found, (row, first, second) = parameters.copy(), self.covariances
        variances = np.unique([first, second])
        found[variances] = np.maximum(found[variances], _MARGIN)
        found[row] /= np.sqrt(found[first] * found[second])
        for matrix in self.matrices:
            matrix.unfill(found)
        found[list(self.guides)] = 0.0
        if self._algebra:
            residual = np.sqrt(np.maximum(self._own @ parameters, _MARGIN))
            origin = np.where(self._is_acyclic, 1.0, residual[self._from])
            raw = (parameters[self._rows] * origin / residual[self._to])[self._is_path]
            found[self.paths], found[self._algebra.derived] = raw / np.hypot(1, raw), 0.0
        for (place, unit), shares in zip(self.in_units, self.shares, strict=False):
            found[place] = unit + np.log(parameters[shares].sum())
        for shares in self.shares:
            found[shares] = np.maximum(found[shares], _MARGIN / 10)
            found[shares] /= found[shares].sum()
        return found

    def _standardise(self, values: np.ndarray) -> np.ndarray:
        """From residual variances of 1 to total variances of 1, in place. It gives NaN where a loop
        of paths does not die away, and else 0.

        A path is per standard deviation of its source, which is known once that of all earlier
        variables is. Within a loop it is per residual standard deviation.
        """
        assert self._algebra is not None
        given, derived = values[..., self._rows], self._algebra.derived
        given[..., self._is_path] /= np.sqrt(1 - given[..., self._is_path] ** 2)
        sds = np.ones((*values.shape[:-1], len(self._totals)))
        of_totals = self._algebra.giving(np.asarray(self._totals.any(axis=0)))
        for _ in range(self._depth):
            values[..., self._rows] = given / np.where(self._is_acyclic, sds[..., self._from], 1)
            if of_totals:
                values[..., of_totals.derived] = of_totals.values(values)
            sds = np.sqrt(values @ self._totals.T)
        origin = sds[..., self._from]
        values[..., self._rows] *= np.where(self._is_path, origin, 1 / origin) / sds[..., self._to]
        values[..., derived] = self._algebra.values(values)
        if self._is_acyclic[self._is_path].all():
            return np.zeros(())
        return np.where(self._algebra.feedback(np.nan_to_num(values.real)) < 1, 0.0, np.nan)


def _order(
    to: np.ndarray, origin: np.ndarray, is_path: np.ndarray, size: int
) -> tuple[np.ndarray, int]:
    """Which entries are paths outside any loop, and the most steps from one variable to another."""
    step = np.zeros((size, size), dtype=bool)
    step[to[is_path], origin[is_path]] = True
    reaches, walks, depth = step.copy(), step, 1
    while (walks := walks @ step).any() and depth < size:
        reaches, depth = reaches | walks, depth + 1
    return is_path & ~reaches[origin, to], depth


def _pair_matrices(objective: Objective) -> np.ndarray:
    """With P the traits' correlations within a person and X those across two relatives, the pair's
    matrix is positive definite if P + X and P - X are. These are the forms of those, less I.
    """
    structure, found = objective.structure, []
    traits = range(len(structure.traits))
    for level, relation, sign in product(structure.levels, structure.relations, (1, -1)):
        if all(frame.reports(relation, level) for frame in structure.frames):
            forms = np.zeros((len(structure.table), len(traits), len(traits)))
            for s, t in product(traits, traits):
                within = structure.correlation(s, t, None, level) if s != t else 0
                forms[:, s, t] = within + sign * structure.correlation(s, t, relation, level)
            found.append(forms)
    return np.stack(found, axis=1)
