"""What all plots share. Series differ in line and marker as well as in colour, for grey print."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from twindsl.common.keys import Key
from twindsl.errors import TwinDSLError
from twindsl.records.parts import EstimateRow
from twindsl.results import numbers

WIDTH = 5.5
STYLE: dict[Any, Any] = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4,
    "text.parse_math": False,
    "text.usetex": False,
}


@dataclass(frozen=True)
class LineStyle:
    colour: str
    line: Any
    marker: str


# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
LOOKS = (
    LineStyle("#0072B2", "-", "o"),
    LineStyle("#D55E00", "--", "s"),
    LineStyle("#009E73", "-.", "^"),
    LineStyle("#CC79A7", (0, (5, 1, 1, 1, 1, 1)), "D"),
    LineStyle("#E69F00", (0, (7, 2)), "v"),
    LineStyle("#56B4E9", ":", "P"),
)
BLACK = LineStyle("#222222", "-", "D")
_ZYGOSITIES = dict(zip(("MZ", "DZ", "OS"), LOOKS, strict=False))


def relation_styles(keys: Iterable[Key]) -> dict[str, LineStyle]:
    """For the relations of these keys. Past the sixth, the most distant are not drawn."""
    names = list(dict.fromkeys(key.relation for key in keys if key.relation))
    if set(names) <= set(_ZYGOSITIES):
        return {name: look for name, look in _ZYGOSITIES.items() if name in names}
    return dict(zip(names, LOOKS, strict=False))


class Plot(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=110)
        return content.getvalue()


def panels(
    title: str, subtitles: Sequence[str | None], height: float = 3.1, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """One panel for each subtitle, one above the other, or in two columns if there are many."""
    columns = 1 if len(subtitles) <= 3 or "height_ratios" in layout else 2
    rows = math.ceil(len(subtitles) / columns)
    width = WIDTH if columns == 1 else 7.5
    each = height if rows == 1 or "height_ratios" in layout else 0.8 * height
    figure = Plot(figsize=(width, 0.9 + each * rows), layout="constrained")
    figure.suptitle(label(title, 60), fontsize=11)
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    for spare in axes[len(subtitles) :]:
        spare.remove()
    for panel, subtitle in zip(axes, subtitles, strict=False):
        panel.set_title(label(subtitle or "", 40))
    return figure, axes[: len(subtitles)]


def label(text: str, width: int = 30) -> str:
    return textwrap.fill(numbers.printable(text), width)


def legend(figure: Figure, title: str | None = None, columns: int = 3) -> None:
    found: dict[str, Any] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        found |= dict(zip(labels, handles, strict=True))
    heading = {"title": title, "title_fontsize": 9}
    figure.legend(found.values(), found, loc="outside lower center", ncols=columns, **heading)


def values(rows: Sequence[EstimateRow | None], band: bool = False) -> np.ndarray:
    """Three rows: the estimates, and the ends of their intervals or their bands. A missing number
    is NaN, which leaves a gap in a line.
    """
    found = np.full((3, len(rows)), np.nan)
    for i, row in enumerate(rows):
        if row:
            found[:, i] = row.est, *(row.band_ends if band else (row.lower, row.upper))
    return found


def line(
    panel: Axes, x: Sequence[float], estimates: np.ndarray, look: LineStyle, name: str
) -> None:
    """`values` joined by a line, and shaded between their ends."""
    y, low, high = estimates
    panel.plot(x, y, color=look.colour, linestyle=look.line, label=name)
    panel.fill_between(x, low, high, color=look.colour, alpha=0.16, linewidth=0)
    at, alone, lone_band = np.array(x), _alone(y), _alone(low + high)
    panel.plot(at[alone], y[alone], "_", color=look.colour, markersize=10)
    bars = at[lone_band], low[lone_band], high[lone_band]
    panel.vlines(*bars, look.colour, alpha=0.3, linewidth=5)


def _alone(y: np.ndarray) -> np.ndarray:
    """The points that a line would not show, since they have no neighbour."""
    known = np.pad(np.isfinite(y), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]


def logarithmic(panel: Axes, which: str) -> None:
    """A log scale with plain numbers."""
    panel.set(**{f"{which}scale": "log"})
    axis = getattr(panel, f"{which}axis")
    low, high = axis.get_view_interval()
    steps = (1, 2, 5) if high > 6 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else steps))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def nothing_to_plot(what: str, remedy: str) -> TwinDSLError:
    return TwinDSLError(f"there is no {what} to plot", remedy)
