"""The full normal likelihood of each family's observed values.

With Λ the inverse of their covariance Σ and r their residuals, a family has

    log L = -(log|2πΣ| + r'Λr) / 2.

Families that share a relation and a pattern of missing values enter through their sums of squares
and products alone, with covariates too.
"""

import math
from collections.abc import Iterator

import numpy as np

from twindsl.families.influence import Influence
from twindsl.model.joint.moments import WITHIN, Moments
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point


class FullLikelihood:
    def __init__(self, moments: Moments) -> None:
        self.moments, panel = moments, moments.panel
        kinds = np.ndindex(len(panel.levels), len(panel.relations))
        found = (
            (g, r, np.flatnonzero((panel.level == g) & (panel.relation == r))) for g, r in kinds
        )
        self._kinds = [_Kind(moments, *each) for each in found if len(each[2])]
        self.seen = np.arange(moments.size) < moments.location_size
        for kind in self._kinds:
            self.seen[kind.index[kind.together.any(axis=0)]] = True

    def __call__(self, moments: np.ndarray) -> Point:
        size = len(moments)
        value, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        try:
            for kind in self._kinds:
                own = kind(moments)
                value += own.value
                gradient[kind.places] += own.gradient
                information[np.ix_(kind.places, kind.places)] += own.information
        except np.linalg.LinAlgError:
            value = -math.inf
        return Point(moments, value, gradient, information, float(self.moments.panel.weight.sum()))

    def influence(self, moments: np.ndarray, two_stage: bool) -> Influence:
        families = self.moments.panel.families
        scores = np.zeros((len(moments), len(families)))
        for kind in self._kinds:
            for members, own in kind.scores(moments):
                scores[np.ix_(kind.places, members)] = own
        return Influence(scores * families.sampling, families)


class _Kind:
    """The families of one group and relation. Their observations are the first twin's traits and
    then the second's. A missing one has a value and covariates of 0, and no part in Λ.
    """

    def __init__(self, moments: Moments, level: int, relation: int, members: np.ndarray) -> None:
        panel, locations = moments.panel, moments.locations[level]
        own, across = moments.index[level, WITHIN], moments.index[level, 1 + relation]
        self.index = np.block([[own, across], [across, own]])
        each = [(t, *both) for t in (0, 1) for both in zip(panel.traits, locations, strict=True)]
        present = np.array([trait.present[t, members] for t, trait, _ in each])
        y = [(trait.y[t, members] - at.centre) / at.unit for t, trait, at in each]
        x = [at.basis.T @ trait.covariates[:, t, members] for t, trait, at in each]
        # For each row of covariates: the observation that it predicts, and its coefficient.
        self.owner = np.repeat(np.arange(len(each)), [len(rows) for rows in x])
        self.slopes = np.concatenate([at.slopes for _, _, at in each])
        self.values = np.vstack([y * present, np.vstack(x) * present[self.owner]])
        pattern, example = number_rows(present, len(members))
        order = np.argsort(pattern, kind="stable")
        self.members, self.parts = members, np.split(order, np.cumsum(np.bincount(pattern))[:-1])
        weight = panel.weight[members]
        self.weight = np.bincount(pattern, weight)
        self.sums = np.array(
            [(self.values[:, part] * weight[part]) @ self.values[:, part].T for part in self.parts]
        )
        masks = present[:, example].T
        self.together = masks[:, :, None] & masks[:, None, :]
        log_units = np.log([at.unit * math.sqrt(2 * math.pi) for _, _, at in each])
        self.constant = -float(self.weight @ masks @ log_units)
        self.places = np.unique(np.concatenate([self.slopes, self.index.ravel()]))
        self.of_slopes = (self.slopes[:, None] == self.places).astype(float)
        self.of_entries = (self.index.reshape(-1, 1) == self.places).astype(float)

    def __call__(self, moments: np.ndarray) -> Point:
        size, owner, n = len(self.index), self.owner, self.weight[:, None, None]
        precision, log_determinant = self._precision(moments)
        residual = self._residual(moments)
        products = self.sums @ residual.T
        squares = residual @ products
        value = self.constant - (self.weight @ log_determinant + np.vdot(precision, squares)) / 2

        spread = precision @ squares @ precision
        pull = products[:, size:] @ precision
        gradient = (spread - n * precision).sum(axis=0).ravel() / 2 @ self.of_entries
        gradient += pull[:, np.arange(len(owner)), owner].sum(axis=0) @ self.of_slopes

        flat = (len(n), size * size)
        entries = precision.reshape(flat).T @ (spread - n * precision / 2).reshape(flat)
        entries = entries.reshape((size,) * 4).transpose(0, 2, 1, 3).reshape(flat[1], flat[1])
        slopes = (precision[:, owner][:, :, owner] * self.sums[:, size:, size:]).sum(axis=0)
        mixed = precision[:, owner].transpose(1, 2, 0) @ pull.transpose(1, 0, 2)
        mixed = self.of_slopes.T @ mixed.reshape(len(owner), -1) @ self.of_entries
        information = self.of_entries.T @ entries @ self.of_entries + mixed + mixed.T
        information += self.of_slopes.T @ slopes @ self.of_slopes
        return Point(moments[self.places], float(value), gradient, information)

    def scores(self, moments: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Some families at a time, with their gradients."""
        residual, size = self._residual(moments), len(self.index)
        for precision, whole in zip(self._precision(moments)[0], self.parts, strict=True):
            for part in np.array_split(whole, 1 + len(whole) * size * size // 1_000_000):
                values = self.values[:, part]
                pull = precision @ residual @ values
                entries = (pull[:, None] * pull - precision[..., None]).reshape(size * size, -1) / 2
                slopes = values[size:] * pull[self.owner]
                yield self.members[part], self.of_entries.T @ entries + self.of_slopes.T @ slopes

    def _precision(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Λ and log|Σ| of each pattern."""
        padded = np.where(self.together, moments[self.index], np.eye(len(self.index)))
        roots = np.diagonal(np.linalg.cholesky(padded), axis1=1, axis2=2)
        return np.linalg.inv(padded) * self.together, 2 * np.log(roots).sum(axis=1)

    def _residual(self, moments: np.ndarray) -> np.ndarray:
        """The matrix that turns a family's values and covariates into its residuals."""
        size = len(self.index)
        matrix = np.eye(size, len(self.values))
        matrix[self.owner, size + np.arange(len(self.owner))] = -moments[self.slopes]
        return matrix
