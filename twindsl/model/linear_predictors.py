"""One trait's means, margins and correlations in some dyads, as linear forms of its table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from twindsl.common.keys import Key, excess
from twindsl.families.dyads import Dyads
from twindsl.model.contrast import from_cotwin, of_cotwins
from twindsl.model.frame import ModelFrame, coefficient_keys
from twindsl.model.margins.onset import threshold
from twindsl.model.parameters import ParameterTable
from twindsl.model.situations import (
    TWINSHIPS,
    Situation,
    further_places,
)


@dataclass(frozen=True)
class LinearPredictors:
    """Matrices with a row for each parameter and a column for each dyad. The parameters times such
    a matrix give each dyad's value. `twin` is 0 or 1.
    """

    frame: ModelFrame
    table: ParameterTable
    dyads: Dyads

    @cached_property
    def groups(self) -> np.ndarray:
        return self.frame.groups(self.dyads)

    @cached_property
    def means(self) -> tuple[np.ndarray, ...]:
        design = self.frame.mean
        keys = coefficient_keys(design, trait=self.frame.spec.name.text)
        keys = [key if key.term else key.by(self.frame.age_of(self.dyads)) for key in keys]
        means = [self._linear(keys, design.matrix(self.dyads, 0), 0)] * 2
        if not all(np.array_equal(*each) for each in self.frame.twin_values(self.dyads)):
            means[1] = self._linear(keys, design.matrix(self.dyads, 1), 1)
        if self.frame.spec.is_acted_on:
            cotwins = of_cotwins(self.dyads, self.frame.spec.of_cotwin)
            for twin, (dyads, is_own) in product((0, 1), ((self.dyads, True), (cotwins, False))):
                columns = design.matrix(dyads, twin)
                means[twin] = means[twin] + self._excess(keys, columns, twin, is_own)
        if 1 in self.frame.thresholds.designs:
            means = [mean - self._threshold_shift(1, twin) for twin, mean in enumerate(means)]
        if self.frame.means_apart:
            means = [mean + self._offsets(keys[0], twin) for twin, mean in enumerate(means)]
        return tuple(means)

    @property
    def correlation(self) -> np.ndarray:
        """The correlation of each dyad, as if both people were in the first one's group."""
        levels, relations = self.frame.levels, self.dyads.relations
        forms = [self.table.correlation(each, level) for level in levels for each in relations]
        return np.array(forms).T.take(len(relations) * self.groups[0] + self.dyads.relation, 1)

    @property
    def correlation_across(self) -> np.ndarray:
        """The correlation that each dyad has if it spans the groups."""
        forms = [self.table.correlation_across(each) for each in self.dyads.relations]
        return np.array(forms).T.take(self.dyads.relation, axis=1)

    @property
    def may_cross(self) -> bool:
        """Whether the model has dyads that span two groups."""
        return self.frame.crossed

    @property
    def crossed(self) -> np.ndarray:
        return self.groups[0] != self.groups[1]

    def kinship(self, components: Sequence[str]) -> list[np.ndarray]:
        """Not linear predictors, but data: each dyad's kinship in each of these components."""
        relations, place = self.dyads.relations, self.dyads.relation
        return [np.array([each.kinship[c] for each in relations])[place] for c in components]

    def parameter(self, key: Key, twin: int) -> np.ndarray:
        """The parameter of the twin's own group."""
        forms = [self.table.unit(key.within(level)) for level in self.frame.levels]
        return np.array(forms).T.take(self.groups[twin], axis=1)

    def of_margin(self, key: Key, twin: int) -> np.ndarray:
        """A threshold or a log variance."""
        found = self.parameter(key, twin)
        if self.frame.spec.is_acted_on:
            found += self._excess([key], np.ones((1, len(self.dyads))), twin)
        if self.frame.thresholds.designs and key.number:
            found += self._threshold_shift(key.number, twin) - self._threshold_shift(1, twin)
        return found + self._offsets(key, twin) if self.frame.apart else found

    def _threshold_shift(self, number: int, twin: int) -> np.ndarray | float:
        """What a threshold's own covariates add to it."""
        if not (keys := self.frame.thresholds.keys(number)):
            return 0.0
        columns = self.frame.thresholds.designs[number].matrix(self.dyads, twin)
        found = self._linear(keys, columns, twin)
        return found + self._excess(keys, columns, twin) if self.frame.spec.is_acted_on else found

    def onset_threshold(self, number: np.ndarray, twin: int) -> np.ndarray:
        """That of the twin's own group with each dyad's `number`, or 0 where there is none."""
        frame, size = self.frame, int(number.max(initial=0)) + 1
        keys = [
            threshold(frame.spec.name.text, k).by(frame.age_of(self.dyads)) for k in range(size)
        ]
        forms = [self.table.unit(key.within(level)) for level in frame.levels for key in keys]
        found = np.array(forms).T.take(size * self.groups[twin] + number, axis=1)
        if frame.spec.is_acted_on:
            found += self._excess(keys, np.arange(size)[:, None] == number, twin)
        return found

    def total(self, twin: int) -> np.ndarray:
        """The sum of the shares of the twin's own group."""
        forms = [self.table.total(level) for level in self.frame.levels]
        return np.array(forms).T.take(self.groups[twin], axis=1)

    @cached_property
    def _members(self) -> np.ndarray:
        return np.array([self.frame.members(cell, self.dyads) for cell in self.frame.apart])

    def _offsets(self, key: Key, twin: int) -> np.ndarray:
        forms = [self.table.unit(cell.offset(key)) for cell in self.frame.apart]
        return np.array(forms).T @ self._members[:, twin]

    def _excess(
        self, keys: Sequence[Key], columns: np.ndarray, twin: int, is_own: bool = True
    ) -> np.ndarray:
        """What contrast adds to these parameters, each times its column: the twin's own, or else
        the co-twin's.
        """
        matrix, codes = np.zeros((len(self.table), len(self.dyads))), self.situations[twin]
        for code in np.unique(codes).tolist():
            person = Situation.of(code)
            if twins := TWINSHIPS[person.twinship]:
                for key, column in zip(keys, columns * (codes == code), strict=True):
                    own = excess(key, twins.name, self.frame.levels[person.group])
                    if (row := self.table.place(own if is_own else from_cotwin(own))) is not None:
                        matrix[row] += column
        return matrix

    @cached_property
    def situations(self) -> np.ndarray:
        return self.frame.situations(self.dyads)

    @property
    def further_correlation(self) -> np.ndarray | float:
        """What the two people's situations add to the correlation of their relation."""
        if not self.frame.has_situations:
            return 0.0
        places = further_places(self.table.place, self.dyads, self.situations)
        return 1.0 * (np.arange(len(self.table))[:, None] == places)

    def moderator(self, moderated: Key, twin: int) -> np.ndarray:
        """A component's slopes times the twin's centred moderators."""
        columns = self.frame.moderators(moderated, self.dyads, twin)
        return self._linear(self.frame.slope_keys(moderated), columns, twin)

    def _linear(self, keys: Sequence[Key], columns: np.ndarray, twin: int) -> np.ndarray:
        matrix = np.zeros((len(self.table), len(self.dyads)))
        for key, column in zip(keys, columns, strict=True):
            if (shared := self.table.place(key)) is not None:
                matrix[shared] = column
                continue
            for i, level in enumerate(self.frame.levels):
                matrix[self.table.place(key.within(level))] = column * (self.groups[twin] == i)
        return matrix
