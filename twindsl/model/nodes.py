"""A few made-up dyads that stand for many, where those differ only in one measured covariate.

A covariate such as the date of birth gives every pair a term of its own. If co-twins share it and
it enters the mean linearly, the terms are a smooth function of it, and their sum can be taken by
interpolation. Whoever uses the nodes must check `rule.is_accurate`, and else sum over the dyads.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.language.syntax import Name
from twindsl.model.frame import ModelFrame
from twindsl.model.terms import CHUNK
from twindsl.numerics.grouping import count_distinct, number_rows
from twindsl.numerics.interpolation import NODES, Interpolation

# Fewer dyads than this cost no more than their nodes would.
FEWEST_DYADS = 500
# Their accuracy is checked on all of them at once, so they must fit in one chunk.
_MOST_NODES = CHUNK


@dataclass(frozen=True)
class Nodes:
    """Each of the `dyads` is a copy of the one at its place in `examples`, moved to a node."""

    dyads: Dyads
    examples: np.ndarray
    rule: Interpolation


def nodes_for(
    frame: ModelFrame, dyads: Dyads, weight: np.ndarray, keys: Sequence[np.ndarray] = ()
) -> Nodes | None:
    """None where they do not apply, or would save little. `keys` has what else the terms depend
    on, apart from the twins' groups and covariates.
    """
    if len(dyads) < FEWEST_DYADS or (name := _measurement(frame, dyads)) is None:
        return None
    variable = dyads.covariates[name]
    others = (each for each in frame.twin_values(dyads) if each is not variable.values)
    group, example = number_rows([*keys, *(twin for both in others for twin in both)], len(dyads))
    if NODES * len(example) > min(len(dyads) / 2, _MOST_NODES):
        return None
    rule, examples = Interpolation(group, variable.values[0], weight), example.repeat(NODES)
    copies, moved = dyads.take(examples), replace(variable, values=np.tile(rule.nodes, (2, 1)))
    return Nodes(replace(copies, covariates={**copies.covariates, name: moved}), examples, rule)


def _measurement(frame: ModelFrame, dyads: Dyads) -> Name | None:
    """The only covariate with many values among the first dyads, if it suits interpolation."""
    if frame.moderation or not frame.margin.has_cases:
        return None
    first = {n: dyads.covariates[n].values[0, :FEWEST_DYADS] for n in frame.spec.covariates()}
    measured = [name for name, values in first.items() if count_distinct(values) > 2 * NODES]
    if len(measured) != 1 or measured[0] == frame.spec.group:
        return None
    is_shared = np.array_equal(*dyads.covariates[measured[0]].values)
    return measured[0] if is_shared and frame.mean.is_linear_in(measured[0]) else None
