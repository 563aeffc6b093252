"""ArviZ's plots of one quantity, drawn on axes of ours. ArviZ 0 and 1 are called differently."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az

_IS_NEW = az.__version__ >= "1"
_BARE = dict.fromkeys(
    ("credible_interval", "point_estimate", "point_estimate_text", "title"), False
)


def density(panel: Axes, draws: np.ndarray, look: dict[str, Any]) -> None:
    """Of draws with the shape (chains, draws). `look` is that of a line."""
    if not _IS_NEW:
        az.plot_dist(draws.ravel(), kind="kde", plot_kwargs=dict(look), ax=panel)
        return
    data, visuals = _dataset(draws), _BARE | {"dist": look, "remove_axis": False}
    az.plot_dist(data, kind="kde", plot_collection=_on(panel, data), visuals=visuals)


def trace(spread: Axes, path: Axes, draws: np.ndarray, colours: list[str]) -> None:
    """Each chain's density, and its draws in order."""
    if not _IS_NEW:
        chains, thin = {"color": colours}, {"linewidth": 0.5, "alpha": 0.6}
        axes = np.array([[spread, path]])
        az.plot_trace(
            _dataset(draws), compact=False, chain_prop=chains, trace_kwargs=thin, axes=axes
        )
        return
    for chain, colour in zip(draws[:, None], colours, strict=True):
        data, look = _dataset(chain), {"color": colour, "linewidth": 0.5, "alpha": 0.6}
        density(spread, chain, {"color": colour, "linewidth": 1})
        visuals = {"trace": look, "divergence": False, "title": False, "xlabel": False}
        az.plot_trace(
            data.isel(chain=0),
            sample_dims="draw",
            plot_collection=_on(path, data.isel(chain=0)),
            visuals=visuals,
        )


def scatter(panel: Axes, x: np.ndarray, y: np.ndarray, colour: str) -> None:
    data = xr.Dataset({"x": (("chain", "draw"), x), "y": (("chain", "draw"), y)})
    if not _IS_NEW:
        az.plot_pair(data, scatter_kwargs={"color": colour, "alpha": 0.3, "zorder": 2}, ax=panel)
        return
    look = {"color": colour, "alpha": 0.3, "size": 6, "width": 0}
    visuals = {"scatter": look, "divergence": False, "xlabel": False, "ylabel": False}
    own = _on(panel, data[["x"]])
    az.plot_pair_focus(data, "y", var_names="x", plot_collection=own, visuals=visuals)


def _dataset(draws: np.ndarray) -> xr.Dataset:
    numbers = {"chain": range(len(draws)), "draw": range(draws.shape[1])}
    return xr.Dataset({"x": (("chain", "draw"), draws)}, numbers)


def _on(panel: Axes, data: xr.Dataset) -> Any:
    parts = {"/": xr.Dataset({"figure": panel.figure}), "plot": xr.Dataset({"x": panel})}
    return az.PlotCollection(data, xr.DataTree.from_dict(parts), backend="matplotlib")
