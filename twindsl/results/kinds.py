"""The results of `demo`, `sample`, `check`, `compare`, `curve`, `describe` and `report`."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, TypeVar

from twindsl.common.keys import Kind
from twindsl.common.notices import Notice
from twindsl.common.writing import suffix_of
from twindsl.records.single import (
    CheckRecord,
    CompareRecord,
    CurveRecord,
    DescribeRecord,
    FitRecord,
    PosteriorRecord,
    ReportRecord,
)
from twindsl.results import ages, bayes, description, export, html, pages, plots
from twindsl.results.comparison import compare_page, models_table
from twindsl.results.document import Block
from twindsl.results.export import OutputTable, TableLine
from twindsl.results.json_form import as_json
from twindsl.results.lookup import Value, look_up
from twindsl.results.plots.data import PlotData
from twindsl.results.repeats import model_warnings
from twindsl.results.report import page as report
from twindsl.results.result import Result
from twindsl.results.text import as_text

if TYPE_CHECKING:
    import pandas as pd

_BY_AGE = ("risk", "casewise", "recurrence")
_Fit = TypeVar("_Fit", bound=FitRecord)


class OneModel(Result[_Fit]):
    """A result that holds the estimates of a single model, which can be looked up by name."""

    _plots: ClassVar[tuple[str, ...]] = (
        "diagram",
        "forest",
        "moderation",
        "variances",
        "heatmap",
        *_BY_AGE,
    )

    # Without this, `__getitem__` would make a result look like a sequence.
    __iter__ = None

    def __getitem__(self, name: str | tuple[object, ...]) -> Value:
        """One estimate, as in `result["A"]` or `result["casewise", "MZ"]`: a number that also has
        `se`, `lower` and `upper`. After the name come any group, age and traits.
        """
        return look_up(self._record.estimates, name)

    def __contains__(self, name: str | tuple[object, ...]) -> bool:
        with suppress(KeyError):
            return self[name] is not None
        return False

    def _lines(self) -> list[TableLine]:
        return [TableLine.of(row) for row in self._record.estimates]

    def _usual_plot(self) -> str:
        keys = [row.key for row in self._record.estimates]
        if self._traits:
            return "diagram" if any(key.kind is Kind.SPECIFIC for key in keys) else "heatmap"
        if any(key.along for key in keys):
            return "moderation"
        return "forest" if any(key.kind is Kind.SHARE and key.level for key in keys) else "diagram"

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        record = self._record
        if record.naive:
            columns = (("IPCW", record.estimates), ("naive (biased)", record.naive))
            lines = [TableLine.of(row, model=name) for name, rows in columns for row in rows]
        by_age = ages.split_by_age(record.estimates)
        return replace(PlotData.of_fit(record, lines), ages=by_age, at=record.settings.at)


class Demo(OneModel[FitRecord]):
    """A fit to a simulated register, beside the truth and the naive estimates."""

    _kind = "demo"
    _page = staticmethod(pages.demo_page)


class Posterior(OneModel[PosteriorRecord]):
    """A posterior's medians, standard deviations and credible intervals, and in `tables` the
    models' probabilities, the effects of the priors and the checks. Saving it keeps no draws.
    """

    _kind = "sample"
    _page = staticmethod(bayes.sample_page)
    _plots = (*OneModel._plots, *plots.OF_POSTERIOR)

    def _usual_plot(self) -> str:
        return "models" if len(self._record.models or ()) > 1 else super()._usual_plot()

    def _output_tables(self) -> dict[str, OutputTable]:
        return bayes.output_tables(self._record)

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        found = super()._plot_data(kind, model, lines)
        return found.with_posterior(kind, self._record, self._draws)


class Check(Result[CheckRecord]):
    """The resolved model, its parameters, and what the data hold. It has no estimates."""

    _kind = "check"
    _page = staticmethod(pages.check_page)


class Comparison(Result[CompareRecord]):
    """Several models on the same pairs and weights, with `best`, `models` and `tests`."""

    _kind = "compare"
    _page = staticmethod(compare_page)
    _plots = ("forest", "diagram", "heatmap")

    @property
    def best(self) -> str:
        """The name of the model with the lowest criterion. The yardstick is no candidate."""
        return self._record.best

    @property
    def models(self) -> pd.DataFrame:
        """A row for each model. `criterion` is Takeuchi's, and `delta` its lag behind the best."""
        keys = ("name", "converged", "parameters", "log_likelihood", "criterion", "delta", "aic")
        models = map(as_json, self._record.models)
        return export.as_frame([{key: model.get(key) for key in keys} for model in models])

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each scaled likelihood ratio test, of the model `reduced` within `full`."""
        return export.as_frame([vars(test) for test in self._record.tests])

    def _output_tables(self) -> dict[str, OutputTable]:
        rungs = self._record.ladder
        return {"ladder": OutputTable.of(rungs, models_table(rungs))} if rungs else {}

    def _lines(self) -> list[TableLine]:
        return [TableLine.of(row, model=m.name) for m in self._record.models for row in m.estimates]

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        own = next(each for each in self._record.models if each.name == (model or self.best))
        return PlotData(self._record.header.outcome, self._level, own.name, own.estimates, lines)

    @property
    def _notices(self) -> list[Notice]:
        return [*self._record.notices, *model_warnings(self._record)]


class Curve(Result[CurveRecord]):
    """Estimates by age. `band_lower` and `band_upper` hold at all ages simultaneously."""

    _kind = "curve"
    _page = staticmethod(ages.curve_page)
    _plots = (*_BY_AGE, "components")

    def _lines(self) -> list[TableLine]:
        entries = self._record.ages
        return [TableLine.of(row, model=e.model, age=e.age) for e in entries for row in e.estimates]

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        return PlotData.of_curves(self._record, self._record, str(lines[0].cells["model"]))


class Description(Result[DescribeRecord]):
    """The data without a genetic model: see `tables` for all that it has."""

    _kind = "describe"
    _page = staticmethod(description.describe_page)
    _plots = (*_BY_AGE, "censoring", "weights", "cohorts")

    def _lines(self) -> list[TableLine]:
        return [
            TableLine.of(row, age=each.age) for each in self._record.ages for row in each.estimates
        ]

    def _output_tables(self) -> dict[str, OutputTable]:
        return description.output_tables(self._record)

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        record = self._record
        data = PlotData(record.header.outcome, self._level, model_free=record.ages)
        endings = record.endings
        return replace(data, follow_up=endings.follow_up, cohorts=endings.birth_cohorts or ())


class Report(OneModel[ReportRecord]):
    """The whole analysis. Its table of estimates is that of the model as it was written."""

    _kind = "report"
    _page = staticmethod(report.report_page)
    _plots = tuple(plots.KINDS)

    def export(self, path: str | os.PathLike[str], table: str | None = None) -> None:
        """Write the page, or the table of `estimates`.

        Parameters
        ----------
        path
            It ends in `.html` for the page, and in `.csv`, `.xlsx`, `.md` or `.tex` for the table.
        table
            As for any other result.
        """
        if suffix_of(path, [*report.SUFFIXES, *export.FORMATS]) in export.FORMATS:
            super().export(path, table)
        else:
            self._write(path, html.as_file(report.report_page(self._shown, True, self._draws)))

    def _blocks(self) -> list[Block]:
        return self._page(self._shown)

    def _repr_html_(self) -> str:
        return html.as_fragment(report.report_page(self._shown, True, self._draws))

    def _plot_data(self, kind: str, model: str | None, lines: list[TableLine]) -> PlotData:
        return report.plot_data(self._record, kind, self._draws)


def summary_text(result: Report) -> str:
    """The warnings and the finding with which a report opens."""
    return as_text(report.opening(result._shown))
