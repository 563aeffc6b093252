"""The tests that all kinds of twin have the same means, variances and thresholds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from twindsl.commands.fit import Fitted
from twindsl.commands.hypotheses import table_row
from twindsl.commands.saturated import SATURATED, Saturated, fit_saturated, has_saturated
from twindsl.common.notices import Notice, note, quoted, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.notices import data_notices, model_notes
from twindsl.descriptive.summaries import estimate_rows, settings_used
from twindsl.errors import DataError, EstimationError, TwinDSLError
from twindsl.inference.between import between_blocks
from twindsl.inference.couples import mates_test, mates_warnings
from twindsl.inference.estimates import estimate
from twindsl.inference.margins import cell_blocks
from twindsl.language.components import COMPONENTS
from twindsl.language.rewriting import without_moderation
from twindsl.language.spec import Spec
from twindsl.records.single import AssumptionsRecord, AssumptionTests, ModelTest
from twindsl.study.study import Study


def assumptions_record(
    study: Study, spec: Spec, specs: Mapping[str, Spec], settings: Settings
) -> AssumptionsRecord:
    """`specs` are the genetic models to set against the saturated model of `spec`."""
    if not has_saturated(study):
        problem = "the saturated model needs twins, with their means or variances"
        if spec.traits[0].proband:
            problem = "a sample of probands does not show each kind of twin's risk, to compare them"
        raise DataError(problem, "`compare` tests each model against free correlations.")
    try:
        top = fit_saturated(study, [spec], settings)
    except EstimationError:
        if not spec.traits[0].relatives.assorted:
            raise
        # With many kinds of in-law in few families, the full likelihood may have no maximum.
        top = fit_saturated(study := study.pairwise(), [spec], settings)
    found, fitted = assumption_tests(top, settings.level), top.fitted
    models, notices = list(found.models), list(found.notices)
    if any(trait.moderation for trait in spec.traits):
        notices.append(note("moderators_left_out"))
    untested: list[str] = []
    of_mates: list[ModelTest] = []
    for name, own in specs.items():
        try:
            other = fitted.refit(without_moderation(own, COMPONENTS))
        except TwinDSLError as error:
            notices.append(note("no_test", claim=name, problem=quoted(error.problem)))
        else:
            models.append(table_row(name, other, test := top.test_of(name, other)))
            untested += [] if test or top.withheld else [name]
            if not of_mates and (of_mates := list(_of_mates(name, other))):
                notices += mates_warnings(other.solution, (1 - settings.level) / len(found.tests))
    notices += [note("not_within_saturated", models=untested)] if untested else []
    cells = [cell for own in top.cells for cell in own]
    blocks = [block for trait in fitted.structure.traits for block in cell_blocks(trait, cells)]
    blocks += between_blocks(fitted.structure)
    rows = estimate_rows(estimate(fitted.solution, blocks, "wald", settings.level))
    told = [*data_notices(study), *model_notes(study, fitted.structure.frames, {})]
    told = [
        each for each in told if each.code not in ("risk_at_covariates", "levels_at_covariates")
    ]
    told += [*fitted.sparse_warnings, *fitted.trait_warnings, *notices]
    header = replace(fitted.header, model=str(spec), structure=SATURATED)
    used = replace(settings_used(fitted.settings), intervals="wald")
    tests = [*found.tests, *of_mates]
    return AssumptionsRecord(tests, models, told, header, rows, fitted.criteria, used)


def _of_mates(name: str, fitted: Fitted) -> Iterator[ModelTest]:
    for trait in fitted.structure.traits:
        if test := mates_test(trait, fitted.solution.parameters):
            claim = f"mates are not alike in {trait.name}"
            yield ModelTest(name, claim, claim, **vars(test), code="assumption")


def assumption_tests(top: Saturated, level: float) -> AssumptionTests:
    """Each step given those before it, and then all at once."""
    if not top.steps:
        problem = "there is nothing to compare: the twins are of one kind, and in no order"
        raise DataError(problem, "Give both zygosities, or a file with a row for each pair.")
    tests, models = [], [table_row(SATURATED, top.fitted)]
    for count, step in enumerate(top.steps, 1):
        claim, whole = step.claim, top.test_of_steps(count)
        tests.append(ModelTest(models[-1].name, claim, claim, **vars(step.test), code="assumption"))
        models.append(table_row(claim, step.fitted, whole))
    notices = [*top.notices, *top.withheld, *_rejections(top, tests, 1 - level)]
    if any(trait.covariates() for trait in top.fitted.spec.traits):
        notices.append(note("slopes_shared"))
    if len(tests) > 1 and whole:
        tests.append(ModelTest(SATURATED, claim, "all of these", **vars(whole), code="assumptions"))
    return AssumptionTests(tests, models, notices)


def _rejections(top: Saturated, tests: Sequence[ModelTest], alpha: float) -> Iterator[Notice]:
    """With Bonferroni's correction, or one in five sound studies would be warned."""
    if claims := [test.hypothesis for test in tests if test.p < alpha / len(tests)]:
        is_mixed = any(
            each.code == "opposite_sex_as_dz" for each in top.fitted.study.loaded[0].account.notices
        )
        yield warning("assumption_rejected", claims=claims, several=len(claims) > 1, mixed=is_mixed)
