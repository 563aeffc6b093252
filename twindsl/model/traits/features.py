"""A measured value as two features that a twin has or lacks: being high, and being low."""

import numpy as np

_AT_EXIT = ("young at exit", "old at exit")


def extremes(values: np.ndarray, count: np.ndarray, name: str = "") -> dict[str, np.ndarray]:
    """The lowest and the highest quarter, as nearly as ties allow, of the trait `name`, or else of
    the age at exit.

    Quarters need no assumption on the distribution or the unit, and show a change of spread too.
    """
    known = np.isfinite(values) & (count > 0)
    distinct, place = np.unique(values[known], return_inverse=True)
    if len(distinct) < 2:
        return {}
    up_to = np.cumsum(np.bincount(place, count[known]))[:-1] / count[known].sum()
    lower, upper = (distinct[np.abs(up_to - share).argmin()] for share in (0.25, 0.75))
    low, high = (f"low in `{name}`", f"high in `{name}`") if name else _AT_EXIT
    features = {high: np.where(known, values > upper, np.nan)}
    if lower < upper:
        features[low] = np.where(known, values <= lower, np.nan)
    return features
