"""Several models on the same pairs and weights, ranked and tested."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

from twindsl.commands import skew
from twindsl.commands.fit import Fitted, fit_study
from twindsl.commands.hypotheses import genetic_tests, nested_test, own_tests, yardstick_tests
from twindsl.commands.ladder import ladder
from twindsl.commands.saturated import fit_saturated, has_saturated
from twindsl.common.notices import Phrase, note, phrase, quoted, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.disclosure import saturated_withholding
from twindsl.descriptive.notices import data_notices
from twindsl.descriptive.summaries import estimate_rows, settings_used
from twindsl.errors import EstimationError, ModelError, TwinDSLError
from twindsl.language.rewriting import yardstick
from twindsl.language.spec import Spec
from twindsl.model.likelihoods import is_costly
from twindsl.records.parts import Criteria
from twindsl.records.single import CompareRecord, ModelTest, RankedModel
from twindsl.study.study import Study

YARDSTICK = "free"
# A criterion this far behind the best, in units of an ordinary AIC, rules a model out.
_RULED_OUT = 6.0


def compare_record(
    study: Study, specs: Mapping[str, Spec], settings: Settings, fewest: int | None = None
) -> CompareRecord:
    """With `fewest`, the saturated model is left out if it rests on a smaller count."""
    _ = study.samples  # A fault of the data is not that of one model.
    free = yardstick(
        max(specs.values(), key=lambda spec: sum(len(t.moderation) for t in spec.traits))
    )
    is_moderated = free.is_moderated
    measure = next(
        (name for name, spec in specs.items() if spec.terms == free.terms and not spec.constraints),
        None,
    )
    everything = dict(specs)
    if is_moderated and free.traits[1:]:
        measure = ""
    elif measure is None or is_moderated:
        other = "free, moderated" if is_moderated else "free correlations"
        measure = YARDSTICK if YARDSTICK not in specs else other
        everything[measure] = free
    notes = [note("moderated_yardstick", name=measure)] if is_moderated and measure else []

    fits: dict[str, Fitted] = {}
    failures: dict[str, TwinDSLError] = {}
    for name, spec in list(everything.items()):
        if name not in specs and any(_has_large_families(each) for each in fits.values()):
            problem = quoted("the families are too large for a correlation of each kind")
            notes.append(note("no_test", claim="fit against free correlations", problem=problem))
            del everything[name]
            continue
        try:
            fits[name] = fit_study(study, spec, settings)
        except (EstimationError, ModelError) as error:
            # What other relatives or the paths can tell apart is for the data to say.
            is_open = spec.diagram.paths or spec.traits[0].relatives.beyond_twins
            if isinstance(error, ModelError) and not is_open:
                raise
            failures[name] = error
    candidates = {name: fitted for name, fitted in fits.items() if name in specs}
    if not candidates:
        raise next(iter(failures.values()))
    best = min(candidates, key=lambda name: fits[name].criteria.criterion)
    lead_name, lead = next(iter(candidates.items()))
    settings = lead.settings

    found = (
        nested_test(a, fits[a], b, fits[b], by_shares=a in specs)
        for a, b in itertools.permutations(fits, 2)
        if b in specs or not is_moderated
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

    tests += genetic_tests(candidates, notes)
    if any(fits[test.full].solution.objective.table.semidefinite for test in between):
        notes.append(note("tests_between_structures"))
    steps = ladder(lead_name, lead)
    tests += steps.tests
    notes += [each for each in steps.notices if each not in notes]
    notes += skew.of_groups(lead)
    notes += (
        skew.of_zygosities(fits.get(measure, lead)) if lead.structure.frames[0].are_twins else []
    )
    top = None
    if has_saturated(study) and not is_moderated:
        try:
            if saturated_withholding(study, specs.values(), fewest):
                raise TwinDSLError("it would give a small count away")
            top = fit_saturated(study, list(specs.values()), settings)
            tests += filter(None, (top.test_of(name, own) for name, own in candidates.items()))
            if any(each.uncalibrated for each in study.samples):
                top = fit_saturated(study, list(specs.values()), settings, for_tests=False)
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
    notices = [*data_notices(study), *lead.model_notes()]
    notices += [*fits[best].data_warnings(), *notes]
    criteria = {name: fitted.criteria for name, fitted in candidates.items()}
    found_best, used = verdict(best, criteria, between, 1 - settings.level), settings_used(settings)
    record = CompareRecord(models, tests, best, found_best, notices, lead.header, used)
    return replace(
        record, saturated=top.fitted.criteria if top else None, ladder=steps.rungs or None
    )


def _has_large_families(fitted: Fitted) -> bool:
    frames, pairs = fitted.structure.frames, fitted.structure.samples[0].pairs
    return bool(fitted.solution.objective.whole) and is_costly(frames, pairs)


def _ranked(name: str, fitted: Fitted, best: Fitted, is_yardstick: bool) -> RankedModel:
    sparse = [] if fitted.sparse_warnings == best.sparse_warnings else fitted.sparse_warnings
    rows, warnings = estimate_rows(fitted.estimates), [*sparse, *fitted.model_warnings()]
    model, delta = str(fitted.spec), fitted.criteria.criterion - best.criteria.criterion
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
