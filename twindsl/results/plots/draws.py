"""Plots of a posterior's draws: beside the prior, in order, and one quantity against another."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from twindsl.common.keys import Kind
from twindsl.errors import TwinDSLError, suggest
from twindsl.results.draws_file import groups_of
from twindsl.results.plots import arviz_calls, style
from twindsl.results.plots.data import PlotData

_MOST_PANELS = 12
_USUAL = (
    Kind.SHARE, Kind.HERITABILITY, Kind.GENETIC_CORRELATION, Kind.COMPONENT_CORRELATION,
    Kind.CORRELATION, Kind.RISK, Kind.VARIANCE,
)  # fmt: skip
_Draws = dict[str, np.ndarray]


def prior(data: PlotData) -> Figure:
    """A prior that is far wider than the posterior is shown only about it."""
    names = _names(data)
    after, before = _draws(data, "posterior", names), _draws(data, "prior", names)
    looks = {"prior": (before, style.LOOKS[1]), "posterior": (after, style.LOOKS[0])}
    if data.posterior and data.posterior.sampling and data.posterior.sampling.prior_only:
        del looks["posterior"]
    title = data.titled(" and ".join(looks).capitalize(), data.trait_by_age)
    figure, axes = style.panels(title, list(after), 2.2)
    for panel, name in zip(axes, after, strict=True):
        ends, atoms = _ends(before.get(name, after[name]), after[name]), []
        for word, (draws, look) in looks.items():
            if name in draws:
                line = {"color": look.colour, "linestyle": look.line}
                if at_zero := _density(panel, draws[name], ends, line):
                    atoms.append(f"{word} {at_zero:.2f}")
                panel.plot([], [], label=word, **line)
        if atoms:
            panel.set_title(f"chance of 0: {', '.join(atoms)}", loc="right", fontsize=8)
        panel.set(xlim=ends, yticks=[])
        heights = np.concatenate([np.asarray(each.get_ydata()) for each in panel.lines])
        panel.set_ylim(0, 1.05 * heights.max() if len(heights) else 1)
        _restyled(panel)
    style.legend(figure)
    return figure


def trace(data: PlotData) -> Figure:
    draws = _draws(data, "posterior", _names(data))
    figure = style.Plot(figsize=(7.5, 0.9 + 1.3 * len(draws)), layout="constrained")
    figure.suptitle(style.label(data.titled("Each chain", data.trait_by_age), 80), fontsize=11)
    axes = figure.subplots(len(draws), 2, squeeze=False, width_ratios=[1, 2])
    for (spread, path), (name, own) in zip(axes, draws.items(), strict=True):
        colours = itertools.cycle(look.colour for look in style.LOOKS)
        arviz_calls.trace(spread, path, own, list(itertools.islice(colours, len(own))))
        for panel in (spread, path):
            panel.set_title("")
            panel.set_title("", loc="center")
            _restyled(panel)
        spread.set_title(style.label(name, 40))
        spread.set_yticks([])
    axes[-1, 1].set_xlabel("Draw")
    return figure


def joint(data: PlotData) -> Figure:
    """By default A against C, or against whatever stands in its place."""
    draws = _draws(data, "posterior", data.names or ["A", "C", "D", "E", "correlation"])
    titles = list(draws)
    if not data.names and titles:
        place = titles[0].partition(" ")[2]
        titles = [each for each in titles if each.partition(" ")[2] == place][:2]
        titles = titles if len(titles) == 2 else list(draws)[:2]
    if len(titles) != 2:
        problem = f"a `joint` plot is of two quantities that vary, and here are {len(titles)}"
        raise TwinDSLError(problem, "Choose two with `names`, as in A,C.")
    y, x = titles
    figure, (panel,) = style.panels(data.titled(f"{y} against {x}", data.trait_by_age), [None], 4)
    arviz_calls.scatter(panel, draws[x], draws[y], style.LOOKS[0].colour)
    panel.set_xlabel(style.label(x, 60), fontsize=10)
    panel.set_ylabel(style.label(y, 40), fontsize=10)
    _restyled(panel)
    return figure


def _names(data: PlotData) -> Sequence[str]:
    keys = [row.key for row in data.estimates if not row.key.along]
    usual = [key.name for kind in _USUAL for key in keys if key.kind is kind]
    if "D" not in usual:
        usual = [name for name in usual if name != "H2"]
    stated = (data.posterior.prior_effects if data.posterior else None) or ()
    usual += [each.stated for each in stated if each.stated]
    return data.names or list(dict.fromkeys(usual))


def _draws(data: PlotData, group: str, names: Sequence[str]) -> _Draws:
    """Of each quantity with one of these names that varies and has values, by its title."""
    if data.draws is None:
        raise style.nothing_to_plot(
            "draw", "A saved summary has none. Save them with `--draws-out FILE.nc`."
        )
    if (dataset := groups_of(data.draws).get(group)) is None:
        raise style.nothing_to_plot(f"draw from the {group}", "The warnings say why.")
    found: _Draws = {}
    for name in names:
        if name not in dataset and data.names:
            remedy = suggest(name, [each for each in dataset if each[0] != "_"], "quantities")
            raise TwinDSLError(f"there are no draws of `{name}`", remedy)
        if name in dataset and (own := dataset[name]).ndim == 2:
            found[name] = own.values
        elif name in dataset:
            places = own[own.dims[2]].values
            found |= {f"{name} ({place})": own.values[..., i] for i, place in enumerate(places)}
    kept = {name: own for name, own in found.items() if np.isfinite(own).all() and np.ptp(own) > 0}
    if not kept and group == "posterior":
        raise style.nothing_to_plot("quantity that varies", "Choose others with `names`.")
    return kept if data.names else dict(itertools.islice(kept.items(), _MOST_PANELS))


def _ends(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    (low, high), wide = np.quantile(after, [0.001, 0.999]), np.quantile(before, [0.005, 0.995])
    reach = 4 * (high - low)
    return max(min(low, wide[0]), low - reach), min(max(high, wide[1]), high + reach)


def _density(
    panel: Axes, draws: np.ndarray, ends: tuple[float, float], line: dict[str, Any]
) -> float:
    """Draws that are exactly 0 have no density, so their share is returned. The curve's area is
    the share of the draws that it shows.
    """
    shown = draws[(draws != 0) & (ends[0] <= draws) & (draws <= ends[1])]
    if len(np.unique(shown)) >= 10:
        arviz_calls.density(panel, shown[None], line)
        curve = panel.lines[-1]
        curve.set_ydata(np.asarray(curve.get_ydata()) * len(shown) / draws.size)
    return float(np.mean(draws == 0))


def _restyled(panel: Axes) -> None:
    """ArviZ 0 sets sizes and ticks of its own."""
    panel.tick_params(labelsize=9)
    panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
