"""Writing a file so that a failure leaves the earlier one whole."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterable
from pathlib import Path

from twindsl.errors import TwinDSLError


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the target, then move the finished file into its place."""
    data = content.encode("utf-8") if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device holds nothing to lose, and must not be replaced.
            Path(path).write_bytes(data)
            return
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise TwinDSLError(
            f"cannot write {path}: {error.strerror}",
            "Check the folder and the free space. Any earlier file there is unchanged.",
        ) from None


def check_outputs(outputs: Iterable[object], inputs: Iterable[object] = ()) -> None:
    """Before any work is done, refuse an output that is an input, another output or has no folder."""
    taken = [Path(path) for path in inputs if isinstance(path, str | os.PathLike)]
    for path in (Path(each) for each in outputs if isinstance(each, str | os.PathLike)):
        if any(_same(path, other) for other in taken):
            raise TwinDSLError(
                f"writing {path} would overwrite a file that this command reads or writes",
                "Choose another name for the output.",
            )
        if not os.path.isdir(path.parent) or os.path.isdir(path):
            raise TwinDSLError(
                f"cannot write {path}: it is a folder, or its folder is missing", "Check the path."
            )
        taken.append(path)


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return os.path.abspath(first) == os.path.abspath(second)
