"""The arithmetic that makes a trait, as in `continuous(weight / height^2)` or `ranknorm(bmi)`,
and the steps of it that give no finite number, such as the log of 0.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from twindsl.common.notices import where
from twindsl.errors import DataError
from twindsl.families import subset
from twindsl.families.dyads import Dyads
from twindsl.language import arguments
from twindsl.language.conditions import is_condition
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic
from twindsl.language.syntax import Call, Chain, Name, Node, Number, is_call, joined

# As for the cells of a column, since the likelihood takes powers of the values.
_LARGEST = 1e50
RANKNORM = "ranknorm"
_ZERO, _ONE = Number(0.0), Number(1.0)

Compute = Callable[[Node], np.ndarray]


def formula_columns(expression: Node) -> tuple[Name, ...]:
    """Check an expression, and return the columns that it reads."""
    if is_condition(expression):
        problem = "a condition is not a continuous trait"
        raise expression.error(problem, f"Write `binary({expression})`.")
    if not expression.names():
        arguments.column(expression)  # Raises, with advice on how to name a column.
    check_arithmetic(expression, (*DATA_FUNCTIONS, RANKNORM))
    for part in expression.walk():
        if is_call(part, RANKNORM) and not part.names():
            raise part.error("there is no column to rank", f"Write it as in `{RANKNORM}(bmi)`.")
    return tuple(dict.fromkeys(expression.names()))


def formula_values(expression: Node, dyads: Dyads, largest: float = _LARGEST) -> np.ndarray:
    """Both twins' values of the expression, from its columns in `dyads.values`."""
    if isinstance(expression, Name):
        return dyads.values[expression.text]
    # Somebody who stands in several places counts in one.
    columns = {name: values.ravel() for name, values in dyads.values.items()}
    count = (dyads.counted * dyads.count).ravel()
    sampling = np.tile(dyads.families.sampling[dyads.family], 2)
    value_of = partial(compute, columns=columns, count=count, sampling=sampling)
    if step := next(undefined_steps(expression, value_of, dyads.present.ravel()), None):
        raise step.error(dyads.rows.ravel(), may_rank=True)
    y = value_of(expression).reshape(2, -1)
    if (huge := np.abs(y) >= largest).any():
        problem = f"`{expression}` is too large to fit in {where(np.unique(dyads.rows[huge]))}"
        raise DataError(problem, f"Write `{RANKNORM}({expression})` in its place.", expression.span)
    return y


def compute(
    expression: Node, columns: Mapping[str, np.ndarray], count: np.ndarray, sampling: np.ndarray
) -> np.ndarray:
    """The value for each twin, of whom none lacks a column. Ranks are among these twins."""
    by_name = {Name(text): values for text, values in columns.items()}
    ranknorm = partial(normal_scores, count=count, sampling=sampling)
    return subset.compute(expression, by_name, ranknorm=ranknorm)


def has_ranks(expression: Node) -> bool:
    return any(is_call(part, RANKNORM) for part in expression.walk())


def normal_scores(values: np.ndarray, count: np.ndarray, sampling: np.ndarray) -> np.ndarray:
    """Blom's scores, Φ⁻¹((r - 3/8)/(n + 1/4)), of the mid-ranks r among n twins.

    A value stands for `count` twins. The sampling weights are scaled to sum to n, and a twin takes
    up as many ranks as its scaled weight, so the scores are normal in the population.
    """
    n = count.sum()
    weight = count * sampling * (n / (count @ sampling))
    place = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(place, weight)
    mid_rank = np.cumsum(tied) - (tied - 1) / 2
    return ndtri((mid_rank - 3 / 8) / (n + 1 / 4))[place]


@dataclass(frozen=True)
class Undefined:
    """A step, and the twins for whom it fails. `compute` gives any step's value for every twin."""

    step: Call | Chain
    failed: np.ndarray
    compute: Compute

    def error(self, rows: np.ndarray, may_rank: bool) -> DataError:
        problem = f"`{self.step}` has no finite value in {where(np.unique(rows[self.failed]))}"
        ways = []
        if others := " or ".join(f"`{other}`" for other in self._replacements(may_rank)):
            ways.append(f"write {others} in its place")
        guards = list(self._guards())
        if guards and all(guard.names() and not has_ranks(guard) for guard in guards):
            line = f"subset: {joined(guards, '&')}"
            ways.append(f"leave those twins out with `{line}` if their values are errors")
        remedy = ", or ".join(ways) or "change the expression, so that every twin has a value"
        return DataError(problem, f"{remedy[0].upper()}{remedy[1:]}.", self.step.span)

    def _at_fault(self, node: Node) -> np.ndarray:
        return np.broadcast_to(self.compute(node), self.failed.shape)[self.failed]

    def _replacements(self, may_rank: bool) -> Iterator[Node]:
        """Transforms that serve the same purpose and are defined for every twin."""
        if not (may_rank and isinstance(self.step, Call) and self.step.names()):
            return
        (inner,) = self.step.arguments
        if is_call(self.step, "log") and (self._at_fault(inner) == 0).all():
            yield Call(self.step.function, (joined([inner, _ONE], "+"),))
        if not has_ranks(inner):
            yield Call(Name(RANKNORM), (inner,))

    def _guards(self) -> Iterator[Node]:
        """Comparisons that the twins with a value meet."""
        step = self.step
        if isinstance(step, Call):
            if sign := {"log": ">", "sqrt": ">="}.get(step.function.text):
                yield joined([step.arguments[0], _ZERO], sign)
            return
        for sign, operand in zip(step.operators, step.operands[1:], strict=True):
            if sign == "/" and (self._at_fault(operand) == 0).any():
                yield joined([operand, _ZERO], "!=")
            elif sign == "^" and (self._at_fault(step.operands[0]) <= 0).all():
                yield joined([step.operands[0], _ZERO], ">")


def undefined_steps(expression: Node, compute: Compute, among: np.ndarray) -> Iterator[Undefined]:
    """Each step that fails for some of the twins `among`, inner steps first.

    Every step is looked at, since a later one can hide a failure: `1/log(0)` comes out as 0.
    """
    for child in expression.children():
        yield from undefined_steps(child, compute, among)
    if isinstance(expression, Call | Chain) and not is_call(expression, RANKNORM):
        failed = among & ~np.isfinite(compute(expression))
        if failed.any():
            yield Undefined(expression, failed, compute)
