"""Two observations of different traits in a family, and their censoring weight.

Two observations are followed like two twins with one disease, so the censoring model is fitted to
each set of them as it is to pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twindsl.censoring.protocol import CENSORED, COMPETING, Weights
from twindsl.censoring.window import Window
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.entry import enter_together
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.model.observations import CrossTrait, Observations
from twindsl.study import late_terms
from twindsl.study.columns import Measured, TraitColumn
from twindsl.study.defaults import settled
from twindsl.study.onset import with_onsets
from twindsl.study.trait import TraitStudy

# Two diseases may be followed for different times, so each is a stratum of censoring.
_DISEASE = Name("outcome ")


def cross_trait(
    both: tuple[int, int],
    within: bool,
    columns: Sequence[TraitColumn],
    traits: Sequence[Measured],
    pairs: Dyads,
    term_weight: np.ndarray,
    is_checked: bool,
) -> tuple[CrossTrait, Window | None] | None:
    """Of the traits at two places, `within` a person or across a pair, with what a short window
    may do to their weights. None if nobody has them.
    """
    own = [columns[i] for i in both]
    first, pair = np.nonzero(own[0].present & own[1].present[:: 1 if within else -1])
    twin = np.array([first, first if within else 1 - first])
    enters = _enter_together(own, twin, pair)
    twin, pair = twin[:, enters], pair[enters]
    if not len(pair):
        return None
    members = [(column, column.place[i, pair]) for column, i in zip(own, twin, strict=True)]
    y = np.array([column.observed.y.ravel()[places] for column, places in members])
    rows = np.array([column.study.dyads.rows.ravel()[places] for column, places in members])
    dyads = replace(pairs.take(pair), whole=np.ones(len(pair), dtype=bool), rows=rows, origin=None)
    weights, window = Weights(np.ones(len(pair))), None
    # The censoring model is not kept: all of them together would take most of a fit's memory.
    if study := _followed(members, dyads, _residual(own, [traits[i] for i in both], twin, pair)):
        try:
            weights = (study.observe if is_checked else study.weigh)(study.oldest_age).weights
            if is_checked and study.follow_up.entry is not None:
                window = late_terms.checked(study, [column.study for column in own])
        except TwinDSLError as error:
            names = " with ".join(f"`{traits[i].name}`" for i in both)
            raise type(error)(f"for {names}, {error.problem}", error.remedy, error.span) from None
        dyads = replace(dyads, age=study.oldest_age)
    sides = [(column.study, column.observed.age, places) for column, places in members]
    observed = with_onsets(Observations(dyads, y, weights, term_weight[pair]), sides)
    return CrossTrait(both, within, np.array([places for _, places in members]), observed), window


def _enter_together(
    columns: Sequence[TraitColumn], twin: np.ndarray, pair: np.ndarray
) -> np.ndarray | slice:
    """A trait that is not censored is at risk at every age."""
    values = [column.study.dyads.values for column in columns]
    if not any("entry" in each for each in values):
        return slice(None)
    time, entry = np.full(twin.shape, np.inf), np.zeros(twin.shape)
    for side, (column, own) in enumerate(zip(columns, values, strict=True)):
        for key, found in (("time", time), ("entry", entry)):
            if key in own:
                found[side] = own[key].ravel()[column.place[twin[side], pair]]
    return enter_together(time, entry)


def _residual(
    columns: Sequence[TraitColumn], traits: Sequence[Measured], twin: np.ndarray, pair: np.ndarray
) -> list[Variable]:
    """Beside a disease, what its covariates leave of a trait that is not censored. If follow-up
    goes with that, weights that ignored it would bias the two traits' correlation.
    """
    is_censored = [column.study.censoring_line is not None for column in columns]
    if is_censored[0] == is_censored[1]:
        return []
    side = is_censored.index(False)
    name = traits[side].name
    if name in columns[1 - side].study.other_traits:  # Then it has that of the same person.
        if np.array_equal(*twin):
            return []
        name = f"the relative's {name}"
    y, x = traits[side].y[twin[side], pair], traits[side].covariates[:, twin[side], pair].T
    if x.shape[1] > 1:
        y = y - x @ np.linalg.lstsq(x, y)[0]
    return [Variable(Name(name), np.tile(y, (2, 1)))]


def _followed(
    members: Sequence[tuple[TraitColumn, np.ndarray]], dyads: Dyads, others: Sequence[Variable]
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
    follow_up = _follow_up(both, age)
    covariates = {each.name: each for each in others}
    for name in {name: None for study in studies for name in study.dyads.covariates}:
        # A covariate of only one of the diseases is that twin's, and stands for both.
        own = [(c.study.dyads.covariates.get(name), places) for c, places in both]
        known = [(variable, places) for variable, places in own if variable]
        values = [variable.values.ravel()[places] for variable, places in (known[0], known[-1])]
        covariates[name] = replace(known[0][0], values=np.array(values))
    if are_two := both[0][0] is not both[1][0]:
        names = tuple(study.trait.name.text for study in studies)
        covariates[_DISEASE] = Variable(_DISEASE, np.indices((2, len(dyads)))[0], names)
    whole = dyads.whole & (len(censored) == 2)
    dyads = replace(dyads, whole=whole, values=follow_up, covariates=covariates, age=age)
    study = replace(studies[0], dyads=dyads, by=(age,), unreached=())
    if study.request is None:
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


def _follow_up(both: Sequence[tuple[TraitColumn, np.ndarray]], age: float) -> dict[str, np.ndarray]:
    """Under delayed entry both diseases are followed to the older of their ages, since pairs that
    enter after the younger still tell of the other disease.
    """
    values = [(column.study.dyads.values, places) for column, places in both]
    if all(column.study.follow_up.entry is None for column, _ in both):
        time, ending = np.array([_exits(*member, age) for member in both]).swapaxes(0, 1)
        return {"time": time, "ending": ending}
    return {
        key: np.array([own[key].ravel()[at] if key in own else 0.0 * at for own, at in values])
        for key in ("time", "ending", "entry")
    }


def _exits(column: TraitColumn, places: np.ndarray, oldest: float) -> tuple[np.ndarray, np.ndarray]:
    """A disease that is taken at a younger age than the other is known from that age on."""
    follow_up, age = column.study.follow_up, column.observed.age or oldest
    time, ending = follow_up.time.ravel()[places], follow_up.ending.ravel()[places]
    is_over = (age < oldest) & ((time > age) | ((time == age) & (ending == CENSORED)))
    return np.where(is_over, age, time), np.where(is_over, COMPETING, ending)
