"""The lines of a text file in UTF-8, once it is checked that they are sound."""

import re

from twindsl.common.notices import Notice, note
from twindsl.common.text import ENCODINGS, as_text
from twindsl.errors import DataError, listing

_OR_SAVE = "Or save it as CSV, xlsx, Parquet, or an SPSS, Stata, SAS or R data file."


def as_lines(content: bytes, encoding: str | None, name: str) -> tuple[bytes, list[Notice]]:
    """With `\\n` for line ends, and a note on any encoding that was not stated and is not UTF-8."""
    found = None if encoding else as_text(content)
    try:
        text = content.decode(encoding or "utf-8") if found is None else str(found)
    except UnicodeError:
        text = None
    # Nearly any bytes can be read as UTF-16, but then they have no lines.
    if text is None or (b"\n" in content and "\n" not in text):
        tried = listing([encoding]) if encoding else "UTF-8, UTF-16 or Windows-1252"
        remedy = f"If it is text, name its encoding with `--encoding`. {_OR_SAVE}"
        raise DataError(f"{name} is binary, or text that is not in {tried}", remedy)
    if (position := text.find("\0")) >= 0:  # pandas would end a cell there in silence.
        problem = f"{_line(text, position)} of {name} holds zero bytes, so it is damaged or binary"
        raise DataError(problem, f"If it was cut short, copy it again. {_OR_SAVE}")
    # One word in two spellings would be two levels.
    if found and found.encoding == "cp1252" and (garbled := re.search("Ã[„…†–˜œ¤-¿]", text)):
        raise DataError(
            f"{name} mixes encodings: {_line(text, garbled.start())} is UTF-8, and others are not",
            "Save all of it as UTF-8. If it was cut short, copy it again.",
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    detected = "UTF-8" if found is None else ENCODINGS[found.encoding]
    notes = [] if detected == "UTF-8" else [note("encoding", encoding=detected)]
    return text.removeprefix("\ufeff").removesuffix("\x1a").encode(), notes


def _line(text: str, position: int) -> str:
    return "line " + str(1 + text.count("\n", 0, position))
