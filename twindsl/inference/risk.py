"""Risk, concordance and the measures built on them, averaged over the cohort's covariates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytensor.tensor as pt

from twindsl.families.pairs import Pairs
from twindsl.inference.quantities import Evaluation, Expansion, Quantity
from twindsl.model.objective import BLOCK, compiled, distinct_indices
from twindsl.model.parameters import ParameterTable
from twindsl.model.resemblance import Resemblance, Tensor
from twindsl.model.structure import Structure
from twindsl.numerics.graph.kernel import Kernel, hessian_places
from twindsl.numerics.graph.ops import log_bivariate_normal_cdf, log_normal_cdf
from twindsl.numerics.grouping import number_rows

LINKS = {
    "risk": "logit",
    "concordance": "logit",
    "casewise": "logit",
    "relative_recurrence": "log",
    "log_odds_ratio": "identity",
}
OF_PAIRS = tuple(LINKS)[1:]


def measures(chances: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    """From the risk F and the concordance P11, in the order of `LINKS`."""
    risk, both = chances
    one = risk - both
    neither = 1 - risk - one
    # Where nearly every twin is a case, `neither` is lost in rounding.
    odds_ratio = both * neither / (one * one) * pt.switch(neither > 1e-10, 1.0, np.nan)
    return [risk, both, both / risk, both / (risk * risk), pt.log(odds_ratio)]


def from_chances(chances: np.ndarray) -> np.ndarray:
    """Shape (measures, 3, columns): each measure's value, and its slopes in F and P11."""
    return compiled(measures, 2, 0, 1)(*chances).reshape(len(LINKS), 3, -1)


@dataclass(frozen=True)
class _Chances:
    """One pair's mean risk and its concordance."""

    resemblance: Resemblance
    places: tuple[int, ...]

    def __call__(self, indices: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        indices = [indices[place] for place in self.places]
        rho, sds = self.resemblance.expression(indices[2:], data)
        h, k = indices[0] / sds[0], indices[1] / sds[1]
        risk = 0.5 * (pt.exp(log_normal_cdf(h)) + pt.exp(log_normal_cdf(k)))
        return [risk, pt.exp(log_bivariate_normal_cdf(h, k, rho))]


@dataclass(frozen=True)
class _Cohort:
    """The pairs averaged over: each pair's pattern and share, and an example of each pattern."""

    pattern: np.ndarray
    share: np.ndarray
    examples: Pairs
    pattern_share: np.ndarray


class RiskBlock:
    def __init__(
        self,
        quantities: Sequence[Quantity],
        structure: Structure,
        table: ParameterTable,
        cohort: _Cohort,
        dizygotic: bool,
    ) -> None:
        self.quantities, self._cohort = quantities, cohort
        self._picked = [list(LINKS).index(quantity.name) for quantity in quantities]
        examples = replace(cohort.examples, dizygotic=np.full(len(cohort.examples), dizygotic))
        self._structure, self._table, self._examples = structure, table, examples
        self._kept = list(self._pieces()) if len(examples) <= 16 * BLOCK else None

    def evaluate(self, parameters: np.ndarray) -> Evaluation:
        means, slopes, each = np.zeros(2), np.zeros((2, len(parameters))), []
        for kernel, design, data, share in self._kept or self._pieces():
            indices = (parameters @ design.reshape(len(design), -1)).reshape(design.shape[1:])
            rows = kernel(1)(*indices, *data).reshape(2, -1, len(share))
            each.append(rows[:, 0])
            means += rows[:, 0] @ share
            slopes += (rows[:, 1:] * share).reshape(2, -1) @ design.reshape(len(design), -1).T
        rows = from_chances(means[:, None])[self._picked, :, 0]

        def cohort() -> np.ndarray:
            by_pattern = rows[:, 1:] @ (np.concatenate(each, axis=1) - means[:, None])
            return by_pattern[:, self._cohort.pattern] * self._cohort.share

        with np.errstate(invalid="ignore"):
            jacobian = rows[:, 1:] @ slopes
        return Evaluation(rows[:, 0], jacobian, cohort if len(self._examples) > 1 else None)

    def expand(self, parameters: np.ndarray, i: int) -> Expansion:
        size = len(parameters)
        means, slopes, bends = np.zeros(2), np.zeros((2, size)), np.zeros((2, size, size))
        with np.errstate(all="ignore"):
            for kernel, design, data, share in self._kept or self._pieces():
                flat, count = design.reshape(size, -1), design.shape[1]
                indices = (parameters @ flat).reshape(design.shape[1:])
                rows = kernel(2)(*indices, *data).reshape(2, -1, len(share)) * share
                means += rows[:, 0].sum(axis=1)
                slopes += rows[:, 1 : 1 + count].reshape(2, -1) @ flat.T
                bent = np.einsum("cklm,plm->cpkm", rows[:, hessian_places(count)], design)
                bends += bent.reshape(2, size, -1) @ flat.T
            row = compiled(measures, 2, 0, 2)(*means[:, None]).reshape(len(LINKS), -1)
            row = row[self._picked[i]]
            hessian = slopes.T @ row[hessian_places(2)] @ slopes + np.tensordot(row[1:3], bends, 1)
            return row[0], row[1:3] @ slopes, hessian

    def reads(self, i: int) -> np.ndarray:
        return np.zeros(len(self._table), dtype=bool)

    def values(self, draws: np.ndarray) -> np.ndarray:
        means = np.zeros((2, draws.shape[1]))
        for kernel, design, data, share in self._kept or self._pieces():
            step = max(1, BLOCK // len(share))
            for start in range(0, draws.shape[1], step):
                some = draws[:, start : start + step]
                indices = np.einsum("pd,pkm->kdm", some, design).reshape(design.shape[1], -1)
                rows = kernel(0)(*indices, *(np.tile(x, some.shape[1]) for x in data))
                means[:, start : start + step] += rows.reshape(2, -1, len(share)) @ share
        return from_chances(means)[self._picked, 0]

    def _pieces(
        self,
    ) -> Iterator[tuple[Callable[[int], Kernel], np.ndarray, list[np.ndarray], np.ndarray]]:
        """For each block of patterns: its kernel by order, its design, its data and its shares."""
        for start in range(0, len(self._examples), BLOCK):
            places = np.arange(start, min(start + BLOCK, len(self._examples)))
            indices = self._structure.indices(self._table, self._examples.take(places))
            shared, data = self._structure.resemblance.inputs(indices.kin())
            design, inputs = distinct_indices([indices.mean(0), indices.mean(1), *shared])
            chances = _Chances(self._structure.resemblance, inputs)
            kernel = partial(compiled, chances, design.shape[1], len(data))
            yield kernel, design, data, self._cohort.pattern_share[places]


def risk_blocks(structure: Structure, table: ParameterTable, pairs: Pairs) -> Iterator[RiskBlock]:
    """Where co-twins share all covariates, both zygosities are averaged over the whole cohort,
    so that they can be compared. Otherwise each is averaged over its own pairs.
    """
    spec, pairs = structure.spec, replace(pairs, outcome={})
    if not spec.covariates() and structure.grouping is None:
        pairs = pairs.take(np.zeros(1, dtype=np.intp))
    twins, groups = structure.twin_patterns(pairs), structure.groups(pairs)
    keys = [twins.min(axis=0), twins.max(axis=0)]
    across = groups[0] != groups[1]
    by_zygosity = any(pairs.covariates[name].levels == ("DZ", "MZ") for name in spec.covariates())
    common = not by_zygosity and not ((twins[0] != twins[1]) & ~across).any()

    def cohort(members: np.ndarray) -> _Cohort:
        places = np.flatnonzero(members)
        pattern = np.zeros(len(pairs), dtype=np.intp)
        pattern[places], example = number_rows([key[places] for key in keys], len(places))
        size = members * pairs.weight * (1 + pairs.whole)
        share = size / (size @ pairs.count)
        return _Cohort(
            pattern, share, pairs.take(places[example]), np.bincount(pattern, share * pairs.count)
        )

    def block(
        names: Sequence[str], over: _Cohort, level: str | None = None, zygosity: str | None = None
    ) -> RiskBlock:
        quantities = [
            Quantity(name, "risk", level, None if common else zygosity, "logit", of_pairs=False)
            if name == "risk"
            else Quantity(name, "measure", level, zygosity, LINKS[name])
            for name in names
        ]
        return RiskBlock(quantities, structure, table, over, zygosity != "MZ")

    if structure.grouping is not None:
        yield block(["risk"], cohort(np.ones(len(pairs), dtype=bool)))
    for i, level in enumerate(structure.levels):
        members = ~across & (groups[0] == i)
        everyone = cohort(members)
        if not common:
            yield block(["risk"], everyone, level)
        for zygosity, kind in (("MZ", ~pairs.dizygotic), ("DZ", pairs.dizygotic)):
            with_risk = by_zygosity or (common and zygosity == "MZ")
            over = everyone if common else cohort(members & kind & pairs.whole)
            yield block(tuple(LINKS) if with_risk else OF_PAIRS, over, level, zygosity)
    if structure.crossed:
        yield block(["concordance"], cohort(across), None, "OS")
