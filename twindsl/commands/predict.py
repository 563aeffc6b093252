"""Predictions of a fit for new twins."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from twindsl.commands.fit import Fitted
from twindsl.commands.new_twins import NewTwins, cotwin_outcome, given_traits, read_new_twins
from twindsl.common.notices import Notice
from twindsl.errors import DataError
from twindsl.families.column import fold
from twindsl.families.dyads import Dyads
from twindsl.inference.catalogue import extrapolation_warnings
from twindsl.inference.prediction import prediction_block
from twindsl.inference.thresholds import require_in_order
from twindsl.language.declarations import Long
from twindsl.language.spec import Spec
from twindsl.model.collapsed import Cells
from twindsl.model.pair_model import PairModel
from twindsl.model.terms import CHUNK
from twindsl.numerics.grouping import number_rows
from twindsl.tables.table import Table

# The searches for profile intervals check each other, at a cost that grows with their square.
_PROFILED_TOGETHER = 4
_NUMBERS = ["est", "se", "lower", "upper"]


def require_made_up(spec: Spec, table: Table) -> None:
    """While small counts are hidden: a row for each person of the data is that person's own value,
    however it is rounded.
    """
    layout, pedigree = spec.traits[0].pair, spec.traits[0].relatives.pedigree
    ids = [pedigree.id] if pedigree else layout.columns if isinstance(layout, Long) else []
    for name in (name for name in ids if fold(name.text) in map(fold, table.header)):
        raise DataError(
            f"the rows to predict for have `{name}`, and so seem to be real people, whose "
            "predictions `hide_below` cannot hide",
            "Give typical values without ids. For real people, fit without `hide_below`, and keep "
            "the predictions with the data.",
        )


def predictions(fitted: Fitted, table: Table) -> tuple[pd.DataFrame, list[Notice]]:
    """Indexed by the place of the twin in `table`. Each has a row for each trait, age and level,
    given each of the co-twin's traits in turn.
    """
    if not len(table.index):
        raise DataError("there is no twin to predict for", "Give at least one row.")
    traits, given = fitted.structure.traits, given_traits(fitted.spec.names, table)
    for each in (each for each in fitted.spec.traits if each.moderating_traits):
        problem = f"`{each.name}` is normal only given the outcome `{each.moderating_traits[0]}`"
        raise DataError(problem, "To predict it, fit it alone, with that as a covariate too.")
    parts: list[pd.DataFrame] = []
    told: list[Notice] = []
    for s, trait in enumerate(traits):
        for t in given or [s]:
            outcome = cotwin_outcome(traits[t].frame, table, given.get(t))
            if (outcome >= len(traits[t].scale.starts) + 2).any() and traits[t].frame.categories:
                problem = "a co-twin is in a level that was empty in the fit"
                raise DataError(problem, "Choose a lower one.")
            own, other = (
                read_new_twins(each.frame, each.dyads, table, outcome, given.values())
                for each in (trait, traits[t])
            )
            for model, new in ((trait, own), (traits[t], other)):
                require_in_order(model, fitted.solution.parameters, new.dyads)
            names = {"trait": trait.tag, "given": traits[t].tag if given else None}
            parts += _predicted(fitted, (s, t), own, other.dyads, names)
        for name, variable in own.dyads.covariates.items():
            for extreme in (variable.values.min(), variable.values.max()):
                told += extrapolation_warnings(
                    trait.frame, trait.dyads, {name.text: float(extreme)}
                )
    found = pd.concat(parts).sort_index(kind="stable")
    return found[[*found.columns.difference(_NUMBERS, sort=False), *_NUMBERS]], told


def _predicted(
    fitted: Fitted,
    both: tuple[int, int],
    new: NewTwins,
    other: Dyads,
    names: Mapping[str, str | None],
) -> Iterator[pd.DataFrame]:
    """Of the first of two traits, given the co-twin's second, whose covariates `other` has."""
    trait, given = (fitted.structure.traits[i] for i in both)
    frame, dyads = trait.frame, new.dyads
    keys = [dyads.relation, *frame.twin_patterns(dyads), *given.frame.twin_patterns(other)]
    same, example = number_rows([*keys, dyads.whole, np.nan_to_num(new.cotwin)], len(dyads))
    levels = list(enumerate(frame.categories[: len(trait.scale.starts) + 2]))
    plain = [(int(frame.margin.has_cases), None)]
    ages = frame.ages or given.frame.ages or [None]
    for (i, by), (value, level) in product(enumerate(ages), levels or plain):
        age, other_age = (each.ages[i] if each.ages else None for each in (frame, given.frame))
        found = np.empty((len(example), len(_NUMBERS)))
        # A twin whose co-twin's outcome is unknown needs no second trait.
        is_cross = dyads.whole[example] & (trait is not given)
        for crossed in np.unique(is_cross):
            rows = example[is_cross == crossed]
            y = np.array(
                [np.full(len(rows), value), np.where(dyads.whole, new.cotwin, value)[rows]]
            )
            second = replace(other.take(rows), age=other_age) if crossed else None
            cells = Cells(replace(dyads.take(rows), age=age), y, np.ones(len(rows)), second)
            model = fitted.structure.pair(both[0], both[int(crossed)])
            found[is_cross == crossed] = list(_estimates(fitted, model, cells))
        labels = {k: x for k, x in {**names, "by": by, "level": level}.items() if x is not None}
        yield pd.DataFrame(labels | dict(zip(_NUMBERS, found[same].T, strict=True)))


def _estimates(fitted: Fitted, model: PairModel, cells: Cells) -> Iterator[tuple[float, ...]]:
    solution = fitted.solution
    may_profile = fitted.sparse or solution.singularities or solution.objective.moderated
    step = _PROFILED_TOGETHER if fitted.settings.intervals == "profile" and may_profile else CHUNK
    for start in range(0, len(cells.weight), step):
        places = np.arange(start, min(start + step, len(cells.weight)))
        some = cells.take(places, cells.y[:, places], cells.weight[places])
        for each in fitted.estimate([prediction_block(model, some)]):
            yield each.value, each.error, each.lower, each.upper
