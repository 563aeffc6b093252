"""The sections that the pages of different analyses share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from twindsl.results import numbers
from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Record, Table

Key = tuple[str, str | None]
_INTERVALS = {
    "profile": "Intervals of components, correlations and defined quantities invert the scaled "
    "likelihood ratio{more}; the others are Wald intervals on a scale that keeps them in range.",
    "wald": "Intervals are Wald intervals, and those of components may pass their bounds.",
    "bootstrap": "Errors and percentile intervals come from a bootstrap of the pairs.",
}
# Those whose Wald interval gives way to a profile where it cannot be trusted.
_SOMETIMES_PROFILED = {
    "risk": "a risk",
    "concordance": "measures of concordance",
    "variance": "the variance",
}


def keyed(rows: Iterable[Record]) -> dict[Key, Record]:
    return {(row["name"], row["group"]): row for row in rows}


def subject(record: Record) -> str:
    """`cancer by age 95`."""
    outcome = record["outcome"]
    return outcome["name"] + (f" by age {outcome['age']:.4g}" if outcome["age"] else "")


def structure(record: Record) -> str:
    return "free correlations" if record["structure"] == "free" else f"{record['structure']} model"


def opening(record: Record, title: str) -> list[Block]:
    naive = " (naive: biased by censoring)" if record["outcome"]["naive"] else ""
    return [
        Heading(f"{title}{naive}"),
        Code(record["model"]),
        *data(record),
        *censoring(record),
    ]


def in_parts(header: Sequence[str], rows: Sequence[Sequence[str]], width: int) -> list[Block]:
    """A wide table as several, each with the first column."""
    return [
        Table([header[0], *header[i : i + width]], [[row[0], *row[i : i + width]] for row in rows])
        for i in range(1, len(header), width)
    ]


def warnings(record: Record) -> list[Block]:
    return [Heading("Warnings"), Items(record["warnings"], True)] if record["warnings"] else []


def notes(record: Record, *more: str) -> list[Block]:
    items = [*record["notes"], *more]
    return [Heading("Notes"), Items(items)] if items else []


def model(record: Record) -> list[Block]:
    return [Heading("Model"), Code(record["model"])]


def method(record: Record) -> str:
    settings = record["settings"]
    inverted = {r["name"] for r in record.get("estimates", ()) if r.get("interval") == "profile"}
    more = " and ".join(words for name, words in _SOMETIMES_PROFILED.items() if name in inverted)
    text = _INTERVALS[settings["intervals"]].format(more=more and f", as here do those of {more}")
    if settings["intervals"] == "bootstrap":
        return f"{text[:-1]} ({settings['replicates']:,} replicates, seed {settings['seed']})."
    if not record.get("censoring"):
        return f"Errors are sandwich errors. {text}"
    known = settings["errors"] == "known"
    weights = "treat the weights as known" if known else "allow for the estimated weights"
    return f"Errors {weights}. {text}"


def data(record: Record) -> list[Block]:
    found = record["data"]
    used = numbers.count(found["pairs"], "pair")
    if found["single_twins"]:
        used += f" and {numbers.count(found['single_twins'], 'single twin')}"
    reasons = "; ".join(
        f"{reason} {numbers.count(count)}" for reason, count in found["left_out"].items()
    )
    text = f"{numbers.count(found['rows'], 'row')} of {found['source']} gave {used}. "
    text += f"Rows left out: {reasons}." if reasons else "No row was left out."
    blocks: list[Block] = [Heading("Data"), Paragraph(text)]
    kinds = found.get("by_zygosity")
    if kinds:
        columns = {"pairs": "pairs"} | ({"known": "outcomes known"} if record["censoring"] else {})
        if "both" in kinds[0]:
            columns |= {"both": "both cases", "one": "one case", "neither": "neither"}
        rows = [
            [", ".join(filter(None, (kind["zygosity"], kind["level"])))]
            + [numbers.count(kind[key]) for key in columns]
            for kind in kinds
        ]
        blocks.append(Table(["", *columns.values()], rows))
    return blocks


def censoring(record: Record) -> list[Block]:
    found = record["censoring"]
    if not found:
        return []
    strata = f" in strata of {', '.join(found['strata'])}" if found["strata"] else ""
    text = f"{found['model']}{strata}, {found['weights']} weights."
    if "sum" in found:
        text += (
            f" They sum to {numbers.count(found['sum'])} for "
            f"{numbers.count(found['expected_sum'])}; the largest is "
            f"{found['largest']:,.1f}, and the effective number of pairs "
            f"{numbers.count(found['effective_pairs'])}."
        )
    if found.get("aalen_johansen") is not None:
        text += f" The Aalen-Johansen risk in the same strata is {found['aalen_johansen']:.3g}."
    blocks: list[Block] = [Heading("Censoring"), Paragraph(text)]
    slopes = [row for row in found["coefficients"] if row["stratum"] is None]
    if slopes:
        rows = [[row["name"], _figure(row["est"]), _figure(row["se"])] for row in slopes]
        blocks.append(Table(["", "log hazard ratio", "error"], rows))
    baselines: dict[str, dict[str, str]] = {}
    for row in (row for row in found["coefficients"] if row["stratum"] is not None):
        baselines.setdefault(row["stratum"], {})[row["name"]] = _figure(row["est"])
    if baselines:
        rows = [[stratum, *values.values()] for stratum, values in baselines.items()]
        blocks.append(Table(["baseline", *next(iter(baselines.values()))], rows))
    return blocks


def _figure(value: float | None) -> str:
    return numbers.ABSENT if value is None else f"{value:#.4g}"


def labelled(rows: Sequence[Record]) -> list[tuple[list[str], Record]]:
    """Each row with its name and group, the groups of one name together and the name shown once."""
    first = {row["name"]: i for i, row in reversed(list(enumerate(rows)))}
    together = sorted(rows, key=lambda row: first[row["name"]])
    titles = [numbers.title(row) for row in together]
    return [
        ([title if i == 0 or title != titles[i - 1] else "", row["group"] or ""], row)
        for i, (title, row) in enumerate(zip(titles, together, strict=True))
    ]


def estimates_table(rows: Sequence[Record], level: float) -> Table:
    cells = [
        [
            *labels,
            numbers.point(row) + ("*" if row["status"] == "at bound" else " "),
            numbers.fixed(None if row["status"] == "fixed" else row["se"], numbers.decimals(row)),
            numbers.interval(row),
        ]
        for labels, row in labelled(rows)
    ]
    return Table(["", "", "estimate ", "error", f"{numbers.percent(level)} interval"], cells, 2)


def side_by_side(columns: Mapping[str, Sequence[Record]], truth: Sequence[Record] = ()) -> Table:
    """The rows of the last column, apart from coefficients where a truth is shown."""
    known = {(row["name"], row["group"]): row["value"] for row in truth}
    lookups = [keyed(rows) for rows in columns.values()]
    shown = [row for key, row in lookups[-1].items() if not truth or key in known]
    cells = [
        labels
        + ([numbers.fixed(known[key], numbers.decimals(row))] if truth else [])
        + [numbers.with_interval(lookup.get(key)) for lookup in lookups]
        for labels, row in labelled(shown)
        for key in [(row["name"], row["group"])]
    ]
    return Table(["", "", *(["truth"] if truth else []), *columns], cells, 2)


def along_moderators(rows: Sequence[Record]) -> list[Block]:
    found = keyed(row for row in rows if row["kind"] == "moderation")
    if not found:
        return []
    names, places = (list(dict.fromkeys(part)) for part in zip(*found, strict=True))
    cells = [
        [place, *(numbers.with_interval(found[name, place]) for name in names)] for place in places
    ]
    return [Heading("Shares along the moderator"), Table(["", *names], cells)]
