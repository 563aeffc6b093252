"""The priors that the model text states, each with the quantity that it is for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from twindsl.bayes.densities import check_size
from twindsl.common.keys import COMPONENT_CORRELATIONS, Key, Kind
from twindsl.errors import ModelError, suggest
from twindsl.inference import scales
from twindsl.inference.between import ratio_block
from twindsl.inference.catalogue import Catalogue
from twindsl.inference.definitions import thinned
from twindsl.inference.paths import scattered
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Place, Quantity
from twindsl.inference.risk import RiskBlock
from twindsl.language.expressions import linear_form
from twindsl.language.measures import PRINTED, Printed
from twindsl.language.prior_lines import variable_of
from twindsl.language.priors import Prior
from twindsl.language.syntax import Name
from twindsl.language.variances import Variance
from twindsl.model.objective import Objective
from twindsl.model.structure import Structure
from twindsl.numerics.quadratic import null_space

# Draws from a prior lie far out, where concordance is slow to compute. What they imply is too vague
# to need more than this many of the patterns of covariates.
PATTERNS_FOR_A_PRIOR = 100
_NAMED_KINDS = (Kind.SHARE, Kind.HERITABILITY, Kind.GENETIC_CORRELATION, Kind.DEFINED)


@dataclass(frozen=True, eq=False)
class Stated:
    """The prior of the quantity at `place` in `block`.

    `title` has the group, and `name` has not: it is one for all priors that are written as one.
    If the quantity is linear in the parameters, `form` has its slopes and then its constant.
    A joint prior stands here as one for each of its quantities: `joint` is the whole of it, and
    `row` is that of the quantity's covariance.
    """

    name: str
    title: str
    prior: Prior
    block: Block
    place: int
    form: np.ndarray | None
    joint: Prior | None = None
    row: int | None = None

    def values(self, parameters: np.ndarray) -> np.ndarray:
        """At each row of `parameters`."""
        return self.block.values(parameters.T)[self.place]

    def is_fixed(self, objective: Objective) -> bool:
        """Whether the model leaves it one value. A curved one is tried at two points."""
        space = objective.space
        if space.algebra or space.curved_equalities:
            theta = scattered(objective, np.random.default_rng(1))
            theta = np.zeros(space.basis.shape[1]) if theta is None else theta
            slopes = self.block.evaluate(space.parameters(theta)).jacobian[self.place]
            along = space.jacobian(theta) @ null_space(space.region.equality_normals(theta), 1e-6)
            parts = np.abs(slopes) @ np.abs(space.jacobian(theta))
            return bool(np.linalg.norm(slopes @ along) <= 1e-6 * np.linalg.norm(parts))
        if self.form is not None:
            slopes = self.form[:-1]
            parts = np.abs(slopes) @ np.abs(space.basis)
            return not (np.abs(slopes @ space.basis) > 1e-9 * parts).any()
        thetas = np.outer([0, 0.01], 1 / np.sqrt(np.arange(1, 1 + space.basis.shape[1])))
        first, second = self.values(space.origin + thetas @ space.basis.T)
        return bool(abs(first - second) <= 1e-9 * abs(first))

    def thinned(self) -> "Stated":
        return replace(self, block=thinned(self.block, PATTERNS_FOR_A_PRIOR))

    def fixed_error(self) -> ModelError:
        problem = f"{self.title} is fixed by the rest of the model"
        return self.prior.node.error(problem, "Remove its prior.")


def stated_priors(objective: Objective, estimate: np.ndarray) -> list[Stated]:
    """Those of the terms, and then those of the `prior:` lines. Some may be of fixed quantities. A
    moderated path has the sign that it has at the parameters `estimate`.
    """
    structure, table, found = objective.structure, objective.table, []
    if not table.free[0]:
        raise ModelError("every parameter is fixed, so there is nothing to sample", "Free one.")
    catalogue = Catalogue(structure, estimate=estimate)
    of_rows = [
        (row, (scales.of_form(structure, Quantity(row.key), unit, estimate), 0))
        for row, unit in zip(table.rows, np.eye(len(table)), strict=True)
        if row.given.prior
    ]
    for row, place in (*of_rows, *catalogue.said):
        if row.given.prior:
            text = replace(row.key, level=None).title if row.key.traits else row.name
            title = row.key.title if row.key.traits else str(row)
            found.append(_stated(structure, text, title, row.given.prior, place))
    for name, prior in structure.spec.priors:
        for level, place in _places(catalogue, name):
            title = f"{name.text} ({level})" if level else name.text
            found.append(_stated(structure, name.text, title, prior, place))
    for name, prior in structure.spec.joint_priors:
        assert isinstance(name, Printed)
        found += (_dirichlet if prior.family == "dirichlet" else _lkj)(structure, name, prior)
    for each in found:
        check_size(each.prior)
    return found


def _stated(structure: Structure, name: str, title: str, prior: Prior, place: Place) -> Stated:
    block, i = (place[0].only(place[1]), 0) if isinstance(place[0], RiskBlock) else place
    return Stated(name, title, prior, block, i, _form(structure, block, i))


def _places(catalogue: Catalogue, name: Name) -> list[tuple[str | None, Place]]:
    """What a name means, with its group if it means something in each."""
    is_everywhere = type(name) is Name or (isinstance(name, Variance) and name.group is None)
    if isinstance(name, Printed) and name.name != Kind.RISK:
        levels = [level for level in catalogue.structure.levels if level]
        each = [replace(name, of=(*name.of, level)) for level in levels]
        with suppress(ModelError):
            if levels:
                return [(own.of[-1], _one_age(name, catalogue.named(own))) for own in each]
    found = [
        (quantity.key, (block, i))
        for block in (catalogue.blocks() if is_everywhere else ())
        for i, quantity in enumerate(block.quantities)
        if _is_called(quantity.key, name)
    ]
    if found:
        return [(key.level, _one_age(name, {key.age: place})) for key, place in found]
    if isinstance(name, Variance) and not catalogue.structure.traits[0].frame.has_units:
        raise name.error(f"`{name}` is not among this model's estimates", "Remove its prior.")
    return [(None, _one_age(name, catalogue.named(name)))]


def _one_age(name: Name, found: Mapping[float | None, Place]) -> Place:
    if None not in found:
        problem = f"`{name}` has a value at each age, and one prior cannot suit them all"
        raise name.error(problem, "Give `by` one age.")
    return found[None]


def _is_called(key: Key, name: Name) -> bool:
    if key.along or key.trait:
        return False
    if isinstance(name, Variance):
        kinds = Kind.VARIANCE, Kind.COMPONENT_VARIANCE
        return key.kind in kinds and key.component == name.component
    if key.kind is Kind.CORRELATION:
        return f"r{key.relation}" == name.text
    return key.kind in _NAMED_KINDS and name.text == key.name


def _form(structure: Structure, block: Block, place: int) -> np.ndarray | None:
    """A definition is linear if it is a sum of linear inputs."""
    if isinstance(block, LinearBlock):
        return np.append(block.forms[place], 0)
    key = block.quantities[place].key
    definition = next((d for d in structure.spec.definitions if d.name == key.defined), None)
    if not (definition and isinstance(block, GraphBlock)):
        return None
    if (factors := linear_form(definition.expression)) is None:
        return None
    slopes = np.array([factors.get(name, 0.0) for name in definition.inputs]) @ block.forms
    return np.append(slopes, factors.get(None, 0.0))


def _levels(structure: Structure, name: Printed, words: Sequence[str]) -> Sequence[str | None]:
    """The group that these words name, or else all."""
    levels = structure.levels
    found = [each for each in levels if all(str(each).casefold() == w.casefold() for w in words)]
    if not found:
        remedy = suggest(words[0], [str(level) for level in levels], "groups")
        raise name.error(f"there is no group `{words[0]}`", remedy)
    return found


def _dirichlet(structure: Structure, name: Printed, prior: Prior) -> Iterator[Stated]:
    """Of a variable's own shares, as parts of their sum."""
    diagram, table = structure.spec.diagram, structure.table
    variable = str(variable_of(name, diagram))
    letters, is_tagged = diagram.own_components(variable), structure.traits[0].tag is not None
    is_whole = not structure.spec.traits[0].in_units and not any(
        diagram.sources(c, variable) for c in diagram.components
    )
    for level in _levels(structure, name, name.of[name.of[:1] == (variable,) :]):
        keys = [structure.between.own(c, variable, variable, level) for c in letters]
        keys = [key if is_tagged else replace(key, trait=None) for key in keys]
        forms = np.array([table.unit(key) for key in keys])
        for key, form, alpha in zip(keys, forms, prior.arguments, strict=True):
            block: Block = LinearBlock([Quantity(key)], form[None])
            if not is_whole:
                block = GraphBlock([Quantity(key)], scales.ratio, np.array([form, sum(forms)]))
            own = replace(prior, arguments=(alpha, sum(prior.arguments) - alpha))
            yield replace(_stated(structure, name.text, key.title, own, (block, 0)), joint=prior)


def _lkj(structure: Structure, name: Printed, prior: Prior) -> Iterator[Stated]:
    """Of the correlations between the variables' own components."""
    between, component = structure.between, PRINTED[name.name].component
    if component in between.unconstrained:
        problem = f"`{name}` need not be correlations, since a share of {component} may be negative"
        raise name.error(problem, "Remove this prior, or the negative `lower()`.")
    levels = _levels(structure, name, name.of)
    own_rows = {row.key: row for row in between.rows if row.key.kind in COMPONENT_CORRELATIONS}
    for key, said in (between.said | own_rows).items():
        is_free = key.kind is not Kind.PATH and said.given.fixed is None
        if is_free and key.component == component and key.level in levels:
            block = ratio_block(structure, key)
            row = int(block.forms[0].argmax())
            size = block.quantities[0].others + 2
            own = replace(prior, arguments=(*prior.arguments, size))
            yield Stated(name.text, key.title, own, block, 0, None, prior, row)
