"""The page of a comparison of models."""

from twindsl.analyses.records.single import CompareRecord, ModelTest, Ranking
from twindsl.common.keys import COMPONENT_KINDS, Kind
from twindsl.results import numbers, sections, traits
from twindsl.results.document import Block, Heading, Paragraph, Table
from twindsl.results.repeats import model_warnings
from twindsl.results.wording import worded

_SHOWN = (
    *COMPONENT_KINDS,
    Kind.COMPONENT_CORRELATION,
    Kind.PHENOTYPIC_CORRELATION,
    Kind.CORRELATION,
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


def ranking(record: Ranking, level: float) -> list[Block]:
    fitted, rows = sorted((m for m in record.models if m.converged), key=lambda m: m.delta or 0), []
    for model, found in ((model, model.criteria) for model in fitted if model.criteria):
        name = f"{model.name} (yardstick)" if model.yardstick else model.name
        figures = (found.log_likelihood, found.criterion, model.delta, found.aic)
        rows.append([name, str(found.parameters), *(numbers.fixed(x, 1) for x in figures)])
    lookups = [sections.keyed(model.estimates) for model in fitted]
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
    header = ["", *(model.name for model in fitted)]
    blocks: list[Block] = [
        Heading("Models, best first"),
        Table(["", "parameters", "log likelihood", "criterion", "behind best", "AIC"], rows),
        Paragraph(worded(record.verdict)),
        Heading("Estimates of each model"),
        *sections.in_parts(header, shown, 3, drop_empty=any(key.trait for key in keys)),
    ]
    if tests := [_test_row(test) for test in record.tests]:
        blocks.append(Heading("Scaled likelihood ratio tests"))
        blocks.append(Table(["hypothesis", "models", "ratio", "df ", "p"], tests, 2))
    if any(test.bounds for test in record.tests):
        blocks.append(Paragraph(_one_sided(level)))
    return blocks


def compare_page(record: CompareRecord) -> list[Block]:
    header, notices = record.header, [*record.notices, *model_warnings(record)]
    return [
        *sections.opening(header, f"{sections.subject(header.outcome)}: models compared"),
        *ranking(record, record.settings.level),
        *sections.closing(
            notices, CRITERION, sections.method(header, record.settings), *traits.likelihood(header)
        ),
    ]
