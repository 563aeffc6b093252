"""Whether the data could tell the parameters that join traits apart."""

from itertools import compress, product

import numpy as np

from twindsl.common.keys import Kind
from twindsl.errors import ModelError, listing
from twindsl.inference.paths import scattered
from twindsl.inference.quantities import NO_SHARE
from twindsl.inference.singularities import moving_only
from twindsl.model.between import before_paths, reported
from twindsl.model.objective import Objective
from twindsl.numerics.quadratic import null_space


def flat_directions(objective: Objective, theta: np.ndarray, excused: bool = False) -> np.ndarray:
    """Orthonormal columns that span the changes of theta which keep the equalities, and all the
    moments that the data show. If `excused`, they keep those that nobody can show too.
    """
    structure, space = objective.structure, objective.space
    idle = _idle_orders(objective, theta) + _idle_slopes(objective, theta)
    if not structure.between.rows:
        return moving_only(objective, idle)
    forms = np.vstack(structure.moment_forms[: 1 + excused])
    forms = forms if excused else forms[~forms[:, idle].any(axis=1)]
    moved = forms @ space.jacobian(theta)
    lengths = np.linalg.norm(moved, axis=1, keepdims=True)
    kept = lengths[:, 0] > 1e-12
    rows = np.vstack([moved[kept] / lengths[kept], space.region.equality_normals(theta)])
    return null_space(rows, 1e-6)


def _idle_orders(objective: Objective, theta: np.ndarray) -> list[int]:
    """The rows of κ for each disease that correlates with nothing, so that no pair can show it."""
    structure, found = objective.structure, []
    for row in objective.table.select(Kind.ONSET_ORDER):
        s = next(i for i, trait in enumerate(structure.traits) if row in trait.places)
        others = product(range(len(structure.traits)), (*structure.relations, None))
        forms = [
            structure.correlation(s, t, relation, level)
            for (t, relation), level in product(others, structure.levels)
            if relation or t != s
        ]
        found += [] if (np.abs(forms @ objective.space.parameters(theta)) > 1e-8).any() else [row]
    return found


def _idle_slopes(objective: Objective, theta: np.ndarray) -> list[int]:
    """The rows of the slopes of each moderated path that comes from a component of 0."""
    table, found = objective.table, []
    for i, key in enumerate(row.key for row in table.rows):
        if key.other and key.moderates:
            source = table.unit(before_paths(str(key.component), key.other, key.level))
            found += [i] if source @ objective.space.parameters(theta) <= NO_SHARE else []
    return found


def require_identified(objective: Objective) -> None:
    """At a point of no special kind, nothing may be flat."""
    structure, space = objective.structure, objective.space
    if not structure.between.rows:
        return
    rng = np.random.default_rng(1)
    for _ in range(3):  # A point may be special by chance, as when it lands on a bound.
        theta = scattered(objective, rng)
        if theta is None or not (flat := flat_directions(objective, theta, excused=True)).size:
            return
    moved = np.linalg.norm(space.basis @ flat, axis=1) > 1e-6 * np.linalg.norm(space.basis, axis=1)
    names = [reported(row.key).title for row in compress(structure.table.rows, moved)]
    if structure.spec.diagram.free:
        raise ModelError(
            "the model is not identified: no pair shows some of its correlations across twins",
            "Both twins of some MZ and some DZ pairs must have the traits. Leave one out.",
        )
    raise ModelError(
        f"the model is not identified: the data cannot tell {listing(names, 8)} apart",
        f"Fix or remove at least {flat.shape[1]} of them. Twins tell apart three components of a "
        "trait at most, and a correlation needs people who have both traits.",
    )
