"""The direct effects on a trait to which paths lead.

The parameters are the traits' total effects, which the likelihood is linear in, and the factors'
direct ones. A trait's direct effect is its total, less what each arrow into it carries.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from twindsl.errors import DataError
from twindsl.families.design import Design
from twindsl.inference.quantities import Block, Composed, GraphBlock, LinearBlock, Quantity, stated
from twindsl.language.diagram import WHOLE
from twindsl.language.terms import Term
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.frame import coefficient_keys
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.moderated import carried_back
from twindsl.model.parameters import Parameter, ParameterTable
from twindsl.model.raw_scale import raw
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


@dataclass(frozen=True)
class _Carried:
    """What an arrow from the first of some variables carries. The predictors are its path, their
    effects, the logs of the target's variance over theirs, and the paths of the `arrows`, which
    lead to factors. The effect on a factor is its direct one, and so lacks what those bring.
    """

    size: int
    arrows: tuple[tuple[int, int], ...]

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        n, (path, *rest) = self.size, predictors
        arrows = [(*ends, each) for ends, each in zip(self.arrows, rest[2 * n :], strict=True)]
        totals = carried_back({0: path}, arrows)
        return [sum(each * rest[i] * pt.exp(rest[n + i] / 2) for i, each in totals.items())]


class _Source(NamedTuple):
    """A variable with effects, and the trait from whose people its design is learnt."""

    name: str
    design: Design
    host: TraitModel


def log_variance(structure: Structure, variable: str, level: str | None) -> np.ndarray:
    """Its form, which is 0 for a liability or a factor."""
    return structure.table.unit(replace(LOG_VARIANCE, trait=variable, level=level))


def direct_effects(structure: Structure) -> Iterator[Direct]:
    spec, table, levels = structure.spec, structure.table, structure.levels
    every = [_Source(t.name, t.frame.mean, t) for t in structure.traits]
    every += [_Source(f.name, f.design, structure.traits[f.host]) for f in structure.between.means]
    for trait, terms in zip(structure.traits, spec.direct, strict=True):
        sources = [each for each in every if each.name in spec.diagram.upstream(trait.name)]
        if not sources:
            continue
        design = trait.frame.mean
        keys, own = coefficient_keys(design, trait=trait.name), _own_columns(design, terms)
        maps = {(s.name, g): _translated(structure, s, trait, g) for s in sources for g in levels}
        for row in coefficient_rows(keys, design, levels, each_group=True):
            level, column = row.key.level, keys.index(row.key.within(None))
            for i, age in enumerate((not column and trait.frame.ages) or [None]):
                quantity = Quantity(row.key.by(age), of_pairs=False)
                effects = {
                    s.name: maps[s.name, level][column]
                    @ _effects(table, s, level, i if age else -1)
                    for s in sources
                }
                parts: list[Block] = [LinearBlock([quantity], table.unit(quantity.key)[None])]
                parts += _brought(structure, trait.name, effects, quantity)
                signs = np.array([[1.0] + [-1.0] * (len(parts) - 1)])
                block = Composed(
                    LinearBlock([stated(quantity, row)], signs), [(x, 0) for x in parts]
                )
                yield Direct(replace(row, key=quantity.key), block, column not in own)


def _brought(
    structure: Structure, trait: str, effects: Mapping[str, np.ndarray], quantity: Quantity
) -> Iterator[GraphBlock]:
    """What each arrow into a trait carries of the `effects`, which are linear forms."""
    diagram, level, nothing = structure.spec.diagram, quantity.key.level, structure.table.form({})

    def origins(to: str) -> list[str]:
        found = [v for c, end, v in diagram.paths if (c, end) == (WHOLE, to)]
        return [v for v in found if v in effects or diagram.upstream(v)]

    def path(to: str, origin: str) -> np.ndarray:
        key = structure.between.path(WHOLE, to, origin, level)
        return structure.table.unit(raw(key) if diagram.is_raw else key)

    for first in origins(trait):
        names, arrows = [first], []
        for to in (each for each in names if each in diagram.factors):
            names += [v for v in origins(to) if v not in names]
            arrows += [(to, v) for v in origins(to)]
        own, *logs = (log_variance(structure, v, level) for v in (trait, *names))
        forms = [
            path(trait, first),
            *(effects.get(v, nothing) for v in names),
            *(nothing if diagram.is_raw else own - each for each in logs),
            *(path(*each) for each in arrows),
        ]
        places = tuple((names.index(to), names.index(origin)) for to, origin in arrows)
        yield GraphBlock([quantity], _Carried(len(names), places), np.array(forms))


def _effects(table: ParameterTable, source: _Source, level: str | None, age: int) -> np.ndarray:
    """The forms of its coefficients. A trait's intercept is that of the age at this place."""
    first, *others = coefficient_keys(source.design, trait=source.name)
    ages = source.host.frame.ages if source.name == source.host.name else ()
    keys = [first.by(ages[age] if ages else None), *others]
    return np.array([table.unit(key.within(level)) for key in keys])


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
    structure: Structure, source: _Source, target: TraitModel, level: str | None
) -> np.ndarray:
    """From one variable's coefficients to a trait's. Each codes its covariates by the levels and
    the spread of its own twins, so the map is found in the twins who have both.
    """
    sample, group = structure.samples[0], structure.levels.index(level)

    def columns(design: Design, trait: TraitModel) -> np.ndarray:
        dyads = trait.dyads
        rows = np.stack([design.matrix(dyads, twin) for twin in (0, 1)], axis=1)
        rows = np.where(trait.frame.groups(dyads) == group, rows, np.nan)
        return np.array([sample.by_person(structure.traits.index(trait), row) for row in rows])

    given, x = columns(source.design, source.host), columns(target.frame.mean, target)
    both = np.isfinite(given[0] + x[0])
    given, x = given[:, both], x[:, both]
    used = [
        i
        for i, term in enumerate(target.frame.mean.terms)
        if any(set(term.covariates) <= set(each.covariates) for each in source.design.terms)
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
