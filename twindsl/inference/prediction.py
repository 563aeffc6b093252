"""What a model expects of one twin, given the covariates and perhaps the co-twin's outcome."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.families.relations import across_groups
from twindsl.inference.quantities import Evaluation, Quantity
from twindsl.model.collapsed import Cells, people_at
from twindsl.model.covariance import Tensor
from twindsl.model.margins.pair import Observation, as_score
from twindsl.model.pair_model import PairModel
from twindsl.model.space import Expansion
from twindsl.model.terms import Terms
from twindsl.numerics.graph.kernel import hessian_places
from twindsl.numerics.graph.ops import LOG_2PI, log_normal_cdf


@dataclass(frozen=True, eq=False)
class PredictionBlock:
    """A `Block` with a quantity for each dyad: the sum of its `parts` times their cells' weights,
    or for a chance the exponential of that.
    """

    quantities: Sequence[Quantity]
    parts: Sequence[Terms]
    is_chance: bool
    size: int

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        value, slopes = np.zeros(len(self.quantities)), np.zeros((len(self.quantities), self.size))
        for part in self.parts:
            rows = part.at(parameters, 1) * part.cells.weight
            value += rows[0]
            slopes[:, part.places] += np.einsum("km,pkm->mp", rows[1:], part.design)
        if self.is_chance:
            return Evaluation(np.exp(value), np.exp(value)[:, None] * slopes)
        return Evaluation(value, slopes)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        value, gradient, hessian = 0.0, np.zeros(self.size), np.zeros((self.size, self.size))
        for part in self.parts:
            design, count, own = part.design[..., i], part.design.shape[1], part.places
            row = part.kernel(2)(*(parameters[own] @ design)[:, None], *part.data[:, i, None])[:, 0]
            row = row * part.cells.weight[i]
            value += row[0]
            gradient[own] += design @ row[1 : 1 + count]
            hessian[own[:, None], own] += design @ row[hessian_places(count)] @ design.T
        if not self.is_chance:
            return value, gradient, hessian
        chance = np.exp(value)
        return chance, chance * gradient, chance * (hessian + np.outer(gradient, gradient))

    def reads(self, i: int) -> np.ndarray:
        return np.zeros(self.size, dtype=bool)

    def values(self, draws: np.ndarray) -> np.ndarray:
        total = sum(
            np.vstack(list(part.values(draws.T))) * part.cells.weight for part in self.parts
        )
        return np.transpose(np.exp(total) if self.is_chance else total)


def _conditional_mean(first: Observation, second: Observation, rho: Tensor) -> Tensor:
    """E(y₁ | y₂) = μ₁ + ρ σ₁ E(z₂), where the first observation is 0, so that μ₁ = -σ₁ z₁."""
    own, (point, interval) = as_score(first).point, as_score(second)
    chance = sum(sign * pt.exp(log_normal_cdf(h)) for sign, h in interval.ends)
    density = sum(sign * pt.exp(-(h * h + LOG_2PI) / 2) for sign, h in interval.ends)
    expected = point.present * point.z - interval.sign * density / chance
    return pt.exp(own.log_sd) * (rho * expected - own.z)


def prediction_block(model: PairModel, cells: Cells) -> PredictionBlock:
    """Of the first observation in each cell, given the second where the dyad is whole.

    A continuous trait gets its mean, and its `y` must be 0. Any other gets the chance of its `y`,
    which is the pair's likelihood over the co-twin's own.
    """
    model = model.of_cases()
    (trait, other), dyads, quantities = model.traits, cells.dyads, []
    has_cases, groups = trait.frame.margin.has_cases, trait.frame.groups(dyads)
    for place, is_across, is_whole in zip(
        dyads.relation, np.not_equal(*groups), dyads.whole, strict=True
    ):
        relation = across_groups(dyads.relations[place]) if is_across else dyads.relations[place]
        kind = (Kind.CASEWISE if is_whole else Kind.RISK) if has_cases else Kind.MEAN
        key = Key(kind, trait=trait.tag, relation=relation.name if is_whole else None)
        quantities.append(Quantity(key, of_pairs=bool(is_whole)))
    pair = model.terms(cells)
    if not has_cases:
        mean = replace(pair, likelihood=replace(pair.likelihood, combine=_conditional_mean))
        return PredictionBlock(quantities, [mean], False, trait.size)
    cotwins = people_at(cells.sides[1], len(dyads) + np.arange(len(dyads)))
    alone = Cells(
        replace(cotwins, whole=np.zeros_like(dyads.whole)), cells.y[[1, 1]], -1.0 * dyads.whole
    )
    return PredictionBlock(
        quantities, [pair, PairModel((other, other)).terms(alone)], True, trait.size
    )
