"""Risk, concordance and the measures built on them, by age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twindsl.results import numbers, sections
from twindsl.results.document import Record
from twindsl.results.plots import Subject, style

_Key = tuple[str, str | None, str | None]


@dataclass(frozen=True)
class Series:
    """For each name, zygosity and level, its estimate at each age, or None."""

    ages: list[float]
    rows: dict[_Key, list[Record | None]]

    @staticmethod
    def of(entries: Sequence[Record]) -> Series:
        rows: dict[_Key, list[Record | None]] = {}
        for i, entry in enumerate(entries):
            for row in entry["estimates"]:
                key = (row["name"], *numbers.split_group(row))
                rows.setdefault(key, [None] * len(entries))[i] = row
        return Series([entry["age"] for entry in entries], rows)

    def levels(self, *names: str) -> list[str | None]:
        found = dict.fromkeys(level for name, _, level in self.rows if name in names)
        return sorted(found, key=lambda level: level is None)


def risk(subject: Subject) -> Figure:
    """Concordance is F² for independent twins, and the risk F for twins always alike."""
    figure, panels, series = _by_age(subject, "concordance", "Risk and concordance", "Probability")
    fitted, free = series
    for level, panel in panels.items():
        if level is None and len(panels) > 1:
            continue
        main = fitted if fitted.rows else free
        key = ("risk", None, level)
        if key in main.rows:
            style.line(panel, main.ages, main.rows[key], style.BLACK, "Risk, F", "lower", "upper")
            square = style.values(main.rows[key], "est") ** 2
            panel.plot(main.ages, square, ":", color="#555555", label="Independence, F²")
        if fitted.rows and key in free.rows:
            _points(panel, free.ages, free.rows[key], style.BLACK)
    for panel in panels.values():
        panel.set_ylim(bottom=0)
    return _finished(figure, subject, series)


def casewise(subject: Subject) -> Figure:
    figure, panels, series = _by_age(
        subject, "casewise", "Casewise concordance", "Risk if co-twin is a case"
    )
    main = series[0] if series[0].rows else series[1]
    for level, panel in panels.items():
        if rows := main.rows.get(("risk", None, level)):
            panel.plot(main.ages, style.values(rows, "est"), ":", color="#555555", label="Risk, F")
        panel.set_ylim(0, min(1, panel.get_ylim()[1]))
    return _finished(figure, subject, series)


def recurrence(subject: Subject) -> Figure:
    figure, panels, series = _by_age(
        subject, "relative_recurrence", "Relative recurrence risk", "Ratio (log scale)"
    )
    for panel in panels.values():
        panel.axhline(1, linestyle=":", color="#555555", label="Independence")
        style.logarithmic(panel, "y")
    return _finished(figure, subject, series)


def _by_age(
    subject: Subject, name: str, title: str, axis: str
) -> tuple[Figure, dict[str | None, Axes], tuple[Series, Series]]:
    """A panel for each group, with a line for each zygosity and the model-free points."""
    record = subject.record
    if "models" in record:
        fitted = Series.of(record["ages"])
        free = Series.of([] if record["settings"]["at"] else record.get("model_free", []))
        source = sections.structure({"structure": record["models"][0]})
    else:
        fitted, free, source = Series.of([]), Series.of(record["ages"]), "model-free"
    main = fitted if fitted.rows else free
    levels = main.levels(name)
    if not levels or None in main.ages:
        raise style.nothing(f"{title.lower()} by age", "It needs an `event` outcome with cases.")
    at = ", ".join(f"{key} = {value}" for key, value in record["settings"]["at"].items())
    figure, axes = style.panels(
        style.titled(record, f"{title} of {record['outcome']['name']}", source, at and f"at {at}"),
        [level or ("Opposite-sex pairs" if len(levels) > 1 else None) for level in levels],
        sharey=True,
    )
    for level, panel in zip(levels, axes, strict=True):
        panel.set(xlabel="Age", ylabel=axis)
        for zygosity, look in style.ZYGOSITIES.items():
            key = (name, zygosity, level)
            text = f"{zygosity} concordance" if name == "concordance" else zygosity
            if key in main.rows:
                style.line(panel, main.ages, main.rows[key], look, text, "lower", "upper")
            if key in fitted.rows and key in free.rows:
                _points(panel, free.ages, free.rows[key], look)
    return figure, dict(zip(levels, axes, strict=True)), (fitted, free)


def _points(
    panel: Axes, ages: Sequence[float], rows: Sequence[Record | None], look: style.Look
) -> None:
    y = style.values(rows, "est")
    panel.plot(ages, y, look.marker, color=look.colour, markerfacecolor="white", zorder=3)


def _finished(figure: Figure, subject: Subject, series: tuple[Series, Series]) -> Figure:
    level = numbers.percent(subject.record["settings"]["level"])
    points = " Points: model-free." if all(each.rows for each in series) else ""
    many = len(figure.axes[0].get_legend_handles_labels()[0]) > 3
    style.legend(figure, f"Shading: pointwise {level} intervals.{points}", 2 if many else 3)
    return figure
