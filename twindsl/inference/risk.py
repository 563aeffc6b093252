"""Risk, concordance and the measures built on them, averaged over the cohort's covariates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import CONCORDANCES, Key, Kind
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.inference.quantities import Evaluation, Quantity
from twindsl.language.syntax import Name
from twindsl.model.collapsed import Cells, people_at
from twindsl.model.covariance import Covariance, Tensor
from twindsl.model.pair_model import PairModel
from twindsl.model.space import Expansion
from twindsl.model.structure import Structure
from twindsl.model.terms import CHUNK, compiled, distinct_predictors
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.graph.kernel import hessian_places
from twindsl.numerics.graph.ops import log_bivariate_normal_cdf, log_normal_cdf
from twindsl.numerics.grouping import number_rows, representatives

MEASURES = (Kind.RISK, *CONCORDANCES)
_NO_Y = np.empty((2, 0))


def measures(chances: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    """From the risk F and the concordance P11, in the order of `MEASURES`: F, P11, the casewise
    concordance P11/F, the relative recurrence risk P11/F², and the log of P11 P00 / P10².
    """
    risk, both = chances
    one = risk - both
    neither = 1 - risk - one
    # Where nearly every twin is a case, `neither` is lost in rounding.
    odds_ratio = both * neither / (one * one) * pt.switch(neither > 1e-10, 1.0, np.nan)
    return [risk, both, both / risk, both / (risk * risk), pt.log(odds_ratio)]


def from_chances(chances: np.ndarray) -> np.ndarray:
    """Shape (measures, 3, columns): each measure's value, and its slopes in F and P11."""
    return compiled(measures, 2, 0, 1)(*chances).reshape(len(MEASURES), 3, -1)


def cross_measures(chances: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    """Of two diseases in two relatives: the chance of both, the risk of each given the other, and
    its ratio to the risk.
    """
    first, second, both = chances
    return [both, both / second, both / first, both / (first * second)]


@dataclass(frozen=True)
class _Chances:
    """One pair's risks Φ(h) and Φ(k), and its concordance Φ₂(h, k, ρ), where h and k are the
    standardised mean liabilities. Two risks of one trait are given as their mean. The concordance
    is most of the work, so it is left at 0 where only the risk is wanted.
    """

    covariance: Covariance
    places: tuple[int, ...]
    risks: int
    risk_only: bool

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        predictors = [predictors[place] for place in self.places]
        rho, sds = self.covariance.expression(predictors[2:], data)
        h, k = predictors[0] / sds[0], predictors[1] / sds[1]
        risks = [pt.exp(log_normal_cdf(h)), pt.exp(log_normal_cdf(k))]
        both = 0 * h if self.risk_only else pt.exp(log_bivariate_normal_cdf(h, k, rho))
        return [*risks, both] if self.risks == 2 else [0.5 * (risks[0] + risks[1]), both]


@dataclass(frozen=True)
class _Cohort:
    """The dyads that are averaged over. Those with the same covariates have one pattern.

    pattern, share: each dyad's pattern, and its part in the mean at a weight of 1.
    examples: a pair of each pattern, whose weight is the pattern's part in the mean.
    """

    dyads: Dyads
    pattern: np.ndarray
    share: np.ndarray
    examples: Cells

    def related_as(self, relation: int) -> "_Cohort":
        own = replace(self.examples.dyads, relation=np.full(len(self.examples.weight), relation))
        return replace(self, examples=replace(self.examples, dyads=own))


class _Piece(NamedTuple):
    """Some of a cohort's patterns, with their `share` of the mean."""

    chances: _Chances
    design: np.ndarray
    data: list[np.ndarray]
    share: np.ndarray

    def run(self, draws: np.ndarray, order: int) -> np.ndarray:
        """At each row of `draws`. The shape is (chances, derivatives, draws, patterns)."""
        count, (size, width, patterns) = len(draws), self.design.shape
        predictors = (draws @ self.design.reshape(size, -1)).reshape(count, width, patterns)
        kernel = compiled(self.chances, width, len(self.data), order)
        data = (np.tile(each, count) for each in self.data)
        rows = kernel(*predictors.swapaxes(0, 1).reshape(width, -1), *data)
        return rows.reshape(1 + self.chances.risks, -1, count, patterns)


@dataclass(frozen=True, eq=False)
class RiskBlock:
    """A `Block` of measures, each a function of the cohort's mean risks and mean concordance.

    They are those at `picked` among the `measures` of one trait, or the `cross_measures` of two.
    A case is a twin above the `threshold`, by default the first.
    """

    quantities: Sequence[Quantity]
    picked: list[int]
    model: PairModel
    cohort: _Cohort
    threshold: Key | None = None

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        places, each = self.model.places, []
        means, slopes = np.zeros(self._count), np.zeros((self._count, len(parameters)))
        for piece in self._pieces():
            rows = piece.run(parameters[None, places], 1)[:, :, 0]
            each.append(rows[:, 0].copy())
            means += rows[:, 0] @ piece.share
            slopes[:, places] += np.tensordot(
                rows[:, 1:] * piece.share, piece.design, ((1, 2), (1, 2))
            )
        measured = self._measured(means[:, None], 1)[..., 0]

        def cohort() -> Influence:
            by_dyad = (np.hstack(each) - means[:, None]).take(self.cohort.pattern, axis=1)
            by_dyad *= self.cohort.share
            return Influence.of(self.cohort.dyads, by_dyad)

        with np.errstate(invalid="ignore"):
            jacobian = measured[:, 1:] @ slopes
        varies = len(self.cohort.examples.weight) > 1
        return Evaluation(measured[:, 0], jacobian, (measured[:, 1:], cohort) if varies else None)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        places, count = self.model.places, self._count
        means, slopes = np.zeros(count), np.zeros((count, len(places)))
        bends = np.zeros((count, len(places), len(places)))
        gradient, hessian = np.zeros(len(parameters)), np.zeros((len(parameters),) * 2)
        with np.errstate(all="ignore"):
            for piece in self._pieces():
                design, width = piece.design, piece.design.shape[1]
                rows = piece.run(parameters[None, places], 2)[:, :, 0] * piece.share
                means += rows[:, 0].sum(axis=1)
                slopes += np.tensordot(rows[:, 1 : 1 + width], design, ((1, 2), (1, 2)))
                bent = np.einsum("cklm,plm->cpkm", rows[:, hessian_places(width)], design)
                bends += np.tensordot(bent, design, ((2, 3), (1, 2)))
            row = self._measured(means[:, None], 2)[i, :, 0]
            gradient[places] = row[1 : 1 + count] @ slopes
            own = slopes.T @ row[hessian_places(count)] @ slopes
            hessian[places[:, None], places] = own + np.tensordot(row[1 : 1 + count], bends, 1)
        return row[0], gradient, hessian

    def reads(self, i: int) -> np.ndarray:
        return np.zeros(self.model.traits[0].size, dtype=bool)

    def values(self, draws: np.ndarray) -> np.ndarray:
        means, own = np.zeros((self._count, draws.shape[1])), draws[self.model.places].T
        for piece in self._pieces():
            step = max(1, CHUNK // len(piece.share))
            for start in range(0, len(own), step):
                some = piece.run(own[start : start + step], 0)
                means[:, start : start + step] += some[:, 0] @ piece.share
        return self._measured(means, 1)[:, 0]

    def only(self, i: int, threshold: Key | None = None) -> "RiskBlock":
        own = replace(self, quantities=[self.quantities[i]], picked=[self.picked[i]])
        return replace(own, threshold=threshold)

    def thinned(self, most: int) -> "RiskBlock":
        """Averaged over a sample of the patterns of covariates. It gives values, and no errors."""
        examples = self.cohort.examples
        places, shares = representatives(examples.weight, most)
        return replace(
            self, cohort=replace(self.cohort, examples=examples.take(places, _NO_Y, shares))
        )

    @property
    def _count(self) -> int:
        """How many chances are averaged."""
        return 2 if self.model.is_one_trait else 3

    def _measured(self, means: np.ndarray, order: int) -> np.ndarray:
        expression, size = (measures, len(MEASURES)) if self._count == 2 else (cross_measures, 4)
        rows = compiled(expression, self._count, 0, order)(*means)
        return rows.reshape(size, -1, means.shape[1])[self.picked]

    def _pieces(self) -> Iterable[_Piece]:
        """They are kept, unless they would take much memory."""
        return self._kept if len(self.cohort.examples.weight) <= 16 * CHUNK else self._made()

    @cached_property
    def _kept(self) -> list[_Piece]:
        return list(self._made())

    def _made(self) -> Iterator[_Piece]:
        examples, model = self.cohort.examples, self.model
        for start in range(0, len(examples.weight), CHUNK):
            places = np.arange(start, min(start + CHUNK, len(examples.weight)))
            some = examples.take(places, _NO_Y, examples.weight[places])
            predictors, means = model.predictors(some), []
            for twin, own in enumerate(predictors):
                cut = own.of_margin(self.threshold, twin) if self.threshold else 0.0
                means.append(model.padded(twin, own.means[twin] - cut))
            shared, data = model.covariance_inputs(*predictors)
            design, inputs = distinct_predictors([*means, *shared])
            risk_only = self._count == 2 and self.picked == [0]
            chances = _Chances(model.covariance, inputs, self._count - 1, risk_only)
            yield _Piece(chances, design, data, some.weight)


def risk_blocks(trait: TraitModel, dyads: Dyads) -> Iterator[RiskBlock]:
    """Where co-twins share all covariates, both zygosities are averaged over the whole cohort,
    so that they can be compared. Otherwise each is averaged over its own pairs.
    """
    frame, model = trait.frame, PairModel((trait, trait))
    spec, age, dyads = frame.spec, frame.age_of(dyads), replace(dyads, values={})
    is_plain = not (spec.covariates() or spec.is_acted_on) and frame.grouping is None
    if is_plain:
        dyads = dyads.take(np.zeros(1, dtype=np.intp))
    # Whoever has many relatives counts once in a risk.
    people = dyads if is_plain else dyads.people()
    twins, groups = frame.twin_patterns(dyads), frame.groups(dyads)
    across = groups[0] != groups[1]
    apart = frame.relation_is_covariate
    common = people is dyads and not apart and not ((twins[0] != twins[1]) & ~across).any()

    def cohort(members: np.ndarray, dyads: Dyads = dyads, twins: np.ndarray = twins) -> _Cohort:
        if is_plain and members.all():
            only = np.zeros(1, dtype=np.intp)
            return _Cohort(dyads, only, 1 / dyads.weight, Cells(dyads, _NO_Y, np.ones(1)))
        places = members.nonzero()[0]
        low, high = np.minimum(*twins).take(places), np.maximum(*twins).take(places)
        keys = [low] if np.array_equal(low, high) else [low, high]
        pattern = np.zeros(len(dyads), dtype=np.intp)
        pattern[places], example = number_rows(keys, len(places))
        people = members * (1 + dyads.whole)
        share = people / (people @ dyads.weight)
        shares = np.bincount(pattern, share * dyads.weight)
        # With all of them, each dyad is its own example.
        is_each = np.array_equal(example, np.arange(len(dyads)))
        examples = dyads if is_each else dyads.take(places[example])
        return _Cohort(dyads, pattern, share, Cells(examples, _NO_Y, shares))

    def block(
        kinds: Sequence[Kind], over: _Cohort, level: str | None = None, relation: str | None = None
    ) -> RiskBlock:
        keys = [
            Key(kind, trait=trait.tag, relation=relation, level=level, age=age) for kind in kinds
        ]
        quantities = [
            Quantity(replace(key, relation=None) if common else key, of_pairs=False)
            if key.kind is Kind.RISK
            else Quantity(key)
            for key in keys
        ]
        return RiskBlock(quantities, [MEASURES.index(kind) for kind in kinds], model, over)

    patterns = twins if people is dyads else frame.twin_patterns(people)
    # A sample of probands does not show how large the groups are in the population.
    if frame.grouping is not None and not spec.proband:
        yield block([Kind.RISK], cohort(np.ones(len(people), dtype=bool), people, patterns))
    for i, level in enumerate(frame.levels):
        members = ~across & (groups[0] == i)
        own = members if people is dyads else frame.groups(people)[0] == i
        everyone = cohort(own, people, patterns)
        if not common:
            yield block([Kind.RISK], everyone, level)
        reported = [
            (j, each) for j, each in enumerate(frame.relations) if frame.reports(each, level)
        ]
        for j, relation in reported:
            pairs = members & dyads.related(relation) & dyads.whole
            if not (common or pairs.any() or frame.are_twins):
                continue
            over = everyone if common else cohort(pairs)
            kinds = MEASURES if apart or (common and j == reported[0][0]) else CONCORDANCES
            yield block(kinds, over.related_as(j), level, relation.name)
    for kind, relation in frame.opposite:
        if (pairs := across & dyads.related(relation)).any() or frame.are_twins:
            yield block([Kind.CONCORDANCE], cohort(pairs), None, kind.name)


def cross_risk_blocks(
    structure: Structure, chosen: Sequence[Mapping[Name, float]]
) -> Iterator[RiskBlock]:
    """Of every two diseases, over the pairs of each kind, with each trait's `chosen` covariates."""
    for sample in structure.samples:
        for cross in sample.cross:
            traits = [structure.traits[i] for i in cross.traits]
            if cross.within or any(trait.frame.margin.kind != "binary" for trait in traits):
                continue
            sides = [
                people_at(sample.traits[i].dyads, own).with_covariates(chosen[i])
                for i, own in zip(cross.traits, cross.places, strict=True)
            ]
            ages = [trait.frame.age_of(own) for trait, own in zip(traits, sides, strict=True)]
            if not any(ages) and sample is not structure.samples[0]:
                continue
            age, model = max(filter(None, ages), default=None), structure.pair(*cross.traits)
            dyads, groups = cross.observed.dyads, traits[0].frame.groups(sides[0])[0]
            groups = np.where(groups == traits[1].frame.groups(sides[1])[0], groups, -1)
            patterns = [t.frame.twin_patterns(own)[0] for t, own in zip(traits, sides, strict=True)]
            for (g, level), relation in product(enumerate(structure.levels), structure.relations):
                members = (groups == g) & dyads.related(relation)
                if not len(places := np.flatnonzero(members)):
                    continue
                pattern, share = (
                    np.zeros(len(dyads), dtype=np.intp),
                    members / (members @ dyads.weight),
                )
                pattern[places], example = number_rows([x[places] for x in patterns], len(places))
                first, second = (own.take(places[example]) for own in sides)
                examples = Cells(first, _NO_Y, np.bincount(pattern, share * dyads.weight), second)
                key = Key(Kind.CONCORDANCE, relation=relation.name, level=level, age=age)
                quantities = [
                    Quantity(each) for each in cross_keys(key, traits[0].name, traits[1].name)
                ]
                yield RiskBlock(
                    quantities, [0, 1, 2, 3], model, _Cohort(dyads, pattern, share, examples)
                )


def cross_keys(key: Key, first: str, second: str) -> list[Key]:
    """Those of the `cross_measures`, in the relation, the group and the age of `key`."""
    kinds = Kind.CONCORDANCE, Kind.CASEWISE, Kind.CASEWISE, Kind.RELATIVE_RECURRENCE
    orders = (first, second), (first, second), (second, first), (first, second)
    return [replace(key, kind=k, trait=v, other=w) for k, (v, w) in zip(kinds, orders, strict=True)]
