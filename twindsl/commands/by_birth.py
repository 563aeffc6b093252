"""The shares adjusted for the year of birth, beside those of a weighted fit.

Relatives are born close together, so a trend in the risk passes for shared environment.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from twindsl.commands.fit import fit_study
from twindsl.common.keys import COMPONENT_KINDS, Kind
from twindsl.common.notices import note, quoted
from twindsl.common.settings import Settings
from twindsl.descriptive.disclosure import withholding
from twindsl.descriptive.summaries import estimate_rows
from twindsl.errors import TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.families.variable import Variable
from twindsl.language.spec import Spec, is_censoring, resolve
from twindsl.language.syntax import Name, Statement
from twindsl.records.single import FitRecord
from twindsl.study.onset import OnsetStudy
from twindsl.study.remedies import birth_term
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy

_BIRTH = Name("year of birth")
_SHOWN = (*COMPONENT_KINDS, Kind.CORRELATION, Kind.COMPONENT_CORRELATION)
_Record = TypeVar("_Record", bound=FitRecord)


def beside_adjusted(
    record: _Record, study: Study, spec: Spec, settings: Settings, hide_below: int | None
) -> _Record:
    """With those of the same model by onset, if the risk differs by birth and it lacks that."""
    censored = [one for one in study.loaded if one.request]
    terms = [birth_term(one) for one in censored]
    if not (record.converged and all(terms) and any(map(_has_trend, censored))):
        return record
    lines = [s for s in spec.statements if not is_censoring(s)]
    lines += [Statement(Name("liability"), ":", Name("onset"))]
    lines += [Statement(one.trait.name, "~", _BIRTH) for one in censored]
    quick = replace(
        settings, intervals="wald" if settings.intervals == "wald" else "profile", at={}
    )
    try:
        adjusted = resolve(lines)
        study = Study(adjusted, tuple(_by_onset(x) if x.request else x for x in study.loaded))
        if withholding(study, [adjusted], hide_below):
            return record
        found = fit_study(study, adjusted, quick).estimates
    except TwinDSLError as error:
        told = note("not_adjusted_for_birth", problem=quoted(error.problem))
        return replace(record, notices=[*record.notices, told])
    rows = estimate_rows(each for each in found if each.key.kind in _SHOWN and not each.key.along)
    written = [f"`{one.trait.name} ~ {term}`" for one, term in zip(censored, terms, strict=True)]
    told = note("adjusted_for_birth", lines=["`liability: onset`", *written])
    return replace(record, adjusted=rows, notices=[*record.notices, told])


def _has_trend(study: TraitStudy) -> bool:
    trend = None if study.by_calendar else study.trend(study.oldest_age)
    if not (trend and trend.matters):
        return False
    born, own = _decades(study.dyads)[0], (study.variable(n).values[0] for n in study.predictors)
    return not any(np.ptp(x) and abs(np.corrcoef(x, born)[0, 1]) > 0.8 for x in own)


def _decades(dyads: Dyads) -> np.ndarray:
    return dyads.values.get("born", -dyads.values["until"]) / 10


def _by_onset(study: TraitStudy) -> OnsetStudy:
    def with_birth(dyads: Dyads) -> Dyads:
        own = Variable(_BIRTH, _decades(dyads))
        return replace(dyads, covariates={**dyads.covariates, _BIRTH: own})

    dyads, predictors = study.dyads.changed(with_birth), (*study.predictors, _BIRTH)
    return OnsetStudy.of(replace(study, dyads=dyads, predictors=predictors)).at_ages(study.by)
