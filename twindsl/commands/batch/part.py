"""What one trait alone reads, in the form in which it travels to a worker."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice
from twindsl.tables.options import DiagnosisTable
from twindsl.tables.table import Table
from twindsl.tables.typed.columns import as_series


@dataclass(frozen=True)
class Part:
    """Its `columns` are `packed`. `notes` and `precisions` are what a `Table` says of them."""

    columns: Mapping[str, Any]
    notes: tuple[Notice, ...]
    precisions: Mapping[str, int]
    diagnoses: dict[object, object]

    def joined(self, shared: Table) -> Table:
        options = shared.options
        if options.diagnoses:
            kept = options.diagnoses.kept | self.diagnoses
            options = replace(options, diagnoses=DiagnosisTable(None, kept))
        own = {h: as_series(_unpacked(values), shared.index) for h, values in self.columns.items()}
        notes, precisions = (*shared.notes, *self.notes), {**shared.precisions, **self.precisions}
        return replace(
            shared,
            columns={**shared.columns, **own},
            options=options,
            notes=notes,
            precisions=precisions,
        )


def packed(column: pd.Series) -> Any:
    """The values alone, and small integers in one byte each."""
    if not isinstance(column.dtype, np.dtype):
        return column.array
    values = column.to_numpy()
    if values.dtype == np.int64 and -128 <= values.min() <= values.max() < 128:
        return values.astype(np.int8)
    return values


def _unpacked(values: Any) -> Any:
    return values.astype(np.int64) if values.dtype == np.int8 else values
