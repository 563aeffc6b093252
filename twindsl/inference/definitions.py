"""The quantities that a model defines with `:=`, from parameters, risks and concordances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.errors import listing
from twindsl.families.influence import Influence
from twindsl.inference.quantities import (
    Block,
    Evaluation,
    Expansion,
    GraphBlock,
    LinearBlock,
    Quantity,
)
from twindsl.inference.risk import RiskBlock
from twindsl.inference.scales import named_block
from twindsl.language.expressions import evaluate
from twindsl.language.meaning import Definition
from twindsl.language.measures import Measure
from twindsl.language.syntax import Name
from twindsl.language.variances import Variance
from twindsl.model.covariance import Tensor
from twindsl.model.objective import Objective
from twindsl.model.parameters import COEFFICIENTS
from twindsl.numerics.graph.ops import log_normal_cdf

_FUNCTIONS = {
    "I": lambda x: x,
    "exp": pt.exp,
    "log": pt.log,
    "sqrt": pt.sqrt,
    "pnorm": lambda x: pt.exp(log_normal_cdf(x)),
    "qnorm": lambda p: -np.sqrt(2.0) * pt.erfcinv(2 * p),
}
# A quantity, as its block and its place there.
_Input = tuple[Block, int]


@dataclass(frozen=True)
class _Defined:
    definition: Definition

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        values = dict(zip(self.definition.inputs, predictors, strict=True))
        constant = partial(pt.constant, dtype="float64")
        return [evaluate(self.definition.expression, values.__getitem__, constant, _FUNCTIONS)]


@dataclass(frozen=True, eq=False)
class Composed:
    """A `Block` of one function, `outer`, of other quantities, by the chain rule."""

    outer: GraphBlock
    inputs: Sequence[_Input]

    @property
    def quantities(self) -> Sequence[Quantity]:
        return self.outer.quantities

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        inner = [(block.evaluate(parameters), i) for block, i in self.inputs]
        found = self.outer.evaluate(np.array([each.values[i] for each, i in inner]))
        averaged = [(k, each.cohort, i) for k, (each, i) in enumerate(inner) if each.cohort]

        def cohort() -> Influence:
            parts = [means().through(slopes[i : i + 1]) for _, (slopes, means), i in averaged]
            return Influence.stacked(parts)

        with np.errstate(invalid="ignore"):
            jacobian = found.jacobian @ [each.jacobian[i] for each, i in inner]
        slopes = found.jacobian[:, [k for k, _, _ in averaged]]
        return Evaluation(found.values, jacobian, (slopes, cohort) if averaged else None)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        inner = (block.expand(parameters, place) for block, place in self.inputs)
        values, slopes, bends = map(np.array, zip(*inner, strict=True))
        value, gradient, hessian = self.outer.expand(values, i)
        with np.errstate(invalid="ignore"):
            curvature = slopes.T @ hessian @ slopes + np.tensordot(gradient, bends, 1)
            return value, gradient @ slopes, curvature

    def reads(self, i: int) -> np.ndarray:
        return np.logical_or.reduce([block.reads(place) for block, place in self.inputs])

    def values(self, draws: np.ndarray) -> np.ndarray:
        return self.outer.values(np.array([block.values(draws)[i] for block, i in self.inputs]))


def thinned(block: Block, most: int) -> Block:
    """With any risk and concordance averaged over at most so many patterns of covariates."""
    if isinstance(block, Composed):
        return Composed(block.outer, [(thinned(own, most), i) for own, i in block.inputs])
    return block.thinned(most) if isinstance(block, RiskBlock) else block


def defined_blocks(
    objective: Objective, risks: Sequence[Block], estimate: np.ndarray | None
) -> Iterator[Block]:
    """One that uses a measure among the `risks` is given at each age of the model."""
    if not objective.frame.spec.definitions:
        return
    table = objective.table
    measures = {q.key: (block, i) for block in risks for i, q in enumerate(block.quantities)}

    def of_pairs(forms: np.ndarray) -> bool:
        return any(table.rows[i].key.kind not in COEFFICIENTS for i in np.nonzero(forms)[1])

    def source(name: Name, age: float | None) -> _Input:
        if isinstance(name, Measure):
            return measures[_key_of(name, [key for key in measures if key.age == age])]
        paired = not isinstance(name, Variance) and of_pairs(table.names[name.text][None])
        return named_block(objective, name, Quantity(Key(Kind.DEFINED), True, paired), estimate), 0

    for definition in objective.frame.spec.definitions:
        names, function = definition.inputs, _Defined(definition)
        if not any(isinstance(name, Measure) for name in names):
            inputs = [source(name, None) for name in names]
            paired = any(block.quantities[0].of_pairs for block, _ in inputs)
            quantity = Quantity(Key(Kind.DEFINED, defined=definition.name), True, paired)
            forms = [block.forms[0] for block, _ in inputs if isinstance(block, LinearBlock)]
            if len(forms) == len(inputs):
                yield GraphBlock([quantity], function, np.reshape(forms, (-1, len(table))))
            else:
                yield Composed(GraphBlock([quantity], function, np.eye(len(names))), inputs)
            continue
        for age in dict.fromkeys(key.age for key in measures) or [None]:
            inputs = [source(name, age) for name in names]
            # A function of risks alone takes a Wald interval, as a risk does.
            paired = any(block.quantities[i].of_pairs for block, i in inputs)
            key = Key(Kind.DEFINED, defined=definition.name, age=age, of_cases=True)
            outer = GraphBlock([Quantity(key, paired, paired)], function, np.eye(len(names)))
            yield Composed(outer, inputs)


def _key_of(measure: Measure, keys: Sequence[Key]) -> Key:
    own = [key for key in keys if key.kind is measure.kind]
    if not own:
        problem = f"this outcome has no `{measure.kind}`"
        raise measure.error(problem, "Risk and concordance are of a disease or a binary trait.")
    for key in own:
        if (key.group or "").casefold() == ", ".join(measure.of).casefold():
            return key
    known = (f"{key.name}({key.group})" if key.group else key.name for key in own)
    raise measure.error(f"`{measure}` is not in this model", f"It has {listing(known, 20)}.")
