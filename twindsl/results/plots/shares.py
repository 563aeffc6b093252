"""The shares of variance, by age or along a moderator."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twindsl.results import numbers, sections
from twindsl.results.document import Record
from twindsl.results.plots import Subject, style
from twindsl.results.plots.ages import Series

_LOOKS = dict(zip("ACED", style.LOOKS, strict=False))
_BAND = ("band_lower", "band_upper")


def components(subject: Subject) -> Figure:
    """A model with free correlations has no components, and shows those."""
    record = subject.record
    series = Series.of(record["ages"])
    free = not series.levels("E")
    levels = series.levels("correlation" if free else "E")
    title = f"{'Correlations' if free else 'Components'} of {record['outcome']['name']} by age"
    source = sections.structure({"structure": record["models"][0]})
    figure, axes = style.panels(style.titled(record, title, source), levels, sharey=True)
    has_bars = False
    for (name, zygosity, level), rows in series.rows.items():
        if free and name == "correlation":
            look, text = style.ZYGOSITIES[str(zygosity)], str(zygosity)
        elif name in _LOOKS:
            look, text = _LOOKS[name], numbers.TITLES[name]
        else:
            continue
        panel = axes[levels.index(level)]
        style.line(panel, series.ages, rows, look, text, *_BAND)
        # An age without a band must not look the most certain of all.
        bare = [row if row and row[_BAND[0]] is None else None for row in rows]
        shift = 0.008 * (series.ages[-1] - series.ages[0]) * (style.LOOKS.index(look) - 1)
        low, high = (style.values(bare, end) for end in ("lower", "upper"))
        panel.vlines([age + shift for age in series.ages], low, high, look.colour, linewidth=0.8)
        has_bars |= any(row and row["status"] != "fixed" for row in bare)
    for panel in axes:
        panel.set(xlabel="Age", ylabel="Correlation" if free else "Share of variance")
    _from_0_to_1(axes)
    level = numbers.percent(record["settings"]["level"])
    bars = "\nBars: pointwise intervals, where concordant pairs are few." * has_bars
    style.legend(figure, f"Shading: simultaneous {level} bands.{bars}", 2)
    return figure


def moderation(subject: Subject) -> Figure:
    record = subject.record
    found: dict[tuple[str, str], dict[str, list[Record]]] = {}
    for row in (row for row in record["estimates"] if row["kind"] == "moderation"):
        moderator, value = row["along"]
        others = row["group"].removeprefix(f"{moderator} = {value}").removeprefix(", ")
        found.setdefault((moderator, others), {}).setdefault(row["name"], []).append(row)
    if not found:
        raise style.nothing("moderator", "Add a line such as `A ~ cohort` to the model.")
    title = style.titled(record, f"Components of {sections.subject(record)} along the moderator")
    figure, axes = style.panels(title, [others for _, others in found], sharey=True)
    for panel, ((moderator, _), shares) in zip(axes, found.items(), strict=True):
        panel.set(xlabel=style.label(moderator, 50), ylabel="Share of variance")
        for i, (name, rows) in enumerate(shares.items()):
            texts, look = [row["along"][1] for row in rows], _LOOKS[name]
            rows = [_with_open_end(row) for row in rows]
            try:
                x = [float(text) for text in texts]
            except ValueError:
                _at_levels(panel, texts, rows, 0.12 * (i - (len(shares) - 1) / 2))
            else:
                style.line(panel, x, rows, look, numbers.TITLES[name], "lower", "upper")
    _from_0_to_1(axes)
    style.legend(
        figure, f"With pointwise {numbers.percent(record['settings']['level'])} intervals.", 2
    )
    return figure


def _with_open_end(row: Record) -> Record:
    """An interval that lacks one end is drawn to the edge, as a gap would look like certainty."""
    if row["lower"] is None and row["upper"] is not None:
        return row | {"lower": 0.0}
    if row["upper"] is None and row["lower"] is not None:
        return row | {"upper": 1.0}
    return row


def _at_levels(panel: Axes, texts: list[str], rows: list[Record], shift: float) -> None:
    """Levels have no order, so no line joins them."""
    name = rows[0]["name"]
    look, x = _LOOKS[name], [i + shift for i in range(len(rows))]
    panel.vlines(x, style.values(rows, "lower"), style.values(rows, "upper"), look.colour)
    panel.plot(
        x, style.values(rows, "est"), look.marker, color=look.colour, label=numbers.TITLES[name]
    )
    panel.set_xticks(range(len(rows)), [style.label(text, 14) for text in texts], parse_math=False)
    panel.set_xlim(-0.5, len(rows) - 0.5)


def _from_0_to_1(axes: list[Axes]) -> None:
    """At least: a share that may go negative must not be cut off."""
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(min(low, -0.02), max(high, 1.0))
