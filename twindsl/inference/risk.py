"""Risk, concordance and the measures built on them, averaged over the cohort's covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import CONCORDANCES, Key, Kind
from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.inference.quantities import Evaluation, ExpandsMany, Expansions, Quantity
from twindsl.model.covariance import Covariance, Tensor
from twindsl.model.frame import ModelFrame
from twindsl.model.nodes import Nodes, nodes_for
from twindsl.model.parameters import ParameterTable
from twindsl.model.terms import CHUNK, compiled, distinct_predictors
from twindsl.numerics.graph.kernel import hessian_places
from twindsl.numerics.graph.ops import log_bivariate_normal_cdf, log_normal_cdf
from twindsl.numerics.grouping import number_rows, representatives
from twindsl.numerics.interpolation import Interpolation

MEASURES = (Kind.RISK, *CONCORDANCES)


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


@dataclass(frozen=True)
class _Chances:
    """One pair's mean risk (Φ(h) + Φ(k))/2 and its concordance Φ₂(h, k, ρ), where h and k are the
    twins' standardised mean liabilities. The second is most of the work, so it is left at 0
    where only the risk is wanted.
    """

    covariance: Covariance
    places: tuple[int, ...]
    risk_only: bool

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        predictors = [predictors[place] for place in self.places]
        rho, sds = self.covariance.expression(predictors[2:], data)
        h, k = predictors[0] / sds[0], predictors[1] / sds[1]
        risk = 0.5 * (pt.exp(log_normal_cdf(h)) + pt.exp(log_normal_cdf(k)))
        return [risk, 0 * risk if self.risk_only else pt.exp(log_bivariate_normal_cdf(h, k, rho))]


@dataclass(frozen=True)
class _Cohort:
    """The dyads that are averaged over. Those with the same covariates have one pattern.

    pattern, share: each dyad's pattern, and its part in the mean at a weight of 1.
    examples, pattern_share: a dyad of each pattern, and the pattern's part in the mean.
    nodes: fewer dyads that can stand for the examples, if there are any.
    """

    dyads: Dyads
    pattern: np.ndarray
    share: np.ndarray
    examples: Dyads
    pattern_share: np.ndarray
    nodes: Nodes | None

    def related_as(self, relation: int) -> "_Cohort":
        def related(dyads: Dyads) -> Dyads:
            return replace(dyads, relation=np.full(len(dyads), relation))

        nodes = self.nodes and replace(self.nodes, dyads=related(self.nodes.dyads))
        return replace(self, examples=related(self.examples), nodes=nodes)


@dataclass(frozen=True)
class _Piece:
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
        return rows.reshape(2, -1, count, patterns)


class RiskBlock(ExpandsMany):
    """A `Block` of measures, each a function of the cohort's mean risk and mean concordance.

    A case is a twin above the `threshold`, by default the first.
    """

    def __init__(
        self,
        quantities: list[Quantity],
        frame: ModelFrame,
        table: ParameterTable,
        cohort: _Cohort,
        threshold: Key | None = None,
    ) -> None:
        self._threshold = threshold
        self.quantities, self._frame, self._table, self._cohort = quantities, frame, table, cohort
        self._picked = [MEASURES.index(quantity.key.kind) for quantity in quantities]

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        return self.evaluate_each(parameters[None])[0]

    def evaluate_each(self, draws: np.ndarray) -> list[Evaluation]:
        count, size = draws.shape
        means, slopes, each = np.zeros((2, count)), np.zeros((count, 2, size)), []
        for rows, design, share, rule in self._runs(draws, 1):
            each.append((rows[:, 0].copy(), rule))
            means += rows[:, 0] @ share
            weighted = (rows[:, 1:] * share).transpose(2, 0, 1, 3).reshape(count, 2, -1)
            slopes += weighted @ design.reshape(size, -1).T
        measured = from_chances(means)[self._picked].transpose(2, 0, 1)

        def cohort(i: int) -> Influence:
            gaps = ((x[:, i] - means[:, i, None], rule) for x, rule in each)
            over, own = self._cohort, [rule.at_rows(x) if rule else x for x, rule in gaps]
            by_dyad = np.concatenate(own, axis=1).take(over.pattern, axis=1)
            by_dyad *= over.share
            return Influence.of(over.dyads, by_dyad)

        with np.errstate(invalid="ignore"):
            jacobians = measured[..., 1:] @ slopes
        varies = len(self._cohort.examples) > 1
        return [
            Evaluation(
                own[:, 0], jacobians[i], (own[:, 1:], partial(cohort, i)) if varies else None
            )
            for i, own in enumerate(measured)
        ]

    def expand_each(self, draws: np.ndarray, places: np.ndarray) -> Expansions:
        count, size = draws.shape
        means, slopes = np.zeros((2, count)), np.zeros((count, 2, size))
        bends = np.zeros((count, 2, size, size))
        with np.errstate(all="ignore"):
            for rows, design, share, _ in self._runs(draws, 2):
                flat, width, rows = design.reshape(size, -1), design.shape[1], rows * share
                means += rows[:, 0].sum(axis=2)
                slopes += np.einsum("ckem,pkm->ecp", rows[:, 1 : 1 + width], design)
                bent = np.einsum("cklem,plm->ecpkm", rows[:, hessian_places(width)], design)
                bends += bent.reshape(count, 2, size, -1) @ flat.T
            rows = compiled(measures, 2, 0, 2)(*means).reshape(len(MEASURES), -1, count)
            rows = rows[np.take(self._picked, places), :, np.arange(count)]
            hessians = slopes.swapaxes(1, 2) @ rows[:, hessian_places(2)] @ slopes
            hessians += np.einsum("ec,ecpq->epq", rows[:, 1:3], bends)
            return rows[:, 0], np.einsum("ec,ecp->ep", rows[:, 1:3], slopes), hessians

    def reads(self, i: int) -> np.ndarray:
        return np.zeros(len(self._table), dtype=bool)

    def values(self, draws: np.ndarray) -> np.ndarray:
        means = np.zeros((2, draws.shape[1]))
        for piece in self._kept or self._pieces(self._cohort.examples, self._cohort.pattern_share):
            step = max(1, CHUNK // len(piece.share))
            for start in range(0, draws.shape[1], step):
                some = draws[:, start : start + step].T
                means[:, start : start + step] += piece.run(some, 0)[:, 0] @ piece.share
        return from_chances(means)[self._picked, 0]

    def only(self, i: int, threshold: Key | None = None) -> "RiskBlock":
        return RiskBlock([self.quantities[i]], self._frame, self._table, self._cohort, threshold)

    def thinned(self, most: int) -> "RiskBlock":
        """Averaged over a sample of the patterns of covariates. It gives values, and no errors."""
        places, shares = representatives(self._cohort.pattern_share, most)
        examples = self._cohort.examples.take(places)
        over = replace(self._cohort, examples=examples, pattern_share=shares, nodes=None)
        return RiskBlock(self.quantities, self._frame, self._table, over, self._threshold)

    def _runs(
        self, draws: np.ndarray, order: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, Interpolation | None]]:
        """Each piece's `run`, design and shares. If the nodes will do, they are the only piece,
        and come with their rule.
        """
        cohort = self._cohort
        if cohort.nodes and cohort.nodes.rule.is_accurate(rows := self._nodes.run(draws, order)):
            yield rows, self._nodes.design, self._nodes.share, cohort.nodes.rule
            return
        for piece in self._kept or self._pieces(cohort.examples, cohort.pattern_share):
            yield piece.run(draws, order), piece.design, piece.share, None

    @cached_property
    def _nodes(self) -> _Piece:
        assert self._cohort.nodes
        (piece,) = self._pieces(self._cohort.nodes.dyads, self._cohort.nodes.rule.weights)
        return piece

    @cached_property
    def _kept(self) -> list[_Piece]:
        """The pieces of the examples, unless they would take much memory."""
        examples, shares = self._cohort.examples, self._cohort.pattern_share
        return list(self._pieces(examples, shares)) if len(examples) <= 16 * CHUNK else []

    def _pieces(self, examples: Dyads, shares: np.ndarray) -> Iterator[_Piece]:
        covariance = self._frame.covariance
        for start in range(0, len(examples), CHUNK):
            places = np.arange(start, min(start + CHUNK, len(examples)))
            some = examples if len(places) == len(examples) else examples.take(places)
            predictors = self._frame.predictors(self._table, some)
            shared, data = covariance.inputs(predictors)
            means = list(predictors.means)
            if key := self._threshold:
                means = [mean - predictors.of_margin(key, twin) for twin, mean in enumerate(means)]
            design, inputs = distinct_predictors([*means, *shared])
            chances = _Chances(covariance, inputs, risk_only=self._picked == [0])
            yield _Piece(chances, design, data, shares[places])


def risk_blocks(frame: ModelFrame, table: ParameterTable, dyads: Dyads) -> Iterator[RiskBlock]:
    """Where co-twins share all covariates, both zygosities are averaged over the whole cohort,
    so that they can be compared. Otherwise each is averaged over its own pairs.
    """
    spec, age, dyads = frame.spec, frame.age_of(dyads), replace(dyads, values={})
    is_plain = not spec.covariates() and frame.grouping is None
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
            return _Cohort(dyads, only, 1 / dyads.weight, dyads, np.ones(1), None)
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
        return _Cohort(dyads, pattern, share, examples, shares, nodes_for(frame, examples, shares))

    def block(
        kinds: Sequence[Kind], over: _Cohort, level: str | None = None, relation: str | None = None
    ) -> RiskBlock:
        keys = [Key(kind, relation=relation, level=level, age=age) for kind in kinds]
        quantities = [
            Quantity(replace(key, relation=None) if common else key, of_pairs=False)
            if key.kind is Kind.RISK
            else Quantity(key)
            for key in keys
        ]
        return RiskBlock(quantities, frame, table, over)

    patterns = twins if people is dyads else frame.twin_patterns(people)
    if frame.grouping is not None:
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
