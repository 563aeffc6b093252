"""The covariance matrix of a fit's parameters, in keeping with their printed errors."""

from collections.abc import Sequence

import numpy as np

from twindsl.common.keys import parameter_keys
from twindsl.inference.estimates import Estimate
from twindsl.records.parts import finite
from twindsl.records.single import ParameterCovariance


def parameter_covariance(
    found: Sequence[Estimate], covariance: np.ndarray, naive: np.ndarray
) -> ParameterCovariance:
    """`covariance` is the sandwich in the solution's coordinates, and `naive` the inverse of the
    information. What the rule for small samples adds to the variances correlates as under that.
    """
    by_key = {each.key: each for each in found}
    own = [by_key[key] for key in parameter_keys(list(by_key))]
    zero_or_unknown = 0.0 * np.array([each.error for each in own])
    values = np.outer(zero_or_unknown, zero_or_unknown)
    is_resampled = all(each.replicates is not None for each in own if each.error > 0)
    parts = [each.replicates if is_resampled else each.slopes for each in own]
    if varying := [i for i, each in enumerate(own) if parts[i] is not None and each.error > 0]:
        stacked, errors = np.array([parts[i] for i in varying]), np.array([e.error for e in own])
        inner = np.atleast_2d(np.cov(stacked)) if is_resampled else stacked @ covariance @ stacked.T
        if (ratios := np.diag(inner) / errors[varying] ** 2).min() < 1 - 1e-9:
            model = stacked @ naive @ stacked.T
            added = errors[varying] * np.sqrt(np.maximum(1 - ratios, 0) / np.diag(model))
            inner += model * np.outer(added, added)
        if ratios.max() > 1 + 1e-9:
            # Some have the smaller errors of a bootstrap.
            inner /= np.sqrt(np.outer(*[np.maximum(ratios, 1)] * 2))
        values[np.array(varying)[:, None], varying] = inner
    rows = [[finite(value) for value in row] for row in values.tolist()]
    return ParameterCovariance([each.key.full_name for each in own], rows)
