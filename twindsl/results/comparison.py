"""The page of a comparison of models."""

from collections.abc import Sequence

from twindsl.common.keys import COMPONENT_KINDS, INTERPLAY, Kind
from twindsl.records.parts import Header, SettingsUsed
from twindsl.records.single import CompareRecord, ModelTest, Ranking, TestedModel
from twindsl.results import numbers, sections, traits
from twindsl.results.document import Block, Heading, Paragraph, Table
from twindsl.results.repeats import model_warnings
from twindsl.results.wording import worded

_SHOWN = (
    *COMPONENT_KINDS,
    *INTERPLAY,
    Kind.COMPONENT_CORRELATION,
    Kind.PHENOTYPIC_CORRELATION,
    Kind.CORRELATION,
)
_SCORE_TESTS = (
    "Tests against the saturated model and of equal variances are robust score tests, which hold "
    "for a skewed trait. `--errors model` gives plain likelihood ratios."
)
CRITERION = (
    "The criterion is -2 log likelihood + 2 tr(J^-1 K); lower is better. The plain AIC counts "
    "parameters instead, and under weights it favours the larger model too often."
)


def _test_row(test: ModelTest) -> list[str]:
    """A reduced model is named only where the hypothesis does not name it."""
    words = {"nested": "as", "shares_at_zero": f"{test.reduced} in", "restriction": "in"}
    models = f"{words[test.code]} {test.full}" if test.code in words else ""
    df = f"{test.df}{'b' if test.bounds else ' '}"
    return [test.hypothesis, models, f"{test.statistic:.2f}", df, numbers.p_value(test.p)]


def _one_sided(level: float) -> str:
    return (
        "b: the hypothesis lies on a bound, as a share of 0 does, so the test is one-sided and p "
        f"is from a mixture of chi-squares. A {numbers.percent(level)} interval is two-sided, and "
        f"excludes the bound only if p is below {(1 - level) / 2:.3g}. Between that and "
        f"{1 - level:.3g}, the test rejects while the interval still reaches the bound."
    )


def tests_heading(settings: SettingsUsed) -> str:
    return f"{'Likelihood' if settings.errors == 'model' else 'Scaled likelihood'} ratio tests"


def has_score_tests(header: Header, settings: SettingsUsed) -> bool:
    """Whether equal means and variances are tested by robust score tests, not likelihood ratios."""
    outcomes = [trait.outcome for trait in header.traits or ()] or [header.outcome]
    are_normal = all(each.margin == "normal" and not each.limits for each in outcomes)
    return are_normal and settings.errors != "model"


def test_cells(test: ModelTest | TestedModel) -> list[str]:
    if test.statistic is None or test.p is None:
        return ["", "", ""]
    return [f"{test.statistic:.2f}", str(test.df), numbers.p_value(test.p)]


def models_table(models: Sequence[TestedModel]) -> Table:
    rows = [
        [each.name, str(each.parameters), f"{each.log_likelihood:.2f}", *test_cells(each)]
        for each in models
    ]
    return Table(["", "parameters", "log likelihood", "chi-square", "df", "p"], rows)


def _against_saturated(record: Ranking) -> list[Block]:
    rows = [[t.reduced, *test_cells(t)] for t in record.tests if t.code == "saturated"]
    if not (rows and record.saturated):
        return []
    own = record.saturated
    about = (
        f"The saturated model has {own.parameters} parameters, and the log likelihood "
        f"{own.log_likelihood:.2f}. `twindsl assumptions` says where a misfit lies."
    )
    table = Table(["", "chi-square", "df", "p"], rows)
    return [Heading("Fit against the saturated model"), table, Paragraph(about)]


def _ladder(record: Ranking) -> list[Block]:
    """The sequence of nested models that make the groups more and more alike."""
    if not record.ladder:
        return []
    name = next(model.name for model in record.models if model.converged)
    about = (
        "Each model is tested against the one above it, so stop above the first small p. The "
        "groups keep their own means or thresholds throughout."
    )
    heading = Heading(f"Differences between the groups, in {name}")
    return [heading, models_table(record.ladder), Paragraph(about)]


def ranking(record: Ranking, header: Header, settings: SettingsUsed) -> list[Block]:
    """The models in order of their information criterion, their estimates, and the tests."""
    fitted, rows = sorted((m for m in record.models if m.converged), key=lambda m: m.delta or 0), []
    for model, found in ((model, model.criteria) for model in fitted if model.criteria):
        name = f"{model.name} (yardstick)" if model.yardstick else model.name
        figures = (found.log_likelihood, found.criterion, model.delta, found.aic)
        rows.append([name, str(found.parameters), *(numbers.fixed(x, 1) for x in figures)])
    lookups = [sections.by_key(model.estimates) for model in fitted]
    keys = [k for lookup in lookups for k in lookup if k.kind in _SHOWN and not k.along]
    # Of several traits, the correlations across twins would fill pages.
    keys = [k for k in dict.fromkeys(keys) if not (k.trait and k.relation)]
    # So would the shares and correlations that only say what a factor is.
    varying = {k for lookup in lookups for k, row in lookup.items() if row.status != "fixed"}
    keys = [k for k in keys if k in varying or not k.trait]
    shown = [
        [numbers.named(key), *(numbers.with_interval(lookup.get(key)) for lookup in lookups)]
        for key in sorted(keys, key=lambda key: (_SHOWN.index(key.kind), key.name))
    ]
    names = ["", *(model.name for model in fitted)]
    blocks: list[Block] = [
        Heading("Models, best first"),
        Table(["", "parameters", "log likelihood", "criterion", "behind best", "AIC"], rows),
        Paragraph(worded(record.verdict)),
        Heading("Estimates of each model"),
        *sections.split_table(names, shown, 3, drop_empty=any(key.trait for key in keys)),
    ]
    shown_here = [test for test in record.tests if test.code not in ("saturated", "ladder")]
    if tests := [_test_row(test) for test in shown_here]:
        blocks.append(Heading(tests_heading(settings)))
        blocks.append(Table(["hypothesis", "models", "ratio", "df ", "p"], tests, 2))
    if any(test.bounds for test in shown_here):
        blocks.append(Paragraph(_one_sided(settings.level)))
    more = [*_against_saturated(record), *_ladder(record)]
    if more and has_score_tests(header, settings):
        more.append(Paragraph(_SCORE_TESTS))
    return blocks + more


def compare_page(record: CompareRecord) -> list[Block]:
    header, notices = record.header, [*record.notices, *model_warnings(record)]
    return [
        *sections.opening(header, f"{sections.outcome_title(header.outcome)}: models compared"),
        *ranking(record, header, record.settings),
        *sections.closing(
            notices, CRITERION, sections.method(header, record.settings), *traits.likelihood(header)
        ),
    ]
