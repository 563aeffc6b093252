"""A table of twins to predict for, in the coding of the data that a model was fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.notices import where
from twindsl.errors import DataError, closest, listing
from twindsl.families import subset
from twindsl.families.column import Column, fold
from twindsl.families.cotwins import of_both
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.relations import DZ, MZ
from twindsl.families.twins import Twins
from twindsl.families.variable import Variable
from twindsl.families.zygosity import IDENTICAL, OPPOSITE_SEX, OTHER, zygosity_of
from twindsl.language.derived import OF_PAIRS, Derived
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame
from twindsl.tables.table import Table

COTWIN = "cotwin"
_PREFIX = f"{COTWIN}_"
_GIVE_VALUES = "Give every twin a value, or leave those rows out."


@dataclass(frozen=True)
class NewTwins:
    """Each is the first of a dyad, which is whole if the `cotwin`'s outcome is known."""

    dyads: Dyads
    cotwin: np.ndarray


def given_traits(names: Sequence[str], table: Table) -> dict[int, str]:
    """The traits whose outcome in the co-twin the table has, each with its column. That is
    `cotwin_` and the trait's name, or for the only trait `cotwin`.
    """
    found = {i: _PREFIX + name for i, name in enumerate(names) if _has(table, _PREFIX + name)}
    if _has(table, COTWIN) and names[1:]:
        problem = f"`{COTWIN}` does not say which of the co-twin's traits it is"
        raise DataError(problem, f"Call the column as in `{_PREFIX}{names[0]}`.")
    of_covariates = {fold(_PREFIX + header) for header in table.header}
    others = [header for header in table.header if fold(header) not in of_covariates]
    if not (found or _has(table, COTWIN)) and (close := closest(COTWIN, others)):
        wanted = " or ".join(f"`{_PREFIX}{name}`" for name in names) if names[1:] else f"`{COTWIN}`"
        problem = f"there is a column `{close}`, but none called {wanted}"
        raise DataError(problem, f"The co-twin's outcome goes in {wanted}.")
    return {0: COTWIN} if _has(table, COTWIN) else found


def read_new_twins(
    frame: ModelFrame, fitted: Dyads, table: Table, outcome: np.ndarray, outcomes: Iterable[str]
) -> NewTwins:
    """`outcome` is the co-twin's, and `outcomes` are all the columns that hold such."""
    findings, size = Findings(), len(table.index)
    own = Twins(table, (), frame.spec.missing, findings, valid_codes=frame.spec.valid)
    other = replace(own, table=_of_cotwins(table, outcomes), _columns={})
    is_known = ~np.isnan(outcome)
    aliases = [
        n for n in frame.spec.predictors() if n.text.casefold() in _zygosity_headers(frame)[:1]
    ]
    relation, is_opposite = _relations(
        frame, own, is_known | bool(aliases or frame.spec.is_acted_on)
    )
    covariates = {}
    for name in frame.spec.predictors():
        variable = fitted.covariates[name]
        if name in aliases:
            values = np.tile([each == MZ for each in fitted.relations], (2, 1))[:, relation] * 1
        else:
            first = second = _coded(frame, variable, own, other)
            if is_known.any():
                _require_cotwin_column(name, table)
                second = first.copy()
                second[is_known] = _coded(
                    frame, variable, other.select(is_known), own.select(is_known)
                )
            values = np.array([first, second])
        covariates[name] = replace(variable, values=values)
    for name, of_cotwin in frame.spec.of_cotwin.items():
        variable = covariates[name]
        values = np.array([_coded(frame, variable, other, own), variable.values[0]])
        covariates[of_cotwin] = replace(variable, values=values)
    findings.raise_errors()
    dyads = fitted.take(np.zeros(size, dtype=np.intp))
    rows = np.tile(own.rows, (2, 1))
    dyads = replace(dyads, relation=relation, whole=is_known, rows=rows, covariates=covariates)
    _require_modelled(frame, dyads, is_opposite)
    return NewTwins(dyads, outcome)


def _has(table: Table, text: str) -> bool:
    return fold(text) in map(fold, table.header)


def _of_cotwins(table: Table, outcomes: Iterable[str]) -> Table:
    """With each column `cotwin_x` in the place of `x`."""
    given = {fold(header): header for header in table.header}
    for folded, header in (
        each for each in given.items() if each[0] not in set(map(fold, outcomes))
    ):
        if folded[: len(_PREFIX)] == _PREFIX and folded[len(_PREFIX) :] not in given:
            raise DataError(
                f"`{header}` is the co-twin's value of no column", "Mend its name, or remove it."
            )
    own = {
        h: table.columns[given[fold(_PREFIX + h)]]
        for h in table.header
        if fold(_PREFIX + h) in given
    }
    return replace(table, columns={**table.columns, **own})


def _require_cotwin_column(name: Name, table: Table) -> None:
    if (
        isinstance(name, Derived)
        and name.form in ("within", "cotwin")
        and _has(table, name.text)
        and not _has(table, _PREFIX + name.text)
    ):
        problem = f"`{name}` differs between co-twins, and there is no column `{_PREFIX}{name}`"
        raise DataError(problem, "Add it, with the co-twin's value.")


def _coded(
    frame: ModelFrame, variable: Variable, twins: Twins, cotwins: Twins, as_level: bool = False
) -> np.ndarray:
    name = wanted = variable.name
    if isinstance(name, Derived) and name.form in OF_PAIRS and not _has(twins.table, name.text):
        return _of_both(frame, variable, name, twins, cotwins)
    if isinstance(name, Derived) and name.form == "sex" and not _has(twins.table, name.text):
        wanted = Name("sex")
    elif isinstance(name, Derived) and (name.form in OF_PAIRS or _has(twins.table, name.text)):
        wanted = Name(name.text)
    column = twins.column(wanted)
    column.refuse(column.missing, "is missing", _GIVE_VALUES)
    if not as_level and name not in frame.factors and name != frame.spec.group:
        return column.numbers()
    place, levels = column.labels
    return np.array([*(variable.stored(level.text, as_level=True) for level in levels), 0])[place]


def _of_both(
    frame: ModelFrame, variable: Variable, name: Derived, twins: Twins, cotwins: Twins
) -> np.ndarray:
    """`cotwin(x)`, `between(x)` or `within(x)`, from the columns `x` and `cotwin_x`."""
    source = name.source
    for column in (each for each in source.names() if not _has(twins.table, _PREFIX + each.text)):
        problem = (
            f"`{name}` needs the co-twin's `{column}`, and there is no column `{_PREFIX}{column}`"
        )
        raise DataError(problem, f"Add it, or a column `{name}`.")
    if name in frame.factors and isinstance(source, Name):
        return _coded(frame, replace(variable, name=source), cotwins, twins, as_level=True)

    def values(side: Twins) -> np.ndarray:
        columns = {each: side.column(each) for each in source.names()}
        for column in columns.values():
            column.refuse(column.missing, "is missing", _GIVE_VALUES)
        return subset.compute(source, {each: column.numbers() for each, column in columns.items()})

    other = values(cotwins)
    return other if name.form == "cotwin" else of_both(name.form, values(twins), other)


def cotwin_outcome(frame: ModelFrame, table: Table, header: str | None) -> np.ndarray:
    """As the likelihood has it, and NaN where it is not known."""
    if header is None:
        return np.full(len(table.index), np.nan)
    findings = Findings()
    twins = Twins(table, (), frame.spec.missing, findings, valid_codes=frame.spec.valid)
    found = _outcome(frame, twins.column(Name(header)))
    findings.raise_errors()
    return found


def _outcome(frame: ModelFrame, column: Column) -> np.ndarray:
    if not frame.margin.has_cases:
        return column.numbers()
    if frame.categories:
        return _level(column, frame.categories)
    if (is_case := column.affirmed()) is None:
        problem = f"`{column.name}` holds {listing(column.level_texts())}"
        raise DataError(problem, "Write true for a case, false for none, and a blank if unknown.")
    return np.where(column.missing, np.nan, is_case)


def _level(column: Column, categories: tuple[str, ...]) -> np.ndarray:
    found = np.full(len(column.values), np.nan)
    for place, category in enumerate(categories):
        found[column.matches([category])] = place
    remedy = f"The levels are {listing(categories, 30)}."
    column.refuse(np.isnan(found) & ~column.missing, "is no level of the trait", remedy)
    return found


def _zygosity_headers(frame: ModelFrame) -> list[str]:
    return [*(name.text.casefold() for name in frame.spec.zygosity_columns), "zygosity", "relation"]


def _relations(
    frame: ModelFrame, twins: Twins, needed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place among the relations, and whether its code says opposite sex."""
    names, headers = [each.name for each in frame.relations], _zygosity_headers(frame)
    if not needed.any():
        return np.zeros(len(needed), dtype=np.intp), needed
    header = next((each for each in headers if _has(twins.table, each)), None)
    if header is None:
        problem = f"there is no column `{headers[0]}` to say how the two are related"
        raise DataError(problem, f"Add it, with one of {listing(names, 20)}.")
    column = twins.column(Name(header))
    place, levels = column.labels
    kinds = [zygosity_of(frame.spec.zygosity, level) for level in levels]
    found = []
    for level, kind in zip(levels, kinds, strict=True):
        meant = level.text if kind == OTHER else MZ.name if kind == IDENTICAL else DZ.name
        found.append(next((i for i, each in enumerate(names) if fold(each) == fold(meant)), -1))
    relation = np.array([*found, -1])[place]
    column.refuse(
        (relation < 0) & needed,
        "is no kind of pair in the fit",
        f"Write one of {listing(names, 20)}.",
    )
    return np.maximum(relation, 0), np.array([*kinds, OTHER])[place] == OPPOSITE_SEX


def _require_modelled(frame: ModelFrame, dyads: Dyads, is_opposite: np.ndarray) -> None:
    """The model must have a correlation for each whole pair, and a value for each covariate."""
    first, second = frame.groups(dyads)
    spanning = np.array([each in [own for _, own in frame.opposite] for each in frame.relations])
    known = np.array([[frame.reports(r, g) for r in frame.relations] for g in frame.levels])
    is_known = np.where(first != second, spanning[dyads.relation], known[first, dyads.relation])
    is_finite = [np.isfinite(d.matrix(dyads, t)).all(axis=0) for d in frame.designs for t in (0, 1)]
    faults = [
        (
            ~np.all(is_finite, axis=0),
            "a term of the model has no finite value",
            "Check the covariates.",
        ),
        (
            dyads.whole & ~is_known,
            "the fit had no pairs of this kind",
            "Check the relation and the groups.",
        ),
        (
            dyads.whole & is_opposite & _are_of_one_sex(frame, dyads),
            "the code says opposite sex, and the other columns do not",
            f"Give the co-twin's sex in a column such as `{_PREFIX}sex`, or write DZ.",
        ),
    ]
    for rows, problem, remedy in faults:
        if rows.any():
            raise DataError(f"in {where(dyads.rows[0][rows])}, {problem}", remedy)


def _are_of_one_sex(frame: ModelFrame, dyads: Dyads) -> np.ndarray:
    """Whether the two are alike in all that may be their sex: the group, or a covariate of two
    levels. In a model with neither, nobody is.
    """
    factors = frame.mean.factors.items()
    names = [
        x.columns[0] for x, factor in factors if factor.categorical and len(factor.levels) == 2
    ]
    names = [frame.grouping.name] if frame.grouping and frame.crossed else names
    alike = [np.equal(*dyads.covariates[name].values) for name in names]
    return np.all(alike, axis=0) & bool(names)
