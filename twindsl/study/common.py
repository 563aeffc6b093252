"""One study for several models, so that their likelihoods can be compared."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from twindsl.errors import ModelError
from twindsl.model.observations import Observations
from twindsl.study.defaults import with_common_censoring
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy

_REMEDY = (
    "Likelihoods are comparable only on the same pairs, outcomes and weights. Give the models the "
    "same declarations and `censoring ~` line, and keep to rows with no missing covariate."
)


def common_study(studies: Mapping[str, Study]) -> Study:
    """With every model's covariates, or an error if the models cannot be compared."""
    (first_name, first), *others = studies.items()
    for name, other in others:
        if other.names != first.names and not (first.only and other.only):
            problem = f"`{first_name}` and `{name}` cannot be compared: their outcomes differ"
            raise ModelError(
                problem, "Give all models the same `outcome:` lines, in the same order."
            )
    each_trait = zip(*(study.loaded for study in studies.values()), strict=True)
    loaded = (
        _merged(with_common_censoring(dict(zip(studies, own, strict=True)))) for own in each_trait
    )
    return replace(first, loaded=tuple(loaded)) if others else first


def _merged(studies: Mapping[str, TraitStudy]) -> TraitStudy:
    (first_name, first), *others = studies.items()
    seen, predictors = first.observations(), first.predictors
    covariates, notices = dict(first.dyads.covariates), list(first.account.notices)
    for name, other in others:
        if fault := _difference(first, seen, other):
            raise ModelError(f"`{first_name}` and `{name}` cannot be compared: {fault}", _REMEDY)
        for column, variable in other.dyads.covariates.items():
            if not np.array_equal(covariates.setdefault(column, variable).values, variable.values):
                problem = f"`{name}` was fitted to other values of `{column}` than another model"
                raise ModelError(problem, "Fit them to the same data.")
        predictors += other.predictors
        notices += [n for n in other.account.notices if n.is_warning and n not in notices]
    # Those that were read for a model of assortment know more of how the same pairs are related.
    known = max((each.dyads for each in studies.values()), key=lambda x: bool(x.relations[0].chain))
    dyads = replace(known, covariates=covariates)
    if outside := [one.dyads.outside for one in studies.values() if one.dyads.outside is not None]:
        if not all(np.array_equal(each.rows, outside[0].rows) for each in outside):
            raise ModelError("the models cannot be compared: they use different pairs", _REMEDY)
        covariates = {name: x for each in outside for name, x in each.covariates.items()}
        dyads = replace(dyads, outside=replace(outside[0], covariates=covariates))
    account = replace(first.account, notices=tuple(notices))
    return replace(first, dyads=dyads, account=account, predictors=tuple(dict.fromkeys(predictors)))


def _difference(first: TraitStudy, seen: list[Observations], other: TraitStudy) -> str | None:
    a, b = first.dyads, other.dyads
    if not (np.array_equal(a.rows, b.rows) and np.array_equal(a.relation, b.relation)):
        return f"they use different pairs ({len(a):,} and {len(b):,})"
    observed = other.observations()
    if type(first.trait) is not type(other.trait) or len(seen) != len(observed):
        return "their outcomes differ"
    for own, theirs in zip(seen, observed, strict=True):
        if not np.array_equal(own.dyads.rows, theirs.dyads.rows):
            return "different pairs are old enough for them"
        if not np.array_equal(own.y, theirs.y):
            return "their outcomes differ"
        weights = own.dyads.weight * own.weights.values
        if not np.allclose(weights, theirs.dyads.weight * theirs.weights.values, rtol=1e-9):
            return "their weights differ"
    return None
