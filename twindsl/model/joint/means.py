"""The means of traits that paths join: from each trait's direct effects to the total ones.

With T = (I - B)⁻¹, the means are T × coefficients × covariates. The likelihood sees the total
effects, and the output shows the direct ones. A trait's first parameter is its total mean at the
covariates' centre, so that a change in a path does not move it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twindsl.errors import DataError
from twindsl.families.design import Design
from twindsl.language.joint.spec import Spec
from twindsl.language.terms import Term
from twindsl.model.joint.layout import Layout
from twindsl.model.joint.moments import Location, Moments
from twindsl.model.joint.ratios import Ratio, Ratios
from twindsl.numerics.whitening import Dependence, whitening

# The rows and the columns of a matrix, and the values there.
_Block = tuple[np.ndarray, np.ndarray, np.ndarray]
# The part of a covariate's variance that may be lost on its way along a path. Only a spline loses
# any, as each trait has its knots at the quantiles of its own twins.
_LOST = 0.01


def direct_locations(spec: Spec, moments: Moments) -> list[list[Location]]:
    """As `moments.locations`, but of each trait's own covariates, and among the parameters."""
    found: list[list[Location]] = []
    size = 0
    for totals in moments.locations:
        found.append([])
        for trait, terms, total in zip(moments.panel.traits, spec.direct, totals, strict=True):
            columns, count = own_columns(trait.design, terms), len(total.slopes)
            spanned = np.linalg.inv(total.basis)[:, columns]
            basis = whitening(spanned.T)
            places = size + np.arange(len(columns) + len(total.thresholds))
            own = replace(
                total,
                keys=[*(total.keys[i] for i in columns), *total.keys[count:]],
                basis=basis,
                slopes=places[: len(columns)],
                thresholds=places[len(columns) :],
                start=np.append(total.start[:count] @ spanned @ basis, total.start[count:]),
            )
            found[-1].append(own)
            size += len(places)
    return found


def own_columns(design: Design, terms: Sequence[Term]) -> list[int]:
    """Those that belong to these terms. `sex:age` alone has a slope for each sex, so beside an
    `age` that came along a path it owns that column too.
    """
    owned = {frozenset(term.covariates) for term in terms}
    owned |= {
        each - {x}
        for each in owned
        for x in each
        if x in design.factors and design.factors[x].categorical
    }
    return [i for i, term in enumerate(design.terms) if frozenset(term.covariates) in owned]


class Means:
    """The first entries of a table: a 1, the moments' locations, and the direct effects in the
    user's units. Each is `linear @ (1, parameters)`, and then what comes along the paths: a sum of
    products of one of those with one of the `effects` of a trait on another.
    """

    def __init__(
        self, spec: Spec, moments: Moments, direct: list[list[Location]], layout: Layout
    ) -> None:
        self._spec, self._moments, self._direct, self._layout = spec, moments, direct, layout
        self.first_direct = 1 + moments.location_size
        self.linear = np.zeros((layout.offset, 1 + layout.offset - self.first_direct))
        self.linear[0, 0] = 1
        links: list[tuple[Ratio, _Block]] = []
        for g, i in np.ndindex(len(direct), len(spec.traits)):
            for rows, columns, values in self._own(g, i):
                self.linear[np.ix_(rows, columns)] = values
            links += self._links(g, i)
        self.is_linear = not links
        self.effects = Ratios([ratio for ratio, _ in links])
        products = [
            (row, link, column, value)
            for link, (_, (rows, columns, values)) in enumerate(links)
            for row, own in zip(rows, values, strict=True)
            for column, value in zip(columns, own, strict=True)
        ]
        *places, self._factor = np.reshape(products, (-1, 4)).T
        self._row, self._link, self._column = np.array(places, dtype=np.intp)

    def matrix(self, entries: np.ndarray) -> np.ndarray:
        """From (1, parameters) to these entries, at the paths that the algebra's `entries` hold."""
        if self.is_linear:
            return self.linear
        carried = self._factor * self.effects.values(entries)[self._link]
        return self.linear + _summed(carried, self._row, self._column, self.linear.shape)

    def by_effect(self, given: np.ndarray) -> np.ndarray:
        """The slopes of these entries in the `effects`, where (1, parameters) is `given`."""
        shape = len(self.linear), len(self.effects.factor)
        return _summed(self._factor * given[self._column], self._row, self._link, shape)

    def crossed(self, weights: np.ndarray) -> np.ndarray:
        """The second derivatives of a weighted sum of them, in (1, parameters) and `effects`."""
        shape = self.linear.shape[1], len(self.effects.factor)
        return _summed(self._factor * weights[self._row], self._column, self._link, shape)

    def _own(self, g: int, i: int) -> Iterator[_Block]:
        total, own, first = self._moments.locations[g][i], self._direct[g][i], self.first_direct
        columns = own_columns(self._moments.panel.traits[i].design, self._spec.direct[i])
        yield 1 + total.slopes, 1 + own.slopes, np.linalg.inv(total.basis)[:, columns] @ own.basis
        yield first + own.slopes, 1 + own.slopes, own.unit * own.basis
        yield first + own.slopes[:1], np.array([0]), np.array([[own.centre]])
        for rows in (1 + total.thresholds, first + own.thresholds):
            yield rows, 1 + own.thresholds, np.eye(len(rows))

    def _links(self, g: int, i: int) -> Iterator[tuple[Ratio, _Block]]:
        """What each trait upstream adds to this one's total slopes, and to its direct intercept."""
        names, layout, own = self._spec.names, self._layout, self._direct[g][i]
        measured = [j for j, each in enumerate(self._moments.panel.traits) if each.is_continuous]
        sources = self._spec.structure.upstream(names[i])
        for j, source in enumerate(self._direct[g]):
            if names[j] not in sources:
                continue
            mean = own.unit * np.array([[source.centre / source.unit, source.basis[0, 0]]])
            block = self.first_direct + own.slopes[:1], np.array([0, 1 + source.slopes[0]]), mean
            yield layout.effect(g, layout.algebra.undone, i, j, measured), block
            if len(source.slopes) > 1:
                rows = 1 + self._moments.locations[g][i].slopes
                block = rows, 1 + source.slopes[1:], self._translated(g, j, i)
                yield layout.effect(g, layout.algebra.carried, i, j, measured), block

    def _translated(self, g: int, origin: int, to: int) -> np.ndarray:
        """One trait's own covariates as sums of another's. Each trait codes them by the levels and
        the spread of its own twins, so the sums are found in the twins who have both.
        """
        panel, terms = self._moments.panel, self._spec.direct[origin]
        source, target = panel.traits[origin], panel.traits[to]
        both = source.present & target.present & (panel.level == g)
        given = source.covariates[own_columns(source.design, terms)][:, both]
        given = self._direct[g][origin].basis.T[1:] @ given
        used = [
            i
            for i, term in enumerate(target.design.terms)
            if any(set(term.covariates) <= set(each.covariates) for each in terms)
        ]
        x = target.covariates[used][:, both]
        problem = DataError(
            f"the covariates of `{source.name}` go along a path to `{target.name}`, but the twins "
            "who have both traits lack some of their levels",
            "Merge the rare levels, or keep to the others with `subset:`.",
        )
        try:
            basis = whitening(x)
        except Dependence:
            raise problem from None
        sums = basis @ (basis.T @ x @ given.T)
        if ((given - sums.T @ x) ** 2).sum() > _LOST * (given**2).sum():
            raise problem
        return np.linalg.inv(self._moments.locations[g][to].basis)[:, used] @ sums


def _summed(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    return np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1]).reshape(shape)
