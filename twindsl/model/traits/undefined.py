"""Steps of an outcome's arithmetic that give no finite number, such as the log of 0."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from twindsl.common.notices import where
from twindsl.errors import DataError
from twindsl.language.syntax import Call, Chain, Name, Node, Number, is_call, joined
from twindsl.model.traits.ranks import RANKNORM, has_ranks

_ZERO, _ONE = Number(0.0), Number(1.0)

Compute = Callable[[Node], np.ndarray]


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
        """Transforms with a like purpose, which every twin has a value of."""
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
