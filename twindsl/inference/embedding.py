"""A model as a part of a larger one."""

from collections.abc import Callable

import numpy as np

from twindsl.common.keys import RG, Kind
from twindsl.inference.catalogue import correlations_across
from twindsl.inference.solution import Solution
from twindsl.model.objective import Objective
from twindsl.model.own_units import standardised, unstandardised
from twindsl.model.parameters import ParameterTable

_SMALL_STEP = 1e-6


def embedded(
    full: Solution, reduced: Solution, curved: bool = False
) -> tuple[np.ndarray, np.ndarray] | None:
    """The reduced estimate, and the directions of the reduced model, in the full model's theta.

    Parameters are matched by key. The match counts only if it gives the reduced likelihood, at
    the estimate and away from it, and meets the full model's restrictions. Only if it may be
    `curved` can it join sex limitation with the saturated model, or own units with shares.
    """
    big, small = full.objective, reduced.objective
    # Without its component, a moderator or genetic correlation has no meaning under the null.
    for i in big.table.select(Kind.MODERATION, Kind.GENETIC_CORRELATION):
        if not small.table.select(Kind.SHARE, component=big.table.rows[i].key.component or "A"):
            return None
    carry, is_linear = _carrier(big, small)
    if not (is_linear or curved):
        return None
    estimate, size = reduced.point.theta, len(reduced.point.theta)
    # Halfway to the start is inside the reduced model's bounds, and so is a step towards them.
    checked, middle, pull = [estimate], estimate / 2, 0.05 / np.arange(1, size + 1)
    differ = big.terms is not small.terms
    if (
        differ
        and size
        and (inward := small.space.region.step(middle, pull, np.eye(size))) is not None
    ):
        checked.append(middle + inward)
    centre, step = (estimate, 1.0) if is_linear else (reduced.centre, _SMALL_STEP)
    points = [*checked, centre, *(centre + step * np.eye(size))]
    wanted = np.transpose([carry(small.space.parameters(theta)) for theta in points])
    # Each parameter is measured by its change over a step of 1 in theta, since units differ.
    free, units = big.table.free[0], np.linalg.norm(big.space.basis, axis=1, keepdims=True)
    moved = (wanted - big.space.origin[:, None])[free] / units[free]
    thetas = np.linalg.solve(big.space.basis[free] / units[free], moved)
    reached = big.space.origin[:, None] + big.space.basis @ thetas
    if (np.abs(reached - wanted) > 1e-7 * (units + np.abs(wanted)) + 1e-14 * (units == 0)).any():
        return None
    if big.space.region.slack(thetas[:, 0]).min(initial=0) < -1e-7:
        return None
    for theta, parameters in zip(checked, wanted.T, strict=False) if differ else ():
        gap = big.value(parameters) - small.value(small.space.parameters(theta))
        if not abs(gap) <= 1e-9 * reduced.point.magnitude:
            return None
    around = thetas[:, len(checked) :]
    return thetas[:, 0], (around[:, 1:] - around[:, :1]) / step


def _carrier(big: Objective, small: Objective) -> tuple[Callable[[np.ndarray], np.ndarray], bool]:
    """The map from the small model's parameters to the big one's, and whether it is linear."""
    matrix, offset = _by_key(big, small.table)
    blocks = correlations_across(small) if big.frame.apart else ()
    across = [(big.table.place(block.quantities[0].key), block) for block in blocks]
    from_units, to_units = small.frame.spec.in_units, big.frame.spec.in_units

    def carry(parameters: np.ndarray) -> np.ndarray:
        own = (
            standardised(small.table, small.frame.levels, parameters) if from_units else parameters
        )
        found = matrix @ own + offset
        for place, block in across:
            found[place] = block.values(parameters[:, None])[0, 0]
        return unstandardised(big.table, big.frame.levels, found) if to_units else found

    return carry, not (across or from_units or to_units)


def _by_key(big: Objective, small: ParameterTable) -> tuple[np.ndarray, np.ndarray]:
    """The big model's parameters are `matrix @ those of the small one + offset`. A parameter that
    the small model lacks is 0, except that `rg` is then 1.
    """
    matrix, offset = np.zeros((len(big.table), len(small))), np.zeros(len(big.table))
    relations = {relation.name: relation for relation in big.frame.relations}
    for i, key in enumerate(row.key for row in big.table.rows):
        if key.kind is Kind.CORRELATION and key.relation in relations:
            matrix[i] = small.correlation(relations[key.relation], key.level)
        elif key == RG and small.place(RG) is None:
            offset[i] = 1.0
        else:
            matrix[i] = small.unit(key)
    return matrix, offset
