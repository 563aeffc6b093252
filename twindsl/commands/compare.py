"""Several models on the same pairs and weights, ranked and tested."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from twindsl.commands import skew
from twindsl.commands.fit import Fitted, fit_study
from twindsl.commands.hypotheses import nested_test, own_tests, yardstick_tests
from twindsl.commands.ladder import ladder
from twindsl.commands.saturated import fit_saturated, has_saturated
from twindsl.common.notices import Phrase, note, phrase, quoted, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.summaries import estimate_rows, model_notes, settings_used
from twindsl.errors import EstimationError, ModelError, TwinDSLError
from twindsl.families.relations import DZ, MZ
from twindsl.families.variable import Variable
from twindsl.language.rewriting import yardstick
from twindsl.language.spec import TraitSpec
from twindsl.model.terms import Observations
from twindsl.records.parts import Criteria
from twindsl.records.single import CompareRecord, ModelTest, RankedModel
from twindsl.study.trait import TraitStudy
from twindsl.study.weighting import study_notices

YARDSTICK = "free"
# A criterion this far behind the best, in units of an ordinary AIC, rules a model out.
_RULED_OUT = 6.0


def common_study(studies: Mapping[str, TraitStudy]) -> TraitStudy:
    """One study with every model's covariates, or an error if the models cannot be compared."""
    (first_name, first), *others = studies.items()
    seen, predictors = first.observations(), first.predictors
    covariates, notices = dict(first.dyads.covariates), list(first.account.notices)
    for name, other in others:
        fault = _difference(first, seen, other)
        if fault:
            raise ModelError(
                f"`{first_name}` and `{name}` cannot be compared: {fault}",
                "Likelihoods are comparable only on the same pairs, outcomes and weights. Give the "
                "models the same declarations and `censoring ~` line, and keep to rows with no "
                "missing covariate.",
            )
        covariates |= other.dyads.covariates
        predictors += other.predictors
        notices += [
            each for each in other.account.notices if each.is_warning and each not in notices
        ]
    dyads = replace(first.dyads, covariates=covariates)
    account = replace(first.account, notices=tuple(notices))
    return replace(first, dyads=dyads, account=account, predictors=tuple(dict.fromkeys(predictors)))


def study_of_fits(studies: Mapping[str, TraitStudy], spec: TraitSpec) -> TraitStudy:
    """`common_study` of those that were read apart. It gains zygosity as a covariate, which the
    test of equal margins needs.
    """
    study = common_study(studies)
    dyads = study.dyads
    for name, own in studies.items():
        for column, variable in own.dyads.covariates.items():
            if not np.array_equal(variable.values, dyads.covariates[column].values):
                problem = f"`{name}` was fitted to other values of `{column}` than another model"
                raise ModelError(problem, "Fit them to the same data.")
    values = np.tile(dyads.related(MZ).astype(np.intp), (2, 1))
    added = {name: Variable(name, values, (DZ.name, MZ.name)) for name in spec.zygosity_columns}
    return replace(study, dyads=replace(dyads, covariates={**added, **dyads.covariates}))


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


def compare_record(
    study: TraitStudy, specs: Mapping[str, TraitSpec], settings: Settings
) -> CompareRecord:
    observed = study.observations()
    free = yardstick(max(specs.values(), key=lambda spec: len(spec.moderation)))
    measure = next((name for name, spec in specs.items() if spec.terms == free.terms), None)
    everything = dict(specs)
    if measure is None or free.moderation:
        other = "free, moderated" if free.moderation else "free correlations"
        measure = YARDSTICK if YARDSTICK not in specs else other
        everything[measure] = free
    notes = [note("moderated_yardstick", name=measure)] if free.moderation else []

    fits: dict[str, Fitted] = {}
    failures: dict[str, TwinDSLError] = {}
    for name, spec in everything.items():
        try:
            fits[name] = fit_study(study, spec, settings, observed)
        except (EstimationError, ModelError) as error:
            # Which components other relatives can tell apart is for the data to say.
            if isinstance(error, ModelError) and not spec.relatives.beyond_twins:
                raise
            failures[name] = error
    candidates = {name: fitted for name, fitted in fits.items() if name in specs}
    if not candidates:
        raise next(iter(failures.values()))
    best = min(candidates, key=lambda name: fits[name].criteria.criterion)
    lead_name, lead = next(iter(candidates.items()))

    found = (
        nested_test(a, fits[a], b, fits[b], by_shares=a in specs)
        for a, b in itertools.permutations(fits, 2)
        if b in specs or not free.moderation
    )
    between = [test for test in found if test]
    tests = list(between)
    of_yardstick = yardstick_tests(measure, fits[measure]) if measure in fits else ()
    for planned in (*of_yardstick, *own_tests(lead_name, lead)):
        try:
            if test := planned.run(lead):
                tests.append(test)
        except TwinDSLError as error:
            notes.append(note("no_test", claim=planned.claim, problem=quoted(error.problem)))

    steps = ladder(lead_name, lead)
    tests += steps.tests
    notes += [each for each in steps.notices if each not in notes]
    notes += skew.of_groups(lead)
    notes += skew.of_zygosities(fits.get(measure, lead)) if study.dyads.are_twins else []
    top = None
    if has_saturated(study, free) and not free.moderation:
        try:
            top = fit_saturated(study, list(specs.values()), settings, observed)
            tests += filter(None, (top.test_of(name, own) for name, own in candidates.items()))
        except TwinDSLError as error:
            claim = "the models against the saturated one"
            notes.append(note("no_test", claim=claim, problem=quoted(error.problem)))

    models = []
    for name in everything:
        if name in fits:
            models.append(_ranked(name, fits[name], fits[best], name == measure))
        else:
            problem = quoted(failures[name].problem)
            models.append(RankedModel(name, False, name == measure, [], error=problem))
            notes.append(warning("model_not_fitted", name=name, problem=problem))
    notices = [*study_notices(study, observed), *model_notes(study, lead.frame, settings.at)]
    notices += [*fits[best].data_warnings(), *notes]
    criteria = {name: fitted.criteria for name, fitted in candidates.items()}
    found_best, used = verdict(best, criteria, between, 1 - settings.level), settings_used(settings)
    record = CompareRecord(models, tests, best, found_best, notices, lead.header, used)
    return replace(
        record, saturated=top.fitted.criteria if top else None, ladder=steps.rungs or None
    )


def _ranked(name: str, fitted: Fitted, best: Fitted, is_yardstick: bool) -> RankedModel:
    sparse = [] if fitted.sparse_warnings == best.sparse_warnings else fitted.sparse_warnings
    rows, warnings = estimate_rows(fitted.estimates), [*sparse, *fitted.model_warnings()]
    model, delta = str(fitted.frame.spec), fitted.criteria.criterion - best.criteria.criterion
    return RankedModel(name, True, is_yardstick, rows, warnings, model, fitted.criteria, delta)


def verdict(
    best: str, fits: Mapping[str, Criteria], tests: list[ModelTest], alpha: float
) -> Phrase:
    criteria = fits[best]
    unit = criteria.effective_parameters / max(criteria.parameters, 1) or 1.0
    rejected = {test.reduced for test in tests if test.p < alpha}
    holding_best = {test.full for test in tests if test.reduced == best}
    limit = criteria.criterion + _RULED_OUT * unit
    behind = {name for name, fit in fits.items() if fit.criterion > limit}
    out = (rejected | (behind - holding_best)) - {best}
    # A model whose extra parameters all end at 0 is the same fit as the one without them.
    same = [(t.full, t.reduced) for t in tests if t.statistic == 0 and t.full in fits]
    for full, reduced in sorted(same, key=lambda pair: fits[pair[0]].parameters):
        if reduced in rejected:
            rejected.add(full)
        if full != best and reduced != best and (reduced in out or full in rejected):
            out |= {full, reduced}
        else:
            out -= {full, reduced}
    return phrase(
        "verdict",
        best=best,
        alone=len(fits) == 1,
        close=[name for name in fits if name != best and name not in out],
        against=[name for name in fits if name != best and name in out],
        rejected=best in rejected,
    )
