"""Reading one trait's study, and its checked outcomes and weights at an age."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.censoring.checks import Fault
from twindsl.errors import DataError
from twindsl.language.trait import TraitSpec
from twindsl.model.frame import ModelFrame, model_frame
from twindsl.model.observations import Observations
from twindsl.numerics.rounding import round_up
from twindsl.study import soundness
from twindsl.study.remedies import refusal
from twindsl.study.unchecked import Ages, UncheckedStudy

# The warnings of pairs that were read for a model without C, and cannot serve for one with it.
_WITHOUT_HOMES = ("reared_apart", "distant_kin_share_home")


@dataclass(frozen=True)
class TraitStudy(UncheckedStudy):
    """One trait's data, with censoring weights that are checked before they are handed out. It
    holds no model of the trait, so any number of models can be fitted to it.
    """

    def frame(self, spec: TraitSpec, ages: Ages | None = None) -> ModelFrame:
        """Learnt from the pairs used at the youngest age, since those include all others."""
        ages = ages or self.ages
        self.require_old_enough(ages[0])
        apart = [each for each in self.account.notices if each.code in _WITHOUT_HOMES]
        if apart and "C" in spec.shares:
            problem = "a model with C needs to know which of these pairs share a home"
            raise DataError(problem, str(apart[0].facts["remedy"]))
        margin = self.trait.margin_in(self.dyads)
        spec = replace(spec, is_genotype=self.account.is_genotype)
        frame = model_frame(spec, margin, self.cohort(ages[0]).dyads, ages)
        return replace(frame, categories=self.account.categories)

    def for_weights(self) -> TraitStudy:
        """The study to which a censoring model can be given."""
        return self

    def observations(self) -> list[Observations]:
        return [self.observe(age) for age in self.ages]

    def observe(self, age: float | None = None) -> Observations:
        """At `age`, by default the trait's oldest; an error if the weights are not valid there."""
        age = age or self.ages[-1]
        if age is None:
            return self.weigh(None)
        if self.censoring_line and self.censoring_line.is_checked and (fault := self.fault(age)):
            raise refusal(self, fault, age)
        if age < self.cohort(age).follow_up.first_case < np.inf:
            line, first = self.trait.follow_up, self.cohort(age).follow_up.first_case
            remedy = f"Choose an age of {round_up(first, soundness.age_step(self)):g} or more."
            span = line.by_span if line else None
            raise DataError(f"there are no cases by age {age:g}", remedy, span)
        return self.weigh(age)

    def require_old_enough(self, age: float | None) -> None:
        if age and (fault := self.too_young_fault(age)):
            raise refusal(self, fault, age)

    def fault(self, age: float) -> Fault | None:
        """Why the weights at an age would give wrong numbers, if they would."""
        return soundness.fault(self, age)

    @cached_property
    def reach(self) -> float | None:
        """The highest round age to which every stratum is followed well enough."""
        return soundness.reach(self)
