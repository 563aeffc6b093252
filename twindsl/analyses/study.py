"""A plan with its pairs, and the outcomes and weights that they give at an age."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from twindsl.analyses.plan import Plan, make_plan
from twindsl.censoring.checks import WeightChecks
from twindsl.censoring.model import CensoringFit
from twindsl.censoring.protocol import CASE, CENSORED, FollowUp, Weights
from twindsl.errors import DataError, counted
from twindsl.families.ages import check_entry
from twindsl.families.assemble import assemble
from twindsl.families.pairs import Account, Pairs
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.tables.options import ReadOptions


@dataclass(frozen=True)
class Observation:
    """Each twin's outcome and each pair's weight. `age` is None unless the outcome is censored."""

    y: np.ndarray
    weights: Weights
    age: float | None = None


@dataclass(frozen=True)
class Study:
    plan: Plan
    pairs: Pairs
    account: Account

    @cached_property
    def follow_up(self) -> FollowUp:
        return FollowUp.of(self.pairs)

    @cached_property
    def censoring(self) -> CensoringFit | None:
        return self.plan.censoring.fit(self.follow_up) if self.plan.censoring else None

    @cached_property
    def checks(self) -> WeightChecks | None:
        return WeightChecks(self.censoring) if self.censoring else None

    def with_spec(self, spec: Spec) -> Study:
        """The same pairs under a model that reads no other columns."""
        return replace(self, plan=make_plan(spec))

    def observe(self, age: float | None = None) -> Observation:
        """At `age`, by default the model's own; an error if the data cannot speak of it."""
        event = self.plan.event
        if event is None:
            return self.weigh(None)
        follow_up = self.follow_up
        last = float(follow_up.time.max())
        span = event.by_node.span if event.by_node and age is None else None
        age = age or event.by or last
        if age > last and (follow_up.ending == CENSORED).any():
            raise DataError(
                f"the data cannot reach age {age:g}: no twin is followed past {last:.6g}",
                "Choose a lower age, or leave out `by` for the whole follow-up.",
                span,
            )
        cases = follow_up.time[follow_up.ending == CASE]
        if len(cases) and cases.min() > age:
            problem = f"there are no cases by age {age:g}: the first is at {cases.min():.6g}"
            raise DataError(problem, "Choose a higher age.", span)
        observation = self.weigh(age)
        if self.checks:
            self.checks.require_known_pairs(observation.weights, age)
        return observation

    def weigh(self, age: float | None) -> Observation:
        """`observe` without its checks."""
        known = Weights(np.ones(len(self.pairs)))
        if age is None:
            return Observation(self.pairs.outcome["y"], known)
        weights = self.censoring.weights(age) if self.censoring else known
        return Observation(self.follow_up.case_by(age), weights, age)

    def notes(self, observation: Observation) -> list[str]:
        notes = [*self.account.notes, *self.plan.notes, *observation.weights.notes]
        event = self.plan.event
        if event and event.by is None and observation.age == self.follow_up.time.max():
            notes.append(
                f"With no `by`, the whole follow-up is used: to age {observation.age:.6g}."
            )
        if event and self.censoring and self.follow_up.entry is not None:
            notes.append(
                "With delayed entry, the estimates are for pairs in which both twins are alive and "
                f"unaffected at age {self.follow_up.entry.min():.4g}, the earliest "
                "entry. A stratum "
                "whose first entry is later speaks only from then."
            )
        return notes

    def warnings(self, observation: Observation) -> list[str]:
        warnings = list(self.account.warnings)
        if self.checks and observation.age is not None:
            warnings += self.checks.warnings(observation.weights, observation.age)
        if self.plan.naive and observation.age is not None:
            early = (self.follow_up.ending == CENSORED) & (self.follow_up.time < observation.age)
            lost = (early & self.pairs.present).sum(axis=0) @ self.pairs.count
            warnings.append(
                f"Naive analysis, biased by censoring: {counted(lost, 'twin')} censored before age "
                f"{observation.age:.4g} counted as unaffected. Use it only for comparison."
            )
        return warnings


def load_study(plan: Plan, source: Any, options: ReadOptions, also: Sequence[Name] = ()) -> Study:
    """`also` names covariates to read beyond the plan's own."""
    request = plan.request()
    request = replace(request, covariates=tuple(dict.fromkeys([*request.covariates, *also])))
    pairs, account = assemble(plan.spec, request, source, options)
    if plan.event and plan.event.entry_node:
        check_entry(
            pairs.outcome["entry"], pairs.outcome["time"], pairs.rows, plan.event.entry_node
        )
    return Study(plan, pairs, account)
