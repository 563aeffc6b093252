"""The quantities that a model defines with `:=`, from parameters, risks and concordances."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.inference.direct import log_variance
from twindsl.inference.quantities import (
    Block,
    Composed,
    GraphBlock,
    LinearBlock,
    Place,
    Quantity,
)
from twindsl.inference.risk import MEASURES, RiskBlock
from twindsl.language.expressions import evaluate
from twindsl.language.meaning import Definition
from twindsl.language.scales import paths_in_own_units
from twindsl.language.syntax import Name
from twindsl.model.covariance import Tensor
from twindsl.model.structure import Structure
from twindsl.numerics.graph.ops import log_normal_cdf

_FUNCTIONS = {
    "I": lambda x: x,
    "exp": pt.exp,
    "log": pt.log,
    "sqrt": pt.sqrt,
    "pnorm": lambda x: pt.exp(log_normal_cdf(x)),
    "qnorm": lambda p: -np.sqrt(2.0) * pt.erfcinv(2 * p),
}


@dataclass(frozen=True)
class _Defined:
    definition: Definition

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        values = dict(zip(self.definition.inputs, predictors, strict=True))
        constant = partial(pt.constant, dtype="float64")
        return [evaluate(self.definition.expression, values.__getitem__, constant, _FUNCTIONS)]


def thinned(block: Block, most: int) -> Block:
    """With any risk and concordance averaged over at most so many patterns of covariates."""
    if isinstance(block, Composed):
        return Composed(block.outer, [(thinned(own, most), i) for own, i in block.inputs])
    return block.thinned(most) if isinstance(block, RiskBlock) else block


def defined_blocks(
    structure: Structure, named: Callable[[Name], Mapping[float | None, Place]]
) -> Iterator[Block]:
    """`named` gives what a name means at each age, or at None. A definition that uses a risk or a
    concordance is given at each age of the model.
    """
    for definition in structure.spec.definitions:
        raw = paths_in_own_units(structure.spec, definition, structure.measured)
        found = [
            {None: _in_own_units(structure, named(name)[None])} if name in raw else named(name)
            for name in definition.inputs
        ]
        function, most = _Defined(definition), max(found, key=len, default={None: None})
        for i, age in enumerate(most):
            inputs = [list(each.values())[i % len(each)] for each in found]
            quantities = [block.quantities[place] for block, place in inputs]
            of_cases = any(each.key.kind in MEASURES for each in quantities)
            paired = any(each.of_pairs for each in quantities)
            key = Key(Kind.DEFINED, defined=definition.name, age=age, of_cases=of_cases or None)
            rests_on = tuple(row for each in quantities for row in each.rests_on)
            # A function of risks alone takes a Wald interval, as a risk does.
            quantity = Quantity(key, paired or not of_cases, paired, rests_on=rests_on)
            owners = {each.key.trait for each in quantities}
            is_composite = len(owners - {None}) > 1 or any(q.joins_traits for q in quantities)
            quantity = replace(quantity, is_composite=is_composite)
            forms = [block.forms[j] for block, j in inputs if isinstance(block, LinearBlock)]
            if len(forms) == len(inputs):
                shape = -1, len(structure.table)
                yield GraphBlock([quantity], function, np.reshape(forms, shape))
            else:
                yield Composed(GraphBlock([quantity], function, np.eye(len(inputs))), inputs)


def _unstandardised(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [predictors[0] * pt.exp(predictors[1] / 2)]


def _in_own_units(structure: Structure, place: Place) -> Place:
    """A path or a loading, with each continuous trait in the units that it was measured in."""
    block, i = place
    assert isinstance(block, LinearBlock)
    key = structure.table.rows[block.forms[i].argmax()].key
    ends = (key.trait, key.other) if key.kind is Kind.PATH else (key.other, key.trait)
    to, origin = (log_variance(structure, str(end), key.level) for end in ends)
    forms = np.array([block.forms[i], to - origin])
    return GraphBlock([block.quantities[i]], _unstandardised, forms), 0
