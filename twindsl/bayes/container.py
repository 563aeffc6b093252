"""ArviZ's container: an `InferenceData` with PyMC 5, and a `DataTree` with PyMC 6."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import arviz as az
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from twindsl.bayes.likelihood import values_by_family
from twindsl.bayes.mixing import quietly
from twindsl.bayes.predictive import Predictive
from twindsl.common.keys import Key
from twindsl.model.objective import Objective

DRAWS = ("chain", "draw")
_TWINS = [("MZ", None, None), ("DZ", None, None)]


def variable_name(text: str) -> str:
    """PyMC and netCDF allow no slash in a name."""
    return text.replace("/", "÷")


def container(groups: Mapping[str, xr.Dataset]) -> Any:
    if az.__version__ >= "1":
        return xr.DataTree.from_dict(dict(groups))
    with quietly():
        return az.InferenceData(**groups)


def of_quantities(keys: Sequence[Key], values: np.ndarray) -> xr.Dataset:
    """From values of the shape (quantities, chains, draws).

    Quantities of one name share a variable, along `zygosity` or a dimension of their own. A
    variable cannot have the name of a dimension, so that of `draw := …` is `draw (defined)`.
    """
    by_name: dict[str, dict[Key, np.ndarray]] = {}
    for key, draws in zip(keys, values, strict=True):
        name = variable_name(f"{key.name}_along" if key.along else key.name)
        by_name.setdefault(name, {})[key] = draws
    coordinates: dict[str, Any] = _numbered(values.shape[1:])
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name, groups in by_name.items():
        first, *others = groups
        if not others and first.place is None:
            variables[name] = (DRAWS, groups[first])
            continue
        is_zygosity = [(key.relation, key.level, key.age) for key in groups] == _TWINS
        axis = "zygosity" if is_zygosity else f"{name}_group"
        overall = "all groups" if any(key.level == "all" for key in groups) else "all"
        coordinates[axis] = [key.place or overall for key in groups]
        variables[name] = ((*DRAWS, axis), np.stack(list(groups.values()), axis=-1))
    for name in coordinates.keys() & variables.keys():
        variables[f"{name} (defined)"] = variables.pop(name)
    return xr.Dataset(variables, coordinates)


def of_summaries(predictive: Predictive, values: np.ndarray) -> xr.Dataset:
    """From its `statistics`, which may come after axes of chains and draws.

    Each variable has one further axis, as ArviZ's plots ask. None has the name of an estimate,
    which PyMC would take it for.
    """
    coordinates: dict[str, Any] = _numbered(values.shape[:-1])
    axes, variables, statistics = tuple(coordinates), {}, predictive.statistics
    for name in dict.fromkeys(each.name for each in statistics):
        own = {i: each for i, each in enumerate(statistics) if each.name == name}
        labels = [", ".join(filter(None, (each.place, each.cell))) for each in own.values()]
        is_share = any(each.cell for each in own.values())
        axis, variable = ("cell", f"share_of_{name}") if is_share else ("kind", f"sample_{name}")
        # Among several traits, not every statistic is of the same kinds.
        axis = axis if coordinates.get(axis, labels) == labels else f"{name}_{axis}"
        coordinates[axis], variables[variable] = labels, ((*axes, axis), values[..., list(own)])
    return xr.Dataset(variables, coordinates)


def of_families(
    objectives: Sequence[Objective], parameters: Sequence[np.ndarray], model: np.ndarray
) -> xr.Dataset:
    """The log likelihood of each family, at the `parameters` of the `model` of each chain and draw.
    A family that the data count several times stands as often. `row` is its first in the table.
    """
    dyads = objectives[0].structure.samples[0].pairs
    present, first = np.unique(dyads.family, return_index=True)
    counts = dyads.families.count[present].astype(int)

    def compute(chains: slice, draws: slice) -> np.ndarray:
        chosen = model[chains, draws]
        found = np.empty((*chosen.shape, len(present)))
        for i in np.unique(chosen):
            own = parameters[i][chains, draws][chosen == i]
            found[chosen == i] = values_by_family(objectives[i], own)[:, present]
        return found if (counts == 1).all() else found.repeat(counts, axis=-1)

    lazy = indexing.LazilyIndexedArray(_OnDemand(compute, (*model.shape, int(counts.sum()))))
    name = variable_name(", ".join(objectives[0].structure.spec.names))
    name = f"{name} (outcome)" if name in (*DRAWS, "family", "row") else name
    coordinates = _numbered(model.shape) | {"family": np.arange(counts.sum())}
    found = xr.Dataset({name: ((*DRAWS, "family"), indexing.MemoryCachedArray(lazy))}, coordinates)
    return found.assign_coords(row=("family", dyads.rows[:, first].min(axis=0).repeat(counts)))


class _OnDemand(BackendArray):
    """Draws times families is often hundreds of megabytes, which only LOO has any use for. So they
    are computed when first read, as xarray does for a file.
    """

    def __init__(self, compute: Callable[[slice, slice], np.ndarray], shape: tuple) -> None:
        self._compute, self.shape, self.dtype = compute, shape, np.dtype(float)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        spans = [each if isinstance(each, slice) else slice(each, each + 1) for each in key[:2]]
        rest = [slice(None) if isinstance(each, slice) else 0 for each in key[:2]]
        return np.asarray(self._compute(*spans)[(*rest, key[2])])

    def __deepcopy__(self, memo: dict) -> "_OnDemand":
        return self

    def __reduce__(self) -> tuple:
        """A pickle holds the values, and not the data behind them."""
        return indexing.NumpyIndexingAdapter, (self._compute(slice(None), slice(None)),)


def _numbered(shape: Sequence[int]) -> dict[str, np.ndarray]:
    return {axis: np.arange(size) for axis, size in zip(DRAWS, shape, strict=False)}
