"""What a model expects of one twin, given the covariates and perhaps the co-twin's outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.families.dyads import Dyads
from twindsl.families.relations import across_groups
from twindsl.inference.quantities import Evaluation, Expansion, Quantity
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.objective import Objective
from twindsl.model.terms import Cells, Terms, compiled
from twindsl.numerics.graph.kernel import hessian_places


@dataclass(frozen=True, eq=False)
class PredictionBlock:
    """A `Block` with a quantity for each dyad: the sum of its `parts` times their cells' weights,
    or for a chance the exponential of that.
    """

    quantities: Sequence[Quantity]
    parts: Sequence[Terms]
    is_chance: bool

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        value, slopes = 0.0, 0.0
        for part in self.parts:
            rows = (
                part.kernel(*np.tensordot(parameters, part.design, 1), *part.data)
                * part.cells.weight
            )
            value += rows[0]
            slopes += np.einsum("km,pkm->mp", rows[1 : 1 + part.design.shape[1]], part.design)
        if self.is_chance:
            return Evaluation(np.exp(value), np.exp(value)[:, None] * slopes)
        return Evaluation(np.asarray(value), np.asarray(slopes))

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        size = len(parameters)
        value, gradient, hessian = 0.0, np.zeros(size), np.zeros((size, size))
        for part in self.parts:
            design, count = part.design[..., i], part.design.shape[1]
            row = part.kernel(*(parameters @ design)[:, None], *part.data[:, i, None])[:, 0]
            row = row * part.cells.weight[i]
            value, gradient = value + row[0], gradient + design @ row[1 : 1 + count]
            hessian = hessian + design @ row[hessian_places(count)] @ design.T
        if not self.is_chance:
            return value, gradient, hessian
        chance = np.exp(value)
        return chance, chance * gradient, chance * (hessian + np.outer(gradient, gradient))

    def reads(self, i: int) -> np.ndarray:
        return np.zeros(len(self.parts[0].design), dtype=bool)

    def values(self, draws: np.ndarray) -> np.ndarray:
        total = np.zeros((draws.shape[1], len(self.quantities)))
        for part in self.parts:
            kernel = compiled(part.likelihood, part.design.shape[1], len(part.data), 0)
            predictors = np.einsum("pd,pkm->kdm", draws, part.design).reshape(-1, total.size)
            found = kernel(*predictors, *np.tile(part.data, len(total)))
            total += found.reshape(total.shape) * part.cells.weight
        return np.exp(total.T) if self.is_chance else total.T


def _conditional_mean(predictors: Tensors, data: Tensors, rho: Tensor, sds: Tensors) -> Tensor:
    """E(y₁ | y₂) = μ₁ + ρ σ₁ (y₂ - μ₂)/σ₂, from the inputs of the normal margin."""
    _, other, is_known, unit = data
    ratio = pt.exp((predictors[2] - predictors[3]) / 2) * sds[0] / sds[1]
    return unit * (predictors[0] + is_known * rho * ratio * (other - predictors[1]))


def prediction_block(objective: Objective, dyads: Dyads, y: np.ndarray) -> PredictionBlock:
    """Of the first twin of each dyad, given the second's `y` where the dyad is whole.

    A continuous trait gets its mean. Any other gets the chance of the first twin's `y`, which is
    the pair's likelihood over the co-twin's own.
    """
    has_cases, first, second = objective.frame.margin.has_cases, *objective.frame.groups(dyads)
    quantities = []
    for place, is_across, is_whole in zip(
        dyads.relation, first != second, dyads.whole, strict=True
    ):
        relation = across_groups(dyads.relations[place]) if is_across else dyads.relations[place]
        kind = (Kind.CASEWISE if is_whole else Kind.RISK) if has_cases else Kind.MEAN
        key = Key(kind, relation=relation.name if is_whole else None)
        quantities.append(Quantity(key, of_pairs=bool(is_whole)))
    pair = objective.with_cells(Cells(dyads, y, np.ones(len(dyads))))
    if not has_cases:
        mean = replace(pair, likelihood=replace(pair.likelihood, margin=_conditional_mean))
        return PredictionBlock(quantities, [mean], is_chance=False)
    covariates = {n: replace(v, values=v.values[[1, 1]]) for n, v in dyads.covariates.items()}
    alone = replace(dyads, whole=np.zeros_like(dyads.whole), covariates=covariates)
    cotwin = objective.with_cells(Cells(alone, y[[1, 1]], -1.0 * dyads.whole))
    return PredictionBlock(quantities, [pair, cotwin], is_chance=True)
