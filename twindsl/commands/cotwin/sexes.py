"""Co-twins of two sexes. Left as they are, they confound the DZ estimate and not the MZ one."""

from dataclasses import replace

import numpy as np

from twindsl.commands.cotwin.plan import cotwin_plan
from twindsl.common.notices import Notice, note
from twindsl.families.assemble import assemble
from twindsl.families.dyads import Dyads
from twindsl.families.sex_column import SEX
from twindsl.families.sexes import sex_of
from twindsl.families.twin_order import OPPOSITE
from twindsl.families.variable import Variable
from twindsl.language.spec import Spec
from twindsl.study.load import as_study, load_roster
from twindsl.study.plan import Plan
from twindsl.study.trait import TraitStudy
from twindsl.tables.options import ReadOptions

_UNKNOWN = "unknown"


def load_cotwins(
    written: Plan, exposure: object, source: object, options: ReadOptions
) -> tuple[TraitStudy, Spec]:
    """The study and its regression. If co-twins differ in sex and no covariate says so, sex becomes
    one. Where only a code of zygosity tells of such pairs, they are left out of the DZ estimate.
    """
    plan = cotwin_plan(written, exposure)
    roster = load_roster(plan.traits[0], source, options, ())
    study = as_study(plan.traits[0], *assemble([roster], one_kind=True)[0])
    dyads, column = study.dyads, sex_of(plan.spec.traits[0], roster.people.twins)
    is_mixed = coded_as_opposite(study)
    if column is not None:
        sex = column.labels[0].take(dyads.person)
        is_mixed = is_mixed | ((sex[0] != sex[1]) & (sex >= 0).all(axis=0))
    if not is_mixed.any() or _is_adjusted(dyads, is_mixed):
        return study, plan.spec
    if column is None:
        notice = note("opposite_sex_left_out", pairs=int(dyads.count @ is_mixed))
        return _told(study, notice), plan.spec
    levels = (*(level.text for level in column.levels), _UNKNOWN)
    variable = Variable(SEX, sex % len(levels), levels).categorical()
    dyads = replace(dyads, covariates={**dyads.covariates, SEX: variable})
    study = _told(replace(study, dyads=dyads), note("adjusted_for_sex"))
    return study, cotwin_plan(written, exposure, [SEX]).spec


def coded_as_opposite(study: TraitStudy) -> np.ndarray:
    """The pairs whose code of zygosity says that they are of two sexes."""
    twin_order, dyads = study.account.twin_order, study.dyads
    assert twin_order is not None
    return (twin_order.take(dyads.person) >= OPPOSITE).any(axis=0) & dyads.whole


def _is_adjusted(dyads: Dyads, is_mixed: np.ndarray) -> bool:
    """Whether a covariate is called sex, or differs between co-twins in just these pairs."""
    return any(
        name.text.casefold() == SEX.text or np.array_equal(np.not_equal(*own.values), is_mixed)
        for name, own in dyads.covariates.items()
    )


def _told(study: TraitStudy, notice: Notice) -> TraitStudy:
    others = (each for each in study.account.notices if each.code != "opposite_sex_as_dz")
    return replace(study, account=replace(study.account, notices=(*others, notice)))
