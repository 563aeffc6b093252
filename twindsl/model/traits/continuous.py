"""`continuous(expression)`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from twindsl.common.notices import Phrase, note, phrase, warning
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language.syntax import Name, Node, is_call, number_text
from twindsl.model.margins.normal import Normal
from twindsl.model.traits.formula import (
    RANKNORM,
    compute,
    formula_columns,
    formula_values,
    has_ranks,
)
from twindsl.model.traits.trait import Trait, extremes


class Continuous(Trait):
    usage = "continuous(bmi)"
    margin = Normal()

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        self._formula = given["column"]
        self.expression = None if isinstance(self._formula, Name) else self._formula
        return formula_columns(self._formula)

    def read(self, twins: Twins) -> Reading:
        """The columns go into the dyads as they are, since ranks are among the twins analysed."""
        return Reading({name.text: twins.column(name).measurements() for name in self.columns})

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]:
        known = np.logical_and.reduce([count > 0, *map(np.isfinite, reading.values.values())])
        y = np.full(len(count), np.nan)
        if known.any():
            columns = {name: column[known] for name, column in reading.values.items()}
            y[known] = compute(self._formula, columns, count[known], np.ones(known.sum()))
        return extremes(y, count, str(self._formula))

    def finish(self, dyads: Dyads, findings: Findings) -> Dyads:
        y = formula_values(self._formula, dyads)
        if has_ranks(self._formula):
            findings.tell(
                note("ranknorm", weighted=bool(np.ptp(dyads.families.sampling[dyads.family]) > 0))
            )
        if _has_two_values(y):
            column, *others = dyads.values.values()
            example = "…"
            if not others and _has_two_values(column):
                example = f"{self.columns[0]} > {number_text(column.min())}"
            findings.tell(warning("only_two_values", trait=str(self._formula), example=example))
        return replace(dyads, values={"y": y})

    def transform_advice(self, dyads: Dyads, skewness: float) -> Phrase:
        """No transform can spread out a value that most twins share."""
        present, trait = dyads.present, str(self._formula)
        y, counts = dyads.values["y"][present], (present * dyads.count)[present]
        if is_call(self._formula, RANKNORM):
            return phrase("fit_levels")
        for sign, value in ((">", y.min()), ("<", y.max())):
            if counts[y == value].sum() > counts.sum() / 2:
                return phrase("fit_condition", condition=f"{trait} {sign} {float(value)!r}")
        if skewness > 0 and y.min() > 0:
            return phrase("fit_logarithm", trait=trait)
        return phrase("fit_normal_scores", trait=trait)


def _has_two_values(y: np.ndarray) -> bool:
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())
