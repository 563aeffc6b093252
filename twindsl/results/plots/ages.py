"""Risk, concordance and the measures built on them, by age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twindsl.common.keys import RISK, Key, Kind
from twindsl.records.parts import AtAge, EstimateRow
from twindsl.results import numbers, sections
from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData


@dataclass(frozen=True)
class Series:
    """For each key, its estimate at each age, or None."""

    ages: list[float]
    rows: dict[Key, list[EstimateRow | None]]

    @staticmethod
    def of(entries: Sequence[AtAge]) -> Series:
        dated = [entry for entry in entries if entry.age]
        rows: dict[Key, list[EstimateRow | None]] = {}
        for i, entry in enumerate(dated):
            for row in (row for row in entry.estimates if not row.key.along):
                rows.setdefault(row.key, [None] * len(dated))[i] = row
        return Series([entry.age for entry in dated if entry.age], rows)

    def levels(self, kind: Kind) -> list[str | None]:
        found = dict.fromkeys(key.level for key in self.rows if key.kind is kind)
        return sorted(found, key=lambda level: level is None)


def risk(data: PlotData) -> Figure:
    """Concordance is F² for independent twins, and the risk F for twins always alike."""
    figure, panels, series = _by_age(data, Kind.CONCORDANCE, "Risk and concordance", "Probability")
    fitted, free = series
    for level, panel in panels.items():
        if level is None and len(panels) > 1:
            continue
        main = fitted if fitted.rows else free
        key = RISK.within(level)
        if key in main.rows:
            style.line(panel, main.ages, style.values(main.rows[key]), style.BLACK, "Risk, F")
            square = style.values(main.rows[key])[0] ** 2
            panel.plot(main.ages, square, ":", color="#555555", label="Independence, F²")
        if fitted.rows and key in free.rows:
            _points(panel, free.ages, free.rows[key], style.BLACK)
    for panel in panels.values():
        panel.set_ylim(bottom=0)
    return _finished(figure, data, series)


def casewise(data: PlotData) -> Figure:
    figure, panels, series = _by_age(
        data, Kind.CASEWISE, "Casewise concordance", "Risk if {partner} is a case"
    )
    main = series[0] if series[0].rows else series[1]
    for level, panel in panels.items():
        if rows := main.rows.get(RISK.within(level)):
            panel.plot(main.ages, style.values(rows)[0], ":", color="#555555", label="Risk, F")
        panel.set_ylim(0, min(1, panel.get_ylim()[1]))
    return _finished(figure, data, series)


def recurrence(data: PlotData) -> Figure:
    figure, panels, series = _by_age(
        data, Kind.RELATIVE_RECURRENCE, "Relative recurrence risk", "Ratio (log scale)"
    )
    for panel in panels.values():
        panel.axhline(1, linestyle=":", color="#555555", label="Independence")
        style.logarithmic(panel, "y")
    return _finished(figure, data, series)


def _by_age(
    data: PlotData, kind: Kind, title: str, axis: str
) -> tuple[Figure, dict[str | None, Axes], tuple[Series, Series]]:
    """A panel for each group, with a line for each relation and the model-free points."""
    fitted, free = Series.of(data.ages), Series.of(data.model_free)
    source = sections.structure(data.model) if data.model else "model-free"
    main = fitted if fitted.rows else free
    if not (levels := main.levels(kind)):
        remedy = "It needs an `event` outcome with cases, at several ages or in a `curve`."
        raise style.nothing_to_plot(f"{title.lower()} by age", remedy)
    looks = style.relation_styles(key for key in main.rows if key.kind is kind)
    if len({key.relation for key in main.rows if key.kind is kind}) > len(looks):
        source += f", the {len(looks)} closest kinds"
    axis = axis.format(partner="co-twin" if set(looks) <= {"MZ", "DZ", "OS"} else "relative")
    at = ", ".join(f"{key} = {value}" for key, value in data.at.items())
    figure, axes = style.panels(
        data.titled(f"{title} of {data.trait}", source, at and f"at {at}"),
        [level or ("Opposite-sex pairs" if len(levels) > 1 else None) for level in levels],
        sharey=True,
    )
    for level, panel in zip(levels, axes, strict=True):
        panel.set(xlabel="Age", ylabel=axis)
        for zygosity, look in looks.items():
            key = Key(kind, relation=zygosity, level=level)
            text = f"{zygosity} concordance" if kind is Kind.CONCORDANCE else zygosity
            if key in main.rows:
                style.line(panel, main.ages, style.values(main.rows[key]), look, text)
            if key in fitted.rows and key in free.rows:
                _points(panel, free.ages, free.rows[key], look)
    return figure, dict(zip(levels, axes, strict=True)), (fitted, free)


def _points(
    panel: Axes, ages: Sequence[float], rows: Sequence[EstimateRow | None], look: style.LineStyle
) -> None:
    y = style.values(rows)[0]
    panel.plot(ages, y, look.marker, color=look.colour, markerfacecolor="white", zorder=3)


def _finished(figure: Figure, data: PlotData, series: tuple[Series, Series]) -> Figure:
    level = numbers.percent(data.level)
    points = " Points: model-free." if all(each.rows for each in series) else ""
    many = len(figure.axes[0].get_legend_handles_labels()[0]) > 3
    style.legend(figure, f"Shading: pointwise {level} intervals.{points}", 2 if many else 3)
    return figure
