"""The terms of the pairwise likelihood: two observations of a family, and their weight.

Two observations are followed like two twins with one disease, so the censoring model is fitted to
each set of them as it is to pairs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from twindsl.analyses.study import Study
from twindsl.analyses.weighting import covariate_warnings
from twindsl.censoring.protocol import CENSORED, COMPETING, Weights
from twindsl.common.notices import Notice, warning
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.model.joint.panel import Couples, Panel
from twindsl.model.terms import Observations

# Two diseases may be followed for different times, so each is a stratum of censoring.
_DISEASE = Name("outcome ")


@dataclass(frozen=True)
class Column:
    """One trait. `place` has the two twins and the panel's pairs along its axes, and leads to
    each twin in a flattened array of the study's dyads, or is -1.
    """

    study: Study
    observed: Observations
    place: np.ndarray

    @cached_property
    def present(self) -> np.ndarray:
        return self.place >= 0

    def lined(self, values: np.ndarray) -> np.ndarray:
        """From the study's dyads to the panel's pairs. An absent twin has 0."""
        return values.reshape(*values.shape[:-2], -1)[..., self.place] * self.present


@dataclass(frozen=True)
class CoupleSet:
    """`warnings` are those of their censoring weights."""

    couples: Couples
    observed: Observations
    warnings: Sequence[Notice]


def couple_sets(columns: Sequence[Column], panel: Panel) -> Iterator[CoupleSet]:
    for s, t in combinations_with_replacement(range(len(columns)), 2):
        yield from _couple_set(columns, panel, s, t, within=False)
        if s < t and (s, t) not in panel.exclusive:
            yield from _couple_set(columns, panel, s, t, within=True)


def _couple_set(
    columns: Sequence[Column], panel: Panel, s: int, t: int, within: bool
) -> Iterator[CoupleSet]:
    """None if no family has both."""
    both = columns[s].present & columns[t].present[:: 1 if within else -1]
    first, family = np.nonzero(both[:1] if s == t else both)
    if not len(family):
        return
    twin = np.array([first, first if within else 1 - first])
    members = [
        (columns[i], columns[i].place[whose, family]) for i, whose in zip((s, t), twin, strict=True)
    ]
    y = np.array([column.observed.y.ravel()[places] for column, places in members])
    rows = np.array([column.study.dyads.rows.ravel()[places] for column, places in members])
    whole = np.ones(len(family), dtype=bool)
    places = panel.family[family], panel.relation[family]
    share = None if panel.share is None else panel.share[family]
    dyads = Dyads(panel.families, panel.relations, *places, whole, rows, {}, {}, share=share)
    study, weights = _followed(members, dyads), Weights(np.ones(len(family)))
    if study and study.censoring and study.checks and (age := study.dyads.age):
        weights = study.censoring.weights(age)
        try:
            study.checks.require_known_pairs(weights, age)
        except TwinDSLError as error:
            names = " with ".join(dict.fromkeys(f"`{panel.traits[i].name}`" for i in (s, t)))
            raise type(error)(f"for {names}, {error.problem}", error.remedy, error.span) from None
        dyads = replace(dyads, age=age)
    couples, seen = (
        Couples(s, t, within, dyads, twin, weights, family),
        Observations(dyads, y, weights),
    )
    # The censoring model is not kept: all of them together would take most of a fit's memory.
    warnings = list(_warnings(study, couples, seen, columns)) if study and s != t else []
    yield CoupleSet(couples, seen, warnings)


def _warnings(
    study: Study, couples: Couples, seen: Observations, columns: Sequence[Column]
) -> Iterator[Notice]:
    """Of the weights of two traits together. `study` is that of their follow-up."""
    if study.checks is None or seen.age is None:
        return
    ends = columns[couples.first].study, columns[couples.second].study
    names = [each.trait.name.text for each in ends]
    if study.dyads.whole.any():
        about = " with ".join(names) + (" in one twin" if couples.within else " across twins")
        for each in study.checks.warnings(seen.weights, seen.age):
            yield replace(each, model=about)
    elif couples.within:
        side = int(ends[0].censoring_line is not None)
        name, values = Name(names[side]), np.tile(seen.y[side].astype(float), (2, 1))
        covariates = {name: Variable(name, values), **study.dyads.covariates}
        dyads = replace(study.dyads, covariates=covariates)
        if covariate_warnings(replace(study, dyads=dyads, predictors=(name,)), seen):
            yield warning("follow_up_differs_by_trait", trait=name.text, disease=names[1 - side])


def _followed(members: Sequence[tuple[Column, np.ndarray]], dyads: Dyads) -> Study | None:
    """Beside a trait that is not censored, a disease is followed as in a twin without a co-twin."""
    censored = [member for member in members if member[0].study.censoring_line]
    if not censored:
        return None
    study, both = censored[0][0].study, (censored[0], censored[-1])
    line, age = study.censoring_line, max(column.observed.age or 0.0 for column, _ in both)
    time, ending = np.array([_exits(*member, age) for member in both]).swapaxes(0, 1)
    covariates = {}
    for name in line.columns if line else ():
        values = [c.study.dyads.covariates[name].values.ravel()[places] for c, places in both]
        covariates[name] = replace(study.dyads.covariates[name], values=np.array(values))
    if line and both[0][0] is not both[1][0]:
        names = tuple(column.study.trait.name.text for column, _ in both)
        covariates[_DISEASE] = Variable(_DISEASE, np.indices(time.shape)[0], names)
        line = replace(line, strata=(*line.strata, _DISEASE))
    whole, follow_up = dyads.whole & (len(censored) == 2), {"time": time, "ending": ending}
    dyads = replace(dyads, whole=whole, values=follow_up, covariates=covariates, age=age)
    return Study(study.trait, line, dyads, study.account)


def _exits(column: Column, places: np.ndarray, oldest: float) -> tuple[np.ndarray, np.ndarray]:
    """A disease that is taken at a younger age than the other is known from that age on."""
    follow_up, age = column.study.follow_up, column.observed.age or oldest
    time, ending = follow_up.time.ravel()[places], follow_up.ending.ravel()[places]
    is_over = (age < oldest) & ((time > age) | ((time == age) & (ending == CENSORED)))
    return np.where(is_over, age, time), np.where(is_over, COMPETING, ending)
