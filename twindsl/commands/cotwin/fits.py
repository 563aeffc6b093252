"""The regressions of co-twin control.

Within sets of relatives, least squares on the distances from the set's means gives the
fixed-effects estimate. Cox's model in strata becomes a conditional logistic regression, in which
each case is compared with those of its set who are at risk at that age.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.commands.cotwin.load import Loaded
from twindsl.commands.cotwin.sets import Sets
from twindsl.common.keys import DesignColumn, Kind
from twindsl.families.design import Design, learn_design
from twindsl.families.influence import Influence
from twindsl.inference import regression
from twindsl.inference.regression import Regression, Sample
from twindsl.numerics.small_samples import ModelBased


@dataclass(frozen=True)
class Association:
    """The coefficients of the exposure's columns, NaN where there is none.

    df: the degrees of freedom of each one's error.
    dropped: the places, in the design, of the covariates that have no finite coefficient.
    """

    beta: np.ndarray
    covariance: np.ndarray
    influence: Influence
    df: np.ndarray
    dropped: list[int]


@dataclass(frozen=True)
class Spells:
    """The rows of the cohort's regression. One whose exposure starts while at risk has two."""

    person: np.ndarray
    x: np.ndarray
    y: np.ndarray
    first: np.ndarray | None = None
    last: np.ndarray | None = None


@dataclass(frozen=True)
class Comparisons:
    """Rows in the order of their comparison's `number`, from 0. A comparison is a whole set, or for
    a disease a case with those of its set who are at risk.

    of_set: the number of each row's set.
    offset: under Efron's rule, the log of the share of a tied case that is still at risk.
    """

    number: np.ndarray
    of_set: np.ndarray
    person: np.ndarray
    x: np.ndarray
    y: np.ndarray
    offset: np.ndarray

    @cached_property
    def firsts(self) -> np.ndarray:
        """The place of each comparison's first row."""
        return np.flatnonzero(np.diff(self.number, prepend=-1))


@dataclass(frozen=True)
class Exposed:
    """The people of one outcome, each once, with a design whose first column is 1 and whose last
    are the `exposure`.
    """

    loaded: Loaded

    def of_people(self, values: np.ndarray) -> np.ndarray:
        """From the values of the two in each dyad."""
        return values[self.loaded.study.dyads.counted]

    @cached_property
    def both(self) -> np.ndarray:
        """The places, among the people, of the two in each dyad."""
        person = self.loaded.study.dyads.person
        own, place = self.of_people(person), np.zeros(person.max() + 1, dtype=np.intp)
        place[own] = np.arange(len(own))
        return place[person]

    @cached_property
    def family(self) -> np.ndarray:
        return self.of_people(np.tile(self.loaded.study.dyads.family, (2, 1)))

    @property
    def kind(self) -> Kind:
        trait = self.loaded.study.trait
        if trait.follow_up:
            return Kind.HAZARD_RATIO
        return Kind.ODDS_RATIO if trait.margin.has_cases else Kind.DIFFERENCE

    @cached_property
    def design(self) -> Design:
        return learn_design(self.loaded.model.traits[0].regression, self.loaded.study.dyads)

    @cached_property
    def columns(self) -> tuple[DesignColumn, ...]:
        dated = () if self.start is None else (((self.loaded.exposure, None),),)
        return (*self.design.columns, *dated)

    @cached_property
    def exposure(self) -> np.ndarray:
        if self.start is not None:
            return np.array([len(self.columns) - 1])
        term = self.loaded.model.traits[0].regression[-1]
        return np.flatnonzero([each == term for each in self.design.terms])

    @cached_property
    def start(self) -> np.ndarray | None:
        """The age at which each one's exposure starts, if it is dated."""
        return None if self.loaded.start is None else self.of_people(self.loaded.start)

    @cached_property
    def x(self) -> np.ndarray:
        """A row for each column. A dated exposure is as at the end of the time at risk."""
        dyads = self.loaded.study.dyads
        x = np.hstack([self.design.matrix(dyads, i)[:, dyads.counted[i]] for i in (0, 1)])
        if self.start is None:
            return x
        return np.vstack([x, (self.start < self._last) & (self._first <= self._last)])

    @cached_property
    def y(self) -> np.ndarray:
        """Of a disease, whether each is a case by the outcome's age."""
        study = self.loaded.study
        if self.kind is not Kind.HAZARD_RATIO:
            return self.of_people(study.dyads.values["y"])
        return self.of_people(study.follow_up.case_by(study.oldest_age))

    @cached_property
    def _first(self) -> np.ndarray:
        return self.of_people(self.loaded.observed_from)

    @cached_property
    def _last(self) -> np.ndarray:
        study = self.loaded.study
        return np.minimum(self.of_people(study.dyads.values["time"]), study.oldest_age)

    @cached_property
    def _scale(self) -> np.ndarray:
        spread = self.x.std(axis=1)
        return np.where(spread > 0, spread, 1)

    def spells(self, person: np.ndarray) -> Spells:
        """Of these people."""
        if self.kind is not Kind.HAZARD_RATIO:
            return Spells(person, self.x[:, person], self.y[person])
        if self.start is None:
            return Spells(person, self.x[:, person], *self._at_risk(person))
        start = self.start[person]
        split = np.flatnonzero((start >= self._first[person]) & (start < self._last[person]))
        before, person = len(person), np.concatenate([person, person[split]])
        x, (y, first, last) = self.x[:, person], self._at_risk(person)
        first[split] = np.nextafter(start[split], np.inf)
        x[-1, before:], y[before:], last[before:] = 0, False, start[split]
        return Spells(person, x, y, first, last)

    def _at_risk(self, person: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.y[person], self._first[person], self._last[person]

    def comparisons(self, sets: Sets) -> Comparisons:
        number, person = sets.number, sets.person
        found = Comparisons(number, number, person, self.x[:, person], self.y[person], 0.0 * number)
        if self.kind is Kind.DIFFERENCE:
            return found
        found = self._with_those_at_risk(sets) if self.kind is Kind.HAZARD_RATIO else found
        cases, sizes = np.bincount(found.number, found.y), np.bincount(found.number)
        is_mixed = (cases > 0) & (cases < sizes)
        rows = np.flatnonzero(is_mixed[found.number])
        found = Comparisons(*(each[..., rows] for each in vars(found).values()))
        return replace(found, number=np.cumsum(is_mixed)[found.number] - 1)

    def _with_those_at_risk(self, sets: Sets) -> Comparisons:
        """Of d cases at one age, the k-th is compared with the share 1 - k/d of each of them."""
        sizes, cases = np.bincount(sets.number), np.flatnonzero(self.y[sets.person])
        own, ends = sizes[sets.number[cases]], np.cumsum(sizes)[sets.number[cases]]
        number = np.repeat(np.arange(len(cases)), own)
        member = np.arange(len(number)) + (ends - np.cumsum(own))[number]
        person, age = sets.person[member], self._last[sets.person[cases]][number]
        at_risk = (self._first[person] <= age) & (age <= self._last[person])
        number, member, person, age = (each[at_risk] for each in (number, member, person, age))
        tied = self.y[person] & (self._last[person] == age)
        earlier = np.bincount(number, tied & (member < cases[number]))
        gone = earlier[number] / np.bincount(number, tied)[number]
        x = self.x[:, person]
        if self.start is not None:
            x[-1] = self.start[person] < age
        is_case = member == cases[number]
        return Comparisons(number, sets.number[member], person, x, is_case, np.log1p(-gone * tied))

    def in_cohort(self, rows: Spells) -> Association:
        x = (rows.x - rows.x.mean(axis=1, keepdims=True)) / self._scale[:, None]
        x[0] = self.kind is not Kind.HAZARD_RATIO
        sample, kept = self._sample(rows.person), self._estimable(x)
        if not kept.any() or np.ptp(1.0 * rows.y) == 0:
            found = None
        elif rows.first is not None and rows.last is not None:
            found = regression.cox(sample, x[kept], rows.first, rows.last, rows.y)
        elif self.kind is Kind.ODDS_RATIO:
            found = regression.logistic(sample, x[kept], rows.y)
        else:
            found = regression.linear(sample, x[kept], rows.y)
        return self._association(found, kept, self._scale, is_robust=True)

    def within(self, rows: Comparisons) -> Association:
        """Ratios within independent twin pairs with no weights have the likelihood's own errors."""
        first, spec = rows.firsts[rows.number], self.loaded.model.traits[0]
        x = (rows.x - rows.x[:, first]) / self._scale[:, None]
        sample, kept, found = self._sample(rows.person), self._estimable(x), None
        # Relatives may differ far less than the cohort does.
        contrasts = max(len(first) - len(rows.firsts), 1)
        spread = np.where(kept, np.sqrt(np.square(x).sum(axis=1) / contrasts), 1)
        x = x[kept] / spread[kept, None]
        if kept.any() and self.kind is Kind.DIFFERENCE:
            both = np.vstack([x, rows.y - rows.y[first]])
            means = np.add.reduceat(both, rows.firsts, axis=1) / np.bincount(rows.number)
            both -= means[:, rows.number]
            found = regression.linear(sample, both[:-1], both[-1], leverage=True)
        elif kept.any():
            found = regression.conditional(sample, rows.number, x, rows.y > 0, rows.offset)
        is_sampled = spec.weight or spec.relatives.family or spec.relatives.beyond_twins
        is_robust = bool(is_sampled) or self.kind is Kind.DIFFERENCE
        return self._association(found, kept, self._scale * spread, is_robust)

    def _sample(self, person: np.ndarray) -> Sample:
        return Sample(self.loaded.study.dyads.families, self.family[person])

    def _estimable(self, x: np.ndarray) -> np.ndarray:
        """The columns to fit; none if the exposure is a function of the covariates. So is one of
        its levels of the others, if the reference level is not seen.
        """
        kept = regression.independent_rows(x)
        varies = np.array([regression.independent_rows(row[None])[0] for row in x[self.exposure]])
        return kept & (varies.any() and bool((kept[self.exposure] == varies).all()))

    def _association(
        self, found: Regression | None, kept: np.ndarray, scale: np.ndarray, is_robust: bool
    ) -> Association:
        """With `is_robust` its covariance is the sandwich, and else the inverse information. A
        sandwich with no degrees of freedom of its own comes under the rule for small samples.
        """
        size, families = len(self.exposure), self.loaded.study.dyads.families
        if found is None:
            nothing = Influence(np.zeros((size, len(families))), families)
            return Association(np.full(size, np.nan), np.eye(size), nothing, np.ones(size), [])
        # From the scaled coefficients that were fitted to those of the exposure.
        pick = np.diag(1 / scale)[np.ix_(self.exposure, np.flatnonzero(kept))]
        influence = found.influence.through(pick)
        covariance = pick @ found.bread @ pick.T
        if is_robust and np.isinf(found.df).all():
            weighted = influence.weighted_by(families.sampling)
            model = ModelBased(covariance * found.dispersion, weighted, kept.sum())
            added = influence.adjusted(np.eye(size), model).added
            covariance = influence.covariance() + np.diag(added)
        elif is_robust:
            covariance = influence.covariance()
        finite = kept.copy()
        finite[kept] = found.finite
        beta = np.where(finite[self.exposure], pick @ found.beta, np.nan)
        dropped = [i for i in range(1, self.exposure[0]) if not finite[i]]
        df = np.ones(len(kept))
        df[kept] = found.df
        return Association(beta, covariance, influence, df[self.exposure], dropped)
