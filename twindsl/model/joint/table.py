"""The parameter table of several traits: from parameters to moments and to all that is reported.

The parameters are the direct effects and then those of the algebra. Whatever the text fixes, ties
or bounds is a restriction on the quantity that it names, so labels mean what the output shows.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.language.joint.spec import Spec
from twindsl.language.syntax import Name
from twindsl.language.terms import Modifiers
from twindsl.model.joint.layout import Layout
from twindsl.model.joint.means import Means, direct_locations, own_columns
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
    """The entries are those of the `means`, and then the algebra's.

    direct: for each group and trait, where its own coefficients stand among the parameters.
    quantities: every reported number that is a ratio of entries.
    said: the modifiers of each quantity that the text can name.
    """

    def __init__(self, spec: Spec, moments: Moments) -> None:
        spec.require_resemblance()
        self.spec, self.moments, panel = spec, moments, moments.panel
        self.direct = direct_locations(spec, moments)
        self.locations = n = sum(len(at.keys) for own in self.direct for at in own)
        offset = 1 + moments.location_size + n
        self.layout = layout = Layout(spec.structure, panel.relations, panel.levels, offset)
        self.means = Means(spec, moments, self.direct, layout)
        self.size = n + len(layout.places)
        self.roots = Roots(self.size, [block + n for block in layout.blocks])
        self.quantities, self.said = layout.quantities(), dict(layout.said)
        for g in range(len(panel.levels)):
            for i in range(len(panel.traits)):
                self._add_location(g, i)

    def entries(self, parameters: np.ndarray) -> np.ndarray:
        own = self.layout.algebra.entries(parameters[self.locations :])
        entries = np.concatenate([np.ones(self.layout.offset), own])
        entries[: self.layout.offset] = self.means.matrix(entries) @ self._given(parameters)
        return entries

    def slopes(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries, and a row for each with its gradient."""
        if self.layout.algebra.is_linear:
            origin, slopes = self._linear
            return origin + slopes @ parameters, slopes
        return self._differentiated(parameters)

    def curvature(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The Hessian of `weights @ entries`."""
        n, found = self.locations, np.zeros((self.size, self.size))
        if not self.means.is_linear:
            at, effects = self.slopes(parameters), self.means.effects
            crossed = self.means.crossed(weights)
            found[:n] = crossed[1:] @ effects.jacobian(*at)
            bend, further = effects.curvature(*at, self._given(parameters) @ crossed)
            found, weights = found + found.T + bend, weights + further
        of_algebra = weights[self.layout.offset :]
        found[n:, n:] += self.layout.algebra.curvature(parameters[n:], of_algebra)
        return found

    @cached_property
    def moment_ratios(self) -> list[Ratio]:
        found = {place: Ratio(1 + place) for place in range(self.moments.location_size)}
        for g, relation, i, j in np.ndindex(self.moments.index.shape):
            is_plain = self.moments.panel.is_full or (relation == WITHIN and i == j)
            read = self.layout.covariance if is_plain else self.layout.correlation
            found.setdefault(int(self.moments.index[g, relation, i, j]), read(g, relation, i, j))
        return [found[place] for place in range(self.moments.size)]

    @cached_property
    def units(self) -> list[Restriction]:
        """A liability and a factor have no scale. Nothing reported depends on the one set here."""
        panel, variables = self.moments.panel, self.spec.structure.variables
        return [
            Restriction.holding(self.layout.covariance(g, WITHIN, i, i), 1.0)
            for g in range(len(panel.levels))
            for i, variable in enumerate(variables)
            if variable not in panel.measured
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

    def in_own_units(self, label: Name) -> Ratio:
        """A path or a loading, with each continuous trait in the units that it was measured in."""
        self.named(label)
        key, names = self.labelled[label][0], self.spec.structure.variables
        g, ends = self.layout.levels.index(key.level), (key.trait, key.other)
        to, origin = map(names.index, ends if key.kind is Kind.PATH else ends[::-1])
        each = enumerate(zip(self.moments.panel.traits, self.direct[g], strict=True))
        units = {i: at.unit for i, (trait, at) in each if trait.is_continuous}
        ratio = self.layout.effect(g, 2 * self.layout.algebra.sources, to, origin, units)
        return ratio._replace(factor=units.get(to, 1.0) / units.get(origin, 1.0))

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
        panel, at = self.moments.panel, self.direct[g][i]
        trait, terms = panel.traits[i], self.spec.traits[i].regression
        for key, place in zip(at.keys, at.places, strict=True):
            self.quantities[key] = Ratio(self.means.first_direct + place)
        # Models that share a panel may differ in what they say of its covariates.
        written = {term.effect: term for term in terms}
        columns = own_columns(trait.design, self.spec.direct[i])
        owners = [written[trait.design.terms[column].effect] for column in columns]
        for key, term in zip(at.keys, owners, strict=False):
            said = self.said[key] = term.spread(len(panel.levels), "one for each group")[g]
            if owners.count(term) > 1 and (said.label or said.fixed):
                problem = (
                    f"`{term.effect}` has several coefficients, which one modifier cannot name"
                )
                raise term.node.error(problem, "Remove it, or give each level a column of its own.")
        if trait.is_continuous:
            variance = self.layout.covariance(g, WITHIN, i, i)._replace(factor=at.unit**2)
            self.quantities[Key(Kind.VARIANCE, trait=trait.name, level=panel.levels[g])] = variance

    def _given(self, parameters: np.ndarray) -> np.ndarray:
        return np.append(1.0, parameters[: self.locations])

    def _differentiated(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n, offset, means = self.locations, self.layout.offset, self.means
        own, own_slopes = self.layout.algebra.slopes(parameters[n:])
        entries, given = np.concatenate([np.ones(offset), own]), self._given(parameters)
        slopes, matrix = np.zeros((len(entries), self.size)), means.matrix(entries)
        slopes[offset:, n:] = own_slopes
        if not means.is_linear:
            slopes[:offset] = means.by_effect(given) @ means.effects.jacobian(entries, slopes)
        entries[:offset], slopes[:offset, :n] = matrix @ given, matrix[:, 1:]
        return entries, slopes

    @cached_property
    def _linear(self) -> tuple[np.ndarray, np.ndarray]:
        return self._differentiated(np.zeros(self.size))
