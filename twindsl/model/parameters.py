"""The parameter table: a row for each parameter, and the linear restrictions between them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

import numpy as np

from twindsl.common.keys import Key, Kind, share
from twindsl.errors import ModelError, Span
from twindsl.families.relations import Relation
from twindsl.language.meaning import COMPONENTS
from twindsl.language.terms import Modifiers
from twindsl.numerics.newton import Region

_ZERO = 1e-12
# The parameters of the mean, and those of the correlation in a pair.
COEFFICIENTS = (Kind.INTERCEPT, Kind.SLOPE)
RESEMBLANCE = (Kind.SHARE, Kind.CORRELATION, Kind.GENETIC_CORRELATION)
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


@dataclass(frozen=True, eq=False)
class Restriction:
    """`form @ parameters` equals `value`, or is at least that.

    A `limit` is no bound of the model, and only keeps the likelihood defined: an estimate that
    reaches one is not reported. The model itself goes on for at least `beyond` past it.
    """

    form: np.ndarray
    value: float
    text: str
    span: Span | None = None
    limit: bool = False
    beyond: float = 0.0


def hypothesis(form: np.ndarray, value: float = 0.0) -> Restriction:
    """An equality that a test adds to those of the model text."""
    return Restriction(form, value, "the hypothesis")


@dataclass(frozen=True)
class Space:
    """The parameters `origin + basis @ theta`, for theta in `region`. Each row of the region comes
    from the restriction at the same place in `inequalities`.
    """

    origin: np.ndarray
    basis: np.ndarray
    region: Region
    inequalities: tuple[Restriction, ...]

    def parameters(self, theta: np.ndarray) -> np.ndarray:
        return self.origin + self.basis @ theta

    def moved(self, theta: np.ndarray, change: np.ndarray) -> Space:
        """The same parameters, as `theta + change @ new`."""
        normals = self.region.normals @ change
        lengths = np.sqrt(np.vecdot(normals, normals))
        region = Region(normals / lengths[:, None], -self.region.slack(theta) / lengths)
        return Space(self.parameters(theta), self.basis @ change, region, self.inequalities)

    def restricted(self, more: Sequence[Restriction]) -> Space:
        """The same coordinates, under more inequalities."""
        forms = np.reshape([r.form for r in more], (len(more), len(self.origin)))
        floors = np.array([r.value for r in more]) - forms @ self.origin
        lengths = np.linalg.norm(forms @ self.basis, axis=1)
        region = Region(
            np.vstack([self.region.normals, forms @ self.basis / lengths[:, None]]),
            np.append(self.region.floors, floors / lengths),
        )
        return replace(self, region=region, inequalities=(*self.inequalities, *more))

    def without(self, lifted: Sequence[Restriction]) -> Space:
        """The same coordinates, with some of the inequalities lifted."""
        kept = [i for i, restriction in enumerate(self.inequalities) if restriction not in lifted]
        region = Region(self.region.normals[kept], self.region.floors[kept])
        return Space(self.origin, self.basis, region, tuple(self.inequalities[i] for i in kept))

    def directions(self, rows: Sequence[int]) -> np.ndarray:
        """The gradient in theta of each of these parameters that can move, at length 1."""
        gradients = self.basis[list(rows)]
        lengths = np.linalg.norm(gradients, axis=1)
        return gradients[lengths > 0] / lengths[lengths > 0, None]

    def with_values(self, theta: np.ndarray, values: Mapping[int, float]) -> np.ndarray:
        """The theta nearest to `theta` at which some parameters have these values, as far as the
        restrictions let them.
        """
        movable = [row for row in values if self.basis[row].any()]
        if not movable:
            return theta
        change = np.array([values[row] for row in movable]) - self.parameters(theta)[movable]
        change /= np.linalg.norm(self.basis[movable], axis=1)
        moved = self.region.nearest(theta + np.linalg.lstsq(self.directions(movable), change)[0])
        return theta if moved is None else moved


@dataclass(frozen=True)
class ParameterTable:
    """A linear form is an array with a factor for each row. `names` holds the form of each name
    that the model text may use in an expression.
    """

    rows: tuple[Parameter, ...]
    equalities: tuple[Restriction, ...] = ()
    inequalities: tuple[Restriction, ...] = ()
    names: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def with_restrictions(
        self,
        equalities: Sequence[Restriction],
        inequalities: Sequence[Restriction],
        names: Mapping[str, np.ndarray],
    ) -> ParameterTable:
        """The same rows, with what has been worked out of them alone."""
        found = ParameterTable(self.rows, tuple(equalities), tuple(inequalities), names)
        vars(found).update(_places=self._places, _correlations=self._correlations)
        return found

    @cached_property
    def _places(self) -> dict[Key, int]:
        return {row.key: i for i, row in enumerate(self.rows)}

    @cached_property
    def ends(self) -> list[np.ndarray]:
        """The lower ends of the parameters' ranges, and the upper ones. A share E ends at 1 too."""
        ends = [
            (row.lower, row.upper, 1.0 if row.key.within(None) == share("E") else np.inf)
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
            self._correlations[relation, level] = self.form(factors, level)
        return self._correlations[relation, level]

    @cached_property
    def _correlations(self) -> dict[tuple[Relation, str | None], np.ndarray]:
        return {}

    def total(self, level: str | None = None) -> np.ndarray:
        """The sum of one group's shares."""
        return self.form({share(component): 1.0 for component in COMPONENTS}, level)

    def behind(self, key: Key) -> list[Parameter]:
        """The parameter that an estimate is, or those whose sum the heritability is; else none."""
        form = self.form(GENETIC, key.level) if key.kind is Kind.HERITABILITY else self.unit(key)
        return [self.rows[i] for i in np.flatnonzero(form)]

    @cached_property
    def free(self) -> tuple[list[int], Space]:
        """The rows that the equalities leave free, and the space with their values as theta."""
        size = len(self.rows)
        solved: dict[int, np.ndarray] = {}
        for equality in self.equalities:
            equation = np.append(equality.form, -equality.value)
            for place, known in solved.items():
                equation = equation - equation[place] * known
            present = np.flatnonzero(np.abs(equation[:-1]) > _ZERO).tolist()
            if not present:
                if abs(equation[-1]) > 1e-9:
                    raise _contradiction(equality)
                continue
            # Those with priors stay free where possible, as does E, which the data fix best.
            pivot = min(present, key=lambda i: (self.rows[i].given.prior is not None, i))
            equation = equation / equation[pivot]
            solved = {place: known - known[pivot] * equation for place, known in solved.items()}
            solved[pivot] = equation
        free = [i for i in range(size) if i not in solved]
        origin, basis = np.zeros(size), np.eye(size)[:, free]
        for place, equation in solved.items():
            origin[place], basis[place] = -equation[-1], -equation[free]
        forms = np.array([r.form for r in self.inequalities]).reshape(-1, size)
        normals, floors = forms @ basis, [r.value for r in self.inequalities] - forms @ origin
        moves = np.abs(normals).max(axis=1, initial=0) > _ZERO
        if (broken := ~moves & (floors > 1e-9)).any():
            raise _contradiction(self.inequalities[broken.argmax()])
        region, kept = Region(normals[moves], floors[moves]), compress(self.inequalities, moves)
        return free, Space(origin + 0.0, basis + 0.0, region, tuple(kept))

    def feasible(self, wanted: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The free parameters' values that come closest to `wanted` within all restrictions.

        `units` has the size of a large change in each parameter.
        """
        free, space = self.free
        is_met = np.abs(space.parameters(wanted[free]) - wanted).max(initial=0) <= _ZERO
        if not free or (is_met and space.region.slack(wanted[free]).min(initial=0) >= 0):
            return wanted[free]
        scaled = space.moved(wanted[free], np.diag(units[free]))
        given = np.array([1e4 if row.given.start is not None else 1.0 for row in self.rows])
        pull = scaled.basis.T * given / units**2
        zero = np.zeros(len(free))
        move = scaled.region.step(zero, pull @ (wanted - scaled.origin), pull @ scaled.basis)
        if move is None or scaled.region.slack(move).min(initial=0) < -1e-9:
            written = [r for r in (*self.equalities, *self.inequalities) if r.span]
            problem = "no values meet all the bounds, fixed values and constraints together"
            remedy = "The shares must sum to 1, and E must stay above 0. Loosen one of them."
            raise ModelError(problem, remedy, written[-1].span if written else None)
        return scaled.parameters(move)[free]


def _contradiction(restriction: Restriction) -> ModelError:
    problem = f"{restriction.text} cannot hold together with the other fixed values and constraints"
    remedy = "The shares must sum to 1, and E must stay above 0. Remove one of them."
    return ModelError(problem, remedy, restriction.span)
