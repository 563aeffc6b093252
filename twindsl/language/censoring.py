"""The `censoring ~` line."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from twindsl.language import arguments
from twindsl.language.derived import derive
from twindsl.language.syntax import Call, Name, Node, Text, is_call, joined, split
from twindsl.language.terms import INTERCEPT, Term, columns_of, read_covariates

CENSORING = Name("censoring")
NONE = Name("none")


@dataclass(frozen=True)
class CensoringLine:
    """`model` names the hazard model, `weights` the kind of weight. `terms` are the covariates.
    Unless the line `names_weights`, their kind is left to the data. Unless it `is_checked`, weights
    that are not sound are used all the same.
    """

    model: str
    weights: str
    strata: tuple[Name, ...]
    terms: tuple[Term, ...]
    call: Call
    names_weights: bool = False
    is_checked: bool = True

    @property
    def columns(self) -> tuple[Name, ...]:
        return (*self.strata, *columns_of(self.terms))

    def spelt_out(self) -> Call:
        others = (each for each in self.call.keywords if each[0].text.casefold() != "weights")
        return replace(self.call, keywords=((Name("weights"), Text(self.weights)), *others))

    def extended(self, strata: Sequence[Name], covariates: Sequence[Node] = ()) -> CensoringLine:
        """A Kaplan-Meier line with more strata, or with `covariates` that of Cox's model."""
        parts = [*(part for each in self.call.arguments for part in split(each, "+")), *strata]
        if covariates:
            parts = [*covariates, *([Call(Name("strata"), (joined(parts, "+"),))] if parts else [])]
        model = "cox" if covariates else self.model
        call = replace(self.call, function=Name(model), arguments=(joined(parts, "+"),))
        terms = read_covariates(joined([*covariates], "+")) if covariates else ()
        return replace(self, model=model, strata=(*self.strata, *strata), terms=terms, call=call)


def read_censoring(
    node: Node, takes_covariates: Mapping[str, bool], kinds_of_weight: Sequence[str]
) -> CensoringLine | None:
    """None for the naive analysis. `takes_covariates` has an entry for each hazard model; in one
    that takes none, every term is a stratum.
    """
    if node == NONE:
        return None
    word = node.function if isinstance(node, Call) else node
    name = arguments.choice(word, [*takes_covariates, "none"], "censoring models")
    if not isinstance(node, Call) or name == "none":
        raise node.error("this is not a whole censoring model", "Write `km(zyg)`, or `none` alone.")
    usage = f'{name}(zyg + country, weights = "state")'
    bound = arguments.bind(node, usage, ["terms"] if node.arguments else [], ["weights", "check"])
    weights = arguments.choice(bound.get("weights", Text("state")), kinds_of_weight, "weights")
    strata: list[Node] = []
    covariates: list[Node] = []
    for part in split(bound.get("terms", INTERCEPT), "+"):
        if is_call(part, "strata") and part.children():
            strata += [each for given in part.children() for each in split(given, "+")]
        elif part != INTERCEPT and takes_covariates[name]:
            covariates.append(part)
        elif part != INTERCEPT:
            strata.append(part)
    columns = []
    for factor in (derive(factor) for part in strata for factor in split(part, ":")):
        if not isinstance(factor, Name):
            remedy = "Join columns with `+`. Covariates need `cox(…)` or `weibull(…)`."
            raise factor.error("a stratum is a column, by its name alone or in `cut(…)`", remedy)
        columns.append(factor)
    terms = read_covariates(joined(covariates, "+")) if covariates else ()
    for term in terms:
        if term.node != term.effect:
            raise term.node.error("a censoring model takes no modifiers", "Write `a + b + a:b`.")
    is_checked = arguments.flag(bound["check"]) if "check" in bound else True
    parts = name, weights, tuple(dict.fromkeys(columns)), terms, node
    return CensoringLine(*parts, names_weights="weights" in bound, is_checked=is_checked)
