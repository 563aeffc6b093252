"""Which rows of the parameter table, and which moderators, a moderated covariance reads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from twindsl.common.keys import Key, Kind, covariance_across, rg
from twindsl.language.diagram import WHOLE
from twindsl.language.moderation import reached
from twindsl.model.between import Between, unstandardised_path
from twindsl.model.covariance import Inputs
from twindsl.model.frame import ModelFrame
from twindsl.model.linear_predictors import LinearPredictors
from twindsl.model.moderated import Component, Links, Moderated, Route
from twindsl.model.parameters import ParameterTable


class _Input(NamedTuple):
    """A linear predictor: a row, or None, for each group of the first person and of the second. To
    that it adds any `moderated` thing's slopes, times the moderators of the person on one `side`.
    """

    rows: tuple[int | None, ...]
    moderated: Key | None = None
    side: int = 0


class Pathways:
    """A moderated model. `hosts` has the frame with the design of each thing that is moderated."""

    def __init__(
        self, between: Between, table: ParameterTable, frames: Sequence[ModelFrame]
    ) -> None:
        self.between, self.table, self.frames = between, table, frames
        self.hosts = {key: frame for frame in frames for key in frame.moderation}
        self._pairs: dict[tuple[str, str, bool], PairPathways] = {}

    def reaching(self, trait: str) -> list[Key]:
        return [key for key in self.hosts if trait in reached(self.between.diagram, key)]

    def pair(self, first: str, second: str, within: bool = False) -> PairPathways:
        if (first, second, within) not in self._pairs:
            self._pairs[first, second, within] = PairPathways(self, (first, second), within)
        return self._pairs[first, second, within]

    def place(self, key: Key) -> int | None:
        """The keys of a model's only trait do not name it."""
        return self.table.place(key if self.frames[1:] else replace(key, trait=None))

    def slopes(self, moderated: Key, level: str | None) -> list[int | None]:
        columns = self.hosts[moderated].moderation[moderated].columns
        keys = (replace(moderated, term=column, level=level) for column in columns)
        return [self.place(unstandardised_path(k) if k.kind is Kind.PATH else k) for k in keys]


class PairPathways:
    """For two traits in two relatives, or `within` a person. It reads the rows at `places`."""

    def __init__(self, model: Pathways, traits: tuple[str, str], within: bool) -> None:
        self._model, self._traits, self._within = model, traits, within
        self._between, self._levels = model.between, model.between.levels
        self._inputs: dict[_Input, int] = {}
        self.letters = [
            c
            for c in self._between.diagram.components
            if any(self._between.has(c, v) for v in traits)
        ]
        of_paths = any(frame.spec.paths for frame in model.frames)
        self.covariance = Moderated(tuple(map(self._component, self.letters)), of_paths)
        rows = {row for each in self._inputs for row in each.rows}
        for each, level in product(self._inputs, self._levels):
            rows |= set(model.slopes(each.moderated, level) if each.moderated else ())
        self.places = np.array(sorted(row for row in rows if row is not None))

    def inputs(
        self, first: LinearPredictors, second: LinearPredictors, places: np.ndarray
    ) -> Inputs:
        """With a row for each of the parameters at `places`, which include its own."""
        groups, found = (first.groups[0], second.groups[1]), []

        def forms(rows: Sequence[int | None]) -> np.ndarray:
            return 1.0 * (places[:, None] == [-1 if row is None else row for row in rows])

        for rows, moderated, side in self._inputs:
            found.append(forms(rows).take(groups[0] * len(self._levels) + groups[1], axis=1))
            if moderated:
                host, dyads = self._model.hosts[moderated], (first, second)[side].dyads
                columns = host.moderators(moderated, dyads, side)
                for g, level in enumerate(self._levels):
                    own = forms(self._model.slopes(moderated, level))
                    found[-1] += own @ (columns * (groups[side] == g))
        kinship = first.kinship(self.letters)
        kinship = [np.ones(len(each)) for each in kinship] if self._within else kinship
        return found, [*kinship, 1.0 * np.not_equal(*groups)]

    def _component(self, c: str) -> Component:
        """One that is not moderated needs only its totals, which are rows."""
        between, model = self._between, self._model
        is_moderated = any(key.component == c for v in self._traits for key in model.reaching(v))
        sources = [between.diagram.sources(c, v) if is_moderated else set() for v in self._traits]
        names = [
            [v, *(each for each in between.diagram.variables if each in own - {v})]
            for v, own in zip(self._traits, sources, strict=True)
        ]
        within = between.own if is_moderated else between.total
        across = between.own_across if is_moderated else covariance_across

        def shared(v: str, w: str) -> Callable[[int, int], Key]:
            return lambda g, h: (
                within(c, v, w, self._levels[g]) if g == h else across(c, *((v, w), (w, v))[g > h])
            )

        links = [
            (i, j, place)
            for (i, v), (j, w) in product(*map(enumerate, names))
            if (self._within or c != "E") and (place := self._place(shared(v, w))) is not None
        ]
        first, second = (self._route(c, own, side, is_moderated) for side, own in enumerate(names))
        found, frame = Component((first, second), tuple(links)), model.frames[0]
        if frame.is_joint or not frame.crossed or self._within or c == "E":
            return found
        correlation = self._place(lambda g, h: rg(c))
        of_rg = () if correlation is None else (correlation,)
        return found._replace(across=of_rg)

    def _route(self, c: str, names: list[str], side: int, is_moderated: bool) -> Route:
        between, side = self._between, 0 if self._within and len({*self._traits}) == 1 else side
        numbers = {name: i for i, name in enumerate(names)}

        def place(key: Key | None, moderated: Key | None = None) -> int | None:
            def of_person(g: int, h: int) -> Key | None:
                return key and key.within(self._levels[(g, h)[side]])

            return self._place(
                of_person, moderated if moderated in self._model.hosts else None, side
            )

        def paths(kind: str) -> Links:
            found = []
            for each, to, origin in between.diagram.paths if is_moderated else ():
                if each == kind and to in numbers:
                    key = between.path(kind, to, origin, None)
                    own = place(unstandardised_path(key) if kind else key, key)
                    found += [] if own is None else [(numbers[to], numbers[origin], own)]
            return tuple(found)

        entry, is_joint = between.own if is_moderated else between.total, self._model.frames[1:]
        moderators = [
            (numbers[v], own)
            for v in names
            if (own := place(None, Key(Kind.MODERATION, c, v if is_joint else None))) is not None
        ]
        covariances = [
            (numbers[v], numbers[w], own)
            for v, w in combinations_with_replacement(names, 2)
            if (own := place(entry(c, v, w, None))) is not None
        ]
        return Route(paths(WHOLE), paths(c), tuple(moderators), tuple(covariances))

    def _place(
        self, key: Callable[[int, int], Key | None], moderated: Key | None = None, side: int = 0
    ) -> int | None:
        """That of a linear predictor, given its key in every two groups. None if it would be 0."""
        keys = (key(g, g if self._within else h) for g, h in np.ndindex((len(self._levels),) * 2))
        rows = tuple(self._model.place(each) if each else None for each in keys)
        if not moderated and set(rows) == {None}:
            return None
        own = _Input(rows, moderated, side if moderated else 0)
        return self._inputs.setdefault(own, len(self._inputs))
