"""Predictions of a fit for new twins."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twindsl.commands.fit import Fitted
from twindsl.commands.new_twins import NewTwins, read_new_twins
from twindsl.common.notices import Notice
from twindsl.errors import DataError
from twindsl.inference.catalogue import extrapolation_warnings
from twindsl.inference.prediction import prediction_block
from twindsl.model.terms import CHUNK
from twindsl.numerics.grouping import number_rows
from twindsl.tables.table import Table

# The searches for profile intervals check each other, at a cost that grows with their square.
_PROFILED_TOGETHER = 4


def predictions(fitted: Fitted, table: Table) -> tuple[pd.DataFrame, list[Notice]]:
    """Indexed by the place of the twin in `table`, with a row for each age and level."""
    if not len(table.index):
        raise DataError("there is no twin to predict for", "Give at least one row.")
    frame, seen = fitted.frame, fitted.observed[0].dyads
    new = read_new_twins(frame, seen, table)
    keys = [
        new.dyads.relation,
        *frame.twin_patterns(new.dyads),
        new.dyads.whole,
        np.nan_to_num(new.cotwin),
    ]
    same, example = number_rows(keys, len(new.dyads))
    distinct, parts = NewTwins(new.dyads.take(example), new.cotwin[example]), []
    size = len(fitted.solution.objective.scale.starts) + 2
    levels: list[tuple[int, str | None]] = list(enumerate(frame.categories[:size]))
    if (new.cotwin >= len(levels)).any() and levels:
        raise DataError("a co-twin is in a level that was empty in the fit", "Choose a lower one.")
    for age, (value, level) in itertools.product(frame.ages or [None], levels or [(1, None)]):
        found = np.array(list(_estimates(fitted, distinct, age, value)))[same]
        labels = {name: x for name, x in (("by", age), ("level", level)) if x is not None}
        parts.append(
            pd.DataFrame(labels | dict(zip(("est", "se", "lower", "upper"), found.T, strict=True)))
        )
    told: list[Notice] = []
    for name, variable in new.dyads.covariates.items():
        for extreme in (variable.values.min(), variable.values.max()):
            told += extrapolation_warnings(frame, seen, {name.text: float(extreme)})
    return pd.concat(parts).sort_index(kind="stable"), told


def _estimates(
    fitted: Fitted, new: NewTwins, age: float | None, value: int
) -> Iterator[tuple[float, ...]]:
    solution = fitted.solution
    may_profile = fitted.sparse or solution.singularities or solution.objective.moderated
    step = _PROFILED_TOGETHER if fitted.settings.intervals == "profile" and may_profile else CHUNK
    y = np.array([np.full(len(new.cotwin), value), np.where(new.dyads.whole, new.cotwin, value)])
    for start in range(0, len(new.dyads), step):
        places = np.arange(start, min(start + step, len(new.dyads)))
        dyads = replace(new.dyads.take(places), age=age)
        for each in fitted.estimate([prediction_block(solution.objective, dyads, y[:, places])]):
            yield each.value, each.error, each.lower, each.upper
