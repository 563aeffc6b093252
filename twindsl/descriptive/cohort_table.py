"""Who was studied: the numbers of a paper's first table. They describe the sample, unweighted."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from twindsl.censoring.protocol import CASE, COMPETING
from twindsl.common.coarse import FEWEST, span_of_years
from twindsl.descriptive.disclosure import shown_quantiles
from twindsl.families.dyads import Dyads
from twindsl.families.entry import first_entry
from twindsl.language.syntax import Name
from twindsl.numerics.grouping import quantiles
from twindsl.records.parts import CohortRow, Count, Spread
from twindsl.study.trait import TraitStudy

_SHARES = (0.25, 0.5, 0.75)


def cohort_rows(study: TraitStudy, by: Name | None, fewest: int) -> list[CohortRow]:
    """For everybody and each zygosity, and the same within each level of `by`. A pair belongs to a
    level if both its twins do. `fewest` is that of `shown_quantiles`.
    """
    dyads = study.dyads
    kinds: dict[str | None, np.ndarray] = {None: np.ones(len(dyads), dtype=bool)}
    if dyads.are_twins and len(dyads.relations) > 1:
        kinds |= {each.name: dyads.related(each) for each in dyads.relations}
    values, age = _values(study), study.oldest_age if study.trait.follow_up else None
    age = age if "cases_by_age" in values else None
    return [
        replace(_row(dyads, values, inside & of_kind, fewest), zygosity=kind, level=level, age=age)
        for level, inside in levels_of(dyads, by)
        for kind, of_kind in kinds.items()
    ]


def levels_of(dyads: Dyads, by: Name | None) -> Iterator[tuple[str | None, np.ndarray]]:
    """Everybody, and then the twins of each level."""
    yield None, np.ones((2, len(dyads)), dtype=bool)
    if by:
        variable = dyads.covariates[by].categorical()
        yield from ((level, variable.values == i) for i, level in enumerate(variable.levels or ()))


def _values(study: TraitStudy) -> dict[str, np.ndarray]:
    dyads, line = study.dyads, study.trait.follow_up
    if line is None:
        return {"cases": dyads.values["y"] > 0} if study.trait.margin.has_cases else {}
    follow_up = study.follow_up
    entry = 0 if follow_up.entry is None else first_entry(dyads)
    found = {
        "cases": follow_up.ending == CASE,
        "competing": follow_up.ending == COMPETING,
        "follow_up": follow_up.time - entry,
    }
    if line.by:
        found["cases_by_age"] = follow_up.case_by(line.by[-1])
    if follow_up.entry is not None:
        found["entry"] = first_entry(dyads)
    if "born" in dyads.values:
        found["born"] = dyads.values["born"]
    return found


def _row(
    dyads: Dyads, values: Mapping[str, np.ndarray], inside: np.ndarray, fewest: int
) -> CohortRow:
    members = inside & dyads.counted
    count = (members * dyads.count)[members]
    twins = int(count.sum())

    def total(name: str) -> Count | None:
        return Count(int(count @ values[name][members])) if name in values else None

    def spread(name: str) -> Spread | None:
        if name not in values or twins < max(fewest, FEWEST):
            return None
        years = values[name][members]
        own = partial(quantiles, years, count)
        lower, median, upper = shown_quantiles(own, _SHARES, twins, fewest)
        least, most = span_of_years(years, count) if fewest == 1 else (None, None)
        return Spread(least, lower, median, upper, most)

    has_years = "follow_up" in values and not 0 < twins < max(fewest, FEWEST)
    return CohortRow(
        zygosity=None,
        level=None,
        twins=Count(twins),
        pairs=Count(int(dyads.count @ (inside.all(axis=0) & dyads.whole))),
        person_years=Count(float(count @ values["follow_up"][members])) if has_years else None,
        follow_up=spread("follow_up"),
        born=spread("born"),
        entry=spread("entry"),
        cases=total("cases"),
        cases_by_age=total("cases_by_age"),
        competing=total("competing"),
    )
