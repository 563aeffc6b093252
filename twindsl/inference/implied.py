"""What a fitted model implies of the parameters of its saturated model."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from twindsl.common.keys import Kind
from twindsl.errors import EstimationError
from twindsl.families.dyads import Dyads
from twindsl.inference.solution import Solution
from twindsl.model.collapsed import Cells
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.parameters import OF_ONSET
from twindsl.model.saturated import SaturatedStructure
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.whitening import Dependence, whitening

_STEP = 1e-6
# So many dyads beyond those that fix the saturated margins must agree with them, to this much.
_CHECKED, _AGREED = 40, 1e-6


class NotNested(EstimationError):
    """The model tells people apart whom the saturated one holds alike."""

    def __init__(self) -> None:
        super().__init__(
            "the model's means or covariances differ between people of one kind",
            "Compare it with other models.",
        )


@dataclass(frozen=True)
class Implied:
    """`tangent` has the change in the `parameters` along each direction in which the model can move
    without leaving the bounds that it ends on. The rows `aliased` are 0, as others stand for them.
    """

    parameters: np.ndarray
    tangent: np.ndarray
    aliased: list[int]


def implied(solution: Solution, saturated: SaturatedStructure) -> Implied:
    model, centre = solution.objective.structure, solution.centre
    space, sample = solution.objective.space, saturated.samples[-1]
    moves = np.vstack([np.zeros(len(centre)), _STEP * solution.face.T]) @ space.jacobian(centre).T
    points = np.vstack([solution.parameters, space.parameters(centre) + moves])
    found, aliased = np.zeros((len(points), len(saturated.table))), []
    for i, trait in enumerate(saturated.traits):
        shown, values, others = _margins(model, i, trait, points)
        found[:, trait.places[shown]] = values
        aliased += trait.places[others].tolist()
    for two, each in saturated.correlations.items():
        # The first and the last pair of each kind, which must agree.
        rows, first = np.unique(each.row, return_index=True)
        last = len(each.row) - 1 - np.unique(each.row[::-1], return_index=True)[1]
        if len(rows):
            cells = each.cells(sample, np.append(first, last))
            values, again = np.hsplit(model.pair(*two).moments(points, cells).correlation, 2)
            if not np.abs(values[0] - again[0]).max() < _AGREED:
                raise NotNested
            found[:, rows[rows >= 0]] = values[:, rows >= 0]
    return Implied(found[0], (found[2:] - found[1]).T / _STEP, aliased)


def margin_forms(trait: TraitModel, dyads: Dyads) -> np.ndarray:
    """The mean, and then the log variance or the thresholds from the second on. The axes are the
    trait's parameters, those quantities, the two people and the dyads.
    """
    own = trait.predictors(dyads)
    forms = [own.means, *([own.of_margin(key, i) for i in (0, 1)] for key in trait.scale.starts)]
    return np.moveaxis(np.array(forms), 2, 0)


def _margins(
    model: Structure, i: int, trait: TraitModel, points: np.ndarray
) -> tuple[list[int], np.ndarray, list[int]]:
    """The rows of one trait's margins that the data show, their values at each of the model's
    `points`, and the other rows. A saturated liability has the variance 1.
    """
    own, forms, values = model.traits[i], [], []
    for source in trait.sources:
        dyads = _spanning(trait, source.cells.dyads)
        cells = Cells(dyads, np.zeros((2, len(dyads))), np.ones(len(dyads)))
        moments = model.pair(i, i).moments(points, cells)
        found = np.tensordot(points[:, own.places], margin_forms(own, dyads), 1)
        found[:, 0], sds = moments.means.swapaxes(0, 1), moments.sds.swapaxes(0, 1)
        design = margin_forms(trait, dyads)
        if LOG_VARIANCE in trait.scale.starts:
            found[:, 1] = 2 * np.log(sds)
            found[:, 0], design[:, 0] = (each[:, 0] / trait.scale.unit for each in (found, design))
        else:
            found /= sds[:, None]
        forms.append(design[:, :, dyads.present].reshape(len(design), -1))
        values.append(found[:, :, dyads.present].reshape(len(found), -1))
    design, wanted = np.hstack(forms), np.hstack(values)
    every = [
        k for k in range(len(design)) if k not in trait.table.select(*OF_ONSET, Kind.CORRELATION)
    ]
    rows, change = _independent(design, every)
    orthonormal = change.T @ design[rows]
    if not np.abs(wanted[0] - orthonormal @ wanted[0] @ orthonormal).max() < _AGREED:
        raise NotNested
    onset = trait.table.select(*OF_ONSET)
    same = np.array([model.table.place(own.key(trait.table.rows[k].key)) for k in onset], int)
    found = np.hstack([wanted @ orthonormal.T @ change.T, points[:, same]])
    return [*rows, *onset], found, [k for k in every if k not in rows]


def _spanning(trait: TraitModel, dyads: Dyads) -> Dyads:
    """A few of them, whose margins determine those of all."""
    dyads = dyads.take(number_rows([*trait.frame.twin_patterns(dyads), dyads.whole], len(dyads))[1])
    if len(dyads) <= _CHECKED:
        return dyads
    forms = (margin_forms(trait, dyads) * dyads.present).reshape(len(trait.table), -1)
    sizes = np.linalg.norm(forms, axis=1, keepdims=True)
    pivots = qr(forms / np.where(sizes > 0, sizes, 1), mode="r", pivoting=True)[1][: len(forms)]
    others = np.linspace(0, len(dyads) - 1, _CHECKED).astype(int)
    return dyads.take(np.union1d(pivots % len(dyads), others))


def _independent(design: np.ndarray, rows: list[int]) -> tuple[list[int], np.ndarray]:
    """Those of the rows that do not follow from earlier ones, and their `whitening`."""
    try:
        return rows, whitening(design[rows])
    except Dependence as found:
        last = rows[np.flatnonzero(found.combination)[-1]]
        return _independent(design, [row for row in rows if row != last])
