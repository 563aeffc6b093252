"""The priors that `prior("…")*` and `prior: name = …` can state."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from twindsl.errors import suggest
from twindsl.language.syntax import Name, Node, Statement, Text

# The arguments of each family, in the order of Stan and blavaan.
FAMILIES = {
    "normal": ("mean", "sd"),
    "student_t": ("df", "location", "scale"),
    "cauchy": ("location", "scale"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
    "exponential": ("rate",),
    "lognormal": ("mean", "sd"),
    "uniform": ("lower", "upper"),
}
_ANY_SIGN = ("mean", "location", "lower", "upper")
_LARGEST_LOG = 200.0
# What a `prior:` line may name in any model that reports it.
ESTIMATES = ("risk", "variance", "rOS")
_FORM = re.compile(r"\s*(\w+)\s*\(([^()]*)\)\s*")


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]
    node: Node

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "uniform":
            return self.arguments[0], self.arguments[1]
        if self.family == "beta":
            return 0.0, 1.0
        positive = self.family in ("gamma", "exponential", "lognormal")
        return (0.0 if positive else -math.inf), math.inf

    @property
    def has_heavy_tails(self) -> bool:
        return self.family in ("student_t", "cauchy", "lognormal")

    @property
    def bulk(self) -> tuple[float, float]:
        """Roughly where the density lies: a centre and a spread."""
        match self.family, self.arguments:
            case "beta", (alpha, beta):
                mean = alpha / (alpha + beta)
                return mean, math.sqrt(mean * (1 - mean) / (alpha + beta + 1))
            case "gamma", (shape, rate):
                return shape / rate, math.sqrt(shape) / rate
            case "exponential", (rate,):
                return 1 / rate, 1 / rate
            case "lognormal", (mean, sd):
                median = math.exp(min(mean, _LARGEST_LOG))
                return median, median * sd
            case "uniform", (lower, upper):
                return (lower + upper) / 2, (upper - lower) / math.sqrt(12)
        return self.arguments[-2], self.arguments[-1]

    def same_as(self, other: Prior) -> bool:
        """However the two are spelt."""
        return (self.family, self.arguments) == (other.family, other.arguments)

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in self.arguments)})"


def read_prior(node: Node) -> Prior:
    form = _FORM.fullmatch(node.value if isinstance(node, Text) else str(node))
    if form is None:
        remedy = 'Write it as in `prior("beta(2, 2)")*A` or `prior: H2 = beta(2, 2)`.'
        raise node.error("this is not a prior", remedy)
    family = form[1].casefold()
    if family not in FAMILIES:
        raise node.error(f"there is no prior `{form[1]}`", suggest(family, [*FAMILIES], "priors"))
    names = FAMILIES[family]
    usage = f"Write `{family}({', '.join(names)})` with numbers."
    try:
        values = tuple(float(part) for part in form[2].split(","))
    except ValueError:
        values = ()
    if len(values) != len(names) or not all(map(math.isfinite, values)):
        raise node.error(f"the prior `{family}` does not take these values", usage)
    for name, value in zip(names, values, strict=True):
        if name not in _ANY_SIGN and value <= 0:
            raise node.error(f"`{name}` of the prior `{family}` must be above 0", usage)
    if family == "uniform" and values[0] >= values[1]:
        raise node.error("the prior's lower end is not below its upper end", usage)
    return Prior(family, values, node)


def is_prior(statement: Statement) -> bool:
    return statement.operator == ":" and statement.left == Name("prior")


def read_prior_lines(
    statements: Iterable[Statement], known: Sequence[str]
) -> tuple[tuple[Name, Prior], ...]:
    """Each `prior:` line's name, which must be one of those `known`, and its prior."""
    found: dict[Name, Prior] = {}
    for statement in filter(is_prior, statements):
        if (name := statement.target) is None:
            problem = "`prior:` needs the name of what the prior is for"
            raise statement.right.error(problem, "Write it as in `prior: H2 = beta(6, 4)`.")
        if name.text not in known:
            remedy = suggest(name.text, known, "names that take a prior")
            remedy += " Give anything else a label, or define it with `:=`."
            raise name.error(f"`{name}` is not in this model", remedy)
        if name in found:
            raise name.error(f"`{name}` has two `prior:` lines", "Keep one.")
        found[name] = read_prior(statement.right)
    return tuple(found.items())
