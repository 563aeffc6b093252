"""Whether people lack one trait in a way that depends on another.

A full likelihood holds when they do, and a pairwise one does not. `response.py` has the weights
that mend it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import permutations

import numpy as np
from scipy.special import ndtri

from twindsl.censoring.protocol import CASE
from twindsl.common.notices import Notice, note, warning
from twindsl.errors import DataError, listing
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.numerics.grouping import quantiles, running_total
from twindsl.study.columns import Measured, TraitColumn

# The chance of any false alarm in one model, where it leads to weights and where to a refusal.
_TO_WEIGHT, _TO_REFUSE = 0.01, 0.001
# In standard deviations: how far the twins who are left must differ from all.
_TOLERANCE = 0.02
# With fewer twins on either side, the statistic is not normal enough for so small a level.
_FEWEST = 20
# A trait with many values is taken in classes that end at these quantiles.
_CLASS_ENDS = np.array([0.03, 0.15, 0.4, 0.6, 0.85, 0.97])
REMEDY = (
    "Keep to a part of the cohort in which all were asked, with `subset:`. With `subset: "
    "known(…)` of its column, all results speak of those who have it."
)


@dataclass(frozen=True)
class Missingness:
    """What the traits' absences depend on. Traits are named by their places.

    groups: the place of both twins of the `pairs` among the groups.
    counted: the weight of each twin of each pair, such that everybody counts once in all.
    """

    columns: Sequence[TraitColumn]
    traits: Sequence[Measured]
    pairs: Dyads
    groups: np.ndarray
    counted: np.ndarray

    @cached_property
    def tested(self) -> list[tuple[int, int]]:
        """Every two of which somebody lacks the first and has the second."""
        each = permutations(enumerate(self.traits), 2)
        return [(s, t) for (s, x), (t, y) in each if (y.present & ~x.present).any()]

    @cached_property
    def _found(self) -> dict[int, list[int]]:
        found = self._at_level(_TO_WEIGHT)
        return self._at_level(_TO_REFUSE) if self._fault(self._of_all(found)) else found

    @property
    def drivers(self) -> dict[int, list[int]]:
        """For each trait that goes missing by others, those others. A trait that only some can
        have, as a disease of one sex, is not missing in the rest.
        """
        return self._of_all(self._found)

    @property
    def fault(self) -> DataError | None:
        """Why no weights can allow for the `drivers`."""
        return self._fault(self.drivers)

    def notices(self, is_conditional: bool) -> Iterator[Notice]:
        """Terms that are given the measurements hold if those alone decide what is missing."""
        names = [trait.name for trait in self.traits]
        weighted = {} if is_conditional or self.fault else self.drivers
        for s, own in weighted.items():
            yield note("weighted_for_missing", trait=names[s], others=[names[t] for t in own])
        if self.tested and not weighted:
            yield note("pairwise_missing", conditional=is_conditional)
        for s, own in self._found.items():
            by = [t for t in own if not (is_conditional and self.traits[t].margin.is_normal)]
            if by and s not in weighted:
                facts = {"other": names[by[0]], "higher": self._z(s, by[0], [], False) > 0}
                yield warning("missing_depends_on_trait", trait=names[s], **facts)
                return

    def _of_all(self, found: Mapping[int, list[int]]) -> dict[int, list[int]]:
        return {s: own for s, own in found.items() if not self.columns[s].study.account.is_of_some}

    def _fault(self, drivers: Mapping[int, list[int]]) -> DataError | None:
        for s, t in ((s, t) for s, own in drivers.items() for t in own):
            if self.columns[t].study.trait.follow_up:
                return DataError(
                    f"those who lack `{self.traits[s].name}` differ from the rest in their rate of "
                    f"`{self.traits[t].name}`, which would bias its estimates. No weights can "
                    "allow for that, since censoring hides who gets the disease",
                    f"If a covariate explains it, give that to both traits. {REMEDY}",
                )
        try:
            TopologicalSorter(drivers).prepare()
        except CycleError as cycle:
            names = listing([self.traits[i].name for i in sorted(set(cycle.args[1]))])
            return DataError(
                f"each of {names} is missing in a way that depends on another of them, which would "
                "bias their estimates. Weights can allow for that only in one direction",
                REMEDY,
            )
        return None

    def _at_level(self, level: float) -> dict[int, list[int]]:
        """Drivers are added one by one, each tested given the earlier ones. Those that most people
        have come first, so that a trait is not blamed for one that it merely goes with.
        """
        found: dict[int, list[int]] = {}
        for s in {s: None for s, _ in self.tested}:
            critical = -ndtri(level / 4 / len(self.tested))
            left = [t for lacking, t in self.tested if lacking == s]
            while left:
                given = found.get(s, [])
                z = {t: max(abs(self._z(s, t, given, by)) for by in (False, True)) for t in left}
                if not (clear := [t for t in left if z[t] > critical]):
                    break
                first = max(clear, key=lambda t: (self.traits[t].present.sum(), z[t]))
                found[s] = [*given, first]
                left.remove(first)
        return found

    @cached_property
    def classes(self) -> list[np.ndarray]:
        """For each trait, a number for each twin's level or class, and 0 for one who lacks it."""
        found = []
        for trait, y in zip(self.traits, self._values, strict=True):
            if len(ends := np.unique(y[trait.present])) > 2 * len(_CLASS_ENDS):
                count = (trait.present * self.pairs.count)[trait.present]
                ends = quantiles(y[trait.present], count, _CLASS_ENDS)
            found.append((1 + np.searchsorted(ends, y)) * trait.present)
        return found

    @cached_property
    def _values(self) -> list[np.ndarray]:
        each = zip(self.columns, self.traits, strict=True)
        return [_excess_cases(own) if own.study.trait.follow_up else t.y for own, t in each]

    def _z(self, s: int, t: int, given: Sequence[int], of_relative: bool) -> float:
        """A score test, clustered by family, of whether those who lack the trait `s` are higher
        in `t`, or their relatives are. It allows for the covariates of `t`, the groups and
        the `given` traits, and is 0 if the difference is too small to matter.
        """
        pairs, seen, turn = self.pairs, self.traits[t], -1 if of_relative else 1
        given = [*given, t] if of_relative else given
        used = np.all([seen.present[::turn], *(self.traits[i].present for i in given)], axis=0)
        pair, weight = np.nonzero(used)[1], self.counted[used]
        is_lost = ~self.traits[s].present[used]
        if min(pairs.count[pair] @ is_lost, pairs.count[pair] @ ~is_lost) < _FEWEST:
            return 0.0
        x = np.vstack([
            seen.covariates[:, ::turn][:, used],
            np.eye(self.groups.max() + 1)[:, self.groups[::turn][used]],
            *(self._values[i][used] for i in given),
            *(np.eye(self.classes[i].max() + 1)[:, self.classes[i][used]] for i in given),
        ])  # fmt: skip
        both, root = np.array([self._values[t][::turn][used], is_lost]), np.sqrt(weight)
        y, lost = both - np.linalg.lstsq((x * root).T, (both * root).T)[0].T @ x
        score, sd = weight @ (y * lost), np.sqrt(np.average(y**2, weights=weight))
        if abs(score) <= _TOLERANCE * sd * (weight @ ~is_lost):
            return 0.0
        families, family = pairs.families, pairs.family[pair]
        share = weight / (families.count * families.sampling)[family]
        sandwich = Influence.by_family((share * y * lost)[None], family, families)
        # The sandwich is too sure if a rare disease has no case among those lost.
        plain = sd**2 * (weight**2 / pairs.count[pair]) @ lost**2
        return float(score / np.sqrt(max(sandwich.variances()[0], plain)))


def _excess_cases(column: TraitColumn) -> np.ndarray:
    """Each twin's martingale residual: 1 for a case, less the Nelson-Aalen hazard that it lived
    through. A test of these is the log-rank test, which unequal follow-up does not mislead.
    """
    dyads = column.study.dyads
    time = np.minimum(dyads.values["time"], column.observed.age or np.inf)
    entry = dyads.values.get("entry", np.full(time.shape, -np.inf))
    weight = dyads.weight * (dyads.present & (entry < time))
    is_case = (dyads.values["ending"] == CASE) & (dyads.values["time"] == time) & (weight > 0)
    ages, at = np.unique(time[is_case], return_inverse=True)
    start, stop = (np.searchsorted(ages, each, "right") for each in (entry, time))
    entering, leaving = (
        np.bincount(each.ravel(), weight.ravel(), len(ages) + 1) for each in (start, stop)
    )
    at_risk = np.cumsum(entering - leaving)[:-1]
    hazard = running_total(np.bincount(at, weight[is_case], len(ages)) / at_risk)
    return column.lined((is_case - hazard[stop] + hazard[start]) * (weight > 0))
