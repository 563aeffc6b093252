"""The pages of one model, and the page that each kind of record has."""

from __future__ import annotations

from twindsl.results import numbers, sections
from twindsl.results.ages import curve_page, describe_page
from twindsl.results.comparison import compare_page
from twindsl.results.document import Block, Heading, Items, Paragraph, Record, Table


def estimates(record: Record, heading: str) -> list[Block]:
    rows = [row for row in record["estimates"] if row["kind"] != "moderation"]
    blocks: list[Block] = [
        Heading(heading),
        sections.estimates_table(rows, record["settings"]["level"]),
    ]
    if any(row["status"] == "at bound" for row in rows):
        blocks.append(Paragraph("* On a bound: rely on the interval, not on the error."))
    return blocks + sections.along_moderators(record["estimates"])


def fit_page(record: Record) -> list[Block]:
    blocks = sections.opening(record, f"{sections.subject(record)}: {sections.structure(record)}")
    blocks += estimates(record, "Estimates")
    if "naive" in record:
        columns = {"naive (biased)": record["naive"], "IPCW": record["estimates"]}
        blocks += [Heading("Naive beside IPCW"), sections.side_by_side(columns)]
    weighted = (
        "weighted log" if record["censoring"] or record["outcome"]["sampling_weights"] else "log"
    )
    size = (
        f"The {weighted} likelihood is {record['log_likelihood']:.2f}, with "
        f"{numbers.count(record['parameters'], 'free parameter')}."
    )
    return (
        blocks + sections.notes(record, sections.method(record), size) + sections.warnings(record)
    )


def _misses(level: float) -> str:
    return "one interval in " + ("twenty" if level == 0.95 else f"{1 / (1 - level):.0f}")


def demo_page(record: Record) -> list[Block]:
    columns = {"naive": record["naive"], "IPCW": record["estimates"]}
    return [
        *sections.opening(record, f"The paper's register, simulated: {sections.subject(record)}"),
        Heading(
            f"Truth, and estimates with {numbers.percent(record['settings']['level'])} intervals"
        ),
        sections.side_by_side(columns, record["truth"]),
        Paragraph(
            f"{record['censored_share']:.0%} of the twins are censored. The naive analysis counts "
            "them as unaffected; IPCW weights the pairs whose outcomes are known to stand for "
            f"them. By chance, {_misses(record['settings']['level'])} misses the truth even so."
        ),
        Paragraph(
            "For your own data: `twindsl new ace > my.twin`, edit it, then "
            "`twindsl fit my.twin DATA`."
        ),
        *sections.warnings(record),
    ]


def check_page(record: Record) -> list[Block]:
    if "data" not in record:
        return [
            *sections.model(record),
            *sections.notes(record, "The model is sound. No data were checked."),
        ]
    rows = [
        [
            row["name"],
            row["group"] or "",
            "free"
            if row["free"]
            else "tied"
            if row["fixed"] is None
            else f"fixed at {row['fixed']:g}",
            row["label"] or "",
            " ".join(
                f"{sign} {row[end]:g}"
                for sign, end in ((">=", "lower"), ("<=", "upper"))
                if row[end] is not None
            ),
            row["prior"] or "",
        ]
        for row in record["parameters"]
    ]
    return [
        *sections.opening(
            record, f"{sections.subject(record)}: the model and the data are ready to fit"
        ),
        Heading("Parameters"),
        Table(["", "", "", "label", "bounds", "prior"], rows, 6),
        *sections.notes(record),
        *sections.warnings(record),
    ]


def sample_page(record: Record) -> list[Block]:
    run = record["sampling"]
    kind = (
        "prior"
        if run["prior_only"]
        else "raw posterior"
        if run["calibration"] == "none"
        else "calibrated posterior"
    )
    text = (
        f"{run['chains']} chains of {run['draws']:,} draws after {run['tune']:,} of tuning, seed "
        f"{run['seed']}. Largest R-hat {numbers.fixed(run['r_hat'], 3)}, smallest effective "
        f"sample size {numbers.fixed(run['ess'], 0)}, {run['divergences']:,} divergences."
    )
    how = (
        "Estimates are medians and errors are standard deviations. Intervals are equal-tailed, and "
        "an end that all but touches a bound is put on it."
    )
    return [
        *sections.opening(
            record, f"{sections.subject(record)}: {sections.structure(record)}, {kind}"
        ),
        Heading("Priors"),
        Items(run["priors"]),
        Heading("Sampling"),
        Paragraph(text),
        *estimates(
            record,
            "Estimates" if record["converged"] else "Estimates: NOT CONVERGED, do not report",
        ),
        *sections.notes(record, how),
        *sections.warnings(record),
    ]


PAGES = {
    "fit": fit_page,
    "demo": demo_page,
    "check": check_page,
    "compare": compare_page,
    "curve": curve_page,
    "describe": describe_page,
    "sample": sample_page,
}
