"""Thresholds that covariates move are in order within the data, and may cross beyond them."""

import numpy as np

from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.model.trait_model import TraitModel

# A level's proportion is then below 0 by less than half of this.
_CROSSED = 1e-3


def require_in_order(trait: TraitModel, parameters: np.ndarray, dyads: Dyads) -> None:
    """For people with covariates that the user has chosen."""
    if not trait.frame.thresholds.designs:
        return
    predictors, own, keys = trait.predictors(dyads), parameters[trait.places], [*trait.scale.starts]
    for twin in (0, 1):
        cuts = [np.zeros(len(dyads)), *(own @ predictors.of_margin(key, twin) for key in keys)]
        for i in np.flatnonzero((np.diff(cuts, axis=0) < -_CROSSED).any(axis=1)):
            raise DataError(
                f"at these values of the covariates, `{keys[i].name}` lies below the threshold "
                "before it, so the model gives no proportions there",
                "Choose values like those in the data.",
            )
