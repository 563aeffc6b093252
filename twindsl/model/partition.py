"""Which people have a margin of their own in a saturated model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.errors import EstimationError
from twindsl.families.relations import DZ, MZ, TWINS, across_groups
from twindsl.families.twin_order import OPPOSITE
from twindsl.families.variable import Variable
from twindsl.model.cells import CELL, NO_TWIN, Cell
from twindsl.model.frame import ModelFrame
from twindsl.model.observations import Observations, Sample


@dataclass(frozen=True)
class Partition:
    """`by_group` has each group's cells. The first has the group's own parameters, and the others
    have offsets from those. `cell` has the place among all `cells` of each person, by number.
    """

    by_group: Sequence[Sequence[Cell]]
    cell: np.ndarray

    @property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(cell for own in self.by_group for cell in own)

    def frame(self, frame: ModelFrame) -> ModelFrame:
        apart = tuple(cell for own in self.by_group for cell in own[1:])
        means_apart = bool(apart) and frame.spec.has_means
        return replace(frame, partition=self.cells, apart=apart, means_apart=means_apart)

    def sample(self, sample: Sample) -> Sample:
        """With each person's cell as a covariate."""
        return replace(sample, traits=tuple(map(self._marked, sample.traits)))

    def lacking_outcomes(self, seen: Observations) -> list[Cell]:
        """The cells in which some level of a binary or an ordinal trait does not occur."""
        known = seen.dyads.present & (seen.weights.values > 0)
        y, cell = seen.y[known], self.cell[seen.dyads.person[known]]
        size = len(np.unique(y))
        return [each for i, each in enumerate(self.cells) if len(np.unique(y[cell == i])) < size]

    def require_all_outcomes(self, frames: Sequence[ModelFrame], samples: Sequence[Sample]) -> None:
        for frame, seen in (x for each in samples for x in zip(frames, each.traits, strict=True)):
            if frame.margin.has_cases and (cells := self.lacking_outcomes(seen)):
                is_binary = frame.margin.kind == "binary"
                lacking = "all or none are cases" if is_binary else "a level of the trait is empty"
                raise EstimationError(
                    f"the saturated model has no estimate, since {lacking} in `{cells[0]}`",
                    "Merge levels or groups, or use a later age.",
                )

    def _marked(self, seen: Observations) -> Observations:
        dyads = seen.dyads
        covariates = {**dyads.covariates, CELL: Variable(CELL, self.cell[dyads.person])}
        return replace(seen, dyads=replace(dyads, covariates=covariates))


def by_group(frames: Sequence[ModelFrame], sample: Sample) -> Partition:
    """With all of a group's people in one cell."""
    return Partition([[Cell("all", level)] for level in frames[0].levels], _groups(frames, sample))


def by_order(frames: Sequence[ModelFrame], sample: Sample, twin_order: np.ndarray) -> Partition:
    """Of twins, by their zygosity and by any `twin_order`. Those of a pair that spans two groups
    have no order. A single twin is of such a pair if its code says so.
    """
    frame, pairs, group = frames[0], sample.pairs, _groups(frames, sample)
    cells = frame.cells((1, 2) if (twin_order % OPPOSITE).any() else (None,))
    groups, order = group[pairs.person], twin_order[pairs.person]
    is_across = (groups[0] != groups[1]) | ((order >= OPPOSITE) & ~pairs.whole & frame.crossed)
    within = np.array([each.name for each in pairs.relations])[pairs.relation]
    across = np.array([across_groups(each).name for each in pairs.relations])[pairs.relation]
    names, found = np.where(is_across, across, within), np.zeros_like(group)
    for i, cell in enumerate(cell for own in cells for cell in own):
        inside = (names == cell.relation) & (groups == frame.levels.index(cell.level))
        found[pairs.person[inside & (order % OPPOSITE == cell.twin) if cell.twin else inside]] = i
    return Partition(cells, found)


def by_twinship(frames: Sequence[ModelFrame], sample: Sample) -> Partition:
    """Of relatives: MZ twins, DZ twins and others. A triplet with an identical co-twin is MZ."""
    pairs, group = sample.pairs, _groups(frames, sample)
    names = [*(each.name for each in TWINS), NO_TWIN]
    kind = np.full(len(group), names.index(NO_TWIN))
    for relation in (DZ, MZ):
        kind[pairs.person[:, pairs.related(relation) & pairs.whole]] = names.index(relation.name)
    code = len(names) * group + kind
    used = np.unique(code[pairs.person])
    cells = [
        [Cell(name, level) for i, name in enumerate(names) if len(names) * g + i in used]
        for g, level in enumerate(frames[0].levels)
    ]
    return Partition(cells, np.searchsorted(used, code))


def _groups(frames: Sequence[ModelFrame], sample: Sample) -> np.ndarray:
    """Each person's, by number."""
    found = np.zeros(int(sample.pairs.person.max()) + 1, dtype=np.intp)
    for frame, seen in zip(frames, sample.traits, strict=True):
        found[seen.dyads.person] = frame.groups(seen.dyads)
    return found
