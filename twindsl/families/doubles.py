"""Double-entered files, in which each pair stands twice and the errors are too small by √2."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from twindsl.errors import DataError
from twindsl.families.findings import Findings, where
from twindsl.families.pairs import Pairs
from twindsl.language.declarations import Long, Wide
from twindsl.numerics.grouping import number_rows

# How rarely an ordinary file may look double-entered before it is refused, or draws a warning.
_REFUSED, _DOUBTED = 1e-6, 1e-3
_HARM = "which makes the standard errors too small by √2"


def check_single_entry(pairs: Pairs, layout: Long | Wide, findings: Findings) -> None:
    log_chance = _log_chance(pairs, mirrored=isinstance(layout, Wide))
    if log_chance > np.log(_DOUBTED):
        return
    remedy = "Keep one copy of each with `subset:`."
    if isinstance(layout, Wide):
        inside = "".join(f'"{suffix}", ' for suffix in layout.suffixes)
        remedy = (
            f"Write `pair: wide({inside}double = true)` to use each pair once, or "
            "`double = false` if these really are different pairs."
        )
        if log_chance < np.log(_REFUSED):
            problem = f"the file is double-entered: every pair stands twice, {_HARM}"
            raise DataError(problem, remedy, layout.node.span)
    findings.warn(f"Possible double entry: every pair has an exact copy, {_HARM}. {remedy}")


def single_copies(pairs: Pairs, layout: Wide) -> np.ndarray:
    """The places of every second pair among those of equal content."""
    number, _ = number_rows(pairs.content_keys(), len(pairs))
    sizes = np.bincount(number)
    lone = (sizes[number] % 2 == 1) & pairs.whole
    if lone.any():
        raise DataError(
            "the file is declared double-entered, but there is no copy of "
            f"{where(pairs.rows[0][lone])}",
            "Keep one copy of each pair with `subset:` in place of `double = true`.",
            layout.node.span,
        )
    order = np.argsort(number, kind="stable")
    rank = np.arange(len(pairs)) - (np.cumsum(sizes) - sizes)[number[order]]
    return np.sort(order[rank % 2 == 0])


def _log_chance(pairs: Pairs, mirrored: bool) -> float:
    """The log chance that pairs entered once would all have copies, as these have; else 0."""
    for first, second in pairs.twin_contents():
        # Equal bit patterns cancel, so this is 0 whenever all pairs have copies.
        sums = np.asarray((first + second)[pairs.whole], dtype=float)
        if np.bitwise_xor.reduce(sums.view(np.int64)):
            return 0.0
    pairs = pairs.take(np.flatnonzero(pairs.whole))
    number, example = number_rows(pairs.content_keys(), len(pairs))
    sizes = np.bincount(number)
    if (sizes % 2).any():
        return 0.0
    contents = pairs.twin_contents()
    uneven = np.any([both[0] != both[1] for both in contents], axis=0)[example]
    as_example = np.all([both[0] == both[0][example][number] for both in contents], axis=0)
    log_chance = -np.log(2) * len(sizes)
    if mirrored and (2 * np.bincount(number, as_example) == sizes)[uneven].all():
        n = sizes[uneven]
        log_chance += np.sum(gammaln(n + 1) - 2 * gammaln(n / 2 + 1) - n * np.log(2))
    return float(log_chance)
