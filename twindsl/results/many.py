"""What `batch` and `power` return."""

from __future__ import annotations

from collections import Counter

from twindsl.errors import counted, listing
from twindsl.results.document import Block, Code, Heading, Items, Paragraph, Record, Table
from twindsl.results.numbers import ABSENT, fixed, p_value, percent, title, with_interval
from twindsl.results.result import Result

COLUMNS = (
    "trait", "name", "group", "est", "se", "lower", "upper", "status",
    "p", "p_bh", "p_holm", "test", "pairs", "warnings", "error",
)  # fmt: skip
_MOST_ROWS = 30
_MOST_ITEMS = 5


def trait_rows(trait: Record) -> list[Record]:
    """Each row has its trait's warnings, so that no filter can part an estimate from them."""
    shared = {
        "trait": trait["trait"],
        "pairs": trait["data"] and trait["data"]["pairs"],
        "warnings": " | ".join(trait["warnings"]) or None,
        "error": trait["error"],
    }
    rows = [row | shared for row in trait["estimates"] or [{"status": "failed"}]]
    return [{name: row.get(name) for name in COLUMNS} for row in rows]


class Batch(Result):
    """One model over many traits."""

    _kind = "batch"

    def _rows(self) -> list[Record]:
        return [row for trait in self._record["traits"] for row in trait_rows(trait)]

    def _detailed_rows(self) -> list[Record]:
        details = (row for t in self._record["traits"] for row in t["estimates"] or [{}])
        return [detail | row for detail, row in zip(details, self._rows(), strict=True)]

    def _page(self) -> list[Block]:
        record = self._record
        traits, data = record["traits"], record["data"]
        summary = f"Fitted {record['fitted']:,} of them to {counted(data['rows'], 'row')}"
        summary += f" of {data['source']}."
        if record["resumed"]:
            summary += f" An earlier run had finished {record['resumed']:,}."
        if record["out"]:
            summary += f" Every estimate is in {record['out']}."
        failures = [f"{t['trait']}: {t['error']}" for t in traits if t["error"]]
        doubted = [t["trait"] for t in traits if t["converged"] and not t["trustworthy"]]
        own = [f"{t['trait']}: {text}" for t in traits for text in t["warnings"]]
        notes = [
            text if count == record["fitted"] else f"For {counted(count, 'trait')}: {text}"
            for text, count in Counter(n for t in traits for n in t["notes"]).most_common()
        ]
        return [
            Heading(f"A batch of {counted(len(traits), 'trait')}"),
            Code(record["model"]),
            Paragraph(summary),
            *_leading_rows(record),
            *_section("Untrustworthy, and not shown", [listing(doubted)] if doubted else []),
            *_section("Not fitted", _first(failures, _MOST_ITEMS)),
            *_section("Notes", _first(notes, 2 * _MOST_ITEMS)),
            *_section("Warnings", [*record["warnings"], *_first(own, _MOST_ITEMS)], warning=True),
        ]


def _leading_rows(record: Record) -> list[Block]:
    trusted = [trait for trait in record["traits"] if trait["trustworthy"]]
    rows = [row | {"trait": t["trait"]} for t in trusted for row in t["estimates"]]
    tested = [row for row in rows if row["p"] is not None]
    # Without D, H2 repeats A.
    if all(row["name"] != "D" for row in rows):
        tested = [row for row in tested if row["name"] != "H2"]
    shown, heading = tested or rows, "Tests against 0" if tested else "Estimates"
    if len(shown) > _MOST_ROWS:
        which = "smallest p-values" if tested else "first"
        heading += f": the {_MOST_ROWS} {which} of {len(shown):,}"
        shown = sorted(shown, key=lambda row: row["p"] or 0)[:_MOST_ROWS]
    estimate = f"estimate [{percent(record['settings']['level'])} interval]"
    cells = [
        [row["trait"], row["name"], row["group"] or "", with_interval(row)]
        + [ABSENT if row[key] is None else p_value(row[key]) for key in ("p", "p_bh", "p_holm")]
        for row in shown
    ]
    header = ["trait", "", "", estimate, "p", "p, BH", "p, Holm"]
    blocks: list[Block] = [Heading(heading), Table(header, cells, 3)] if cells else []
    meaning = (
        "BH and Holm adjust each estimate's p-value across the traits. A share that cannot go "
        "below 0 has a one-sided test, so its p may be significant while its interval reaches 0."
    )
    return blocks + [Paragraph(meaning)] * bool(tested)


class Power(Result):
    """What a study of some design could show."""

    _kind = "power"

    def _rows(self) -> list[Record]:
        return [dict(row) for row in self._record["estimates"]]

    def _page(self) -> list[Block]:
        record = self._record
        rows, scenario = record["estimates"], record["scenario"]
        design = f"{scenario['mz']:,} MZ and {scenario['dz']:,} DZ pairs"
        if any(row["name"] == "E" and row["group"] for row in rows):
            design += " in each group"
        if scenario["os"]:
            design += f", and {scenario['os']:,} opposite-sex pairs"
        if scenario["outcome"] == "event":
            design += f"; lifetime risk {scenario['risk']:g}; censoring: {scenario['censoring']}"
        powers = [
            [
                *_labels(row),
                fixed(row["power"], 3),
                fixed(row["power_se"], 3),
                f"[{row['power_lower']:.3f}, {row['power_upper']:.3f}]",
            ]
            for row in rows
            if row["power"] is not None
        ]
        widths = [
            [*_labels(row), *(fixed(row[key], 4) for key in ("est", "width", "width_se"))]
            for row in rows
        ]
        tests: list[Block] = [
            Heading(f"Power to reject 0 at the {percent(record['alpha'])} level"),
            Table(["", "", "truth", "power", "MC error", "95% MC interval"], powers, 2),
        ]
        notes = [
            "MC is Monte Carlo: the error that comes of simulating only so many registers. Four "
            "times the `replicates` halve it.",
            "A component has a one-sided likelihood ratio test. Where its truth is 0, the power is "
            "the rate of false findings.",
        ]
        return [
            Heading(f"{record['replicates']:,} simulated registers"),
            Paragraph(f"{design}."),
            Code(record["model"]),
            *(tests if powers else []),
            Heading(f"Expected width of the {percent(record['settings']['level'])} intervals"),
            Table(["", "", "truth", "mean estimate", "width", "MC error"], widths, 2),
            *_section("Notes", notes),
            *_section("Warnings", record["warnings"], warning=True),
        ]


def _labels(row: Record) -> list[str]:
    return [title(row), row["group"] or "", fixed(row["truth"], 4)]


def _first(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"And {len(items) - most:,} more."]


def _section(heading: str, items: list[str], warning: bool = False) -> list[Block]:
    return [Heading(heading), Items(items, warning)] if items else []
