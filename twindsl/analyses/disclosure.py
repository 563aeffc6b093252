"""What an analysis leaves out so that no count below `fewest` can be worked out from it.

`results/privacy.py` hides the counts themselves. A `fewest` of 1 leaves out nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from twindsl.analyses.model_free import whole_pairs
from twindsl.analyses.records.parts import AtAge, EstimateRow
from twindsl.analyses.study import Study
from twindsl.common.keys import RISK, Kind
from twindsl.errors import TwinDSLError
from twindsl.language.syntax import Name

# What a model-free estimate rests on: everybody's cases, the groups', the levels, or pairs.
_ALL, _GROUPS, _LEVELS = ("all",), ("groups",), ("levels",)


def has_small(counts: np.ndarray, fewest: int) -> bool:
    return bool(((counts != 0) & (np.abs(counts) < fewest)).any())


def shown_quantiles(
    quantiles: Callable[[np.ndarray], np.ndarray], shares: Sequence[float], size: float, fewest: int
) -> list[float | None]:
    """A quantile is somebody's own value. While counts are hidden, it is rounded to a whole number,
    and needs `fewest` others on each side.
    """
    found = quantiles(np.array(shares)).tolist()
    if fewest == 1:
        return found
    return [
        float(round(value)) if size * min(share, 1 - share) >= fewest else None
        for share, value in zip(shares, found, strict=True)
    ]


def safe_estimates(
    entries: Sequence[AtAge], study: Study, by: Name | None, fewest: int
) -> list[AtAge]:
    """The model-free estimates whose counts are not small, and do not differ by a small number from
    those behind the same estimates at an older age.
    """
    shown: dict[tuple[str, ...], list[np.ndarray]] = {}
    found = []
    for entry in entries[::-1]:
        safe = set()
        for topic, (cases, others) in _counts(study, entry.age, by).items():
            steps = np.array([cases - older for older in shown.get(topic, ())])
            if not any(has_small(each, fewest) for each in (cases, others, steps)):
                safe.add(topic)
                shown.setdefault(topic, []).append(cases)
        kept = [row for row in entry.estimates if _topic(row) in safe]
        found.append(replace(entry, estimates=kept))
    return found[::-1]


def _topic(row: EstimateRow) -> tuple[str, ...]:
    if row.key.kind is Kind.PROPORTION:
        return _LEVELS
    if row.key.kind is Kind.RISK:
        return _ALL if row.key == RISK else _GROUPS
    return ("pairs", row.key.relation or "")


def _counts(
    study: Study, age: float | None, by: Name | None
) -> dict[tuple[str, ...], tuple[np.ndarray, np.ndarray]]:
    """For each topic, the counts that grow with age, and any others."""
    try:
        seen = study.weigh(age)
    except TwinDSLError:
        return {}
    dyads, is_case = seen.dyads, (seen.y > 0) & study.trait.margin.has_cases
    group = dyads.covariates[by].categorical().values if by else np.tile(dyads.relation, (2, 1))
    people = dyads.present * dyads.count
    cases, others = (np.bincount(group.ravel(), (people * x).ravel()) for x in (is_case, ~is_case))
    found: dict[tuple[str, ...], tuple[np.ndarray, np.ndarray]] = {
        _ALL: (cases.sum(keepdims=True), others.sum(keepdims=True)),
        _GROUPS: (cases, others),
    }
    if size := len(study.account.categories):
        by_level = np.bincount((size * group + seen.y.astype(np.intp)).ravel(), people.ravel())
        found[_LEVELS] = by_level, by_level
    for relation, pairs in whole_pairs(dyads).items():
        known = dyads.count * (pairs & (seen.weights.values > 0))
        neither, one, both = np.bincount(is_case.sum(axis=0), known, 3)
        found["pairs", relation] = np.array([both, 2 * both + one]), np.array([one, neither])
    return found
