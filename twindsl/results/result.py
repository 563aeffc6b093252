"""What every result can do. A result holds plain data, no row of any twin, and never changes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from twindsl.common.notices import Notice
from twindsl.common.writing import check_outputs, suffix_of, write_whole, writing
from twindsl.errors import TwinDSLError, suggest
from twindsl.records.parts import Header, SettingsUsed
from twindsl.results import export, html, levels, pages, plots, saved, sections
from twindsl.results.document import Block
from twindsl.results.export import OutputTable, TableLine, TableSet
from twindsl.results.json_form import JSON, as_json, public
from twindsl.results.lookup import Page
from twindsl.results.plots.data import PlotData
from twindsl.results.privacy import is_withheld, suppression_note, without_individuals, written_in
from twindsl.results.text import as_text
from twindsl.results.wording import sentences

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class _HasNotices(Protocol):
    @property
    def notices(self) -> Sequence[Notice]: ...


WITHHELD_PROBLEM = "this result's estimates are withheld, since they rest on a small count"
_Record = TypeVar("_Record", bound=_HasNotices)


class Result(Generic[_Record]):
    """What an analysis returns. Print it for a page of text; in a notebook it shows itself.

    Examples
    --------
    >>> result = twindsl.fit("ace.twin", "register.csv")
    >>> heritability = result.estimates.query("name == 'H2'")
    >>> result.export("table.tex")
    """

    _kind: ClassVar[str]
    _page: ClassVar[staticmethod[[Any], list[Block]]]
    _plots: ClassVar[tuple[str, ...]] = ("forest",)
    # The files that it was made from, which no output may replace.
    _files: Sequence[str] = ()

    def __init__(self, record: _Record, stored: JSON | None = None, draws: Any = None) -> None:
        self._record, self._stored, self._draws = record, stored, draws

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, as a new dictionary. For a loaded result, what was saved."""
        return public(self._stored or as_json(self._record))

    @property
    def warnings(self) -> list[str]:
        """The warnings, as sentences. `to_dict()["notices"]` has their codes."""
        return sentences(self._record.notices, warnings=True)

    @property
    def estimates(self) -> pd.DataFrame:
        """One row for each estimate, unrounded: `name`, `group`, `est`, `se`, `lower` and `upper`,
        with `model`, `age` or `trait` where the result has several.
        """
        return export.as_frame([line.cells for line in self._table()])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table that can be exported, by name and unrounded. The first is `estimates`."""
        return {
            name: export.as_frame(x.rows) for name, x in self._table_set().output_tables.items()
        }

    def summary(self) -> Page:
        """The page that printing the result shows, as text."""
        return Page(self._blocks())

    def to_markdown(self, table: str | None = None) -> str:
        """The `estimates` or another of the `tables`, rounded, with the warnings above it."""
        return export.as_markdown(self._table_set(table))

    def to_latex(self, table: str | None = None) -> str:
        """The same as a `tabular`, with the warnings as comments."""
        return export.as_latex(self._table_set(table))

    def export(self, path: str | os.PathLike[str], table: str | None = None) -> None:
        """Write a table.

        Parameters
        ----------
        path
            Its ending chooses the format: `.csv` and `.xlsx` are unrounded, `.md` and `.tex`
            rounded. An earlier file is replaced only once the new one is whole.
        table
            One of the names in `tables`. By default it is `estimates`, and a workbook has them all.
        """
        render = export.FORMATS[suffix_of(path, export.FORMATS)]
        with writing(path):  # A workbook is put together in temporary files.
            self._write(path, render(self._table_set(table)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result for `twindsl.load`. The file holds no row of the data.

        Parameters
        ----------
        path
            A name that ends in `.json`.

        Raises
        ------
        TwinDSLError
            For the result of `check`, `report`, `batch` or `power`, which cannot be saved.
        """
        if self._kind not in saved.KINDS:
            problem = f"the result of `{self._kind}` cannot be saved"
            raise TwinDSLError(problem, "Use `export` or `to_dict`.")
        suffix_of(path, [".json"])
        content = self._stored or as_json(without_individuals(self._record))
        self._write(path, saved.as_saved(self._kind, content))

    def plot(
        self,
        kind: str | None = None,
        *,
        model: str | None = None,
        names: str | Iterable[str] | None = None,
    ) -> Figure:
        """Draw the result. This needs matplotlib.

        Parameters
        ----------
        kind
            By default the usual plot of this result. A fit has `diagram` and `forest`, and along a
            moderator `moderation` and `variances`; a comparison `forest` and `diagram`; a curve
            `risk`, `casewise`, `recurrence` and `components`; a description the first three of
            those, `censoring` and `weights`; and a report all of them. Several traits have a
            `heatmap` in a fit, a comparison and a report. A posterior has those of a fit, and
            `prior`, `trace`, `joint`, `predictive`, `prior_predictive` and `models`.
        model
            One of several models, such as `"AE"`.
        names
            The estimates of a forest plot, or of `prior`, `trace` or `joint`, such as
            `["H2", "risk"]`.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with `savefig`.
        """
        kind = self._usual_plot() if kind is None else kind
        if is_withheld(self._record) and kind not in ("censoring", "weights"):
            raise TwinDSLError(WITHHELD_PROBLEM, "There is nothing to plot.")
        plots.check_kind(kind, plots.available(self._plots, kind, bool(self._traits)))
        if isinstance(names, str) or not isinstance(names, Iterable | None):
            names = [name.strip() for name in str(names).split(",")]
        chosen, lines = [] if names is None else [str(name) for name in names], self._table()
        if chosen and kind not in plots.NAMED:
            raise TwinDSLError(
                f"a `{kind}` plot takes no `names`",
                "They are for `forest`, and for plots of draws.",
            )
        if model is not None:
            models = list(dict.fromkeys(str(x.cells["model"]) for x in lines if "model" in x.cells))
            if model not in models:
                remedy = suggest(str(model), models, "models to choose from")
                raise TwinDSLError(f"there are no estimates of a model `{model}`", remedy)
            lines = [line for line in lines if line.cells["model"] == model]
        data = self._plot_data(kind, model, lines)
        return plots.draw(kind, replace(data, names=chosen, traits=self._traits))

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return html.as_fragment(self._blocks())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.to_dict() == self.to_dict()

    @property
    def _shown(self) -> _Record:
        """The record as it is printed: for an ordinal trait, without the measures of cases."""
        return levels.for_readers(self._record)

    def _blocks(self) -> list[Block]:
        """The printed page, with the warnings above the numbers."""
        record = self._shown
        page = pages.withheld_page(record) if is_withheld(record) else self._page(record)
        page += [x for x in suppression_note(getattr(record, "hide_below", None)) if x not in page]
        return sections.with_warnings(page, sentences(self._notices, warnings=True))

    def _lines(self) -> list[TableLine]:
        """The rows of the table of estimates."""
        return []

    def _table(self) -> list[TableLine]:
        """Those rows, with a column `age` if the model has several ages."""
        return export.with_ages(self._lines())

    @property
    def _level(self) -> float:
        """The confidence level, or 0 for a result without intervals."""
        settings: SettingsUsed | None = getattr(self._record, "settings", None)
        return settings.level if settings else 0.0

    @property
    def _sources(self) -> list[str | None]:
        """The data's files, as the record names them."""
        header: Header | None = getattr(self._record, "header", None)
        used = [header.data, *(each.data for each in header.traits or ())] if header else []
        return [source for each in used for source in each.sources]

    @property
    def _traits(self) -> list[str]:
        """The names of the traits, or an empty list for a model of one."""
        header: Header | None = getattr(self._record, "header", None)
        return sections.trait_names(header) if header else []

    def _usual_plot(self) -> str:
        return self._plots[0]

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        """What a plot of this `kind` is drawn from."""
        return PlotData(None, self._level, lines=lines)

    def _output_tables(self) -> dict[str, OutputTable]:
        """The tables beside that of the estimates."""
        return {}

    @property
    def _notices(self) -> Sequence[Notice]:
        """The result's notes and warnings, with those of any models inside it."""
        return self._record.notices

    def _table_warnings(self, table: str | None) -> list[str]:
        """The warnings to export with a table, without row numbers or cells of the data."""
        shared = without_individuals(self._notices, written_in(self._record))
        return sentences(shared, warnings=True)

    def _table_set(self, table: str | None = None) -> TableSet:
        """The named table, or else all of them, ready for export."""
        lines, by_level = self._table(), levels.is_by_level(self._record)
        shown = [line for line in lines if not (by_level and levels.is_of_cases(line.estimate))]
        own = replace(OutputTable.of_estimates(shown, self._level), rows=[x.cells for x in lines])
        found = {"estimates": own, **({} if is_withheld(self._record) else self._output_tables())}
        if table is not None and table not in found:
            remedy = suggest(str(table), list(found), "tables")
            raise TwinDSLError(f"this result has no table `{table}`", remedy)
        hiding = [each.text for each in suppression_note(getattr(self._record, "hide_below", None))]
        chosen = found if table is None else {table: found[table]}
        return TableSet(chosen, [*hiding, *self._table_warnings(table)])

    def _write(self, path: str | os.PathLike[str], content: str | bytes) -> None:
        check_outputs([path], self._files)
        write_whole(path, content)
