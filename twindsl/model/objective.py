"""The weighted pseudo-likelihood, as a sum of blocks of terms with one parameter table."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.common.keys import Kind
from twindsl.errors import DataError, ModelError, TwinDSLError, listing
from twindsl.families.dyads import Dyads
from twindsl.model.covariance import Covariance, Tensor, Tensors
from twindsl.model.frame import LinearPredictors, ModelFrame
from twindsl.model.margins.margin import Moments, Scale
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.moderation import ModeratedShare, moderated_shares, sign_bounds
from twindsl.model.nodes import FEWEST_DYADS, nodes_for
from twindsl.model.parameters import COEFFICIENTS, ParameterTable, Restriction, Space
from twindsl.model.sums import Chunk, chunks_of, sum_at, sums_at
from twindsl.model.tabulate import tabulate
from twindsl.model.terms import CHUNK, Cells, Collapsed, Observations, Terms, compiled
from twindsl.model.whole_families import WholeFamilies, takes_whole_families
from twindsl.numerics.interpolation import Interpolation
from twindsl.numerics.newton import Point, Points
from twindsl.numerics.whitening import Dependence, whitening

# Equalities that a test adds to those of the model text.
Hypothesis = Callable[[ParameterTable], Sequence[Restriction]]


@dataclass(frozen=True)
class Objective:
    """l(θ) = Σ over blocks and dyads of weight × log L, with its gradient and information.

    Theta holds the coordinates of `space`. It is 0 at the start, and a step of 1 in it moves the
    linear predictors by about 1.

    A plain fit has one block of `terms`. Each comes from the observations at the same place in
    `sources`. Blocks may share families, as two ages or two traits of the same twins do.
    With `whole`, the likelihood is that of whole families, and the terms give only its scale.
    """

    frame: ModelFrame
    table: ParameterTable
    scale: Scale
    space: Space
    moderated: tuple[ModeratedShare, ...]
    terms: tuple[Terms, ...]
    sources: tuple[Collapsed, ...]
    whole: WholeFamilies | None = None

    def __call__(self, theta: np.ndarray) -> Point:
        if self.whole:
            found, basis = self.whole(self.space.parameters(theta)), self.space.basis
            information = basis.T @ found.information @ basis
            return Point(theta, found.value, found.gradient @ basis, information, found.magnitude)
        point = sum_at(self.chunks, theta) or sum_at(self._exact_chunks, theta)
        assert point is not None
        return point

    def value(self, parameters: np.ndarray) -> float:
        """At the table's parameters, whether or not they meet its restrictions."""
        if self.whole:
            return self.whole(parameters, None).value
        return sum(
            float(t.kernel(*np.tensordot(parameters, t.design, 1), *t.data)[0] @ t.cells.weight)
            for t in self.terms
        )

    def scores(self, theta: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each block, the gradient of each cell's or family's likelihood, and its weight."""
        if self.whole:
            by_family = self.space.basis.T @ self.whole.scores(self.space.parameters(theta))
            return [(by_family, self.whole.weight)]
        found = []
        for terms, (short, rule) in zip(self.terms, self._shortened, strict=True):
            if rule and rule.is_accurate(rows := short.by_cell(self.space, theta)[1:]):
                found.append((rule.at_rows(rows), terms.cells.weight))
            else:
                found.append((terms.by_cell(self.space, theta)[1:], terms.cells.weight))
        return found

    @cached_property
    def total_weight(self) -> float:
        return float(sum(terms.cells.weight.sum() for terms in self.terms))

    def under(self, hypothesis: Hypothesis, start: np.ndarray | None = None) -> Objective:
        """The same terms with more equalities. Theta is 0 as near to `start` as they allow."""
        table = replace(self.table, equalities=(*self.table.equalities, *hypothesis(self.table)))
        return _objective(self.frame, table, self.scale, self.terms, self.sources, start)

    @property
    def has_few_cells(self) -> bool:
        """Whether it is one block of terms, with too few cells to have nodes."""
        return len(self.terms) == 1 and len(self.terms[0].cells.weight) < FEWEST_DYADS

    def reweighted(self, ages: Iterable[Observations]) -> Iterator[Objective]:
        """The same model in the same coordinates, on the same twins at other ages, for as long as
        they fall into the same cells. It is for a censored trait that `has_few_cells`.
        """
        for source in self.sources[0].refilled(self.frame, ages):
            terms = replace(self.terms[0], cells=source.cells)
            yield replace(self, terms=(terms,), sources=(source,))

    def with_cells(self, cells: Cells) -> Terms:
        """The same model for other dyads."""
        return Terms.of(self.frame, self.table, self.scale, cells)

    def moments(self, parameters: np.ndarray, dyads: Dyads) -> Moments:
        """`parameters` may have a row for each of several draws, and so then has each moment."""
        predictors = self.frame.predictors(self.table, dyads)
        shared, data = self.frame.covariance.inputs(predictors)
        kernel = compiled(_CorrelationAndScales(self.frame.covariance), len(shared), len(data), 0)
        inputs = np.broadcast_arrays(*(parameters @ each for each in shared), *data)
        correlation, *sds = kernel(*map(np.ravel, inputs)).reshape(3, *inputs[0].shape)
        log_variances = [parameters @ predictors.of_margin(LOG_VARIANCE, twin) for twin in (0, 1)]
        means = np.array([parameters @ mean for mean in predictors.means])
        return Moments(means, sds * np.exp(np.array(log_variances) / 2), correlation)

    @cached_property
    def sufficient_terms(self) -> list[Terms]:
        """The same sums, with a margin's sufficient statistics in place of its cells."""
        if self.frame.margin.has_cases:
            return list(self.terms)
        found = []
        for terms in self.terms:
            cells = terms.cells
            pattern, example = cells.patterns(self.frame)
            if summary := self.frame.margin.summary(pattern, cells.y, cells.weight):
                pattern, y, weight = summary
                terms = self.with_cells(Cells(cells.dyads.take(example[pattern]), y, weight))
            found.append(terms)
        return found

    @cached_property
    def _shortened(self) -> list[tuple[Terms, Interpolation | None]]:
        """Each block in as few rows as will give its sums. Those with a rule are its nodes."""
        found: list[tuple[Terms, Interpolation | None]] = []
        for terms in self.sufficient_terms:
            cells = terms.cells
            keys = [cells.dyads.relation, cells.dyads.whole, *cells.y]
            if nodes := nodes_for(self.frame, cells.dyads, cells.weight, keys):
                at_nodes = Cells(nodes.dyads, cells.y[:, nodes.examples], nodes.rule.weights)
                found.append((self.with_cells(at_nodes), nodes.rule))
            else:
                found.append((terms, None))
        return found

    @cached_property
    def chunks(self) -> list[Chunk]:
        return [each for own, rule in self._shortened for each in chunks_of(own, self.space, rule)]

    @cached_property
    def _exact_chunks(self) -> list[Chunk]:
        return [chunk for terms in self.sufficient_terms for chunk in chunks_of(terms, self.space)]


class Alike:
    """An objective and any that `reweighted` has made of it, to be evaluated at many points."""

    def __init__(self, objectives: Sequence[Objective]) -> None:
        self._objectives = objectives
        self._chunks = [] if objectives[0].whole else objectives[0].chunks
        self._weights = [
            np.array([each.chunks[i].weight for each in objectives])
            for i in range(len(self._chunks))
        ]

    def __call__(self, thetas: np.ndarray, owners: np.ndarray) -> Points:
        """At each row of `thetas`, the objective at the same place in `owners`."""
        step = CHUNK // max((len(chunk.weight) for chunk in self._chunks), default=CHUNK)
        if step > 1:
            cuts = (slice(start, start + step) for start in range(0, len(thetas), step))
            parts = [
                sums_at(self._chunks, thetas[cut], [each[owners[cut]] for each in self._weights])
                for cut in cuts
            ]
            if all(parts):
                return Points.joined([part for part in parts if part])
        return Points.of([self._objectives[i](at) for i, at in zip(owners, thetas, strict=True)])


@dataclass(frozen=True)
class _CorrelationAndScales:
    covariance: Covariance

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        import pytensor.tensor as pt

        rho, sds = self.covariance.expression(predictors, data)
        return [rho, *map(pt.as_tensor, sds)]


def build_objective(frame: ModelFrame, blocks: Sequence[Observations]) -> Objective:
    """All the blocks must be of the same `Families`."""
    sources = tuple(Collapsed.of(frame, observed) for observed in blocks)
    cells = [source.cells for source in sources]
    scale, scales = _scales(frame, cells)
    by_age = {each.dyads.age: _scales_at_age(frame, each) for each in cells if frame.ages}
    table = tabulate(frame, by_age or {None: scales})
    terms = tuple(Terms.of(frame, table, scale, each) for each in cells)
    return _objective(frame, table, scale, terms, sources)


def _objective(
    frame: ModelFrame,
    table: ParameterTable,
    scale: Scale,
    terms: tuple[Terms, ...],
    sources: tuple[Collapsed, ...],
    start: np.ndarray | None = None,
) -> Objective:
    cells, dyads = [source.cells for source in sources], sources[0].observed.dyads
    predictors = [frame.predictors(table, each.dyads) for each in cells]
    start = _start(table, predictors, cells) if start is None else start
    space = _whitened(frame, table, weighted_design(terms), start)
    moderated = moderated_shares(predictors, space)
    if moderated:
        limits = [limit for each in moderated for limit in each.limits]
        space = space.restricted([*limits, *sign_bounds(predictors, space)])
    whole = None
    if takes_whole_families(frame, dyads):
        whole = WholeFamilies(frame, table, scale, dyads, space.origin)
    return Objective(frame, table, scale, space, moderated, terms, sources, whole)


def weighted_design(terms: Sequence[Terms]) -> np.ndarray:
    """A row for each parameter, whose length is the root mean square by which a change of 1 in it
    moves the linear predictors.
    """
    total = sum(each.cells.weight.sum() for each in terms)
    scaled = (each.design * np.sqrt(each.cells.weight / total) for each in terms)
    parts = [part.reshape(len(part), -1) for part in scaled]
    return np.hstack(parts) if len(parts) > 1 else parts[0]


def _scales(frame: ModelFrame, cells: Sequence[Cells]) -> tuple[Scale, dict[str | None, Scale]]:
    """The scale of all twins, and that of each group."""
    for relation in frame.relations if frame.are_twins else ():
        if not any((each.dyads.related(relation) & each.dyads.whole).any() for each in cells):
            raise DataError(f"no {relation.name} pair has both outcomes known", "Lower `by`.")
    y = np.concatenate([each.y[each.dyads.present] for each in cells])
    weight = np.concatenate([np.tile(each.weight, (2, 1))[each.dyads.present] for each in cells])
    name = frame.spec.name.text
    overall = frame.margin.scale(name, y, weight)
    if frame.grouping is None:
        return overall, {None: overall}
    groups = np.concatenate([frame.groups(each.dyads)[each.dyads.present] for each in cells])
    scales = {}
    for i, level in enumerate(frame.levels):
        inside, place, span = groups == i, f"in the group `{level}`", frame.grouping.name.span
        if not inside.any():
            raise DataError(f"{place}, no pair has both outcomes known", "", span)
        try:
            scales[level] = frame.margin.scale(name, y[inside], weight[inside])
        except TwinDSLError as error:
            raise DataError(f"{place}, {error.problem}", error.remedy, span) from None
        if len(scales[level].starts) < len(overall.starts):
            problem = f"{place}, the highest level of `{name}` is empty"
            raise DataError(problem, "Merge it with the level below.", span)
    return overall, scales


def _scales_at_age(frame: ModelFrame, cells: Cells) -> dict[str | None, Scale]:
    try:
        return _scales(frame, [cells])[1]
    except DataError as error:
        problem = f"at age {cells.dyads.age:g}, {error.problem}"
        raise DataError(problem, "Leave that age out of `by`.", error.span) from None


def _start(
    table: ParameterTable, predictors: Sequence[LinearPredictors], cells: Sequence[Cells]
) -> np.ndarray:
    """The table's starts, with the intercepts making up for any covariates that start off 0."""
    start = np.array([row.start for row in table.rows])
    intercept = np.array([row.key.kind is Kind.INTERCEPT for row in table.rows])
    chosen = np.array([row.given.start is not None for row in table.rows])
    slopes = np.where([row.key.kind is Kind.SLOPE for row in table.rows], start, 0.0)
    if slopes.any():
        means = np.concatenate([slopes @ each.means[0] for each in predictors])
        weight = np.concatenate([each.weight for each in cells])
        start[intercept & ~chosen] -= np.average(means, weights=weight)
    return start


def _whitened(
    frame: ModelFrame, table: ParameterTable, design: np.ndarray, start: np.ndarray
) -> Space:
    """Coordinates that are 0 at the feasible start and make the weighted design orthonormal."""
    free, space = table.free
    sizes, with_units = np.sqrt(np.vecdot(design, design)), (*COEFFICIENTS, Kind.MODERATION)
    has_units = np.array([row.key.kind in with_units for row in table.rows])
    values = table.feasible(start, 1 / np.where(has_units & (sizes > 0), sizes, 1.0))
    try:
        return space.moved(values, whitening(space.basis.T @ design))
    except Dependence as found:
        rows = [table.rows[free[i]] for i in found.columns]
        span = rows[-1].span
        if rows[-1].key.kind not in with_units:
            problem = f"the model is not identified: the data cannot tell {listing(rows)} apart"
            remedy = "Two correlations, MZ and DZ, fix at most two shares. Fix one, or remove it."
            if not frame.are_twins or len(frame.relations) < 2:
                known = (
                    r.name
                    for r in frame.relations
                    if any(frame.reports(r, g) for g in frame.levels)
                )
                remedy = (
                    f"The kinds of relative ({listing(known)}) do not differ enough in what they "
                    "share. Fix a share or remove it, or add other relatives."
                )
            raise ModelError(problem, remedy, span) from None
        last, others = listing(rows[-1:]), listing(rows[:-1])
        problem = f"the covariates are collinear: {last} follows from {others}"
        if len(rows) == 1:
            problem = f"{last} cannot be estimated: no pair with known outcomes bears on it"
        raise DataError(problem, "Remove a covariate, or merge levels.", span) from None
