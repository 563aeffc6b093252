"""The model's parameter table, with every linear restriction that the text states."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from twindsl.common.keys import Key, Kind, share
from twindsl.families.relations import TWINS
from twindsl.language.components import COMPONENTS, OF_TWINS
from twindsl.language.meaning import Constraint
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model import own_units
from twindsl.model.algebra import Algebra, Entry
from twindsl.model.between import Between, reported
from twindsl.model.interplay import Interplay
from twindsl.model.parameters import GENETIC, ParameterTable
from twindsl.model.rooted import RootedAlgebra
from twindsl.model.space import Restriction
from twindsl.model.trait_model import TraitModel
from twindsl.model.trait_table import each_group_of, inside_one


def tabulate(
    spec: Spec, traits: Sequence[TraitModel], between: Between, interplay: Interplay | None = None
) -> ParameterTable:
    """What is said of other quantities than parameters is added in `inference/statements.py`."""
    rows = [
        row if trait.tag is None else replace(row, key=trait.key(row.key))
        for trait in traits
        for row in trait.table.rows
    ]
    table = _with_algebra(ParameterTable((*rows, *between.rows)), between)
    table = (
        replace(table, algebra=interplay.algebra(table, traits, between)) if interplay else table
    )
    names = _names(table, traits)
    _require_known(spec, names, table)
    equalities, inequalities = list(_ties(table, names)), list(_bounds(table))
    for trait in traits:
        equalities += [replace(r, form=trait.form(r.form)) for r in trait.table.equalities]
        limits = (replace(r, form=trait.form(r.form)) for r in trait.table.inequalities)
        inequalities += [each for each in limits if not table.is_curved(each)]
    for factor, level in product(spec.diagram.factors, between.levels):
        total = table.form({Key(Kind.SHARE, c, factor): 1.0 for c in COMPONENTS}, level)
        equalities.append(Restriction(total, 1.0, f"a sum of 1 for `{factor}`"))

    # Only the one trait of a model has a `variance:` line, or names such as `VA` with no trait.
    own, levels = traits[0].frame.spec, between.levels
    if own.in_units:
        equalities = [own_units.of_any_sum(each, table) for each in equalities]
        inequalities = [own_units.of_any_sum(each, table) for each in inequalities]
    stated = [each for each in spec.constraints if is_linear(each, names)]
    for constraint in (*stated, *own_units.variance_line(own, levels, each_group_of(levels))):
        if constraint.variances:
            restriction = own_units.of_variances(constraint, table, levels, own.in_units)
        else:
            restriction = _restriction(constraint, names, len(table))
            restriction = own_units.of_any_sum(restriction, table) if own.in_units else restriction
        (equalities if constraint.is_equality else inequalities).append(restriction)
    return replace(table, names=names).restricted(equalities, inequalities)


def is_linear(constraint: Constraint, names: Mapping[str, np.ndarray]) -> bool:
    """Whether all its names are linear forms of the parameters, or all are variances."""
    if len(constraint.variances) == len(constraint.factors):
        return True
    return all(type(name) is Name and name.text in names for name, _ in constraint.factors)


def _with_algebra(table: ParameterTable, between: Between) -> ParameterTable:
    def rows(entries: Mapping[Key, Entry]) -> dict[int, Entry]:
        return {int(table.unit(key).argmax()): entry for key, entry in entries.items()}

    matrices = tuple(
        np.array([[table.place(key) for key in row] for row in matrix])
        for matrix in between.semidefinite
    )
    algebra = None
    if between.derived:
        algebra = Algebra(rows(between.inputs), rows(between.derived))
    if between.products:
        places = {row.key: i for i, row in enumerate(table.rows)}
        products = {places[k]: tuple(places[x] for x in of) for k, of in between.products.items()}
        algebra = RootedAlgebra(products, algebra)
    return replace(table, semidefinite=matrices, algebra=algebra)


def _names(table: ParameterTable, traits: Sequence[TraitModel]) -> dict[str, np.ndarray]:
    names = {r.given.label.text: table.unit(r.key) for r in table.rows[::-1] if r.given.label}
    if table.rg is not None:
        names[table.rows[table.rg].name] = table.unit(table.rows[table.rg].key)
    for frame in (t.frame for t in traits if t.tag is None and t.frame.grouping is None):
        names |= {c: table.unit(share(c)) for c in (*OF_TWINS, *frame.spec.shares)}
        twins = (r for r in frame.relations if r in TWINS and frame.reports(r))
        names |= {f"r{relation.name}": table.correlation(relation) for relation in twins}
        names["H2"] = table.form(GENETIC)
    return names


def each_rg(constraint: Constraint, table: ParameterTable) -> list[int]:
    """With several traits, a constraint on a bare `rg` speaks of each one's. These are the rows."""
    names = [name.text for name, _ in constraint.factors]
    keys = ((i, table.rows[i].key) for i in table.select(Kind.GENETIC_CORRELATION))
    return [i for i, key in keys if [replace(key, defined=None).name] == names and not key.other]


def _require_known(spec: Spec, names: Mapping[str, np.ndarray], table: ParameterTable) -> None:
    used = [name for each in spec.definitions for name in each.inputs]
    used += [x for each in spec.constraints if not each_rg(each, table) for x, _ in each.factors]
    for name in used:
        if type(name) is Name and name.text not in (*names, *spec.own_names):
            remedy = (
                f"`{name}` needs pairs whose twins are in different groups, as with `group: sex`."
            )
            if spec.traits[1:] and any(reported(row.key).name == name.text for row in table.rows):
                remedy = f"Each trait has its own, such as `{name}({spec.names[0]})`."
            remedy = remedy if name.text in ("rg", "rc") else "The data hold no such pairs."
            raise name.error(f"`{name}` is not in this model", remedy)


def _ties(table: ParameterTable, names: Mapping[str, np.ndarray]) -> Iterator[Restriction]:
    for row in table.rows:
        fixed, label = row.given.fixed, row.given.label
        if fixed is not None:
            yield Restriction(table.unit(row.key), fixed, f"{row} = {fixed:g}", row.span)
        if label is not None:
            form = table.unit(row.key) - names[label.text]
            yield Restriction(form, 0.0, f"the label `{label}`", label.span)


def _bounds(table: ParameterTable) -> Iterator[Restriction]:
    """A derived share is a sum of squares, and needs none."""
    derived = set(table.derived)
    for row in (row for i, row in enumerate(table.rows) if i not in derived):
        if math.isfinite(row.lower):
            yield Restriction(table.unit(row.key), row.lower, f"{row} >= {row.lower:g}", row.span)
        if math.isfinite(row.upper):
            yield Restriction(-table.unit(row.key), -row.upper, f"{row} <= {row.upper:g}", row.span)
        if row.key.other and row.key.kind in (Kind.CORRELATION, Kind.PHENOTYPIC_CORRELATION):
            yield from inside_one(table.unit(row.key), row.key.title)


def _restriction(constraint: Constraint, names: Mapping[str, np.ndarray], size: int) -> Restriction:
    statement, form = constraint.statement, np.zeros(size)
    with np.errstate(all="ignore"):
        for name, factor in constraint.factors:
            form += factor * names[name.text]
    if not np.isfinite([*form, constraint.value]).all():
        raise statement.error("the numbers of this constraint are too large", "Scale them down.")
    return Restriction(form, constraint.value, f"`{statement}`", statement.span)
