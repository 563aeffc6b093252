"""Tests within a model of several traits: that a correlation is 0."""

from collections.abc import Iterator

from twindsl.commands.joint.fit import JointFitted
from twindsl.common.keys import Key, Kind
from twindsl.inference.joint.estimates import is_unknowable
from twindsl.inference.joint.nesting import correlation_test
from twindsl.records.parts import ZeroTest


def free_correlations(fitted: JointFitted) -> Iterator[Key]:
    """Those that the text could name, and has neither fixed nor bounded."""
    table = fitted.solution.table
    for key, said in table.said.items():
        is_correlation = key.kind in (Kind.COMPONENT_CORRELATION, Kind.PHENOTYPIC_CORRELATION)
        is_free = (said.fixed, said.lower, said.upper) == (None, None, None)
        if is_correlation and is_free and not is_unknowable(table, key):
            yield key


def zero_tests(fitted: JointFitted) -> dict[Key, ZeroTest]:
    """`p` is None where the test could not be made."""
    found = {key: correlation_test(fitted.solution, key, 0.0) for key in free_correlations(fitted)}
    return {k: ZeroTest(t.p if t else None, test="likelihood ratio") for k, t in found.items()}
