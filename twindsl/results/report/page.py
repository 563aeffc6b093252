"""The report's sections in order. One that could not be computed says why."""

from __future__ import annotations

from dataclasses import replace

from twindsl.errors import TwinDSLError
from twindsl.results import ages, comparison, numbers, pages, plots, sections
from twindsl.results.document import (
    Block,
    Code,
    Heading,
    Items,
    Paragraph,
    Picture,
    Record,
    Table,
)
from twindsl.results.privacy import rounding_step
from twindsl.results.report.finding import finding
from twindsl.results.report.methods import methods

SUFFIXES = (".html", ".htm")
_CAPTIONS = {
    "diagram": "The path diagram of a pair.",
    "moderation": "The shares of variance along the moderator.",
    "forest": "The estimates of each model.",
    "risk": "Risk and concordance by age. Concordance is the chance that both twins are affected. "
    "It would be F² if co-twins were independent, and F if they were always alike.",
    "casewise": "Casewise concordance by age. It is the risk of a twin whose co-twin is affected.",
    "recurrence": "Relative recurrence risk by age. It is casewise concordance over risk.",
    "components": "Resemblance by age. The model is fitted anew at each age.",
    "censoring": "The chance of being uncensored, by age. Where it nears 0, few twins must stand "
    "for many.",
    "weights": "The censoring weights. A long tail to the right means that a few pairs carry the "
    "estimates.",
}


def subject_of(record: Record, kind: str) -> plots.Subject:
    """The part of a report's record that a plot is drawn from."""
    if plots.KINDS[kind] == "ages" or kind == "components":
        if "curve" not in record:
            reason = record["skipped"].get("curve", "the outcome has no ages")
            raise TwinDSLError(f"there are no curves to plot: {reason}", "Choose another plot.")
        return plots.Subject(record | record["curve"], [])
    models = record.get("comparison", {}).get("models", [])
    rows = [row | {"model": model["name"]} for model in models for row in model["estimates"]]
    return plots.Subject(record, rows or record["estimates"])


def opening(record: Record) -> list[Block]:
    naive = " (naive: biased by censoring)" if record["outcome"]["naive"] else ""
    return [
        Heading(f"Twin analysis of {sections.subject(record)}{naive}"),
        *map(Paragraph, finding(record)),
        *sections.warnings(record),
    ]


def report_page(record: Record, pictures: bool = False) -> list[Block]:
    parts = _Parts(record, pictures)
    return [
        *opening(record),
        *parts.data(),
        *parts.estimates(),
        *parts.naive(),
        *parts.comparison(),
        *parts.curves(),
        *parts.weights(),
        Heading("Methods"),
        Paragraph(methods(record)),
        *sections.notes(record),
        *_provenance(record),
    ]


class _Parts:
    def __init__(self, record: Record, pictures: bool) -> None:
        self._record, self._drawn = record, pictures

    def data(self) -> list[Block]:
        record, found = self._record, self._record["data"]
        flow = [
            (f"Rows in {found['source']}", found["rows"]),
            *((f"Rows left out: {reason}", count) for reason, count in found["left_out"].items()),
            ("Pairs analysed", found["pairs"]),
            *([("Single twins analysed", found["single_twins"])] if found["single_twins"] else []),
        ]
        blocks: list[Block] = [Heading("Data")]
        if smallest := record["hide_below"]:
            blocks.append(Paragraph(_hiding(smallest)))
        blocks.append(Table(["", "number"], [[text, numbers.count(n)] for text, n in flow]))
        at = f" at age {record['outcome']['age']:.4g}" if record["outcome"]["age"] else ""
        blocks += [Heading(f"Pairs in the analysis{at}", True), *sections.data(record)[2:]]
        if record["outcome"]["age"]:
            blocks.append(Heading("Pairs by status at the end of follow-up", True))
            blocks += self._skipped("description") or ages.pair_status(record)[1:]
        return blocks

    def estimates(self) -> list[Block]:
        record = self._record
        if not record["converged"]:
            return []
        heading, *blocks = pages.estimates(record, f"Estimates: {sections.structure(record)}")
        kinds = ["moderation"] * bool(record["terms"]["moderated"]) + ["diagram"]
        blocks = [heading, *_minor(blocks), *self._pictures(*kinds)]
        if record.get("observed"):
            table = sections.estimates_table(record["observed"], record["settings"]["level"])
            blocks += [Heading("Without a genetic model or covariates", True), table]
        return blocks

    def naive(self) -> list[Block]:
        record = self._record
        heading = Heading("Naive beside IPCW")
        if skipped := self._skipped("naive"):
            return [heading, *skipped]
        if "naive" not in record and "ipcw" not in record:
            return []
        columns = {
            title: [
                row for row in record.get(key) or record["estimates"] if row["kind"] != "moderation"
            ]
            for title, key in (("naive (biased)", "naive"), ("IPCW", "ipcw"))
        }
        text = (
            "The naive analysis counts censored twins as unaffected. Inverse probability of "
            "censoring weighting (IPCW) lets the pairs with known outcomes stand for them."
        )
        if "ipcw" in record:
            text += " The IPCW column uses Kaplan-Meier state weights in strata of zygosity."
        return [
            heading,
            Paragraph(text),
            sections.side_by_side(columns),
            *_remarks(record["beside"]),
        ]

    def comparison(self) -> list[Block]:
        heading = Heading("Comparison of models")
        if skipped := self._skipped("comparison"):
            return [heading, *skipped]
        found = self._record["comparison"]
        return [
            heading,
            Paragraph(comparison.CRITERION),
            *_minor(comparison.ranking(found, self._record["settings"]["level"])),
            *self._pictures("forest"),
            *_remarks(found),
        ]

    def curves(self) -> list[Block]:
        heading = Heading("By age")
        if skipped := self._skipped("curve"):
            return [heading, *skipped]
        if "curve" not in self._record:
            return []
        found = self._record["curve"]
        shown = [
            entry
            | {
                "estimates": [
                    r for r in entry["estimates"] if r["name"] in ("H2", "risk", "casewise")
                ]
            }
            for entry in found["ages"]
        ]
        return [
            heading,
            *_remarks(found),
            *self._pictures("risk", "casewise", "recurrence", "components"),
            *ages.by_age(shown),
            *_minor(ages.constancy(found)),
        ]

    def weights(self) -> list[Block]:
        record = self._record
        if not record["censoring"]:
            return []
        blocks = [Heading("Checks of the weights"), *sections.censoring(record)[1:]]
        text = (
            "The weights should sum to about the number of pairs, and the model's risk should be "
            "close to the Aalen-Johansen risk where there is one. A check that fails is among the "
            "warnings at the top. No check can show that censoring is independent of the outcome."
        )
        pictures = self._skipped("description") or self._pictures("censoring", "weights")
        return [*blocks, Paragraph(text), *pictures]

    def _skipped(self, section: str) -> list[Block]:
        reason = self._record["skipped"].get(section)
        return [Paragraph(f"Not shown: {reason}.")] if reason else []

    def _pictures(self, *kinds: str) -> list[Block]:
        blocks: list[Block] = []
        for kind in kinds if self._drawn else ():
            try:
                figure = plots.draw(kind, subject_of(self._record, kind))
            except TwinDSLError as error:
                blocks.append(Paragraph(f"Not shown: {error.problem}."))
            else:
                blocks.append(Picture(plots.render(figure, ".svg"), _CAPTIONS[kind]))
        return blocks


def _minor(blocks: list[Block]) -> list[Block]:
    return [replace(b, minor=True) if isinstance(b, Heading) else b for b in blocks]


def _remarks(part: Record) -> list[Block]:
    """The warnings and notes of a section that are not the whole report's."""
    return [Items(part[key], key == "warnings") for key in ("warnings", "notes") if part.get(key)]


def _hiding(smallest: int) -> str:
    return (
        f"Counts from 1 to {smallest - 1} are shown as <{smallest}, and all others are rounded to "
        f"a multiple of {rounding_step(smallest)}, so they may not add up. Numbers in warnings are "
        "hidden, and so are concordances, risks and ages of a curve that would give a small count "
        "away. The estimates use the exact counts."
    )


def _provenance(record: Record) -> list[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in record["versions"].items())
    found = record["hash"]
    return [
        Heading("Model, versions and data"),
        Code(record["model"]),
        Paragraph(f"{versions}."),
        Paragraph(f"SHA-256 of {found['of']}: `{found['sha256']}`"),
    ]
