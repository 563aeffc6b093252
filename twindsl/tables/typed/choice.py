"""Choosing one of the tables that a file holds."""

from collections.abc import Sequence

from twindsl.errors import DataError, listing, suggest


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
