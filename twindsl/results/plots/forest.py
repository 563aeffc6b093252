"""Estimates with their intervals, a line for each model, group or trait."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twindsl.errors import TwinDSLError, suggest
from twindsl.results import numbers, sections
from twindsl.results.document import Record
from twindsl.results.plots import Subject, style

_SHARES = ("A", "C", "D", "E", "H2")


def forest(subject: Subject) -> Figure:
    record = subject.record
    rows = [row for row in subject.rows if row.get("kind") != "moderation" and "lower" in row]
    if not rows:
        raise style.nothing("estimate with an interval", "Plot the result of a fit.")
    known = list(dict.fromkeys(row["name"] for row in rows if row.get("est") is not None))
    names = list(dict.fromkeys(subject.names)) or _usual(rows, known)
    for name in names:
        if name not in known:
            raise TwinDSLError(f"there is no estimate `{name}`", suggest(name, known, "estimates"))
    if not names:
        raise style.nothing("component or correlation", "Choose other estimates with `names`.")
    # A trait or a model that could not be fitted keeps its line.
    lines = [[row for row in rows if row["name"] in (name, None)] for name in names]
    heights = [0.27 * len(each) + 0.25 for each in lines]
    outcome = sections.subject(record) if "outcome" in record else None
    level = record.get("settings", {}).get("level")
    what = "Mean estimates with mean" if "runs" in rows[0] else "Estimates with"
    title = f"{what} {numbers.percent(level) + ' ' if level else ''}intervals"
    figure, axes = style.panels(
        style.titled(record, title, None if any("trait" in row for row in rows) else outcome),
        [numbers.TITLES.get(name, name) for name in names],
        sum(heights) / len(names) + 0.4,
        height_ratios=heights,
    )
    for panel, name, each in zip(axes, names, lines, strict=True):
        _panel(panel, name, each)
    return figure


def _usual(rows: Sequence[Record], known: Sequence[str]) -> list[str]:
    """H2, C and E mean the same in every model, where A and D do not."""
    wanted = ["H2"] if any("trait" in row for row in rows) else ["H2", "C", "E"]
    return [name for name in wanted if name in known] or [n for n in known if n == "correlation"]


def _panel(panel: Axes, name: str, rows: Sequence[Record]) -> None:
    y = range(len(rows))
    look = style.LOOKS[0]
    est, lower, upper = (style.values(rows, key) for key in ("est", "lower", "upper"))
    panel.hlines(y, lower, upper, look.colour)
    panel.plot(est, y, "s", color=look.colour, markersize=5, clip_on=False)
    panel.set_yticks(y, [style.label(_label(row), 24) for row in rows], parse_math=False)
    panel.set_ylim(len(rows) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
    panel.grid(axis="x", color="#dddddd")
    panel.set_axisbelow(True)
    if name in (*_SHARES, "correlation"):
        low, high = panel.dataLim.intervalx
        panel.set_xlim(min(low, 0) - 0.02, max(high, 1) + 0.02)
    panel.set_xlabel("Share of variance" if name in _SHARES else "Estimate")
    place = panel.get_yaxis_transform()
    for i, row in enumerate(rows):
        text = "no estimate" if row["est"] is None else numbers.with_interval(row)
        panel.text(1.02, i, text, transform=place, va="center", fontsize=9)


def _label(row: Record) -> str:
    parts = (row.get(key) for key in ("trait", "model", "group"))
    return ", ".join(str(part) for part in parts if part is not None)
