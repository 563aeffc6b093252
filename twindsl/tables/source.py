"""Opening a file or standard input: unpacking it, telling its format, and choosing its table."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from twindsl.common.extras import require
from twindsl.errors import DataError, listing, suggest
from twindsl.tables.messages import damage_reported

_HEAD = 512


def _unpack_zstd(data: bytes) -> bytes:
    arrow = require("pyarrow", "files", "reading a file packed with zstd")
    return arrow.input_stream(arrow.py_buffer(data), compression="zstd").read()


_PACKINGS: dict[str, tuple[bytes, Callable[[bytes], bytes]]] = {
    "gzip": (rb"\x1f\x8b", gzip.decompress),
    "bzip2": (rb"BZh[1-9]1AY&SY", bz2.decompress),
    "xz": (rb"\xfd7zXZ\x00", lzma.decompress),
    "zstd": (rb"\x28\xb5\x2f\xfd", _unpack_zstd),
}
_SIGNATURES = {
    "xlsx": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1[\x00-\x08\x15]",
    "sav": rb"\$FL[23]",
    "por": rb"(?s).{200,470}SPSSPORT",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "cport": rb"(\*\*COMPRESSED\*\* ){2}",
    "r": rb"RD[XAB][23]\r?\n|[XB]\n(\x00{3}[\x02\x03]|[\x02\x03]\x00{3})|A\n[23]\n\d{6}\n\d{6}\n",
}


@dataclass(frozen=True)
class Source:
    """A file's content: on disk at `path`, or in `data` if it was piped or packed."""

    name: str
    head: bytes
    path: Path | None = None
    data: bytes | None = None

    @property
    def format(self) -> str:
        """A key of the table of signatures, or `text`."""
        return next((key for key, sign in _SIGNATURES.items() if re.match(sign, self.head)), "text")

    def open(self) -> io.BufferedReader | io.BytesIO:
        """The content as a stream."""
        if self.data is None and self.path is not None:
            return self.path.open("rb")
        return io.BytesIO(self.data or b"")

    def stamp(self) -> tuple[int, ...] | None:
        """It changes when the file on disk does."""
        if self.data is not None or self.path is None:
            return None
        try:
            status = self.path.stat()
        except OSError as error:
            raise unreadable(self.name, error) from error
        return status.st_size, status.st_mtime_ns

    def read(self) -> bytes:
        """The whole content."""
        with self.open() as stream:
            return stream.read()

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The content as a file, for a library that takes nothing else."""
        if self.data is None and self.path is not None:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "table")
            copy.write_bytes(self.read())
            yield copy


def open_source(location: str | os.PathLike[str]) -> Source:
    """The unpacked content of a path, or of standard input for `-`."""
    source = _standard_input() if location == "-" else _file(os.fsdecode(location))
    for packing, (signature, unpack) in _PACKINGS.items():
        if re.match(signature, source.head):
            with damage_reported(source.name, f"a file packed with {packing}"):
                data = unpack(source.read())
            source = Source(source.name, data[:_HEAD], source.path, data)
    return source


def unreadable(name: str, error: OSError) -> DataError:
    """The error for a file or folder that the system does not hand over."""
    return DataError(
        f"{name} cannot be opened: {str(error.strerror).lower()}",
        "Check the path and your right to read it, and close any program that has it open.",
    )


def _standard_input() -> Source:
    if sys.stdin is None or sys.stdin.isatty():
        raise DataError("nothing is piped to standard input", "Pipe the data in, or name a file.")
    data = sys.stdin.buffer.read() if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
    return Source("standard input", data[:_HEAD], data=data)


def _file(name: str) -> Source:
    if not name or "\n" in name or "\0" in name:
        raise DataError(
            "the data are given as text that is not the name of a file",
            "Give the path of a file, or a data frame.",
        )
    path = Path(os.path.expanduser(name))
    try:
        with path.open("rb") as stream:
            if path.is_file():
                return Source(name, stream.read(_HEAD), path)
            data = stream.read()  # A named pipe can be read only once.
            return Source(name, data[:_HEAD], data=data)
    except FileNotFoundError:
        start = "" if path.is_absolute() else f", which starts from {Path.cwd()}"
        raise DataError(f"there is no file {name}", f"Check the path{start}.") from None
    except OSError as error:
        raise unreadable(name, error) from error


def choose_table(names: Sequence[str], asked: str | None, noun: str, file: str) -> str:
    """The sheet or data frame that was asked for, or else the only one."""
    if not names:
        raise DataError(f"{file} has no {noun} with data", "Check the step that made it.")
    if asked is None:
        if len(names) > 1:
            raise DataError(
                f"{file} has {len(names)} {noun}s with data: {listing(names, 20)}",
                "Name one of them with `--sheet`.",
            )
        return names[0]
    if asked in names:
        return asked
    alike = [name for name in names if name.strip().casefold() == str(asked).strip().casefold()]
    if len(alike) != 1:
        raise DataError(
            f"{file} has no {noun} {listing([asked])} with data",
            suggest(str(asked), names, f"{noun}s"),
        )
    return alike[0]
