"""Adjusting a batch's p-values for the number of traits."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twindsl.common.keys import Key
from twindsl.records.many import TraitRecord
from twindsl.records.parts import EstimateRow, ZeroTest


def adjusted(traits: Sequence[TraitRecord]) -> list[TraitRecord]:
    """The traits with Benjamini-Hochberg (`p_bh`) and Holm (`p_holm`) adjusted p-values, within
    each family of tests. A trait that lacks a family's test, or is not trustworthy, gets neither,
    and counts in the family with p = 1.
    """
    # Every worker of a batch imports this module, and has no other use for scipy.stats.
    from scipy.stats import false_discovery_control

    families: dict[str | None, dict[tuple[int, Key], float]] = defaultdict(dict)
    for i, trait in enumerate(traits):
        for row in trait.estimates if trait.trustworthy else ():
            if row.zero_test and row.zero_test.p is not None:
                families[row.zero_test.family][i, row.key] = row.zero_test.p
    found: dict[tuple[int, Key], tuple[float, float]] = {}
    for tests in families.values():
        by_trait = Counter(i for i, _ in tests)
        untested = (len(traits) - len(by_trait)) * max(by_trait.values())
        p = np.array([*tests.values(), *[1.0] * untested])
        both = zip(false_discovery_control(p).tolist(), _holm(p).tolist(), strict=True)
        found.update(zip(tests, both, strict=False))

    def with_adjusted(i: int, row: EstimateRow) -> EstimateRow:
        test, (p_bh, p_holm) = row.zero_test or ZeroTest(), found.get((i, row.key), (None, None))
        return replace(row, zero_test=ZeroTest(test.p, p_bh, p_holm, test.test))

    return [
        replace(trait, estimates=[with_adjusted(i, row) for row in trait.estimates])
        for i, trait in enumerate(traits)
    ]


def _holm(p: np.ndarray) -> np.ndarray:
    """Holm's step-down adjustment, which SciPy lacks."""
    order, result = np.argsort(p), np.empty(len(p))
    result[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(result, 1.0)
