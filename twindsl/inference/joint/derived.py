"""Quantities of several traits that are no ratios: risks, defined names and Cholesky paths."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import ndtr, ndtri

from twindsl.common.keys import Key, Kind
from twindsl.language import expressions
from twindsl.language.joint.scales import paths_in_own_units
from twindsl.language.meaning import Definition
from twindsl.model.joint.kernels import CoupleLikelihood, Shape
from twindsl.model.joint.moments import Moments
from twindsl.model.joint.ratios import Ratio, Ratios
from twindsl.model.joint.table import JointTable
from twindsl.numerics.grouping import number_rows

Slopes = tuple[np.ndarray, np.ndarray]
_STEP = 1e-6
_FUNCTIONS = {
    "I": np.positive,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "pnorm": ndtr,
    "qnorm": ndtri,
}


@dataclass(frozen=True)
class Derived:
    """`function` gives the values of `keys` and their Jacobian, from the values of `inputs`."""

    keys: list[Key]
    inputs: Ratios
    function: Callable[[np.ndarray], Slopes]

    def __call__(self, entries: np.ndarray, slopes: np.ndarray) -> Slopes:
        values, jacobian = self.function(self.inputs.values(entries))
        return values, jacobian @ self.inputs.jacobian(entries, slopes)


def derived(table: JointTable, cholesky: bool = False) -> list[Derived]:
    found = [*_risks(table), *(_defined(table, each) for each in table.spec.definitions)]
    return [*found, *_cholesky_paths(table)] if cholesky else found


def in_own_units(table: JointTable) -> Iterator[Derived]:
    """The components of each continuous trait, unless a definition has taken their name."""
    taken = {each.name for each in table.spec.definitions}
    for key, share in table.quantities.items():
        variance = table.quantities.get(Key(Kind.VARIANCE, trait=key.trait, level=key.level))
        own = replace(key, kind=Kind.COMPONENT_VARIANCE)
        if key.kind is Kind.SHARE and variance and own.name not in taken:
            yield Derived([own], Ratios([share, variance]), _product)


def _product(given: np.ndarray) -> Slopes:
    return given.prod(keepdims=True), given[None, ::-1]


def _risks(table: JointTable) -> Iterator[Derived]:
    """Each is a mean over the twins' covariates."""
    moments, panel = table.moments, table.moments.panel
    diseases = [i for i, trait in enumerate(panel.traits) if trait.margin.kind == "binary"]
    for g, level in enumerate(panel.levels):
        for i in diseases:
            trait, at = panel.traits[i], moments.locations[g][i]
            used = trait.present & (panel.level == g)
            x, weight = _patterns(trait.covariates, used, panel.counted)
            inputs = Ratios([table.moment_ratios[place] for place in at.slopes])
            key = Key(Kind.RISK, trait=trait.name, level=level)
            yield Derived([key], inputs, partial(_risk, at.basis.T @ x, weight))
        for i, j in combinations_with_replacement(diseases, 2):
            for r in range(len(panel.relations)):
                yield from _concordances(table, moments, g, r, i, j)


def _patterns(covariates: np.ndarray, used: np.ndarray, weight: np.ndarray) -> Slopes:
    """The distinct covariates of the twins in `used`, and the share of the weight that each has."""
    places = np.flatnonzero(used)
    x = covariates.reshape(len(covariates), -1).take(places, axis=1)
    weight = weight.ravel().take(places)
    number, example = number_rows([row for row in x if (row != row[:1]).any()], len(weight))
    return x[:, example], np.bincount(number, weight) / weight.sum()


def _risk(x: np.ndarray, weight: np.ndarray, coefficients: np.ndarray) -> Slopes:
    mean = coefficients @ x
    density = np.exp(-(mean**2) / 2) / np.sqrt(2 * np.pi)
    return np.array([weight @ ndtr(mean)]), (x @ (weight * density))[None]


def _concordances(
    table: JointTable, moments: Moments, g: int, r: int, i: int, j: int
) -> Iterator[Derived]:
    """The risk of one disease given that the co-twin has the other, and its ratio to the risk."""
    panel = moments.panel
    first, second = panel.traits[i], panel.traits[j]
    used = first.present & second.present[::-1] & (panel.level == g) & (panel.relation == r)
    if not used.any():
        return
    covariates = np.vstack([first.covariates, second.covariates[:, ::-1]])
    x, weight = _patterns(covariates, used, np.tile(panel.weight, (2, 1)))
    own, other = moments.locations[g][i], moments.locations[g][j]
    size = len(own.slopes)
    x1, x2 = own.basis.T @ x[:size], other.basis.T @ x[size:]
    kernel = CoupleLikelihood(Shape.HALF_LINE, Shape.HALF_LINE).kernel
    # Each measure is the chance of both, over none, one or both of the two risks.
    powers = np.array([[1, 0, 0], [1, 0, -1], [1, -1, 0], [1, -1, -1]])[
        [0, 1, 3] if i == j else ...
    ]

    def function(given: np.ndarray) -> Slopes:
        b1, b2, rho = given[:size], given[size:-1], given[-1]
        rows = kernel(b1 @ x1, b2 @ x2, np.full(len(weight), rho))
        joint = weight * np.exp(rows[0])
        (p1, d1), (p2, d2) = _risk(x1, weight, b1), _risk(x2, weight, b2)
        chances, slopes = np.array([joint.sum(), *p1, *p2]), np.zeros((3, len(given)))
        slopes[0] = [*x1 @ (joint * rows[1]), *x2 @ (joint * rows[2]), joint @ rows[3]]
        slopes[1, :size], slopes[2, size:-1] = d1, d2
        values = (chances**powers).prod(axis=1)
        return values, values[:, None] * (powers / chances) @ slopes

    key = Key(Kind.CONCORDANCE, trait=first.name, other=second.name if i < j else None)
    key = replace(key, relation=panel.relations[r].name, level=panel.levels[g])
    casewise = replace(key, kind=Kind.CASEWISE)
    mirrored = [replace(casewise, trait=second.name, other=first.name)] if i < j else []
    keys = [key, casewise, *mirrored, replace(key, kind=Kind.RELATIVE_RECURRENCE)]
    places = [*own.slopes, *other.slopes, moments.index[g, 1 + r, i, j]]
    yield Derived(keys, Ratios([table.moment_ratios[place] for place in places]), function)


def _defined(table: JointTable, definition: Definition) -> Derived:
    names = definition.inputs

    def function(given: np.ndarray) -> np.ndarray:
        value: Mapping = dict(zip(names, given, strict=True))
        found = expressions.evaluate(
            definition.expression, value.__getitem__, np.float64, _FUNCTIONS
        )
        return np.array([found])

    raw = paths_in_own_units(table.spec, definition, table.moments.panel.measured)
    inputs = Ratios([(table.in_own_units if x in raw else table.named)(x) for x in names])
    return Derived([Key(Kind.DEFINED, defined=definition.name)], inputs, _differenced(function))


def _cholesky_paths(table: JointTable) -> Iterator[Derived]:
    """Standardised, in the order of declaration: the path to `trait` from the factor of `other`."""
    for level in table.layout.levels:
        for c in (c for c in table.layout.components if c not in table.layout.lifted):
            shares = {v: Key(Kind.SHARE, c, v, level=level) for v in table.spec.names}
            names = [v for v, key in shares.items() if key in table.quantities]
            rows, columns = np.tril_indices(len(names))
            pairs = [(names[i], names[j]) for i, j in zip(rows, columns, strict=True)]
            parts = [Key(Kind.PART, c, w, other=v, level=level) for v, w in pairs]
            inputs: list[Ratio] = [
                table.quantities[shares[v] if v == w else part]
                for (v, w), part in zip(pairs, parts, strict=True)
            ]
            keys = [Key(Kind.CHOLESKY, c, v, other=w, level=level) for v, w in pairs]
            yield Derived(keys, Ratios(inputs), _differenced(_cholesky))


def _cholesky(lower: np.ndarray) -> np.ndarray:
    """From the lower triangle, which may be singular. A factor of no variance has no paths."""
    size = int(np.sqrt(2 * len(lower)))
    left, found = np.zeros((2, size, size))
    left[np.tril_indices(size)] = lower
    for j in range(size):
        if left[j, j] > 1e-8:
            found[j:, j] = left[j:, j] / np.sqrt(left[j, j])
            left -= np.outer(found[:, j], found[:, j])
    return found[np.tril_indices(size)]


def _differenced(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], Slopes]:
    """With central differences. Where the two sides disagree there is no slope, and it is NaN."""

    def with_slopes(given: np.ndarray) -> Slopes:
        values = function(given)
        slopes = np.zeros((len(values), len(given)))
        for i, step in enumerate(np.diag(_STEP * np.maximum(np.abs(given), 1e-3))):
            up, down = function(given + step) - values, values - function(given - step)
            is_smooth = np.abs(up - down) <= 0.01 * np.abs(up + down) + 1e-11 * (1 + np.abs(values))
            slopes[:, i] = np.where(is_smooth, (up + down) / (2 * step[i]), np.nan)
        return values, slopes

    return with_slopes
