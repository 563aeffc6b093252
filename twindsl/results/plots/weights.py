"""The censoring curve, and the weights that it gives."""

import itertools
from typing import Any

from matplotlib.figure import Figure

from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData

_MOST_PANELS = 4
_NEEDS = "It needs an `event` outcome, and enough pairs followed up."
_AXES: dict[str, Any] = {"xlabel": "Age", "ylabel": "Probability", "ylim": (0, 1.02)}


def censoring(data: PlotData) -> Figure:
    if not (data.follow_up and data.follow_up.curves):
        raise style.nothing_to_plot("censoring curve", _NEEDS)
    # MZ comes first, to have the colour that it has in the other plots.
    curves = sorted(data.follow_up.curves, key=lambda curve: "= MZ" not in (curve.stratum or ""))
    size = len(style.LOOKS)
    batches = [curves[i : i + size] for i in range(0, len(curves), size)]
    title = "Twins' chance of being uncensored (Kaplan-Meier)"
    if len(batches) > _MOST_PANELS:
        figure, (panel,) = style.panels(title, [f"{len(curves):,} strata"])
        for curve in curves:
            panel.plot(curve.ages, curve.uncensored, color="#22222255", linewidth=0.7)
        panel.set(**_AXES)
        return figure
    figure, axes = style.panels(title, [None] * len(batches), sharex=True)
    for panel, batch in zip(axes, batches, strict=True):
        lines = [
            panel.plot(curve.ages, curve.uncensored, color=look.colour, linestyle=look.line)[0]
            for curve, look in zip(batch, style.LOOKS, strict=False)
        ]
        # The space keeps a name that starts with an underscore in the legend.
        names = [f" {style.label(curve.stratum or 'all twins', 36)}" for curve in batch]
        panel.legend(lines, names, loc="best")
        panel.set(**_AXES)
    return figure


def weights(data: PlotData) -> Figure:
    if not (data.follow_up and (found := data.follow_up.weights)):
        raise style.nothing_to_plot("distribution of weights", _NEEDS)
    title = f"Censoring weights of the pairs with known outcomes at age {found.age:.4g}"
    figure, (panel,) = style.panels(title, [None])
    edges, counts = found.edges, [count.value for count in found.counts]
    widths = [high - low for low, high in itertools.pairwise(edges)]
    colour = style.LOOKS[0].colour
    bars = panel.bar(edges[:-1], counts, widths, align="edge", color=colour, edgecolor="white")
    panel.bar_label(bars, [f"{count:,}" if count else "" for count in counts], fontsize=8)
    panel.set(xlabel="Weight (log scale)", ylabel="Pairs")
    style.logarithmic(panel, "x")
    return figure
