"""The maximum of the pseudo-likelihood, or the reason that there is none to report."""

from dataclasses import replace

import numpy as np

from twindsl.common.keys import Kind
from twindsl.errors import EstimationError
from twindsl.inference.information import expected_information
from twindsl.inference.paths import is_stable
from twindsl.inference.search import Surface, climb_all
from twindsl.inference.singularities import OFF_CUSP, find_singularities, moving_only
from twindsl.inference.solution import FLAT, Solution, flat_error, least_eigenvalue
from twindsl.model.moderation import LOG_LARGEST_FACTOR
from twindsl.model.objective import Objective
from twindsl.numerics.newton import Ascent, Point
from twindsl.numerics.quadratic import null_space


def solve(objective: Objective, errors: str = "two-stage") -> Solution:
    """The estimate, or an `EstimationError` that says why there is none."""
    blocks = [part.source.observed for part in objective.parts]
    squares = sum(b.known_weight @ (b.known_single * b.known_term_weight**2) for b in blocks)
    surface = Surface(objective, float(squares / objective.total_weight))
    found = climb_all(surface)
    for _ in range(2):
        if (wider := _widened(surface.objective, found.ascents[0].point)) is None:
            break
        surface = replace(surface, objective=wider)
        found = climb_all(surface)
    failures: list[EstimationError] = []
    for ascent in found.ascents:
        point = ascent.point
        # A lower maximum may stand in for one that fails only if it is nearly as high.
        if failures and point.value < found.ascents[0].point.value - 2 * surface.unit:
            break
        if point.finite and surface.is_damped:
            point = surface.objective(_at_rest(surface.objective, point.theta))
        try:
            return _accepted(Solution(surface, errors, point, found), ascent)
        except EstimationError as error:
            failures.append(error)
    raise failures[0]


def _widened(objective: Objective, best: Point) -> Objective | None:
    """The objective with wider limits on slopes, or None if none needs it. The limits are meant for
    shares near 0, and must not hold back the slope of a larger one.
    """
    parameters, space = objective.space.parameters(best.theta), objective.space
    shares = []
    for moderated in objective.moderated:
        slacks = (limit.form @ parameters - limit.value for limit in moderated.limits)
        is_near = any(slack < LOG_LARGEST_FACTOR / 2 for slack in slacks)
        if is_near and parameters[moderated.shares].max() > 20 * OFF_CUSP:
            limits = tuple(replace(r, value=r.value - LOG_LARGEST_FACTOR) for r in moderated.limits)
            space = space.without(moderated.limits).restricted(limits)
            moderated = replace(moderated, limits=limits)
        shares.append(moderated)
    if space is objective.space:
        return None
    return replace(objective, space=space, moderated=tuple(shares))


def _at_rest(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """Slopes that have no meaning are put at 0, so that no error depends on where they drifted."""
    slopes = objective.table.select(Kind.MODERATION)
    idle = find_singularities(objective, theta).meaningless
    return objective.space.with_values(theta, {row: 0.0 for row in idle if row in slopes})


def _accepted(solution: Solution, ascent: Ascent) -> Solution:
    """`solution`, if it is a maximum for which errors can be given; else an `EstimationError`."""
    objective = solution.objective
    if not ascent.point.finite:
        raise EstimationError(
            "the data are impossible under the starting or fixed values",
            "Remove `start()`, or loosen the fixed values.",
        )
    if not is_stable(objective.space, ascent.point.theta):
        raise EstimationError(
            "at the maximum, the paths form a loop in which an effect grows without end",
            "Leave out one path of the loop, or give the paths other `start` values.",
        )
    of_slopes = [limit for moderated in objective.moderated for limit in moderated.limits]
    for reached in solution.bounds_reached:
        if reached.limit and reached not in of_slopes:
            raise EstimationError(
                f"the likelihood rises until it has {reached.text}, where no error can be given",
                "This happens when no pair of a kind is discordant, or none is concordant. "
                "Check that co-twins' rows are not copies; or use more pairs, or a later age.",
            )
    if solution.singularities.diverging:
        _require_identified(solution)
    face, information = solution.face, solution.point.information
    if solution.singularities or solution.constrained.size or not objective.space.is_linear:
        face, information = np.eye(len(information)), solution.information
    curvatures = np.linalg.eigvalsh(face.T @ information @ face)
    if (np.abs(curvatures) < FLAT * objective.total_weight).any():
        raise flat_error(solution, information, face)
    if not ascent.converged or (curvatures < 0).any():
        raise EstimationError(
            f"the fit did not converge in {ascent.iterations} steps",
            "The data may be too few for this model. Try fewer parameters, or other "
            "`start()` values.",
        )
    return solution


def _require_identified(solution: Solution) -> None:
    """A slope can run to its limit because a share vanishes, or because the model is not
    identified. Only in the second case is the information singular at an ordinary point too.
    """
    objective, size = solution.objective, len(solution.point.theta)
    if (ordinary := objective.space.region.nearest(0.1 / np.arange(1, size + 1))) is None:
        return
    idle = moving_only(objective, find_singularities(objective, ordinary).meaningless)
    free = null_space(np.vstack([idle.T, objective.space.region.equality_normals(ordinary)]))
    information = expected_information(objective, ordinary)
    if least_eigenvalue(free.T @ information @ free) < FLAT * objective.total_weight:
        raise flat_error(solution, information, free)
