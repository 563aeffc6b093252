"""Covariate terms as numeric columns, in one encoding that is learnt on both twins."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from twindsl.common import limits
from twindsl.errors import DataError, listing, suggest
from twindsl.families.column import Level
from twindsl.families.findings import where
from twindsl.families.pairs import Pairs, Variable
from twindsl.families.subset import NUMPY_FUNCTIONS
from twindsl.language import arguments
from twindsl.language.expressions import evaluate
from twindsl.language.syntax import Call, Name, Node, is_call
from twindsl.language.terms import Term, spline_df
from twindsl.numerics.grouping import quantiles

Values = Mapping[Name, np.ndarray]


@dataclass(frozen=True)
class Factor:
    """One covariate: the names of its columns, and how values become those columns."""

    names: tuple[str, ...]
    encode: Callable[[Values], list[np.ndarray]]
    categorical: bool = False
    note: str = ""


@dataclass(frozen=True)
class Design:
    """For each column its name, its term, and the factors' columns whose product it is."""

    names: tuple[str, ...]
    terms: tuple[Term, ...]
    products: tuple[tuple[tuple[Node, int], ...], ...]
    factors: Mapping[Node, Factor]

    @property
    def notes(self) -> list[str]:
        return [factor.note for factor in self.factors.values() if factor.note]

    def matrix(self, values: Values, size: int) -> np.ndarray:
        """One row for each column of the design, given 1-d values of the covariates."""
        encoded = {node: factor.encode(values) for node, factor in self.factors.items()}
        matrix = np.ones((len(self.names), size))
        for row, product in zip(matrix, self.products, strict=True):
            for node, column in product:
                row *= encoded[node][column]
        return matrix


def twin_values(pairs: Pairs, twin: int) -> Values:
    return {name: variable.values[twin] for name, variable in pairs.covariates.items()}


def learn_design(terms: Sequence[Term], pairs: Pairs) -> Design:
    """As in R, a category loses its first level in a term whose remainder is also in the model.

    The design is taken to stand beside an intercept, whether or not that is one of its terms.
    """
    nodes = dict.fromkeys(node for term in terms for node in term.factors)
    factors = {node: _learn_factor(node, pairs) for node in nodes}
    spanned = {frozenset(), *(frozenset(term.factors) for term in terms)}
    names: list[str] = []
    owners, products = [], []
    for term in terms:
        choices = []
        for node in term.factors:
            rest = frozenset(term.factors) - {node}
            reduced = factors[node].categorical and rest in spanned
            choices.append([(node, i) for i in range(reduced, len(factors[node].names))])
        if len(names) + math.prod(map(len, choices)) > limits.PARAMETERS:
            raise DataError(
                f"with this term the model has more than {limits.PARAMETERS} coefficients",
                "Merge levels, or leave out an interaction.",
                term.effect.span,
            )
        for product in itertools.product(*choices):
            names.append(":".join(factors[node].names[i] for node, i in product) or "1")
            owners.append(term)
            products.append(product)
    return Design(tuple(names), tuple(owners), tuple(products), factors)


def _learn_factor(node: Node, pairs: Pairs) -> Factor:
    if isinstance(node, Name) and pairs.covariates[node].levels is not None:
        return _categorical(pairs.covariates[node], None)
    if isinstance(node, Call) and is_call(node, "factor"):
        bound = arguments.bind(node, "", ["x"], ["ref"])
        return _categorical(pairs.covariates[arguments.column(bound["x"])], bound.get("ref"))
    wrapped = isinstance(node, Call) and node.function.text in ("I", "scale", "spline")
    inner = node.children()[0] if wrapped else node
    for name in inner.names():
        if levels := pairs.covariates[name].levels:
            problem = f"`{name.text}` holds labels ({listing(levels, 3)}), not numbers"
            raise DataError(problem, "Use it by its name alone.", name.span)
    compute = partial(_compute, inner)
    present = pairs.present
    x = compute({name: pairs.covariates[name].values for name in inner.names()})[present]
    if not np.isfinite(x).all():
        raise DataError(
            f"`{node}` has no finite value in {where(pairs.rows[present][~np.isfinite(x)])}",
            "Shift the covariate, or leave those rows out with `subset:`.",
            node.span,
        )
    label = node.text if isinstance(node, Name) else str(node)
    if x.min() == x.max():
        raise DataError(f"`{label}` is {x[0]:g} for every twin", "Remove it.", node.span)
    if not (is_call(node, "scale") or is_call(node, "spline")):
        return Factor((label,), partial(_standardised, compute, 0.0, 1.0))
    counts = (present * pairs.count)[present]
    if isinstance(node, Call) and is_call(node, "spline"):
        return _spline(node, compute, x, counts)
    mean = float(np.average(x, weights=counts))
    sd = math.sqrt(counts @ (x - mean) ** 2 / (counts.sum() - 1))
    note = f"`{label}` has {mean:.6g} taken off and is divided by {sd:.6g}."
    return Factor((label,), partial(_standardised, compute, mean, sd), note=note)


def _compute(expression: Node, values: Values) -> np.ndarray:
    with np.errstate(all="ignore"):
        return evaluate(expression, values.__getitem__, np.float64, NUMPY_FUNCTIONS)


def _standardised(
    compute: Callable[[Values], np.ndarray], mean: float, sd: float, values: Values
) -> list[np.ndarray]:
    return [(compute(values) - mean) / sd]


def _categorical(variable: Variable, reference: Node | None) -> Factor:
    name, coded = variable.name, variable.categorical()
    levels = list(coded.levels or ())
    if len(levels) < 2:
        raise DataError(f"`{name.text}` is `{levels[0]}` for every twin", "Remove it.", name.span)
    stored = np.empty(len(levels))
    stored[coded.values] = variable.values
    order = list(range(len(levels)))
    if reference is not None:
        code = arguments.code(reference)
        numbers = stored if variable.levels is None else np.full(len(levels), np.nan)
        first = [i for i in order if Level(levels[i], numbers[i]).is_code(code)]
        if not first:
            remedy = suggest(str(code), levels, "levels")
            raise DataError(f"`{name.text}` is never {reference}", remedy, reference.span)
        order.insert(0, order.pop(first[0]))
    return Factor(
        tuple(f"{name.text}[{levels[i]}]" for i in order),
        partial(_indicators, name, stored[order]),
        categorical=True,
        note=f"The reference level of `{name.text}` is `{levels[order[0]]}`.",
    )


def _indicators(name: Name, stored: np.ndarray, values: Values) -> list[np.ndarray]:
    return [values[name] == value for value in stored]


def _spline(
    node: Call, compute: Callable[[Values], np.ndarray], x: np.ndarray, counts: np.ndarray
) -> Factor:
    df = spline_df(node)
    knots = quantiles(x, counts, np.linspace(0, 1, df + 1))
    if (np.diff(knots) <= 0).any():
        problem = f"`{node.arguments[0]}` has too few different values for {df} degrees of freedom"
        raise DataError(problem, "Lower `df`.", node.span)
    return Factor(
        tuple(f"spline({node.arguments[0]})[{i}]" for i in range(1, df + 1)),
        partial(_natural_spline, compute, knots),
        note=f"`{node}` is a natural cubic spline with knots at "
        f"{', '.join(f'{knot:.4g}' for knot in knots)}; coefficient i is its rise from the first "
        "knot to knot i + 1.",
    )


def _natural_spline(
    compute: Callable[[Values], np.ndarray], knots: np.ndarray, values: Values
) -> list[np.ndarray]:
    """The splines that are 1 at one knot and 0 at the others, straight beyond the ends."""
    from scipy.interpolate import CubicSpline

    basis = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    x = compute(values)
    inside = np.clip(x, knots[0], knots[-1])
    return list((basis(inside) + basis(inside, 1) * (x - inside)[:, None]).T)
