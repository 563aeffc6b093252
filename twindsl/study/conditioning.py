"""Whether the diseases' censoring weights stay valid given the measurements of other traits."""

from collections.abc import Iterator, Sequence

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.study.columns import Measured, TraitColumn


def weights_allow_conditioning(
    columns: Sequence[TraitColumn], traits: Sequence[Measured], pairs: Dyads
) -> bool:
    """Unless a disease's weights hold a measurement, follow-up must go neither with that nor with
    who has it. And nobody may be left out for lack of follow-up whom the normal density needs.
    """
    for column in columns:
        study, age = column.study, column.observed.age
        entry = study.dyads.with_outside().values.get("entry", 0)
        if column.observed.factors or np.any(entry):
            return False
        if not (study.censoring_line and age):
            continue
        if pairs.term_weight is not None and (study.by_calendar or study.unreached is not None):
            return False
        measured = [t for t in traits if t.margin.is_normal and t.name not in study.other_traits]
        if any(map(study.balance(age).bears_on_follow_up, _variables(column, measured))):
            return False
    return True


def _variables(column: TraitColumn, measured: Sequence[Measured]) -> Iterator[Variable]:
    """In the disease's dyads: what its covariates leave of each measurement, and who has it."""
    dyads = column.study.dyads
    for trait in measured:
        x, y = trait.covariates[:, trait.present].T, trait.y[trait.present]
        residual = np.zeros(trait.present.shape)
        residual[trait.present] = y - x @ np.linalg.lstsq(x, y)[0]
        for lined in (residual, 1.0 * trait.present):
            values = np.zeros((2, len(dyads)))
            values.flat[column.place[column.present]] = lined[column.present]
            if np.ptp(values := np.where(dyads.whole, values, values[0])):
                yield Variable(Name(trait.name), values)
