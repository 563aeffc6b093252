"""What is known of each twin, before any is left out for a missing value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from twindsl.families import pairing
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.families.zygosity import MISSING, read_zygosity
from twindsl.language.spec import Spec
from twindsl.tables.table import Table


@dataclass(frozen=True)
class Cohort:
    """Co-twins share one of `numbers`, which is -1 without a pair id. `kinds` are zygosities."""

    twins: Twins
    numbers: np.ndarray
    kinds: np.ndarray
    outcome: Reading
    count: np.ndarray
    weight: np.ndarray


def read_cohort(
    spec: Spec, read_outcome: Callable[[Twins], Reading], twins: Twins, whole: Callable[[], Table]
) -> Cohort:
    """What cannot be read is missing for every twin, and its problem is in `twins.findings`.

    `whole` reads the table with all its columns.
    """
    numbers = np.full(len(twins.places), -1)
    kinds = np.full(len(numbers), MISSING)
    outcome = Reading({}, features=lambda count: {})
    with twins.findings.collecting():
        numbers = pairing.pair_numbers(spec.pair, twins, whole)
    with twins.findings.collecting():
        kinds = read_zygosity(spec.zygosity, twins.column(spec.zygosity.column))
    with twins.findings.collecting():
        outcome = read_outcome(twins)
    return Cohort(twins, numbers, kinds, outcome, *_count_and_weight(spec, twins))


def _count_and_weight(spec: Spec, twins: Twins) -> tuple[np.ndarray, np.ndarray]:
    count = weight = np.ones(len(twins.places))
    if spec.count:
        column = twins.column(spec.count)
        count = column.numbers()
        remedy = "A count is a number of pairs. Sampling weights go in `weight:`."
        column.refuse((count < 0) | (count % 1 > 0), "is not a whole number from 0 up", remedy)
    if spec.weight:
        column = twins.column(spec.weight)
        weight = column.numbers()
        remedy = "A weight is one over the chance of being sampled. `subset:` leaves rows out."
        column.refuse(weight <= 0, "is not above 0", remedy)
    return count, weight
