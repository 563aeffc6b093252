"""Intervals by inverting the scaled likelihood ratio.

The end of an interval is the most extreme value of the quantity itself among the parameters whose
scaled ratio is within its limit. Every point that one search finds is a start for the others, and
a check on them: no end may stop short of a point that is known to lie within its limit.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import chdtrc, ndtr

from twindsl.common.keys import Kind
from twindsl.common.progress import when_slow
from twindsl.inference.ends import CONTRADICTED, REFUTED, End, Visited, critical_root
from twindsl.inference.quantities import NO_SHARE, Block, LinearBlock, Place, Quantity
from twindsl.inference.singularities import OFF_CUSP, Basins, basins, off_cusps, rooted_shares
from twindsl.inference.solution import Solution
from twindsl.model.parameters import COEFFICIENTS
from twindsl.numerics.contour import Contour, Extreme, KnownExtreme
from twindsl.numerics.newton import Point

# An end is open if going on past a limit would move it by this many half-widths.
_LEANING = 0.04
# A change in a share that its three printed decimals do not show, and one that they barely do.
_UNPRINTED = 3e-4
_SHORT_OF_BOUND = 2e-3
# A point whose ratio is at most this many times the limit will do as a start.
_NEAR = 1.2
# A scale that is this many times another is worth a new search.
_RESCALED = 1.02
# A correlation this near to the end of its range is printed as on it.
_AT_EDGE = 4e-4
_MOST_ROUNDS = 6
# A search that needs more steps than this has met a strongly curved quantity.
_FEW_STEPS = 5
_MOST_COEFFICIENTS = 10
# A quadratic profile that passes a limit this many times over surely passes it.
_FAR = 1.5
_PROFILING = "Profile intervals (`--intervals wald` is quicker)"


class Profile:
    """The profile likelihood intervals of one solution at one level.

    A point is within the limit if 2 (l_max - l) / λ ≤ z², with λ the quantity's Rao-Scott factor.
    Starts are given as places among the visited points.
    """

    def __init__(self, solution: Solution, level: float, progress: bool | None = False) -> None:
        self._progress = progress
        self._solution, self._space = solution, solution.objective.space
        self._absent = list(solution.possibly_absent(level))
        slopes = [self._space.directions(moderated.slopes) for moderated, _ in self._absent]
        ranks = [int(np.linalg.matrix_rank(rows)) for rows in slopes if len(rows)]
        self._z = critical_root(level, 0 if solution.trusts_model else max(ranks, default=0))
        self._has_basins = bool(basins(solution.objective, solution.point.theta))
        self._finders: dict[int, End] = {}
        self._dead_ends: list[int] = []
        self._by_direction: dict[bytes, Extreme] = {}
        self._coefficient_ends: dict[int, range] = {}

    @cached_property
    def _visited(self) -> Visited:
        return Visited(self._solution)

    def intervals(self, wanted: Sequence[Place]) -> list[tuple[End, End]]:
        """The lower and the upper end of each."""
        found = [self._ends(block, place) for block, place in wanted]
        ends = [end for both in found for end in both]
        for end in when_slow(ends, _PROFILING, self._progress):
            self._search_anew(end)
        for end in ends:
            self._search_ways_out(end)
        for _ in range(_MOST_ROUNDS):
            settled = True
            for both in found:
                self._reconcile(both)
            for end in ends:
                if untried := [i for i in self._beyond(end) if i not in end.starts_tried]:
                    self._search(end, [untried[0]])
                    settled = False
            if settled:
                break
        for end in ends:
            if end.extreme != end.edge and self._may_lack_share(end):
                self._search_anew(end)  # A share has reached 0 under a larger scale.
            end.verified = end.verified and not self._beyond(end) and self._is_computable(end)
            if end.is_share:
                # Widths are now final, so a share and its complement are judged alike.
                end.open = self._is_open(end)
        for end in (end for end in ends if end.quantity.others and end.verified):
            self._allow_for_perfect(end)
        for end in ends if self._absent else ():
            self._stretch(end)
        return found

    def _search_anew(self, end: End) -> None:
        if self._may_lack_share(end):
            end.extreme, end.theta = end.edge, None
            end.verified, end.open = True, math.isinf(end.edge)
            return
        if known := self._by_direction.get(self._direction(end)):
            self._take(end, known)
            return
        self._search(end, self._first_starts(end))
        for start in self._turning_points(end):
            self._search(end, [start])

    def _direction(self, end: End) -> bytes:
        """On one hill, linear quantities in one direction share their ends, as do E and rMZ."""
        if not (self._solution.surface.regular and isinstance(end.block, LinearBlock)):
            return b""
        gradient = end.side * end.block.forms[end.place] @ self._space.basis
        unit = gradient / (np.linalg.norm(gradient) or 1)
        return (np.append(unit, end.scale).round(9) + 0.0).tobytes()

    def _shares_under(self, end: End) -> np.ndarray:
        """Those that a correlation of components rests on, with a row for each known point."""
        return np.array(self._visited.parameters)[:, list(end.quantity.rests_on)]

    def _may_lack_share(self, end: End) -> bool:
        """A correlation of components may be anything if a share under it may be 0."""
        if not end.quantity.rests_on:
            return False
        shares = self._shares_under(end)
        is_allowed = self._ratios(end) < 1 + 1e-3
        is_allowed[[i for i, finder in self._finders.items() if finder.is_share]] = True
        return bool((is_allowed & (shares < NO_SHARE).any(axis=1)).any())

    def _allow_for_perfect(self, end: End) -> None:
        """Among three traits or more, a correlation of ±1 also fixes others, so its test has more
        than one degree of freedom. The end is ±1 unless that test rejects it.
        """
        from scipy.optimize import brentq

        degrees, estimate = end.quantity.others + np.arange(2), self._signed_values(end)[0]
        limit = brentq(lambda x: chdtrc(degrees, x * x).mean() - ndtr(-self._z), 0, 100) / self._z
        is_in_range = end.edge == 1 and end.extreme < 1 - 1e-6
        # Towards a share of 0 the profile levels off, and a quadratic one says nothing.
        shares = self._shares_under(end)
        is_level = (shares[self._ratios(end) < _NEAR] < shares[0] / 2).any()
        if is_in_range and (is_level or 1 - estimate < _FAR * limit * (end.extreme - estimate)):
            wider = End(end.block, end.place, end.side, end.scale * limit**2, end.width * limit)
            self._search(wider, self._first_starts(wider))
            if wider.extreme == 1:
                end.extreme, end.theta, end.stretched = 1.0, wider.theta, True

    def _search_ways_out(self, end: End) -> None:
        for start in self._ways_out(end):
            self._search(end, [start])

    def _turning_points(self, end: End) -> Iterator[int]:
        """The ends of coefficients, as further starts. A product, or a measure far outside the
        data, can have a second extreme where a coefficient changes sign.
        """
        rows = self._solution.objective.table.rows
        coefficients = self._solution.objective.table.select(*COEFFICIENTS)
        if end.quantity.key.kind is Kind.DEFINED:
            coefficients = [i for i in coefficients if end.block.reads(end.place)[i]]
        elif not (end.steps > _FEW_STEPS and self._is_averaged(end)):
            return
        for row in [i for i in coefficients if self._space.basis[i].any()][:_MOST_COEFFICIENTS]:
            if row not in self._coefficient_ends:
                quantity = Quantity(rows[row].key, of_pairs=False)
                known = len(self._visited.points)
                for own in self._ends(LinearBlock([quantity], np.eye(len(rows))[[row]]), 0):
                    self._search(own, [0])
                self._coefficient_ends[row] = range(known, len(self._visited.points))
            for place in self._coefficient_ends[row]:
                if end.quantity.key.kind is Kind.DEFINED or end.theta is None:
                    yield place
                else:
                    # Far outside the data, a measure is level at most points but near its end.
                    theta = (end.theta + 2 * self._visited.points[place].theta) / 3
                    yield self._visited.add(self._solution.surface(theta))

    def _is_averaged(self, end: End) -> bool:
        """Whether it is a measure over covariates, in a model with no other cause of curvature."""
        has_covariates = any(t.frame.spec.covariates() for t in self._solution.objective.traits)
        return end.quantity.key.section == "measure" and has_covariates and not self._has_basins

    def _is_computable(self, end: End) -> bool:
        """Not if rounding has lost a measure at some point within the limit."""
        lost = np.isnan(self._signed_values(end)) & (self._ratios(end) < _NEAR)
        key = end.quantity.key
        return not (key.section == "measure" or key.of_cases) or not lost.any()

    def _ends(self, block: Block, place: int) -> tuple[End, End]:
        solution = self._solution
        gradient = self._expansion(block, place, 1.0, solution.centre).gradient
        gradient = solution.identified @ (gradient @ solution.identified)
        scale, width = solution.surface.unit, 0.0
        if 0 < (length := float(np.linalg.norm(gradient))) < math.inf:
            direction = gradient / length
            scale = float(solution.inflation(direction[None])[0])
            step = solution.bread @ direction
            step *= min(self._z * math.sqrt(scale / (direction @ step)), 1 / np.abs(step).max())
            width = self._half_range(block, place, step)
        return End(block, place, -1.0, scale, width), End(block, place, 1.0, scale, width)

    def _half_range(self, block: Block, place: int, step: np.ndarray) -> float:
        """Half the quantity's range over a step each way from the estimate. Its slope would mislead
        at a cusp or a bound.
        """
        centre, region = self._solution.point.theta, self._space.region
        thetas = (region.nearest(centre + sign * step) for sign in (-1, 0, 1))
        draws = [self._solution.natural(theta) for theta in thetas if theta is not None]
        return _half_spread(block.values(np.transpose(draws))[place])

    def _first_starts(self, end: End) -> list[int]:
        """The farthest point known; and if there can be several local ends, others too."""
        values = self._signed_values(end)
        near = np.flatnonzero((self._ratios(end) < _NEAR) & (values > -math.inf)).tolist()
        near.sort(key=lambda i: -values[i])
        if self._has_basins:
            return near
        if 0 in near[1:] and not isinstance(end.block, LinearBlock):
            return [near[0], 0]
        return near[:1]

    def _ways_out(self, end: End) -> Iterator[int]:
        """Starts for an end at which a share vanishes. A search cannot leave such a point, where
        the share's slope or `rg` is idle. They are the same point with `rg` at 0, and the farthest
        untried one at which no share vanishes.
        """
        if not self._has_basins or end.theta is None or not self._has_vanishing_share(end.theta):
            return
        rg, visited = self._solution.objective.table.rg, self._visited
        key, opposite = (
            end.quantity.key,
            [kind.name for kind, _ in self._solution.objective.traits[0].frame.opposite],
        )
        is_across = key.relation in opposite or key.kind is Kind.DEFINED
        if is_across and rg is not None and self._space.basis[rg].any():
            yield visited.add(self._solution.surface(self._space.with_values(end.theta, {rg: 0})))
        values = self._signed_values(end)
        near = (self._ratios(end) < _NEAR) & (values > end.extreme - self._width(end))
        untried = set(np.flatnonzero(near).tolist()) - end.starts_tried
        for start in sorted(untried, key=lambda i: -values[i]):
            if not self._has_vanishing_share(visited.points[start].theta):
                yield start
                return

    def _has_vanishing_share(self, theta: np.ndarray) -> bool:
        objective = self._solution.objective
        rows = [row for moderated in objective.moderated for row in moderated.shares]
        rows += rooted_shares(objective, objective.structure.spec.diagram.across)
        return bool((np.abs(self._space.parameters(theta)[rows]) < OFF_CUSP).any())

    def _search(self, end: End, starts: Iterable[int]) -> None:
        """Climb from each start, except those in basins that this search has been through."""
        solution, visited = self._solution, self._visited
        objective, surface = solution.objective, solution.surface
        short = 0.02 if surface.regular else 3e-3
        top, region = solution.point.value, self._space.region
        contour = Contour(
            surface, region, top, end.scale * self._z**2 / 2, short, end.edge - _AT_EDGE
        )
        quantity = partial(self._expansion, end.block, end.place, end.side)
        explored: set[Basins] = set()
        for start in starts:
            if explored and not self._is_promising(end, start, explored):
                continue
            end.starts_tried.add(start)
            point, known = visited.points[start], None
            if (moved := off_cusps(objective, point.theta)) is not point.theta:
                point = surface(moved)
            if explored and end.verified and self._has_basins:
                known = KnownExtreme(
                    end.extreme, lambda theta: basins(objective, theta) in explored
                )
            found = contour.farthest(quantity, point, self._width(end), known)
            end.steps = max(end.steps, found.steps)
            if found.verified or contour.shortfall(found.point) <= 1e-3:
                self._take(end, found)
            if found.verified and (direction := self._direction(end)):
                self._by_direction[direction] = found
            if found.verified and self._is_final(end, found, self._finders.get(start)):
                return
            explored.add(basins(objective, found.theta))
            if known or not found.verified:
                explored.add(visited.basins[start])

    def _is_promising(self, end: End, start: int, explored: set[Basins]) -> bool:
        """Whether it differs from all that was explored in some one choice, or else in their
        combination while it is not far behind.
        """
        own = self._visited.basins[start]
        if not own or not own <= frozenset().union(*explored):
            return True
        return own not in explored and self._signed_values(end)[start] > end.extreme - self._width(
            end
        )

    def _is_final(self, end: End, found: Extreme, finder: End | None) -> bool:
        """Whether other starts can do no better: the quantity is at the end of its range, or the
        search stayed at the end of `finder`, with which the quantity rises at every known point.
        """
        if end.extreme == end.edge:
            return True
        if end.quantity.link == "logit" and end.extreme > max(end.side, 0) - 1e-4:
            return True
        if math.isinf(found.multiplier):
            return isinstance(end.block, LinearBlock) and not self._space.algebra
        if finder is None or finder is end or finder.theta is None or not finder.at_floor:
            return False
        in_order = self._signed_values(end)[np.argsort(self._signed_values(finder))]
        rises_with_it = not (in_order[1:] < in_order[:-1] - 1e-6 * self._width(end)).any()
        return rises_with_it and bool(np.abs(found.theta - finder.theta).max() < 1e-4)

    def _take(self, end: End, found: Extreme) -> None:
        """Keep what a climb found if it is farther, with a little favour to a verified end."""
        value = self._signed_value_at(end, found.theta)
        doubt = (int(end.verified) - int(found.verified)) * REFUTED * self._width(end)
        is_farther = value > end.extreme + doubt
        if is_farther:
            end.extreme, end.theta, end.verified = value, found.theta, found.verified
            if found.verified:
                self._allow_for_limits(end, found)
        if is_farther or found.verified:
            count = len(self._visited.points)
            if self._visited.add(found.point) == count:
                self._finders[count] = end
                if not found.verified:
                    self._dead_ends.append(count)

    def _reconcile(self, both: tuple[End, End]) -> None:
        """Where the model fits badly, the scales of two measures of resemblance can differ so much
        that one's end has the other far outside its interval. Both then take the larger scale, in
        whose wider contour any start may lead further. A quantity of two traits, or one whose end
        rests on others, takes the scale of the way to that end if it is larger.
        """
        solution, joins_traits = self._solution, both[0].quantity.joins_traits
        for end in () if solution.trusts_model else both:
            theta = end.theta if end.verified else None
            if theta is None or not (joins_traits or solution.ties_traits(theta)):
                continue
            if (scale := solution.inflation_towards(theta)) > _RESCALED * end.scale:
                self._rescale(end, scale)
        if joins_traits and not solution.trusts_model:
            return
        scale = 0.0
        for end in (end for end in both if end.verified and end.quantity.of_pairs):
            passing = self._signed_values(end) > end.extreme + CONTRADICTED * self._width(end)
            finders = (self._finders.get(int(i)) for i in np.flatnonzero(passing))
            scale = max([scale, *(f.scale for f in finders if f and _is_kindred(f, end))])
        if scale > _NEAR * both[0].scale:
            for end in both:
                self._rescale(end, scale * (1 + 1e-3))

    def _rescale(self, end: End, scale: float) -> None:
        end.scale, end.verified, end.starts_tried = scale, False, set()
        self._search_anew(end)
        self._search_ways_out(end)

    def _stretch(self, end: End) -> None:
        """Take in each fit without a moderated component, at which any slope of it will do."""
        reads = end.block.reads(end.place)
        if any(reads[moderated.slopes].any() for moderated, _ in self._absent):
            end.verified = end.open = True
            return
        for _, point in () if self._solution.trusts_model else self._absent:
            if (value := self._signed_value_at(end, point.theta)) > end.extreme:
                end.extreme, end.theta, end.stretched, end.open = value, point.theta, True, False

    def _beyond(self, end: End) -> list[int]:
        """The points within the ratio's limit that refute the end, the farthest first. If it is not
        verified, that is all of them.
        """
        values = self._signed_values(end)
        least = end.extreme + REFUTED * self._width(end) if end.verified else -math.inf
        places = np.flatnonzero((self._ratios(end) <= 1) & (values > least)).tolist()
        return sorted(places, key=lambda i: -values[i])

    def _allow_for_limits(self, end: End, found: Extreme) -> None:
        """A share that a limit keeps just short of 0 or 1 is put there. Any other end that would go
        much further without the limit is open.
        """
        end.gain, left = self._gain_past_limits(end, found), max(end.side, 0) - end.extreme
        if end.is_share and 0 < left < min(10 * end.gain, _SHORT_OF_BOUND):
            end.extreme, end.gain = end.extreme + left, 0.0
        if end.extreme >= end.edge - _AT_EDGE:
            end.extreme = end.edge
        end.open = self._is_open(end)
        end.at_floor = math.isfinite(found.multiplier) and not end.open

    def _is_open(self, end: End) -> bool:
        return end.gain > max(_LEANING * self._width(end), _UNPRINTED if end.is_share else 0.0)

    def _gain_past_limits(self, end: End, found: Extreme) -> float:
        """How much further the end would go without the numerical limits that it lies on, to first
        order: their Lagrange multipliers times the distances that the model goes on past them.
        """
        region = self._space.linear
        binding = np.flatnonzero(region.binding(found.theta))
        reached = [self._space.inequalities[i] for i in binding]
        if not found.multiplier or not any(restriction.beyond for restriction in reached):
            return 0.0
        held = self._expansion(end.block, end.place, end.side, found.point.theta)
        force = held.gradient + found.point.gradient / found.multiplier
        multipliers = np.linalg.lstsq(region.normals[binding].T, -force)[0]
        lengths = [r.beyond / np.linalg.norm(r.form @ self._space.basis) for r in reached]
        return float(multipliers @ lengths)

    def _width(self, end: End) -> float:
        """About half the interval's width, in the quantity's own units. Points at which a search
        failed do not count, as they may lie beside a pole.
        """
        values = self._signed_values(end)
        usable = self._ratios(end) < _NEAR
        usable[self._dead_ends] = False
        return max(_half_spread(values[usable]), end.width) or 1.0

    def _ratios(self, end: End) -> np.ndarray:
        """Each known point's scaled ratio, over its limit."""
        return 2 * self._visited.drops / (end.scale * self._z**2)

    def _signed_values(self, end: End) -> np.ndarray:
        """The side times the quantity, at each known point."""
        return end.side * self._visited.values(end.block)[end.place]

    def _signed_value_at(self, end: End, theta: np.ndarray) -> float:
        parameters = self._solution.natural(theta)
        return end.side * float(end.block.values(parameters[:, None])[end.place, 0])

    def _expansion(self, block: Block, place: int, side: float, theta: np.ndarray) -> Point:
        """The side times the quantity, with its derivatives in theta."""
        region = self._space.linear
        value, gradient, hessian = block.expand(self._solution.natural(theta), place)
        if not np.isfinite(hessian).all() or not gradient.any():
            # Such as a root or a square at a bound: take the direction from just inside.
            inside = theta + 1e-11 * region.normals[region.binding(theta)].sum(axis=0)
            gradient = block.expand(self._space.parameters(inside), place)[1]
            hessian = np.zeros_like(hessian)
        with np.errstate(invalid="ignore"):
            point = Point(theta, side * float(value), side * gradient, -side * hessian)
            return self._space.from_parameters(theta, point)


def _is_kindred(finder: End, end: End) -> bool:
    """Whether both measure resemblance in the same traits."""
    first, second = finder.quantity.key, end.quantity.key
    is_alike = Kind.DEFINED in (first.kind, second.kind) or first.trait == second.trait
    return finder.quantity.of_pairs and is_alike and not finder.quantity.joins_traits


def _half_spread(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)].tolist()
    return (max(finite) - min(finite)) / 2 if finite else 0.0
