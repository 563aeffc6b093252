"""Everything that a fit reports, in the order of the output."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from twindsl.errors import TwinDSLError, suggest
from twindsl.families.pairs import Pairs
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Quantity
from twindsl.inference.risk import risk_blocks
from twindsl.language.expressions import evaluate
from twindsl.language.syntax import Name, Node
from twindsl.language.terms import covariate_columns
from twindsl.model.objective import Objective
from twindsl.model.parameters import KINSHIP
from twindsl.model.resemblance import Moderated, Resemblance, Tensor
from twindsl.model.structure import Structure
from twindsl.numerics.graph.ops import log_normal_cdf

_FUNCTIONS = {
    "exp": pt.exp,
    "log": pt.log,
    "sqrt": pt.sqrt,
    "pnorm": lambda x: pt.exp(log_normal_cdf(x)),
    "qnorm": lambda p: -np.sqrt(2.0) * pt.erfcinv(2 * p),
}


def catalogue(
    objective: Objective, pairs: Pairs, has_cases: bool, at: Mapping[str, Any] | None = None
) -> list[Block]:
    structure = objective.structure
    if at and not has_cases:
        raise TwinDSLError(
            "`at` gives risks at chosen values, and this outcome has none", "Remove it."
        )
    quantities, forms = zip(*_linear(objective), strict=True)
    blocks: list[Block] = [LinearBlock(quantities, np.array(forms)), *_curved(objective, pairs)]
    if has_cases:
        blocks += risk_blocks(
            structure, objective.table, set_covariates(structure, pairs, at or {})
        )
    return blocks + list(_along_moderators(objective, pairs))


def _linear(objective: Objective) -> Iterator[tuple[Quantity, np.ndarray]]:
    table, structure = objective.table, objective.structure
    hidden = {"rMZ", "rDZ", "rOS", *(own.name for own in objective.scale.own if own.exponential)}
    for row in (row for row in table.rows if row.name not in hidden):
        of_pairs = row.kind in ("component", "correlation")
        kind = "component" if of_pairs else "coefficient"
        label = row.given.label.text if row.given.label else None
        bounded = bool(np.isfinite([row.lower, row.upper]).any())
        profiled = of_pairs or bounded or row.kind == "moderation"
        quantity = Quantity(row.name, kind, row.level, None, "identity", profiled, of_pairs, label)
        yield quantity, table.form({row.name: 1.0}, row.level)
        if row.name == "E":
            heritability = Quantity("H2", "component", row.level, profiled=True)
            yield heritability, table.form({"A": 1.0, "D": 1.0}, row.level)
    for level in structure.levels:
        for zygosity in KINSHIP:
            yield _correlation(level, zygosity), table.correlation(zygosity, level)
    if table.place("rOS") is not None:
        yield _correlation(None, "OS"), table.form({"rOS": 1.0})


def _correlation(level: str | None, zygosity: str) -> Quantity:
    return Quantity("correlation", "measure", level, zygosity, "atanh", profiled=True)


def _exponential(indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [pt.exp(indices[0])]


@dataclass(frozen=True)
class _Correlation:
    resemblance: Resemblance

    def __call__(self, indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        return [self.resemblance.expression(indices, data)[0]]


@dataclass(frozen=True)
class _Definition:
    node: Node
    inputs: tuple[str, ...]
    defined: tuple[tuple[Node, Node], ...]

    def __call__(self, indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        defined = dict(self.defined)

        def value(node: Node) -> Tensor:
            return evaluate(node, variable, lambda x: pt.constant(x, dtype="float64"), _FUNCTIONS)

        def variable(name: Name) -> Tensor:
            return (
                value(defined[name]) if name in defined else indices[self.inputs.index(name.text)]
            )

        return [value(self.node)]


def _curved(objective: Objective, pairs: Pairs) -> Iterator[Block]:
    table, structure = objective.table, objective.structure
    for own in objective.scale.own:
        for level in structure.levels if own.exponential else ():
            quantity = Quantity(
                str(own.exponential), "coefficient", level, link="log", of_pairs=False
            )
            yield GraphBlock([quantity], _exponential, table.form({own.name: 1.0}, level)[None])
    if structure.crossed and structure.spec.components:
        groups = structure.groups(pairs)
        example = pairs.take(np.flatnonzero(groups[0] != groups[1])[:1])
        indices, _ = structure.resemblance.inputs(structure.indices(table, example).kin())
        expression = _Correlation(structure.resemblance)
        yield GraphBlock([_correlation(None, "OS")], expression, np.array(indices)[..., 0])
    defined = {s.left: s.right for s in structure.spec.definitions}
    inputs: dict[Node, list[str]] = {}
    for name, node in defined.items():
        inputs[name] = sorted({used for n in node.names() for used in inputs.get(n, [n.text])})
        forms = np.reshape([(table.names or {})[n] for n in inputs[name]], (-1, len(table)))
        of_pairs = any(table.rows[i].kind != "coefficient" for i in np.nonzero(forms)[1])
        quantity = Quantity(name.names()[0].text, "defined", profiled=True, of_pairs=of_pairs)
        yield GraphBlock(
            [quantity], _Definition(node, tuple(inputs[name]), tuple(defined.items())), forms
        )


@dataclass(frozen=True)
class _Shares:
    resemblance: Moderated

    def __call__(self, indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        variances = list(self.resemblance.variances(indices, 0, 0).values())
        return [variance / sum(variances) for variance in variances]


def _along_moderators(objective: Objective, pairs: Pairs) -> Iterator[Block]:
    """The shares along each moderator, with the others at their middle point."""
    structure, resemblance = objective.structure, objective.structure.resemblance
    if not isinstance(resemblance, Moderated):
        return
    groups, grid = structure.groups(pairs)[0], structure.moderator_points
    middle = {name: points[(len(points) - 1) // 2] for name, points in grid.items()}
    for name, (i, level) in itertools.product(grid, enumerate(structure.levels)):
        example = pairs.take(np.flatnonzero(groups == i)[:1])
        for point in grid[name]:
            values = {name: point} | {other: middle[other] for other in grid if other != name}
            placed = example.with_covariates({key: value for key, (_, value) in values.items()})
            indices, _ = resemblance.inputs(structure.indices(objective.table, placed).kin())
            parts = [f"{key.text} = {text}" for key, (text, _) in values.items()]
            where = ", ".join([*parts, level] if level else parts)
            along = (name.text, point[0])
            quantities = [
                Quantity(c, "moderation", where, link="logit", profiled=True, along=along)
                for c in resemblance.components
            ]
            yield GraphBlock(quantities, _Shares(resemblance), np.array(indices)[..., 0])


def set_covariates(structure: Structure, pairs: Pairs, at: Mapping[str, Any]) -> Pairs:
    """The pairs with the covariates that the user names given one value for every twin."""
    names = {name.text: name for name in structure.spec.covariates()}
    designs = (structure.mean, *structure.moderation.values())
    factors = [node for d in designs for node, factor in d.factors.items() if factor.categorical]
    as_levels = {name for node in factors for name in covariate_columns(node)}
    values = {}
    for key, given in at.items():
        if key not in names:
            remedy = suggest(str(key), list(names), "covariates")
            raise TwinDSLError(f"`at` names `{key}`, which is no covariate of the model", remedy)
        values[names[key]] = pairs.covariates[names[key]].stored(given, names[key] in as_levels)
    return pairs.with_covariates(values)


def extrapolation_warnings(
    structure: Structure, pairs: Pairs, at: Mapping[str, Any]
) -> Iterator[str]:
    for name in structure.spec.covariates():
        variable, value = pairs.covariates[name], at.get(name.text)
        if value is not None and variable.levels is None:
            low, high = variable.values.min(), variable.values.max()
            if not low <= variable.stored(value, as_level=False) <= high:
                yield (
                    f"Outside the data: `at` asks for {name.text} = {value}, but `{name.text}` "
                    f"runs from {low:.6g} to {high:.6g}. Risks there rest on the form of the model "
                    "alone. Choose a value in that range."
                )
