"""The part of a result that a plot is drawn from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from twindsl.errors import TwinDSLError
from twindsl.records.parts import (
    AtAge,
    CohortRisk,
    EstimateRow,
    FollowUpSummary,
    Outcome,
)
from twindsl.records.single import CurveRecord, Curves, FitRecord, PosteriorRecord
from twindsl.results import sections
from twindsl.results.export import TableLine

_OF_FAILED_CHAINS = ("prior", "trace", "joint", "predictive", "prior_predictive")


@dataclass(frozen=True)
class PlotData:
    """What a plot is of. Each kind reads the parts that it needs.

    model, estimates: one model's name and estimates. lines: the table, for a forest plot.
    ages, model_free: that model's estimates by age, and those without a model.
    at: the covariates' values behind the risks. caveats: warnings for the title.
    names: the estimates that were asked for. traits: those of a model that has several.
    posterior, draws: the record of a posterior, and ArviZ's container if it is at hand.
    """

    outcome: Outcome | None
    level: float
    model: str = ""
    estimates: Sequence[EstimateRow] = ()
    lines: Sequence[TableLine] = ()
    ages: Sequence[AtAge] = ()
    model_free: Sequence[AtAge] = ()
    at: Mapping[str, str] = field(default_factory=dict)
    follow_up: FollowUpSummary | None = None
    caveats: Sequence[str] = ()
    names: Sequence[str] = ()
    cohorts: Sequence[CohortRisk] = ()
    traits: Sequence[str] = ()
    posterior: PosteriorRecord | None = None
    draws: Any = None

    @staticmethod
    def of_fit(record: FitRecord, lines: Sequence[TableLine]) -> PlotData:
        caveats = ["from the prior alone"] if record.sampling and record.sampling.prior_only else []
        caveats += [] if record.converged else ["NOT CONVERGED"]
        header, level = record.header, record.settings.level
        return PlotData(
            header.outcome, level, header.structure, record.estimates, lines, caveats=caveats
        )

    @staticmethod
    def of_curves(whole: CurveRecord | FitRecord, curves: Curves, model: str) -> PlotData:
        ages, at = [entry for entry in curves.ages if entry.model == model], whole.settings.at
        data = PlotData(whole.header.outcome, whole.settings.level, model, ages=ages, at=at)
        return data if at else replace(data, model_free=curves.model_free)

    def with_posterior(self, kind: str, record: PosteriorRecord, draws: Any) -> PlotData:
        """With a posterior and its draws. For an average of models, the path diagram is that of the
        most probable one.
        """
        found, models = replace(self, posterior=record, draws=draws), record.models or ()
        is_withheld = all(row.est is None for row in record.estimates if row.interval)
        if is_withheld and kind not in _OF_FAILED_CHAINS:
            problem = f"the chains did not converge, so there is no `{kind}` plot"
            raise TwinDSLError(problem, "The plot `trace` shows what went wrong.")
        if len(models) > 1 and kind == "diagram":
            best = max(models, key=lambda each: each.probability or 0)
            caveats = [*self.caveats, f"the most probable model, {best.probability:.2f}"]
            return replace(found, model=best.name, estimates=best.estimates, caveats=caveats)
        if len(models) > 1 and kind == "forest":
            lines = [
                TableLine.of(row, model=each.name) for each in models for row in each.estimates
            ]
            lines += [TableLine.of(row, model="averaged") for row in record.estimates]
            return replace(found, lines=lines)
        return found

    @property
    def trait(self) -> str:
        return self.outcome.name if self.outcome else ""

    @property
    def trait_by_age(self) -> str:
        return sections.outcome_title(self.outcome) if self.outcome else ""

    def titled(self, *parts: str | None) -> str:
        """A title, with all parts but the first in brackets. A figure is often seen without its
        page, so the title says if the analysis is biased or did not converge.
        """
        naive = "naive: biased by censoring" if self.outcome and self.outcome.naive else None
        first, *others = filter(None, (*parts, naive, *self.caveats))
        return f"{first} ({'; '.join(others)})" if others else first
