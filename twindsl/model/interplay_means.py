"""The means of twins who act on each other.

What acts is the co-twin's distance from the mean of the twin's group, at the mean covariates. So
nothing depends on where a scale has its 0, and a twin's mean there is that of other people.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.model.frame import coefficient_keys
from twindsl.model.interplay_moments import Moments
from twindsl.model.situations import Situation
from twindsl.model.trait_model import TraitModel


@dataclass(frozen=True)
class Mean:
    """What contrast adds to the coefficient `key` of the trait at the place `s`, for one kind of
    twin. `centres` has the means of the columns of each trait's design.
    """

    key: Key
    s: int
    person: Situation
    traits: Sequence[TraitModel]
    centres: Sequence[np.ndarray]

    def of_own(self, at: Moments) -> np.ndarray:
        (g, own), (h, other) = at.effects(self.person)
        found = own @ self._coefficients(at, g)
        if self.key.kind is Kind.INTERCEPT:
            found = found - own @ at.onto(g, h) @ (self._centre(at, g) / at.units(h))
            found = found - other @ at.onto(h, g) @ (self._centre(at, h) / at.units(g))
        return self._scaled(at, found) - at.row(self._rows[g][self.s])

    def of_cotwin(self, at: Moments) -> np.ndarray:
        """The effect of the co-twin's covariate."""
        h, other = at.effects(self.person)[1]
        return self._scaled(at, other @ self._coefficients(at, h))

    def _coefficients(self, at: Moments, g: int) -> np.ndarray:
        """A column with each trait's, in its standard deviations."""
        return at.row(self._rows[g])[..., None] / at.units(g)

    def _centre(self, at: Moments, g: int) -> np.ndarray:
        each = zip(self._all_rows[g], self.centres, strict=True)
        return np.stack([at.row(rows) @ centres for rows, centres in each], axis=-1)[..., None]

    def _scaled(self, at: Moments, column: np.ndarray) -> np.ndarray:
        """A liability is in its standard deviation after the contrast."""
        is_liability = self.traits[self.s].frame.margin.has_cases
        unit = 1 / at.sds(self.person) if is_liability else at.units(self.person.group)
        return (column * unit)[..., self.s, 0]

    @cached_property
    def _rows(self) -> np.ndarray:
        """By group and trait."""
        levels = self.traits[0].frame.levels
        return np.array([[self._row(t, self.key, g) for t in self.traits] for g in levels])

    @cached_property
    def _all_rows(self) -> list[list[np.ndarray]]:
        """By group and trait, those of every coefficient."""
        return [
            [
                np.array([self._row(t, key, g) for key in coefficient_keys(t.frame.mean)])
                for t in self.traits
            ]
            for g in self.traits[0].frame.levels
        ]

    def _row(self, trait: TraitModel, key: Key, level: str | None) -> int:
        """-1 if it has none. An intercept is that at the age in the same place, or the oldest."""
        ages = trait.frame.ages if key.kind is Kind.INTERCEPT else ()
        place = self.traits[self.s].frame.ages.index(self.key.age) if self.key.age else -1
        key = replace(key, trait=trait.name, level=level, age=ages[place] if ages else None)
        row = trait.table.place(key)
        return -1 if row is None else int(trait.places[row])
