"""A censoring model fitted to the follow-up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from twindsl.censoring.classes import in_classes
from twindsl.censoring.cox import Cox
from twindsl.censoring.entry import entry_weights
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import Coefficient, FollowUp, Hazard, Spells, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import Predictors, stratify
from twindsl.censoring.weibull import Weibull
from twindsl.common.keys import column_name
from twindsl.errors import TwinDSLError
from twindsl.families.design import Design, learn_design
from twindsl.language.censoring import CensoringLine

HAZARD_MODELS: dict[str, type[Hazard]] = {"km": KaplanMeier, "weibull": Weibull, "cox": Cox}


@dataclass(frozen=True)
class CensoringFit:
    """It is fitted to the whole follow-up, so one fit gives the weights at every age."""

    line: CensoringLine
    follow_up: FollowUp
    design: Design
    predictors: Predictors
    spells: Spells
    hazard: Hazard

    def weights(self, age: float) -> Weights:
        if self.follow_up.entry is not None:
            return entry_weights(self.follow_up, self.spells, age)
        scheme = SCHEMES[self.line.weights]
        horizon = np.inf if scheme.same_at_every_age else age
        return scheme.weigh(self.follow_up, self.spells, self.hazard, horizon)

    @cached_property
    def coefficients(self) -> list[tuple[Coefficient, float | None]]:
        """Each with its standard error, if it has one."""
        dyads = self.follow_up.dyads
        return [
            (c, self.spells.influence(dyads, c.influence()).error() if c.influence else None)
            for c in self.hazard.coefficients()
        ]


def fit_censoring(line: CensoringLine, follow_up: FollowUp) -> CensoringFit:
    dyads = follow_up.dyads
    design = learn_design(line.terms, dyads)
    strata = stratify([dyads.covariates[name] for name in line.strata], len(dyads))
    covariates = design.sparse(dyads) if design.columns else None
    predictors = Predictors(*strata, covariates, tuple(map(column_name, design.columns)))
    try:
        spells = SCHEMES[line.weights].cut(follow_up, predictors)
        hazard = HAZARD_MODELS[line.model](spells)
    except TwinDSLError as error:
        raise type(error)(error.problem, error.remedy, line.call.span) from None
    if follow_up.entry is not None:
        spells = in_classes(spells, hazard.log_hazard_ratios(), len(dyads))
    return CensoringFit(line, follow_up, design, predictors, spells, hazard)
