"""Several traits: a heat map of their correlations, and their estimates by age."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from twindsl.common.keys import Key, Kind
from twindsl.records.parts import EstimateRow
from twindsl.results import numbers, sections
from twindsl.results.plots import style
from twindsl.results.plots.ages import Series
from twindsl.results.plots.data import PlotData

_BETWEEN = (Kind.COMPONENT_CORRELATION, Kind.PHENOTYPIC_CORRELATION)
_MOST_PANELS = 12


def heatmap(data: PlotData) -> Figure:
    """A panel for each component and group. A star marks an interval that excludes 0."""
    traits, has_groups = data.traits, any(row.key.level for row in data.estimates)
    panels: dict[str, list[EstimateRow]] = {}
    for row in data.estimates:
        key = row.key
        is_shown = key.kind in _BETWEEN or (key.kind is Kind.CORRELATION and data.model == "free")
        # Across two groups, a correlation depends on who has which trait.
        is_across = has_groups and key.level is None
        if is_shown and not (key.along or is_across) and {key.trait, key.other} <= set(traits):
            name = f"across {key.relation} twins" if key.relation else key.name
            panels.setdefault(numbers.joined(name, key.level), []).append(row)
    if not panels:
        raise style.nothing_to_plot("correlation between traits", "See the warnings.")
    title = data.titled("Correlations between the traits", sections.structure(data.model))
    columns = 2 if len(traits) > 3 or len(panels) < 3 else min(len(panels), 4)
    rows, side = -(-len(panels) // columns), min(1.2 + 0.5 * len(traits), 7.0)
    width = max(columns * side + 1, style.WIDTH)
    figure = style.Plot(figsize=(width, 1 + rows * side), layout="constrained")
    figure.suptitle(style.label(title, 60), fontsize=11)
    for i, (name, own) in enumerate(panels.items(), 1):
        panel = figure.add_subplot(rows, columns, i)
        panel.set_title(style.label(name))
        image = _tiles(panel, traits, own)
    figure.colorbar(image, ax=figure.axes, shrink=0.7, ticks=[-1, -0.5, 0, 0.5, 1])
    level = numbers.percent(data.level)
    figure.supxlabel(f"* The {level} interval excludes 0. A dash has no estimate.", fontsize=9)
    return figure


def _tiles(panel: Axes, traits: Sequence[str], rows: Sequence[EstimateRow]) -> AxesImage:
    size = len(traits) - 1
    values = np.full((size, size), np.nan)
    for row in rows:
        x, y = traits.index(row.key.trait or ""), traits.index(row.key.other or "") - 1
        values[y, x] = np.nan if row.est is None else row.est
        excludes = row.status != "fixed" and ((row.lower or 0) > 0 or (row.upper or 0) < 0)
        text = numbers.fixed(row.est, 2) + "*" * excludes
        colour = "white" if abs(row.est or 0) > 0.6 else "black"
        panel.text(x, y, text, ha="center", va="center", color=colour, fontsize=min(10, 80 / size))
    names = [style.label(name, 14) for name in traits]
    angle, anchor = (45, "right") if max(map(len, traits)) > 5 and size > 1 else (0, "center")
    panel.set_xticks(range(size), names[:-1], parse_math=False, rotation=angle, ha=anchor)
    panel.set_yticks(range(size), names[1:], parse_math=False)
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
    return panel.imshow(values, cmap="RdBu_r", vmin=-1, vmax=1)


def risk(data: PlotData) -> Figure:
    def place(key: Key) -> tuple[str, str] | None:
        return ("", key.trait or "") if key.kind is Kind.RISK and not key.relation else None

    return _by_age(data, "Risk", "Probability", place)


def casewise(data: PlotData) -> Figure:
    def place(key: Key) -> tuple[str, str] | None:
        title = f"{key.trait} if co-twin has {key.other or key.trait}"
        return (title, key.relation or "") if key.kind is Kind.CASEWISE else None

    return _by_age(data, "Casewise concordance", "Risk", place)


def recurrence(data: PlotData) -> Figure:
    def place(key: Key) -> tuple[str, str] | None:
        is_ratio = key.kind is Kind.RELATIVE_RECURRENCE
        return (key.traits or "", key.relation or "") if is_ratio else None

    figure = _by_age(data, "Relative recurrence risk", "Ratio (log scale)", place)
    for panel in figure.axes:
        panel.axhline(1, linestyle=":", color="#555555")
        style.logarithmic(panel, "y")
    return figure


def components(data: PlotData) -> Figure:
    def place(key: Key) -> tuple[str, str] | None:
        if key.kind is Kind.SHARE:
            return f"Shares of {key.trait}", key.component or ""
        is_between = key.kind is Kind.COMPONENT_CORRELATION
        return (f"Correlations of {key.traits}", key.component or "") if is_between else None

    return _by_age(data, "Components", "Estimate", place)


def _by_age(
    data: PlotData, title: str, axis: str, place: Callable[[Key], tuple[str, str] | None]
) -> Figure:
    """`place` gives the panel and the line of each key that is drawn."""
    fitted, free = Series.of(data.ages), Series.of(data.model_free)
    main = fitted if fitted.rows else free
    panels: dict[str, dict[str, Key]] = {}
    for key in main.rows:
        if found := place(key):
            panels.setdefault(numbers.joined(found[0], key.level), {})[found[1]] = key
    if not 0 < len(panels) <= _MOST_PANELS:
        remedy = "Fit fewer traits at a time." if panels else "It needs a `curve` of diseases."
        raise style.nothing_to_plot(
            f"{'room for the ' if panels else ''}{title.lower()} by age", remedy
        )
    source = sections.structure(data.model) if data.model else "model-free"
    figure, axes = style.panels(data.titled(f"{title} by age", source), list(panels))
    names = list(dict.fromkeys(name for lines in panels.values() for name in lines))
    for panel, lines in zip(axes, panels.values(), strict=True):
        panel.set(xlabel="Age", ylabel=axis)
        for name, key in lines.items():
            look = style.LOOKS[names.index(name) % len(style.LOOKS)]
            style.line(panel, main.ages, style.values(main.rows[key]), look, style.label(name))
            if fitted.rows and key in free.rows:
                y = style.values(free.rows[key])[0]
                panel.plot(free.ages, y, look.marker, color=look.colour, markerfacecolor="white")
    points = " Points: model-free." if fitted.rows and any(map(place, free.rows)) else ""
    style.legend(figure, f"Shading: pointwise {numbers.percent(data.level)} intervals.{points}")
    return figure
