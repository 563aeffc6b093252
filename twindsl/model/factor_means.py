"""The mean of a factor, and the effects of covariates on it.

The likelihood reads the traits' total effects alone. These rows are tied to those by the equalities
of `inference/direct.py`, which leave a trait no direct effect that the text does not give it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.errors import DataError
from twindsl.families.design import Design, learn_design
from twindsl.families.dyads import Dyads
from twindsl.language.diagram import PathDiagram
from twindsl.language.terms import columns_of
from twindsl.model.frame import ModelFrame, coefficient_keys
from twindsl.model.parameters import Parameter
from twindsl.model.trait_table import coefficient_rows


@dataclass(frozen=True)
class FactorMean:
    """Its `design` is learnt from the people of the trait at the place `host`, which it leads to.
    The intercept has no row unless the text writes it. R'R is the design's mean square, for `root`.
    """

    name: str
    host: int
    design: Design
    root: np.ndarray

    @property
    def keys(self) -> list[Key]:
        return coefficient_keys(self.design, trait=self.name)

    def rows(self, levels: Sequence[str | None]) -> list[Parameter]:
        return [row for row in coefficient_rows(self.keys, self.design, levels) if row.span]

    def root_of(self, rows: Sequence[Parameter]) -> np.ndarray:
        """A row for each of its `rows`: by how much they move the factor in each group."""
        levels = [*dict.fromkeys(row.key.level for row in rows if row.key.level)] or [""]
        columns = self.root.T[[self.keys.index(row.key.within(None)) for row in rows]]
        each = [[row.key.level in (None, level) for row in rows] for level in levels]
        found = np.hstack([columns * np.array(own)[:, None] for own in each])
        return np.asarray(np.linalg.qr(found.T, mode="r")).T


def factor_means(
    diagram: PathDiagram, frames: Sequence[ModelFrame], dyads: Sequence[Dyads]
) -> Iterator[FactorMean]:
    for name, terms in diagram.means.items():
        columns = set(columns_of(terms))
        hosts = (
            i
            for i, trait in enumerate(diagram.traits)
            if name in diagram.upstream(trait) and columns <= set(frames[i].spec.covariates())
        )
        if (host := next(hosts, None)) is None:
            problem = f"no trait that `{name}` leads to can show these effects on it"
            raise DataError(problem, "Remove any that is the same for all.", terms[-1].node.span)
        own, design = dyads[host], learn_design(terms, dyads[host])
        x = np.hstack([design.matrix(own, twin)[:, own.present[twin]] for twin in (0, 1)])
        root = np.asarray(np.linalg.qr(x.T, mode="r")) / np.sqrt(x.shape[1])
        yield FactorMean(name, host, design, root)


def with_starts(
    rows: Sequence[Parameter],
    frames: Sequence[ModelFrame],
    means: Sequence[float],
    loadings: Mapping[tuple[str, str], float],
) -> list[Parameter]:
    """The factors' means start where they best give those of the traits whose own are fixed."""
    fixed = {
        frame.spec.name.text: mean - value
        for frame, mean in zip(frames, means, strict=True)
        if (value := frame.spec.regression[0].modifiers[0].fixed) is not None
    }
    is_open = [
        r.key.kind is Kind.INTERCEPT and r.given.fixed is r.given.start is None for r in rows
    ]
    factors = list(dict.fromkeys(str(r.key.trait) for r, x in zip(rows, is_open, strict=True) if x))
    if not (fixed and factors):
        return list(rows)
    matrix = [[loadings.get((trait, factor), 0.0) for factor in factors] for trait in fixed]
    starts = dict(zip(factors, np.linalg.lstsq(matrix, [*fixed.values()])[0], strict=True))
    return [
        replace(row, start=starts[str(row.key.trait)]) if x else row
        for row, x in zip(rows, is_open, strict=True)
    ]
