"""Covariate terms as numeric columns, in one encoding that is learnt on both twins."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array

from twindsl.common import limits
from twindsl.common.coarse import decimal_step
from twindsl.common.keys import DesignColumn
from twindsl.common.notices import Notice, note, where
from twindsl.errors import DataError, listing, suggest
from twindsl.families.column import Level
from twindsl.families.dyads import Dyads
from twindsl.families.subset import compute
from twindsl.families.variable import Variable
from twindsl.language.arguments import Code
from twindsl.language.syntax import Name
from twindsl.language.terms import Covariate, Term
from twindsl.numerics.grouping import quantiles


@dataclass(frozen=True)
class Factor:
    """How one covariate becomes columns, each with an entry in `levels`.

    A category has an indicator of each of its `codes`. A spline has `knots`. Any other covariate
    is the one column (x - mean) / sd.
    """

    name: str
    levels: tuple[str | None, ...] = (None,)
    note: Notice | None = None
    codes: np.ndarray | None = None
    knots: np.ndarray | None = None
    mean: float = 0.0
    sd: float = 1.0

    @property
    def categorical(self) -> bool:
        return self.codes is not None

    def encode(self, x: np.ndarray) -> list[np.ndarray]:
        if self.codes is not None:
            return [x == code for code in self.codes]
        if self.knots is not None:
            return _natural_spline(self.knots, x)
        return [(x - self.mean) / self.sd]


@dataclass(frozen=True)
class Design:
    """A design matrix, as a recipe that any dyads can follow.

    columns, terms: what each column is, and the term of the model that it comes from.
    products: for each column, the columns of `factors` whose product it is.
    """

    columns: tuple[DesignColumn, ...]
    terms: tuple[Term, ...]
    products: tuple[tuple[tuple[Covariate, int], ...], ...]
    factors: Mapping[Covariate, Factor]

    @property
    def notes(self) -> list[Notice]:
        return [factor.note for factor in self.factors.values() if factor.note]

    @property
    def categories(self) -> set[Name]:
        """The columns of the data that it reads as levels."""
        return {name for x, f in self.factors.items() if f.categorical for name in x.columns}

    def is_linear_in(self, name: Name) -> bool:
        """Whether each column is a straight line in that covariate while the others are held."""
        for product in self.products:
            own = [x for x, _ in product if name in x.columns]
            is_bare = all(x.expression == name and x.form in ("column", "scale") for x in own)
            if len(own) > 1 or not is_bare or any(self.factors[x].categorical for x in own):
                return False
        return True

    def matrix(self, dyads: Dyads, twin: int) -> np.ndarray:
        """A row for each column of the design, for the first or the second person of each dyad."""
        values = {name: variable.values[twin] for name, variable in dyads.covariates.items()}
        matrix = np.empty((len(self.columns), len(dyads)))
        for i, row in enumerate(self._rows(values, len(dyads))):
            matrix[i] = row
        return matrix

    def sparse(self, dyads: Dyads) -> csr_array:
        """The design without its zeros: a row for each first person, then one for each second."""
        values = {name: variable.values.ravel() for name, variable in dyads.covariates.items()}
        places, entries = [], []
        for column in self._rows(values, 2 * len(dyads)):
            places.append(np.flatnonzero(column))
            entries.append(column[places[-1]])
        ends = np.cumsum([0, *map(len, places)])
        shape = (2 * len(dyads), len(self.columns))
        return csc_array((np.concatenate(entries), np.concatenate(places), ends), shape).tocsr()

    def _rows(self, values: Mapping[Name, np.ndarray], size: int) -> Iterator[np.ndarray]:
        encoded = {x: f.encode(compute(x.expression, values)) for x, f in self.factors.items()}
        for product in self.products:
            row = np.ones(size)
            for x, column in product:
                row *= encoded[x][column]
            yield row


def learn_design(terms: Sequence[Term], dyads: Dyads) -> Design:
    """As in R, a category loses its first level in a term whose remainder is also in the model.

    The design is taken to stand beside an intercept, whether or not that is one of its terms.
    """
    covariates = dict.fromkeys(x for term in terms for x in term.covariates)
    factors = {x: _learn_factor(x, dyads) for x in covariates}
    spanned = {frozenset(), *(frozenset(term.covariates) for term in terms)}
    columns: list[DesignColumn] = []
    owners, products = [], []
    for term in terms:
        choices = []
        for x in term.covariates:
            reduced = factors[x].categorical and frozenset(term.covariates) - {x} in spanned
            choices.append([(x, i) for i in range(1 if reduced else 0, len(factors[x].levels))])
        if len(columns) + math.prod(map(len, choices)) > limits.PARAMETERS:
            problem = f"with this term the model has more than {limits.PARAMETERS} coefficients"
            raise DataError(problem, "Merge levels, or leave out an interaction.", term.effect.span)
        for product in itertools.product(*choices):
            columns.append(tuple((factors[x].name, factors[x].levels[i]) for x, i in product))
            owners.append(term)
            products.append(product)
    return Design(tuple(columns), tuple(owners), tuple(products), factors)


def _learn_factor(covariate: Covariate, dyads: Dyads) -> Factor:
    node, inner, form = covariate.node, covariate.expression, covariate.form
    first = dyads.covariates[covariate.columns[0]]
    if first.is_held and form in ("column", "factor"):
        # As a category of one level, it gets no coefficient beside an intercept.
        return Factor(first.name.text, first.categorical().levels or (), codes=first.values[0, :1])
    if form == "factor" or (form == "column" and first.levels is not None):
        return _categorical(first, covariate.reference)
    for name in inner.names():
        if levels := dyads.covariates[name].levels:
            problem = f"`{name.text}` holds labels ({listing(levels, 3)}), not numbers"
            raise DataError(problem, "Use it by its name alone.", name.span)
    present = dyads.counted
    x = compute(inner, {name: dyads.covariates[name].values for name in inner.names()})[present]
    if not np.isfinite(x).all():
        problem = f"`{node}` has no finite value in {where(dyads.rows[present][~np.isfinite(x)])}"
        remedy = "Shift the covariate, or leave those rows out with `subset:`."
        raise DataError(problem, remedy, node.span)
    label = first.name.text if form == "column" else str(node)
    if x.min() == x.max():
        raise DataError(f"`{label}` is {x[0]:g} for every twin", "Remove it.", node.span)
    if form not in ("scale", "spline"):
        return Factor(label)
    counts = (present * dyads.count)[present]
    if form == "spline":
        return _spline(covariate, x, counts)
    mean = float(np.average(x, weights=counts))
    sd = math.sqrt(counts @ (x - mean) ** 2 / (counts.sum() - 1))
    told = note("covariate_scaled", covariate=label, mean=mean, sd=sd)
    return Factor(label, note=told, mean=mean, sd=sd)


def _categorical(variable: Variable, reference: Code | None) -> Factor:
    name, coded = variable.name, variable.categorical()
    levels = list(coded.levels or ())
    if len(levels) < 2:
        raise DataError(f"`{name.text}` is `{levels[0]}` for every twin", "Remove it.", name.span)
    stored = np.empty(len(levels))
    stored[coded.values] = variable.values
    order = list(range(len(levels)))
    if reference is not None:
        code = reference.value
        numbers = stored if variable.levels is None else np.full(len(levels), np.nan)
        first = [i for i in order if Level(levels[i], numbers[i]).is_code(code)]
        if not first:
            remedy = suggest(str(code), levels, "levels")
            raise DataError(f"`{name.text}` is never {reference.node}", remedy, reference.node.span)
        order.insert(0, order.pop(first[0]))
    told = note("reference_level", column=name.text, level=levels[order[0]])
    return Factor(name.text, tuple(levels[i] for i in order), told, codes=stored[order])


def _spline(covariate: Covariate, x: np.ndarray, counts: np.ndarray) -> Factor:
    node, inner, df = covariate.node, covariate.expression, covariate.df
    knots = quantiles(x, counts, np.linspace(0, 1, df + 1))
    if (np.diff(knots) <= 0).any():
        problem = f"`{inner}` has too few different values for {df} degrees of freedom"
        raise DataError(problem, "Lower `df`.", node.span)
    step = decimal_step(x)
    inner_knots = (step * np.round(knots[1:-1] / step)).tolist()
    told = note("spline_knots", covariate=str(node), knots=inner_knots)
    return Factor(f"spline({inner})", tuple(map(str, range(1, df + 1))), told, knots=knots)


def _natural_spline(knots: np.ndarray, x: np.ndarray) -> list[np.ndarray]:
    """The splines that are 1 at one knot and 0 at the others, straight beyond the ends."""
    from scipy.interpolate import CubicSpline

    basis = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = np.clip(x, knots[0], knots[-1])
    return list((basis(inside) + basis(inside, 1) * (x - inside)[:, None]).T)
