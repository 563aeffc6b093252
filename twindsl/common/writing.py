"""Writing a file so that a failure leaves the earlier one whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path

from twindsl.errors import TwinDSLError


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the target, then move the finished file into its place."""
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    path = os.path.expanduser(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device holds nothing to lose, and must not be replaced.
            Path(path).write_bytes(data)
            return
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "The file is read-only")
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
            f"cannot write {path}: {str(error.strerror).lower()}",
            "Check the folder and the free space. Any earlier file there is unchanged.",
        ) from None


def suffix_of(path: object, suffixes: Collection[str]) -> str:
    """The ending that chooses the format of an output, in lower case."""
    suffix = Path(path).suffix.casefold() if isinstance(path, str | os.PathLike) else ""
    if suffix not in suffixes:
        raise TwinDSLError(
            f"the name `{path}` does not end in a format that can be written here",
            f"End it in {' or '.join(f'`{each}`' for each in suffixes)}.",
        )
    return suffix


def check_outputs(outputs: Iterable[object], inputs: Iterable[object] = ()) -> None:
    """Before any work, refuse an output that is an input, another output or has no folder."""
    taken = _paths(inputs)
    for path in _paths(outputs):
        if any(_same(path, other) for other in taken):
            raise TwinDSLError(
                f"writing {path} would overwrite a file that this command reads or writes",
                "Choose another name for the output.",
            )
        if not os.path.isdir(path.parent) or os.path.isdir(path) or "\0" in str(path):
            problem = f"cannot write {path}: it is a folder, or its folder is missing"
            raise TwinDSLError(problem, "Check the path.")
        taken.append(path)


def _paths(given: Iterable[object]) -> list[Path]:
    return [Path(os.path.expanduser(each)) for each in given if isinstance(each, str | os.PathLike)]


def _same(first: Path, second: Path) -> bool:
    """An input of `-` is whatever file standard input was redirected from."""
    try:
        if str(second) == "-":
            return first.is_file() and os.path.samestat(first.stat(), os.fstat(0))
        return first.samefile(second)
    except (OSError, ValueError):
        return os.path.abspath(first) == os.path.abspath(second)
