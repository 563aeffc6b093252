"""An end of a profile interval, and the limit of the likelihood ratio there."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtr, chdtri, ndtri

from twindsl.common.keys import COMPONENT_KINDS, Kind
from twindsl.inference.quantities import Block, Quantity


@dataclass(eq=False)
class End:
    """The search for one end of the quantity at `place` in `block`. `side` is -1 or 1.

    The ratio is divided by `scale`, and `width` is a first guess at half the interval's width.
    `reach` is the side times the quantity at `theta`, the farthest point found. It is the end only
    if it is `verified` there, and not `open`: stopped by a limit that the model does not have, past
    which it would `gain` much. It is `at_floor` if the ratio stopped it, not a bound, and
    `stretched` if it lies past the ratio's limit, to take in a fit without a moderated component.
    """

    block: Block
    place: int
    side: float
    scale: float
    width: float
    reach: float = -math.inf
    theta: np.ndarray | None = None
    verified: bool = False
    open: bool = False
    gain: float = 0.0
    at_floor: bool = False
    stretched: bool = False
    steps: int = 0
    starts_tried: set[int] = field(default_factory=set)

    @property
    def value(self) -> float:
        return self.side * self.reach if self.verified and not self.open else math.nan

    @property
    def quantity(self) -> Quantity:
        return self.block.quantities[self.place]

    @property
    def is_share(self) -> bool:
        return self.quantity.key.kind in (*COMPONENT_KINDS, Kind.CORRELATION)


def critical_root(level: float, slopes: int) -> float:
    """The root of the ratio's limit, beside a component that may be absent and has so many slopes.

    Whenever such a share ends above 0, which is half of the time if it is absent, the fit has also
    gained from slopes that mean nothing. The limit is then that of an equal mixture of chi-squares
    without their degrees of freedom and with them.
    """
    if not slopes:
        return float(ndtri(0.5 + level / 2))
    from scipy.optimize import brentq

    degrees = np.array([1, 1 + slopes])
    return math.sqrt(
        brentq(lambda x: chdtr(degrees, x).mean() - level, *chdtri(degrees, 1 - level))
    )
