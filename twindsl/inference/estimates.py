"""Each reported quantity with its error and its interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from twindsl.inference.profile import Profile
from twindsl.inference.quantities import Block, Evaluation, LinearBlock, Quantity
from twindsl.inference.solution import Solution

_Map = Callable[[float], float]
# For each scale: the map to it, the map back, and the slope of the map back at a value.
SCALES: dict[str, tuple[_Map, _Map, _Map]] = {
    "identity": (float, float, lambda x: 1.0),
    "log": (np.log, np.exp, lambda x: x),
    "logit": (logit, expit, lambda x: x * (1 - x)),
    "atanh": (np.arctanh, np.tanh, lambda x: 1 - x * x),
}


@dataclass(frozen=True)
class Estimate:
    """A number that does not exist is NaN. `status` is `fixed`, `at bound` or empty.

    `influence()` gives each pair's influence on the estimate.
    """

    quantity: Quantity
    value: float
    error: float
    lower: float = math.nan
    upper: float = math.nan
    method: str = ""
    status: str = ""
    influence: Callable[[], np.ndarray] | None = None


def wald(value: float, error: float, link: str, z: float) -> tuple[float, float]:
    forth, back, slope = SCALES[link]
    with np.errstate(all="ignore"):
        centre, width = forth(value), z * np.float64(error) / slope(value)
        return float(back(centre - width)), float(back(centre + width))


def estimate(
    solution: Solution,
    blocks: Sequence[Block],
    method: str,
    level: float,
    sparse: Collection[str] = (),
) -> list[Estimate]:
    """`method` is `profile` or `wald`. In the zygosities of `sparse`, concordant pairs are too few
    for a Wald interval to be trusted, so the default method inverts the ratio for every measure.
    """
    z = float(ndtri(0.5 + level / 2))
    profile = Profile(solution, z)
    estimates = []
    for block in blocks:
        for i, found in enumerate(_with_errors(solution, block)):
            quantity = found.quantity
            if found.status == "fixed":
                estimates.append(replace(found, lower=found.value, upper=found.value))
                continue
            # The paper and mets print a symmetric interval for the relative recurrence risk.
            plain = method == "wald" and quantity.name == "relative_recurrence"
            lower, upper = wald(found.value, found.error, "identity" if plain else quantity.link, z)
            wanted = (
                quantity.profiled
                or (quantity.of_pairs and quantity.zygosity in sparse)
                or math.isnan(lower + upper)
            )
            used = "profile" if method == "profile" and wanted else "wald"
            if used == "profile" and math.isfinite(found.value):
                function = _single(solution, block, i)
                lower, upper = profile.interval(function, isinstance(block, LinearBlock))
            estimates.append(replace(found, lower=lower, upper=upper, method=used))
    return estimates


def _with_errors(solution: Solution, block: Block) -> Iterator[Estimate]:
    evaluation = block.evaluate(solution.parameters)
    with np.errstate(invalid="ignore"):
        gradients = evaluation.jacobian @ solution.objective.space.basis

        def influence() -> np.ndarray:
            own = (gradients @ solution.inverse) @ solution.psi
            return own if evaluation.cohort is None else own + evaluation.cohort()

        if evaluation.cohort is None:
            variances = np.einsum("ij,jk,ik->i", gradients, solution.covariance, gradients)
        else:
            variances = np.square(influence()) @ solution.pairs.count
        movable = np.linalg.norm(gradients @ solution.face, axis=1)
    for i, quantity in enumerate(block.quantities):
        value, error = float(evaluation.values[i]), math.sqrt(abs(variances[i]))
        status = ""
        if error <= 1e-12 * max(1, abs(value)) and _is_constant(solution, block, evaluation, i):
            status, error = "fixed", 0.0
        elif quantity.profiled and movable[i] < 1e-9 * np.linalg.norm(gradients[i]):
            status = "at bound"
        yield Estimate(quantity, value, error, status=status, influence=lambda i=i: influence()[i])  # type: ignore[misc]


def _is_constant(solution: Solution, block: Block, evaluation: Evaluation, i: int) -> bool:
    """A slope of 0 may be chance, as for C^2 at C = 0, so look at a point nearby too."""
    space, theta = solution.objective.space, solution.point.theta
    nearby = block.evaluate(space.parameters(theta + 1e-2 / np.arange(1, len(theta) + 1)))
    here, there = float(evaluation.values[i]), float(nearby.values[i])
    return math.isfinite(here) and math.isclose(here, there, rel_tol=1e-12, abs_tol=1e-12)


def _single(
    solution: Solution, block: Block, i: int
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    space = solution.objective.space

    def function(theta: np.ndarray) -> tuple[float, np.ndarray]:
        found = block.evaluate(solution.natural(theta))
        value, slope = float(found.values[i]), found.jacobian[i]
        if not np.isfinite(slope).all() or not slope.any():
            # Such as a root or a square at a bound: take the direction from just inside.
            inside = space.parameters(
                theta + 1e-6 * space.region.normals[space.region.slack(theta) < 1e-9].sum(axis=0)
            )
            slope = block.evaluate(inside).jacobian[i]
        with np.errstate(invalid="ignore"):
            return value, slope @ space.basis

    return function
