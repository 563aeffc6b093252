"""A model as a part of a larger one."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

import numpy as np

from twindsl.common.keys import Kind
from twindsl.families.relations import across_groups
from twindsl.inference.catalogue import correlations_across
from twindsl.inference.interplay import margin_under_contrast
from twindsl.inference.paths import is_feasible, path_starts
from twindsl.inference.quantities import placed
from twindsl.inference.solution import Solution
from twindsl.model.later_algebra import LaterAlgebra
from twindsl.model.objective import Objective
from twindsl.model.own_units import standardised, unstandardised
from twindsl.model.structure import Structure
from twindsl.numerics.newton import Point, maximise

_SMALL_STEP = 1e-6
# In a correlation: a gap that counts as none, when one structure is fitted to another's moments.
_REACHED = 1e-5


def embedded(
    full: Solution, reduced: Solution, curved: bool = False
) -> tuple[np.ndarray, np.ndarray] | None:
    """The reduced estimate, and the directions of the reduced model, in the full model's theta.

    Parameters are matched by key, or else paths by the moments that they give. The match counts
    only if it gives the reduced likelihood, at the estimate and away from it, and meets the full
    model's restrictions. Unless it may be `curved`, it must be linear.
    """
    big, small = full.objective, reduced.objective
    # Without its component, a moderator or genetic correlation has no meaning under the null.
    for i in big.table.select(Kind.MODERATION, Kind.GENETIC_CORRELATION):
        if not small.table.select(Kind.SHARE, component=big.table.rows[i].key.component or "A"):
            return None
    carry, is_linear = _carrier(big, small)
    if not (is_linear or curved):
        return None
    checked = [reduced.point.theta, *([] if big.parts is small.parts else _inside(reduced))]
    centre, step = (reduced.point.theta, 1.0) if is_linear else (reduced.centre, _SMALL_STEP)
    points = [*checked, centre, *(centre + step * reduced.identified.T)]
    wanted = np.array([carry(each) for each in small.space.parameters(np.array(points))])

    def is_as_likely(parameters: np.ndarray, theta: np.ndarray) -> bool:
        gap = big.value(parameters) - small.value(small.space.parameters(theta))
        return bool(abs(gap) <= 1e-9 * reduced.point.magnitude)

    thetas = big.space.theta_of(wanted)
    reached, units = big.space.parameters(thetas), np.linalg.norm(big.space.basis, axis=1)
    units[big.table.derived] = 1.0
    if (np.abs(reached - wanted) > 1e-7 * (units + np.abs(wanted)) + 1e-14 * (units == 0)).any():
        if not (curved and big.space.algebra):
            return None
        # Contrast and assortment may give a model more parameters than one whose keys it lacks,
        # and a moderated model is more than its moments at the moderators' mean.
        is_later = isinstance(big.space.algebra, LaterAlgebra)
        is_doubtful = is_later or small.structure.spec.is_moderated
        if is_doubtful and not is_as_likely(wanted[len(checked) - 1], checked[-1]):
            return None
        return _by_moments(full, wanted[: len(checked)], (wanted[len(checked) :]), step)
    # Where a share is 0, a restriction of its correlations says nothing.
    if big.parts is not small.parts and not is_feasible(big.space, thetas[len(checked) - 1]):
        return None
    if big.space.linear.slack(thetas[0]).min(initial=0) < -1e-7:
        return None
    for theta, parameters in zip(checked, reached, strict=False) if checked[1:] else ():
        if not is_as_likely(parameters, theta):
            return None
    around = thetas[len(checked) :].T
    return thetas[0], (around[:, 1:] - around[:, :1]) / step


def linear_embedding(full: Solution, reduced: Solution) -> tuple[np.ndarray, np.ndarray] | None:
    """The matrix and the offset that take the reduced model's parameters to the full one's."""
    big, small = full.objective, reduced.objective
    if big.space.algebra or embedded(full, reduced, curved=True) is None:
        return None
    matrix, offset = _by_key(big.structure, small.structure)
    point = small.space.parameters(_inside(reduced)[0])
    is_linear = np.allclose(_carrier(big, small)[0](point), matrix @ point + offset, 1e-12, 0)
    return (matrix, offset) if is_linear else None


def _inside(reduced: Solution) -> list[np.ndarray]:
    """A point of no special kind. The estimate will not do: ADE with D at 0 is an ACE model."""
    objective, estimate = reduced.objective, reduced.point.theta
    region, size = objective.space.region, len(estimate)
    # Halfway to the start is inside the bounds, and so is a step towards them.
    slope, linear = 0.05 / np.arange(1, size + 1), objective.space.linear
    inward = linear.step(estimate / 2, slope, np.eye(size)) if size else np.zeros(0)
    found = None if inward is None else region.nearest(estimate / 2 + inward)
    return [estimate if found is None else found]


def _by_moments(
    full: Solution, checked: np.ndarray, around: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """From the reduced model's parameters, as far as the full one has their keys."""
    big, forms = full.objective, full.objective.structure.moment_forms[0]
    space = big.space
    forms = forms / np.maximum(np.linalg.norm(forms @ space.extension[1], axis=1), 1e-12)[:, None]

    def closeness(theta: np.ndarray) -> Point:
        gap = forms @ (checked[-1] - space.parameters(theta))
        point = Point(theta, -(gap @ gap) / 2, gap @ forms, forms.T @ forms)
        found = space.from_parameters(theta, point)
        return replace(found, information=found.information + 1e-9 * np.eye(len(theta)))

    starts = chain([full.point.theta], path_starts(big))
    climbs = (maximise(closeness, start, space.region, 1e-14, 60) for start in starts)
    if not any(each.point.value > -(_REACHED**2) for each in climbs):
        return None
    moves = forms @ (around[1:] - around[0]).T / step
    slopes = forms @ space.jacobian(full.centre) @ full.identified
    return full.point.theta, full.identified @ np.linalg.lstsq(slopes, moves)[0]


def _carrier(big: Objective, small: Objective) -> tuple[Callable[[np.ndarray], np.ndarray], bool]:
    """The map from the small model's parameters to the big one's, and whether the small model is
    linear in the big one.
    """
    matrix, offset = _by_key(big.structure, small.structure)
    blocks = [
        placed(block, own)
        for own, other in zip(small.traits, big.traits, strict=True)
        for block in (correlations_across(own) if other.frame.apart and not own.tag else ())
    ]
    across = [(big.table.place(block.quantities[0].key), block) for block in blocks]
    from_units, to_units = (each.traits[0].frame.spec.in_units for each in (small, big))

    def carry(parameters: np.ndarray) -> np.ndarray:
        own = parameters
        if from_units:
            own = standardised(small.table, small.structure.levels, parameters)
        found = matrix @ own + offset
        for place, block in across:
            found[place] = block.values(parameters[:, None])[0, 0]
        return unstandardised(big.table, big.structure.levels, found) if to_units else found

    is_curved = any(each.space.algebra or each.space.curved_equalities for each in (big, small))
    return carry, not (across or from_units or to_units or is_curved)


def _by_key(big: Structure, small: Structure) -> tuple[np.ndarray, np.ndarray]:
    """The big model's parameters are `matrix @ those of the small one + offset`. A parameter that
    the small model lacks is 0, except that `rg` is then 1.
    """
    matrix, offset = np.zeros((len(big.table), len(small.table))), np.zeros(len(big.table))
    relations = {relation.name: relation for relation in big.relations}
    across = {across_groups(each).name: each for each in big.relations if small.is_crossed}
    places = {trait.tag: i for i, trait in enumerate(big.traits)}
    for i, key in enumerate(row.key for row in big.table.rows):
        relation = relations.get(key.relation or "")
        if (key.kind is Kind.CORRELATION and relation) or key.kind is Kind.PHENOTYPIC_CORRELATION:
            traits = places[key.trait], places[key.other or key.trait]
            matrix[i] = small.correlation(*traits, relation, key.level)
        elif key.kind is Kind.CORRELATION and key.trait and key.relation in across:
            own = across[str(key.relation)], key.trait, key.other or key.trait
            matrix[i] = small.table.correlation_across(*own)
        elif (
            key.kind is Kind.GENETIC_CORRELATION
            and not key.trait
            and small.table.place(key) is None
        ):
            offset[i] = 1.0
        else:
            matrix[i] = small.table.unit(key) + margin_under_contrast(big, small, key)
    return matrix, offset
