"""Follow-up that goes with another trait, as when the heaviest are the first to drop out.

That trait goes with the disease too, so the disease's default censoring model must hold it.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from twindsl.errors import TwinDSLError
from twindsl.families.design import learn_design
from twindsl.families.dyads import Dyads
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec
from twindsl.study.defaults import settled
from twindsl.study.soundness import is_sound
from twindsl.study.trait import TraitStudy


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
            with suppress(TwinDSLError):
                found[i] = _holding(study, others, size)
    return tuple(found)


def of_relative(name: Name) -> Name:
    return Name(f"the relative's {name.text}")


def _holding(study: TraitStudy, others: Sequence[tuple[Dyads, TraitSpec]], size: int) -> TraitStudy:
    """If no model that holds them is sound, the study stays as it was, provided that its weights
    leave them balanced. Otherwise it will be refused.
    """
    balance, person = study.balance(study.oldest_age), study.cohort(study.oldest_age).dyads.person

    def bears(name: Name, values: np.ndarray) -> bool:
        is_new = name not in study.dyads.covariates and np.ptp(values[person]) > 0
        return is_new and balance.bears_on_follow_up(Variable(name, values[person]))

    added, held = {}, {}
    for dyads, spec in others:
        given = ", ".join(each.text for each in spec.covariates())
        name = Name(f"{spec.name.text} given {given}" if given else spec.name.text)
        residual, known = _by_person(dyads, spec, size)
        if bears(name, residual):
            added[name], held[spec.name.text] = residual, name
            if bears(has := Name(f"has {spec.name.text}"), known):
                added[has] = known
    if not added:
        return study

    checked = replace(_with_predictors(study, added), other_traits=held)
    if is_sound(found := settled(checked)):
        return found
    # Relatives who drop out together may do so by the values of both.
    others_own = {of_relative(name): values for name, values in added.items()}
    if is_sound(wider := settled(_with_predictors(checked, others_own, is_turned=True))):
        return wider
    return study if is_sound(checked) else found


def _with_predictors(
    study: TraitStudy, added: Mapping[Name, np.ndarray], is_turned: bool = False
) -> TraitStudy:
    """`added` has each person's values. If it `is_turned`, each gets those of the other."""

    def with_added(dyads: Dyads) -> Dyads:
        person = dyads.person[::-1] if is_turned else dyads.person
        new = {name: Variable(name, values[person]) for name, values in added.items()}
        return replace(dyads, covariates={**dyads.covariates, **new})

    dyads = study.dyads.changed(with_added)
    return replace(study, dyads=dyads, predictors=(*study.predictors, *added))


def _by_person(dyads: Dyads, spec: TraitSpec, size: int) -> np.ndarray:
    """Two rows: what its covariates leave of a trait, or 0 if it is missing; and who has it."""
    design, once, found = learn_design(spec.regression, dyads), dyads.counted, np.zeros((2, size))
    x = np.stack([design.matrix(dyads, twin) for twin in (0, 1)], axis=1)[:, once].T
    y = dyads.values["y"][once]
    found[:, dyads.person[once]] = y - x @ np.linalg.lstsq(x, y)[0], np.ones(len(y))
    return found
