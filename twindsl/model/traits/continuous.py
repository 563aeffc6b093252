"""`continuous(expression)`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from twindsl.common.notices import Phrase, Public, note, phrase, warning
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Call, Name, Node, is_call, number_text
from twindsl.model.margins.limited import Limited
from twindsl.model.margins.margin import Margin
from twindsl.model.margins.normal import Normal
from twindsl.model.traits.formula import (
    RANKNORM,
    compute,
    formula_columns,
    formula_values,
    has_ranks,
    normal_scores,
)
from twindsl.model.traits.limits import CEILING, FLOOR, inner_end, read_limits
from twindsl.model.traits.trait import Trait, extremes

# With a larger share of twins at its lowest or highest value, no transform makes a trait normal.
HEAVY_FLOOR = 0.25
# The logarithm is advised only if it leaves less skewness than this.
_SYMMETRIC = 0.7
# Scores are advised as they are only if they correlate this well with their normal scores.
_STRAIGHT = 0.995
# A trait with no more values than this is better taken as ordinal.
MOST_LEVELS = 12


class Continuous(Trait):
    """`unranked` is its `formula` without an outer `ranknorm`. With `as_measured`, it may have a
    heavy floor or ceiling. Its `limits` are values of `unranked`.
    """

    usage = "continuous(bmi)"
    keywords = ("singles", "as_measured", FLOOR, CEILING)
    margin = Normal()

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        self.formula = given["column"]
        self.expression = None if isinstance(self.formula, Name) else self.formula
        self.as_measured = "as_measured" in given and arguments.flag(given["as_measured"])
        columns, self.unranked = formula_columns(self.formula), self.formula
        if isinstance(self.formula, Call) and is_call(self.formula, RANKNORM):
            self.unranked = self.formula.arguments[0]
        self.limits = read_limits(given)
        if self.limits and has_ranks(self.unranked):
            problem = f"with a {self.limits[0].name}, `{RANKNORM}` must be the last step"
            raise self.formula.error(problem, f"Write it as in `{RANKNORM}(y)`.")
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
        values = {"y": y}
        if self.unranked is not self.formula:
            values["unranked"] = formula_values(self.unranked, dyads, largest=np.inf)
        return self._at_limits(replace(dyads, values=values), findings)

    def _at_limits(self, dyads: Dyads, findings: Findings) -> Dyads:
        """With `y` exactly at the limit for those who have reached one."""
        y, unranked = dyads.values["y"], self.unranked_values(dyads)
        for limit in self.limits:
            limit.require_within(unranked, dyads.rows, self.unranked)
            at = limit.holds(unranked)
            y = np.where(
                at, inner_end(y, limit.name) if has_ranks(self.formula) else limit.value, y
            )
            people = int((at & dyads.counted).sum(axis=0) @ dyads.count)
            facts = {"limit": limit.name, "value": Public(limit.value), "people": people}
            findings.tell(note("at_limit", trait=str(self.unranked), **facts))
        return replace(dyads, values={**dyads.values, "y": y})

    def margin_in(self, dyads: Dyads) -> Margin:
        """Where a limit lies among normal scores depends on how many are at it."""
        ends = {limit.name: limit.value for limit in self.limits}
        if has_ranks(self.formula):
            y, unranked = dyads.values["y"], self.unranked_values(dyads)
            at = {limit.name: y[limit.holds(unranked)] for limit in self.limits}
            ends = {name: float(scores[0]) for name, scores in at.items() if len(scores)}
        return Limited(**ends) if self.limits else self.margin

    def unranked_values(self, dyads: Dyads) -> np.ndarray:
        return dyads.values.get("unranked", dyads.values["y"])

    def transform_advice(self, dyads: Dyads, skewness: float) -> Phrase:
        """No transform can spread out a value that many twins share."""
        present, trait = dyads.present, str(self.formula)
        y, counts = dyads.values["y"][present], (present * dyads.count)[present]
        if is_call(self.formula, RANKNORM):
            return phrase("fit_levels")
        if self.limits:
            return phrase("fit_with_limits", outcome=self.written(ranked=True))
        for sign, value in ((">", y.min()), ("<", y.max())):
            if counts[y == value].sum() > HEAVY_FLOOR * counts.sum():
                if outcome := self.with_limits(dyads):
                    return phrase("fit_with_limits", outcome=outcome)
                return phrase("fit_condition", condition=f"{trait} {sign} {float(value)!r}")
        if skewness > 0 and y.min() > 0 and abs(_skewness(np.log(y), counts)) < _SYMMETRIC:
            return phrase("fit_logarithm", trait=trait)
        return phrase("fit_normal_scores", trait=trait)

    def with_limits(self, dyads: Dyads) -> str | None:
        """The outcome with a limit at each end that many have, unless it has few values. It is
        ranked unless the values between the limits look like part of a normal distribution.
        """
        values = self.unranked_values(dyads)[dyads.counted]
        count = (dyads.counted * dyads.count)[dyads.counted]
        sampling = (dyads.counted * dyads.families.sampling[dyads.family])[dyads.counted]
        distinct, place = np.unique(values, return_inverse=True)
        if len(distinct) <= MOST_LEVELS or has_ranks(self.unranked):
            return None
        weights = np.bincount(place, count * sampling)
        # Whole numbers tie by chance, so a pile must stand out from its neighbour.
        ends = {
            name: float(distinct[i])
            for name, i, inner in ((FLOOR, 0, 1), (CEILING, -1, -2))
            if weights[i] > min(max(0.02 * weights.sum(), 2 * weights[inner]), 0.1 * weights.sum())
        }
        inside = ~np.isin(values, list(ends.values()))
        scores, weight = normal_scores(values, count, sampling), count * sampling
        for name, value in ends.items():
            scores[values == value] = inner_end(scores[values == value], name)
        # The shape of the values between the limits, and then their distance from the limits.
        is_straight = all(
            _correlation(values[own], scores[own], weight[own]) > _STRAIGHT
            for own in (inside, slice(None))
        )
        return self.written(has_ranks(self.formula) or not is_straight, **ends)

    def written(self, ranked: bool, **ends: float) -> str:
        """The outcome with its own limits, or these `ends` in their place."""
        texts = {limit.name: str(limit.node) for limit in self.limits}
        texts |= {name: number_text(value) for name, value in ends.items()}
        formula = f"{RANKNORM}({self.unranked})" if ranked else self.unranked
        own = "".join(f", {name} = {texts[name]}" for name in (FLOOR, CEILING) if name in texts)
        return f"continuous({formula}{own})"


def _correlation(x: np.ndarray, y: np.ndarray, weight: np.ndarray) -> float:
    (first, both), (_, second) = np.cov(x, y, aweights=weight)
    return float(both / np.sqrt(first * second))


def _skewness(y: np.ndarray, counts: np.ndarray) -> float:
    centred = y - np.average(y, weights=counts)
    second, third = (np.average(centred**power, weights=counts) for power in (2, 3))
    return float(third / second**1.5)


def _has_two_values(y: np.ndarray) -> bool:
    low, high = y.min(), y.max()
    return bool(low < high and ((y == low) | (y == high)).all())
