"""Text that stays text in a spreadsheet."""

_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def spreadsheet_safe(text: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would run as a formula.

    Give it text only: a negative number must stay a number.
    """
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_STARTS)
    return f"'{text}" if risky else text
