"""What makes a case of `diagnosed("F31", times = 2, from = 10, unless = "F20")`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from twindsl.language import arguments
from twindsl.language.codes import CodeList, read_code_list
from twindsl.language.syntax import Name, Node

_NEED_CODES = {
    "except": "has no codes to take out",
    "times": "holds one diagnosis a person",
    "unless": "has no codes that could rule a case out",
}


@dataclass(frozen=True)
class CaseDefinition:
    """A person is a case from the day of diagnosis with the number `times`, counting none before
    the age `youngest`. Whoever has a code of `unless` is none. A column of dates has no `codes`.
    """

    codes: CodeList | None = None
    times: int = 1
    youngest: float = 0.0
    unless: CodeList | None = None

    @property
    def code_lists(self) -> list[CodeList]:
        return [each for each in (self.codes, self.unless) if each]

    @property
    def is_plain(self) -> bool:
        """Whether any first diagnosis makes a case."""
        return self == CaseDefinition(self.codes)

    def rules_out(self, other: "CaseDefinition") -> bool:
        """Whether a code that makes a case of the other disease rules this one out."""
        return bool(self.unless and other.codes and self.unless.overlaps(other.codes))


def read_case_definition(given: Mapping[str, Node], by: tuple[float, ...]) -> CaseDefinition:
    """From the arguments of `diagnosed`, whose ages are `by`."""
    youngest = _youngest(given["from"], by) if "from" in given else 0.0
    if isinstance(given["codes"], Name):
        for key in (key for key in _NEED_CODES if key in given):
            remedy = f"Remove `{key}`, or put the codes in quotes."
            raise given[key].error(f"a column of dates {_NEED_CODES[key]}", remedy)
        return CaseDefinition(youngest=youngest)
    codes, unless = read_code_list(given["codes"], given.get("except")), None
    if "unless" in given:
        unless = replace(read_code_list(given["unless"], None), may_be_absent=True)
    return CaseDefinition(codes, _times(given.get("times")), youngest, unless)


def _times(node: Node | None) -> int:
    times = 1.0 if node is None else arguments.as_number(node)
    if node is not None and (times is None or not (times >= 1 and times.is_integer())):
        problem = "`times` is a number of days with a diagnosis, from 1 up"
        raise node.error(problem, "Write it as in `times = 2`.")
    return int(times or 1)


def _youngest(node: Node, by: tuple[float, ...]) -> float:
    age = arguments.as_number(node)
    if age is None or not 0 <= age < 125:
        problem = "`from` is the age in years from which a diagnosis counts"
        remedy = "Write it as in `from = 10`. A date goes in `follow:`, as `opens`."
        raise node.error(problem, remedy)
    if by and age >= by[0]:
        problem = f"no diagnosis counts before age {age:g}, so nobody is a case by {by[0]:g}"
        raise node.error(problem, "`from` must be below `by`.")
    return age
