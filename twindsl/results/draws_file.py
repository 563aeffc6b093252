"""ArviZ's container as a netCDF file. It carries its own summary, in the form of a saved result."""

import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

from twindsl.common.extras import require
from twindsl.common.notices import warning
from twindsl.common.writing import suffix_of, write_whole, writing
from twindsl.errors import TwinDSLError
from twindsl.records.single import PosteriorRecord
from twindsl.results import saved
from twindsl.results.json_form import JSON, as_json
from twindsl.results.privacy import without_individuals
from twindsl.results.wording import worded

_SUMMARY = "twindsl"
_SIGNATURE = b"\x89HDF"


def attach(trace: Any, record: PosteriorRecord) -> None:
    """Store the posterior's summary among the attributes of its draws."""
    content = as_json(without_individuals(record))
    trace.attrs[_SUMMARY] = saved.as_saved("sample", content, indent=None)


def groups_of(trace: Any) -> dict[str, Any]:
    """Each group as a `Dataset`, on either stack."""
    if hasattr(trace, "children"):
        return {name: each.to_dataset() for name, each in trace.children.items()}
    return {name: trace[name] for name in trace.groups()}


def check(path: object, by_family: bool, hide_below: int | None = None) -> None:
    """Refuse a wrong path or a missing library before sampling starts."""
    if by_family and hide_below:
        problem = "`by_family` writes a value for each family, which `hide_below` cannot hide"
        raise TwinDSLError(problem, "Leave out one of them. Such a file must stay with the data.")
    if path is not None:
        suffix_of(path, [".nc"])
        require("h5netcdf", "all", "saving draws")
    elif by_family:
        raise TwinDSLError("`by_family` is for a file of draws", "Add `--draws-out FILE`.")


def write(path: str | os.PathLike[str], trace: Any, by_family: bool) -> list[str]:
    """Write the draws, and return any warnings. The pointwise log likelihood has a value for each
    family, so it is kept only with `by_family`.
    """
    import xarray as xr

    groups = groups_of(trace)
    kept = {name: each for name, each in groups.items() if by_family or name != "log_likelihood"}
    tree = xr.DataTree.from_dict(kept)
    tree.attrs = dict(trace.attrs)
    # With a checksum, a damaged draw is an error to whoever reads it.
    checked = {
        f"/{name}": {key: {"fletcher32": True} for key in each if each[key].dtype.kind == "f"}
        for name, each in kept.items()
    }
    with writing(path), tempfile.TemporaryDirectory() as folder:
        tree.to_netcdf(draft := Path(folder, "draws.nc"), engine="h5netcdf", encoding=checked)
        write_whole(path, draft.read_bytes())
    is_missing = by_family and "log_likelihood" not in groups
    return [worded(warning("no_log_likelihood"))] if is_missing else []


def is_draws_file(path: str | os.PathLike[str]) -> bool:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return file.seekable() and file.read(len(_SIGNATURE)) == _SIGNATURE
    except (OSError, ValueError):
        return False


def read(path: str | os.PathLike[str]) -> Any:
    """Every group but the log likelihood, which no summary or plot needs."""
    import xarray as xr

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with xr.open_datatree(os.path.expanduser(path), engine="h5netcdf") as tree:
                return tree.drop_nodes("log_likelihood", errors="ignore").load()
    except (OSError, LookupError, RuntimeError, TypeError, ValueError):
        raise saved.damaged(path) from None


def summary_of(trace: Any, name: str) -> JSON:
    """The summary that `attach` stored."""
    if not isinstance(text := getattr(trace, "attrs", {}).get(_SUMMARY), str):
        raise TwinDSLError(
            f"{name} is not from `twindsl.sample`",
            "Give the draws that it returns, or the name of a saved file.",
        )
    return saved.parsed(text.encode("utf-8", "replace"), name)[1]
