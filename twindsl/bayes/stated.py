"""The priors that the model text states, each with the quantity that it is for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.bayes.densities import check_size
from twindsl.common.keys import Key, Kind
from twindsl.errors import ModelError
from twindsl.inference.definitions import thinned
from twindsl.inference.quantities import Block, LinearBlock, Quantity
from twindsl.inference.risk import RiskBlock
from twindsl.language.expressions import linear_form
from twindsl.language.priors import Prior
from twindsl.language.syntax import Name
from twindsl.language.variances import variances_among
from twindsl.model.objective import Objective

# Draws from a prior lie far out, where concordance is slow to compute. What they imply is too vague
# to need more than this many of the patterns of covariates.
PATTERNS_FOR_A_PRIOR = 100
_NAMED_KINDS = (
    Kind.SHARE, Kind.HERITABILITY, Kind.GENETIC_CORRELATION, Kind.VARIANCE, Kind.DEFINED,
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Stated:
    """The prior of the quantity at `place` in `block`.

    `title` has the group, and `name` has not: it is one for all priors that are written as one.
    If the quantity is linear in the parameters, `form` has its slopes and then its constant.
    """

    name: str
    title: str
    prior: Prior
    block: Block
    place: int
    form: np.ndarray | None

    def values(self, parameters: np.ndarray) -> np.ndarray:
        """At each row of `parameters`."""
        return self.block.values(parameters.T)[self.place]

    def is_fixed(self, objective: Objective) -> bool:
        """Whether the model leaves it one value. A curved one is tried at two points."""
        space = objective.space
        if self.form is not None:
            slopes = self.form[:-1]
            parts = np.abs(slopes) @ np.abs(space.basis)
            return not (np.abs(slopes @ space.basis) > 1e-9 * parts).any()
        thetas = np.outer([0, 0.01], 1 / np.sqrt(np.arange(1, 1 + space.basis.shape[1])))
        first, second = self.values(space.origin + thetas @ space.basis.T)
        return bool(abs(first - second) <= 1e-12 * abs(first))

    def thinned(self) -> "Stated":
        return replace(self, block=thinned(self.block, PATTERNS_FOR_A_PRIOR))

    def fixed_error(self) -> ModelError:
        problem = f"{self.title} is fixed by the rest of the model"
        return self.prior.node.error(problem, "Remove its prior.")


def stated_priors(objective: Objective) -> list[Stated]:
    """Those of the terms, and then those of the `prior:` lines. Some may be of fixed quantities."""
    table, lines, found = objective.table, objective.frame.spec.priors, []
    if not table.free[0]:
        raise ModelError("every parameter is fixed, so there is nothing to sample", "Free one.")
    for row in table.rows:
        if row.given.prior:
            form = table.unit(row.key)
            block = LinearBlock([Quantity(row.key)], form[None])
            found.append(Stated(row.name, str(row), row.given.prior, block, 0, np.append(form, 0)))
    blocks = catalogue(objective, {}) if lines else []
    for name, prior in lines:
        found += _of_line(objective, blocks, name, prior)
    for each in found:
        check_size(each.prior)
    return found


def _of_line(
    objective: Objective, blocks: Sequence[Block], name: Name, prior: Prior
) -> Iterator[Stated]:
    places = [
        (block, i, quantity.key)
        for block in blocks
        for i, quantity in enumerate(block.quantities)
        if _is_called(quantity.key, name.text)
    ]
    if not places and name.text in objective.table.names:
        form = objective.table.names[name.text]
        key = Key(Kind.DEFINED, defined=name.text)
        places = [(LinearBlock([Quantity(key)], form[None]), 0, key)]
    if not places:
        raise name.error(f"`{name}` is not among this model's estimates", "Remove its prior.")
    if any(key.age for _, _, key in places):
        problem = f"`{name}` has a value at each age, and one prior cannot suit them all"
        raise name.error(problem, "Give `by` one age.")
    for block, i, key in places:
        title = f"{name.text} ({key.level})" if key.level else name.text
        block, i = (block.only(i), 0) if isinstance(block, RiskBlock) else (block, i)
        yield Stated(name.text, title, prior, block, i, _form(objective, block, i))


def _is_called(key: Key, name: str) -> bool:
    """The risk is that of the whole cohort. Anything else is meant in each group."""
    if key.kind is Kind.CORRELATION:
        return f"r{key.relation}" == name
    if key.kind is Kind.RISK:
        return name == Kind.RISK and key.group is None
    return key.kind in _NAMED_KINDS and not key.along and name == key.name


def _form(objective: Objective, block: Block, place: int) -> np.ndarray | None:
    if isinstance(block, LinearBlock):
        return np.append(block.forms[place], 0)
    key, table = block.quantities[place].key, objective.table
    if key.kind is not Kind.DEFINED or key.of_cases:
        return None
    (definition,) = (each for each in objective.frame.spec.definitions if each.name == key.defined)
    if (
        variances_among(definition.inputs)
        or (factors := linear_form(definition.expression)) is None
    ):
        return None
    slopes = (factor * table.names[name.text] for name, factor in factors.items() if name)
    return np.append(sum(slopes, np.zeros(len(table))), factors.get(None, 0.0))
