"""Many of the searches of `contour.py` at once, where the function is smooth and has one hill.

A function of a few rows costs about as much at twenty points as at one. So all searches take each
step together: Newton's method on the conditions for a constrained maximum, with a set of binding
bounds for each search. It has few safeguards, and a search that meets trouble ends unverified.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.numerics.newton import Functions, Points, Region

_MOST_STEPS = 12
_LONGEST_STEP = 1.0
# The largest shortfall on the way, in depths.
_LEEWAY = 3.0
# It keeps the equations of a step solvable where binding bounds depend on each other.
_SLACK = 1e-13
# The pull, in depths for each width, on a quantity that the bounds alone hold.
_PINNED = 1e6
# The searches that step together have about so many numbers in their equations.
_MOST_NUMBERS = 2**20


@dataclass(frozen=True)
class Extremes:
    """As `Extreme`, with a row for each search."""

    points: Points
    thetas: np.ndarray
    verified: np.ndarray
    pulls: np.ndarray
    steps: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> Extremes:
        return Extremes(*[part[rows] for part in vars(self).values()])


@dataclass(frozen=True)
class Contours:
    """For each search, the points of `region` at which its function is within its depth of its
    summit. `functions(thetas, searches)` gives those searches' functions. A last step of under
    `short` times the radius is trusted to the quadratic model.
    """

    functions: Functions
    region: Region
    summits: Points
    depths: np.ndarray
    short: float

    @cached_property
    def units(self) -> np.ndarray:
        """In these, the curvature at each summit is near 1."""
        return np.einsum("eii->e", self.summits.informations) / self.summits.thetas.shape[1]

    def farthest(
        self, quantities: Functions, first: Points, chosen: np.ndarray | None = None
    ) -> Extremes:
        """`quantities` are divided by about how much they vary in the contour. `first` has all of
        them at the summits. If some searches are `chosen`, the others stay there unverified.
        """
        count = len(self.depths)
        chosen = np.arange(count) if chosen is None else chosen
        points = self.summits[np.arange(count)]
        found = Extremes(
            points, points.thetas.copy(), np.zeros(count, bool), np.zeros(count), np.zeros(count)
        )
        step = 1 + _MOST_NUMBERS // sum(self.region.normals.shape) ** 2
        with np.errstate(all="ignore"):
            for start in range(0, len(chosen), step):
                self._climb(chosen[start : start + step], quantities, first, found)
        return found

    def _climb(self, left: np.ndarray, quantities: Functions, at: Points, found: Extremes) -> None:
        """Take the searches that are `left` to their ends. `at` follows their quantities."""
        points, binding = found.points, self.region.binding(self.summits.thetas[left])
        strides, ended = np.full(len(left), _LONGEST_STEP), []
        here, targets = points[left], at[left]
        for number in range(_MOST_STEPS):
            step = _Step(self, left, here, targets, found.pulls[left], binding)
            found.pulls[left] = step.pulls
            last = step.is_last() if number else np.zeros(len(left), bool)
            if len(done := left[last]):
                ended.append((done, step.curvatures[last], step.binding[last]))
                found.steps[done] = number
                found.thetas[done] = (here.thetas + step.moves)[last]
                found.pulls[left[last & step.pinned]] = np.inf
            if not (going := step.solved & ~last).any():
                break
            left, binding, moves = left[going], step.binding[going], step.moves[going]
            lengths = np.abs(moves).max(axis=1)
            strides = np.minimum(strides[going], lengths)
            moves *= np.where(lengths > 0, strides / lengths, 0)[:, None]
            here = self.functions(here.thetas[going] + moves, left)
            targets = quantities(here.thetas, left)
            fall = (self.summits.values[left] - here.values) / self.depths[left]
            taken = here.finite & targets.finite & (fall < 1 + _LEEWAY)
            strides = np.where(taken, _LONGEST_STEP, strides / 3)
            if not taken.all():
                back = (~taken).nonzero()[0]
                here[back], targets[back] = points[left[back]], at[left[back]]
            points[left], at[left] = here, targets
        if ended:
            done, curvatures, binding = map(np.concatenate, zip(*ended, strict=True))
            normals = self.region.normals * binding[:, :, None]
            found.verified[done] = _are_maxima(curvatures, normals, at.gradients[done])


def _are_maxima(curvatures: np.ndarray, normals: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Whether f + λq bends down along the floor and the bounds, and so has no saddle there."""
    slopes = slopes / (np.sqrt(np.vecdot(slopes, slopes))[:, None] + 1e-100)
    held = np.concatenate([normals, slopes[:, None]], axis=1)
    return np.linalg.eigvalsh(curvatures + 1e4 * held.transpose(0, 2, 1) @ held)[:, 0] > 0


class _Step:
    """For some searches, the `moves` that maximise the quadratic models of f + λq in the region,
    with each of the `pulls` λ chosen so that the model of f lands on the floor.

    While the same bounds bind, a move is linear in λ. A search is `pinned` if those bounds fix its
    quantity, and `solved` once no bound is to be added or let go.
    """

    def __init__(
        self,
        contours: Contours,
        searches: np.ndarray,
        points: Points,
        targets: Points,
        pulls: np.ndarray,
        binding: np.ndarray,
    ) -> None:
        region, depths = contours.region, contours.depths[searches]
        self._contours, self._targets, self.binding = contours, targets, binding
        self._unit = unit = contours.units[searches]
        self._depths = depths / unit
        self._spare = (points.values - contours.summits.values[searches] + depths) / unit
        self._gradients = points.gradients / unit[:, None]
        self._informations = points.informations / unit[:, None, None]
        self.curvatures = self._informations + (pulls / unit)[:, None, None] * targets.informations
        self._slack = region.slack(points.thetas)
        rows = np.arange(len(depths))
        for _ in range(2 * len(points.thetas.T) + 2):
            multipliers = self._solve()
            # A binding bound is wrong if it pulls inwards, and any other if it is crossed.
            left = self._slack + self.moves @ region.normals.T
            wrong = np.where(binding, 1e-3 * np.tanh(multipliers), left)
            self.solved = wrong.min(axis=1, initial=0) > -1e-12
            if self.solved.all():
                break
            binding[rows, wrong.argmin(axis=1)] ^= ~self.solved
        self.solved &= np.isfinite(self.moves).all(axis=1)

    def _solve(self) -> np.ndarray:
        """Set the moves for the bounds that are taken to bind, and return their multipliers."""
        used = np.logical_or.reduce(self.binding).nonzero()[0]
        normals, binding = self._contours.region.normals[used], self.binding[:, used]
        slopes = self._targets.gradients
        (count, size), across = slopes.shape, normals * binding[:, :, None]
        system = np.zeros((count, size + len(normals), size + len(normals)))
        system[:, :size, :size], system[:, size:, :size] = self.curvatures, across
        system[:, :size, size:] = -across.transpose(0, 2, 1)
        np.einsum("eii->ei", system)[:, size:] = np.where(binding, _SLACK, 1.0)
        sides = np.zeros((count, size + len(normals), 2))
        sides[:, :size, 0], sides[:, size:, 0] = self._gradients, -self._slack[:, used] * binding
        sides[:, :size, 1] = slopes
        try:
            solved = np.linalg.solve(system, sides)
        except np.linalg.LinAlgError:
            solved = np.full(sides.shape, np.nan)
        # The move is start + λ way, along which the model of f is a parabola.
        both = solved[:, :size]
        bends = both.transpose(0, 2, 1) @ self._informations @ both
        rises, gains = (self._gradients[:, None] @ both)[:, 0], (slopes[:, None] @ both)[:, 0, 1]
        height, slope = self._spare + rises[:, 0] - bends[:, 0, 0] / 2, rises[:, 1] - bends[:, 0, 1]
        root = np.sqrt(np.maximum(slope * slope + 2 * bends[:, 1, 1] * height, 0))
        self.pinned = np.abs(gains) * self._depths < 1e-9
        pulls = np.where(self.pinned, 0, (slope + np.copysign(root, gains)) / bends[:, 1, 1])
        self.moves = both[..., 0] + pulls[:, None] * both[..., 1]
        self.pulls = np.maximum(pulls, 0) * self._unit
        self._landed = np.where(self.pinned, height > 0, (root > 0) & (pulls > 0))
        pulls = np.where(self.pinned & self._landed, _PINNED * self._depths, pulls)
        multipliers = np.zeros(self.binding.shape)
        multipliers[:, used] = (
            solved[:, size:, 0] + np.maximum(pulls, 0)[:, None] * solved[:, size:, 1]
        )
        return multipliers

    def is_last(self) -> np.ndarray:
        moves, short = self.moves, self._contours.short
        bends = np.vecdot(moves, np.vecdot(self._informations, moves[:, None]))
        gains = np.vecdot(moves, self._targets.gradients)
        sizes = np.maximum(np.abs(gains), np.abs(moves).max(axis=1))
        is_short = (np.abs(bends) < 2 * short**2 * self._depths) & (sizes < short)
        return self.solved & self._landed & is_short
