"""The arithmetic that makes a continuous trait, as in `continuous(weight / height^2)`."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from twindsl.common.notices import where
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.subset import NUMPY_FUNCTIONS
from twindsl.language import arguments
from twindsl.language.conditions import is_condition
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic, evaluate
from twindsl.language.syntax import Name, Node, is_call
from twindsl.model.traits.ranks import RANKNORM, normal_scores
from twindsl.model.traits.undefined import undefined_steps

# As for the cells of a column, since the likelihood takes powers of the values.
_LARGEST = 1e50


def formula_columns(expression: Node) -> tuple[Name, ...]:
    """Check an expression, and return the columns that it reads."""
    if is_condition(expression):
        raise expression.error(
            "a condition is not a continuous trait", f"Write `binary({expression})`."
        )
    if not expression.names():
        arguments.column(expression)
    check_arithmetic(expression, (*DATA_FUNCTIONS, RANKNORM))
    for part in expression.walk():
        if is_call(part, RANKNORM) and not part.names():
            raise part.error("there is no column to rank", f"Write it as in `{RANKNORM}(bmi)`.")
    return tuple(dict.fromkeys(expression.names()))


def formula_values(expression: Node, dyads: Dyads) -> np.ndarray:
    """Both twins' values of the expression, from its columns in `dyads.values`."""
    if isinstance(expression, Name):
        return dyads.values[expression.text]
    # A single twin stands in both places of its pair, and counts in the first.
    value_of = partial(
        compute,
        columns={name: values.ravel() for name, values in dyads.values.items()},
        count=(dyads.present * dyads.count).ravel(),
        sampling=np.tile(dyads.sampling, 2),
    )
    for step in undefined_steps(expression, value_of, dyads.present.ravel()):
        raise step.error(dyads.rows.ravel(), may_rank=True)
    y = value_of(expression).reshape(2, -1)
    if (huge := np.abs(y) >= _LARGEST).any():
        problem = f"`{expression}` is too large to fit in {where(np.unique(dyads.rows[huge]))}"
        raise DataError(problem, f"Write `{RANKNORM}({expression})` in its place.", expression.span)
    return y


def compute(
    expression: Node, columns: Mapping[str, np.ndarray], count: np.ndarray, sampling: np.ndarray
) -> np.ndarray:
    """The value for each twin, of whom none lacks a column. Ranks are among these twins."""
    functions = NUMPY_FUNCTIONS | {RANKNORM: partial(normal_scores, count=count, sampling=sampling)}
    with np.errstate(all="ignore"):
        return evaluate(expression, lambda name: columns[name.text], np.float64, functions)
