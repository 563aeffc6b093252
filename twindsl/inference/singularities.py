"""Where the likelihood is not regular in some parameters, so that they have no ordinary error.

- A moderator of a share at 0, or `rg` where an A is 0, does not enter the likelihood.
- A moderator's slope may have run to the limit of its range.
- Opposite-sex pairs, and a restricted correlation of components, depend on the square root of a
  share, whose slope at 0 is infinite: a cusp.
"""

from dataclasses import dataclass

import numpy as np

from twindsl.common.keys import Kind
from twindsl.model.covariance import Plain, SexLimited
from twindsl.model.later_algebra import LaterAlgebra
from twindsl.model.moderation import ModeratedShare
from twindsl.model.objective import Objective
from twindsl.model.parameters import ParameterTable
from twindsl.model.rooted import RootedAlgebra
from twindsl.model.space import Restriction
from twindsl.numerics.quadratic import null_space

# A share below this is taken to lie on its cusp.
OFF_CUSP = 1e-3
# A component with less than this share for every twin is absent.
_ABSENT = 1e-5
# The spans of a log variance over the twins that part mild slopes from steep and very steep ones.
_STEEP = (2.0, 8.0)

Basins = frozenset[tuple[object, ...]]


@dataclass(frozen=True)
class Singularities:
    """Rows of the parameter table.

    meaningless: the parameters that do not enter the likelihood here, and so are not identified.
    diverging: the slopes with no finite estimate.
    vanishing: the shares that those slopes moderate.
    cusps: the shares at or near 0 whose square root enters the likelihood.
    """

    meaningless: list[int]
    diverging: list[int]
    vanishing: list[int]
    cusps: list[int]

    def __bool__(self) -> bool:
        return bool(self.meaningless or self.diverging or self.cusps)


def is_smooth(objective: Objective) -> bool:
    """Whether the model can have none."""
    return is_plain(objective) and not rooted_shares(objective)


def is_plain(objective: Objective) -> bool:
    """Whether each correlation is linear in the rows of the table."""
    return all(isinstance(t.frame.resemblance, Plain) and not t.pathways for t in objective.traits)


def find_singularities(objective: Objective, theta: np.ndarray) -> Singularities:
    table, space = objective.table, objective.space
    if is_smooth(objective):
        return Singularities([], [], [], [])
    parameters = space.parameters(theta)
    idle, diverging, vanishing = [], [], []
    for moderated in objective.moderated:
        largest = np.abs(parameters) * np.exp(moderated.largest_log_factor(parameters))
        absent = [
            i for i in moderated.slopes if largest[_owners(table, moderated, i)].max() < _ABSENT
        ]
        idle += absent
        if absent != moderated.slopes and limits_reached(moderated, parameters):
            diverging += [slope for slope in moderated.slopes if slope not in absent]
            vanishing += moderated.shares
    if (rg := table.rg) is not None:
        both = parameters[
            table.select(Kind.SHARE, component=objective.structure.spec.diagram.across)
        ]
        idle += [rg] if np.abs(both).min() < 0.99 * OFF_CUSP or both.prod() < 0 else []
    # A label may tie an idle parameter to one that the data do fix.
    moves = space.basis @ moving_only(objective, idle)
    return Singularities(
        [row for row in idle if np.abs(moves[row]).sum() > 1e-8 * np.abs(space.basis[row]).sum()],
        [row for row in diverging if space.basis[row].any()],
        vanishing,
        [row for row in rooted_shares(objective) if abs(parameters[row]) < OFF_CUSP],
    )


def limits_reached(moderated: ModeratedShare, parameters: np.ndarray) -> list[Restriction]:
    return [limit for limit in moderated.limits if limit.form @ parameters - limit.value < 1e-6]


def rooted_shares(objective: Objective, component: str | None = None) -> list[int]:
    """The rows of the free shares whose square root enters the likelihood."""
    space, rows = objective.space, objective.table.rows
    found = [i for r in (*space.curved_equalities, *space.curved_inequalities) for i in r.rooted]
    first = space.algebra.earlier if isinstance(space.algebra, LaterAlgebra) else space.algebra
    found += first.rooted if isinstance(first, RootedAlgebra) else []
    for trait in objective.traits:
        if isinstance(trait.frame.resemblance, SexLimited):
            found += trait.places[trait.table.select(Kind.SHARE)].tolist()
    letters = component or "ACDT"
    return [
        i
        for i in sorted(set(found))
        if str(rows[i].key.component) in letters and space.basis[i].any()
    ]


def off_cusps(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """`theta`, or a point just beside it at which the likelihood has finite slopes."""
    if not (rooted := rooted_shares(objective)):
        return theta
    parameters = objective.space.parameters(theta)
    low = [row for row in rooted if abs(parameters[row]) < OFF_CUSP]
    return objective.space.with_values(theta, dict.fromkeys(low, OFF_CUSP))


def basins(objective: Objective, theta: np.ndarray) -> Basins:
    """The choices that can part one local maximum from another: whether each share is on its cusp,
    the sign of `rg`, and whether each moderated share is absent, how steep its slope is,
    towards which twins, and whether its path changes sign.
    """
    parameters = objective.space.parameters(theta)
    found: set[tuple[object, ...]] = {
        (row, parameters[row] < 10 * OFF_CUSP, parameters[row] < -OFF_CUSP)
        for row in rooted_shares(objective)
    }
    if (rg := objective.table.rg) is not None:
        found.add((rg, parameters[rg] < 0))
    for moderated in (each for each in objective.moderated if each.limits):
        factors = moderated.log_factors(parameters)
        steepness = int(np.searchsorted(_STEEP, np.ptp(factors)))
        towards = int(factors.argmax()) if steepness else 0
        is_absent = parameters[moderated.shares].max() * np.exp(factors.max()) < _ABSENT
        turns = moderated.changes_sign(parameters)
        found.add((moderated.key, is_absent, steepness, towards, turns))
    return frozenset(found)


def moving_only(objective: Objective, rows: list[int]) -> np.ndarray:
    """Orthonormal columns that span the changes of theta that move no parameter but these."""
    if not rows:
        return np.empty((objective.space.basis.shape[1], 0))
    others = [i for i in range(len(objective.table)) if i not in rows]
    return null_space(objective.space.directions(others))


def _owners(table: ParameterTable, moderated: ModeratedShare, slope: int) -> list[int]:
    """The shares that a slope moderates: its own group's, or every group's."""
    return [
        i
        for i in moderated.shares
        if table.rows[slope].key.level in (None, table.rows[i].key.level)
    ]
