"""The test against 0 of each estimate for which that means something."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from twindsl.commands.fit import Fitted
from twindsl.commands.hypotheses import correlation_test, free_correlations
from twindsl.common.keys import Key, Kind
from twindsl.errors import TwinDSLError
from twindsl.inference.estimates import Estimate
from twindsl.inference.nesting import ratio_test
from twindsl.model.parameters import Parameter
from twindsl.model.space import hypothesis
from twindsl.records.parts import ZeroTest

_TESTED = (Kind.SHARE, Kind.HERITABILITY, Kind.CORRELATION, Kind.SLOPE, Kind.MODERATION)


def zero_tests(fitted: Fitted) -> dict[Key, ZeroTest]:
    """By the keys of their estimates. `p` is None where the test could not be made."""
    tests = {}
    done: dict[tuple[Parameter, ...], float | None] = {}
    for found in fitted.estimates:
        if not (rows := _set_to_zero(found, fitted)):
            continue
        if found.quantity.profiled:
            if rows not in done:
                done[rows] = _ratio_p(fitted, rows)
            tests[found.key] = ZeroTest(done[rows], test="likelihood ratio")
        else:
            p = float(2 * ndtr(-abs(found.value) / found.error)) if found.error > 0 else None
            tests[found.key] = ZeroTest(p, test="wald")
    for found in free_correlations(fitted):
        try:
            test = correlation_test(fitted, found, 0.0)
        except TwinDSLError:
            test = None
        tests[found.key] = ZeroTest(test.p if test else None, test="likelihood ratio")
    return tests


def _set_to_zero(found: Estimate, fitted: Fitted) -> tuple[Parameter, ...]:
    """The parameters that the null hypothesis puts at 0; none if there is no such hypothesis."""
    key, table = found.key, fitted.solution.objective.table
    # Without its component, a moderator or `rg` is not identified, and the ratio has no known law.
    needed = [
        "E",
        *(each.component for each in fitted.solution.objective.moderated),
        *([fitted.spec.diagram.across] if table.select(Kind.GENETIC_CORRELATION) else []),
    ]
    if key.kind not in _TESTED or found.status in ("fixed", "undefined"):
        return ()
    rows = table.behind(key)
    if key.other or any(table.place(row.key) in table.derived for row in rows):
        return ()
    for row in rows:
        is_needed = row.key.kind is Kind.SHARE and row.key.component in needed
        if is_needed or row.given.fixed or not row.lower <= 0 <= row.upper:
            return ()
    return tuple(row for row in rows if row.given.fixed is None)


def _ratio_p(fitted: Fitted, rows: Sequence[Parameter]) -> float | None:
    # The slope of a share that may be absent is fitted to noise, and its p would be too small.
    doubtful = fitted.solution.possibly_absent(fitted.settings.level)
    if any(each.component == rows[0].key.component for each, _ in doubtful):
        return None
    forms = [fitted.solution.objective.table.unit(row.key) for row in rows]
    if not (np.array(forms) @ fitted.solution.parameters).any():
        return 1.0
    try:
        reduced = fitted.restricted(lambda _: [hypothesis(form) for form in forms])
    except TwinDSLError:
        return None
    test = ratio_test(fitted.solution, reduced.solution)
    return test.p if test and np.isfinite(test.p) else None
