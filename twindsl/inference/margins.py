"""The estimates of a saturated model: each cell's margin, and the correlations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from twindsl.common.keys import Key, Kind
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Quantity, placed
from twindsl.inference.scales import exponential
from twindsl.model.cells import Cell
from twindsl.model.covariance import Tensor
from twindsl.model.parameters import ParameterTable
from twindsl.model.trait_model import TraitModel
from twindsl.numerics.graph.ops import log_normal_cdf


def margin_keys(trait: TraitModel) -> list[Key]:
    """The intercepts, and the thresholds or the log variance, with no group and no cell."""
    table, kinds = trait.table, [Kind.THRESHOLD, Kind.LOG_VARIANCE]
    kinds += [Kind.INTERCEPT] if trait.frame.spec.has_means else []
    keys = (table.rows[i].key for i in table.select(*kinds))
    return list(dict.fromkeys(key.within(None) for key in keys if not (key.relation or key.term)))


def cell_form(table: ParameterTable, key: Key, cell: Cell) -> np.ndarray:
    return table.unit(key.within(cell.level)) + table.unit(cell.offset(key))


def _risk(predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
    return [pt.exp(log_normal_cdf(predictors[0]))]


def cell_blocks(trait: TraitModel, cells: Sequence[Cell]) -> list[Block]:
    """With no covariates, an intercept is given as the mean or the risk that it stands for."""
    table, frame = trait.table, trait.frame
    blocks: list[LinearBlock | GraphBlock] = []
    for key, cell in ((key, cell) for key in margin_keys(trait) for cell in cells):
        own, form = cell.offset(key), cell_form(table, key, cell)[None]
        is_plain = key.kind is Kind.INTERCEPT and not frame.spec.covariates()
        if key.kind is Kind.LOG_VARIANCE:
            blocks.append(
                GraphBlock([Quantity(replace(own, kind=Kind.VARIANCE))], exponential, form)
            )
        elif is_plain and frame.margin.kind == "binary":
            risk = replace(own, kind=Kind.RISK, trait=None)
            blocks.append(GraphBlock([Quantity(risk)], _risk, form))
        else:
            is_mean = is_plain and not frame.margin.has_cases
            named = replace(own, kind=Kind.MEAN, trait=None) if is_mean else own
            blocks.append(LinearBlock([Quantity(named)], form))
    keys = (row.key for row in table.rows)
    rows = [i for i, key in enumerate(keys) if key.is_slope or key.kind is Kind.CORRELATION]
    others = [Quantity(table.rows[i].key) for i in rows]
    blocks.append(LinearBlock(others, np.eye(len(table))[rows]))
    return [placed(block, trait) for block in blocks]
