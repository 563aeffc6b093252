"""The saturated model: a margin for each kind of twin, and a correlation for each kind of pair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twindsl.analyses.fit import Fitted, fit_study
from twindsl.analyses.records.single import ModelTest
from twindsl.analyses.study import Study
from twindsl.common.notices import Notice, note
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError
from twindsl.families.seats import OPPOSITE
from twindsl.families.variable import Variable
from twindsl.inference.nesting import margin_test
from twindsl.language.rewriting import saturated
from twindsl.language.spec import Spec
from twindsl.model.cells import SEAT, Cell
from twindsl.model.frame import ModelFrame
from twindsl.model.terms import Observations

SATURATED = "saturated"


@dataclass(frozen=True)
class Saturated:
    """`cells` has each group's kinds of twin. The first has the group's own parameters, and the
    others have offsets from those.
    """

    fitted: Fitted
    cells: Sequence[Sequence[Cell]]
    notices: Sequence[Notice]

    def test_of(self, name: str, fitted: Fitted) -> ModelTest | None:
        """None unless that model is nested in this one. A share that ends on its bound counts as
        fixed there, except in plain maximum likelihood, which counts parameters as OpenMx does.
        """
        solution, claim = self.fitted.solution, f"{name} fits as well as the saturated model"
        test = margin_test(solution, fitted.solution, holds_bounds=not solution.trusts_model)
        return ModelTest(SATURATED, name, claim, **vars(test), code=SATURATED) if test else None


def has_saturated(study: Study, spec: Spec) -> bool:
    """Twins alone do. Published correlations have no margins."""
    return study.dyads.are_twins and not spec.is_standardised


def fit_saturated(
    study: Study, specs: Sequence[Spec], settings: Settings, observed: Sequence[Observations]
) -> Saturated:
    """With the groups and the covariates of all these models."""
    spec, seats, notices = saturated(specs), study.account.seats, []
    frame = study.frame(spec, [each.age for each in observed])
    assert seats is not None
    if not (seats % OPPOSITE).any():
        notices.append(note("no_order"))
    elif not spec.summary and _is_sorted(frame, observed[-1]):
        seats = seats - seats % OPPOSITE
        notices.append(note("order_follows_outcome"))
    seated = [_with_seats(each, seats) for each in observed]
    cells = frame.cells((1, 2) if (seats % OPPOSITE).any() else (None,))
    for each in seated if frame.margin.has_cases else ():
        _require_all_outcomes(frame, each, [cell for own in cells for cell in own])
    apart = tuple(cell for own in cells for cell in own[1:])
    frame = replace(frame, apart=apart, means_apart=bool(apart) and spec.has_means)
    return Saturated(fit_study(study, frame, settings, seated), cells, notices)


def _is_sorted(frame: ModelFrame, seen: Observations) -> bool:
    """As a table of counts is, in which all discordant pairs have the case first."""
    first, second = frame.groups(seen.dyads)
    signs = np.sign(seen.y[0] - 1.0 * seen.y[1])[(seen.weights.values > 0) & (first == second)]
    return not ((signs > 0).any() and (signs < 0).any())


def _with_seats(seen: Observations, seats: np.ndarray) -> Observations:
    dyads = seen.dyads
    covariates = {**dyads.covariates, SEAT: Variable(SEAT, seats[dyads.person].astype(np.intp))}
    return replace(seen, dyads=replace(dyads, covariates=covariates))


def _require_all_outcomes(frame: ModelFrame, seen: Observations, cells: Sequence[Cell]) -> None:
    known = seen.dyads.present & (seen.weights.values > 0)
    size = len(np.unique(seen.y[known]))
    for cell in cells:
        if len(np.unique(seen.y[known & frame.members(cell, seen.dyads)])) < size:
            lacking = "a level of the trait is empty" if size > 2 else "all or none are cases"
            raise EstimationError(
                f"the saturated model has no estimate, since {lacking} in `{cell}`",
                "Merge levels or groups, or use a later age.",
            )
