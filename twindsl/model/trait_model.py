"""One trait's part of a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.keys import Key
from twindsl.errors import DataError, TwinDSLError
from twindsl.families.dyads import Dyads
from twindsl.model.collapsed import Cells, Collapsed
from twindsl.model.covariance import Covariance, Inputs, Tensor, Tensors
from twindsl.model.frame import ModelFrame
from twindsl.model.linear_predictors import LinearPredictors
from twindsl.model.margins.margin import Moments, Scale
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.parameters import ParameterTable
from twindsl.model.pathways import Pathways
from twindsl.model.terms import compiled


@dataclass(frozen=True, eq=False)
class TraitModel:
    """`table` has the trait's own parameters, which stand at `places` among the model's `size`.

    tag: the trait's name in the keys of its estimates. The only trait of a model needs none.
    sources: its observations at each age.
    pathways: those of the model, if a moderator reaches this trait.
    """

    frame: ModelFrame
    table: ParameterTable
    scale: Scale
    sources: tuple[Collapsed, ...]
    tag: str | None
    places: np.ndarray
    size: int
    pathways: Pathways | None = None

    @property
    def name(self) -> str:
        return self.frame.spec.name.text

    @property
    def dyads(self) -> Dyads:
        """Those of the youngest age, which include all others."""
        return self.sources[0].observed.dyads

    def key(self, own: Key) -> Key:
        """As the whole model has it."""
        return tagged(own, self.tag)

    def form(self, own: np.ndarray) -> np.ndarray:
        """One or more linear forms of its own parameters, as forms of the whole model's."""
        found = np.zeros((*own.shape[:-1], self.size))
        found[..., self.places] = own
        return found

    def predictors(self, dyads: Dyads) -> LinearPredictors:
        return LinearPredictors(self.frame, self.table, dyads)

    def moments(self, parameters: np.ndarray, dyads: Dyads) -> Moments:
        """`parameters` may have a row for each of some draws, as then has each moment."""
        own, predictors = parameters[..., self.places], self.predictors(dyads)
        if self.pathways:
            pair = self.pathways.pair(self.name, self.name)
            inputs = pair.inputs(predictors, predictors, pair.places)
            correlation, *sds = evaluated(pair.covariance, inputs, parameters[..., pair.places])
        else:
            covariance = self.frame.covariance
            correlation, *sds = evaluated(covariance, covariance.inputs(predictors), own)
        log_variances = [own @ predictors.of_margin(LOG_VARIANCE, twin) for twin in (0, 1)]
        means = np.array([own @ mean for mean in predictors.means])
        return Moments(means, sds * np.exp(np.array(log_variances) / 2), correlation)


def evaluated(covariance: Covariance, inputs: Inputs, parameters: np.ndarray) -> np.ndarray:
    """The correlation, and the factors of the two standard deviations."""
    shared, data = inputs
    kernel = compiled(_CorrelationAndScales(covariance), len(shared), len(data), 0)
    given = np.broadcast_arrays(*(parameters @ each for each in shared), *data)
    return kernel(*map(np.ravel, given)).reshape(3, *given[0].shape)


def tagged(key: Key, tag: str | None) -> Key:
    return replace(key, trait=tag) if tag and not key.trait else key


@dataclass(frozen=True)
class _CorrelationAndScales:
    covariance: Covariance

    def __call__(self, predictors: Tensors, data: Tensors) -> list[Tensor]:
        import pytensor.tensor as pt

        rho, sds = self.covariance.expression(predictors, data)
        return [rho, *map(pt.as_tensor, sds)]


def scales_of(
    frame: ModelFrame, cells: Sequence[Cells]
) -> tuple[Scale, dict[float | None, dict[str | None, Scale]]]:
    """The scale of all twins, and that of each age and group. Either is None if there is one."""
    scale, by_group = _scales(frame, cells)
    by_age = {each.dyads.age: _scales_at_age(frame, each) for each in cells if frame.ages}
    return scale, by_age or {None: by_group}


def _scales(frame: ModelFrame, cells: Sequence[Cells]) -> tuple[Scale, dict[str | None, Scale]]:
    """The scale of all twins, and that of each group."""
    for relation in frame.relations if frame.are_twins else ():
        is_seen = any((each.dyads.related(relation) & each.dyads.whole).any() for each in cells)
        if not is_seen and frame.spec.can_differ(relation.name):
            raise DataError(f"no {relation.name} pair has both outcomes known", "Lower `by`.")
    y = np.concatenate([each.y[each.dyads.present] for each in cells])
    weight = np.concatenate([np.tile(each.weight, (2, 1))[each.dyads.present] for each in cells])
    name = frame.spec.name.text
    overall = frame.margin.scale(name, y, weight)
    if frame.grouping is None:
        return overall, {None: overall}
    groups = np.concatenate([frame.groups(each.dyads)[each.dyads.present] for each in cells])
    scales = {}
    for i, level in enumerate(frame.levels):
        inside, place, span = groups == i, f"in the group `{level}`", frame.grouping.name.span
        if not inside.any():
            raise DataError(f"{place}, no pair has both outcomes known", "", span)
        try:
            scales[level] = frame.margin.scale(name, y[inside], weight[inside])
        except TwinDSLError as error:
            raise DataError(f"{place}, {error.problem}", error.remedy, span) from None
        if len(scales[level].starts) < len(overall.starts):
            problem = f"{place}, the highest level of `{name}` is empty"
            raise DataError(problem, "Merge it with the level below.", span)
    return overall, scales


def _scales_at_age(frame: ModelFrame, cells: Cells) -> dict[str | None, Scale]:
    try:
        return _scales(frame, [cells])[1]
    except DataError as error:
        problem = f"at age {cells.dyads.age:g}, {error.problem}"
        raise DataError(problem, "Leave that age out of `by`.", error.span) from None
