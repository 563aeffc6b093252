"""What a probit model finds in endless data from a register with years of birth.

Deaths hide some cases, and only in the ordered world does liability alone say who has fallen ill by
an age. So the shares, correlations and slope that a fit should find are not quite those simulated.
They maximise the model's expected likelihood of the 2 × 2 tables with no censoring.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from twindsl.common.keys import Key, Kind
from twindsl.families.relations import DZ, MZ, Relation
from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.simulation.chances import Chances
from twindsl.simulation.scenario import Scenario

_ONESELF = Relation("oneself", 1.0, 1.0, 1.0, 1.0)


@dataclass(frozen=True)
class Table:
    """The risks of two diseases, and the chance of both in each kind of pair."""

    risks: tuple[float, ...]
    both: Mapping[Relation, float]


def correlation(relation: Relation, parts: Mapping[str, Any]) -> Any:
    """From the components' shares, or from their parts in the correlation of two traits."""
    kinship = relation.kinship | {"E": float(relation == _ONESELF)}
    return sum(kinship[c] * part for c, part in parts.items())


class Cohorts:
    """The tables of two diseases, or of one twice, at each age and in each year of birth that the
    model describes. Relatives count as born in one year. `parts` are those simulated.
    """

    def __init__(
        self,
        scenario: Scenario,
        traits: tuple[Scenario, Scenario],
        relations: Sequence[Relation],
        parts: Mapping[str, float],
        *,
        in_one_person: bool = False,
    ) -> None:
        self._scenario, self._traits, self._parts = scenario, traits, dict(parts)
        self._register = register = scenario.calendar()
        self._relations = [*relations, *[_ONESELF] * in_one_person]
        rows = []
        for i, age in enumerate(register.ages):
            first, last = register.births(age)
            born = np.arange(math.floor(first), math.ceil(last))
            births = np.minimum(born + 1, last) - np.maximum(born, first)
            if not (register.trend or scenario.period):
                born, births = born[:1], births.sum(keepdims=True)
            for year, number in zip(born.tolist(), births, strict=True):
                rows.append([i, register.decade(np.array(year)), number, *self._chances(age, year)])
        age_index, self._decade, self._births, *chances = np.array(rows).T
        self._age_index, self._tables = age_index.astype(int), np.array(chances)

    def reported(self) -> Iterator[tuple[Key, Table]]:
        """Each age's table, with a key that has its place. Under weights it is the mean over the
        cohorts. With the year of birth in a model of onset it is the middle year's.
        """
        register = self._register
        for i, age in enumerate(register.ages):
            place = Key(Kind.RISK, age=age if len(register.ages) > 1 else None)
            if register.changes and register.analysis == "onset":
                place = Key(Kind.RISK, age=place.age, along=(("born", str(register.middle)),))
                chances = self._chances(age, register.middle)
            else:
                chances = self._mean(i).tolist()
            both = zip(self._relations, chances[2:], strict=True)
            yield place, Table(tuple(chances[:2]), {r: x for r, x in both if r != _ONESELF})

    def best_shares(self) -> tuple[dict[str, float], float]:
        """Of one disease, with the slope. A share that is absent, or fixed in the model, stays."""
        shares, scenario = self._parts, self._scenario
        free = [c for c in shares if shares[c] and c not in "E" + self._traits[0].fixed_components]
        has_slope = bool(scenario.trend or scenario.period)

        def with_free(values: np.ndarray) -> dict[str, float]:
            familial = shares | dict(zip(free, values, strict=False)) | {"E": 0.0}
            return familial | {"E": 1 - sum(familial.values())}

        def loss(values: np.ndarray) -> float:
            slope, intercepts = values[len(free)], values[len(free) + 1 :]
            h = intercepts[self._age_index] + slope * self._decade * has_slope
            return self._loss(h, h, with_free(values))

        intercepts = [ndtri(self._mean(i)[0]) for i in range(len(self._register.ages))]
        start = [*(shares[c] for c in free), self._register.trend, *intercepts]
        if self._is_exact:
            return shares, self._register.trend
        best = _minimum(loss, start, [(0, 1)] * len(free) + [(None, None)] * (1 + len(intercepts)))
        return with_free(best), best[len(free)]

    def best_parts(self, scales: Mapping[str, float]) -> dict[str, float]:
        """Of two diseases: each component's part in their correlation, which its scale bounds."""
        if self._is_exact:
            return self._parts
        h, k = ndtri(self._tables[:2])
        best = _minimum(
            lambda values: self._loss(h, k, dict(zip(scales, values, strict=True))),
            [self._parts[c] for c in scales],
            [(-scale, scale) for scale in scales.values()],
        )
        return dict(zip(scales, best, strict=True))

    @property
    def _is_exact(self) -> bool:
        is_ordered = self._scenario.world in (None, "ordered")
        return is_ordered and self._register.analysis == "onset" and not self._scenario.period

    def _chances(self, age: float, year: float) -> list[float]:
        """The two risks, and then the chance of both in each relation."""
        chances = Chances(self._traits, age, year, net_of_death=self._register.analysis == "onset")
        return chances.risks() + [
            chances.both(correlation(relation, self._parts), one_person=relation == _ONESELF)
            for relation in self._relations
        ]

    def _mean(self, age_index: int) -> np.ndarray:
        return np.average(self._tables, 1, self._births * (self._age_index == age_index))

    def _loss(self, h: np.ndarray, k: np.ndarray, parts: Mapping[str, float]) -> float:
        """Each kind of relative beyond twins counts as one pair in every family."""
        scenario, total = self._scenario, 0.0
        risk, other_risk, *concordances = self._tables
        for relation, both in zip(self._relations, concordances, strict=True):
            r = np.full(len(h), min(max(correlation(relation, parts), -0.999), 0.999))
            cells = [(both, h, k, r), (1 - risk - other_risk + both, -h, -k, r)]
            cells += [(risk - both, h, -k, -r), (other_risk - both, -h, k, -r)]
            pairs = {MZ: scenario.mz, DZ: scenario.dz}.get(relation, scenario.families)
            for chance, *corner in cells:
                total -= pairs * self._births @ (chance * log_bivariate_cdf(*corner))
        return total / (scenario.families * self._births @ risk)


def _minimum(
    loss: Callable[[np.ndarray], float], start: Sequence[float], bounds: Sequence[tuple[Any, Any]]
) -> np.ndarray:
    from scipy.optimize import minimize

    options = {"ftol": 1e-15, "gtol": 1e-9}
    return minimize(loss, start, method="L-BFGS-B", jac="3-point", bounds=bounds, options=options).x
