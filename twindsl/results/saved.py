"""A result as a JSON file that later releases can read."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from twindsl.errors import TwinDSLError
from twindsl.results.json_form import JSON

# Raise it when a record loses a key or a key changes its meaning, and keep reading the old ones.
FORMAT_VERSION = 1
KINDS = ("fit", "compare", "curve", "describe", "sample", "cotwin", "assumptions")
_NAME = "twindsl result"
_REMEDY = "Copy the file again, or repeat the analysis with `--save FILE`."


def as_saved(kind: str, kept: JSON, indent: int | None = 1) -> str:
    content = {
        "format": _NAME,
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "sha256": _checksum(kind, kept),
        "result": kept,
    }
    return json.dumps(content, indent=indent, allow_nan=False) + "\n"


def read_saved(path: str | os.PathLike[str]) -> tuple[str, JSON]:
    try:
        data = Path(os.path.expanduser(path)).read_bytes()
    except (OSError, ValueError) as error:
        reason = str(getattr(error, "strerror", error)).lower()
        raise TwinDSLError(f"cannot read {path}: {reason}", "Check the path.") from None
    return parsed(data, path)


def parsed(data: bytes, path: str | os.PathLike[str]) -> tuple[str, JSON]:
    """The kind of result and its JSON. The checksum refuses a file with one digit changed."""
    content = _content(data, path)
    version = content.get("format_version")
    if type(version) is not int or version < 1:
        raise damaged(path)
    if version > FORMAT_VERSION:
        raise TwinDSLError(
            f"{path} has format {version}, and this twindsl reads formats up to {FORMAT_VERSION}",
            "Upgrade twindsl.",
        )
    kind, record = content.get("kind"), content.get("result")
    if not isinstance(record, dict) or content.get("sha256") != _checksum(kind, record):
        raise damaged(path)
    if kind not in KINDS:
        raise TwinDSLError(
            f"{path} holds a kind of result that is unknown here", "Upgrade twindsl."
        )
    return kind, record


def damaged(path: str | os.PathLike[str]) -> TwinDSLError:
    return TwinDSLError(f"{path} is damaged, or was changed after it was saved", _REMEDY)


def _checksum(kind: Any, record: JSON) -> str:
    """Of the content, so that line ends and indentation may change."""
    text = json.dumps([kind, record], sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode("ascii")).hexdigest()


def _content(data: bytes, path: str | os.PathLike[str]) -> JSON:
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        if _NAME.encode() in data[:100]:
            raise damaged(path) from None
        content = None
    if not isinstance(content, dict) or content.get("format") != _NAME:
        raise TwinDSLError(
            f"{path} is not a saved result",
            "Make one with `--save FILE` or `result.save(path)`. What `--json` prints is not one.",
        )
    return content
