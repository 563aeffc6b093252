"""A model with its outcome type and censoring model understood, and its defaults filled in."""

from __future__ import annotations

from dataclasses import dataclass

from twindsl.censoring.model import NONE, Censoring, read_censoring
from twindsl.families.assemble import Request
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec
from twindsl.language.syntax import Call, Name
from twindsl.model.traits.event import Event
from twindsl.model.traits.protocol import Outcome
from twindsl.model.traits.registry import read_outcome


@dataclass(frozen=True)
class Plan:
    spec: Spec
    outcome: Outcome
    censoring: Censoring | None
    notes: tuple[str, ...] = ()

    @property
    def event(self) -> Event | None:
        return self.outcome if isinstance(self.outcome, Event) else None

    @property
    def naive(self) -> bool:
        return self.event is not None and self.censoring is None

    def request(self) -> Request:
        grouped = [self.spec.group] if self.spec.group else []
        of_censoring = self.censoring.columns if self.censoring else ()
        covariates = tuple(dict.fromkeys([*self.spec.covariates(), *grouped, *of_censoring]))
        return Request(self.outcome.columns, self.outcome.read, covariates, self.outcome.singles)


def make_plan(spec: Spec) -> Plan:
    outcome = read_outcome(spec.outcome)
    _check_covariates(spec, outcome)
    if not isinstance(outcome, Event):
        if spec.censoring not in (None, NONE):
            assert spec.censoring is not None
            raise spec.censoring.error(
                f"a `{spec.outcome.function}` outcome is not censored",
                "Remove this line, or declare the outcome with `event(time, status, cause = …)`.",
            )
        return Plan(spec, outcome, None)
    default = Call(Name("km"), (spec.zygosity.column,))
    censoring = read_censoring(spec.censoring or default)
    if censoring is None:
        return Plan(spec, outcome, None)
    if outcome.entry_node and (censoring.model.covariates or censoring.weights != "state"):
        raise censoring.call.error(
            "delayed entry needs Kaplan-Meier state weights", f"Write `censoring ~ {default}`."
        )
    notes = [] if spec.censoring else [f"The censoring model is the default, `{default}`."]
    grouped = [spec.group] if spec.group else []
    known = {name.text.casefold() for name in censoring.columns}
    # Kaplan-Meier takes strata alone, and delayed entry takes Kaplan-Meier alone.
    measured = "in a few classes" if outcome.entry_node else "under `cox`"
    for name in dict.fromkeys([*spec.covariates(), *grouped]):
        if name.text.casefold() not in known:
            notes.append(
                f"`{name.text}` is in the model of the outcome but not in that of censoring. If "
                "follow-up differs by it, the estimates are biased: add it to `censoring ~`, "
                f"{measured} if it is a measurement."
            )
    return Plan(with_censoring(spec, censoring.spelt_out()), outcome, censoring, tuple(notes))


def _check_covariates(spec: Spec, outcome: Outcome) -> None:
    """Some of an expression's columns may be covariates, but all of them would give it away."""
    columns, covariates = outcome.columns, spec.covariates()
    if isinstance(outcome, Event):
        columns = (columns[0], columns[-1])
    elif not set(columns) <= set(covariates):
        return
    for name in covariates:
        if name in columns:
            raise name.error(f"`{name}` is part of the outcome", "It cannot also be a covariate.")
