"""Whether the data could tell a model's parameters apart, wherever the truth lies."""

import numpy as np
from scipy.linalg import null_space

from twindsl.errors import ModelError, listing
from twindsl.inference.joint.starts import likely_start, scattered
from twindsl.model.joint.moments import WITHIN, Likelihood
from twindsl.model.joint.ratios import Ratios
from twindsl.model.joint.table import JointTable


def require_identified(table: JointTable, likelihood: Likelihood) -> None:
    """At a point of no special kind, no change of the parameters may keep both the moments that the
    data show and the restrictions. Two causes of one ending lack a moment, and are excused.
    """
    seen = likelihood.seen.copy()
    for i, j in table.moments.panel.exclusive:
        seen[table.moments.index[:, WITHIN, i, j]] = True
    at = table.slopes(scattered(table, likely_start(table), np.random.default_rng(1)))
    with np.errstate(all="ignore"):
        rows = [*Ratios(table.moment_ratios).jacobian(*at)[seen]]
        for each in (*table.units, *table.restrictions):
            if each.is_equality:
                ratios, factors = zip(*each.factors, strict=True)
                rows.append(np.array(factors) @ Ratios(ratios).jacobian(*at))
        keys = [key for key in table.said if key in table.quantities]
        slopes = Ratios([table.quantities[key] for key in keys]).jacobian(*at)
    flat = null_space(unit_rows(np.array(rows)), rcond=1e-9)
    if not flat.size:
        return
    moved = np.linalg.norm(unit_rows(slopes) @ flat, axis=1) > 1e-6
    names = [key.title for key, is_moved in zip(keys, moved, strict=True) if is_moved]
    if not names:
        raise ModelError(
            "the model is not identified: no pair shows some of its correlations across twins",
            "Both twins of some MZ and some DZ pairs must have the traits. Leave one out.",
        )
    count = flat.shape[1]
    raise ModelError(
        f"the model is not identified: the data cannot tell {listing(names, 8)} apart",
        f"Fix or remove at least {count} of them. Twins tell apart three components of a trait at "
        "most, and a correlation needs people who have both traits.",
    )


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Each at a length of 1, or 0 if it has none."""
    rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.divide(rows, lengths, out=np.zeros_like(rows), where=lengths > 1e-200)
