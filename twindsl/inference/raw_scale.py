"""Under `scale: raw`: what joins each path to its standardised value, and the raw variances."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.inference.direct import log_variance
from twindsl.inference.quantities import GraphBlock, Quantity
from twindsl.model.between import unstandardised_path
from twindsl.model.covariance import Tensor, Tensors
from twindsl.model.raw_scale import factor_sd, raw
from twindsl.model.structure import Structure


def _sd(free: Tensor, log_variance: Tensor, usual: Tensor) -> Tensor:
    """A factor's is `free`, a measurement's has a logarithm, and any other is the `usual` 1."""
    return (free + usual) * pt.exp(log_variance / 2)


def _sd_inputs(structure: Structure, v: str, level: str | None) -> tuple[list[np.ndarray], float]:
    forms = [structure.table.unit(factor_sd(v, level)), log_variance(structure, v, level)]
    return forms, float(not forms[0].any())


def _gap(predictors: Tensors, data: Tensors) -> list[Tensor]:
    standardised, own, *sds = predictors
    to, origin = _sd(sds[0], sds[1], data[0]), _sd(sds[2], sds[3], data[1])
    return [(standardised * to - own * origin) / data[2]]


def path_gaps(structure: Structure) -> Iterator[GraphBlock]:
    """Each is 0 if a path in own units is its standardised one times a ratio of two sds."""
    between, table = structure.between, structure.table
    paths = between.diagram.paths if between.diagram.is_raw else ()
    for level, (c, to, origin) in product(structure.levels, paths):
        key = between.path(c, to, origin, level)
        (first, a), (second, b) = (_sd_inputs(structure, v, level) for v in (to, origin))
        both = table.unit(unstandardised_path(key) if c else key), table.unit(raw(key))
        forms = np.array([*both, *first, *second])
        yield GraphBlock([Quantity(raw(key))], _gap, forms, [a, b, between.sds[to]])


def _variance(predictors: Tensors, data: Tensors) -> list[Tensor]:
    sd = _sd(predictors[1], predictors[2], data[0])
    return [(predictors[0] + data[1]) * sd * sd]


def raw_variances(structure: Structure) -> Iterator[GraphBlock]:
    """The factors' variances and components, and the parts that no loading or path brings."""
    between, table = structure.between, structure.table
    diagram = between.diagram

    def block(key: Key, part: Key | None = None) -> GraphBlock:
        sd, usual = _sd_inputs(structure, str(key.trait), key.level)
        forms = np.array([table.unit(part) if part else 0 * sd[0], *sd])
        return GraphBlock([Quantity(key, True, False)], _variance, forms, [usual, float(not part)])

    with_units = (*structure.measured, *diagram.scaled) if diagram.is_raw else ()
    for level, v in product(structure.levels, with_units):
        if v in diagram.factors:
            yield block(Key(Kind.VARIANCE, trait=v, level=level))
        for c in (c for c in diagram.components if between.has(c, v)):
            if v in diagram.factors:
                key = Key(Kind.COMPONENT_VARIANCE, c, v, level=level)
                yield block(key, between.total(c, v, v, level))
            if (c, v) in diagram.own and (own := between.own(c, v, v, level)).kind is Kind.SPECIFIC:
                yield block(Key(Kind.SPECIFIC_VARIANCE, c, v, level=level), own)


def _slope(predictors: Tensors, data: Tensors) -> list[Tensor]:
    standardised, *sds = predictors
    return [standardised * _sd(sds[0], sds[1], data[0]) / _sd(sds[2], sds[3], data[1])]


def raw_slope(structure: Structure, quantity: Quantity) -> GraphBlock:
    """That of a moderated path, in the units of the path."""
    key = quantity.key
    (first, a), (second, b) = (
        _sd_inputs(structure, str(v), key.level) for v in (key.trait, key.other)
    )
    forms = np.array([structure.table.unit(unstandardised_path(key)), *first, *second])
    return GraphBlock([quantity], _slope, forms, [a, b])
