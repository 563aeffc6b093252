"""Turning the bytes of a user's file into text."""

import math

from charset_normalizer import CharsetMatch, from_bytes

ENCODINGS = {
    "utf_8": "UTF-8",
    "utf_16": "UTF-16",
    "utf_16_le": "UTF-16",
    "utf_16_be": "UTF-16",
    "cp1252": "Windows-1252",
}


def as_text(content: bytes) -> CharsetMatch | None:
    """The reading in one of `ENCODINGS`, if any fits. The library judges by prose, which a table
    does not resemble. So no reading is too messy, and valid UTF-8 letters are taken as proof.
    """
    readings = from_bytes(content, cp_isolation=list(ENCODINGS), threshold=math.inf)
    return max(
        readings, key=lambda x: x.encoding == "utf_8" and not content.isascii(), default=None
    )
