"""Writing files so that a failure leaves the earlier ones whole, and no input is overwritten."""

import errno
import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from twindsl.errors import TwinDSLError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_File = str | os.PathLike[str]


def write_whole(path: _File, content: str | bytes) -> None:
    write_together({path: content})


def write_together(contents: Mapping[_File, str | bytes]) -> None:
    """Write each file beside its target, and move them into place once all are finished."""
    with ExitStack() as stack:
        moves = []
        for path, content in contents.items():
            data = content.encode("utf-8", "replace") if isinstance(content, str) else content
            given = Path(os.path.expanduser(path))
            target = Path(os.path.realpath(given))
            draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
            with writing(path):
                if given.exists() and not given.is_file():
                    # A pipe or a device holds nothing to lose, and must not be replaced.
                    given.write_bytes(data)
                    continue
                if target.exists() and not os.access(target, os.W_OK):
                    raise OSError(errno.EACCES, "The file is read-only")
                with draft.open("xb") as file:
                    stack.callback(draft.unlink, missing_ok=True)
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
            moves.append((path, draft, target))
        for path, draft, target in moves:
            with writing(path):
                draft.replace(target)


@contextmanager
def writing(path: _File) -> Iterator[None]:
    """Turn a failure of the system, while that file is made, into one error."""
    try:
        yield
    except OSError as error:
        problem = f"cannot write {path}: {str(error.strerror).lower()}"
        if is_full_disk(error):
            raise TwinDSLError(f"{problem}; any earlier file there is unchanged") from None
        remedy = "Check the folder. Any earlier file there is unchanged."
        raise TwinDSLError(problem, remedy) from None


def is_full_disk(error: OSError) -> bool:
    return error.errno in _NO_ROOM


def suffix_of(path: object, suffixes: Collection[str]) -> str:
    """The ending that chooses the format of an output, in lower case."""
    suffix = Path(path).suffix.casefold() if isinstance(path, str | os.PathLike) else ""
    if suffix not in suffixes:
        raise TwinDSLError(
            f"the name `{path}` does not end in a format that can be written here",
            f"End it in {' or '.join(f'`{each}`' for each in suffixes)}.",
        )
    return suffix


def existing_files(given: Iterable[object]) -> list[str]:
    """Those that name a file, a folder or standard input, as paths that hold in any working
    folder.
    """
    found = [str(each) for each in _paths(given)]
    return [x if x == "-" else os.path.realpath(x) for x in found if x == "-" or os.path.exists(x)]


def check_outputs(outputs: Iterable[object], inputs: Iterable[object] = ()) -> None:
    """Before any work, refuse an output that is an input or lies in one, that is another output,
    or that has no folder.
    """
    taken = _paths(inputs)
    for path in _paths(outputs):
        if "\0" in str(path) or not os.path.isdir(path.parent) or os.path.isdir(path):
            problem = f"cannot write {path}: it is a folder, or its folder is missing"
            raise TwinDSLError(problem, "Check the path.")
        if any(_same(path, other) for other in taken):
            raise TwinDSLError(
                f"writing {path} would overwrite a file that this command reads or writes",
                "Choose another name for the output.",
            )
        if any(_same(up, other) for up in Path(os.path.realpath(path)).parents for other in taken):
            raise TwinDSLError(
                f"writing {path} would change the folder that the data are read from",
                "Put the output outside that folder.",
            )
        taken.append(path)


def _paths(given: Iterable[object]) -> list[Path]:
    named = (each for each in given if isinstance(each, str | os.PathLike) and each != "")
    return [Path(os.path.expanduser(each)) for each in named]


def _same(first: Path, second: Path) -> bool:
    """An input of `-` is whatever file standard input was redirected from."""
    try:
        if str(second) == "-":
            return first.is_file() and os.path.samestat(first.stat(), os.fstat(0))
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
    except ValueError:
        return False
