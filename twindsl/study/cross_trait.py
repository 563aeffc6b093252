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

from twindsl.censoring.protocol import CENSORED, COMPETING, Weights
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.model.joint.panel import Couples, Panel
from twindsl.model.terms import Observations
from twindsl.study.defaults import settled
from twindsl.study.trait import TraitStudy

# Two diseases may be followed for different times, so each is a stratum of censoring.
_DISEASE = Name("outcome ")


@dataclass(frozen=True)
class Column:
    """One trait. `place` has the two twins and the panel's pairs along its axes, and leads to
    each twin in a flattened array of the study's dyads, or is -1.
    """

    study: TraitStudy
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
    couples: Couples
    observed: Observations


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
    study, weights = (
        _followed(members, dyads, _residual(columns, panel, (s, t), twin, family)),
        None,
    )
    if study:
        try:
            weights = study.observe().weights
        except TwinDSLError as error:
            names = " with ".join(dict.fromkeys(f"`{panel.traits[i].name}`" for i in (s, t)))
            raise type(error)(f"for {names}, {error.problem}", error.remedy, error.span) from None
        dyads = replace(dyads, age=study.oldest_age)
    # The censoring model is not kept: all of them together would take most of a fit's memory.
    weights = weights or Weights(np.ones(len(family)))
    couples = Couples(s, t, within, dyads, twin, weights, family)
    yield CoupleSet(couples, Observations(dyads, y, weights))


def _residual(
    columns: Sequence[Column],
    panel: Panel,
    traits: tuple[int, int],
    twin: np.ndarray,
    pairs: np.ndarray,
) -> list[Variable]:
    """Beside a disease, what its covariates leave of a trait that is not censored. If follow-up
    goes with that, weights that ignored it would bias the two traits' correlation.
    """
    is_censored = [columns[i].study.censoring_line is not None for i in traits]
    if is_censored[0] == is_censored[1]:
        return []
    side = is_censored.index(False)
    trait = panel.traits[traits[side]]
    y, x = trait.y[twin[side], pairs], trait.covariates[:, twin[side], pairs].T
    if x.shape[1] > 1:
        y = y - x @ np.linalg.lstsq(x, y)[0]
    return [Variable(Name(trait.name), np.tile(y, (2, 1)))]


def _followed(
    members: Sequence[tuple[Column, np.ndarray]], dyads: Dyads, others: Sequence[Variable]
) -> TraitStudy | None:
    """Beside a trait that is not censored, a disease is followed as in a twin without a co-twin.
    The censoring model allows for the covariates of both diseases, and for the `others`.
    """
    censored = [member for member in members if member[0].study.censoring_line]
    if not censored:
        return None
    both = (censored[0], censored[-1])
    studies = [column.study for column, _ in both]
    age = max(column.observed.age or 0.0 for column, _ in both)
    time, ending = np.array([_exits(*member, age) for member in both]).swapaxes(0, 1)
    covariates = {each.name: each for each in others}
    for name in {name: None for study in studies for name in study.dyads.covariates}:
        # A covariate of only one of the diseases is that twin's, and stands for both.
        own = [(c.study.dyads.covariates.get(name), places) for c, places in both]
        known = [(variable, places) for variable, places in own if variable]
        values = [variable.values.ravel()[places] for variable, places in (known[0], known[-1])]
        covariates[name] = replace(known[0][0], values=np.array(values))
    if are_two := both[0][0] is not both[1][0]:
        names = tuple(study.trait.name.text for study in studies)
        covariates[_DISEASE] = Variable(_DISEASE, np.indices(time.shape)[0], names)
    whole, follow_up = dyads.whole & (len(censored) == 2), {"time": time, "ending": ending}
    dyads = replace(dyads, whole=whole, values=follow_up, covariates=covariates, age=age)
    study = replace(studies[0], dyads=dyads, by=(age,), unreached=())
    if not (are_two or others) or study.request is None:
        return replace(study, predictors=(), request=None)
    request = replace(study.request, by=(age,))
    if are_two and request.line:
        line, default = (
            replace(each, strata=(*each.strata, _DISEASE))
            for each in (request.line, request.default)
        )
        request = replace(request, line=line, default=default)
    predictors = [*studies[0].predictors, *studies[1].predictors, *(each.name for each in others)]
    return settled(replace(study, request=request, predictors=tuple(dict.fromkeys(predictors))))


def _exits(column: Column, places: np.ndarray, oldest: float) -> tuple[np.ndarray, np.ndarray]:
    """A disease that is taken at a younger age than the other is known from that age on."""
    follow_up, age = column.study.follow_up, column.observed.age or oldest
    time, ending = follow_up.time.ravel()[places], follow_up.ending.ravel()[places]
    is_over = (age < oldest) & ((time > age) | ((time == age) & (ending == CENSORED)))
    return np.where(is_over, age, time), np.where(is_over, COMPETING, ending)
