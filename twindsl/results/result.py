"""What the analyses return. A result holds plain data, no row of any twin, and never changes."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from twindsl.common.writing import check_outputs, suffix_of, write_whole
from twindsl.errors import TwinDSLError, suggest
from twindsl.results import export, html, plots, saved
from twindsl.results.comparison import own_warnings
from twindsl.results.document import Block, Record
from twindsl.results.export import COLUMNS as _COLUMNS
from twindsl.results.export import Sheet
from twindsl.results.export import as_frame as _frame
from twindsl.results.pages import PAGES
from twindsl.results.report import page as report
from twindsl.results.text import as_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_BY_AGE = ("risk", "casewise", "recurrence")


@dataclass(frozen=True, repr=False)
class Result:
    _record: Record
    _kind: ClassVar[str]
    _plots: ClassVar[tuple[str, ...]] = ("forest",)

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

    def to_markdown(self) -> str:
        """The table of `estimates`, rounded, with the warnings below it."""
        return export.as_markdown(self._sheet())

    def to_latex(self) -> str:
        """The table of `estimates`, rounded, as a `tabular` with the warnings as comments."""
        return export.as_latex(self._sheet())

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `estimates` as `.csv`, `.xlsx`, `.md` or `.tex`."""
        self._write(path, export.FORMATS[suffix_of(path, export.FORMATS)](self._sheet()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file for `twindsl.load`. It holds no row of the data."""
        if self._kind not in saved.KINDS:
            raise TwinDSLError(
                f"the result of `{self._kind}` cannot be saved", "Use `export` or `to_dict`."
            )
        suffix_of(path, [".json"])
        self._write(path, saved.as_saved(self._kind, self._record))

    def plot(
        self,
        kind: str | None = None,
        *,
        model: str | None = None,
        names: str | Iterable[str] | None = None,
    ) -> Figure:
        """A matplotlib figure; docs/output.md lists the kinds that each result has.

        `model` picks one of several models, and `names` the estimates of a forest plot.
        """
        kind = self._usual_plot() if kind is None else kind
        plots.check_kind(kind, self._plots)
        chosen = _listed(names)
        if chosen and kind != "forest":
            raise TwinDSLError(f"a `{kind}` plot takes no `names`", "They are for `forest`.")
        rows = self._detailed_rows()
        if model is not None:
            models = list(dict.fromkeys(row["model"] for row in rows if "model" in row))
            if model not in models:
                remedy = suggest(str(model), models, "models to choose from")
                raise TwinDSLError(f"there are no estimates of a model `{model}`", remedy)
            rows = [row for row in rows if row["model"] == model]
        subject = self._subject(kind, model, rows)
        return plots.draw(kind, plots.Subject(subject.record, subject.rows, chosen))

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return html.as_fragment(self._page())

    def _rows(self) -> list[Record]:
        """The one table that every export is made from."""
        return []

    def _detailed_rows(self) -> list[Record]:
        """`_rows`, each with whatever else bears on how it is shown."""
        return self._rows()

    def _page(self) -> list[Block]:
        return PAGES[self._kind](self._record)

    def _usual_plot(self) -> str:
        return self._plots[0]

    def _subject(self, kind: str, model: str | None, rows: list[Record]) -> plots.Subject:
        return plots.Subject(self._record, rows)

    def _remarks(self) -> list[str]:
        return self.warnings

    def _sheet(self) -> Sheet:
        level = self._record.get("settings", {}).get("level")
        return Sheet(self._rows(), self._detailed_rows(), level, self._remarks())

    def _write(self, path: str | os.PathLike[str], content: str | bytes) -> None:
        check_outputs([path], [self._record.get("data", {}).get("source")])
        write_whole(path, content)


class _Analysis(Result):
    """A result whose table is a few columns of its estimates."""

    _columns: ClassVar[Sequence[str]] = _COLUMNS

    def _detailed_rows(self) -> list[Record]:
        return self._record.get("estimates", [])

    def _rows(self) -> list[Record]:
        return [{key: row[key] for key in self._columns} for row in self._detailed_rows()]


class _OneModel(_Analysis):
    _plots: ClassVar[tuple[str, ...]] = ("diagram", "forest", "moderation")

    def _usual_plot(self) -> str:
        rows = self._record["estimates"]
        if any(row["kind"] == "moderation" for row in rows):
            return "moderation"
        return "forest" if any(row["name"] == "E" and row["group"] for row in rows) else "diagram"

    def _subject(self, kind: str, model: str | None, rows: list[Record]) -> plots.Subject:
        if "naive" in self._record:
            rows = [row | {"model": "IPCW"} for row in rows]
            rows += [row | {"model": "naive (biased)"} for row in self._record["naive"]]
        return plots.Subject(self._record, rows)


class Fit(_OneModel):
    """One model's estimates."""

    _kind = "fit"


class Demo(_OneModel):
    _kind = "demo"


class Posterior(_OneModel):
    """The summary of a posterior."""

    _kind = "sample"


class Check(_Analysis):
    """The resolved model, and what the data hold."""

    _kind = "check"


class Comparison(_Analysis):
    """Several models on the same pairs and weights."""

    _kind = "compare"
    _columns = ("model", *_COLUMNS)
    _plots = ("forest", "diagram")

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

    def _detailed_rows(self) -> list[Record]:
        models = self._record["models"]
        return [row | {"model": m["name"]} for m in models for row in m["estimates"]]

    def _subject(self, kind: str, model: str | None, rows: list[Record]) -> plots.Subject:
        name = model or self.best
        own = [row for row in rows if row["model"] == name]
        return plots.Subject(self._record | {"structure": name, "estimates": own}, rows)

    def _remarks(self) -> list[str]:
        return [*self.warnings, *own_warnings(self._record)]


class Curve(_Analysis):
    """Estimates by age, with simultaneous bands."""

    _kind = "curve"
    _columns = ("model", "age", *_COLUMNS, "band_lower", "band_upper")
    _plots = (*_BY_AGE, "components")

    def _detailed_rows(self) -> list[Record]:
        return [
            row | {"model": entry["model"], "age": entry["age"]}
            for entry in self._record["ages"]
            for row in entry["estimates"]
        ]

    def _subject(self, kind: str, model: str | None, rows: list[Record]) -> plots.Subject:
        name = model or rows[0]["model"]
        entries = [entry for entry in self._record["ages"] if entry["model"] == name]
        return plots.Subject(self._record | {"models": [name], "ages": entries}, rows)


class Description(_Analysis):
    """The data without a genetic model."""

    _kind = "describe"
    _columns = ("age", *_COLUMNS)
    _plots = (*_BY_AGE, "censoring", "weights")

    def _detailed_rows(self) -> list[Record]:
        return [row | {"age": e["age"]} for e in self._record["ages"] for row in e["estimates"]]


class Report(_OneModel):
    """The whole analysis. Its table of estimates is that of the model as it was written."""

    _kind = "report"
    _plots = tuple(plots.KINDS)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the page as `.html`, or the table of `estimates` as for any result."""
        if suffix_of(path, [*report.SUFFIXES, *export.FORMATS]) in export.FORMATS:
            super().export(path)
        else:
            self._write(path, html.as_file(report.report_page(self._record, pictures=True)))

    def _repr_html_(self) -> str:
        return html.as_fragment(report.report_page(self._record, pictures=True))

    def _page(self) -> list[Block]:
        return report.report_page(self._record)

    def _subject(self, kind: str, model: str | None, rows: list[Record]) -> plots.Subject:
        return report.subject_of(self._record, kind)


def _listed(names: object) -> list[str]:
    if names is None:
        return []
    if isinstance(names, Iterable) and not isinstance(names, str):
        return [str(name) for name in names]
    return [name.strip() for name in str(names).split(",")]
