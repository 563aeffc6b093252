"""The parameter table: a row for each parameter, and the restrictions between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from twindsl.common.keys import INTERPLAY, Key, Kind, covariance_across, excess, share
from twindsl.errors import ModelError, Span
from twindsl.families.relations import Relation, across_groups
from twindsl.language.components import COMPONENTS
from twindsl.language.terms import Modifiers
from twindsl.model.algebra import Algebra
from twindsl.model.space import Restriction, Space, hypothesis
from twindsl.numerics.newton import Region

_ZERO = 1e-12
_E = Kind.SHARE, "E"
# The parameters of the mean, and those of the correlation in a pair.
COEFFICIENTS = (Kind.INTERCEPT, Kind.SLOPE)
RESEMBLANCE = (Kind.SHARE, Kind.CORRELATION, Kind.GENETIC_CORRELATION, *INTERPLAY)
OF_ONSET = (Kind.ONSET_THRESHOLD, Kind.ONSET_ORDER)
OF_MARGINS = (*COEFFICIENTS, Kind.THRESHOLD, Kind.LOG_VARIANCE, *OF_ONSET)
GENETIC = {share("A"): 1.0, share("D"): 1.0}


@dataclass(frozen=True)
class Parameter:
    """`given` is what the text says; `start`, `lower` and `upper` have the defaults filled in.

    An intercept, a threshold or a log variance with a relation is an offset: the amount by which
    that of some twins exceeds the others'. If a model is fitted in the trait's own units, its
    shares need not sum to 1, and their unit is a log variance that is fixed.
    """

    key: Key
    start: float
    lower: float = -np.inf
    upper: float = np.inf
    given: Modifiers = field(default_factory=Modifiers)
    span: Span | None = None

    @property
    def name(self) -> str:
        key = self.key
        if key.kind is Kind.CORRELATION:
            return f"r{key.relation}"
        return f"{key.name}, offset of {key.relation}" if key.relation else key.name

    def __str__(self) -> str:
        place = (replace(self.key, relation=None) if self.key.relation else self.key).place
        return f"{self.name} ({place})" if place else self.name


@dataclass(frozen=True)
class ParameterTable:
    """A linear form is an array with a factor for each row. `names` holds the form of each name
    that the model text may use in an expression. `semidefinite` and `algebra` are as in `Space`.
    """

    rows: tuple[Parameter, ...]
    equalities: tuple[Restriction, ...] = ()
    inequalities: tuple[Restriction, ...] = ()
    names: Mapping[str, np.ndarray] = field(default_factory=dict)
    semidefinite: tuple[np.ndarray, ...] = ()
    algebra: Algebra | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def restricted(
        self, equalities: Sequence[Restriction], inequalities: Sequence[Restriction] = ()
    ) -> ParameterTable:
        return replace(
            self,
            equalities=(*self.equalities, *equalities),
            inequalities=(*self.inequalities, *inequalities),
        )

    @cached_property
    def derived(self) -> list[int]:
        """The rows that follow from the others along paths."""
        return self.algebra.derived.tolist() if self.algebra else []

    def is_curved(self, restriction: Restriction) -> bool:
        return bool(restriction.function or (self.algebra and restriction.form[self.derived].any()))

    @cached_property
    def correlation_matrices(self) -> tuple[np.ndarray, ...]:
        """Those among the `semidefinite`. One row, which is fixed at 1, is all their diagonal."""
        return tuple(each for each in self.semidefinite if len(set(each.diagonal())) == 1)

    @cached_property
    def rg(self) -> int | None:
        """The row of the only trait's correlation across two groups: `rg`, or `rc` in its place."""
        own = (i for i in self.select(Kind.GENETIC_CORRELATION) if self.rows[i].key.trait is None)
        return next(own, None)

    @cached_property
    def _places(self) -> dict[Key, int]:
        return {row.key: i for i, row in enumerate(self.rows)}

    @cached_property
    def ends(self) -> list[np.ndarray]:
        """The lower ends of the parameters' ranges, and the upper ones. A share E ends at 1 too."""
        ends = [
            (row.lower, row.upper, 1.0 if (row.key.kind, row.key.component) == _E else np.inf)
            for row in self.rows
        ]
        return [np.array(each) for each in zip(*ends, strict=True) if any(map(math.isfinite, each))]

    def place(self, key: Key) -> int | None:
        """The row of the group's own parameter, or else of the shared one."""
        place = self._places.get(key)
        return (
            self._places.get(key.within(None)) if place is None and key.level is not None else place
        )

    def select(self, *kinds: Kind, component: str | None = None) -> list[int]:
        """The rows of these kinds, in every group; if a component is given, only its own."""
        keys = enumerate(row.key for row in self.rows)
        return [i for i, key in keys if key.kind in kinds and component in (None, key.component)]

    def form(self, factors: Mapping[Key, float], level: str | None = None) -> np.ndarray:
        """A linear combination of one group's parameters. Those not in the model count as 0."""
        form = np.zeros(len(self.rows))
        for key, factor in factors.items():
            if (place := self.place(key.within(level))) is not None:
                form[place] += factor
        return form

    def unit(self, key: Key) -> np.ndarray:
        """The form of one parameter."""
        form = np.zeros(len(self.rows))
        if (place := self.place(key)) is not None:
            form[place] = 1.0
        return form

    def correlation(self, relation: Relation, level: str | None = None) -> np.ndarray:
        """The form of a relation's correlation. It is shared, so nobody may write to it."""
        if (relation, level) not in self._correlations:
            factors = {share(name): part for name, part in relation.kinship.items() if part}
            factors[Key(Kind.CORRELATION, relation=relation.name)] = 1.0
            factors[excess(Key(Kind.CORRELATION), relation.name)] = 1.0
            self._correlations[relation, level] = self.form(factors, level)
        return self._correlations[relation, level]

    def correlation_across(
        self, relation: Relation, first: str | None = None, second: str | None = None
    ) -> np.ndarray:
        """The same for such relatives in two groups, unless it needs the roots of shares. The table
        of several traits must be told the one in the first group, and the one in the second.
        """
        factors = {covariance_across(c, first, second): x for c, x in relation.kinship.items()}
        free = Key(Kind.CORRELATION, trait=first, relation=across_groups(relation).name)
        free = replace(free, other=None if second == first else second)
        return self.form(factors | {free: 1.0, excess(free, str(free.relation)): 1.0})

    @cached_property
    def _correlations(self) -> dict[tuple[Relation, str | None], np.ndarray]:
        return {}

    def total(self, level: str | None = None) -> np.ndarray:
        """The sum of one group's shares."""
        return self.form({share(component): 1.0 for component in COMPONENTS}, level)

    def behind(self, key: Key) -> list[Parameter]:
        """The parameter that an estimate is, or those whose sum the heritability is; else none."""
        genetic = {replace(each, trait=key.trait): 1.0 for each in GENETIC}
        form = self.form(genetic, key.level) if key.kind is Kind.HERITABILITY else self.unit(key)
        return [self.rows[i] for i in np.flatnonzero(form)]

    @cached_property
    def free(self) -> tuple[list[int], Space]:
        """The rows that linear equalities leave free, and the space with their values as theta."""
        size, solved = len(self.rows), {i: np.eye(1, len(self) + 1, i)[0] for i in self.derived}
        for equality in (each for each in self.equalities if not self.is_curved(each)):
            solved = self._eliminated(solved, equality)
        matrices, redundant = [], {each.redundant for each in self.equalities}
        for places in self.semidefinite:
            solved, places = self._without_copies(solved, places)
            # A variance of 0 takes its covariances with it.
            is_zero = [i in solved and np.count_nonzero(solved[i]) == 1 for i in places.diagonal()]
            for i in places[np.flatnonzero(is_zero)].ravel():
                solved = self._eliminated(solved, hypothesis(np.eye(1, size, i)[0]))
            is_redundant = [i in redundant for i in places.diagonal()]
            kept = ~np.logical_or(is_zero, is_redundant)
            matrices += [places[kept][:, kept]] if kept.any() else []

        free = [i for i in range(size) if i not in solved]
        origin, basis = np.zeros(size), np.eye(size)[:, free]
        for place, equation in solved.items():
            origin[place], basis[place] = -equation[-1], -equation[free]

        linear = [each for each in self.inequalities if not self.is_curved(each)]
        forms = np.array([r.form for r in linear]).reshape(-1, size)
        normals, floors = forms @ basis, [r.value for r in linear] - forms @ origin
        moves = np.abs(normals).max(axis=1, initial=0) > _ZERO
        if (broken := ~moves & (floors > 1e-9)).any():
            raise contradiction(linear[broken.argmax()])
        region, kept = Region(normals[moves], floors[moves]), compress(linear, moves)
        equal, unequal = (
            tuple(filter(self.is_curved, x)) for x in (self.equalities, self.inequalities)
        )
        more = equal, unequal, tuple(matrices), self.algebra
        return free, Space(origin + 0.0, basis + 0.0, region, tuple(kept), *more)

    def _without_copies(
        self, solved: dict[int, np.ndarray], places: np.ndarray
    ) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """In a matrix of correlations, two variables that are held at ±1 correlate alike with all
        others. One of them is then left out, so that the matrix need not be singular.
        """

        def constant(row: int) -> float:
            is_known = row in solved and np.count_nonzero(np.abs(solved[row][:-1]) > _ZERO) == 1
            return -solved[row][-1] if is_known else math.nan

        for i, j in combinations(range(len(places)), 2):
            sign = constant(places[i, j])
            if constant(places[i, i]) == constant(places[j, j]) == 1 and abs(abs(sign) - 1) < _ZERO:
                unit, text = np.eye(len(self)), "a correlation of 1 or -1"
                for form in unit[places[j]] - round(sign) * unit[places[i]]:
                    solved = self._eliminated(solved, Restriction(form, 0.0, text))
                return self._without_copies(solved, np.delete(np.delete(places, j, 0), j, 1))
        return solved, places[:0, :0] if len(places) == constant(places[0, 0]) == 1 else places

    def _eliminated(
        self, solved: dict[int, np.ndarray], equality: Restriction
    ) -> dict[int, np.ndarray]:
        """Gauss-Jordan: `solved` has an equation for each row that is no longer free."""
        equation = np.append(equality.form, -equality.value)
        for place in [place for place in solved if equation[place]]:
            equation = equation - equation[place] * solved[place]
        present = np.flatnonzero(np.abs(equation[:-1]) > _ZERO).tolist()
        if not present:
            if abs(equation[-1]) > 1e-9:
                raise contradiction(equality)
            return solved
        # Those with priors stay free where possible, as does E, which the data fix best.
        pivot = min(present, key=lambda i: (self.rows[i].given.prior is not None, i))
        equation = equation / equation[pivot]
        return {i: x - x[pivot] * equation for i, x in solved.items()} | {pivot: equation}

    def feasible(self, wanted: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The free parameters' values that come closest to `wanted` within the linear restrictions.

        `units` has the size of a large change in each parameter.
        """
        free, space = self.free
        gap = np.delete(space.origin + space.basis @ wanted[free] - wanted, self.derived)
        is_met = np.abs(gap).max(initial=0) <= _ZERO
        if not free or (is_met and space.linear.slack(wanted[free]).min(initial=0) >= 0):
            return wanted[free]
        scaled = space.moved(wanted[free], np.diag(units[free]))
        given = np.array([1e4 if row.given.start is not None else 1.0 for row in self.rows])
        weighted = scaled.basis.T * given / units**2
        zero = np.zeros(len(free))
        move = scaled.linear.step(
            zero, weighted @ (wanted - scaled.origin), weighted @ scaled.basis
        )
        if move is None or scaled.linear.slack(move).min(initial=0) < -1e-9:
            written = [r for r in (*self.equalities, *self.inequalities) if r.span]
            problem = "no values meet all the bounds, fixed values and constraints together"
            remedy = "The shares must sum to 1, and E must stay above 0. Loosen one of them."
            raise ModelError(problem, remedy, written[-1].span if written else None)
        return (scaled.origin + scaled.basis @ move)[free]


def contradiction(restriction: Restriction) -> ModelError:
    problem = f"{restriction.text} cannot hold together with the other fixed values and constraints"
    remedy = "The shares must sum to 1, and E must stay above 0. Remove one of them."
    return ModelError(problem, remedy, restriction.span)


def row_of(key: Key, span: Span | None, given: Modifiers, start: float) -> Parameter:
    lowest = 0.0 if key.kind is Kind.SHARE and key.component != "E" else -np.inf
    return Parameter(
        key,
        next(value for value in (given.fixed, given.start, start) if value is not None),
        lowest if given.lower is None else given.lower,
        np.inf if given.upper is None else given.upper,
        given,
        span,
    )


def usual_share(component: str, components: int) -> float:
    return 0.5 if component == "E" else 0.5 / max(components - 1, 1)


def usual_correlation(relation: Relation) -> float:
    """0.5 for MZ and 0.3 for DZ twins, and possible in any family."""
    return round(0.4 * relation.additive + 0.1 * relation.shared, 9)
