"""What the analyses return. A result holds plain data, no row of any twin, and never changes."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from twindsl.presentation.document import Block, Record
from twindsl.presentation.pages import PAGES
from twindsl.presentation.text import as_text

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = ("name", "group", "est", "se", "lower", "upper")


@dataclass(frozen=True, repr=False)
class Result:
    _record: Record
    _kind: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return copy.deepcopy(self._record)

    @property
    def warnings(self) -> list[str]:
        return list(self._record["warnings"])

    @property
    def estimates(self) -> pd.DataFrame:
        """One row for each estimate, unrounded."""
        return _frame(self._rows())

    def _rows(self) -> list[Record]:
        return _tidy(self._record.get("estimates", []))

    def _page(self) -> list[Block]:
        return PAGES[self._kind](self._record)

    def __repr__(self) -> str:
        return as_text(self._page())


class Fit(Result):
    """One model's estimates."""

    _kind = "fit"


class Demo(Result):
    _kind = "demo"


class Check(Result):
    """The resolved model, and what the data hold."""

    _kind = "check"


class Posterior(Result):
    """The summary of a posterior."""

    _kind = "sample"


class Comparison(Result):
    """Several models on the same pairs and weights."""

    _kind = "compare"

    @property
    def best(self) -> str:
        return self._record["best"]

    @property
    def models(self) -> pd.DataFrame:
        keys = ("name", "converged", "parameters", "log_likelihood", "criterion", "delta", "aic")
        return _frame([{key: model.get(key) for key in keys} for model in self._record["models"]])

    @property
    def tests(self) -> pd.DataFrame:
        return _frame(self._record["tests"])

    def _rows(self) -> list[Record]:
        models = self._record["models"]
        return [row for m in models for row in _tidy(m["estimates"], model=m["name"])]


class Curve(Result):
    """Estimates by age, with simultaneous bands."""

    _kind = "curve"

    def _rows(self) -> list[Record]:
        return [
            row
            for entry in self._record["ages"]
            for row in _tidy(
                entry["estimates"],
                "band_lower",
                "band_upper",
                model=entry["model"],
                age=entry["age"],
            )
        ]


class Description(Result):
    """The data without a genetic model."""

    _kind = "describe"

    def _rows(self) -> list[Record]:
        return [row for e in self._record["ages"] for row in _tidy(e["estimates"], age=e["age"])]


def _tidy(rows: list[Record], *more: str, **first: Any) -> list[Record]:
    return [first | {key: row[key] for key in (*_COLUMNS, *more)} for row in rows]


def _frame(rows: list[Record]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows, columns=None if rows else _COLUMNS)
    numeric = [*_COLUMNS[2:], "band_lower", "band_upper"]
    return frame.astype({name: float for name in numeric if name in frame})
