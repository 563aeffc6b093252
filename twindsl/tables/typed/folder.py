"""The files that make up a partitioned Parquet folder, and what their paths say of their rows."""

import hashlib
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.tables.source import Source, unreadable

_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_BOOKKEEPING = re.compile(r"\..*|_(SUCCESS|metadata|common_metadata|(started|committed)_\d+)")
_HISTORIES = re.compile(r"_delta_log|\.hoodie|.*\.metadata\.json")


@dataclass(frozen=True)
class Folder:
    """`parts` are by their paths inside the folder, in the order in which they are read."""

    name: str
    parts: Mapping[str, Source]
    notes: tuple[Notice, ...]
    format = "folder"

    def sha256(self) -> str:
        """Of the lines that `sha256sum` prints for the parts, sorted by path."""
        digest = hashlib.sha256()
        for path in sorted(self.parts):
            with self.parts[path].open() as stream:
                own = hashlib.file_digest(stream, "sha256").hexdigest()
            digest.update(os.fsencode(f"{own}  {path}\n"))
        return digest.hexdigest()


def is_folder(location: str | os.PathLike[str]) -> bool:
    return location != "-" and os.path.isdir(os.path.expanduser(location))


def open_folder(location: str | os.PathLike[str]) -> Folder:
    """Every file that is not hidden must be Parquet, so that no rows are lost unseen."""
    name, root = os.path.normpath(location), Path(os.path.expanduser(location))
    parts, hidden = {}, []
    try:
        for path in _walk(root, {root.resolve()}, name):
            inside = path.relative_to(root)
            if _is_hidden(path.name):
                if not _BOOKKEEPING.fullmatch(path.name):
                    hidden.append(inside.as_posix())
            elif _is_parquet(path):
                parts[inside.as_posix()] = Source(os.path.join(name, inside), b"PAR1", path)
            else:
                raise DataError(
                    f"{name} is a folder, and {inside} in it is not a Parquet file",
                    "Name one data file. To read the folder whole, export that file again if it "
                    "is a part of the table, and otherwise move it out.",
                )
    except OSError as error:
        raise unreadable(error.filename or name, error) from error
    if not parts:
        raise DataError(f"{name} is a folder with no Parquet files", "Name the data file itself.")
    notes = [note("folder_read", files=len(parts))]
    if hidden:
        notes.append(note("folder_files_skipped", files=hidden))
    return Folder(name, parts, tuple(notes))


def partition_keys(part: str) -> dict[str, str]:
    """The values that folders such as `country=DK` in the path of a part give to all its rows."""
    pairs = (folder.split("=", 1) for folder in part.split("/")[:-1] if "=" in folder)
    return {unquote(key): "" if value == _NO_VALUE else unquote(value) for key, value in pairs}


def _walk(folder: Path, seen: set[Path], name: str) -> Iterator[Path]:
    """The files in and below a folder, and its hidden folders unopened."""
    for path in sorted(folder.iterdir(), key=_natural_order):
        if _HISTORIES.fullmatch(path.name):
            raise DataError(
                f"{name} is a Delta, Iceberg or Hudi table, whose files can hold deleted rows",
                "Export the current rows to a new Parquet file.",
            )
        if path.name == "_temporary":
            raise DataError(
                f"{name} holds `_temporary`, so its writing did not finish", "Export it again."
            )
        if path.resolve() in seen:
            raise DataError(
                f"a link in {name} would give the rows of {path} twice", "Remove the link."
            )
        seen.add(path.resolve())
        if path.is_dir() and not _is_hidden(path.name):
            yield from _walk(path, seen, name)
        else:
            yield path


def _natural_order(path: Path) -> tuple[str, str]:
    """`part-2` comes before `part-10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(30), path.name), path.name


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1"
