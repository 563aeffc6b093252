"""The pairwise likelihood: a term for each two observations of a family, with its own weight.

A pair with n observations has each of its terms divided by n - 1. Every observation's margin then
counts once, however many others stand beside it. In larger families, each pair has its share too.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from twindsl.families.influence import Influence
from twindsl.model.joint.kernels import CoupleLikelihood, Shape
from twindsl.model.joint.moments import WITHIN, Location, Moments
from twindsl.model.joint.panel import Couples, Measured
from twindsl.model.joint.rows import Batch, Rows
from twindsl.model.margins.normal import Normal
from twindsl.model.terms import CHUNK
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point

# Beside an interval, measurements this close (in standard deviations) enter through their mean and
# variance. The error is of the third order, and below a millionth of an estimate's range.
_BIN = 0.05


class PairwiseLikelihood:
    def __init__(self, moments: Moments) -> None:
        self.moments = moments
        levels = range(len(moments.panel.levels))
        self._terms = [_Terms(moments, each, g) for each in moments.panel.couples for g in levels]
        self._constant = sum(terms.constant for terms in self._terms)
        self.seen = np.zeros(moments.size, dtype=bool)
        # A kernel's call costs as much as hundreds of rows, so small parts share one.
        batches: dict[object, list[list[Rows]]] = defaultdict(lambda: [[]])
        for rows in (chunk for terms in self._terms for chunk in terms.summary()):
            self.seen[rows.places] = True
            own = batches[rows.likelihood, rows.owner.tobytes()]
            if sum(len(each.weight) for each in own[-1]) >= CHUNK:
                own.append([])
            own[-1].append(rows)
        self._batches = [Batch(batch) for own in batches.values() for batch in own]

    def __call__(self, moments: np.ndarray) -> Point:
        size = len(moments)
        value, gradient, information = self._constant, np.zeros(size), np.zeros((size, size))
        for batch in self._batches:
            value += batch.add_to(gradient, information, moments)
        return Point(moments, value, gradient, information, float(self.moments.panel.weight.sum()))

    def influence(self, moments: np.ndarray, two_stage: bool) -> Influence:
        families = self.moments.panel.families
        total = np.zeros((len(moments), len(families)))
        for terms in self._terms:
            places, scores = terms.scores(moments)
            couples = terms.couples
            total[places] += couples.weights.influence(couples.dyads, scores, two_stage).values
        return Influence(total, families)


@dataclass(frozen=True)
class _Side:
    """One observation of some couples."""

    trait: Measured
    location: Location
    variance: int
    y: np.ndarray
    covariates: np.ndarray

    @property
    def shape(self) -> Shape:
        if self.trait.is_continuous:
            return Shape.POINT
        return Shape.INTERVAL if len(self.location.thresholds) else Shape.HALF_LINE

    def take(self, places: np.ndarray) -> "_Side":
        return replace(self, y=self.y[places], covariates=self.covariates[:, places])

    def pattern(self) -> list[np.ndarray]:
        """What two must share to be alike. Whole numbers are much quicker to group by."""
        return [
            self.y if self.shape is Shape.POINT else self.y.astype(np.intp),
            *self.covariates[1:],
        ]

    def score(self) -> np.ndarray:
        """Roughly where each lies on its liability."""
        if self.shape is Shape.POINT:
            return self.y
        shares = np.bincount(self.y.astype(np.intp)) / len(self.y)
        return ndtri(np.cumsum(shares) - shares / 2)[self.y.astype(np.intp)]

    def inputs(
        self, other: "_Side"
    ) -> tuple[list[tuple[np.ndarray, np.ndarray]], list, np.ndarray]:
        """The places and the design of each predictor, the data, and the sign of the axis."""
        at, y, ones = self.location, self.y, np.ones(len(self.y))
        x = at.basis.T @ self.covariates
        if self.shape is Shape.POINT:
            return [(at.slopes, x), (np.array([self.variance]), ones[None])], [y], ones
        top = len(at.thresholds) + 1
        turned = y == top
        if self.shape is Shape.INTERVAL:
            # The corner of the near ends then holds most of a rectangle's probability.
            turned |= (y > 0) & (self.score() > other.score() * (1 - 1e-9))
        sign, closed = np.where(turned, -1.0, 1.0), (y > 0) & (y < top)
        near = np.where(turned, y, y + 1)
        ends = [near, np.where(closed, near - sign, near)][: 1 + (top > 1)]
        numbers = np.arange(2, top + 1)[:, None]
        designs = [(at.places, sign * np.vstack([-x, end == numbers])) for end in ends]
        return designs, [closed] * (top > 1), sign


class _Terms:
    """The terms of some couples in one group. Those that are alike share a cell, and `cell` is
    that of each couple at `used`, which are those whose outcomes are known.
    """

    def __init__(self, moments: Moments, couples: Couples, level: int) -> None:
        self.couples, panel = couples, moments.panel
        self.used = np.flatnonzero(
            (couples.weights.values > 0) & (panel.level[couples.pair] == level)
        )
        family = couples.pair[self.used]
        self.share = 1 / (panel.observations[family] - 1)
        weight = panel.weight[family] * couples.weights.values[self.used] * self.share
        sides = []
        for place, twin in zip((couples.first, couples.second), couples.twin, strict=True):
            trait, at = panel.traits[place], moments.locations[level][place]
            whose = twin[self.used], family
            y = (trait.y[whose] - at.centre) / at.unit
            variance = moments.index[level, WITHIN, place, place]
            sides.append(_Side(trait, at, variance, y, trait.covariates[:, *whose]))
        sides.sort(key=lambda side: side.shape)
        self.constant = -float(weight.sum() * sum(np.log(side.location.unit) for side in sides))
        relation = np.full(len(family), WITHIN) if couples.within else 1 + panel.relation[family]
        keys = [relation, *(row for side in sides for row in side.pattern())]
        self.cell, example = number_rows(keys, len(family))
        self.sides = [side.take(example) for side in sides]
        self.rho = moments.index[level, relation[example], couples.first, couples.second]
        self.weight = np.bincount(self.cell, weight)

    def summary(self) -> Iterator[Rows]:
        """Rows whose total is that of the cells, and which are fewer where a trait is measured."""
        (first, second), rho, weight = self.sides, self.rho, self.weight
        if not len(weight):
            return
        if first.shape is Shape.POINT:
            keys = [rho, *first.covariates[1:], *second.covariates[1:]]
            if second.shape is not Shape.POINT:
                keys += [second.y, np.floor(first.y / _BIN)]
            pattern, example = number_rows(keys, len(weight))
            if found := Normal().summary(pattern, np.array([first.y, second.y]), weight):
                places, y, weight = example[found[0]], found[1], found[2]
                first, second, rho = first.take(places), second.take(places), rho[places]
                first = replace(first, y=y[0])
                second = replace(second, y=y[1]) if second.shape is Shape.POINT else second
        yield from _rows(first, second, rho, weight).chunks()

    def scores(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The moments that these terms depend on, and each couple's gradient in them."""
        if not len(self.weight):
            return np.empty(0, dtype=np.intp), np.empty((0, len(self.couples.dyads)))
        rows = _rows(self.sides[0], self.sides[1], self.rho, self.weight)
        places = np.unique(rows.places)
        gather = (places[:, None] == rows.places).astype(float)
        by_cell = [
            gather @ (rows.likelihood.kernel(*part.inputs(moments))[1 + rows.owner] * part.design)
            for part in rows.chunks()
        ]
        size = len(self.couples.dyads)
        cell, share = np.full(size, -1), np.zeros(size)
        cell[self.used], share[self.used] = self.cell, self.share
        # The other couples take a last column, of zeros.
        return places, np.hstack([*by_cell, np.zeros((len(places), 1))]).take(cell, axis=1) * share


def _rows(first: _Side, second: _Side, rho: np.ndarray, weight: np.ndarray) -> Rows:
    own, own_data, own_sign = first.inputs(second)
    other, other_data, other_sign = second.inputs(first)
    correlations = np.unique(rho)
    parts = [*own, *other, (correlations, (rho == correlations[:, None]) * own_sign * other_sign)]
    return Rows(
        likelihood=CoupleLikelihood(first.shape, second.shape),
        places=np.concatenate([places for places, _ in parts]),
        owner=np.repeat(np.arange(len(parts)), [len(places) for places, _ in parts]),
        design=np.vstack([design for _, design in parts]),
        data=np.reshape(np.array([*own_data, *other_data], dtype=float), (-1, len(weight))),
        weight=weight,
    )
