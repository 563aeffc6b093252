"""The terms on the right of `=~`, `~~` and `~`: what each is, and its modifiers."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from twindsl.common import limits
from twindsl.errors import suggest
from twindsl.language import arguments
from twindsl.language.arguments import Code
from twindsl.language.derived import DERIVING_FUNCTIONS, derive
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic
from twindsl.language.priors import Prior, read_prior
from twindsl.language.syntax import Call, Chain, Name, Node, Number, Text, is_call, split

INTERCEPT = Number(1.0)
_MODIFIERS = ("start", "lower", "upper", "prior", "label", "c")
_COVARIATE_FUNCTIONS = ("I", *DATA_FUNCTIONS, "scale", "spline", "factor", *DERIVING_FUNCTIONS)


@dataclass(frozen=True)
class Modifiers:
    """What the text says of one parameter."""

    fixed: float | None = None
    label: Name | None = None
    start: float | None = None
    lower: float | None = None
    upper: float | None = None
    prior: Prior | None = None


@dataclass(frozen=True)
class Covariate:
    """A column or arithmetic on columns, and how it enters the design.

    `form` is `column` for a bare name, which is a category if the column holds labels. Otherwise it
    is `factor` with its `reference` level, `number`, `scale`, or `spline` with its `df`.
    """

    node: Node
    form: Literal["column", "factor", "number", "scale", "spline"]
    expression: Node
    reference: Code | None = None
    df: int = 0

    @property
    def columns(self) -> tuple[Name, ...]:
        return self.expression.names()


@dataclass(frozen=True)
class Term:
    """`effect` with its modifiers: one set of them, or one for each member of `c(…)`. In a
    regression, `covariates` says what each of its factors is.
    """

    effect: Node
    modifiers: tuple[Modifiers, ...] = (Modifiers(),)
    node: Node = field(default=INTERCEPT, compare=False)
    covariates: tuple[Covariate, ...] = ()

    @property
    def factors(self) -> tuple[Node, ...]:
        """The parts of an interaction; none for the intercept."""
        return () if self.effect == INTERCEPT else split(self.effect, ":")

    def spread(self, size: int, meaning: str) -> tuple[Modifiers, ...]:
        """The modifiers of each of `size` parameters, which `meaning` describes."""
        if len(self.modifiers) not in (1, size):
            problem = f"`c(…)` has {len(self.modifiers)} values here, and {size} would fit"
            raise self.node.error(problem, f"Give one value, or {meaning}.")
        return self.modifiers * (size // len(self.modifiers))


def read_terms(node: Node) -> tuple[Term, ...]:
    if isinstance(node, Chain) and "-" in node.operators:
        problem = "a term cannot be subtracted"
        remedy = "Leave it out. `0*1` fixes the intercept at 0, and `I(a - b)` is a difference."
        raise node.operands[node.operators.index("-") + 1].error(problem, remedy)
    parts = split(node, "+")
    if len(parts) > limits.TERMS:
        raise parts[limits.TERMS].error(f"there are more than {limits.TERMS} terms", "Use fewer.")
    terms = tuple(_term(part) for part in parts)
    factors = [set(term.factors) for term in terms]
    for i, term in enumerate(terms):
        if factors[i] in factors[:i]:
            remedy = "Write it once, with all its modifiers, as in `a*start(0.3)*A`."
            raise term.effect.error(f"`{term.effect}` stands twice", remedy)
    return terms


def read_covariates(node: Node) -> tuple[Term, ...]:
    return tuple(map(_with_covariates, read_terms(node)))


def _with_covariates(term: Term) -> Term:
    if len(set(term.factors)) < len(term.factors):
        raise term.effect.error("a covariate interacts with itself", "Write `I(x^2)`.")
    return replace(term, covariates=tuple(_covariate(derive(x)) for x in term.factors))


def labels_of(terms: Iterable[Term]) -> list[Name]:
    """Each as often as it stands."""
    return [each.label for term in terms for each in term.modifiers if each.label]


def columns_of(terms: Iterable[Term]) -> tuple[Name, ...]:
    """The columns of the data that these terms read."""
    return tuple(dict.fromkeys(n for term in terms for x in term.covariates for n in x.columns))


def _covariate(node: Node) -> Covariate:
    if isinstance(node, Name):
        return Covariate(node, "column", node)
    if isinstance(node, Text):
        arguments.column(node)  # Raises, with advice on quotes.
    if not node.names():
        problem = "a covariate belongs here"
        raise node.error(problem, "`1` is the intercept, and `0*1` fixes it at 0.")
    if not isinstance(node, Call):
        check_arithmetic(node, DATA_FUNCTIONS)
        raise node.error("arithmetic on covariates needs `I(…)`", f"Write `I({node})`.")
    function = node.function.text
    if function not in _COVARIATE_FUNCTIONS:
        remedy = suggest(function, _COVARIATE_FUNCTIONS, "functions of a covariate")
        raise node.function.error(f"there is no function `{function}` here", remedy)
    if function == "spline":
        bound = arguments.bind(node, "spline(age, df = 4)", ["x"], ["df"])
        found = Covariate(node, "spline", bound["x"], df=_spline_df(bound.get("df", Number(4.0))))
    elif function == "factor":
        bound = arguments.bind(node, 'factor(country, ref = "Sweden")', ["x"], ["ref"])
        column = arguments.column(bound["x"])
        reference = arguments.read_code(bound["ref"]) if "ref" in bound else None
        found = Covariate(node, "factor", column, reference)
    else:
        inner = arguments.bind(node, f"{function}(age)", ["x"])["x"]
        expression = node if function in DATA_FUNCTIONS else inner
        found = Covariate(node, "scale" if function == "scale" else "number", expression)
    if not node.arguments:
        raise node.error("the covariate takes no name here", f"Write `{function}(age)`.")
    check_arithmetic(node.arguments[0], DATA_FUNCTIONS)
    return found


def _spline_df(node: Node) -> int:
    df = arguments.number(node)
    if df != int(df) or not 1 <= df <= limits.SPLINE_DF:
        problem = f"`df` must be a whole number from 1 to {limits.SPLINE_DF}"
        raise node.error(problem, "3 to 5 suits most curves.")
    return int(df)


def _term(node: Node) -> Term:
    *written, effect = split(node, "*")
    given: dict[str, list[Any]] = {}
    for modifier in written:
        for key, values in _read_modifier(modifier).items():
            if key in given:
                raise modifier.error(f"this term has a second `{key}` modifier", "Keep one.")
            given[key] = values
    size = max(map(len, given.values()), default=1)
    if any(len(values) not in (1, size) for values in given.values()):
        raise node.error("the `c(…)` lists of this term differ in length", "Make them equal.")
    sets = []
    for i in range(size):
        sets.append(Modifiers(**{key: values[i % len(values)] for key, values in given.items()}))
        _check_range(sets[i], node)
    return Term(effect, tuple(sets), node)


def _read_modifier(node: Node) -> dict[str, list[Any]]:
    if isinstance(node, Call) and not is_call(node, "c"):
        key = node.function.text
        if key not in _MODIFIERS:
            remedy = suggest(key, _MODIFIERS, "modifiers") + " An interaction is written `a:b`."
            raise node.function.error(f"there is no modifier `{key}`", remedy)
        if not node.arguments or node.keywords:
            raise node.error(f"`{key}` needs a value", f"Write `{key}(…)` with one inside.")
        values = [part for given in node.arguments for part in arguments.elements(given)]
        if key == "prior":
            return {key: [read_prior(value) for value in values]}
        if key == "label":
            return {key: [_label(value) for value in values]}
        return {key: [arguments.number(value, infinite=key != "start") for value in values]}
    fixed: list[float | None] = []
    labels: list[Name | None] = []
    for value in arguments.elements(node):
        is_number = arguments.as_number(value) is not None
        fixed.append(arguments.number(value) if is_number else None)
        labels.append(None if is_number or value == Name("NA") else _label(value))
    found: dict[str, list[Any]] = {"fixed": fixed, "label": labels}
    kept = {key: values for key, values in found.items() if any(v is not None for v in values)}
    return kept or {"fixed": fixed}


def _label(node: Node) -> Name:
    if isinstance(node, Text) and node.value and "`" not in node.value:
        return Name(node.value, span=node.span)
    if not isinstance(node, Name):
        raise node.error(
            "a modifier belongs before `*`: a number, a label, `start`, `lower`, "
            "`upper` or `prior`",
            "An interaction is written `a:b`, and a fraction as a decimal.",
        )
    return node


def _check_range(modifiers: Modifiers, node: Node) -> None:
    lower = -float("inf") if modifiers.lower is None else modifiers.lower
    upper = float("inf") if modifiers.upper is None else modifiers.upper
    if lower >= upper:
        raise node.error("the lower bound is not below the upper", "To fix a value, write `0.1*`.")
    for value in (modifiers.fixed, modifiers.start):
        if value is not None and not lower <= value <= upper:
            raise node.error(f"{value:g} lies outside this term's bounds", "Change one of them.")
    if modifiers.fixed is not None and modifiers.prior is not None:
        raise modifiers.prior.node.error("a fixed value takes no prior", "Remove one of the two.")
