"""Where the search for a maximum begins."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.model.joint.moments import WITHIN
from twindsl.model.joint.panel import Panel
from twindsl.model.joint.table import JointTable

# Factors and paths give the likelihood several maxima. Correlated components alone have one.
STARTS_WITH_PATHS = 8


def starts(table: JointTable) -> Iterator[np.ndarray]:
    """A likely one, and for a model with paths some seeded others."""
    first = likely_start(table)
    yield first
    rng = np.random.default_rng(0)
    for _ in range(0 if table.layout.algebra.is_linear else STARTS_WITH_PATHS - 1):
        yield scattered(table, first, rng)


def likely_start(table: JointTable) -> np.ndarray:
    """Equal shares, and correlations like those in the data."""
    layout, structure, n = table.layout, table.spec.structure, table.locations
    names, sources = structure.variables, layout.algebra.sources
    alike = np.eye(len(names))
    alike[: len(structure.traits), : len(structure.traits)] = _correlations(table.moments.panel)
    start = np.zeros(table.size)
    for at in (each for own in table.direct for each in own):
        start[at.places] = at.start
    for place, (g, matrix, i, j) in enumerate(layout.places, n):
        if structure.free:
            genes = 1.0 if matrix == WITHIN else layout.relations[matrix - 1].additive
            start[place] = alike[i, j] * (1.0 if matrix == WITHIN else min(0.3, 0.6 * genes))
        elif matrix < sources:
            c = layout.components[matrix]
            sizes = [sum(v == names[k] for _, v in structure.own) for k in (i, j)]
            sizes = [
                s * (2 if structure.sources(c, names[k]) else 1)
                for s, k in zip(sizes, (i, j), strict=True)
            ]
            start[place] = alike[i, j] / np.sqrt(sizes[0] * sizes[1])
        elif (names[i], names[j]) in structure.loadings:
            first = min(names.index(to) for to, factor in structure.loadings if factor == names[j])
            factors = sum(to == names[i] for to, _ in structure.loadings)
            given = table.said[
                Key(Kind.LOADING, trait=names[j], other=names[i], level=layout.levels[g])
            ]
            start[place] = (
                given.start or given.fixed or np.copysign(0.7, alike[first, i]) / factors**0.5
            )
        else:
            along = layout.components[matrix - sources] if matrix < 2 * sources else None
            given = table.said[
                Key(Kind.PATH, along, names[i], other=names[j], level=layout.levels[g])
            ]
            start[place] = given.start or given.fixed or alike[i, j] / 2 + 0.05
    return start


def scattered(table: JointTable, start: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A point away from `start` and from every special value."""
    layout, moved = table.layout, start.copy()
    own = moved[table.locations :]
    groups, matrices, rows, columns = layout.algebra.places.T
    scales = np.exp(rng.normal(0, 0.3, layout.algebra.shape[:3]))
    scaled = own * scales[groups, matrices, rows] * scales[groups, matrices, columns]
    scaled += (rows != columns) * rng.normal(0, 0.01, len(own))
    own[:] = np.where(layout.algebra.is_symmetric, scaled, own + rng.normal(0, 0.35, len(own)))
    return moved


def _correlations(panel: Panel) -> np.ndarray:
    """Within a person, drawn towards 0 until they are well inside their bounds."""
    found = np.eye(len(panel.traits))
    for (i, first), (j, second) in combinations(enumerate(panel.traits), 2):
        both = first.known & second.known
        x, y = first.y[both], second.y[both]
        if len(x) > 2 and x.std() > 0 and y.std() > 0 and (i, j) not in panel.exclusive:
            found[i, j] = found[j, i] = np.corrcoef(x, y)[0, 1]
    extra = max(0.0, 0.1 - np.linalg.eigvalsh(found)[0])
    return (found + extra * np.eye(len(found))) / (1 + extra)
