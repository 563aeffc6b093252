"""Covariates of an ordinal trait's thresholds, and the bounds that keep those in order.

A twin with the covariates x passes the threshold j if μ plus a standard normal is above
t_j + x'γ_j, where t_1 = 0. The likelihood counts from the first threshold, so x'γ_1 is taken from μ
and from all the others.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.families.design import Design, learn_design
from twindsl.families.dyads import Dyads
from twindsl.language.thresholds import number_of
from twindsl.language.trait import TraitSpec
from twindsl.numerics.grouping import number_rows

# With more patterns of covariates than this, only those furthest out in so many directions count.
_DIRECTIONS = 128


@dataclass(frozen=True)
class ThresholdCovariates:
    """`designs` has that of each threshold with covariates, by its number. `outermost` has for each
    group the people at the edges of those covariates: where their thresholds are in order, so are
    everybody's between them.
    """

    trait: str = ""
    designs: Mapping[int, Design] = field(default_factory=dict)
    outermost: Mapping[int, tuple[Dyads, np.ndarray]] = field(default_factory=dict)

    @staticmethod
    def of(spec: TraitSpec, dyads: Dyads, groups: np.ndarray) -> ThresholdCovariates:
        """`groups` has each twin's place among the groups."""
        each = ((number_of(name), terms[1:]) for name, terms in spec.thresholds)
        designs = {j: learn_design(terms, dyads) for j, terms in each if terms}
        if not designs:
            return ThresholdCovariates()
        x, outermost = np.vstack([_columns(design, dyads) for design in designs.values()]), {}
        for g in np.unique(groups):
            people = np.flatnonzero(dyads.present & (groups == g))
            twin, dyad = np.divmod(people[_outermost(x[:, people])], len(dyads))
            outermost[int(g)] = dyads.take(dyad), twin
        return ThresholdCovariates(spec.name.text, designs, outermost)

    def keys(self, number: int) -> list[Key]:
        columns = self.designs[number].columns if number in self.designs else ()
        return [Key(Kind.THRESHOLD, trait=self.trait, term=x, number=number) for x in columns]

    def gaps(self, number: int, group: int) -> Iterator[dict[Key, float]]:
        """For each outermost person of a group, the factors of the slopes in the distance of a
        threshold from the one below it. None if neither has covariates.
        """
        signs = {j: sign for j, sign in ((number, 1), (number - 1, -1)) if j in self.designs}
        if signs:
            dyads, twin = self.outermost[group]
            x = np.vstack([sign * _columns(self.designs[j], dyads) for j, sign in signs.items()])
            x = x[:, twin * len(dyads) + np.arange(len(dyads))]
            keys = [key for j in signs for key in self.keys(j)]
            yield from (dict(zip(keys, x[:, i], strict=True)) for i in _outermost(x))


def _columns(design: Design, dyads: Dyads) -> np.ndarray:
    """With a column for each of the flattened twins."""
    return np.hstack([design.matrix(dyads, twin) for twin in (0, 1)])


def _outermost(x: np.ndarray) -> np.ndarray:
    """The columns that are extreme in some direction, once the rows are made uncorrelated. They
    are the corners of the convex hull, or with several measured covariates most of them.
    """
    distinct = number_rows(x, x.shape[1])[1]
    if len(distinct) <= 2 * len(x) + 2:
        return distinct
    x = x[:, distinct] - x[:, distinct].mean(axis=1, keepdims=True)
    _, sizes, rows = np.linalg.svd(x / np.fmax(x.std(axis=1, keepdims=True), 1e-300), False)
    rows = rows[sizes > 1e-8 * sizes[0]]
    directions = np.random.default_rng(0).normal(size=(_DIRECTIONS, len(rows)))
    along = (each @ rows for each in directions)
    return distinct[np.unique([(each.argmin(), each.argmax()) for each in along])]
