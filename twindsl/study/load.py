"""From a table to a study."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd

from twindsl.errors import DataError
from twindsl.families.assemble import Account, assemble
from twindsl.families.dyads import Dyads, Families
from twindsl.families.roster import Roster, columns_needed, read_columns, read_roster
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.study import relatives
from twindsl.study.circular import require_outcomes_apart
from twindsl.study.defaults import settled
from twindsl.study.dropout import with_other_traits
from twindsl.study.onset import OnsetStudy
from twindsl.study.plan import Plan, TraitPlan
from twindsl.study.selection import about
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy
from twindsl.tables.options import ReadOptions

# A column of dates with more values than this is of the people, and not of their registers.
_REGISTERS = 30


def load_study(
    plan: Plan, source: object, options: ReadOptions, also: Sequence[Name] = ()
) -> Study:
    """The table is read once. `also` names covariates to read beyond the plan's own."""
    first, *others = plan.traits

    def naming(name: Name) -> AbstractContextManager[None]:
        return about(name) if others else nullcontext()

    if others:
        names = [
            n for p in plan.traits for n in columns_needed(p.spec, p.trait, [*p.covariates, *also])
        ]
        measured = [name for each in plan.traits for name in each.trait.columns]
        source = read_columns(first.spec, names, measured, source, options)
    rosters = []
    for each in plan.traits:
        with naming(each.spec.name):
            rosters.append(load_roster(each, source, options, also))
    require_outcomes_apart([each.trait for each in plan.traits], rosters)
    found = assemble(rosters, not plan.spec.shares, lambda roster: naming(roster.spec.name))
    if len({dyads.relations for dyads, _ in found}) > 1:
        problem = "some traits are of MZ or DZ pairs alone, and others are not"
        raise DataError(problem, "Keep to one zygosity with `subset:`, or leave a trait out.")
    every = [dyads for dyads, _ in found]
    if others and not (first.spec.relatives.beyond_twins or first.spec.relatives.family):
        every = _in_common_families(every)
    parts = zip(plan.traits, every, found, strict=True)
    studies = tuple(as_study(p, dyads, account) for p, dyads, (_, account) in parts)
    return Study(plan.spec, with_other_traits(studies, plan.spec.traits) if others else studies)


def _in_common_families(every: Sequence[Dyads]) -> list[Dyads]:
    """Each trait has numbered its own pairs as families."""
    whole = [dyads.with_outside() for dyads in every]
    numbers = np.unique(np.concatenate([dyads.number for dyads in whole]))
    count, sampling = np.zeros((2, len(numbers)))
    for dyads in whole:
        own = np.searchsorted(numbers, dyads.number)
        count[own], sampling[own] = dyads.count, dyads.sampling
    families = Families(count, sampling)

    def renumbered(dyads: Dyads) -> Dyads:
        return replace(dyads, families=families, family=np.searchsorted(numbers, dyads.number))

    return [dyads.changed(renumbered) for dyads in every]


def load_roster(
    plan: TraitPlan, source: object, options: ReadOptions, also: Sequence[Name]
) -> Roster:
    wanted = list(dict.fromkeys([*plan.covariates, *also]))
    dates = [
        n for n in (plan.request.dates if plan.request else ()) if n not in plan.spec.predictors()
    ]
    covariates = [name for name in wanted if name not in dates]
    roster = read_roster(plan.spec, plan.trait, covariates, source, options)
    of_registers = {
        name: each
        for name in dates
        if len((each := _as_levels(roster, name)).levels or ()) <= _REGISTERS or name in wanted
    }
    return replace(roster, variables={**roster.variables, **of_registers}) if dates else roster


def _as_levels(roster: Roster, name: Name) -> Variable:
    """A column of dates."""
    codes, dates = pd.factorize(roster.people.twins.column(name).values)
    levels = tuple(map(str, dates.date if isinstance(dates, pd.DatetimeIndex) else dates))
    return Variable(name, np.maximum(codes, 0), levels)


def as_study(plan: TraitPlan, dyads: Dyads, account: Account) -> TraitStudy:
    relatives.require_sound(plan.spec, plan.censoring, dyads)
    notices = (*account.notices, *relatives.family_warnings(dyads))
    if request := plan.request:
        line, default = (
            relatives.by_kind(each, plan.spec, dyads) for each in (request.line, request.default)
        )
        dates = tuple(name for name in request.dates if name in dyads.covariates)
        request = replace(request, line=line, default=default or request.default, dates=dates)
    account, predictors = replace(account, notices=notices), plan.spec.predictors()
    study = TraitStudy(plan.trait, None, dyads, account, predictors, request=request)
    return OnsetStudy.of(study) if request and plan.spec.by_onset else settled(study)
