"""The test against 0 of each estimate for which that means something, and its adjustment."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from twindsl.commands.fit import Fitted
from twindsl.common.keys import RG, Key, Kind
from twindsl.errors import TwinDSLError
from twindsl.inference.estimates import Estimate
from twindsl.inference.nesting import ratio_test, zero_test
from twindsl.model.parameters import Parameter, hypothesis
from twindsl.records.many import TraitRecord
from twindsl.records.parts import EstimateRow, ZeroTest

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
    return tests


def _set_to_zero(found: Estimate, fitted: Fitted) -> tuple[Parameter, ...]:
    """The parameters that the null hypothesis puts at 0; none if there is no such hypothesis."""
    key, table = found.key, fitted.solution.objective.table
    # Without its component, a moderator or `rg` is not identified, and the ratio has no known law.
    needed = ["E", *fitted.frame.moderation, *([] if table.place(RG) is None else ["A"])]
    if key.kind not in _TESTED or found.status in ("fixed", "undefined"):
        return ()
    rows = table.behind(key)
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
    test, table = None, fitted.solution.objective.table
    if fitted.solution.surface.regular:
        test = zero_test(fitted.solution, [table.rows.index(row) for row in rows])
    if test is None:
        try:
            reduced = fitted.restricted(lambda _: [hypothesis(form) for form in forms])
        except TwinDSLError:
            return None
        test = ratio_test(fitted.solution, reduced.solution)
    return test.p if test and np.isfinite(test.p) else None


def adjusted(traits: Sequence[TraitRecord]) -> list[TraitRecord]:
    """With `p_bh` and `p_holm` in place of each test's family. A trait that lacks a family's test,
    or is not trustworthy, gets neither, and counts in it with p = 1.
    """
    families: dict[str | None, list[tuple[float, int, Key]]] = defaultdict(list)
    for i, trait in enumerate(traits):
        for row in trait.estimates if trait.trustworthy else ():
            if row.zero_test and row.zero_test.p is not None:
                families[row.zero_test.family].append((row.zero_test.p, i, row.key))
    found: dict[tuple[int, Key], tuple[float, float]] = {}
    for tests in families.values():
        tests.sort(key=lambda test: test[0])
        by_trait = Counter(i for _, i, _ in tests)
        size = len(tests) + (len(traits) - len(by_trait)) * max(by_trait.values())
        p, rank = np.array([test[0] for test in tests]), np.arange(1, len(tests) + 1)
        false_discovery = np.minimum.accumulate((p * size / rank)[::-1])[::-1]
        holm = np.maximum.accumulate(p * (size + 1 - rank))
        for (_, i, key), first, second in zip(tests, false_discovery, holm, strict=True):
            found[i, key] = min(float(first), 1.0), min(float(second), 1.0)

    untested = ZeroTest()

    def finished(i: int, row: EstimateRow) -> EstimateRow:
        if row.zero_test == untested:
            return row
        test, (p_bh, p_holm) = row.zero_test or ZeroTest(), found.get((i, row.key), (None, None))
        return replace(row, zero_test=ZeroTest(test.p, p_bh, p_holm, test.test))

    return [
        replace(t, estimates=[finished(i, r) for r in t.estimates]) for i, t in enumerate(traits)
    ]
