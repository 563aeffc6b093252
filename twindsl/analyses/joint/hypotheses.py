"""Tests within a model of several traits: that a correlation is 0, or that it is 1."""

import math
from collections.abc import Iterator

from twindsl.analyses.joint.fit import JointFitted
from twindsl.analyses.records.parts import ZeroTest
from twindsl.common.keys import Key, Kind
from twindsl.errors import EstimationError
from twindsl.inference.joint.estimates import is_unknowable
from twindsl.inference.joint.nesting import ratio_test
from twindsl.inference.nesting import RatioTest
from twindsl.model.joint.ratios import Ratio
from twindsl.model.joint.table import Restriction


def free_correlations(fitted: JointFitted) -> Iterator[Key]:
    """Those that the text could name, and has neither fixed nor bounded."""
    table = fitted.solution.table
    for key, said in table.said.items():
        is_correlation = key.kind in (Kind.COMPONENT_CORRELATION, Kind.PHENOTYPIC_CORRELATION)
        is_free = (said.fixed, said.lower, said.upper) == (None, None, None)
        if is_correlation and is_free and not is_unknowable(table, key):
            yield key


def correlation_test(fitted: JointFitted, key: Key, value: float) -> RatioTest | None:
    """Of a `value` of 0 or 1. None if the restricted model has no maximum or the full no errors."""
    solution = fitted.solution
    ratio, bounds = solution.table.quantities[key], int(value in solution.table.limits(key))
    if solution.lacks_share(key):
        return RatioTest(0.0, 1.0, 1, bounds, 1.0)
    # A covariance of 0 says the same as a correlation of 0, and has a slope where a share is 0.
    held = (
        Restriction.holding(ratio, value, key) if value else Restriction.holding(Ratio(ratio.x), 0)
    )
    try:
        reduced = fitted.restricted([held])
    except EstimationError:
        return None
    test = ratio_test(solution, reduced, bounds)
    return test if test and math.isfinite(test.p) else None


def zero_tests(fitted: JointFitted) -> dict[Key, ZeroTest]:
    """`p` is None where the test could not be made."""
    found = {key: correlation_test(fitted, key, 0.0) for key in free_correlations(fitted)}
    return {k: ZeroTest(t.p if t else None, test="likelihood ratio") for k, t in found.items()}
