"""What factors and paths ask of a search: several starts, a sign for each factor, stable loops."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, product

import numpy as np

from twindsl.common.keys import COMPONENT_CORRELATIONS, Key, Kind
from twindsl.common.notices import Notice, note
from twindsl.language.scales import paths_in_own_units
from twindsl.model.between import reported
from twindsl.model.objective import Objective
from twindsl.model.parameters import COEFFICIENTS, OF_MARGINS
from twindsl.model.space import Space
from twindsl.model.structure import Structure

STARTS = 8


def scattered(objective: Objective, rng: np.random.Generator) -> np.ndarray | None:
    """A feasible theta away from the start and from every special value, if one is found."""
    table, space = objective.table, objective.space
    moved, paths = space.origin.copy(), (Kind.LOADING, Kind.PATH)
    for i, key in enumerate(row.key for row in table.rows):
        if reported(key).kind in paths or key.kind in COMPONENT_CORRELATIONS:
            moved[i] += rng.normal(0, 0.3) / objective.design_root[i, i]
        elif key.scale:
            moved[i] *= math.exp(rng.normal(0, 0.2))
        elif key.kind in COEFFICIENTS and key.trait in objective.structure.spec.diagram.means:
            moved[i] += rng.normal(0, 0.3) / np.linalg.norm(objective.design_root[i])
        elif key.kind not in OF_MARGINS:
            moved[i] = moved[i] * math.exp(rng.normal(0, 0.2)) + rng.normal(0, 0.003)
    return space.region.nearest(space.theta_of(moved))


def path_starts(objective: Objective) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(0)
    found = (scattered(objective, rng) for _ in range(STARTS - 1))
    return (theta for theta in found if theta is not None)


def is_stable(space: Space, theta: np.ndarray) -> bool:
    """A loop of paths fits as well with each path inverted. Only one of the two dies away."""
    return space.algebra is None or bool(space.algebra.feedback(space.parameters(theta)) < 1)


def mirror_signs(structure: Structure) -> Iterator[tuple[list[int], np.ndarray]]:
    """For each factor in each group: the rows of its loadings, and the signs that turn the
    parameters into those of its mirror image, which fits alike.
    """
    keys = [row.key for row in structure.table.rows]
    for level, factor in product(structure.levels, structure.spec.diagram.factors):
        wanted = Kind.LOADING, factor, level
        loadings = [i for i, key in enumerate(keys) if (key.kind, key.trait, key.level) == wanted]
        yield loadings, turning(structure, factor, [level])


def turning(structure: Structure, factor: str, levels: Sequence[str | None]) -> np.ndarray:
    """The signs that mirror a factor in these groups."""

    def is_turned(key: Key) -> bool:
        if key.kind in COEFFICIENTS:
            return key.trait == factor and key.level in (*levels, None)
        if reported(key).kind is Kind.GENETIC_CORRELATION:
            ends = zip((key.trait, key.other or key.trait), structure.levels, strict=True)
            return sum(each == factor and level in levels for each, level in ends) == 1
        is_own = key.other is not None and [key.trait, key.other].count(factor) == 1
        return is_own and key.level in (*levels, None)

    return np.array([-1.0 if is_turned(row.key) else 1.0 for row in structure.table.rows])


def oriented(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """With each factor's first loading positive, unless the restrictions tell the images apart.
    Groups that share a loading are turned together.
    """
    space, structure = objective.space, objective.structure
    for factor, (loadings, signs) in zip(
        cycle(structure.spec.diagram.factors), mirror_signs(structure)
    ):
        parameters = space.parameters(theta)
        if next((x for x in parameters[loadings] if abs(x) > 1e-6), 0.0) >= 0:
            continue
        for turn in (signs, turning(structure, factor, structure.levels)):
            other = space.theta_of(parameters * turn)
            is_reached = np.allclose(space.parameters(other), parameters * turn, atol=1e-8)
            if is_reached and is_feasible(space, other):
                theta = other
                break
    return theta


def is_feasible(space: Space, theta: np.ndarray) -> bool:
    nearest = space.region.nearest(theta)
    return nearest is not None and bool(np.abs(nearest - theta).max(initial=0) < 1e-6)


def path_notes(structure: Structure) -> Iterator[Notice]:
    """How to read coefficients and definitions where paths join the traits."""
    spec = structure.spec
    if downstream := [name for name in spec.names if spec.diagram.upstream(name)]:
        yield note("direct_effects", traits=downstream)
    for definition in spec.definitions:
        if labels := paths_in_own_units(spec, definition, structure.measured):
            paths = [label.text for label in labels]
            yield note("paths_in_own_units", definition=definition.name, paths=paths)


def turned_towards(structure: Structure, draws: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Each row of `draws`, with every factor mirrored whose loadings oppose those of `estimate`."""
    turned = draws.copy()
    for loadings, signs in mirror_signs(structure):
        turned[turned[:, loadings] @ estimate[loadings] < 0] *= signs
    return turned
