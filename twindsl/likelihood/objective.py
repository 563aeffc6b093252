"""The weighted pseudo-likelihood, Σ w log L, as one PyTensor expression.

A pair's log likelihood is a function of a few indices that are linear in the parameters. The
optimiser gets its derivatives in the indices from the graph, and carries them through that linear
map. PyMC gets the same expression on vectors.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from twindsl.data.pairs import Pairs
from twindsl.errors import DataError, ModelError, TwinDSLError, listing
from twindsl.graph.kernel import Kernel
from twindsl.likelihood.parameters import ParameterTable, Restriction, Space
from twindsl.likelihood.resemblance import Plain, Resemblance, Tensor
from twindsl.likelihood.structure import Structure
from twindsl.likelihood.tabulate import tabulate
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point
from twindsl.numerics.whitening import Dependence, whitening
from twindsl.outcomes.protocol import Outcome, Rows, Scale

# Cells are evaluated in blocks of this many, so that the graph's temporaries stay in the cache.
BLOCK = 4096

# Equalities that a test adds to those of the model text.
Hypothesis = Callable[[ParameterTable], Sequence[Restriction]]


@dataclass(frozen=True)
class PairLikelihood:
    """log L of one pair. The outcome type's indices and data come before the resemblance's.

    Indices that are equal in every pair, such as the means of co-twins who share all covariates,
    are passed once: `places` says which input each index is.
    """

    outcome: Callable[..., Tensor]
    resemblance: Resemblance
    own_indices: int
    own_data: int
    places: tuple[int, ...]

    def __call__(self, indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        i, j = self.own_indices, self.own_data
        indices = [indices[place] for place in self.places]
        rho, sds = self.resemblance.expression(indices[i:], data[j:])
        return [self.outcome(indices[:i], data[:j], rho, sds)]


@cache
def compiled(
    expression: Callable[..., Sequence[Tensor]], indices: int, data: int, order: int
) -> Kernel:
    """Data are inputs, so one kernel serves every age, replicate and trait of a shape."""
    return Kernel(expression, indices, data, order)


@dataclass(frozen=True)
class Objective:
    """Identical pairs form one cell, and pairs of weight 0 none.

    `used` holds the places of the pairs that count and `cell` their cells. `design` has the shape
    (parameters, indices, cells). The theta of `space` is 0 at the start, and a step of 1 in it
    moves the indices by about 1.
    """

    structure: Structure
    table: ParameterTable
    scale: Scale
    space: Space
    likelihood: PairLikelihood
    design: np.ndarray
    data: np.ndarray
    mass: np.ndarray
    used: np.ndarray
    cell: np.ndarray

    def __call__(self, theta: np.ndarray) -> Point:
        size, indices = len(theta), self.design.shape[1]
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for slopes, offset, data, mass in self._blocks:
            flat = slopes.reshape(size, offset.size)
            rows = self._kernel(*(offset + (theta @ flat).reshape(offset.shape)), *data)
            with np.errstate(all="ignore"):
                rows *= mass
                value += rows[0].sum()
                gradient += flat @ rows[1 : 1 + indices].ravel()
                bent = np.einsum("klm,plm->pkm", rows[self._square], slopes)
                hessian += flat @ bent.reshape(flat.shape).T
        return Point(theta, float(value), gradient, -hessian)

    def starts(self) -> list[np.ndarray]:
        """Where to climb from. Sex limitation and moderation can have several maxima, so they also
        start with each component the largest, and with the moderators' slopes off 0.
        """
        free, _ = self.table.free
        starts = [np.zeros(len(free))]
        if isinstance(self.structure.resemblance, Plain) or not free:
            return starts
        rows, origin = self.table.rows, self.space.origin
        for largest in self.structure.spec.structure.replace("E", ""):
            shares = dict.fromkeys("ACD", 0.02) | {largest: 0.6, "E": 0.38}
            wanted = np.array(
                [shares.get(row.name, x) for row, x in zip(rows, origin, strict=True)]
            )
            moved = self.table.feasible(wanted) - origin[free]
            starts.append(np.linalg.solve(self.space.basis[free], moved))
        for i in [i for i, place in enumerate(free) if rows[place].kind == "moderation"][:4]:
            pushes = (sign * np.eye(len(free))[i] for sign in (1, -1))
            starts += [push for push in pushes if self.space.region.slack(push).min(initial=0) >= 0]
        return starts

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """The gradient of each cell's log likelihood: shape (theta, cells)."""
        parts = []
        for slopes, offset, data, _ in self._blocks:
            rows = self._kernel(*(offset + np.tensordot(theta, slopes, 1)), *data)
            parts.append(np.einsum("km,pkm->pm", rows[1 : 1 + len(offset)], slopes))
        return np.concatenate(parts, axis=1)

    def value(self, parameters: np.ndarray) -> float:
        """At the table's parameters, whether or not they meet its restrictions."""
        return float(
            self._kernel(*np.tensordot(parameters, self.design, 1), *self.data)[0] @ self.mass
        )

    @cached_property
    def _kernel(self) -> Kernel:
        return compiled(self.likelihood, self.design.shape[1], len(self.data), 2)

    @cached_property
    def _square(self) -> np.ndarray:
        """Where the kernel puts each entry of the Hessian."""
        size = self.design.shape[1]
        square = np.zeros((size, size), dtype=np.intp)
        square[np.triu_indices(size)] = 1 + size + np.arange(size * (size + 1) // 2)
        return np.maximum(square, square.T)

    @cached_property
    def _blocks(self) -> list[tuple[np.ndarray, ...]]:
        cuts = [slice(start, start + BLOCK) for start in range(0, len(self.mass), BLOCK)]
        return [
            (
                np.tensordot(self.space.basis.T, self.design[..., cut], 1),
                np.tensordot(self.space.origin, self.design[..., cut], 1),
                self.data[:, cut],
                self.mass[cut],
            )
            for cut in cuts
        ]


def build_objective(
    structure: Structure,
    outcome: Outcome,
    pairs: Pairs,
    y: np.ndarray,
    weights: np.ndarray,
    hypothesis: Hypothesis | None = None,
) -> Objective:
    used = np.flatnonzero(weights > 0)
    known, y = pairs.take(used), y.take(used, axis=1)
    twin, _ = number_rows([structure.twin_patterns(known).ravel(), y.ravel()], y.size)
    twin = twin.reshape(2, -1)
    keys = [known.dizygotic, known.whole, twin.min(axis=0), twin.max(axis=0)]
    cell, example = number_rows(keys, len(used))
    mass = np.bincount(cell, known.mass * weights[used])
    cells, y = known.take(example), y[:, example]

    scale, scales = _scales(structure, outcome, cells, y, mass)
    table = tabulate(structure, scales)
    if hypothesis is not None:
        table = replace(table, equalities=(*table.equalities, *hypothesis(table)))
    indices = structure.indices(table, cells)
    rows = Rows(y, cells.whole, (indices.mean(0), indices.mean(1)), indices.parameter, scale)
    own, own_data = outcome.inputs(rows)
    shared, shared_data = structure.resemblance.inputs(indices.kin())
    design, places = distinct_indices([*own, *shared])
    likelihood = PairLikelihood(
        outcome.log_likelihood, structure.resemblance, len(own), len(own_data), places
    )
    space = _whitened(table, design, mass, _start(structure, table, rows.means[0], mass))
    data = np.array([*own_data, *shared_data])
    return Objective(structure, table, scale, space, likelihood, design, data, mass, used, cell)


def distinct_indices(indices: Sequence[np.ndarray]) -> tuple[np.ndarray, tuple[int, ...]]:
    """The different ones stacked along the second axis, and the place of each among those."""
    kept: list[np.ndarray] = []
    places = []
    for index in indices:
        place = next((i for i, other in enumerate(kept) if np.array_equal(index, other)), len(kept))
        kept += [index] * (place == len(kept))
        places.append(place)
    return np.stack(kept, axis=1), tuple(places)


def _scales(
    structure: Structure, outcome: Outcome, cells: Pairs, y: np.ndarray, mass: np.ndarray
) -> tuple[Scale, dict[str | None, Scale]]:
    """The scale of all twins, and that of each group."""
    name, present = structure.spec.name.text, cells.present
    masses = np.broadcast_to(mass, y.shape)
    for zygosity, kind in (("MZ", ~cells.dizygotic), ("DZ", cells.dizygotic)):
        if not (kind & cells.whole).any():
            raise DataError(f"no {zygosity} pair has both outcomes known", "Lower `by`.")
    overall = outcome.scale(name, y[present], masses[present])
    if structure.grouping is None:
        return overall, {None: overall}
    scales = {}
    for i, level in enumerate(structure.levels):
        inside = present & (structure.groups(cells) == i)
        span = structure.grouping.name.span
        if not inside.any():
            raise DataError(f"in the group `{level}`, no pair has both outcomes known", "", span)
        try:
            scales[level] = outcome.scale(name, y[inside], masses[inside])
        except TwinDSLError as error:
            raise DataError(
                f"in the group `{level}`, {error.problem}", error.remedy, span
            ) from None
        if len(scales[level].own) < len(overall.own):
            problem = f"in the group `{level}`, the highest level of `{name}` is empty"
            raise DataError(problem, "Merge it with the level below.", span)
    return overall, scales


def _start(
    structure: Structure, table: ParameterTable, mean: np.ndarray, mass: np.ndarray
) -> np.ndarray:
    """The table's starts, with the intercepts making up for any covariates that start off 0."""
    start = np.array([row.start for row in table.rows])
    intercept = np.array([row.name == f"{structure.spec.name.text}~1" for row in table.rows])
    chosen = np.array([row.given.start is not None for row in table.rows])
    start[intercept & ~chosen] -= (start * ~intercept) @ mean @ mass / mass.sum()
    return start


def _whitened(
    table: ParameterTable, design: np.ndarray, mass: np.ndarray, start: np.ndarray
) -> Space:
    free, space = table.free
    values = table.feasible(start)
    weighted = np.tensordot(space.basis.T, design, 1) * np.sqrt(mass / mass.sum())
    try:
        return space.moved(values, whitening(weighted.reshape(len(free), design[0].size)))
    except Dependence as found:
        rows = [table.rows[free[i]] for i in found.columns]
        span = rows[-1].span
        if rows[-1].kind not in ("coefficient", "moderation"):
            raise ModelError(
                f"the model is not identified: the data cannot tell {listing(rows)} apart",
                "Two correlations, MZ and DZ, fix at most two shares. Fix one, or remove it.",
                span,
            ) from None
        problem = (
            f"the covariates are collinear: {listing(rows[-1:])} follows from {listing(rows[:-1])}"
        )
        if len(rows) == 1:
            problem = (
                f"{listing(rows)} cannot be estimated: no pair with known outcomes bears on it"
            )
        raise DataError(problem, "Remove a covariate, or merge levels.", span) from None
