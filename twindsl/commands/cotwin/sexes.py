"""Relatives of two sexes. Left as they are, they confound every estimate but the MZ one."""

from dataclasses import replace

import numpy as np

from twindsl.common.notices import Notice, note
from twindsl.families.dyads import Dyads
from twindsl.families.sex_column import SEX
from twindsl.families.sexes import sex_of
from twindsl.families.twin_order import OPPOSITE
from twindsl.families.twins import Twins
from twindsl.families.variable import Variable
from twindsl.language.trait import TraitSpec
from twindsl.study.trait import TraitStudy

_UNKNOWN = "unknown"


def allowing_for_sex(
    study: TraitStudy, spec: TraitSpec, twins: Twins
) -> tuple[TraitStudy, np.ndarray, bool]:
    """The study, the pairs that cannot be compared, and whether sex has become a covariate.

    It does if relatives differ in it and no covariate says so. Where only a code of zygosity tells
    of such pairs, they are not compared.
    """
    dyads, column = study.dyads, sex_of(spec, twins)
    is_mixed, nobody = _coded_as_opposite(study), np.zeros(len(dyads), dtype=bool)
    if column is not None:
        sex = column.labels[0].take(dyads.person)
        is_mixed = is_mixed | ((sex[0] != sex[1]) & (sex >= 0).all(axis=0))
    if not is_mixed.any() or _is_adjusted(dyads, is_mixed):
        return study, nobody, False
    if column is None:
        notice = note("opposite_sex_left_out", pairs=int(dyads.count @ is_mixed))
        return _told(study, notice), is_mixed, False
    levels = (*(level.text for level in column.levels), _UNKNOWN)
    variable = Variable(SEX, sex % len(levels), levels).categorical()
    dyads = replace(dyads, covariates={**dyads.covariates, SEX: variable})
    return _told(replace(study, dyads=dyads), note("adjusted_for_sex")), nobody, True


def _coded_as_opposite(study: TraitStudy) -> np.ndarray:
    """The twin pairs whose code of zygosity says that they are of two sexes."""
    twin_order, dyads = study.account.twin_order, study.dyads
    assert twin_order is not None
    are_twins = np.array([each.twin > 0 for each in dyads.relations])[dyads.relation]
    return (twin_order.take(dyads.person) >= OPPOSITE).any(axis=0) & dyads.whole & are_twins


def _is_adjusted(dyads: Dyads, is_mixed: np.ndarray) -> bool:
    """Whether a covariate is called sex, or differs between co-twins in just these pairs."""
    return any(
        name.text.casefold() == SEX.text or np.array_equal(np.not_equal(*own.values), is_mixed)
        for name, own in dyads.covariates.items()
    )


def _told(study: TraitStudy, notice: Notice) -> TraitStudy:
    others = (each for each in study.account.notices if each.code != "opposite_sex_as_dz")
    return replace(study, account=replace(study.account, notices=(*others, notice)))
