"""Double-entered files, in which each pair stands twice and the errors are too small by √2."""

from collections.abc import Iterable, Sequence

import numpy as np
from pandas.util import hash_array
from scipy.special import gammaln

from twindsl.common.notices import warning, where
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.findings import BEYOND_CHANCE, DOUBTFUL, Findings
from twindsl.language.declarations import Wide
from twindsl.language.trait import TraitSpec
from twindsl.numerics.grouping import number_rows


def check_single_entry(dyads: Dyads, spec: TraitSpec, findings: Findings) -> None:
    """In a long file, any `family:` says how the pairs are related, and so ends the refusal."""
    layout = spec.pair
    log_chance = _log_chance(dyads, mirrored=isinstance(layout, Wide))
    if log_chance > np.log(DOUBTFUL):
        return
    if isinstance(layout, Wide):
        inside = "".join(f'"{suffix}", ' for suffix in layout.suffixes)
        keep, deny = f"Write `pair: wide({inside}double = true)`", "`double = false`"
        is_declared, span = False, layout.node.span
    else:
        keep, deny = "Write a `subset:`", "`family: none`"
        is_declared = bool(spec.relatives.family or spec.relatives.unrelated)
        span = layout.columns[0].span
    other = "" if is_declared else f", or {deny} if these really are different pairs"
    remedy = f"{keep} to use each pair once{other}."
    if log_chance < np.log(BEYOND_CHANCE) and not is_declared:
        raise DataError(
            "the file is double-entered: every pair stands twice, which makes the standard errors "
            "too small by √2",
            remedy,
            span,
        )
    findings.tell(warning("possible_double_entry", remedy=remedy))


def single_copies(traits: Sequence[Dyads], layout: Wide) -> list[np.ndarray]:
    """For each trait, the indices of every second pair among those that are equal in all traits."""
    origin = np.hstack([dyads.origin for dyads in traits if dyads.origin is not None])
    numbers, pair = np.unique(origin[0], return_inverse=True)
    size, columns = int(origin[1:].max(initial=0)) + 1, []
    for dyads in traits:
        for values in (np.ones((2, len(dyads))), *dyads.contents()):
            columns.append(np.zeros(size))
            columns[-1][dyads.person] = values
    first, second = np.full(len(numbers), size), np.zeros(len(numbers), dtype=np.intp)
    np.minimum.at(first, pair, origin[1:].min(axis=0))
    np.maximum.at(second, pair, origin[1:].max(axis=0))
    content = np.sort(number_rows(columns, size)[0][np.array([first, second])], axis=0)
    of_pair = np.zeros((4, len(numbers)))
    of_pair[:, pair] = np.hstack([[d.relation, d.count, d.sampling, d.rows[0]] for d in traits])
    number, _ = number_rows([*content, first != second, *of_pair[:3]], len(numbers))
    sizes = np.bincount(number)
    if (lone := (sizes[number] % 2 == 1) & (first != second)).any():
        raise DataError(
            "the file is declared double-entered, but there is no copy of "
            f"{where(of_pair[3, lone].astype(int))}",
            "Keep one copy of each pair with `subset:` in place of `double = true`.",
            layout.node.span,
        )
    order = np.argsort(number, kind="stable")
    rank = np.arange(len(numbers)) - (np.cumsum(sizes) - sizes)[number[order]]
    is_kept = np.isin(pair, order[rank % 2 == 0])
    return [
        np.flatnonzero(own) for own in np.split(is_kept, np.cumsum([len(d) for d in traits])[:-1])
    ]


def _log_chance(dyads: Dyads, mirrored: bool) -> float:
    """The log chance that every distinct pair would stand an even number of times in a file that
    is entered once, or 0 if some pair does not. With `mirrored`, it counts too if half of each
    pair's copies have the twins swapped.
    """
    for first, second in dyads.contents():
        # Equal bit patterns cancel, so this is 0 whenever all pairs have copies.
        sums = np.add(first, second, dtype=float).compress(dyads.whole)
        if np.bitwise_xor.reduce(sums.view(np.int64)):
            return 0.0
    if not mirrored:
        hashes = np.sort(_hashes(dyads).compress(dyads.whole))
        is_doubled = np.array_equal(hashes[::2], hashes[1::2])
        return -np.log(2) * (1 + np.count_nonzero(np.diff(hashes))) if is_doubled else 0.0
    dyads = dyads.take(np.flatnonzero(dyads.whole))
    number, example = number_rows(dyads.content_keys(), len(dyads))
    sizes = np.bincount(number)
    if (sizes % 2).any():
        return 0.0
    contents = dyads.contents()
    uneven = np.any([both[0] != both[1] for both in contents], axis=0)[example]
    as_example = np.all([both[0] == both[0][example][number] for both in contents], axis=0)
    log_chance = -np.log(2) * len(sizes)
    if (2 * np.bincount(number, as_example) == sizes)[uneven].all():
        n = sizes[uneven]
        log_chance += np.sum(gammaln(n + 1) - 2 * gammaln(n / 2 + 1) - n * np.log(2))
    return float(log_chance)


def _hashes(dyads: Dyads) -> np.ndarray:
    """A number for each dyad's content, whichever person comes first."""

    def joined(columns: Iterable[np.ndarray]) -> np.ndarray:
        found = np.zeros(len(dyads), dtype=np.uint64)
        for column in columns:
            found = hash_array(np.add(column, 0.0, dtype=float).view(np.uint64) ^ found)
        return found

    first, second = (joined(both[twin] for both in dyads.contents()) for twin in (0, 1))
    return first + second + joined([dyads.relation, dyads.count, dyads.sampling])
