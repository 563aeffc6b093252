"""Follow-up that goes with another trait, as when the heaviest are the first to drop out.

That trait goes with the disease too, so the disease's default censoring model must hold it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.errors import TwinDSLError
from twindsl.families.design import learn_design
from twindsl.families.dyads import Dyads
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec
from twindsl.study.defaults import not_thin, settled
from twindsl.study.soundness import is_sound
from twindsl.study.trait import TraitStudy

# The numbers of classes that are tried. Classes assume no form of the dependence.
_CLASSES = (6, 4, 3, 2)


def with_other_traits(
    studies: Sequence[TraitStudy], specs: Sequence[TraitSpec]
) -> tuple[TraitStudy, ...]:
    """Each disease's weights allow for the traits that are not censored and bear on follow-up."""
    found, size = (
        list(studies),
        1 + max(int(one.dyads.with_outside().person.max()) for one in studies),
    )
    for i, study in enumerate(studies):
        if study.censoring_line and study.request and not study.request.is_written:
            each = zip(studies, specs, strict=True)
            others = [(one.dyads, spec) for one, spec in each if not one.trait.follow_up]
            with suppress(TwinDSLError):  # The trait's own checks will say what is wrong.
                found[i] = _holding(study, others, size)
    return tuple(found)


def _holding(study: TraitStudy, others: Sequence[tuple[Dyads, TraitSpec]], size: int) -> TraitStudy:
    """If no model that holds them is sound, the study stays as it was, provided that its weights
    leave them balanced. Otherwise it will be refused.
    """
    added, held = {}, []
    for dyads, spec in others:
        given = ", ".join(each.text for each in spec.covariates())
        name = Name(f"{spec.name.text} given {given}" if given else spec.name.text)
        residual = _by_person(dyads, spec, size)
        both_have = np.isfinite(residual)[study.dyads.person].all(axis=0)
        if _bears(study if both_have.all() else study.among(both_have), name, residual):
            added[name] = residual
            held.append(spec.name.text)
    if not added:
        return study
    original, study = study, replace(study, other_traits=tuple(held))
    slopes = [Variable(name, np.nan_to_num(values)) for name, values in added.items()]
    for number in _CLASSES:
        classes = [_in_classes(name, values, number) for name, values in added.items()]
        names, stratified = [each.name for each in classes], _with_predictors(study, classes)
        if number == _CLASSES[-1] or not_thin(stratified, names) == names:
            for each in (_with_predictors(stratified, slopes), stratified):
                if is_sound(found := settled(each)):
                    return found
    return original if is_sound(stratified) else found


def _with_predictors(study: TraitStudy, added: Sequence[Variable]) -> TraitStudy:
    """Those `added` have a value for each person."""

    def with_added(dyads: Dyads) -> Dyads:
        new = {each.name: replace(each, values=each.values[dyads.person]) for each in added}
        return replace(dyads, covariates={**dyads.covariates, **new})

    predictors = (*study.predictors, *(each.name for each in added))
    return replace(study, dyads=study.dyads.changed(with_added), predictors=predictors)


def _bears(study: TraitStudy, name: Name, values: np.ndarray) -> bool:
    """Whether follow-up goes with each person's `values`, which are no covariate yet."""
    if len(study.dyads) and name not in study.dyads.covariates:
        with suppress(TwinDSLError):  # Too few may be left for a censoring model.
            age = study.oldest_age
            own = Variable(name, values[study.cohort(age).dyads.person])
            return bool(np.ptp(own.values)) and study.balance(age).bears_on_follow_up(own)
    return False


def _in_classes(name: Name, values: np.ndarray, number: int) -> Variable:
    """Of about equal size, and one more for those who lack the trait."""
    known = np.unique(values[np.isfinite(values)])
    cuts = np.nanquantile(values, np.arange(1, number) / number) if known[number:].size else known
    ranks = np.where(np.isfinite(values), 1 + np.searchsorted(cuts, values), 0)
    used, places = np.unique(ranks, return_inverse=True)
    levels = tuple(str(rank or "missing") for rank in used)
    return Variable(Name(f"class of {name.text}"), places, levels)


def _by_person(dyads: Dyads, spec: TraitSpec, size: int) -> np.ndarray:
    """What its covariates leave of a trait, or NaN."""
    design, once = learn_design(spec.regression, dyads), dyads.counted
    x = np.stack([design.matrix(dyads, twin) for twin in (0, 1)], axis=1)[:, once].T
    y, found = dyads.values["y"][once], np.full(size, np.nan)
    found[dyads.person[once]] = y - x @ np.linalg.lstsq(x, y)[0]
    return found
