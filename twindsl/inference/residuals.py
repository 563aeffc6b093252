"""How far the moments of the saturated model lie from those that a model implies."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.families.relations import across_groups
from twindsl.inference.goodness import FEWEST_PAIRS, Goodness
from twindsl.inference.implied import margin_forms
from twindsl.model.cells import CELL
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.saturated import SaturatedStructure
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.grouping import number_rows


class Residual(NamedTuple):
    key: Key
    observed: float
    fitted: float


def _both(found: Goodness) -> np.ndarray:
    """The saturated parameters as observed and as fitted."""
    return found.objective.space.parameters(np.array([found.saturated.theta, found.fitted.theta]))


def residual_correlations(found: Goodness) -> list[Residual]:
    """The largest first. Each is a mean over the kinds of twin, by the pairs that show them."""
    structure, both = found.structure, _both(found)
    rows, cells = defaultdict[Key, set[int]](set), structure.partition.cells
    for (s, t, within), each in structure.correlations.items():
        for r, a, b in np.argwhere(each.rows >= 0).tolist():
            if found.pairs[row := each.rows[r, a, b]] < FEWEST_PAIRS:
                continue
            relation, level = structure.relations[r], cells[a].level
            if level != cells[b].level:
                relation, level = across_groups(relation), None if s == t else level
            kind = Kind.PHENOTYPIC_CORRELATION if within else Kind.CORRELATION
            name, other = None if within else relation.name, structure.traits[t].name
            key = Key(kind, trait=structure.traits[s].name, other=other if s < t else None,
                      relation=name, level=level)  # fmt: skip
            rows[key].add(row)
    residuals = (
        Residual(key, *np.average(both[:, [*own]], axis=1, weights=found.pairs[[*own]]).tolist())
        for key, own in rows.items()
    )
    return sorted(residuals, key=lambda each: -abs(each.observed - each.fitted))


def srmr(found: Goodness) -> float:
    """Bentler's, as in lavaan: for each kind of pair, the root mean square of the residual means,
    thresholds, variances and covariances, in observed standard deviations. Those are averaged by
    the numbers of pairs and single twins.
    """
    structure, both = found.structure, _both(found)
    margins = [_margin_residuals(trait, both) for trait in structure.traits]
    traits, roots, counts = range(len(margins)), [], []
    for relation, (a, b), count in _kinds_of_pair(structure):
        own = [x for each in margins for cell in (a, b) if cell in each for x in each[cell][0]]
        places = [(s, t, True, c, c) for s, t in combinations(traits, 2) for c in (a, b)]
        places += [
            (s, t, False, a, b) if s <= t else (t, s, False, b, a)
            for s, t in product(traits, traits)
        ]
        for s, t, within, one, other in places:
            row = structure.correlations[s, t, within].rows[relation, one, other]
            is_seen = one in margins[s] and other in margins[t]
            if is_seen and row >= 0 and found.pairs[row] >= FEWEST_PAIRS:
                own.append(both[0, row] - both[1, row] * margins[s][one][1] * margins[t][other][1])
        roots.append(np.sqrt(np.mean(np.square(own))) if own else 0.0)
        counts.append(count)
    return float(np.average(roots, weights=counts))


def _margin_residuals(trait: TraitModel, both: np.ndarray) -> dict[int, tuple[np.ndarray, float]]:
    """For each cell that has the trait, with its fitted standard deviation over the observed."""
    cells, found = trait.sources[-1].cells, {}
    pattern, example = number_rows(
        [*trait.frame.twin_patterns(cells.dyads), cells.dyads.whole], len(cells.weight)
    )
    dyads = cells.dyads.take(example)
    values = np.tensordot(both[:, trait.places], margin_forms(trait, dyads), 1)
    weight = np.bincount(pattern, np.bincount(trait.sources[-1].cell)) * dyads.present
    place = dyads.covariates[CELL].values
    for cell in np.unique(place[weight > 0]).tolist():
        inside = weight * (place == cell)
        observed, fitted = np.tensordot(values, inside / inside.sum(), 2)
        gap, ratio = observed - fitted, 1.0
        if LOG_VARIANCE in trait.scale.starts:
            ratio = np.exp(-gap[1] / 2)
            gap = np.array([gap[0] * np.exp(-observed[1] / 2), 1 - ratio**2])
        else:
            gap[1:] -= gap[0]
        found[cell] = gap if trait.frame.spec.has_means else gap[1:], ratio
    return found


def _kinds_of_pair(structure: SaturatedStructure) -> Iterator[tuple[int, list[int], float]]:
    """The relation, the two cells and the number. Someone alone counts with pairs of their kind."""
    pairs = structure.samples[-1].pairs
    cells = np.sort(structure.partition.cell[pairs.person], axis=0)
    kind, example = number_rows([~pairs.whole, pairs.relation, *cells], len(pairs))
    counts = dict(zip(example.tolist(), pairs.count_by(kind), strict=True))
    whole = [i for i in counts if pairs.whole[i]]
    for alone in set(counts) - set(whole):
        alike = (i for i in whole if pairs.relation[i] == pairs.relation[alone])
        if (i := next((i for i in alike if cells[0, alone] in cells[:, i]), None)) is not None:
            counts[i] += counts[alone]
    return ((pairs.relation[i], cells[:, i].tolist(), counts[i]) for i in whole)
