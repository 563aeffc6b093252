"""Estimates with their intervals, a line for each model, group or trait."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from twindsl.common.keys import Kind
from twindsl.errors import TwinDSLError, suggest
from twindsl.results import numbers
from twindsl.results.export import TableLine
from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData

_RATIOS = (Kind.HAZARD_RATIO, Kind.ODDS_RATIO)


def forest(data: PlotData) -> Figure:
    lines = [line for line in data.lines if not (line.estimate and line.estimate.key.along)]
    if all(line.cells["est"] is None for line in lines):
        raise style.nothing_to_plot("estimate with an interval", "Plot the result of a fit.")
    found = (line.estimate for line in lines if line.estimate)
    known = {row.key.name: row.key for row in found if row.est is not None}
    # H2, C and E mean the same in every model, where A and D do not.
    wanted = ["H2"] if "trait" in lines[0].cells else ["H2", "C", "E"]
    wanted += ["rA", *_RATIOS, Kind.DIFFERENCE]
    usual = [name for name in wanted if name in known]
    names = list(dict.fromkeys(data.names)) or usual or [n for n in known if n == "correlation"]
    for name in names:
        if name not in known:
            remedy = suggest(name, list(known), "estimates")
            raise TwinDSLError(f"there is no estimate `{name}`", remedy)
    if not names:
        raise style.nothing_to_plot(
            "component or correlation", "Choose other estimates with `names`."
        )
    # A trait that could not be fitted keeps its line.
    panels = [[line for line in lines if line.cells["name"] in (name, None)] for name in names]
    heights = [0.27 * len(each) + 0.25 for each in panels]
    what = "Mean estimates with mean" if "runs" in lines[0].cells else "Estimates with"
    figure, axes = style.panels(
        data.titled(f"{what} {numbers.percent(data.level)} intervals", data.trait_by_age),
        [numbers.title(known[name]) for name in names],
        sum(heights) / len(names) + 0.4,
        height_ratios=heights,
    )
    for panel, name, each in zip(axes, names, panels, strict=True):
        _panel(panel, known[name].kind, each)
    return figure


def _panel(panel: Axes, kind: Kind, lines: Sequence[TableLine]) -> None:
    rows, is_share = [line.estimate for line in lines], kind in (Kind.SHARE, Kind.HERITABILITY)
    y = range(len(rows))
    look, width = style.LOOKS[0], 48 if any(row and row.key.trait for row in rows) else 24
    est, lower, upper = style.values(rows)
    panel.hlines(y, lower, upper, look.colour)
    panel.plot(est, y, "s", color=look.colour, markersize=5, clip_on=False)
    panel.set_yticks(y, [style.label(_label(line), width) for line in lines], parse_math=False)
    panel.set_ylim(len(rows) - 0.4, -0.6)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
    panel.grid(axis="x", color="#dddddd")
    panel.set_axisbelow(True)
    if is_share or kind in (Kind.CORRELATION, Kind.COMPONENT_CORRELATION):
        low, high = panel.dataLim.intervalx
        panel.set_xlim(min(low, 0) - 0.02, max(high, 1) + 0.02)
    if kind in (*_RATIOS, Kind.DIFFERENCE):
        panel.axvline(float(kind in _RATIOS), color="#222222", linewidth=0.8, zorder=1)
        panel.margins(x=0.08)
    if kind in _RATIOS:
        style.logarithmic(panel, "x")
    panel.set_xlabel("Share of variance" if is_share else "Estimate")
    place = panel.get_yaxis_transform()
    for i, row in enumerate(rows):
        absent = "hidden" if row and row.status == "hidden" else "no estimate"
        text = numbers.with_interval(row) if row and row.est is not None else absent
        panel.text(1.02, i, text, transform=place, va="center", fontsize=9)


def _label(line: TableLine) -> str:
    parts = (line.cells.get(key) for key in ("trait", "other", "model", "exposure", "group"))
    age = line.estimate and line.estimate.key.age
    return ", ".join(str(part) for part in (*parts, age and f"by {age:g}") if part is not None)
