"""The proportion of twins in each level of an ordinal trait."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twindsl.common.keys import Kind
from twindsl.inference.quantities import Block, Composed, GraphBlock, Quantity
from twindsl.inference.risk import RiskBlock
from twindsl.model.covariance import Tensor
from twindsl.model.trait_model import TraitModel


def _lowest(above: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [1 - above[0]]


def _other(above: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [above[0] - sum(above[1:])]


def proportion_blocks(trait: TraitModel, risks: Sequence[Block]) -> Iterator[Block]:
    """Among the same twins as each of the `risks`: those above one threshold, and not the next."""
    thresholds = [None, *trait.scale.starts]
    for block in risks if trait.frame.categories else ():
        key = block.quantities[0].key
        if key.kind is not Kind.RISK or not isinstance(block, RiskBlock):
            continue
        above = [(block.only(0, threshold), 0) for threshold in thresholds]
        for i, category in enumerate(trait.frame.categories[: len(above) + 1]):
            inputs = above[max(i - 1, 0) : i + 1]
            quantity = Quantity(
                replace(key, kind=Kind.PROPORTION, category=category), of_pairs=False
            )
            outer = GraphBlock([quantity], _other if i else _lowest, np.eye(len(inputs)))
            yield Composed(outer, inputs)
