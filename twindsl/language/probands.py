"""The declaration `proband:`."""

from twindsl.language.conditions import Condition, is_condition, read_condition
from twindsl.language.syntax import Name, Node


def proband_condition(node: Node) -> Condition | None:
    """Who the probands are. None for `cases`, which makes every case one."""
    if node == Name("cases"):
        return None
    if not is_condition(node):
        remedy = "Write it as in `proband: found == 1`, or `proband: cases` if every case is one."
        raise node.error("a condition belongs here", remedy)
    return read_condition(node)
