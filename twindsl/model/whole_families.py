"""The full normal likelihood of one continuous trait, in families of more than two."""

from __future__ import annotations

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.influence import Influence
from twindsl.families.kin.shapes import UNRELATED, largest_family, shapes
from twindsl.language.spec import TraitSpec
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.margin import Scale
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.normal_blocks import (
    MOST_OBSERVATIONS,
    MOST_PEOPLE,
    Information,
    NormalBlock,
    Observed,
    all_scores,
    total,
)
from twindsl.model.parameters import ParameterTable
from twindsl.numerics.newton import Point


def suits_full_likelihood(spec: TraitSpec, person: np.ndarray, traits: int = 1) -> bool:
    """Of continuous traits in these pairs. Under a `degree`, some covariances are not known."""
    pedigree, largest = spec.relatives.pedigree, largest_family(person)
    is_small = largest <= MOST_PEOPLE and largest * traits <= MOST_OBSERVATIONS
    return is_small and not (pedigree and pedigree.degree and largest > 2)


def takes_whole_families(frame: ModelFrame, dyads: Dyads) -> bool:
    """In families of two, the pairwise likelihood is the full one."""
    is_plain = frame.margin.kind == "normal" and not frame.crossed
    return is_plain and dyads.share is not None and suits_full_likelihood(frame.spec, dyads.person)


class WholeFamilies:
    """The moments are the coefficients of an orthonormal design, and then for each group the
    variance and the covariance in each relation. `weight` is that of each family in the scores.
    """

    def __init__(
        self,
        frame: ModelFrame,
        table: ParameterTable,
        scale: Scale,
        dyads: Dyads,
        start: np.ndarray,
    ) -> None:
        people, unit = dyads.people(), scale.unit
        place = np.empty(dyads.person.max() + 1, dtype=np.intp)
        place[people.person[0]] = np.arange(len(people))
        design = frame.predictors(table, people).means[0]
        y = (people.values["y"][0] - start @ design) / unit
        moving, root = design.any(axis=1), np.sqrt(len(people))
        x, factor = np.linalg.qr(design[moving].T)
        self._slopes = np.zeros((len(factor), len(table)))
        self._slopes[:, moving], x = factor / (root * unit), x.T * root
        self._start, self._unit, size = start, unit, 1 + len(frame.relations)
        self._log_variances = np.repeat(
            [table.unit(LOG_VARIANCE.within(level)) for level in frame.levels], size, axis=0
        )
        self._is_variance = np.arange(size * len(frame.levels)) % size == 0
        self._correlations = np.zeros_like(self._log_variances)
        self._correlations[~self._is_variance] = [
            table.correlation(each, level) for level in frame.levels for each in frame.relations
        ]
        if frame.spec.in_units:
            self._correlations[self._is_variance] = [table.total(level) for level in frame.levels]
            self._is_variance = np.zeros_like(self._is_variance)
        found = list(shapes(dyads.person, dyads.relation, frame.groups(dyads)[0]))
        self._families = dyads.families
        self._family = dyads.family[np.concatenate([shape.pair for shape in found])]
        self.weight = (self._families.count * self._families.sampling)[self._family]
        self._blocks, first, slopes = [], 0, np.arange(len(x))
        for shape in found:
            members, first = first + np.arange(len(shape.pair)), first + len(shape.pair)
            here = np.ones(len(members), dtype=bool)
            each = [Observed(here, y[i], unit, x[:, i], slopes) for i in place[shape.people]]
            index = len(x) + size * shape.level + shape.relation
            index = np.where(shape.relation == UNRELATED, -1, index)
            self._blocks.append(NormalBlock(each, index, members, self.weight[members]))

    def __call__(self, parameters: np.ndarray, kind: Information = "observed") -> Point:
        """In the table's parameters."""
        moments, jacobian, variances = self._moments(parameters)
        found, count = total(self._blocks, moments, kind), len(self._slopes)
        information = jacobian.T @ found.information @ jacobian
        if kind == "observed":
            rise, logs = found.gradient[count:], self._log_variances
            mixed = (logs.T * rise * variances) @ self._correlations
            information -= (logs.T * rise * moments[count:]) @ logs + mixed + mixed.T
        size = abs(found.value) + found.magnitude
        return Point(parameters, found.value, found.gradient @ jacobian, information, size)

    def scores(self, parameters: np.ndarray) -> np.ndarray:
        """A column for each family, with its gradient in the parameters."""
        moments, jacobian, _ = self._moments(parameters)
        return jacobian.T @ all_scores(self._blocks, moments, len(self.weight))

    def values_by_family(self, parameters: np.ndarray) -> np.ndarray:
        """The log likelihood of each of the dyads' `Families`."""
        moments = self._moments(parameters)[0]
        values = np.concatenate([block.values_by_family(moments) for block in self._blocks])
        return np.bincount(self._family, values, len(self._families))

    def influence(self, scores: np.ndarray) -> Influence:
        return Influence.by_family(scores, self._family, self._families)

    def _moments(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With their Jacobian, and the variance behind each covariance."""
        with np.errstate(over="ignore"):
            variances = np.exp(self._log_variances @ parameters - 2 * np.log(self._unit))
        covariances = variances * (self._correlations @ parameters + self._is_variance)
        slopes = self._log_variances.T * covariances + self._correlations.T * variances
        moments = np.append(self._slopes @ (parameters - self._start), covariances)
        return moments, np.vstack([self._slopes, slopes.T]), variances
