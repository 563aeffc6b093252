"""The page of a batch, and its report."""

from collections.abc import Sequence

from twindsl.common.keys import Kind, share
from twindsl.errors import counted
from twindsl.records.many import BatchRecord
from twindsl.records.parts import ZeroTest
from twindsl.results import numbers, plots, sections
from twindsl.results.batch.kinds import WarningKind, note_kinds, warning_kinds
from twindsl.results.batch.lines import trait_lines
from twindsl.results.batch.summary import (
    Summary,
    diagnoses_output_table,
    gaps_output_table,
    outcomes_seen,
)
from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Picture, Table
from twindsl.results.export import with_ages
from twindsl.results.numbers import ABSENT, p_value, percent, with_interval
from twindsl.results.plots.data import PlotData
from twindsl.results.privacy import suppression_note
from twindsl.results.wording import sentences

_MOST_ROWS = 30
# The terminal shows a row for each trait if there are at most so many.
_MOST_TRAITS = 250
_TRAITS_IN_A_PLOT = 30
_PLOTTED = {
    "H2": "Heritability of each trait.",
    "C": "The share of shared environment in each trait.",
    "casewise": "Casewise concordance of each trait. It is the risk of a twin whose co-twin is "
    "affected.",
    "correlation": "The co-twins' correlations in each trait.",
}


def batch_page(record: BatchRecord) -> list[Block]:
    kinds = warning_kinds(record.traits)
    tables: list[Block] = [Paragraph("`--summary FILE` writes a row for each trait.")]
    if len(record.traits) <= _MOST_TRAITS:
        tables = [*_summary(record, kinds), *_diagnoses(record)]
    return [*_opening(record, kinds), *tables, *_leading_rows(record), *_closing(record, kinds)]


def report_page(record: BatchRecord) -> list[Block]:
    kinds = warning_kinds(record.traits)
    return [
        *_opening(record, kinds),
        *_summary(record, kinds),
        *_forests(record),
        *_gaps(record),
        *_leading_rows(record),
        *_diagnoses(record),
        *_closing(record, kinds),
        Heading("Methods"),
        Paragraph(_methods(record)),
    ]


def _opening(record: BatchRecord, kinds: Sequence[WarningKind]) -> list[Block]:
    """Each kind of the traits' warnings has one line here, and its details after the tables."""
    traits, data = record.traits, record.data
    text = f"Fitted {record.fitted:,} of them to {numbers.count(data.rows, 'row')}"
    text += f" of {data.source}."
    if record.resumed:
        text += f" An earlier run had finished {record.resumed:,}."
    if record.out:
        text += f" Every estimate is in {record.out}."
    brief = [f"{k.mark}: {k.title} ({counted(len(k.traits), 'trait')})." for k in kinds]
    return [
        Heading(f"A batch of {counted(len(traits), 'trait')}"),
        Code(record.model),
        Paragraph(text),
        *suppression_note(record.hide_below),
        *sections.listed("Warnings", sentences(record.notices, warnings=True), warning=True),
        *sections.listed("Warnings in brief", brief, warning=True),
    ]


def _summary(record: BatchRecord, kinds: Sequence[WarningKind]) -> list[Block]:
    summary = Summary.of(record, kinds)
    if not summary.rows:
        return []
    blocks: list[Block] = [Heading("Each trait")]
    if names := summary.count_names:
        counts = summary.table(names, [], marked=False)
        blocks += sections.split_table(counts.header, counts.rows, 7)
    names = summary.estimate_names
    blocks += [summary.table([], names[i : i + 3]) for i in range(0, len(names), 3)]
    marks = " The letters point to the warnings." if kinds and names else ""
    return [*blocks, Paragraph(summary.key + marks)]


def _gaps(record: BatchRecord) -> list[Block]:
    if not (found := gaps_output_table(record)).rows:
        return []
    return [Heading("Years between diagnoses"), found.table, *map(Paragraph, found.footnotes)]


def _diagnoses(record: BatchRecord) -> list[Block]:
    found = diagnoses_output_table(record)
    if not found.rows:
        return []
    tables = (seen.diagnoses.table for _, seen in outcomes_seen(record) if seen.diagnoses)
    texts = [sections.diagnosis_table(table) for table in dict.fromkeys(tables) if table]
    parts = sections.split_table(found.table.header, found.table.rows, 5)
    return [Heading("Diagnoses"), Paragraph(" ".join([*texts, *found.footnotes])), *parts]


def _closing(record: BatchRecord, kinds: Sequence[WarningKind]) -> list[Block]:
    doubted = [t.trait for t in record.traits if t.converged and not t.trustworthy]
    blocks = [
        *sections.listed("Untrustworthy, and not tested", ["; ".join(doubted)] if doubted else []),
        *sections.listed("Notes", note_kinds(record.traits)),
    ]
    for kind in kinds:
        title = f"{kind.mark}: {kind.title} ({counted(len(kind.traits), 'trait')})"
        blocks += [Heading(title, minor=True), Items(kind.details, warning=True)]
        blocks += [Paragraph(kind.common)] if kind.common else []
    if kinds:
        blocks.append(Paragraph("A batch names no row or cell. `fit` of one trait does."))
    return blocks


def _forests(record: BatchRecord) -> list[Block]:
    rows = [row for trait in record.traits for row in trait.estimates if row.est is not None]
    known = {row.key.name for row in rows if row.status != "fixed"}
    blocks: list[Block] = []
    for name, caption in _PLOTTED.items():
        if name not in known or (name == "correlation" and "H2" in known):
            continue
        for i in range(0, len(record.traits), _TRAITS_IN_A_PLOT):
            some = record.traits[i : i + _TRAITS_IN_A_PLOT]
            lines = with_ages([line for trait in some for line in trait_lines(trait)])
            if any(x.cells["name"] == name and x.cells["est"] is not None for x in lines):
                subject = PlotData(None, record.settings.level, lines=lines, names=[name])
                blocks.append(Picture(plots.render(plots.draw("forest", subject), ".svg"), caption))
    return [Heading("Forest plots"), *blocks] if blocks else []


def _methods(record: BatchRecord) -> str:
    codes = {each.code for trait in record.traits for each in trait.notices}
    text = "The model above was fitted to each trait by maximum likelihood."
    if "naive_analysis" in codes:
        text += " Censored twins were counted as unaffected, which biases the estimates."
    elif any(own.age for _, seen in outcomes_seen(record) for own in seen.counts or ()):
        text += (
            " Pairs whose outcomes were both known were weighted by the inverse probability of "
            "remaining uncensored (Holst, Scheike and Hjelmborg 2016, doi "
            "10.1016/j.csda.2015.01.014). An event that ended follow-up, such as death, was a "
            "competing risk."
        )
    intervals = sections.interval_method(record.settings)
    return f"{text} {intervals} The analysis used twindsl {record.version}."


def _leading_rows(record: BatchRecord) -> list[Block]:
    trusted = [trait for trait in record.traits if trait.trustworthy]
    rows = [(t.trait, row, row.zero_test or ZeroTest()) for t in trusted for row in t.estimates]
    tested = [(trait, row, test) for trait, row, test in rows if test.p is not None]
    # Without D, H2 repeats A.
    if all(row.key.within(None) != share("D") for _, row, _ in rows):
        tested = [each for each in tested if each[1].key.kind is not Kind.HERITABILITY]
    shown, heading = tested or rows, "Tests against 0" if tested else "Estimates"
    if len(shown) > _MOST_ROWS:
        which = "smallest p-values" if tested else "first"
        heading += f": the {_MOST_ROWS} {which} of {len(shown):,}"
        shown = sorted(shown, key=lambda each: each[2].p or 0)[:_MOST_ROWS]
    estimate = f"estimate [{percent(record.settings.level)} interval]"
    cells = [
        [trait, row.key.name, row.key.place or "", with_interval(row)]
        + [ABSENT if p is None else p_value(p) for p in (test.p, test.p_bh, test.p_holm)]
        for trait, row, test in shown
    ]
    header = ["trait", "", "", estimate, "p", "p, BH", "p, Holm"]
    blocks: list[Block] = [Heading(heading), Table(header, cells, 3)] if cells else []
    meaning = (
        "BH and Holm adjust each estimate's p-value across the traits. A share that cannot go "
        "below 0 has a one-sided test, so its p may be significant while its interval reaches 0."
    )
    return [*blocks, Paragraph(meaning)] if tested else blocks
