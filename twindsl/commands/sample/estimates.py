"""The rows of estimates of one model's draws, and of an average of several."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twindsl.commands.sample.average import Average, Drawn
from twindsl.commands.sample.candidates import Candidate
from twindsl.commands.sample.rows import Bounds, draws_row
from twindsl.common.keys import Key
from twindsl.inference.bias import extended
from twindsl.inference.quantities import Quantity
from twindsl.records.parts import EstimateRow


def rows_of(
    keys: Sequence[Key], values: np.ndarray, candidates: Sequence[Candidate], level: float
) -> list[EstimateRow]:
    """A quantity is fixed if every model fixes it, or leaves it out, at the same value."""
    rows = []
    for key, draws in zip(keys, values, strict=True):
        places = [(each, each.meaning_of(key)) for each in candidates]
        own = [each.fitted.estimates[i] for each, i in places if isinstance(i, int)]
        is_fixed = all(each.status == "fixed" for each in own) and _is_constant(draws, candidates)
        lows, highs = zip(*(_bounds(each, key) for each in candidates), strict=True)
        quantity = Quantity(key, label=own[0].quantity.label)
        rows.append(draws_row(quantity, draws, level, (min(lows), max(highs)), is_fixed))
    return rows


def _is_constant(draws: np.ndarray, candidates: Sequence[Candidate]) -> bool:
    """A curved equality holds only to rounding, and a fixed correlation is rounded towards 0 in the
    few draws in which a share under it all but vanishes.
    """
    tail = 0.0 if candidates[1:] else 0.01
    low, high = np.quantile(draws, [tail, 1 - tail])
    return bool(high - low <= 1e-4 * abs(high) + 1e-9)


def own_rows(drawn: Drawn, level: float) -> list[EstimateRow]:
    """Like those of `fit`, a posterior's intervals reach over the bias of a short window."""
    candidate, fitted = drawn.candidate, drawn.candidate.fitted
    rows = rows_of(candidate.keys, drawn.values, [candidate], level)
    shifts = fitted.window_shifts(fitted.blocks) if candidate.likelihood else {}
    for i, (row, own) in enumerate(zip(rows, fitted.estimates, strict=True)):
        if row.key in shifts and row.interval and row.lower is not None and row.upper is not None:
            lower, upper = extended(own.quantity, row.lower, row.upper, shifts[row.key])
            rows[i] = replace(row, lower=lower, upper=upper)
    return rows


def averaged_rows(average: Average, level: float) -> list[EstimateRow]:
    """Each interval reaches over that of every model that is `not_ruled_out`.

    The mixture's own interval would miss too often where a component or a slope is small but real,
    since the models without it then take most of the weight.
    """
    candidates = [each.candidate for each in average.drawn]
    rows = rows_of(average.keys, average.posterior.values, candidates, level)
    for drawn in not_ruled_out(average, level):
        own = own_rows(drawn, level)
        for i, row in enumerate(rows):
            place = drawn.candidate.meaning_of(row.key)
            ends = (own[place].lower, own[place].upper) if isinstance(place, int) else (0.0,)
            if row.lower is not None and row.upper is not None:
                known = [row.lower, row.upper, *(end for end in ends if end is not None)]
                rows[i] = replace(row, lower=min(known), upper=max(known))
    return rows


def not_ruled_out(average: Average, level: float) -> list[Drawn]:
    """The models with a probability above 1 - `level`, and the one that fits best, which can be
    improbable only for having more parameters. None if there are no data to judge by.
    """
    if average.best.target.likelihood is None:
        return []
    closest = max(average.drawn, key=lambda each: each.candidate.fitted.solution.point.value)
    chances = zip(average.drawn, average.probabilities, strict=True)
    return [each for each, p in chances if p > 1 - level or each is closest]


def _bounds(candidate: Candidate, key: Key) -> Bounds:
    if key.section == "variance":
        return -math.inf, math.inf
    if key.other:
        own = [each.quantity for each in candidate.fitted.estimates if each.key == key]
        rows = candidate.objective.table.behind(key)
        low, high = own[0].range if own else (0.0, 0.0)
        return (max(low, rows[0].lower), min(high, rows[0].upper)) if rows else (low, high)
    if rows := candidate.objective.table.behind(replace(key, along=None)):
        return sum(row.lower for row in rows), sum(row.upper for row in rows)
    return (0.0, 0.0) if key.component else (-math.inf, math.inf)
