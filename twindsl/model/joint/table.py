"""The parameter table of several traits: from parameters to moments and to all that is reported.

The parameters are the locations and then those of the algebra. Whatever the text fixes, ties or
bounds is a restriction on the quantity that it names, so labels mean what the output shows.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.language.joint.spec import JointSpec
from twindsl.language.syntax import Name
from twindsl.language.terms import Modifiers
from twindsl.model.joint.layout import Layout
from twindsl.model.joint.moments import WITHIN, Moments
from twindsl.model.joint.ratios import Ratio, Ratios
from twindsl.numerics.roots import Roots

SHARES = (Kind.SHARE, Kind.HERITABILITY, Kind.SPECIFIC)
COMPONENT_CORRELATIONS = (Kind.COMPONENT_CORRELATION, Kind.SPECIFIC_CORRELATION)


@dataclass(frozen=True)
class Restriction:
    """`low <= Σ factor × ratio <= high`. `key` is the quantity, if it is of one alone."""

    factors: tuple[tuple[Ratio, float], ...]
    low: float
    high: float
    key: Key | None = None

    @staticmethod
    def holding(ratio: Ratio, value: float, key: Key | None = None) -> "Restriction":
        return Restriction(((ratio, 1.0),), value, value, key)

    @property
    def is_equality(self) -> bool:
        return self.low == self.high


class JointTable:
    """The entries are a 1, the locations, the locations in the user's units, and the algebra's.

    direct: for each group and trait, where its own coefficients stand among the parameters.
    quantities: every reported number that is a ratio of entries.
    said: the modifiers of each quantity that the text can name.
    """

    def __init__(self, spec: JointSpec, moments: Moments) -> None:
        spec.require_resemblance()
        self.spec, self.moments, panel = spec, moments, moments.panel
        self.direct, self.locations = moments.locations, moments.location_size
        n = self.locations
        self.layout = layout = Layout(spec.structure, panel.relations, panel.levels, 1 + 2 * n)
        self.size = n + len(layout.places)
        self.roots = Roots(self.size, [block + n for block in layout.blocks])
        self.quantities, self.said = layout.quantities(), dict(layout.said)
        self._origin, self._slopes = np.eye(1, 1 + 2 * n)[0], np.eye(1 + 2 * n, self.size, -1)
        self._slopes[1 + n :] = 0
        for g in range(len(panel.levels)):
            for i in range(len(panel.traits)):
                self._add_location(g, i)

    def entries(self, parameters: np.ndarray) -> np.ndarray:
        own = self.layout.algebra.entries(parameters[self.locations :])
        return np.concatenate([self._origin + self._slopes @ parameters, own])

    def slopes(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries, and a row for each with its gradient."""
        if self.layout.algebra.is_linear:
            origin, slopes = self._linear
            return origin + slopes @ parameters, slopes
        return self._differentiated(parameters)

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ entries`."""
        n, found = self.locations, np.zeros((self.size, self.size))
        found[n:, n:] = self.layout.algebra.curvature(parameters[n:], weights[1 + 2 * n :])
        return found

    @cached_property
    def moment_ratios(self) -> list[Ratio]:
        found = {place: Ratio(1 + place) for place in range(self.locations)}
        for g, relation, i, j in np.ndindex(self.moments.index.shape):
            is_plain = self.moments.panel.is_full or (relation == WITHIN and i == j)
            read = self.layout.covariance if is_plain else self.layout.correlation
            found.setdefault(int(self.moments.index[g, relation, i, j]), read(g, relation, i, j))
        return [found[place] for place in range(self.moments.size)]

    @cached_property
    def units(self) -> list[Restriction]:
        """A liability and a factor have no scale. Nothing reported depends on the one set here."""
        panel, variables = self.moments.panel, self.spec.structure.variables
        measured = [trait.name for trait in panel.traits if trait.is_continuous]
        return [
            Restriction.holding(self.layout.covariance(g, WITHIN, i, i), 1.0)
            for g in range(len(panel.levels))
            for i, variable in enumerate(variables)
            if variable not in measured
        ]

    @cached_property
    def labelled(self) -> dict[Name, list[Key]]:
        found: dict[Name, list[Key]] = defaultdict(list)
        for key, said in self.said.items():
            if said.label and key in self.quantities:
                found[said.label].append(key)
        return dict(found)

    def named(self, label: Name) -> Ratio:
        if label not in self.labelled:
            problem = f"`{label}` labels a correlation or path of a component that is fixed at 0"
            raise label.error(problem, "Remove the one or the other.")
        return self.quantities[self.labelled[label][0]]

    @cached_property
    def restrictions(self) -> list[Restriction]:
        found = [Restriction.holding(ratio, 0.0) for ratio in self.layout.zeros]
        for key, said in self.said.items():
            found += self._restrictions_of(key, said) if key in self.quantities else []
        for first, *others in self.labelled.values():
            for other in others:
                tied = (self.quantities[first], 1.0), (self.quantities[other], -1.0)
                found.append(Restriction(tied, 0.0, 0.0))
        for each in self.spec.constraints:
            factors = tuple((self.named(label), factor) for label, factor in each.factors)
            found.append(
                Restriction(factors, each.value, each.value if each.is_equality else math.inf)
            )
        return found

    def limits(self, key: Key) -> tuple[float, float]:
        """The values that a quantity can take, whatever the text adds."""
        is_lifted = bool(self.layout.lifted)
        if key.kind in SHARES:
            letters = set(key.component or "AD")
            return (
                -math.inf if letters & self.layout.lifted else 0.0,
                math.inf if is_lifted else 1.0,
            )
        if key.kind in COMPONENT_CORRELATIONS and key.component not in self.layout.lifted:
            return -1.0, 1.0
        if key.kind in (Kind.PHENOTYPIC_CORRELATION, Kind.CORRELATION):
            return -1.0, 1.0
        return -math.inf, math.inf

    def shares_under(self, key: Key) -> list[Key]:
        """The shares without which a correlation or a path between components has no meaning."""
        if key.kind not in (*COMPONENT_CORRELATIONS, Kind.PATH) or not key.component:
            return []
        found = []
        for trait in (key.trait, key.other):
            own = Key(Kind.SPECIFIC, key.component, trait, level=key.level)
            is_own = key.kind is Kind.SPECIFIC_CORRELATION and own in self.quantities
            found.append(own if is_own else Key(Kind.SHARE, key.component, trait, level=key.level))
        return found

    def values(self, parameters: np.ndarray) -> dict[Key, float]:
        with np.errstate(all="ignore"):
            return dict(
                zip(self.quantities, self.ratios.values(self.entries(parameters)), strict=True)
            )

    @cached_property
    def ratios(self) -> Ratios:
        return Ratios(list(self.quantities.values()))

    def _restrictions_of(self, key: Key, said: Modifiers) -> Iterator[Restriction]:
        ratio, (least, most) = self.quantities[key], self.limits(key)
        if said.fixed is not None:
            # The layout leaves out a share, a path or a correlation of components that is 0.
            if said.fixed != 0 or not (key.component or key.kind in (Kind.PATH, Kind.LOADING)):
                yield Restriction.holding(ratio, said.fixed, key)
            return
        low = said.lower if said.lower is not None and said.lower > least else -math.inf
        high = said.upper if said.upper is not None and said.upper < most else math.inf
        if key.kind in SHARES and key.component in self.layout.lifted and said.lower is None:
            low = 0.0
        if low > -math.inf or high < math.inf:
            yield Restriction(((ratio, 1.0),), low, high, key)

    def _add_location(self, g: int, i: int) -> None:
        panel, at = self.moments.panel, self.moments.locations[g][i]
        trait, first = panel.traits[i], 1 + self.locations
        self._slopes[np.ix_(first + at.slopes, at.slopes)] = at.unit * at.basis
        self._slopes[first + at.thresholds, at.thresholds] = 1
        self._origin[first + at.slopes[0]] = at.centre
        for key, place in zip(at.keys, at.places, strict=True):
            self.quantities[key] = Ratio(first + place)
        for key, term in zip(at.keys, trait.design.terms, strict=False):
            said = self.said[key] = term.spread(len(panel.levels), "one for each group")[g]
            if trait.design.terms.count(term) > 1 and (said.label or said.fixed):
                problem = (
                    f"`{term.effect}` has several coefficients, which one modifier cannot name"
                )
                raise term.node.error(problem, "Remove it, or give each level a column of its own.")
        if trait.is_continuous:
            variance = self.layout.covariance(g, WITHIN, i, i)._replace(factor=at.unit**2)
            self.quantities[Key(Kind.VARIANCE, trait=trait.name, level=panel.levels[g])] = variance

    def _differentiated(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, own_slopes = self.layout.algebra.slopes(parameters[self.locations :])
        slopes = np.vstack([self._slopes, np.pad(own_slopes, ((0, 0), (self.locations, 0)))])
        return np.concatenate([self._origin + self._slopes @ parameters, own]), slopes

    @cached_property
    def _linear(self) -> tuple[np.ndarray, np.ndarray]:
        return self._differentiated(np.zeros(self.size))
