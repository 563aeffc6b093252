"""The priors that `prior("…")*` and `prior: name = …` can state."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from twindsl.errors import suggest
from twindsl.language.syntax import Node, Text

# The arguments of each family, in the order of Stan and blavaan.
FAMILIES = {
    "normal": ("mean", "sd"),
    "halfnormal": ("sd",),
    "student_t": ("df", "location", "scale"),
    "cauchy": ("location", "scale"),
    "beta": ("alpha", "beta"),
    "gamma": ("shape", "rate"),
    "inv_gamma": ("shape", "scale"),
    "exponential": ("rate",),
    "lognormal": ("mean", "sd"),
    "uniform": ("lower", "upper"),
    "dirichlet": ("alpha",),  # One for each component.
    "lkj": ("eta",),
}
# The priors of several quantities at once, each with a line that states it.
JOINT_FAMILIES = {"dirichlet": "prior: shares = dirichlet(2, 1, 2)", "lkj": "prior: rA = lkj(2)"}
_POSITIVE = ("halfnormal", "gamma", "inv_gamma", "exponential", "lognormal")
_ANY_SIGN = ("mean", "location", "lower", "upper")
_LARGEST_LOG = 200.0
_FORM = re.compile(r"\s*(\w+)\s*\(([^()]*)\)\s*")


@dataclass(frozen=True)
class Prior:
    """A distribution, with its arguments in the order of `FAMILIES`."""

    family: str
    arguments: tuple[float, ...]
    node: Node

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "uniform":
            return self.arguments[0], self.arguments[1]
        if self.family in ("beta", "dirichlet"):
            return 0.0, 1.0
        if self.family == "lkj":
            return -1.0, 1.0
        return (0.0 if self.family in _POSITIVE else -math.inf), math.inf

    @property
    def has_heavy_tails(self) -> bool:
        return self.family in ("student_t", "cauchy", "lognormal", "inv_gamma")

    @property
    def bulk(self) -> tuple[float, float]:
        """Roughly where the density of a single quantity lies: a centre and a spread."""
        match self.family, self.arguments:
            case "beta" | "dirichlet", (alpha, beta):
                mean = alpha / (alpha + beta)
                return mean, math.sqrt(mean * (1 - mean) / (alpha + beta + 1))
            case "gamma", (shape, rate):
                return shape / rate, math.sqrt(shape) / rate
            case "halfnormal", (sd,):
                return sd * math.sqrt(2 / math.pi), sd * math.sqrt(1 - 2 / math.pi)
            case "inv_gamma", (shape, scale):  # Its mean and variance need not exist.
                return scale / shape, scale / shape / math.sqrt(shape)
            case "exponential", (rate,):
                return 1 / rate, 1 / rate
            case "lognormal", (mean, sd):
                median = math.exp(min(mean, _LARGEST_LOG))
                return median, median * sd
            case "uniform", (lower, upper):
                return (lower + upper) / 2, (upper - lower) / math.sqrt(12)
        return self.arguments[-2], self.arguments[-1]

    def same_as(self, other: Prior) -> bool:
        """Whether they are one distribution, however the text spells them."""
        return (self.family, self.arguments) == (other.family, other.arguments)

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:g}' for value in self.arguments)})"


def read_prior(node: Node, on_line: bool = False) -> Prior:
    """Only `on_line`, after `prior:`, may it be one of the `JOINT_FAMILIES`."""
    form = _FORM.fullmatch(node.value if isinstance(node, Text) else str(node))
    if form is None:
        remedy = 'Write it as in `prior("beta(2, 2)")*A` or `prior: H2 = beta(2, 2)`.'
        raise node.error("this is not a prior", remedy)
    family = form[1].casefold()
    if family not in FAMILIES:
        raise node.error(f"there is no prior `{form[1]}`", suggest(family, [*FAMILIES], "priors"))
    if family in JOINT_FAMILIES and not on_line:
        problem = f"`{family}` is a prior of several quantities at once"
        raise node.error(problem, f"Give it a line of its own, as in `{JOINT_FAMILIES[family]}`.")
    names = FAMILIES[family]
    if family == "dirichlet":
        names *= form[2].count(",") + 1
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
