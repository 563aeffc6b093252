"""The prior: one product of densities, on the region that the bounds allow.

Every factor is a function of the `Primitives`, and none is normalised over what another
leaves. So the prior depends neither on their order nor on which of them the equalities leave free.
"""

from collections.abc import Collection, Sequence

import numpy as np
from scipy.optimize import nnls

from twindsl.bayes import densities
from twindsl.bayes.ranges import has_room
from twindsl.bayes.shares import log_peak, peak_slope, peak_widths
from twindsl.bayes.stated import Stated
from twindsl.bayes.support import Support
from twindsl.common.keys import COMPONENT_CORRELATIONS, Kind
from twindsl.common.notices import Phrase, phrase
from twindsl.errors import ModelError
from twindsl.language.priors import Prior
from twindsl.numerics.newton import Region
from twindsl.numerics.quadratic import null_space

WEAK_SD = 3.0
# It is compared only with numbers that have no units.
_NEGLIGIBLE = 1e-9
# The standard deviation of a share or a correlation of which nothing is known.
_RESEMBLANCE_SD = 0.3
_JOINT, _PATHS = COMPONENT_CORRELATIONS, (Kind.LOADING, Kind.PATH)


class Priors:
    """The primitives are `origin + basis @ x`, for x in `region`.

    x holds enough of them to determine the rest, each divided by its unit: the change in
    it that moves the pairs' linear predictors by about 1. So x has no units, whatever the data's
    are. The priors that the text has `stated` must be of linear functions of them.
    """

    def __init__(self, support: Support, stated: Sequence[Stated]) -> None:
        (_, space), design = support.table.free, support.design
        self._rows, self._resemblance = support.table.rows, support.resemblance
        lengths = np.linalg.norm(design, axis=0)
        self._units = 1 / np.where(lengths > 0, lengths, 1.0)
        # Each stated quantity has a place after the parameters, in `_units` and all that follows.
        self._written = dict(enumerate(stated, len(self._rows)))
        forms = np.reshape([each.form for each in stated], (len(stated), len(self._rows) + 1))
        self._forms = np.vstack([np.eye(len(self._rows), len(self._rows) + 1), forms])
        self._units = np.abs(self._forms[:, :-1] * self._units).max(axis=1)
        self._units[self._units == 0] = 1.0
        self._chosen = self._choose(space.basis)
        to_free = np.linalg.inv(space.basis[self._chosen])
        shift, change = -to_free @ space.origin[self._chosen], to_free * self._units[self._chosen]
        self.origin, self.basis = space.parameters(shift), space.basis @ change
        # Each parameter in its own unit, as slopes in x and a constant.
        self._natural = self._forms[:, :-1] @ np.column_stack([self.basis, self.origin])
        self._natural[:, -1] += self._forms[:, -1]
        self._affine = self._natural / self._units[:, None]
        self._slopes = self._affine[:, :-1]

        self._stated = self._distinct_priors()
        self._stated_rows = [i for i, _ in self._stated]
        self.region = self._supported(space.region.normals @ change, -space.region.slack(shift))
        shares = support.table.select(Kind.SHARE)
        self._plain_shares = self._left_free(shares, self._stated_rows)
        # The variables that may have a negative share.
        self._unbounded = {
            row.key.trait for row in (self._rows[i] for i in shares) if (row.given.lower or 0) < 0
        }
        sides = [i for i in self._sides(shares) if self._rows[i].key.trait not in self._unbounded]
        # E is never absent, and so has no peak.
        self._places = np.array([i for i in sides if self._rows[i].key.component != "E"], dtype=int)
        self._widths = peak_widths(self._rows[i].key.component for i in self._places)
        self._totals, self._powers = self._totals_of_peaks()

        # The linear predictors are normal about their usual values, given what has another prior.
        given = [*self._stated_rows, *self._resemblance]
        self._weak_rows = self._left_free(list(range(len(self._rows))), given)
        directions = np.linalg.qr(design @ self.basis @ null_space(self._slopes[given])).Q
        self._weak = directions.T @ design / WEAK_SD
        self._usual = support.usual

    def log_density(self, primitives: np.ndarray) -> np.ndarray:
        """Up to a constant, at a vector or at each row. They must lie in the region."""
        total = self.log_of_shares(primitives) + self.log_of_coefficients(primitives)
        for i, prior in self._stated:
            value = primitives @ self._forms[i, :-1] + self._forms[i, -1]
            total = total + densities.log_density(prior, value)
        # A share that is rounded onto its bound would have an infinite density, and trap a chain.
        return np.where(total < np.inf, total, -np.inf)

    def log_of_shares(self, primitives: np.ndarray) -> np.ndarray:
        """The default factor of the shares. Without it they would be uniform."""
        totals = primitives @ self._totals.T
        peaks = log_peak(primitives[..., self._places] / totals, self._widths)
        return peaks.sum(axis=-1) + np.log(totals) @ self._powers

    def log_of_coefficients(self, primitives: np.ndarray) -> np.ndarray:
        """The default factor of the coefficients: a standard normal in `weak_size` dimensions."""
        return -np.square((primitives - self._usual) @ self._weak.T).sum(axis=-1) / 2

    @property
    def weak_size(self) -> int:
        return len(self._weak)

    @property
    def has_default_shares(self) -> bool:
        return bool(self._places.size)

    def slope(self, primitives: np.ndarray) -> tuple[float, np.ndarray]:
        """`log_density` of one vector, with its gradient."""
        whitened, totals = self._weak @ (primitives - self._usual), self._totals @ primitives
        parts = primitives[self._places] / totals
        value = log_peak(parts, self._widths).sum() + self._powers @ np.log(totals)
        value, rise = value - whitened @ whitened / 2, peak_slope(parts, self._widths)
        gradient = (self._powers - rise * parts) / totals @ self._totals
        gradient -= whitened @ self._weak
        gradient[self._places] += rise / totals
        for i, prior in self._stated:
            form = self._forms[i, :-1]
            own, slope = densities.slope(prior, primitives @ form + self._forms[i, -1])
            value, gradient = value + own, gradient + slope * form
        return value, gradient

    def rough(self, guided: Collection[int] = ()) -> tuple[np.ndarray, np.ndarray]:
        """Rows and targets such that the prior is a little like exp(-|rows @ x - targets|²/2).

        The `guided` correlations are measured so as to lie about 0, with a spread of a half.
        """
        rows = [self._weak @ self.basis]
        targets = [self._weak @ (self._usual - self.origin)]
        bulks = [(i, *prior.bulk) for i, prior in self._stated]
        bulks += [
            (i, _RESEMBLANCE_SD, _RESEMBLANCE_SD) for i in self._resemblance if i not in guided
        ]
        bulks += [(i, 0.0, 0.5) for i in guided]
        for i, centre, spread in bulks:
            # Weights that lie further apart than this would be lost in each other's rounding.
            spread = np.clip(spread, 1e-12 * self._units[i], 1e12 * self._units[i])
            rows.append(self._natural[[i], :-1] / spread)
            targets.append((centre - self._natural[[i], -1]) / spread)
        return np.vstack(rows), np.concatenate(targets)

    @property
    def heavy_tailed(self) -> list[int]:
        """The elements of x that have a prior with heavy tails."""
        rows = [i for i, prior in self._stated if prior.has_heavy_tails]
        return [k for k, i in enumerate(self._chosen) if any(self._tied(i, j) for j in rows)]

    def place(self, primitives: np.ndarray) -> np.ndarray:
        """The x of these primitives."""
        return primitives[..., self._chosen] / self._units[self._chosen]

    def describe(self, described: Sequence[int | None] = ()) -> list[Phrase]:
        """The defaults, but for those of the rows that are `described` already."""
        found = []
        if self._plain_shares:
            found.append(phrase("prior_of_shares", unbounded=bool(self._unbounded)))
        free = self._left_free(self._resemblance, self._stated_rows)
        kinds = {i: self._rows[i].key.kind for i in free if i not in described}
        if uniform := [i for i in kinds if kinds[i] not in (Kind.SHARE, *_JOINT, *_PATHS)]:
            found.append(phrase("prior_uniform", names=self._names(uniform)))
        if letters := [self._rows[i].key.component for i in kinds if kinds[i] in _JOINT]:
            found.append(phrase("prior_of_correlations", letters=list(dict.fromkeys(letters))))
        if any(kind in _PATHS for kind in kinds.values()):
            found.append(phrase("prior_of_standardised_paths"))
        if self._weak_rows:
            found.append(phrase("prior_weak", names=self._names(self._weak_rows), sd=WEAK_SD))
        return found

    def _choose(self, basis: np.ndarray) -> list[int]:
        """The rows of x. NUTS mixes best if what is known most closely comes first: the tightest
        priors, and then E before C, since the data fix it better.
        """

        def spread(i: int) -> float:
            own = (s for j, s in self._written.items() if (self._forms[j] == self._forms[i]).all())
            return min((each.prior.bulk[1] / self._units[i] for each in own), default=np.inf)

        chosen: list[int] = []
        for i in sorted(range(len(basis)), key=lambda i: (spread(i), -i)):
            if np.linalg.matrix_rank(basis[[*chosen, i]], tol=_NEGLIGIBLE) > len(chosen):
                chosen.append(i)
        return chosen

    def _names(self, rows: list[int]) -> str:
        return ", ".join(str(self._rows[i]) for i in rows)

    def _distinct_priors(self) -> list[tuple[int, Prior]]:
        """Tied rows are one parameter, so a prior that they repeat counts once."""
        found: list[tuple[int, Prior]] = []
        for i, prior in ((i, each.prior) for i, each in self._written.items()):
            if not any(prior.same_as(other) and self._tied(i, j) for j, other in found):
                found.append((i, prior))
        return found

    def _tied(self, i: int, j: int) -> bool:
        gap = self._affine[i] - self._affine[j] * self._units[j] / self._units[i]
        return bool(np.abs(gap).max() < _NEGLIGIBLE)

    def _left_free(self, rows: list[int], given: list[int]) -> list[int]:
        """Those of `rows` that can still vary once the values of `given` are known."""
        moves = self._slopes @ null_space(self._slopes[given])
        return [i for i in rows if np.abs(moves[i]).max(initial=0) > _NEGLIGIBLE]

    def _sides(self, shares: list[int]) -> list[int]:
        """The shares that bring a factor: one for each side of the region on which a share with no
        prior is 0.

        A share that is a positive combination of others, as a tied one is, reaches 0 only when
        they do. A factor for it too would heap the prior on that corner.
        """
        sides = list(shares)
        for i in self._plain_shares:
            others = self._affine[[j for j in sides if j != i]]
            _, distance = nnls(others.T, self._affine[i])
            if distance < _NEGLIGIBLE:
                sides.remove(i)
        return [i for i in sides if i in self._plain_shares]

    def _totals_of_peaks(self) -> tuple[np.ndarray, np.ndarray]:
        """For each share with a peak: the total that it is a part of, as slopes in the parameters,
        and a power of that total.

        The total is what its group has left once the stated shares are known, and those that more
        groups have in common. A share that groups have in common takes the mean of their totals.
        The power makes the prior's integral over that remainder the same whatever its size. So a
        prior on one share is its marginal prior, and many groups do not press a common share down.
        """
        keys, plain = [row.key for row in self._rows], self._plain_shares
        owners = [(key.trait, key.level) for key in keys]
        ties = {i: [j for j in plain if self._tied(i, j)] for i in plain}
        parts = np.zeros((len(keys), len(keys)))
        for i in plain:
            own = [j for j in plain if owners[j] == owners[i]]
            parts[i, own] = [len(ties[j]) <= len(ties[i]) for j in own]
        totals = np.reshape([parts[ties[i]].mean(axis=0) for i in self._places], (-1, len(keys)))
        return totals, (1 - totals.sum(axis=1)) / (totals @ [key.component != "E" for key in keys])

    def _supported(self, normals: np.ndarray, floors: np.ndarray) -> Region:
        """The model's region, cut down to where every prior has density."""
        if not has_room(_region(normals, floors)):
            raise ModelError(
                "the bounds and constraints leave some parameter only one value",
                "Fix it, as in `0.3*A` or `A == 0.3`, in place of its bounds.",
            )
        for i, prior in self._stated:
            for sign, end in zip((1, -1), prior.support, strict=True):
                if np.isfinite(end):
                    normals = np.vstack([normals, sign * self._natural[i, :-1]])
                    floors = np.append(floors, sign * (end - self._natural[i, -1]))
            if not has_room(_region(normals, floors)):
                raise prior.node.error(
                    f"this prior allows no value that {self._written[i].title} can take",
                    "Widen it, the other priors, or the bounds.",
                )
        return _region(normals, floors)


def _region(normals: np.ndarray, floors: np.ndarray) -> Region:
    lengths = np.linalg.norm(normals, axis=1)
    return Region(normals / lengths[:, None], floors / lengths)
