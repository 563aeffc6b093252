"""`ordinal(column, levels = c(…))`."""

from collections.abc import Mapping

import numpy as np

from twindsl.common.notices import note
from twindsl.errors import DataError, listing
from twindsl.families.column import Column, Level
from twindsl.families.reading import Reading
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.syntax import Name, Node
from twindsl.model.margins.liability import Thresholds
from twindsl.model.traits.trait import Trait

_MOST_LEVELS = 30


class Ordinal(Trait):
    usage = 'ordinal(pain, levels = c("none", "mild", "severe"))'
    keywords = ("levels", "singles", "risk")
    margin = Thresholds()

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        self._levels = arguments.read_codes(given["levels"]) if "levels" in given else ()
        self.speaks_of_risk = "risk" in given and arguments.flag(given["risk"])
        if repeat := arguments.first_repeat(self._levels):
            raise repeat.node.error("this level stands twice", "List each once, lowest first.")
        return super().understand(given)

    def read(self, twins: Twins) -> Reading:
        column = twins.column(self.columns[0])
        place, levels = column.labels
        name = column.name
        if len(levels) > _MOST_LEVELS:
            size = f"{len(levels):,} values"
            problem = f"`{name.text}` has {size}, and at most {_MOST_LEVELS} can be levels"
            raise DataError(problem, "Merge levels, or use `continuous(…)`.", name.span)
        order = self._order(column)
        if len(order) > 1:
            texts = [f"`{levels[i].text}`" for i in order]
            twins.findings.tell(note("ordinal_levels", levels=texts, risk=self.speaks_of_risk))
        y = np.append(np.argsort(order), np.nan)[place]
        return Reading({"y": y}, categories=tuple(levels[i].text for i in order))

    def _order(self, column: Column) -> list[int]:
        levels, name = column.levels, column.name
        if self._levels:
            codes = arguments.values(self._levels)
            for code in self._levels:
                if not column.matches([code.value]).any():
                    problem = (
                        f"the level {code.node} is empty: no twin has it, so it has no threshold"
                    )
                    raise DataError(problem, "Remove it from `levels`.", code.node.span)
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
            written = ", ".join(map(Level.written, levels))
            raise DataError(
                f"`{name.text}` holds words ({listing(column.level_texts())}) with no order",
                f"Put them in order, lowest first, in `ordinal({name}, levels = c({written}))`.",
                name.span,
            )
        column.measurements()
        return list(np.argsort(numbers))
