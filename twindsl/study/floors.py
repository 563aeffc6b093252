"""Traits with a floor or a ceiling, such as a score of symptoms that is 0 in half of the twins.

No transform spreads out a value that many share, and a normal model then finds too little
resemblance: a correlation of 0.6 becomes 0.57 with a quarter at the floor, and 0.53 with half.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twindsl.common.notices import Notice, note
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.inference.tallies import kinds_of_pair
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame
from twindsl.model.traits.continuous import HEAVY_FLOOR, MOST_LEVELS, Continuous
from twindsl.model.traits.trait import Trait

# A smaller share lowers a correlation by under 0.01. One must pass it by so many standard errors.
_SLIGHT, _BEYOND_CHANCE = 0.1, 3.3


@dataclass(frozen=True)
class _Pile:
    """The `share` of the twins whose `values` are at the lowest or the highest, which is `end`."""

    values: np.ndarray
    end: float
    is_floor: bool
    share: float

    @property
    def side(self) -> str:
        return "lowest" if self.is_floor else "highest"


def require_spread(trait: Trait, frame: ModelFrame, dyads: Dyads) -> None:
    """Refuse a heavy floor or ceiling, unless the text asks for the trait as it was measured."""
    if not isinstance(trait, Continuous) or trait.as_measured:
        return
    if (pile := _pile(trait, frame, dyads)) is None or pile.share <= HEAVY_FLOOR:
        return
    remedy = (
        f"For the shares of these scores as they are, write `continuous({trait.formula}, "
        "as_measured = true)`."
    )
    if outcome := next(_thresholds(trait, frame, dyads, pile), None):
        remedy = f"Write `{outcome}`, for the liability behind it. {remedy}"
    raise DataError(
        f"{pile.share:.0%} of the twins have the {pile.side} value of `{trait.unranked}`, so a "
        "normal model finds too little resemblance, whatever the transform",
        remedy,
        trait.call.span,
    )


def floor_notes(trait: Trait, frame: ModelFrame, dyads: Dyads) -> list[Notice]:
    """Of a floor or a ceiling that was not refused."""
    pile = _pile(trait, frame, dyads) if isinstance(trait, Continuous) else None
    return [note("as_measured", trait=trait.name.text, side=pile.side)] if pile else []


def _pile(trait: Continuous, frame: ModelFrame, dyads: Dyads) -> _Pile | None:
    """The larger of those that are not at a declared limit, if it is more than slight. Published
    moments have no values.
    """
    values = trait.unranked_values(dyads)
    low, high = float(values.min()), float(values.max())
    if frame.spec.summary or low == high:
        return None
    weight = dyads.count * dyads.families.sampling.take(dyads.family)
    counted, found = dyads.counted, []
    for end in (low, high):
        share = ((values == end) & counted).sum(axis=0) @ weight / (counted.sum(axis=0) @ weight)
        found.append(_Pile(values, end, end == low, float(share)))
    found = [p for p in found if not any(each.holds(np.array(p.end)) for each in trait.limits)]
    pile = max(found, key=lambda each: each.share, default=None)
    error = math.sqrt(_SLIGHT * (1 - _SLIGHT) / dyads.families.count.sum())
    return pile if pile and pile.share > _SLIGHT + _BEYOND_CHANCE * error else None


def _thresholds(trait: Continuous, frame: ModelFrame, dyads: Dyads, pile: _Pile) -> Iterator[str]:
    """The outcomes of a liability that these data can bear, the most informative first: each kind
    of pair must have twins on both sides of the end, together and apart.
    """
    kind, off = kinds_of_pair(frame, dyads)[1], (pile.values != pile.end).sum(axis=0)
    cells = np.unique((3 * kind + off)[dyads.whole])
    sizes = np.bincount(cells // 3)
    is_full = sizes[sizes > 0] == 3
    if not (is_full.all() if dyads.are_twins else is_full.sum() > 1):
        return
    if outcome := trait.with_limits(dyads):
        yield outcome
    levels, groups = np.unique(pile.values), frame.groups(dyads)
    if isinstance(trait.unranked, Name) and 2 < len(levels) <= MOST_LEVELS:
        own = (np.unique(pile.values[groups == i]) for i in range(len(frame.levels)))
        if all(len(each) == len(levels) for each in own):
            yield f"ordinal({trait.unranked})"
    yield f"binary({trait.unranked} {'>' if pile.is_floor else '<'} {pile.end!r})"
