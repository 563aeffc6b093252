"""A batch's results on disk.

Each finished trait is committed to an SQLite file beside the output, which also locks out a second
run. The CSV file is a view of it: added to as traits finish, and written anew on resuming and at
the end. Whenever a run is cut off, the worst left behind is a part of a line in that view.
"""

import csv
import hashlib
import io
import json
import os
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from twindsl.common.writing import write_whole
from twindsl.errors import TwinDSLError
from twindsl.records.many import TraitRecord
from twindsl.results.batch.lines import COLUMNS, trait_lines
from twindsl.results.export import spreadsheet_safe
from twindsl.results.json_form import as_json, from_json

_APPLICATION = int.from_bytes(b"twin")
_HEADER = (",".join(COLUMNS) + "\n").encode()
_DATA = "other data"
_START_ANEW = "Choose another `--out`, or delete that file to start anew."


@dataclass
class Store:
    """An open batch on disk. `finished` holds the traits of earlier runs. `data` computes the
    fingerprint of the data, and is None once that has been saved.
    """

    path: Path
    database: sqlite3.Connection
    finished: dict[str, TraitRecord]
    data: Callable[[], str] | None

    def add(self, traits: Collection[TraitRecord], again: Collection[str]) -> None:
        """They are on disk when this returns, since the next trait may kill the process. Those
        named in `again` have their rows, but the next run tries them anew.
        """
        if self.data:
            self.database.execute(
                "INSERT INTO identity VALUES (?, ?)", [_DATA, _digest(self.data())]
            )
            self.data = None
        rows = [[json.dumps(as_json(each) | {"again": each.trait in again})] for each in traits]
        with self.database:
            self.database.execute("BEGIN")
            self.database.executemany("INSERT INTO traits VALUES (?)", rows)
        try:
            with self.path.open("ab") as file:
                file.write(_lines(traits))
        except OSError as error:
            raise _unwritable(self.path, error.strerror) from None

    def write(self, traits: Iterable[TraitRecord]) -> None:
        write_whole(self.path, _HEADER + _lines(traits))


def resume_path(out: str | os.PathLike[str]) -> Path:
    return Path(f"{os.path.realpath(os.path.expanduser(out))}.resume")


@contextmanager
def open_store(
    out: str | os.PathLike[str],
    identity: Mapping[str, object],
    data: Callable[[], str],
    traits: Collection[str],
) -> Iterator[Store]:
    """`identity` has each thing that must be the same for a run to resume, apart from the
    fingerprint of the `data`. That takes long, so a new run makes it while its workers start.
    """
    path, state = Path(os.path.expanduser(out)), resume_path(out)
    is_new = not state.exists()
    identity = identity if is_new else {**identity, _DATA: data()}
    fingerprints = {name: _digest(part) for name, part in identity.items()}
    if is_new and _content(path):
        raise _foreign(path)
    try:
        with closing(sqlite3.connect(state, timeout=0, isolation_level=None)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            finished = _resume(database, path, fingerprints, traits)
            database.execute("COMMIT")
            store = Store(path, database, finished, data if is_new else None)
            store.write(finished.values())
            yield store
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise _unwritable(state, str(error)) from None
        raise TwinDSLError(
            f"another run is writing {path}", "Wait for it to end, or choose another `--out`."
        ) from None
    except sqlite3.DatabaseError:
        raise _damaged(path) from None


def _digest(part: object) -> str:
    return hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()


def _resume(
    database: sqlite3.Connection, path: Path, identity: Mapping[str, str], traits: Collection[str]
) -> dict[str, TraitRecord]:
    content = _content(path)
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.execute(f"PRAGMA application_id = {_APPLICATION}")
        database.execute("CREATE TABLE identity (part TEXT, fingerprint TEXT)")
        database.execute("CREATE TABLE traits (record TEXT)")
    elif database.execute("PRAGMA application_id").fetchone() != (_APPLICATION,):
        raise _damaged(path)
    earlier = dict(database.execute("SELECT * FROM identity"))
    changed = [part for part in {**identity, **earlier} if identity.get(part) != earlier.get(part)]
    if changed and content and not earlier:
        raise _foreign(path)
    if changed and content not in (b"", _HEADER):
        raise TwinDSLError(f"{path} holds the results of a batch with {changed[0]}", _START_ANEW)
    if changed:
        database.execute("DELETE FROM traits")
        database.execute("DELETE FROM identity")
        database.executemany("INSERT INTO identity VALUES (?, ?)", identity.items())
    try:
        stored = [json.loads(text) for (text,) in database.execute("SELECT * FROM traits")]
        records = [from_json(TraitRecord, each) for each in stored]
        retried = [each["again"] for each in stored]
    except (KeyError, TypeError, ValueError):
        raise _damaged(path) from None
    if not _is_view(content, records):
        raise _foreign(path)
    finished = {
        record.trait: record for record, again in zip(records, retried, strict=True) if not again
    }
    return {trait: finished[trait] for trait in traits if trait in finished}


def _is_view(content: bytes, finished: Iterable[TraitRecord]) -> bool:
    """Whether writing the file anew loses nothing: all its whole rows are ours."""
    if not content.startswith(_HEADER):
        return _HEADER.startswith(content)

    def rows(text: bytes) -> list[tuple[str, ...]]:
        cells = csv.reader(io.StringIO(text.decode(errors="replace"), newline=""))
        kept = [i for i, name in enumerate(COLUMNS) if name not in ("p_bh", "p_holm")]
        return [tuple(cell for i, cell in enumerate(row) if i in kept) for row in cells]

    try:
        found, ours = rows(content[len(_HEADER) :]), set(rows(_lines(finished)))
    except csv.Error:
        return False
    whole = content.endswith(b"\n")
    return ours.issuperset(found if whole else found[:-1])


def _lines(traits: Iterable[TraitRecord]) -> bytes:
    """The columns are set before any trait is fitted, so an age stands with the group."""
    text = io.StringIO()
    write = csv.writer(text, lineterminator="\n").writerow
    for line in (line for trait in traits for line in trait_lines(trait)):
        cells = {**line.cells, "group": line.estimate and line.estimate.key.place}
        write([_text(cell) if isinstance(cell, str) else cell for cell in cells.values()])
    return text.getvalue().encode(errors="backslashreplace")


@lru_cache(maxsize=256)
def _text(cell: str) -> str:
    """It is kept on one line, so that a row is a line."""
    return spreadsheet_safe(" ".join(cell.splitlines()))


def _content(path: Path) -> bytes:
    if not path.exists():
        return b""
    if not path.is_file():
        raise _foreign(path)
    try:
        with path.open("rb") as file:
            start = file.read(len(_HEADER))
            return start + file.read() if start == _HEADER else start
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _foreign(path: Path) -> TwinDSLError:
    return TwinDSLError(f"{path} holds something that this batch cannot resume", _START_ANEW)


def _damaged(path: Path) -> TwinDSLError:
    return TwinDSLError(
        f"{resume_path(path)} is damaged, or was not written by a batch",
        f"Choose another `--out`, or delete it and {path} to start anew.",
    )


def _unwritable(path: Path, reason: str | None) -> TwinDSLError:
    return TwinDSLError(
        f"cannot write {path}: {reason}; check the folder and the free space, then run the same "
        "command to resume"
    )
