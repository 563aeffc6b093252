"""The Newton step under linear inequalities."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

_FEASIBLE = 1e-12


def null_space(rows: np.ndarray, negligible: float = 1e-8) -> np.ndarray:
    """Orthonormal columns that span the directions at right angles to all `rows`."""
    return along_and_across(rows, negligible)[0]


def is_positive_definite(matrix: np.ndarray) -> bool:
    return not dpotrf(matrix)[1]


def along_and_across(
    normals: np.ndarray, negligible: float = 1e-8
) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns that span the directions at right angles to `normals`, and the rest."""
    if not normals.size:
        return np.eye(normals.shape[1]), np.empty((normals.shape[1], 0))
    _, sizes, vectors = np.linalg.svd(normals, full_matrices=len(normals) < normals.shape[1])
    rank = np.count_nonzero(sizes > negligible * sizes[0])
    return vectors[rank:].T, vectors[:rank].T


def mirrored(curvature: np.ndarray, parts: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """A stand-in for an indefinite `curvature`, whose Newton step climbs.

    Eigenvalues are mirrored separately in the `parts` along and across the bounds that the point
    lies on. A maximum on a bound need not be concave across it, and this keeps that from slowing
    the steps along it.
    """
    result = np.zeros_like(curvature)
    for basis in (part for part in parts if part.size):
        values, vectors = np.linalg.eigh(basis.T @ curvature @ basis)
        directions = basis @ vectors
        result += (directions * np.abs(values)) @ directions.T
    return result


def inverse_root(curvature: np.ndarray) -> np.ndarray:
    """R with R R' the inverse of `curvature`. Eigenvalues that are not positive are mirrored."""
    factor, failed = dpotrf(curvature)
    if not failed:
        return dtrtri(factor)[0]
    values, vectors = np.linalg.eigh(curvature)
    values = np.abs(values)
    return vectors / np.sqrt(np.maximum(values, 1e-15 * values.max() + 1e-100))


def positive_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive definite matrix."""
    root = inverse_root(matrix) if matrix.size else matrix
    return root @ root.T


def constrained_step(
    gradient: np.ndarray, curvature: np.ndarray, normals: np.ndarray, needed: np.ndarray
) -> np.ndarray | None:
    """The d that maximises gradient'd - d'curvature d/2 with normals d >= needed.

    The constraints that bind hold to rounding error. None if no d meets them all, or if the
    curvature is too slight for a step to be computed.
    """
    with np.errstate(all="ignore"):
        step = _step(gradient, curvature, normals, needed)
    return step if step is not None and np.isfinite(step).all() else None


def _step(
    gradient: np.ndarray, curvature: np.ndarray, normals: np.ndarray, needed: np.ndarray
) -> np.ndarray | None:
    root = inverse_root(curvature)
    step = root.dot(gradient.dot(root))
    shortfall = needed - normals.dot(step)
    if not len(needed) or shortfall.max() <= _FEASIBLE:
        return step
    # In whitened terms this is the shortest move that makes up the shortfall.
    rows = normals.dot(root)
    lengths = np.sqrt(np.vecdot(rows, rows))
    if not np.isfinite(lengths + shortfall).all():
        return None
    worst = (shortfall / lengths).argmax()
    moved = step + root.dot(rows[worst]) * (shortfall[worst] / lengths[worst] ** 2)
    # A long free step leaves rounding error in the binding rows; take it out unwhitened.
    normal = normals[worst]
    moved += normal * ((needed[worst] - normal.dot(moved)) / normal.dot(normal))
    if (needed - normals.dot(moved)).max() <= _FEASIBLE:
        return moved
    binding = _binding(rows / lengths[:, None], shortfall / lengths)
    if binding is None:
        return None
    step = step + root @ np.linalg.lstsq(rows[binding], shortfall[binding])[0]
    return step + np.linalg.lstsq(normals[binding], (needed - normals @ step)[binding])[0]


def _binding(rows: np.ndarray, shortfall: np.ndarray) -> np.ndarray | None:
    """Lawson and Hanson's least-distance problem, through non-negative least squares."""
    from scipy.optimize import nnls

    system = np.vstack([rows.T, shortfall / shortfall.max()])
    target = np.zeros(len(system))
    target[-1] = 1.0
    multipliers, residual = nnls(system, target, maxiter=30 * len(rows))
    return multipliers > 0 if residual > 1e-9 else None
