"""What is reported, as functions of the parameters."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.families.influence import Influence
from twindsl.model.covariance import Tensor
from twindsl.model.terms import compiled
from twindsl.numerics.graph.kernel import hessian_places

_LINKS = {
    **dict.fromkeys((Kind.RISK, Kind.CONCORDANCE, Kind.CASEWISE, Kind.PROPORTION), "logit"),
    **dict.fromkeys((Kind.RELATIVE_RECURRENCE, Kind.VARIANCE), "log"),
    **dict.fromkeys((Kind.CORRELATION, Kind.PHENOTYPIC_CORRELATION), "atanh"),
}


@dataclass(frozen=True)
class Quantity:
    """Something that is reported. `profiled` says that its default interval inverts the likelihood
    ratio, and `of_pairs` that it measures co-twins' resemblance. `label` is the user's. One that
    `stays_known` has a value where a parameter that it reads has none.
    """

    key: Key
    profiled: bool = False
    of_pairs: bool = True
    label: str | None = None
    stays_known: bool = False

    @property
    def link(self) -> str:
        """The scale of its Wald interval."""
        if self.key.along:
            return "logit" if self.key.kind is Kind.SHARE else "log"
        return _LINKS.get(self.key.kind, "identity")


@dataclass(frozen=True)
class Evaluation:
    """Values, and their Jacobian in the parameters. A quantity that is a mean over the cohort also
    varies with the families sampled. `cohort` then has its slopes in some means, and a function
    that gives the families' influence on those.
    """

    values: np.ndarray
    jacobian: np.ndarray
    cohort: tuple[np.ndarray, Callable[[], Influence]] | None = None


Expansion = tuple[float, np.ndarray, np.ndarray]
# The same with a row for each of several.
Expansions = tuple[np.ndarray, np.ndarray, np.ndarray]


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


class ExpandsMany(ABC):
    """A block that expands at many points for the price of one."""

    @abstractmethod
    def expand_each(self, draws: np.ndarray, places: np.ndarray) -> Expansions:
        """The quantity at each of the `places`, at the parameters in that row of `draws`."""

    @abstractmethod
    def evaluate(self, parameters: np.ndarray) -> Evaluation: ...

    def evaluate_each(self, draws: np.ndarray) -> list[Evaluation]:
        """At each row of `draws`."""
        return [self.evaluate(each) for each in draws]

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        value, gradient, hessian = self.expand_each(parameters[None], np.array([i]))
        return value[0], gradient[0], hessian[0]


@dataclass(frozen=True, eq=False)
class LinearBlock(ExpandsMany):
    """The quantities `forms @ parameters`."""

    quantities: Sequence[Quantity]
    forms: np.ndarray

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        return Evaluation(self.forms @ parameters, self.forms)

    def expand_each(self, draws: np.ndarray, places: np.ndarray) -> Expansions:
        forms = self.forms[places]
        return np.vecdot(forms, draws), forms, np.zeros((*forms.shape, forms.shape[1]))

    def reads(self, i: int) -> np.ndarray:
        return self.forms[i] != 0

    def values(self, draws: np.ndarray) -> np.ndarray:
        return self.forms @ draws


@dataclass(frozen=True, eq=False)
class GraphBlock(ExpandsMany):
    """The results of `expression` at the linear predictors `forms @ parameters`, and at `data`."""

    quantities: Sequence[Quantity]
    expression: Callable[[Sequence[Tensor], Sequence[Tensor]], Sequence[Tensor]]
    forms: np.ndarray
    data: Sequence[float] = ()

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        rows = self._run(parameters[:, None], 1)[..., 0]
        with np.errstate(invalid="ignore"):
            return Evaluation(rows[:, 0], rows[:, 1:] @ self.forms)

    def expand_each(self, draws: np.ndarray, places: np.ndarray) -> Expansions:
        rows, size = self._run(draws.T, 2)[places, :, np.arange(len(places))], len(self.forms)
        with np.errstate(invalid="ignore"):
            hessians = self.forms.T @ rows[:, hessian_places(size)] @ self.forms
            return rows[:, 0], rows[:, 1 : 1 + size] @ self.forms, hessians

    def reads(self, i: int) -> np.ndarray:
        is_written = self.quantities[i].key.kind in (Kind.DEFINED, Kind.MODERATION)
        return (np.abs(self.forms).sum(axis=0) > 0) & is_written

    def values(self, draws: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self._run(draws, 1)[:, 0], (len(self.quantities), draws.shape[1]))

    def _run(self, draws: np.ndarray, order: int) -> np.ndarray:
        kernel = compiled(self.expression, len(self.forms), len(self.data), order)
        rows = kernel(*(self.forms @ draws), *(np.full(draws.shape[1], x) for x in self.data))
        return rows.reshape(len(self.quantities), -1, rows.shape[1])
