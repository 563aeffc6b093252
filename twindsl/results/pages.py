"""The pages of one model."""

from typing import Any

from twindsl.common.keys import Kind
from twindsl.errors import counted
from twindsl.records.parts import Header
from twindsl.records.single import CheckRecord, FitRecord
from twindsl.results import ages, indices, numbers, sections, traits
from twindsl.results.document import Block, Code, Heading, Paragraph, Table
from twindsl.results.wording import series


def estimates(record: FitRecord, heading: str, always_headed: bool = False) -> list[Block]:
    rows = [row for row in record.estimates if not row.key.along]
    rows = [row for row in rows if not row.key.age or row.key.kind is Kind.INTERCEPT]
    blocks: list[Block] = [Heading(heading)]
    if record.header.traits:
        blocks = [] if record.converged and not always_headed else blocks
        blocks += traits.estimates(rows, record.settings.level)
    else:
        blocks.append(sections.estimates_table(rows, record.settings.level))
    if any(row.status == "at bound" for row in rows):
        blocks.append(Paragraph("* On a bound: rely on the interval, not on the error."))
    if entries := ages.split_by_age(record.estimates):
        blocks += [Heading("At each age"), *ages.by_age(entries)]
    if test := record.same_resemblance:
        tested = series([f"{age:g}" for age in test.ages])
        result = f"chi-square {test.statistic:.2f} on {test.df} df, {numbers.p_equals(test.p)}"
        blocks.append(Paragraph(f"Test that resemblance is the same by ages {tested}: {result}."))
    if record.adjusted:
        columns = {"as written": record.estimates, "adjusted": record.adjusted}
        blocks += [Heading("Adjusted for the year of birth"), sections.side_by_side(columns)]
    return blocks + sections.along_moderators(record.estimates)


def _title(header: Header) -> str:
    return f"{sections.outcome_title(header.outcome)}: {sections.structure(header.structure)}"


def fit_page(record: FitRecord) -> list[Block]:
    header = record.header
    notes = [sections.method(header, record.settings, record.estimates)]
    blocks = [*sections.opening(header, _title(header)), *estimates(record, "Estimates")]
    blocks += indices.fit_section(record)
    notes += [*traits.likelihood(header), *indices.saturated_model(record)]
    if record.naive:
        columns = {"naive (biased)": record.naive, "IPCW": record.estimates}
        blocks += [Heading("Naive beside IPCW"), sections.side_by_side(columns)]
    if criteria := record.criteria:
        weighted = "weighted log" if header.censoring or header.outcome.sampling_weights else "log"
        size = counted(criteria.parameters, "free parameter")
        notes.append(f"The {weighted} likelihood is {criteria.log_likelihood:.2f}, with {size}.")
    return blocks + sections.closing(record.notices, *notes)


def withheld_page(record: Any) -> list[Block]:
    """For any analysis whose estimates rest on a small count. Its warning says why."""
    title = f"{sections.outcome_title(record.header.outcome)}: estimates withheld"
    return [*sections.opening(record.header, title), *sections.closing(record.notices)]


def demo_page(record: FitRecord) -> list[Block]:
    subject = sections.outcome_title(record.header.outcome)
    columns = {"naive": record.naive or (), "IPCW": record.estimates}
    return [
        *sections.opening(record.header, f"The paper's register, simulated: {subject}"),
        Heading(f"Truth, and estimates with {numbers.percent(record.settings.level)} intervals"),
        sections.side_by_side(columns, record.truth or ()),
        Paragraph(
            f"{record.censored_share:.0%} of the twins are censored. The naive analysis counts "
            "them as unaffected; IPCW weights the pairs whose outcomes are known to stand for "
            f"them. By chance, one interval in twenty misses the truth even so."
        ),
        Paragraph(
            "For your own data: `twindsl new ace > my.twin`, edit it, then "
            "`twindsl fit my.twin DATA`."
        ),
    ]


def check_page(record: CheckRecord) -> list[Block]:
    if record.header is None:
        sound = "The model is sound. No data were checked."
        return [Heading("Model"), Code(record.model), *sections.closing(record.notices, sound)]
    rows = []
    for row in record.parameters or ():
        state = "free" if row.free else "tied" if row.fixed is None else f"fixed at {row.fixed:g}"
        ends = ((">=", row.lower), ("<=", row.upper))
        bounds = " ".join(f"{sign} {end:g}" for sign, end in ends if end is not None)
        rows.append([row.name, row.group or "", state, row.label or "", bounds, row.prior or ""])
    title = (
        f"{sections.outcome_title(record.header.outcome)}: the model and the data are ready to fit"
    )
    return [
        *sections.opening(record.header, title),
        Heading("Parameters"),
        Table(["", "", "", "label", "bounds", "prior"], rows, 6),
        *sections.closing(record.notices),
    ]
