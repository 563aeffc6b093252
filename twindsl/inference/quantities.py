"""What is reported, as functions of the parameters."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeVar

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.families.influence import Influence
from twindsl.model.covariance import Tensor
from twindsl.model.parameters import Parameter
from twindsl.model.space import Expansion
from twindsl.model.terms import compiled
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.graph.kernel import hessian_places

# A share below this is absent, and what rests on it has no meaning.
NO_SHARE = 1e-6
_LINKS = {
    **dict.fromkeys((Kind.RISK, Kind.CONCORDANCE, Kind.CASEWISE, Kind.PROPORTION), "logit"),
    Kind.PROBANDWISE: "logit",
    **dict.fromkeys((Kind.RELATIVE_RECURRENCE, Kind.VARIANCE), "log"),
    **dict.fromkeys((Kind.CORRELATION, Kind.PHENOTYPIC_CORRELATION), "atanh"),
}


@dataclass(frozen=True)
class Quantity:
    """Something that is reported. `profiled` says that its default interval inverts the likelihood
    ratio, and `of_pairs` that it measures co-twins' resemblance. `label` is the user's. One that
    `stays_known` has a value where a parameter that it reads has none.

    fixed: the value that the text gives it.
    range: the values that it can take, where it is no parameter with bounds of its own.
    rests_on: the rows of the shares without which it has no meaning.
    others: for a correlation of components, how many others a value of ±1 would fix.
    is_composite: whether it is defined from the estimates of several traits.
    """

    key: Key
    profiled: bool = False
    of_pairs: bool = True
    label: str | None = None
    stays_known: bool = False
    fixed: float | None = None
    range: tuple[float, float] = (-math.inf, math.inf)
    rests_on: tuple[int, ...] = ()
    others: int = 0
    is_composite: bool = False

    @property
    def joins_traits(self) -> bool:
        return bool(self.key.other) or self.is_composite

    @property
    def link(self) -> str:
        """The scale of its Wald interval."""
        if self.key.along and not self.key.other:
            return "logit" if self.key.kind is Kind.SHARE else "log"
        if self.key.kind is Kind.VARIANCE and self.profiled:
            return "identity"  # It may be 0.
        return _LINKS.get(self.key.kind, "identity")


def stated(quantity: Quantity, row: Parameter | None) -> Quantity:
    """With what the text says of it. One with a bound gets a profile interval."""
    if row is None:
        return quantity
    low, high = max(quantity.range[0], row.lower), min(quantity.range[1], row.upper)
    label = row.given.label.text if row.given.label else None
    profiled = quantity.profiled or row.lower > -math.inf or row.upper < math.inf
    own = replace(quantity, profiled=profiled, label=label, fixed=row.given.fixed)
    return replace(own, range=(low, high)) if math.isfinite(quantity.range[0]) else own


@dataclass(frozen=True)
class Evaluation:
    """Values, and their Jacobian in the parameters. A quantity that is a mean over the cohort also
    varies with the families sampled. `cohort` then has its slopes in some means, and a function
    that gives the families' influence on those.
    """

    values: np.ndarray
    jacobian: np.ndarray
    cohort: tuple[np.ndarray, Callable[[], Influence]] | None = None


class Block(Protocol):
    """Quantities that are computed together."""

    @property
    def quantities(self) -> Sequence[Quantity]: ...

    def evaluate(self, parameters: np.ndarray) -> Evaluation: ...

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        """The value, the gradient and the Hessian of one quantity."""

    def reads(self, i: int) -> np.ndarray:
        """Which parameters the quantity is written in. A property of the fitted distribution, such
        as a risk, reads none: it has a meaning even where some parameters do not.
        """

    def values(self, draws: np.ndarray) -> np.ndarray:
        """Shape (quantities, draws), from parameters of shape (parameters, draws)."""


# A quantity, as its block and its place there.
Place = tuple[Block, int]


@dataclass(frozen=True, eq=False)
class LinearBlock:
    """The quantities `forms @ parameters`."""

    quantities: Sequence[Quantity]
    forms: np.ndarray

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        return Evaluation(self.forms @ parameters, self.forms)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        return self.forms[i] @ parameters, self.forms[i], np.zeros((len(parameters),) * 2)

    def reads(self, i: int) -> np.ndarray:
        return self.forms[i] != 0

    def values(self, draws: np.ndarray) -> np.ndarray:
        return self.forms @ draws


@dataclass(frozen=True, eq=False)
class GraphBlock:
    """The results of `expression` at the linear predictors `forms @ parameters`, and at `data`."""

    quantities: Sequence[Quantity]
    expression: Callable[[Sequence[Tensor], Sequence[Tensor]], Sequence[Tensor]]
    forms: np.ndarray
    data: Sequence[float] = ()

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        rows = self._run(parameters[:, None], 1)[..., 0]
        with np.errstate(invalid="ignore"):
            return Evaluation(rows[:, 0], rows[:, 1:] @ self.forms)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        row, size = self._run(parameters[:, None], 2)[i, :, 0], len(self.forms)
        with np.errstate(invalid="ignore"):
            hessian = self.forms.T @ row[hessian_places(size)] @ self.forms
            return row[0], row[1 : 1 + size] @ self.forms, hessian

    def reads(self, i: int) -> np.ndarray:
        is_written = self.quantities[i].key.kind in (Kind.DEFINED, Kind.MODERATION)
        return (np.abs(self.forms).sum(axis=0) > 0) & is_written

    def values(self, draws: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self._run(draws, 1)[:, 0], (len(self.quantities), draws.shape[1]))

    def _run(self, draws: np.ndarray, order: int) -> np.ndarray:
        kernel = compiled(self.expression, len(self.forms), len(self.data), order)
        rows = kernel(*(self.forms @ draws), *(np.full(draws.shape[1], x) for x in self.data))
        return rows.reshape(len(self.quantities), -1, rows.shape[1])


@dataclass(frozen=True, eq=False)
class Composed:
    """A `Block` of one function, `outer`, of other quantities, by the chain rule."""

    outer: Block
    inputs: Sequence[Place]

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


FormBlock = TypeVar("FormBlock", bound=LinearBlock | GraphBlock)


def placed(block: FormBlock, trait: TraitModel) -> FormBlock:
    """A block of one trait's own parameters, as one of the whole model's."""
    if trait.tag is None:
        return block
    quantities = [replace(each, key=trait.key(each.key)) for each in block.quantities]
    return replace(block, quantities=quantities, forms=trait.form(block.forms))
