"""The report's sections in order. One that could not be computed says why."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from twindsl.common.keys import Kind
from twindsl.common.notices import Notice, quoted
from twindsl.errors import TwinDSLError
from twindsl.records.single import ReportRecord
from twindsl.results import (
    ages,
    assumptions,
    bayes,
    comparison,
    cotwin,
    description,
    indices,
    numbers,
    pages,
    plots,
    sections,
)
from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Picture, Table
from twindsl.results.export import TableLine
from twindsl.results.plots.data import PlotData
from twindsl.results.privacy import suppression_note
from twindsl.results.report.finding import finding
from twindsl.results.report.methods import methods
from twindsl.results.report.traits import joint_finding, joint_methods
from twindsl.results.wording import sentences, worded

SUFFIXES = (".html", ".htm")
_CAPTIONS = {
    "diagram": "The path diagram.",
    "moderation": "The shares of variance along the moderator.",
    "variances": "The components along the moderator, in the trait's own units.",
    "heatmap": "The correlations between the traits, and between their components.",
    "forest": "The estimates of each model.",
    "risk": "Risk and concordance by age. Concordance is the chance that both {who.members} are "
    "affected. It would be F² if {who.partner}s were independent, and F if they were always alike.",
    "casewise": "Casewise concordance by age. It is the risk of a {who.person} whose "
    "{who.partner} is affected.",
    "recurrence": "Relative recurrence risk by age. It is casewise concordance over risk.",
    "components": "Resemblance by age. The model is fitted anew at each age.",
    "cohorts": "Risk by age in each birth cohort, without a model. If the lines part, risk has "
    "changed over time.",
    "censoring": "The chance of being uncensored, by age. Where it nears 0, few {who.people} must "
    "stand for many.",
    "weights": "The censoring weights. A long tail to the right means that a few pairs carry the "
    "estimates.",
    "models": "The probability of each model, before and after the data.",
    "prior": "The prior beside the posterior.",
    "joint": "Draws from the posterior. Where they lie along a line, the data fix a sum of the two "
    "better than either.",
    "predictive": "Summaries of the data, and of data that the posterior would give.",
}
_POSTERIOR = (
    "The posterior was drawn by NUTS, from the likelihood calibrated to the spread of the "
    "sandwich variance."
)
_BAYES = f"{_POSTERIOR} The models' probabilities come from bridge sampling."


def plot_data(record: ReportRecord, kind: str, draws: Any = None) -> PlotData:
    """The part of a report's record that a plot is drawn from."""
    if kind in plots.OF_POSTERIOR:
        if not record.bayes:
            raise TwinDSLError("this report has no posterior to plot", "Make it with `bayes`.")
        return PlotData.of_fit(record.bayes, []).with_posterior(kind, record.bayes, draws)
    if plots.KINDS[kind] == "ages" or kind == "components":
        if not record.curve:
            reason = worded(record.skipped.get("curve", quoted("the outcome has no ages")))
            raise TwinDSLError(f"there are no curves to plot: {reason}", "Choose another plot.")
        return PlotData.of_curves(record, record.curve, record.curve.models[0])
    models = record.comparison.models if record.comparison else ()
    lines = [TableLine.of(row, model=model.name) for model in models for row in model.estimates]
    data = PlotData.of_fit(record, lines or [TableLine.of(row) for row in record.estimates])
    if not (endings := record.endings):
        return data
    return replace(data, follow_up=endings.follow_up, cohorts=endings.birth_cohorts or ())


def opening(record: ReportRecord) -> list[Block]:
    kind = "Family" if sections.has_relatives(record.header) else "Twin"
    title = f"{kind} analysis of {sections.outcome_title(record.header.outcome)}"
    found = joint_finding(record) if record.header.traits else finding(record)
    warnings = sentences(record.notices, warnings=True)
    page = [sections.heading(record.header, title), *([Heading("Finding")] if warnings else [])]
    return sections.with_warnings([*page, *map(Paragraph, found)], warnings)


def report_page(record: ReportRecord, pictures: bool = False, draws: Any = None) -> list[Block]:
    parts = _Parts(record, pictures, draws)
    return [
        *opening(record),
        *parts.data(),
        *parts.estimates(),
        *parts.naive(),
        *parts.assumptions(),
        *parts.comparison(),
        *parts.bayes(),
        *parts.cotwin(),
        *parts.curves(),
        *parts.cohorts(),
        *parts.weights(),
        Heading("Methods"),
        Paragraph(joint_methods(record) if record.header.traits else methods(record)),
        *sections.listed("Notes", sentences(record.notices, warnings=False)),
        *_provenance(record),
    ]


class _Parts:
    def __init__(self, record: ReportRecord, pictures: bool, draws: Any) -> None:
        self._record, self._drawn, self._draws = record, pictures, draws
        self._traits = sections.trait_names(record.header)

    def data(self) -> list[Block]:
        record, found = self._record, self._record.header.data
        flow = [
            (f"Rows in {found.source}", found.rows),
            *((f"Rows left out: {reason}", count) for reason, count in found.left_out.items()),
        ]
        if found.families:
            flow += [
                ("People analysed", found.families.people),
                ("Families", found.families.families),
            ]
        flow.append(("Pairs analysed", found.pairs))
        if found.single_twins.value:
            alone = "People with no relative" if found.families else "Single twins analysed"
            flow.append((alone, found.single_twins))
        blocks: list[Block] = [Heading("Data"), *suppression_note(record.hide_below)]
        blocks.append(Table(["", "number"], [[text, numbers.count(n)] for text, n in flow]))
        blocks += sections.diagnoses(record.header)
        people = record.endings.cohort if record.endings else None
        blocks += description.cohort(people, record.header, minor=True)
        for own in record.outcomes or ():
            blocks += description.cohort(own.endings.cohort, record.header, True, own.label)
        age, pairs = record.header.outcome.age, sections.pair_counts(record.header)
        if not age:
            return [*blocks, Heading("Pairs in the analysis", True), *pairs]
        when = "each age" if record.header.outcome.ages else f"age {age:.4g}"
        blocks += [Heading(f"Pairs in the analysis at {when}", True), *pairs]
        blocks.append(Heading("Pairs by status at the end of follow-up", True))
        status = description.pair_status(record.endings.status) if record.endings else []
        return blocks + status + self._skipped("description")

    def estimates(self) -> list[Block]:
        record = self._record
        if not record.converged:
            return []
        title = f"Estimates: {sections.structure(record.header.structure)}"
        heading, *blocks = pages.estimates(record, title)
        along = {row.key.section for row in record.estimates if row.key.along}
        kinds = ["moderation"] * ("moderation" in along) + ["variances"] * ("variance" in along)
        kinds.append("diagram")
        kinds = ["heatmap", *kinds] if record.header.traits else kinds
        blocks += indices.fit_section(record)
        blocks = [heading, *_minor(blocks), *self._pictures(*kinds)]
        if record.observed:
            table = sections.estimates_table(record.observed, record.settings.level)
            blocks += [Heading("Without a genetic model or covariates", True), table]
        return blocks

    def naive(self) -> list[Block]:
        record = self._record
        heading = Heading("Naive beside IPCW")
        if skipped := self._skipped("naive"):
            return [heading, *skipped]
        if not record.beside:
            return []
        columns = {
            title: [row for row in rows or record.estimates if not row.key.along]
            for title, rows in (("naive (biased)", record.naive), ("IPCW", record.ipcw))
        }
        text = (
            "The naive analysis counts censored twins as unaffected. Inverse probability of "
            "censoring weighting (IPCW) lets the pairs with known outcomes stand for them."
        )
        if record.ipcw:
            text += " The IPCW column uses Kaplan-Meier state weights in strata of " + (
                "the kind of relative." if sections.has_relatives(record.header) else "zygosity."
            )
        table = sections.side_by_side(columns)
        return [heading, Paragraph(text), *_remarks(record.beside.notices), table]

    def assumptions(self) -> list[Block]:
        heading = Heading("Assumptions")
        if not (found := self._record.assumptions):
            skipped = self._skipped("assumptions")
            return skipped and [heading, *skipped]
        tests = assumptions.tests(found, self._record.header, self._record.settings)
        return [heading, *_remarks(found.notices), *_minor(tests)]

    def comparison(self) -> list[Block]:
        heading = Heading("Comparison of models")
        if not (found := self._record.comparison):
            return [heading, *self._skipped("comparison")]
        return [
            heading,
            Paragraph(comparison.CRITERION),
            *_remarks(found.notices),
            *_minor(comparison.ranking(found, self._record.header, self._record.settings)),
            *self._pictures("forest"),
        ]

    def bayes(self) -> list[Block]:
        heading = Heading("Bayesian analysis")
        if not (found := self._record.bayes):
            skipped = self._skipped("bayes")
            return skipped and [heading, *skipped]
        kinds = ["models"] if len(found.models or ()) > 1 else []
        return [
            heading,
            Paragraph(f"{_BAYES if found.models else _POSTERIOR} {bayes.how(found)}"),
            *_remarks(found.notices),
            *_minor(bayes.findings(found)),
            *self._pictures(*kinds, "prior", "joint", "predictive"),
        ]

    def cotwin(self) -> list[Block]:
        if not (found := self._record.cotwin):
            skipped = self._skipped("cotwin")
            return skipped and [Heading("Co-twin control"), *skipped]
        blocks = [Heading(cotwin.title(found)), *_remarks(found.notices)]
        blocks += _minor(cotwin.findings(found))
        if self._drawn and any(x.est is not None for y in found.each_outcome for x in y.estimates):
            figure = plots.render(plots.draw("forest", cotwin.plot_data(found)), ".svg")
            blocks.append(Picture(figure, "The association in the cohort, and within relatives."))
        return [*blocks, *map(Paragraph, cotwin.method(found))]

    def curves(self) -> list[Block]:
        heading = Heading("By age")
        if skipped := self._skipped("curve"):
            return [heading, *skipped]
        if not (found := self._record.curve):
            return []
        kinds = (Kind.HERITABILITY, Kind.RISK, Kind.CASEWISE, Kind.COMPONENT_CORRELATION)
        shown = [
            replace(e, estimates=[r for r in e.estimates if r.key.kind in kinds])
            for e in found.ages
        ]
        return [
            heading,
            *_remarks(found.notices),
            *self._pictures("risk", "casewise", "recurrence", "components"),
            *ages.by_age(shown),
            *_minor(ages.constant_heritability_test(found)),
        ]

    def cohorts(self) -> list[Block]:
        endings = self._record.endings
        blocks = description.birth_cohorts(endings.birth_cohorts if endings else None)
        return blocks and [blocks[0], *self._pictures("cohorts"), *blocks[1:]]

    def weights(self) -> list[Block]:
        record = self._record
        if not record.header.censoring:
            return []
        own = sections.censoring(record.header)
        blocks = [Heading("Checks of the weights"), *(_minor(own) if self._traits else own[1:])]
        text = (
            "The weights should sum to about the number of pairs, and the model's risk should be "
            "close to the Aalen-Johansen risk where there is one. A check that fails is among the "
            "warnings at the top. No check can show that censoring is independent of the outcome."
        )
        kinds = () if self._traits else ("censoring", "weights")
        pictures = self._skipped("description") or self._pictures(*kinds)
        return [*blocks, Paragraph(text), *pictures]

    def _skipped(self, section: str) -> list[Block]:
        reason = self._record.skipped.get(section)
        return [Paragraph(f"Not shown: {worded(reason)}.")] if reason else []

    def _pictures(self, *kinds: str) -> list[Block]:
        blocks: list[Block] = []
        for kind in kinds if self._drawn else ():
            try:
                figure = plots.draw(
                    kind, replace(plot_data(self._record, kind, self._draws), traits=self._traits)
                )
            except TwinDSLError as error:
                blocks.append(Paragraph(f"Not shown: {error.problem}."))
            else:
                caption = _CAPTIONS[kind].format(who=sections.nouns(self._record.header))
                blocks.append(Picture(plots.render(figure, ".svg"), caption))
        return blocks


def _minor(blocks: list[Block]) -> list[Block]:
    return [replace(b, minor=True) if isinstance(b, Heading) else b for b in blocks]


def _remarks(notices: Sequence[Notice]) -> list[Block]:
    """The warnings and notes of a section that are not the whole report's."""
    return [Items(items, kind) for kind in (True, False) if (items := sentences(notices, kind))]


def _provenance(record: ReportRecord) -> list[Block]:
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    hashes = filter(None, (record.hash, record.diagnoses_hash))
    return [
        Heading("Model, versions and data"),
        Code(record.header.model),
        Paragraph(f"{versions}."),
        *(Paragraph(f"SHA-256 of {each.of}: `{each.sha256}`") for each in hashes),
    ]
