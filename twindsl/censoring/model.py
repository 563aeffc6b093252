"""The `censoring ~` line: what it asks for, and that model fitted to the follow-up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.censoring.cox import Cox
from twindsl.censoring.entry import entry_weights
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.protocol import FollowUp, Hazard, Spells, Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.censoring.spells import Predictors, stratify
from twindsl.censoring.weibull import Weibull
from twindsl.errors import TwinDSLError
from twindsl.families.design import Design, learn_design, twin_values
from twindsl.families.pairs import Pairs
from twindsl.language import arguments
from twindsl.language.spec import columns_of
from twindsl.language.syntax import Call, Name, Node, Text, is_call, joined, split
from twindsl.language.terms import INTERCEPT, Term, read_covariates

NONE = Name("none")


@dataclass(frozen=True)
class HazardModel:
    """Where a model takes no `covariates`, each of its terms is a stratum."""

    title: str
    fit: Callable[[Spells], Hazard]
    covariates: bool


HAZARD_MODELS = {
    "km": HazardModel("Kaplan-Meier", KaplanMeier, covariates=False),
    "weibull": HazardModel("Weibull", Weibull, covariates=True),
    "cox": HazardModel("Cox", Cox, covariates=True),
}


@dataclass(frozen=True)
class Censoring:
    call: Call
    weights: str
    strata: tuple[Name, ...]
    terms: tuple[Term, ...]

    @property
    def model(self) -> HazardModel:
        return HAZARD_MODELS[self.call.function.text]

    @property
    def columns(self) -> tuple[Name, ...]:
        return (*self.strata, *columns_of(self.terms))

    def spelt_out(self) -> Call:
        return replace(self.call, keywords=((Name("weights"), Text(self.weights)),))

    def fit(self, follow_up: FollowUp) -> CensoringFit:
        pairs = follow_up.pairs
        design = learn_design(self.terms, pairs)
        strata = stratify([pairs.covariates[name] for name in self.strata], len(pairs))
        both = [design.matrix(twin_values(pairs, twin), len(pairs)) for twin in (0, 1)]
        predictors = Predictors(*strata, np.stack(both, axis=1), design.names)
        try:
            spells = SCHEMES[self.weights].cut(follow_up, predictors)
            hazard = self.model.fit(spells)
        except TwinDSLError as error:
            raise type(error)(error.problem, error.remedy, self.call.span) from None
        return CensoringFit(self, follow_up, design, predictors, spells, hazard)


@dataclass(frozen=True)
class CensoringFit:
    """It is fitted to the whole follow-up, so one fit gives the weights at every age."""

    censoring: Censoring
    follow_up: FollowUp
    design: Design
    predictors: Predictors
    spells: Spells
    hazard: Hazard

    def weights(self, age: float) -> Weights:
        late = self.follow_up.entry is not None
        weigh = entry_weights if late else SCHEMES[self.censoring.weights].weigh
        return weigh(self.follow_up, self.spells, self.hazard, age)

    @cached_property
    def coefficients(self) -> list[tuple[str, str | None, float, float | None]]:
        """Name, stratum, value and standard error. The errors allow for co-twins' dependence."""
        pairs = self.follow_up.pairs
        return [
            (c.name, c.stratum, c.value, c.influence and _error(c.influence(), self.spells, pairs))
            for c in self.hazard.coefficients()
        ]


def _error(influence: np.ndarray, spells: Spells, pairs: Pairs) -> float:
    return float(np.sqrt(pairs.count @ (np.bincount(spells.pair, influence) * pairs.weight) ** 2))


def read_censoring(node: Node) -> Censoring | None:
    """None for the naive analysis."""
    if node == NONE:
        return None
    word = node.function if isinstance(node, Call) else node
    name = arguments.choice(word, [*HAZARD_MODELS, "none"], "censoring models")
    if not isinstance(node, Call) or name == "none":
        raise node.error("this is not a whole censoring model", "Write `km(zyg)`, or `none` alone.")
    positional = ["terms"] if node.arguments else []
    bound = arguments.bind(
        node, f'{name}(zyg + country, weights = "state")', positional, ["weights"]
    )
    weights = arguments.choice(bound.get("weights", Text("state")), list(SCHEMES), "weights")
    strata: list[Node] = []
    covariates: list[Node] = []
    for part in split(bound.get("terms", INTERCEPT), "+"):
        if is_call(part, "strata") and part.children():
            strata += [each for given in part.children() for each in split(given, "+")]
        elif part != INTERCEPT:
            (covariates if HAZARD_MODELS[name].covariates else strata).append(part)
    names = [factor for part in strata for factor in split(part, ":")]
    for factor in names:
        if not isinstance(factor, Name):
            raise factor.error(
                "a stratum is a column, by its name alone",
                "Join columns with `+`. Covariates need `cox(…)` or `weibull(…)`.",
            )
    terms = read_covariates(joined(covariates, "+")) if covariates else ()
    for term in terms:
        if term.node != term.effect:
            raise term.node.error("a censoring model takes no modifiers", "Write `a + b + a:b`.")
    return Censoring(node, weights, tuple(dict.fromkeys(map(arguments.column, names))), terms)
