"""`ordinal(column, levels = c(…))`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from twindsl.errors import DataError, listing
from twindsl.families.codes import written_code
from twindsl.families.column import Column
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Call
from twindsl.model.traits.discrete import Discrete
from twindsl.model.traits.features import extremes
from twindsl.model.traits.protocol import Own, Rows, Scale, Tensor

_MOST_LEVELS = 30


class Ordinal(Discrete):
    """A twin passes level j if μ plus a standard normal is above the threshold t_j, with t_1 = 0.

    Two levels are thus the binary model. A twin above the lowest level counts as a case.
    """

    has_cases: ClassVar[bool] = True

    def __init__(self, call: Call) -> None:
        usage = 'ordinal(pain, levels = c("none", "mild", "severe"))'
        bound = arguments.bind(call, usage, ["column"], ["levels", "singles"])
        self.columns = (arguments.column(bound["column"]),)
        self.singles = "singles" not in bound or arguments.flag(bound["singles"])
        self._levels = arguments.elements(bound["levels"]) if "levels" in bound else ()
        codes = [arguments.code(level) for level in self._levels]
        for i, level in enumerate(self._levels):
            if codes[i] in codes[:i]:
                raise level.error("this level stands twice", "List each once, lowest first.")

    def read(self, twins: Twins) -> Reading:
        column = twins.column(self.columns[0])
        place, levels = column.labels
        name = column.name
        if len(levels) > _MOST_LEVELS:
            problem = (
                f"`{name.text}` has {len(levels):,} values, and at most {_MOST_LEVELS} can "
                "be levels"
            )
            raise DataError(problem, "Merge levels, or use `continuous(…)`.", name.span)
        order = self._order(column)
        if len(order) > 1:
            texts = " < ".join(f"`{levels[i].text}`" for i in order)
            twins.findings.note(f"The levels are {texts}. Risk is that of passing the lowest.")
        y = np.append(np.argsort(order), np.nan)[place]
        low, high = f"low in `{name.text}`", f"high in `{name.text}`"
        return Reading({"y": y}, partial(extremes, y, low=low, high=high))

    def _order(self, column: Column) -> list[int]:
        levels, name = column.labels[1], column.name
        if self._levels:
            codes = [arguments.code(level) for level in self._levels]
            for node, code in zip(self._levels, codes, strict=True):
                if not column.matches([code]).any():
                    problem = f"the level {node} is empty: no twin has it, so it has no threshold"
                    raise DataError(problem, "Remove it from `levels`.", node.span)
            unlisted = ~column.matches(codes) & ~column.missing
            column.refuse(unlisted, "is not among `levels`", "Add it there, or to `missing:`.")
            ranks = [next((i for i, c in enumerate(codes) if v.is_code(c)), -1) for v in levels]
            return list(np.argsort(ranks))
        if getattr(column.values.dtype, "ordered", False):
            unused = column.values.cat.categories.difference(column.values.dropna().unique())
            if len(unused):
                problem = f"the level {listing(unused[:1])} is empty: no twin has it"
                raise DataError(problem, "List the others with `levels = c(…)`.", name.span)
            return list(range(len(levels)))
        numbers = [level.number for level in levels]
        if np.isnan(numbers).any():
            written = ", ".join(map(written_code, levels))
            raise DataError(
                f"`{name.text}` holds words ({listing(column.level_texts())}) with no order",
                f"Put them in order, lowest first, in `ordinal({name}, levels = c({written}))`.",
                name.span,
            )
        column.measurements()
        return list(np.argsort(numbers))

    def scale(self, name: str, y: np.ndarray, mass: np.ndarray) -> Scale:
        shares = np.bincount(y.astype(np.intp), mass, 2) / mass.sum()
        for empty in np.flatnonzero(shares == 0)[:1]:
            raise DataError(
                f"level {empty + 1} of `{name}` is empty among the twins that can be used",
                "Merge it with a neighbouring level.",
            )
        cuts = ndtri(np.cumsum(shares)[:-1])
        own = tuple(
            Own(f"{name}|t{j + 1}", cuts[j] - cuts[0], above=f"{name}|t{j}" if j > 1 else "")
            for j in range(1, len(cuts))
        )
        return Scale(-float(cuts[0]), own=own)

    def inputs(self, rows: Rows) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each twin's interval is (far, near) once its axis is turned by `sign`. The higher twin's
        axis is turned over, so that the corner of the two near ends holds most of the rectangle.
        """
        top = len(rows.scale.own) + 1
        y = rows.y
        turned = np.where(y[0] == y[1], 2 * y > top, y > y[::-1])
        indices, data = [], []
        for twin in (0, 1):
            near = np.where(turned[twin], y[twin], y[twin] + 1)
            far = np.where(turned[twin], y[twin] + 1, y[twin])
            closed = (far >= 1) & (far <= top)
            for end in (near, np.where(closed, far, near)):
                index = -rows.means[twin]
                for j, own in enumerate(rows.scale.own, start=2):
                    index = index + rows.own(own.name, twin) * (end == j)
                indices.append(index)
            here = rows.whole | (twin == 0)
            data += [np.where(turned[twin], -1.0, 1.0) * here, closed * here * 1.0]
        return indices, data

    @staticmethod
    def log_likelihood(
        indices: Sequence[Tensor], data: Sequence[Tensor], rho: Tensor, sds: Sequence[Tensor]
    ) -> Tensor:
        import pytensor.tensor as pt

        from twindsl.numerics.graph.ops import log_bivariate_normal_cdf

        first, first_closed, second, second_closed = data
        h = [first / sds[0] * index for index in indices[:2]]
        k = [second / sds[1] * index for index in indices[2:]]
        rho = first * second * rho
        corner = log_bivariate_normal_cdf(h[0], k[0], rho)

        def share(i: int, j: int) -> Tensor:
            return pt.exp(log_bivariate_normal_cdf(h[i], k[j], rho) - corner)

        left = 1 - first_closed * share(1, 0) - second_closed * share(0, 1)
        left = left + first_closed * second_closed * share(1, 1)
        return corner + pt.log(left * (2 - second * second))
