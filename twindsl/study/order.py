"""Whether the order of the twins in a file can tell their margins apart."""

from collections.abc import Sequence

import numpy as np

from twindsl.common.notices import Notice, note
from twindsl.families.twin_order import OPPOSITE
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import Observations
from twindsl.study.study import Study


def usable_order(study: Study, frames: Sequence[ModelFrame]) -> tuple[np.ndarray, list[Notice]]:
    """Each person's twin order, and a note if there is none or it follows from the outcome."""
    order = study.loaded[0].account.twin_order
    assert order is not None
    if not (order % OPPOSITE).any():
        return order, [note("no_order")]
    if not frames[0].spec.summary and any(map(_is_sorted, frames, study.samples[-1].traits)):
        return order - order % OPPOSITE, [note("order_follows_outcome")]
    return order, []


def _is_sorted(frame: ModelFrame, seen: Observations) -> bool:
    """As a table of counts is, in which all discordant pairs have the case first."""
    first, second = frame.groups(seen.dyads)
    signs = np.sign(seen.y[0] - 1.0 * seen.y[1])[(seen.weights.values > 0) & (first == second)]
    return not ((signs > 0).any() and (signs < 0).any())
