"""The joint distribution of two observations: of one trait in two relatives, or of two traits."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from twindsl.model.collapsed import Cells
from twindsl.model.covariance import Covariance, Inputs, Plain
from twindsl.model.linear_predictors import LinearPredictors
from twindsl.model.margins.liability import Liability
from twindsl.model.margins.margin import Moments, Side
from twindsl.model.margins.normal import with_same_moments
from twindsl.model.margins.onset import Onset, of_one_disease, of_two_traits
from twindsl.model.pathways import PairPathways
from twindsl.model.situations import FurtherRows
from twindsl.model.terms import PairLikelihood, Terms, distinct_predictors
from twindsl.model.trait_model import TraitModel, evaluated
from twindsl.numerics.grouping import number_rows

# Beside an interval, measurements this close (in standard deviations) enter through their mean and
# variance. The error is of the third order, and below a millionth of an estimate's range.
_BIN = 0.05


@dataclass(frozen=True, eq=False)
class PairModel:
    """Of two traits, `correlations` has the linear form of theirs for the first person's group, the
    second's, and each relation. `further` has what the people's situations add to that. The two
    may be `within` one person.
    """

    traits: tuple[TraitModel, TraitModel]
    correlations: np.ndarray | None = None
    further: FurtherRows | None = None
    within: bool = False

    @cached_property
    def moderated(self) -> PairPathways | None:
        """What takes the place of all other covariances, if a moderator reaches either trait."""
        first, second = self.traits
        model = first.pathways or second.pathways
        return model.pair(first.name, second.name, self.within) if model else None

    @cached_property
    def places(self) -> np.ndarray:
        """The model's parameters that it reads."""
        first, second = self.traits
        if self.moderated:
            own = first.places if self.is_one_trait else np.append(first.places, second.places)
            return np.append(own, np.setdiff1d(self.moderated.places, own))
        if self.correlations is None:
            return first.places
        between = np.flatnonzero(self.correlations.any(axis=(0, 1, 2)))
        further = [self.further.places] if self.further else []
        return np.concatenate([first.places, second.places, between, *further])

    @property
    def is_one_trait(self) -> bool:
        return self.traits[0].name == self.traits[1].name

    @property
    def covariance(self) -> Covariance:
        if self.moderated:
            return self.moderated.covariance
        return self.traits[0].frame.covariance if self.correlations is None else Plain()

    def of_cases(self) -> "PairModel":
        """With any age at onset taken as a yes or a no, by the age of the results."""
        plain = (
            replace(t, frame=replace(t.frame, margin=Liability()))
            if isinstance(t.frame.margin, Onset)
            else t
            for t in self.traits
        )
        return replace(self, traits=(next(plain), next(plain)))

    def predictors(self, cells: Cells) -> tuple[LinearPredictors, LinearPredictors]:
        first = self.traits[0].predictors(cells.dyads)
        return first, first if cells.other is None else self.traits[1].predictors(cells.other)

    def padded(self, side: int, own: np.ndarray) -> np.ndarray:
        """A linear predictor of one of the traits, with a row for each of the `places`."""
        if len(own) == len(self.places):
            return own
        first = 0 if self.is_one_trait else side * len(self.traits[0].places)
        found = np.zeros((len(self.places), own.shape[1]))
        found[first : first + len(own)] = own
        return found

    def covariance_inputs(self, first: LinearPredictors, second: LinearPredictors) -> Inputs:
        """What `covariance` takes, from the two `predictors` of some cells."""
        if self.moderated:
            return self.moderated.inputs(first, second, self.places)
        if self.correlations is None:
            return self.traits[0].frame.covariance.inputs(first)
        forms = self.correlations[..., self.places]
        found = forms[first.groups[0], second.groups[1], first.dyads.relation].T
        if self.further:
            codes = np.array([first.situations[0], second.situations[1]])
            found = found + (self.places[:, None] == self.further.of(first.dyads, codes))
        return [found], []

    def terms(self, cells: Cells) -> Terms:
        predictors, linear, data, sizes = self.predictors(cells), [], [], []
        present = cells.dyads.present | (cells.other is not None)
        positions = [
            t.frame.margin.position(y, t.scale) for t, y in zip(self.traits, cells.y, strict=True)
        ]
        for i, trait in enumerate(self.traits):
            side = Side(i, cells.y[i], present[i], positions[i] - positions[1 - i])
            own, own_data = trait.frame.margin.inputs(predictors[i], side, trait.scale)
            linear += [self.padded(i, each) for each in own]
            data += own_data
            sizes.append((len(own), len(own_data)))
        shared, shared_data = self.covariance_inputs(*predictors)
        design, inputs = distinct_predictors([*linear, *shared])
        margins = tuple(trait.frame.margin.observation for trait in self.traits)
        likelihood = PairLikelihood(margins, tuple(sizes), self.covariance, inputs)
        if any(isinstance(trait.frame.margin, Onset) for trait in self.traits):
            combine = of_one_disease if self.is_one_trait else of_two_traits
            likelihood = replace(likelihood, combine=combine)
        used = design.any(axis=(1, 2))
        design = design if used.all() else design[used]
        return Terms(likelihood, self.places[used], design, np.array([*data, *shared_data]), cells)

    def patterns(self, cells: Cells, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A number for each cell, equal where cells differ only in `y`, and a cell of each."""
        each = zip(self.traits, cells.sides, strict=True)
        own = [trait.frame.twin_patterns(dyads)[i] for i, (trait, dyads) in enumerate(each)]
        whole = cells.dyads.whole | (cells.other is not None)
        return number_rows([cells.dyads.relation, whole, *own, *more], len(cells.weight))

    def sufficient(self, cells: Cells) -> Cells:
        """Fewer cells with the same total, where a trait is measured."""
        if all(trait.frame.margin.has_cases for trait in self.traits):
            return cells
        weighted = np.flatnonzero(cells.weight)
        if len(weighted) < len(cells.weight):
            cells = cells.take(weighted, cells.y[:, weighted], cells.weight[weighted])
        each = zip(self.traits, cells.y, strict=True)
        is_interval = np.array([trait.frame.margin.is_interval(y) for trait, y in each])
        bins = np.floor(cells.y / [[_BIN * trait.scale.unit] for trait in self.traits])
        exact = np.where(is_interval, cells.y, 0)
        binned = np.where(is_interval[::-1] & ~is_interval, bins, 0)
        more = [*is_interval, *exact, *binned] if is_interval.any() else []
        pattern, example = self.patterns(cells, cells.weight < 0, *more)
        if (found := with_same_moments(pattern, cells.y, cells.weight)) is None:
            return cells
        places = example[found[0]]
        y = np.where(is_interval[:, places], cells.y[:, places], found[1])
        return cells.take(places, y, found[2])

    def moments(self, parameters: np.ndarray, cells: Cells) -> Moments:
        """The model's `parameters` may have a row for each of some draws."""
        first = self.traits[0].moments(parameters, cells.dyads)
        if cells.other is None:
            return first
        second = self.traits[1].moments(parameters, cells.other)
        inputs = self.covariance_inputs(*self.predictors(cells))
        correlation = evaluated(self.covariance, inputs, parameters[..., self.places])[0]
        means, sds = [first.means[0], second.means[1]], [first.sds[0], second.sds[1]]
        return Moments(np.array(means), np.array(sds), correlation)

    def support(self, moments: Moments) -> tuple[np.ndarray, np.ndarray]:
        """Values of `y` with the shape (values, 2, cells), and a factor for each. An expectation is
        the mean over them, with their likelihoods times those factors as weights. A measurement has
        Gauss-Hermite nodes, and three are exact for a product of two normal scores.
        """
        measured = [not trait.frame.margin.has_cases for trait in self.traits]
        nodes, weights = np.polynomial.hermite_e.hermegauss(3 if all(measured) else 7)
        axes = [
            list(zip(nodes, weights * np.exp(nodes**2 / 2), strict=True))
            if is_measured
            else [(level, 1.0) for level in range(2 + len(trait.scale.starts))]
            for trait, is_measured in zip(self.traits, measured, strict=True)
        ]
        grid, rho = np.array(list(product(*axes))), moments.correlation
        y = grid[:, :, :1] + np.zeros_like(rho)
        if all(measured):
            y[:, 1] = rho * y[:, 0] + np.sqrt(1 - rho * rho) * y[:, 1]
        y[:, measured] = moments.means[measured] + moments.sds[measured] * y[:, measured]
        return y, grid[:, :, 1].prod(axis=1)
