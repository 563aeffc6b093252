"""A value of the data as model text, for a remedy that the user can paste."""

import math

from twindsl.families.column import Level
from twindsl.language.syntax import Text, number_text


def written_code(level: Level) -> str:
    """A number as it is, and a word or a number's label in quotes."""
    is_plain = math.isfinite(level.number) and not any(map(str.isalpha, level.text))
    return number_text(level.number) if is_plain else str(Text(level.text))
