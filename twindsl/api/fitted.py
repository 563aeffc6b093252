"""What a fit keeps of its inputs, to predict and to be compared."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from twindsl.api.hiding import hiding
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings, one_of
from twindsl.errors import DataError, TwinDSLError
from twindsl.records.single import FitRecord
from twindsl.results import Fit
from twindsl.results.privacy import predictions_to_share, without_small_counts
from twindsl.results.wording import worded

if TYPE_CHECKING:
    import pandas as pd

    from twindsl.commands.fit import Fitted
    from twindsl.study.study import Study


@dataclass(frozen=True)
class Inputs:
    """The pairs alone are kept, since weights and solutions take far more memory than time."""

    study: Study
    settings: Settings
    hide_below: int | None = None

    @staticmethod
    def with_record(study: Study, settings: Settings, record: FitRecord) -> Fit:
        result = Fit(record)
        result._inputs = Inputs(
            study.bare(), replace(settings, workers=Workers()), record.hide_below
        )
        return result

    @cached_property
    def _fitted(self) -> Fitted:
        from twindsl.commands.fit import fit_study

        return fit_study(self.study, self.study.spec, self.settings)

    def predict(self, new: Any, level: float | None, intervals: str | None) -> pd.DataFrame:
        import pandas as pd

        from twindsl.commands.predict import predictions, require_made_up
        from twindsl.families.roster import read_whole
        from twindsl.tables.options import ReadOptions

        if intervals is not None:
            one_of("intervals", intervals, ["profile", "wald"])
        settings = replace(self.settings, intervals=intervals or self.settings.intervals)
        settings = settings if level is None else replace(settings, level=level)
        new = _as_frame(new) if isinstance(new, Mapping) else new
        fitted = replace(self._fitted, settings=settings)
        table = read_whole(self.study.spec.traits[0], new, ReadOptions())
        if self.hide_below:
            require_made_up(self.study.spec, table)
        with hiding(self.hide_below, self.study.spec):
            found, notices = predictions(fitted, table)
        found = predictions_to_share(found) if self.hide_below else found
        for notice in without_small_counts(notices, self.hide_below):
            warnings.warn(worded(notice), stacklevel=3)
        return found.set_axis(new.index[found.index]) if isinstance(new, pd.DataFrame) else found


@dataclass(frozen=True)
class Kept:
    """The studies of some fits by their names, in place of data."""

    studies: Mapping[str, Any]


def _as_frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    """A single value stands for all rows."""
    import pandas as pd

    is_one_row = not any(map(pd.api.types.is_list_like, columns.values()))
    try:
        return pd.DataFrame(dict(columns), index=[0] if is_one_row else None)
    except (TypeError, ValueError):
        remedy = "Give each column a list of the same length, or one value for all rows."
        raise DataError("`new` does not make a table", remedy) from None


def inputs_of(fit: Fit) -> Inputs:
    if not isinstance(fit._inputs, Inputs):
        problem = "a fit that was saved holds no data to compare on"
        raise TwinDSLError(problem, "Give the data too, as in `compare([first, second], data)`.")
    return fit._inputs


def common_settings(inputs: Sequence[Inputs], options: Mapping[str, object]) -> dict[str, object]:
    """The options of estimation that the fits share, under those that are given."""
    found = dict(options)
    for name in ("errors", "intervals", "level", "at", "replicates", "seed"):
        first, *others = (getattr(each.settings, name) for each in inputs)
        if options.get(name) is None and any(other != first for other in others):
            problem = f"the fits differ in `{name}`"
            raise TwinDSLError(problem, f"Say which to use, with `{name}=` in `compare`.")
        found[name] = first if options.get(name) is None else options[name]
    return found
