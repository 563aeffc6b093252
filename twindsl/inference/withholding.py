"""Standard errors that describe one hill of the likelihood, where the data allow others too."""

import math
from collections.abc import Sequence
from dataclasses import replace

from twindsl.common.keys import Kind
from twindsl.inference.diagnostics import rival_gain
from twindsl.inference.estimates import Estimate
from twindsl.inference.solution import Solution


def without_error(found: Estimate) -> Estimate:
    """It keeps its value, and a profile interval, which does not rest on the error."""
    lower, upper = (found.lower, found.upper) if found.method == "profile" else (math.nan,) * 2
    return replace(found, error=math.nan, lower=lower, upper=upper, influence=None)


def where_one_hill(solution: Solution, found: Sequence[Estimate], level: float) -> list[Estimate]:
    """Beside a moderated share that may be absent, or another maximum that is nearly as high, no
    measure of resemblance or of variance keeps its error. Means and risks do.
    """
    if not any(solution.possibly_absent(level)) and rival_gain(solution, level) is None:
        return list(found)
    return [without_error(each) if _is_of_variance(each) else each for each in found]


def _is_of_variance(found: Estimate) -> bool:
    kinds = Kind.MODERATION, Kind.VARIANCE, Kind.COMPONENT_VARIANCE
    return found.status != "fixed" and (found.quantity.of_pairs or found.key.kind in kinds)
