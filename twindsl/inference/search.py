"""The search for the highest maximum.

A plain model has one. Factors and paths can have several, and so can sex limitation and moderation:
with a share at 0 or off it,
and with a moderator's slope mild or steep. Those places are visited one by one.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np

from twindsl.common.keys import COMPONENT_CORRELATIONS, Kind
from twindsl.inference.paths import is_stable, oriented, path_starts
from twindsl.inference.singularities import is_smooth, limits_reached, off_cusps, rooted_shares
from twindsl.model.moderation import ModeratedShare
from twindsl.model.objective import Objective
from twindsl.model.parameters import contradiction
from twindsl.numerics.newton import MOST_ITERATIONS, Ascent, Point, maximise, maximise_along
from twindsl.numerics.quadratic import null_space

# The stops on the way from a moderator's estimate to its limit.
_STOPS = (0.12, 0.3, 0.55, 1.0)
# In units of an unweighted log likelihood: how far below the best a place is of no interest, and
# how little two maxima may differ to count as equally high.
_HOPELESS = 12.0
_FAR = 4 * _HOPELESS
_EQUAL = 1e-5
# A climb that takes more steps than this is on a ridge, and is finished only if it is the highest.
_SCOUTING = 20
_SMALL = 0.04
# Among several traits, only a share below this is tried at 0.
_MODEST = 0.15


@dataclass(frozen=True)
class Surface:
    """The log likelihood as a function to maximise. `unit` is Σ w² / Σ w, about the factor by which
    the weights stretch its differences. It is `regular` if it has one maximum and no singularity.
    """

    objective: Objective
    unit: float

    @cached_property
    def regular(self) -> bool:
        return is_smooth(self.objective) and not self.objective.space.algebra

    @cached_property
    def is_damped(self) -> bool:
        """Whether some direction may have no curvature."""
        is_plain = self.objective.space.is_linear and not self.objective.structure.between.rows
        return not (self.regular and is_plain) or bool(
            self.objective.table.select(Kind.ONSET_ORDER)
        )

    @property
    def least_gain(self) -> float | None:
        return 1e-7 * self.unit if self.is_damped else None

    def __call__(self, theta: np.ndarray) -> Point:
        """The objective, with a trace of curvature where it may have none, to keep steps finite."""
        point = self.objective(theta)
        if not self.is_damped:
            return point
        return replace(point, information=point.information + self._damping)

    def climb(self, start: np.ndarray | Point, steps: int = MOST_ITERATIONS) -> Ascent:
        found = maximise(self, start, self.objective.space.region, self.least_gain, steps)
        if (
            found.point.finite
            and (theta := oriented(self.objective, found.point.theta)) is not found.point.theta
        ):
            return replace(found, point=self(theta))
        return found

    def settle(self, start: np.ndarray, held: list[int], least_gain: float = 0.02) -> Point:
        """The best point with some of the parameters as they are at `start`."""
        space = self.objective.space
        free = null_space(space.directions(held))
        ascent = maximise_along(self, start, free, space.region, least_gain * self.unit)
        return self(ascent.point.theta)

    @cached_property
    def _damping(self) -> np.ndarray:
        rows = [slope for moderated in self.objective.moderated for slope in moderated.slopes]
        rg = self.objective.table.rg
        rows += range(self.objective.traits[-1].places[-1] + 1, len(self.objective.table))
        orders = self.objective.table.select(Kind.ONSET_ORDER)
        directions = self.objective.space.directions(
            [*rows, *([] if rg is None else [rg]), *orders]
        )
        return 1e-5 * self.unit * directions.T @ directions


@dataclass(frozen=True)
class Multistart:
    """`ascents` has the end of every local maximisation, the highest first, and `high_points` other
    points that are nearly as high.

    `without` has the best point with each moderated component absent, unless that is far lower.
    """

    ascents: list[Ascent]
    high_points: list[Point] = field(default_factory=list)
    without: dict[str, Point] = field(default_factory=dict)


def climb_all(surface: Surface) -> Multistart:
    """Maximise from several starts. Then profile the likelihood along each slope and at other
    shares, climb again from each peak of those walks, and repeat while that finds a higher maximum.

    A regular surface needs one climb.
    """
    if surface.regular:
        return Multistart([surface.climb(_own_start(surface.objective))])
    steps = MOST_ITERATIONS if surface.objective.space.algebra else _SCOUTING
    ascents = _in_order(surface, [surface.climb(start, steps) for start in _starts(surface)])
    high_points: list[Point] = []
    for _ in range(4):
        best = ascents[0].point
        if not best.finite or not len(best.theta):
            break
        for walk in (*_walks_of_slopes(surface, best), *_walks_of_shares(surface, best)):
            high_points += walk
            for point in _peaks(walk, best, surface.unit):
                start = off_cusps(surface.objective, point.theta)
                ascents.append(surface.climb(start, _SCOUTING))
                # The step off a cusp may lead down from a point that is itself the highest.
                if (
                    start is not point.theta
                    and point.value > ascents[-1].point.value + 1e-3 * surface.unit
                ):
                    ascents.append(surface.climb(point.theta, _SCOUTING))
        ascents = _in_order(surface, ascents)
        if ascents[0].point.value < best.value + 0.02 * surface.unit:
            break
    if not ascents[0].converged:
        ascents[0] = surface.climb(ascents[0].point.theta)
    if ascents[0].point.finite:
        ascents[0] = _to_end_of_ridge(surface, ascents[0])
    return Multistart(ascents, high_points, dict(_without_components(surface, high_points)))


def _to_end_of_ridge(surface: Surface, best: Ascent) -> Ascent:
    """A climb stops anywhere on a ridge that is level up to a slope's limit. Only its end is a
    definite point, so go there if that costs nothing.
    """
    space = surface.objective.space
    for moderated in surface.objective.moderated:
        parameters = space.parameters(best.point.theta)
        is_steep = moderated.largest_log_factor(parameters) > 1
        if not is_steep or limits_reached(moderated, parameters):
            continue
        ended = [each for each in surface.objective.moderated if limits_reached(each, parameters)]
        held = [row for each in (moderated, *ended) for row in each.slopes]
        slopes = space.directions(moderated.slopes)
        ray = np.linalg.pinv(slopes) @ slopes @ best.point.theta
        walk = _walk(surface, best.point, moderated, ray / (np.linalg.norm(ray) or 1.0), held)
        if len(walk) == len(_STOPS):
            end = surface.settle(walk[-1].theta, held, 1e-7)
            if end.value > best.point.value - 10 * _EQUAL * surface.unit:
                best = Ascent(end, True, best.iterations)
    return best


def _without_components(surface: Surface, seen: list[Point]) -> Iterator[tuple[str, Point]]:
    space = surface.objective.space
    for moderated in surface.objective.moderated:
        shares = moderated.shares
        absent = [p for p in seen if np.abs(space.parameters(p.theta)[shares]).max() < 1e-9]
        if absent:
            start = max(absent, key=lambda point: point.value).theta
            yield moderated.name, surface.settle(start, shares + moderated.slopes, 1e-6)


def _peaks(walk: list[Point], best: Point, unit: float) -> Iterator[Point]:
    """The stops from which a climb may lead elsewhere. On a level stretch that is the last."""
    heights = [best.value, *(point.value for point in walk), -math.inf]
    for before, point, after in zip(heights, walk, heights[2:], strict=False):
        is_peak = point.value > before - 0.1 * unit and point.value > after + 0.01 * unit
        if is_peak or len(walk) == 1:
            yield point


def _in_order(surface: Surface, ascents: list[Ascent]) -> list[Ascent]:
    """Of equal maxima, one that converged comes first, then the one on most limits: a ridge that is
    level up to a limit has no other definite point. After that the earliest, so that rounding does
    not choose.
    """
    space = surface.objective.space
    limits = np.array([restriction.limit for restriction in space.inequalities], dtype=bool)
    top = max((a.point.value for a in ascents if a.point.finite), default=0.0)

    def rank(ascent: Ascent) -> tuple[float, bool, bool, int]:
        point = ascent.point
        behind = top - point.value if point.finite else math.inf
        equal = behind < (1e-4 if not ascent.converged else _EQUAL) * surface.unit
        on_limits = int(np.count_nonzero(space.linear.binding(point.theta) & limits))
        is_unstable = point.finite and not is_stable(space, point.theta)
        return 0.0 if equal else behind, is_unstable, not ascent.converged, -on_limits

    return sorted(ascents, key=rank)


def _own_start(objective: Objective) -> np.ndarray:
    space = objective.space
    own = np.zeros(space.basis.shape[1])
    for start in chain([space.region.nearest(own)], path_starts(objective)):
        if start is not None:
            return own if space.is_linear else start
    raise contradiction(
        (*space.curved_inequalities, *space.curved_equalities)[-1]
        if space.curved_inequalities or space.curved_equalities
        else objective.table.equalities[-1]
    )


def _starts(surface: Surface) -> Iterator[np.ndarray]:
    """The model's own start. Then others for its paths, or each component in turn the largest."""
    objective, table = surface.objective, surface.objective.table
    yield (own := _own_start(objective))
    if objective.space.algebra:
        # With no paths, other maxima lie where a share is near 0, and the walks find those.
        spec, is_crossed = objective.structure.spec, objective.structure.is_crossed
        is_plain = is_crossed and spec.traits[1:] and not spec.diagram.paths
        yield from itertools.islice(path_starts(objective), 1 if is_plain else None)
    if objective.space.algebra or not len(own):
        return
    for largest in (c for c in objective.structure.spec.shares if c != "E"):
        shares = dict.fromkeys("ACDT", 0.02) | {largest: 0.6}
        starts = {i: x for c, x in shares.items() for i in table.select(Kind.SHARE, component=c)}
        yield objective.space.with_values(own, dict(sorted(starts.items())))


def _walks_of_slopes(surface: Surface, best: Point) -> Iterator[list[Point]]:
    """For each moderated share, from its slopes to their limit in each direction."""
    space = surface.objective.space
    for moderated in surface.objective.moderated:
        rays: list[np.ndarray] = []
        for limit in moderated.limits:
            ray = limit.form @ space.basis / np.linalg.norm(limit.form @ space.basis)
            if len(rays) <= len(moderated.slopes) and all(abs(ray @ r) < 0.95 for r in rays):
                rays.append(ray)
        for ray in rays:
            yield _walk(surface, best, moderated, ray, moderated.slopes)
            yield _walk(surface, best, moderated, -ray, moderated.slopes)


def _walk(
    surface: Surface, best: Point, moderated: ModeratedShare, ray: np.ndarray, held: list[int]
) -> list[Point]:
    """The best points at stops along `ray`, with the rows in `held` left as the stop has them.

    A path's walk does not give up: beyond the valley in which it is 0 for many twins lies another
    hill, on which it changes sign. Among several traits, where each stop is costly, it does so once
    it is past that valley and still far down.
    """
    space = surface.objective.space
    origin, change = space.parameters(best.theta), space.basis @ ray
    ahead = [limit for limit in moderated.limits if limit.form @ change < -1e-9]
    length = min(((r.value - r.form @ origin) / (r.form @ change) for r in ahead), default=0.0)
    if not length > 1e-6:
        return []
    point, walk = best, []
    lowest = -math.inf if moderated.paths else best.value - _HOPELESS * surface.unit
    for stop in _STOPS:
        here, there = (
            space.parameters(point.theta),
            origin + moderated.part_of_way(stop) * length * change,
        )
        # The twins with the most of the component keep what they have of it.
        rise = moderated.largest_log_factor(there) - moderated.largest_log_factor(here)
        wanted = {row: there[row] for row in moderated.slopes}
        if moderated.component != "E":
            wanted |= {row: here[row] * math.exp(-max(rise, 0)) for row in moderated.shares}
        point = surface.settle(space.with_values(point.theta, wanted), held)
        is_past = surface.objective.traits[1:] and stop > _STOPS[0]
        if not point.value > lowest or (is_past and point.value < best.value - _FAR * surface.unit):
            break
        walk.append(point)
    return walk


def _walks_of_shares(surface: Surface, best: Point) -> Iterator[list[Point]]:
    """A walk of one stop for each of `_other_shares` that is not far below the best."""
    for wanted, held in _other_shares(surface.objective, best.theta):
        point = surface.settle(surface.objective.space.with_values(best.theta, wanted), held)
        if point.value > best.value - _HOPELESS * surface.unit:
            yield [point]


def _other_shares(
    objective: Objective, theta: np.ndarray
) -> Iterator[tuple[dict[int, float], list[int]]]:
    """Values to start from, and which of them to hold. Each moderated or rooted share is put at 0,
    and if it is near 0, also above it: alone, with the other sex's held at 0, and together with
    that. Then each sex keeps just one component, in every way.
    """
    parameters, rows = objective.space.parameters(theta), objective.table.rows
    for moderated in (each for each in objective.moderated if each.component != "E"):
        level = dict.fromkeys(moderated.slopes, 0.0)
        yield dict.fromkeys(moderated.shares, 0.0) | level, moderated.shares
        if parameters[moderated.shares].max() < _SMALL:
            raised = dict.fromkeys(moderated.shares, 2 * _SMALL) | level
            yield raised, list(raised)
    rooted, rg = rooted_shares(objective), objective.table.rg
    for row in rooted:
        if parameters[row] < _MODEST or not objective.structure.between.products:
            yield {row: 0.0}, [row]
        if parameters[row] < _SMALL:
            yield {row: 2 * _SMALL}, [row]
        if rows[row].lower < 0 and abs(parameters[row]) < _SMALL:
            yield {row: -2 * _SMALL}, [row]
    for component, variable in itertools.product(
        "ACDT", dict.fromkeys(rows[i].key.trait for i in rooted)
    ):
        both = [i for i in rooted_shares(objective, component) if rows[i].key.trait == variable]
        if len(both) == 2 and parameters[both].max() < _SMALL:
            yield from (({row: _SMALL, other: 0.0}, [other]) for row, other in (both, both[::-1]))
        if both and parameters[both].min() < _SMALL:
            raised = {row: max(parameters[row], _SMALL / 2) for row in both}
            if component == objective.structure.spec.diagram.across and rg is not None:
                yield from ((raised | {rg: sign}, [*both, rg]) for sign in (-1.0, 1.0))
            else:
                yield raised, both
            for row in _correlations_of(objective, component, variable):
                yield from ((raised | {row: sign}, [*both, row]) for sign in (-1.0, 1.0))
    levels = objective.structure.levels
    by_sex = [[row for row in rooted if rows[row].key.level == level] for level in levels]
    if objective.traits[0].frame.crossed and not objective.traits[1:] and min(map(len, by_sex)) > 1:
        for kept in itertools.product(*by_sex):
            totals = {row: parameters[own].sum() for row, own in zip(kept, by_sex, strict=True)}
            yield dict.fromkeys(rooted, 0.0) | totals, [row for row in rooted if row not in kept]


def _correlations_of(objective: Objective, component: str, variable: str | None) -> list[int]:
    """The rows of the free parameters that are correlations of a variable's component, but one of
    any that are tied. They are idle while its share is 0, and so may be left with the wrong sign.
    """
    table, basis, found = objective.table, objective.space.basis, dict[bytes, int]()
    for row in table.select(*COMPONENT_CORRELATIONS, Kind.GENETIC_CORRELATION):
        key = table.rows[row].key
        is_own = (key.component or "A") == component and variable in (key.trait, key.other)
        if variable and is_own and basis[row].any():
            found.setdefault(basis[row].tobytes(), row)
    return list(found.values())
