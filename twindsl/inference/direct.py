"""The direct effects on a trait to which paths lead.

With T = (I - B)⁻¹, the means are T × direct coefficients × covariates. The parameters are the total
effects, which the likelihood is linear in, and the direct ones are T⁻¹ times those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from twindsl.errors import DataError
from twindsl.families.design import Design
from twindsl.inference.quantities import Block, Composed, GraphBlock, LinearBlock, Quantity, stated
from twindsl.language.terms import Term
from twindsl.model.between import to_direct
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.frame import coefficient_keys
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.parameters import Parameter
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel
from twindsl.model.trait_table import coefficient_rows
from twindsl.numerics.whitening import Dependence, whitening

# The part of a covariate's variance that may be lost on its way along a path. Only a spline loses
# any, as each trait has its knots at the quantiles of its own twins.
_LOST = 0.01


class Direct(NamedTuple):
    """One coefficient. It `is_carried` if the text gives the trait no such covariate."""

    said: Parameter
    block: Block
    is_carried: bool


def _carried(predictors: Tensors, data: Tensors) -> list[Tensor]:
    effect, path, log_ratio = predictors
    return [effect * path * pt.exp(log_ratio / 2)]


def log_variance(structure: Structure, variable: str, level: str | None) -> np.ndarray:
    """Its form, which is 0 for a liability or a factor."""
    return structure.table.unit(replace(LOG_VARIANCE, trait=variable, level=level))


def direct_effects(structure: Structure) -> Iterator[Direct]:
    spec, table = structure.spec, structure.table
    for trait, terms in zip(structure.traits, spec.direct, strict=True):
        sources = [structure.traits[spec.names.index(v)] for v in spec.diagram.upstream(trait.name)]
        if not sources:
            continue
        design, levels = trait.frame.mean, structure.levels
        keys, own = coefficient_keys(design, trait=trait.name), _own_columns(design, terms)
        maps = {(s, g): _translated(structure, s, trait, g) for s in sources for g in levels}
        for row in coefficient_rows(keys, design, levels, each_group=True):
            level, column = row.key.level, keys.index(row.key.within(None))
            for i, age in enumerate((not column and trait.frame.ages) or [None]):
                quantity = Quantity(row.key.by(age), of_pairs=False)
                parts: list[Block] = [LinearBlock([quantity], table.unit(quantity.key)[None])]
                for source in sources:
                    forms = [
                        maps[source, level][column] @ _totals(source, level, i if age else -1),
                        table.unit(to_direct(trait.name, source.name, level)),
                        log_variance(structure, trait.name, level)
                        - log_variance(structure, source.name, level),
                    ]
                    parts.append(GraphBlock([quantity], _carried, np.array(forms)))
                total = LinearBlock([stated(quantity, row)], np.ones((1, len(parts))))
                block = Composed(total, [(part, 0) for part in parts])
                yield Direct(replace(row, key=quantity.key), block, column not in own)


def _totals(trait: TraitModel, level: str | None, age: int) -> np.ndarray:
    """The forms of its coefficients, with the intercept of the age at this place."""
    first, *others = coefficient_keys(trait.frame.mean, trait=trait.name)
    keys = [first.by(trait.frame.ages[age] if trait.frame.ages else None), *others]
    return trait.form(np.array([trait.table.unit(key.within(level)) for key in keys]))


def _own_columns(design: Design, terms: Sequence[Term]) -> list[int]:
    """Those that belong to these terms. `sex:age` alone has a slope for each sex, so beside an
    `age` that came along a path it owns that column too.
    """
    owned = {frozenset(term.covariates) for term in terms}
    owned |= {
        each - {x}
        for each in owned
        for x in each
        if x in design.factors and design.factors[x].categorical
    }
    return [i for i, term in enumerate(design.terms) if frozenset(term.covariates) in owned]


def _translated(
    structure: Structure, source: TraitModel, target: TraitModel, level: str | None
) -> np.ndarray:
    """From one trait's coefficients to another's. Each codes its covariates by the levels and the
    spread of its own twins, so the map is found in the twins who have both.
    """
    sample, group = structure.samples[0], structure.levels.index(level)

    def columns(trait: TraitModel) -> np.ndarray:
        design, dyads = trait.frame.mean, trait.dyads
        rows = np.stack([design.matrix(dyads, twin) for twin in (0, 1)], axis=1)
        rows = np.where(trait.frame.groups(dyads) == group, rows, np.nan)
        return np.array([sample.by_person(structure.traits.index(trait), row) for row in rows])

    given, x = columns(source), columns(target)
    both = np.isfinite(given[0] + x[0])
    given, x = given[:, both], x[:, both]
    used = [
        i
        for i, term in enumerate(target.frame.mean.terms)
        if any(set(term.covariates) <= set(each.covariates) for each in source.frame.mean.terms)
    ]
    problem = DataError(
        f"the covariates of `{source.name}` go along a path to `{target.name}`, but the twins "
        "who have both traits lack some of their levels",
        "Merge the rare levels, or keep to the others with `subset:`.",
    )
    found = np.eye(len(x), len(given))
    if len(given) == 1:
        return found
    try:
        basis = whitening(x[used])
    except Dependence:
        raise problem from None
    found[:] = 0
    found[used] = basis @ (basis.T @ x[used] @ given.T)
    lost = np.square(given - found.T @ x).mean(axis=1)
    if (lost > _LOST * given.var(axis=1) + 1e-12 * np.square(given).mean(axis=1)).any():
        raise problem
    return found
