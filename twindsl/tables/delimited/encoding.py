"""Turning the bytes of a text file into UTF-8 with one kind of line end."""

import codecs
import re

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, listing

_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
_COPY_AGAIN = "Copy or export the file again."
_SNIFFED = 8192
_USUAL = ("utf-8", "cp1252", "cp850", "mac-roman")
# Nordic and other Latin letters as UTF-8 writes them; in Windows-1252 these pairs make no sense.
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")


def to_utf8(data: bytes, encoding: str | None, name: str) -> tuple[bytes, list[Notice]]:
    """The text with `\\n` for line ends and no byte order mark, and notes on what was detected."""
    notes = []
    if encoding is None:
        encoding = _declared(data)
        if encoding is None:
            _refuse_binary(data, name)
            encoding = _eight_bit(data, name)
        if encoding != "UTF-8":
            notes.append(note("encoding", encoding=encoding))
    data = data.removeprefix(codecs.BOM_UTF8)  # Another encoding would read it as three letters.
    if encoding != "UTF-8" or not data.isascii():
        data = _recode(data, encoding, name)
    _refuse_binary(data, name)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a"), notes


def _declared(data: bytes) -> str | None:
    """The encoding that a byte order mark gives, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SNIFFED:2], data[1:_SNIFFED:2]
    for high, low, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if high.count(0) > 0.7 * len(high) > 0 and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def _eight_bit(data: bytes, name: str) -> str:
    """UTF-8 if the text is that, perhaps cut short, and otherwise Windows-1252."""
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and not data[: error.start].isascii():
            return "UTF-8"
        if letter := _UTF8_LETTER.search(data):
            raise DataError(
                f"{name} mixes encodings: line {_line(data, letter.start())} is UTF-8 and "
                f"line {_line(data, error.start)} is not",
                "Save all of it as UTF-8. `--encoding latin-1` reads it as it is, but garbles the "
                "letters that are UTF-8.",
            ) from None
        return "Windows-1252"
    return "UTF-8"


def _recode(data: bytes, encoding: str, name: str) -> bytes:
    try:
        text = data.decode(encoding)
        return data if encoding == "UTF-8" else text.encode()
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        if start >= len(data) - 3 and encoding.upper().startswith("UTF"):
            raise DataError(
                f"{name} ends in the middle of a {encoding} character, so it seems cut short",
                "Copy or export the file again, or name another encoding with `--encoding`.",
            ) from error
        choices = [wide] if (wide := _declared(data)) else _USUAL
        fitting = [other for other in choices if _decodes(data, other)]
        problem = f"line {_line(data, start)} of {name} is not {listing([encoding])} text"
        remedy = f"Name the encoding with `--encoding`. Its bytes fit {listing(fitting)}."
        raise DataError(problem, remedy if fitting else _COPY_AGAIN) from error


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _refuse_binary(data: bytes, name: str) -> None:
    head = data[:_SNIFFED]
    controls = len(head) - len(head.translate(None, _CONTROLS))
    if controls > len(head) / 50 or head.startswith(b"%PDF-"):
        raise DataError(
            f"{name} is a binary file, and not in a format that twindsl reads",
            "Save the data as CSV, xlsx, Parquet, or an SPSS, Stata, SAS or R data file.",
        )
    if (position := data.find(b"\0")) >= 0:
        problem = f"line {_line(data, position)} of {name} holds zero bytes, so the file is damaged"
        raise DataError(problem, _COPY_AGAIN)


def _line(data: bytes, position: int) -> int:
    return 1 + max(data.count(end, 0, position) for end in (b"\n", b"\r"))
