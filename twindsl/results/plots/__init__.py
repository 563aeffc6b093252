"""Which plots there are. Matplotlib is loaded only when one is drawn."""

from __future__ import annotations

import importlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from twindsl.common.extras import require
from twindsl.errors import TwinDSLError, suggest
from twindsl.records.parts import (
    AtAge,
    CohortRisk,
    EstimateRow,
    FollowUpSummary,
    Outcome,
)
from twindsl.records.single import CurveRecord, Curves, FitRecord, PosteriorRecord
from twindsl.results import sections
from twindsl.results.export import Line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".svg", ".pdf")
# The module of each kind, which has a function of that name.
OF_POSTERIOR = {
    **dict.fromkeys(("prior", "trace", "joint"), "draws"),
    **dict.fromkeys(("predictive", "prior_predictive", "models"), "checks"),
}
_OF_FAILED_CHAINS = ("prior", "trace", "joint", "predictive", "prior_predictive")
NAMED = ("forest", "prior", "trace", "joint")
KINDS = {
    "risk": "ages",
    "casewise": "ages",
    "recurrence": "ages",
    "cohorts": "cohorts",
    "components": "shares",
    "moderation": "shares",
    "variances": "shares",
    "forest": "forest",
    "censoring": "weights",
    "weights": "weights",
    "diagram": "diagram",
    "heatmap": "traits",
    **OF_POSTERIOR,
}
# The modules that take their place for several traits.
_OF_SEVERAL = {
    **dict.fromkeys(("heatmap", "risk", "casewise", "recurrence", "components"), "traits"),
    "diagram": "paths",
    "forest": "forest",
    **dict.fromkeys(("prior", "trace", "joint"), "draws"),
}
_UNDATED = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Subject:
    """What a plot is of. Each kind reads the parts that it needs.

    model, estimates: one model's name and estimates. lines: the table, for a forest plot.
    ages, model_free: that model's estimates by age, and those without a model.
    at: the covariates' values behind the risks. caveats: what the title must own up to.
    names: the estimates that were asked for. traits: those of a model that has several.
    posterior, draws: the record of a posterior, and ArviZ's container if it is at hand.
    """

    outcome: Outcome | None
    level: float
    model: str = ""
    estimates: Sequence[EstimateRow] = ()
    lines: Sequence[Line] = ()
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
    def of_fit(record: FitRecord, lines: Sequence[Line]) -> Subject:
        caveats = ["from the prior alone"] if record.sampling and record.sampling.prior_only else []
        caveats += [] if record.converged else ["NOT CONVERGED"]
        header, level = record.header, record.settings.level
        return Subject(
            header.outcome, level, header.structure, record.estimates, lines, caveats=caveats
        )

    @staticmethod
    def of_curves(whole: CurveRecord | FitRecord, curves: Curves, model: str) -> Subject:
        ages, at = [entry for entry in curves.ages if entry.model == model], whole.settings.at
        subject = Subject(whole.header.outcome, whole.settings.level, model, ages=ages, at=at)
        return subject if at else replace(subject, model_free=curves.model_free)

    def with_posterior(self, kind: str, record: PosteriorRecord, draws: Any) -> Subject:
        """An average has no one diagram, so that is of the most probable model."""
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
            lines = [Line.of(row, model=each.name) for each in models for row in each.estimates]
            lines += [Line.of(row, model="averaged") for row in record.estimates]
            return replace(found, lines=lines)
        return found

    @property
    def trait(self) -> str:
        return self.outcome.name if self.outcome else ""

    @property
    def trait_by_age(self) -> str:
        return sections.subject(self.outcome) if self.outcome else ""

    def titled(self, *parts: str | None) -> str:
        """A figure travels without its page, so its title owns up to a biased or failed
        analysis.
        """
        naive = "naive: biased by censoring" if self.outcome and self.outcome.naive else None
        first, *others = filter(None, (*parts, naive, *self.caveats))
        return f"{first} ({'; '.join(others)})" if others else first


def require_matplotlib() -> None:
    require("matplotlib", "report", "plotting")


def check_kind(kind: str, kinds: Sequence[str]) -> None:
    if kind not in kinds:
        raise TwinDSLError(f"there is no plot `{kind}` here", suggest(str(kind), kinds, "plots"))


def suited(kinds: Sequence[str], wanted: str, several: bool) -> list[str]:
    """Those of `kinds` that can be drawn of several traits, or of one."""
    if wanted == "heatmap" and wanted in kinds and not several:
        raise TwinDSLError("a heat map needs several traits", "Choose another plot.")
    return [kind for kind in kinds if (kind in _OF_SEVERAL if several else kind != "heatmap")]


def draw(kind: str, subject: Subject) -> Figure:
    require_matplotlib()
    import matplotlib

    from twindsl.results.plots.style import STYLE

    name = (_OF_SEVERAL if subject.traits else KINDS)[kind]
    module = importlib.import_module(f"{__name__}.{name}")
    with matplotlib.rc_context(STYLE):
        return getattr(module, kind)(subject)


def render(figure: Figure, suffix: str) -> bytes:
    """The same figure gives the same bytes. A PDF embeds TrueType fonts, as journals ask."""
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "twindsl"}):
        figure.savefig(content, format=suffix[1:], dpi=300, metadata=_UNDATED.get(suffix))
    return content.getvalue()
