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

from twindsl.errors import DataError, ModelError, TwinDSLError, listing
from twindsl.families.pairs import Pairs
from twindsl.model.moderation import ModeratedShare, moderated_shares
from twindsl.model.parameters import ParameterTable, Restriction, Space
from twindsl.model.resemblance import Resemblance, Tensor
from twindsl.model.structure import Indices, Structure
from twindsl.model.tabulate import tabulate
from twindsl.model.traits.protocol import Moments, Outcome, Rows, Scale
from twindsl.numerics.graph.kernel import Kernel, hessian_places
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point
from twindsl.numerics.whitening import Dependence, whitening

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


@dataclass(frozen=True)
class _Resemblance:
    """A pair's correlation and its twins' standard deviations."""

    resemblance: Resemblance

    def __call__(self, indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        import pytensor.tensor as pt

        rho, sds = self.resemblance.expression(indices, data)
        return [rho, *map(pt.as_tensor, sds)]


@cache
def compiled(
    expression: Callable[..., Sequence[Tensor]], indices: int, data: int, order: int
) -> Kernel:
    """Data are inputs, so one kernel serves every age, replicate and trait of a shape."""
    return Kernel(expression, indices, data, order)


@dataclass(frozen=True)
class Objective:
    """Identical pairs form one cell, and pairs of weight 0 none.

    `used` holds the places of the pairs that count and `cell` their cells. `examples` has one pair
    of each cell and `y` its outcomes. `design` has the shape (parameters, indices, cells). The
    theta of `space` is 0 at the start, and a step of 1 in it moves the indices by about 1.
    """

    structure: Structure
    outcome: Outcome
    table: ParameterTable
    scale: Scale
    space: Space
    moderated: tuple[ModeratedShare, ...]
    likelihood: PairLikelihood
    design: np.ndarray
    data: np.ndarray
    examples: Pairs
    y: np.ndarray
    mass: np.ndarray
    used: np.ndarray
    cell: np.ndarray

    def __call__(self, theta: np.ndarray) -> Point:
        summary, size = self._summary or self, len(theta)
        indices = summary.design.shape[1]
        value, magnitude, gradient, hessian = 0.0, 0.0, np.zeros(size), np.zeros((size, size))
        for slopes, offset, data, mass in summary._blocks:
            flat = slopes.reshape(size, offset.size)
            rows = summary._kernel(*(offset + (theta @ flat).reshape(offset.shape)), *data)
            with np.errstate(all="ignore"):
                rows *= mass
                value += rows[0].sum()
                magnitude += np.abs(rows[0]).sum()
                gradient += flat @ rows[1 : 1 + indices].ravel()
                bent = np.einsum("klm,plm->pkm", rows[hessian_places(indices)], slopes)
                hessian += flat @ bent.reshape(flat.shape).T
        return Point(theta, float(value), gradient, -hessian, float(magnitude))

    def scores(self, theta: np.ndarray) -> np.ndarray:
        """The gradient of each cell's log likelihood: shape (theta, cells)."""
        return self.by_cell(theta)[1:]

    def by_cell(self, theta: np.ndarray) -> np.ndarray:
        """A row with each cell's log likelihood, and below it the scores."""
        parts = []
        for slopes, offset, data, _ in self._blocks:
            rows = self._kernel(*(offset + np.tensordot(theta, slopes, 1)), *data)
            scores = np.einsum("km,pkm->pm", rows[1 : 1 + len(offset)], slopes)
            parts.append(np.vstack([rows[0], scores]))
        return np.concatenate(parts, axis=1)

    @cached_property
    def patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """A number for each cell, equal where cells differ only in `y`, and a cell of each."""
        cells = self.examples
        keys = [cells.dizygotic, cells.whole, *self.structure.twin_patterns(cells)]
        return number_rows(keys, len(cells))

    def with_cells(self, examples: Pairs, y: np.ndarray, mass: np.ndarray) -> Objective:
        """The same model in the same theta, for other pairs."""
        indices = self.structure.indices(self.table, examples)
        likelihood, design, data = _inputs(indices, self.outcome, y, self.scale)
        changed = replace(self, likelihood=likelihood, design=design, data=data)
        return replace(changed, examples=examples, y=y, mass=mass)

    def moments(self, parameters: np.ndarray, pairs: Pairs) -> Moments:
        indices = self.structure.indices(self.table, pairs)
        resemblance = self.structure.resemblance
        shared, data = resemblance.inputs(indices.kin())
        kernel = compiled(_Resemblance(resemblance), len(shared), len(data), 0)
        found = kernel(*(parameters @ index for index in shared), *data)
        means, sds = np.array([parameters @ indices.mean(twin) for twin in (0, 1)]), found[1:]
        for own in (own for own in self.scale.own if own.exponential == "variance"):
            sds = sds * np.exp([parameters @ indices.own(own.name, twin) / 2 for twin in (0, 1)])
        return Moments(means, sds, found[0])

    def value(self, parameters: np.ndarray) -> float:
        """At the table's parameters, whether or not they meet its restrictions."""
        return float(
            self._kernel(*np.tensordot(parameters, self.design, 1), *self.data)[0] @ self.mass
        )

    @cached_property
    def _summary(self) -> Objective | None:
        """Fewer cells with the same likelihood, which are quicker to climb."""
        pattern, example = self.patterns
        found = self.outcome.summary(pattern, self.y, self.mass)
        if found is None:
            return None
        pattern, y, mass = found
        return self.with_cells(self.examples.take(example[pattern]), y, mass)

    @cached_property
    def _kernel(self) -> Kernel:
        return compiled(self.likelihood, self.design.shape[1], len(self.data), 2)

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
    likelihood, design, data = _inputs(indices, outcome, y, scale)
    space = _whitened(table, design, mass, _start(structure, table, indices.mean(0), mass))
    moderated = moderated_shares(indices, space)
    space = space.restricted([limit for share in moderated for limit in share.limits])
    return Objective(
        structure, outcome, table, scale, space, moderated, likelihood, design, data,
        cells, y, mass, used, cell,
    )  # fmt: skip


def _inputs(
    indices: Indices, outcome: Outcome, y: np.ndarray, scale: Scale
) -> tuple[PairLikelihood, np.ndarray, np.ndarray]:
    """The expression of a pair's likelihood, with the design and the data that it reads."""
    resemblance, means = indices.structure.resemblance, (indices.mean(0), indices.mean(1))
    own, own_data = outcome.inputs(Rows(y, indices.pairs.whole, means, indices.own, scale))
    shared, shared_data = resemblance.inputs(indices.kin())
    design, places = distinct_indices([*own, *shared])
    likelihood = PairLikelihood(
        outcome.log_likelihood, resemblance, len(own), len(own_data), places
    )
    return likelihood, design, np.array([*own_data, *shared_data])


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
    sizes = np.sqrt(np.einsum("pkm,pkm,m->p", design, design, mass / mass.sum()))
    has_units = np.array([row.kind in ("coefficient", "moderation") for row in table.rows])
    values = table.feasible(start, 1 / np.where(has_units & (sizes > 0), sizes, 1.0))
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
