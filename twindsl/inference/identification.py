"""Whether the data could tell the parameters that join traits apart."""

from itertools import compress

import numpy as np

from twindsl.errors import ModelError, listing
from twindsl.inference.paths import scattered
from twindsl.model.between import reported
from twindsl.model.objective import Objective
from twindsl.numerics.quadratic import null_space


def flat_directions(objective: Objective, theta: np.ndarray, excused: bool = False) -> np.ndarray:
    """Orthonormal columns that span the changes of theta which keep the equalities, and all the
    moments that the data show. If `excused`, they keep those that nobody can show too.
    """
    structure, space = objective.structure, objective.space
    if not structure.between.rows:
        return np.empty((len(theta), 0))
    forms = np.vstack(structure.moment_forms[: 1 + excused])
    moved = forms @ space.jacobian(theta)
    lengths = np.linalg.norm(moved, axis=1, keepdims=True)
    kept = lengths[:, 0] > 1e-12
    rows = np.vstack([moved[kept] / lengths[kept], space.region.equality_normals(theta)])
    return null_space(rows, 1e-6)


def require_identified(objective: Objective) -> None:
    """At a point of no special kind, nothing may be flat."""
    structure, space = objective.structure, objective.space
    if not structure.between.rows:
        return
    theta = scattered(objective, np.random.default_rng(1))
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
