"""`continuous(expression)`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from twindsl.common.notices import Phrase, note, phrase, warning
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Call, Name, Node, is_call, number_text
from twindsl.model.margins.normal import Normal
from twindsl.model.traits.formula import (
    RANKNORM,
    compute,
    formula_columns,
    formula_values,
    has_ranks,
)
from twindsl.model.traits.trait import Trait, extremes

# With a larger share of twins at its lowest or highest value, no transform makes a trait normal.
HEAVY_FLOOR = 0.25
# The logarithm is advised only if it leaves less skewness than this.
_SYMMETRIC = 0.7


class Continuous(Trait):
    """`unranked` is its `formula` without an outer `ranknorm`. With `as_measured`, it may have a
    heavy floor or ceiling.
    """

    usage = "continuous(bmi)"
    keywords = ("singles", "as_measured")
    margin = Normal()

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        self.formula = given["column"]
        self.expression = None if isinstance(self.formula, Name) else self.formula
        self.as_measured = "as_measured" in given and arguments.flag(given["as_measured"])
        columns, self.unranked = formula_columns(self.formula), self.formula
        if isinstance(self.formula, Call) and is_call(self.formula, RANKNORM):
            self.unranked = self.formula.arguments[0]
        return columns

    def read(self, twins: Twins) -> Reading:
        """The columns go into the dyads as they are, since ranks are among the twins analysed."""
        return Reading({name.text: twins.column(name).measurements() for name in self.columns})

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]:
        known = np.logical_and.reduce([count > 0, *map(np.isfinite, reading.values.values())])
        y = np.full(len(count), np.nan)
        if known.any():
            columns = {name: column[known] for name, column in reading.values.items()}
            y[known] = compute(self.formula, columns, count[known], np.ones(known.sum()))
        return extremes(y, count, str(self.formula))

    def finish(self, dyads: Dyads, findings: Findings) -> Dyads:
        y = formula_values(self.formula, dyads)
        if has_ranks(self.formula):
            findings.tell(
                note("ranknorm", weighted=bool(np.ptp(dyads.families.sampling[dyads.family]) > 0))
            )
        if _has_two_values(y):
            column, *others = dyads.values.values()
            example = "…"
            if not others and _has_two_values(column):
                example = f"{self.columns[0]} > {number_text(column.min())}"
            findings.tell(warning("only_two_values", trait=str(self.formula), example=example))
        if self.unranked is self.formula:
            return replace(dyads, values={"y": y})
        unranked = formula_values(self.unranked, dyads, largest=np.inf)
        return replace(dyads, values={"y": y, "unranked": unranked})

    def unranked_values(self, dyads: Dyads) -> np.ndarray:
        return dyads.values.get("unranked", dyads.values["y"])

    def transform_advice(self, dyads: Dyads, skewness: float) -> Phrase:
        """No transform can spread out a value that many twins share."""
        present, trait = dyads.present, str(self.formula)
        y, counts = dyads.values["y"][present], (present * dyads.count)[present]
        if is_call(self.formula, RANKNORM):
            return phrase("fit_levels")
        for sign, value in ((">", y.min()), ("<", y.max())):
            if counts[y == value].sum() > HEAVY_FLOOR * counts.sum():
                return phrase("fit_condition", condition=f"{trait} {sign} {float(value)!r}")
        if skewness > 0 and y.min() > 0 and abs(_skewness(np.log(y), counts)) < _SYMMETRIC:
            return phrase("fit_logarithm", trait=trait)
        return phrase("fit_normal_scores", trait=trait)


def _skewness(y: np.ndarray, counts: np.ndarray) -> float:
    centred = y - np.average(y, weights=counts)
    second, third = (np.average(centred**power, weights=counts) for power in (2, 3))
    return float(third / second**1.5)


def _has_two_values(y: np.ndarray) -> bool:
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())
