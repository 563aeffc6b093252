"""How far the slopes of a moderated share are sought.

If a share is near 0, its likelihood may rise without end as the slope grows and the share shrinks,
until the component is left only to the twins at one end of the moderator. So no twin's variance
from a component may exceed that at the moderators' mean by more than a large factor. At that limit
the share at the mean is 0 to three decimals. A moderated path reaches it if it passes through 0
at the moderators' mean.
"""

import math
from dataclasses import dataclass

import numpy as np

from twindsl.common.keys import Key, Kind, share
from twindsl.model.linear_predictors import LinearPredictors
from twindsl.model.space import Restriction, Space
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.grouping import number_rows

LOG_LARGEST_FACTOR = math.log(10_000)
_STEEPEST_PATH = math.expm1(LOG_LARGEST_FACTOR / 2)
_MOST_DIRECTIONS = 100
# Of the path at the mean. At exactly 0 the likelihood is level, and a search could not leave.
_LEAST_PATH = 1e-3


@dataclass(frozen=True)
class ModeratedShare:
    """`shares` and `slopes` are rows of the parameter table. Each of `limits` is that of a twin on
    the edge of the moderators' range, and the farthest out come first. With `paths`, the slopes are
    those of the path, and else of the log variance.
    """

    key: Key
    shares: list[int]
    slopes: list[int]
    limits: tuple[Restriction, ...]
    paths: bool = False

    @property
    def component(self) -> str:
        return str(self.key.component)

    @property
    def name(self) -> str:
        """As it stands before `~`."""
        return self.key.moderated

    def log_factors(self, parameters: np.ndarray) -> np.ndarray:
        """Of the variance of each of those twins. Where a path falls, this is minus the log factor
        of as large a rise.
        """
        linear = np.array([-float(limit.form @ parameters) for limit in self.limits])
        return 2 * np.sign(linear) * np.log1p(np.abs(linear)) if self.paths else linear

    def changes_sign(self, parameters: np.ndarray) -> bool:
        """Whether it is a path that is negative for some twins."""
        return self.paths and any(limit.form @ parameters > 1 for limit in self.limits)

    def largest_log_factor(self, parameters: np.ndarray) -> float:
        return float(self.log_factors(parameters).max(initial=0.0))

    def part_of_way(self, stop: float) -> float:
        """How far towards their limit the slopes go for this part of the largest log factor."""
        return math.expm1(stop * LOG_LARGEST_FACTOR / 2) / _STEEPEST_PATH if self.paths else stop


def moderated_shares(trait: TraitModel, space: Space) -> tuple[ModeratedShare, ...]:
    """A start or a bound that lies far out moves the limit with it."""
    found, table, paths, blocks = [], trait.table, trait.frame.spec.paths, _predictors(trait)
    for key in trait.frame.moderated_components:
        log_factors = np.hstack([b.moderator(key, twin) for b in blocks for twin in (0, 1)])
        text, limits = f"the moderation of {key.component} at its limit", []
        for form in trait.form(
            log_factors[:, _outermost(space.basis[trait.places].T @ log_factors)].T
        ):
            largest, beyond = (_STEEPEST_PATH,) * 2 if paths else (LOG_LARGEST_FACTOR, 1.0)
            largest += max(form @ space.origin, 0.0)
            limits.append(Restriction(-form, -largest, text, limit=True, beyond=beyond))
        shares = [own_share(trait, key.within(level)) for level in trait.frame.levels]
        rows = table.select(Kind.MODERATION, component=key.component)
        slopes = [int(trait.places[i]) for i in rows if table.rows[i].key.trait == key.trait]
        found.append(ModeratedShare(key, shares, slopes, tuple(limits), paths))
    return tuple(found)


def own_share(host: TraitModel, slope: Key) -> int:
    """The row of the share that a slope moderates in its group, in the whole model's table."""
    assert host.pathways
    owner = slope.trait or host.name
    own = host.pathways.between.own(str(slope.component), owner, owner, slope.level)
    place = host.pathways.place(own)
    assert place is not None
    return place


def require_given(structure: Structure, is_whole: bool) -> None:
    """A trait may moderate others only in a likelihood that takes those given it."""
    for trait in structure.traits:
        for name in trait.frame.spec.moderating_traits:
            if not (is_whole and trait.frame.margin.is_normal):
                raise name.error(
                    f"the outcome `{name}` can moderate `{trait.name}` only if that is a "
                    "measurement with no floor, in the likelihood of whole families",
                    f"Leave `{name}` out of the outcomes, and make its column a covariate too.",
                )


def sign_bounds(trait: TraitModel, space: Space) -> list[Restriction]:
    """Paths that are taken to be positive for all twins, as the data cannot tell their signs.

    That is so if a path has a parameter for each value of its moderators, as with sex, and no pair
    joins two of those values, and the component correlates with no other. Each value's sign could
    then be turned with no change in the fit.
    """
    assert trait.pathways
    frame, found, blocks = trait.frame, [], _predictors(trait)
    for key in frame.moderated_components if frame.spec.paths else ():
        component = str(key.component)
        if any(key.trait in both for both in trait.pathways.between.diagram.correlated(component)):
            continue
        first, second = (np.hstack([b.moderator(key, i) for b in blocks]) for i in (0, 1))
        whole = np.concatenate([b.dyads.whole for b in blocks])
        is_free = space.basis[trait.places].any(axis=1, keepdims=True)
        first, second = first * is_free, np.where(whole, second, first) * is_free
        if component != "E" and not np.array_equal(first, second):
            continue
        slopes = np.hstack([first, second])
        design = slopes + np.hstack([b.parameter(share(component), 0) for b in blocks] * 2)
        _, kinds = number_rows(design, design.shape[1])
        if len(kinds) <= len(design) and np.linalg.matrix_rank(design[:, kinds]) == len(kinds):
            text = f"the floor of 0 under every twin's path from {component}"
            forms = (form for form in trait.form(slopes[:, kinds].T) if form.any())
            found += [Restriction(form, _LEAST_PATH - 1, text) for form in forms]
    return found


def _predictors(trait: TraitModel) -> list[LinearPredictors]:
    return [trait.predictors(source.cells.dyads) for source in trait.sources]


def _outermost(points: np.ndarray) -> list[int]:
    """Some of the columns on the convex hull of `points`, the longest first."""
    lengths = np.linalg.norm(points, axis=0)
    if not lengths.any():
        return []
    _, order = number_rows(points, len(lengths))
    order = order[np.argsort(-lengths[order], kind="stable")]
    distinct = points[:, order]
    axes, sizes, _ = np.linalg.svd(distinct, full_matrices=False)
    directions = np.hstack([axes[:, sizes > 1e-8 * sizes[0]], distinct[:, :_MOST_DIRECTIONS]])
    places = {int(np.argmax(d @ distinct)) for d in np.hstack([directions, -directions]).T}
    return [int(order[place]) for place in sorted(places) if lengths[order[place]] > 0]
