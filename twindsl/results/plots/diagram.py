"""The path diagram of a pair."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, Rectangle

from twindsl.common.keys import RG, Kind
from twindsl.records.parts import EstimateRow
from twindsl.results import numbers, sections
from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData
from twindsl.results.plots.forest import forest

_SHARED = {"A": "MZ 1, DZ ½", "C": "1", "D": "MZ 1, DZ ¼"}
_OF_RELATIVES = {
    "A": "share of genes",
    "C": "1 in one home",
    "D": "MZ 1, siblings ¼",
    "T": "1 in twins",
}
_CENTRES = (-2.6, 2.6)
_FACTOR_HEIGHT, _RADIUS, _BOX_TOP = 2.1, 0.36, 0.3
_SMALL = 8.5
# More free correlations than this do not fit on an arc.
_MOST_LINES = 3
_INK = style.BLACK.colour
_PLATE = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
_Point = tuple[float, float]


def diagram(data: PlotData) -> Figure:
    shares: dict[str | None, dict[str, EstimateRow]] = {}
    correlations: dict[str | None, list[str]] = {}
    for row in data.estimates:
        key = row.key
        if key.kind is Kind.SHARE and not key.along:
            shares.setdefault(key.level, {})[key.name] = row
        elif key.kind is Kind.CORRELATION:
            text = f"{key.relation} {numbers.with_interval(row)}"
            correlations.setdefault(key.level, []).append(text)
    levels = list(shares or correlations)
    if not levels:
        raise style.nothing_to_plot("fitted model", "See the warnings.")
    if not shares and max(map(len, correlations.values())) > _MOST_LINES:
        return forest(replace(data, names=[Kind.CORRELATION.value]))
    title = data.titled(data.trait_by_age, sections.structure(data.model))
    figure, axes = style.panels(title, levels, 3.0 if shares else 1.6, gridspec_kw={"wspace": 0.1})
    what = "Liability" if data.outcome and data.outcome.margin != "normal" else "Trait"
    are_twins = {row.key.relation for row in data.estimates} <= {None, "MZ", "DZ", "OS"}
    who, arcs = ("twin", _SHARED) if are_twins else ("relative", _OF_RELATIVES)
    for panel, level in zip(axes, levels, strict=True):
        top = 4.7 + 0.7 * max(len(shares[level]) - 4, 0) if shares else 2.2
        panel.set(xlim=(-5, 5), ylim=(-0.9, top), aspect="equal")
        panel.axis("off")
        for twin, x in enumerate(_CENTRES, 1):
            panel.add_patch(Rectangle((x - 1.5, _BOX_TOP - 1), 3, 1, fill=False, color=_INK))
            _text(panel, (x, _BOX_TOP - 0.5), f"{what}, {who} {twin}", 9)
        if shares:
            _factors(panel, shares[level], arcs)
        else:
            _arc(panel, _CENTRES[1], _BOX_TOP, 1.2, "\n".join(correlations[level]))
    figure.supxlabel(style.label(_key(data.estimates, bool(shares)), 75), fontsize=9)
    return figure


def _key(rows: Sequence[EstimateRow], has_shares: bool) -> str:
    parts = ["A path is the root of a share of variance."] if has_shares else []
    parts.append("Arcs are correlations.")
    if any(row.key.along for row in rows):
        parts.append("Shares are at the moderators' mean.")
    for row in (row for row in rows if row.key == RG and row.est is not None):
        parts.append(f"In opposite-sex pairs, A correlates by ½ × {numbers.point(row)}.")
    if any(row.key.kind is Kind.CONTRAST for row in rows):
        parts.append("The co-twins' effect on each other is not drawn.")
    if any(row.key.kind is Kind.ASSORTMENT for row in rows):
        parts.append("The arcs leave out what assortment adds to them.")
    return " ".join(parts)


def _factors(panel: Axes, shares: dict[str, EstimateRow], arcs: dict[str, str]) -> None:
    """The twins mirror each other, so that the arcs nest and do not cross."""
    for i, (name, row) in enumerate(shares.items()):
        offset = (i - (len(shares) - 1) / 2) * min(1.7, 3.75 / max(len(shares) - 1, 1))
        for side in (-1, 1):
            x, foot = side * (_CENTRES[1] + offset), side * (_CENTRES[1] + offset / 2)
            panel.add_patch(Circle((x, _FACTOR_HEIGHT), _RADIUS, fill=False, color=_INK))
            _text(panel, (x, _FACTOR_HEIGHT), name)
            start = (x, _FACTOR_HEIGHT - _RADIUS)
            _arrow(panel, start, (foot, _BOX_TOP), "-|>")
            root = f"√{numbers.point(row)}"
            # Five labels in a row would hide each other.
            up = 0.6 if len(shares) < 5 else (0.75, 0.45)[i % 2]
            place = foot + up * (x - foot), _BOX_TOP + up * (start[1] - _BOX_TOP)
            _text(panel, place, root, _SMALL)
        if name in arcs:
            reach, base = _CENTRES[1] + offset, _FACTOR_HEIGHT + _RADIUS
            _arc(panel, reach, base, 0.6 + 0.7 * i, arcs[name])


def _arc(panel: Axes, reach: float, base: float, rise: float, text: str) -> None:
    _arrow(panel, (-reach, base), (reach, base), "<|-|>", -rise / reach)
    _text(panel, (0, base + rise + 0.08), text, _SMALL)


def _arrow(panel: Axes, start: _Point, end: _Point, heads: str, bend: float = 0) -> None:
    path = f"arc3,rad={bend}"
    look: dict[str, Any] = {"mutation_scale": 10, "color": _INK, "lw": 0.9}
    panel.add_patch(FancyArrowPatch(start, end, arrowstyle=heads, connectionstyle=path, **look))


def _text(panel: Axes, place: _Point, text: str, size: float = 10) -> None:
    """Small text lies on a line, and hides it."""
    plate = _PLATE if size == _SMALL else None
    panel.text(*place, text, ha="center", va="center", fontsize=size, bbox=plate)
