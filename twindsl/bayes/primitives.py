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

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from twindsl.bayes.coordinates import COMPLEX_STEP
from twindsl.common.keys import Key, Kind
from twindsl.language.components import COMPONENTS
from twindsl.model.algebra import Matrix
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.objective import Objective

# How far inside its bounds a primitive is put when the map is to be taken as linear about it.
_MARGIN = 0.02


@dataclass(frozen=True, eq=False)
class CorrelationMatrix:
    """`rows` has the places of one component's variances and covariances. `partial` marks those
    whose primitive is a partial correlation. `eta` is the shape of its LKJ prior.
    """

    rows: np.ndarray
    partial: np.ndarray
    eta: float = 1.0

    def fill(self, values: np.ndarray) -> np.ndarray:
        """It writes the correlations over their primitives, and gives the log of the primitives'
        LKJ density. That is NaN if the matrix is not positive definite.
        """
        total = np.zeros(values.shape[:-1], values.dtype)
        factor: list[list[np.ndarray]] = []
        for i, rows in enumerate(self.rows):
            own: list[np.ndarray] = []
            left = np.ones_like(total)
            for j, row in enumerate(rows[:i]):
                middle = sum(a * b for a, b in zip(own, factor[j], strict=False))
                width = np.sqrt(left) * factor[j][j]
                if self.partial[i, j]:
                    partial, total = values[..., row].copy(), total + np.log(width)
                    values[..., row] = middle + width * partial
                else:
                    partial = (values[..., row] - middle) / width
                own.append(partial * np.sqrt(left))
                left = np.where(abs(partial.real) < 1, left * (1 - partial * partial), np.nan)
            factor.append([*own, np.sqrt(left)])
            total = total + (self.eta - 1) * np.log(left)
        return total

    def unfill(self, values: np.ndarray) -> None:
        """The reverse for one vector, whose correlations are first drawn a little towards 0."""
        identity = np.eye(len(self.rows))
        matrix = np.where(identity, 1.0, values[self.rows])
        extra = _MARGIN - min(np.linalg.eigvalsh(matrix)[0], 0)
        matrix = (matrix + extra * identity) / (1 + extra)
        factor = np.linalg.cholesky(matrix)
        left = np.sqrt(np.cumsum(factor[:, ::-1] ** 2, axis=1)[:, ::-1])
        below = np.tril_indices(len(matrix), -1)
        values[self.rows[below]] = np.where(self.partial, factor / left, matrix)[below]


class Primitives:
    """Arrays of primitives and of parameters have the table's rows along their last axis.

    shares: the rows of the own shares of each variable in each group, if they are rescaled.
    covariances: a column for each, with its row and those of its two variances.
    paths: the rows of the loadings and paths.
    uniform: the rows between traits that are their own primitives, such as free correlations.
    """

    def __init__(self, objective: Objective, matrices: Sequence[CorrelationMatrix] = ()) -> None:
        structure, table = objective.structure, objective.table
        self.matrices, self._algebra, self._size = matrices, table.algebra, len(table)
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
        self.uniform = [i for i, row in enumerate(table.rows) if row.key.other and i not in others]
        self._pairs = _pair_matrices(objective) if self.uniform else None
        changed = [*others, *(i for rows in self.shares for i in rows), *dict(self.in_units)]
        self.changed = np.isin(np.arange(len(table)), changed)

    @property
    def are_parameters(self) -> bool:
        """Whether the map changes nothing and rules nothing out, as for most single traits."""
        return not (self.changed.any() or self.uniform)

    @property
    def has_walls(self) -> bool:
        """Whether some primitives within their own bounds give no valid model."""
        is_plain = any(np.tril(~each.partial, -1)[:, 1:].any() for each in self.matrices)
        return is_plain or bool(self.uniform) or not self._is_acyclic[self._is_path].all()

    def parameters(self, primitives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the log density of the correlations, which is not finite where the model is not
        valid. The primitives may be complex.
        """
        found, total = primitives.copy(), np.zeros(primitives.shape[:-1], primitives.dtype)
        for matrix in self.matrices:
            total = total + matrix.fill(found)
        row, first, second = self.covariances
        if len(row):
            found[..., row] *= np.sqrt(found[..., first] * found[..., second])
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
        for _ in range(self._depth):
            values[..., self._rows] = given / np.where(self._is_acyclic, sds[..., self._from], 1)
            values[..., derived] = self._algebra.values(values)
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
