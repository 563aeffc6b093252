"""The components of variance, by age or along a moderator."""

from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twindsl.common.keys import Kind
from twindsl.records.parts import EstimateRow
from twindsl.results import numbers, sections
from twindsl.results.plots import style
from twindsl.results.plots.ages import Series
from twindsl.results.plots.data import PlotData

_LOOKS = dict(zip("ACEDT", style.LOOKS, strict=False))


def components(data: PlotData) -> Figure:
    """A model with free correlations has no components, and shows those."""
    series = Series.of(data.ages)
    free = not series.levels(Kind.SHARE)
    kind = Kind.CORRELATION if free else Kind.SHARE
    levels = series.levels(kind)
    title = f"{'Correlations' if free else 'Components'} of {data.trait} by age"
    title = data.titled(title, sections.structure(data.model))
    figure, axes = style.panels(title, levels, sharey=True)
    has_bars, looks = False, style.relation_styles(series.rows)
    for key, rows in ((key, rows) for key, rows in series.rows.items() if key.kind is kind):
        if not (look := looks.get(key.relation) if key.relation else _LOOKS[key.name]):
            continue
        panel = axes[levels.index(key.level)]
        name = key.relation or numbers.title(key)
        style.line(panel, series.ages, style.values(rows, band=True), look, name)
        # An age without a band must not look the most certain of all.
        bare = [row if row and row.band_ends[0] is None else None for row in rows]
        shift = 0.008 * (series.ages[-1] - series.ages[0]) * (style.LOOKS.index(look) - 1)
        _, low, high = style.values(bare)
        panel.vlines([age + shift for age in series.ages], low, high, look.colour, linewidth=0.8)
        has_bars |= any(row and row.status != "fixed" for row in bare)
    for panel in axes:
        panel.set(xlabel="Age", ylabel="Correlation" if free else "Share of variance")
    _from_0_to_1(axes)
    level = numbers.percent(data.level)
    bars = "\nBars: pointwise intervals, where concordant pairs are few." if has_bars else ""
    style.legend(figure, f"Shading: simultaneous {level} bands.{bars}", 2)
    return figure


def moderation(data: PlotData) -> Figure:
    figure, axes = _along(data, "moderation", "Share of variance")
    _from_0_to_1(axes)
    return figure


def variances(data: PlotData) -> Figure:
    if data.outcome and data.outcome.margin != "normal" and not data.traits:
        raise style.nothing_to_plot("variance", "A liability has only shares: choose `moderation`.")
    figure, axes = _along(data, "variance", "Variance")
    axes[0].set_ylim(bottom=min(axes[0].get_ylim()[0], 0))
    return figure


def _along(data: PlotData, section: str, measure: str) -> tuple[Figure, list[Axes]]:
    found: dict[tuple[str, str], dict[str, dict[str, EstimateRow]]] = {}
    for row in data.estimates:
        if row.key.along and row.key.section == section and not row.key.other:
            (moderator, value), *others = row.key.along
            place = replace(row.key, along=tuple(others)).place or ""
            found.setdefault((moderator, place), {}).setdefault(row.key.name, {})[value] = row
    if not found:
        raise style.nothing_to_plot("moderator", "Add a line such as `A ~ cohort` to the model.")
    whose = "" if data.traits else f" of {data.trait_by_age}"
    title = data.titled(f"Components{whose} along the moderator")
    figure, axes = style.panels(title, [others for _, others in found], sharey=True)
    for panel, ((moderator, _), shares) in zip(axes, found.items(), strict=True):
        panel.set(xlabel=style.label(moderator, 50), ylabel=measure)
        top = max(r.upper or r.est or 0 for own in shares.values() for r in own.values())
        top = top if section == "variance" else 1.0
        for i, by_value in enumerate(shares.values()):
            texts, rows = list(by_value), [_with_open_end(row, top) for row in by_value.values()]
            try:
                x = [float(text) for text in texts]
            except ValueError:
                _at_levels(panel, texts, rows, 0.12 * (i - (len(shares) - 1) / 2))
            else:
                style.line(panel, x, style.values(rows), _look(rows[0]), numbers.title(rows[0].key))
    style.legend(figure, f"With pointwise {numbers.percent(data.level)} intervals.", 2)
    return figure, axes


def _look(row: EstimateRow) -> style.LineStyle:
    return _LOOKS[row.key.component] if row.key.component else style.BLACK


def _with_open_end(row: EstimateRow, top: float) -> EstimateRow:
    """An interval that lacks one end is drawn to the edge, as a gap would look like certainty."""
    if row.lower is None and row.upper is not None:
        return replace(row, lower=0.0)
    if row.upper is None and row.lower is not None:
        return replace(row, upper=top)
    return row


def _at_levels(panel: Axes, texts: list[str], rows: list[EstimateRow], shift: float) -> None:
    """Levels have no order, so no line joins them."""
    key, (est, low, high) = rows[0].key, style.values(rows)
    look, x = _look(rows[0]), [i + shift for i in range(len(rows))]
    panel.vlines(x, low, high, look.colour)
    panel.plot(x, est, look.marker, color=look.colour, label=numbers.title(key))
    panel.set_xticks(range(len(rows)), [style.label(text, 14) for text in texts], parse_math=False)
    panel.set_xlim(-0.5, len(rows) - 0.5)


def _from_0_to_1(axes: list[Axes]) -> None:
    """At least: a share that may go negative must not be cut off."""
    low, high = axes[0].get_ylim()
    axes[0].set_ylim(min(low, -0.02), max(high, 1.0))
