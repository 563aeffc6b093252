"""The path diagram of several traits, for one twin, with factors above them."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, FancyArrowPatch, Rectangle

from twindsl.common.keys import RAW, Kind
from twindsl.records.parts import EstimateRow
from twindsl.results import numbers, sections
from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData

_Point = tuple[float, float]
_SPACING, _STEP, _RADIUS = 3.4, 1.05, 0.32
_OWN, _FACTOR, _ABOVE = -2.1, 3.2, 5.1
_HALF_HEIGHT = 0.4
_INCHES = 0.5
_MOST_ARCS = 9
_COLOURS = {c: look.colour for c, look in zip("ACDET", style.LOOKS, strict=False)}
_INK = style.BLACK.colour


def diagram(data: PlotData) -> Figure:
    if not any(row.key.kind is Kind.SHARE for row in data.estimates):
        raise style.nothing_to_plot("component", "The `heatmap` shows free correlations.")
    levels = list(dict.fromkeys(r.key.level for r in data.estimates if r.key.kind is Kind.SHARE))
    figure = style.Plot(layout="constrained")
    title = data.titled("One twin's traits", sections.structure(data.model))
    figure.suptitle(style.label(title, 60), fontsize=11)
    width, height = _SPACING * len(data.traits), 0.0
    for i, level in enumerate(levels, 1):
        panel = figure.add_subplot(len(levels), 1, i)
        rows = [row for row in data.estimates if row.key.level == level]
        drawing = _Drawing(panel, data.traits, rows)
        panel.set(xlim=(-_SPACING / 2, width - _SPACING / 2), aspect="equal")
        panel.set_ylim(drawing.low - 0.3, drawing.high + 0.3)
        panel.set_title(style.label(level or ""))
        panel.axis("off")
        height += drawing.high - drawing.low + 1
    key = "Arrows are standardised paths. That from a component is the root of its share."
    key += " The heat map has the correlations." if drawing.is_crowded else ""
    key += " Two heads mark a correlation." if drawing.arcs and not drawing.is_crowded else ""
    inches = max(style.WIDTH, _INCHES * width)
    figure.supxlabel(style.label(key, int(14 * inches)), fontsize=9)
    figure.set_size_inches(inches, 1 + height * min(inches / width, 0.62))
    return figure


class _Drawing:
    """It draws one group's `rows` as it is made. All of it lies between `low` and `high`."""

    def __init__(self, panel: Axes, traits: Sequence[str], rows: Sequence[EstimateRow]) -> None:
        rows = [row for row in rows if not (row.key.scale == RAW or row.key.along or row.key.term)]
        self._panel, self._rows, self._traits = panel, rows, traits
        self.low, self.high = _OWN - _RADIUS, _HALF_HEIGHT
        self._paths = [r for r in self._of(Kind.LOADING, Kind.PATH) if not _is_absent(r)]
        factors = list(dict.fromkeys(r.key.trait or "" for r in self._of(Kind.LOADING)))
        self._places = {name: (_SPACING * i, 0.0) for i, name in enumerate(traits)}
        for i, name in enumerate(factors):
            self._places[name] = _SPACING * (len(traits) * (i + 0.5) / len(factors) - 0.5), _FACTOR
        self._circles: dict[tuple[str | None, str | None], _Point] = {}
        for name in self._places:
            self._variable(name)
        for row in self._paths:
            self._path(row, factors)
        self.arcs = self._correlations()
        self.is_crowded = len(self.arcs) > _MOST_ARCS
        for row in () if self.is_crowded else self.arcs:
            self._between_components(row, "<|-|>")

    def _of(self, *kinds: Kind) -> list[EstimateRow]:
        return [row for row in self._rows if row.key.kind in kinds]

    def _variable(self, name: str) -> None:
        (x, y), is_trait = self._places[name], name in self._traits
        box = Rectangle((x - 1.3, -_HALF_HEIGHT), 2.6, 2 * _HALF_HEIGHT, fill=False, color=_INK)
        oval = Ellipse((x, y), 2.2, 2 * _HALF_HEIGHT, fill=False, color=_INK)
        self._panel.add_patch(box if is_trait else oval)
        self._panel.text(x, y, style.label(name, 14), ha="center", va="center", fontsize=9)
        keys = (row.key for row in self._paths if not row.key.component)
        is_fed = any(name == (key.other if key.kind is Kind.LOADING else key.trait) for key in keys)
        own = [r for r in self._of(Kind.SPECIFIC if is_fed else Kind.SHARE) if r.key.trait == name]
        own, side = [row for row in own if not _is_absent(row)], -1 if is_trait else 1
        has_steps = is_fed and any(r.key.component and r.key.trait == name for r in self._paths)
        for i, row in enumerate(own):
            offset, c = (i - (len(own) - 1) / 2) * _STEP, row.key.component or ""
            centre = self._circles[c, name] = x + offset, _OWN if is_trait else _ABOVE
            self._panel.add_patch(Circle(centre, _RADIUS, fill=False, color=_COLOURS[c]))
            self._panel.text(*centre, c, ha="center", va="center")
            start, end = (
                (centre[0], centre[1] - side * _RADIUS),
                (x + offset * 0.7, y + side * _HALF_HEIGHT),
            )
            text = "" if has_steps else f"√{numbers.fixed(row.est, 2)}"
            self._arrow(start, end, text, _COLOURS[c], along=0.4)
        self.high = max(self.high, _HALF_HEIGHT if is_trait else _ABOVE + _RADIUS)

    def _path(self, row: EstimateRow, factors: Sequence[str]) -> None:
        key = row.key
        if key.component:
            self._between_components(row, "<|-")
            return
        names = (key.trait, key.other) if key.kind is Kind.LOADING else (key.other, key.trait)
        (x0, y0), (x1, y1) = (self._places[name or ""] for name in names)
        text = numbers.fixed(row.est, 2)
        if y0 == y1:
            rise = (0.9 if x1 > x0 else 1.6) + 0.1 * abs(x1 - x0) / _SPACING
            shift = 0.5 if x1 > x0 else 0.1
            ends = (x0 + shift, y0 + _HALF_HEIGHT), (x1 - shift, y1 + _HALF_HEIGHT)
            self._arrow(*ends, text, _INK, rise=rise)
            return
        # Several factors meet a box at points of their own, where their numbers have room.
        factor = next(name for name in names if name in factors)
        place = factors.index(factor or "") - (len(factors) - 1) / 2
        offset, way = place * 2.4 / len(factors), 1 if y1 > y0 else -1
        start = x0 + offset * (way > 0), y0 + way * _HALF_HEIGHT
        end = x1 + offset * (way < 0), y1 - way * _HALF_HEIGHT
        own = [c for c, name in self._circles if name == factor]
        colour = _COLOURS[own[0] or ""] if len(own) == 1 else _INK
        if len(factors) > 1 and way < 0:
            # The lines cross, so each number stands between its arrow's head and the box.
            self._panel.text(end[0], end[1] + 0.18, text, ha="center", va="center", fontsize=8)
            end, text = (end[0], end[1] + 0.35), ""
        self._arrow(start, end, text, colour, along=0.6)

    def _correlations(self) -> list[EstimateRow]:
        """Those between components that no path leads to, which are the model's own."""
        fed = {(row.key.component, row.key.trait) for row in self._of(Kind.SPECIFIC)}
        found = []
        for row in self._of(Kind.COMPONENT_CORRELATION, Kind.SPECIFIC_CORRELATION):
            ends = {(row.key.component, name) for name in (row.key.trait, row.key.other)}
            is_own = row.key.kind is Kind.SPECIFIC_CORRELATION or not ends & fed
            if is_own and ends <= set(self._circles) and not _is_absent(row):
                found.append(row)
        return found

    def _between_components(self, row: EstimateRow, heads: str) -> None:
        c = row.key.component or ""
        ends = [self._circles.get((c, name)) for name in (row.key.trait, row.key.other)]
        if ends[0] is None or ends[1] is None:
            return
        side = 1 if min(ends[0][1], ends[1][1]) > 0 else -1
        steps = round(abs(ends[0][0] - ends[1][0]) / _SPACING)
        number = [each for each, name in self._circles if name == row.key.trait].index(c)
        rise = side * (0.6 + 1.2 * max(steps - 1, 0) + 0.3 * number)
        first, second = ((x, y + side * _RADIUS) for x, y in (ends[0], ends[1]))
        self._arrow(first, second, numbers.fixed(row.est, 2), _COLOURS[c], rise, heads=heads)

    def _arrow(
        self,
        start: _Point,
        end: _Point,
        text: str,
        colour: str,
        rise: float = 0.0,
        along: float = 0.5,
        heads: str = "-|>",
    ) -> None:
        """Its middle lies `rise` above the straight line, and its text `along` the way."""
        bend = -2 * rise / (end[0] - start[0]) if rise else 0
        patch = FancyArrowPatch(start, end, arrowstyle=heads, connectionstyle=f"arc3,rad={bend}")
        patch.set(mutation_scale=9, color=colour, linewidth=0.9)
        self._panel.add_patch(patch)
        x, y = (a + along * (b - a) for a, b in zip(start, end, strict=True))
        plate = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
        self._panel.text(x, y + rise, text, ha="center", va="center", fontsize=8, bbox=plate)
        self.low, self.high = min(self.low, y + rise), max(self.high, y + rise)


def _is_absent(row: EstimateRow) -> bool:
    return row.status == "fixed" and row.est == 0
