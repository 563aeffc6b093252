"""A model as `cotwin` takes it: its data, its outcome and its covariates, with the exposure."""

from collections.abc import Sequence
from dataclasses import replace

from twindsl.errors import ModelError, TwinDSLError
from twindsl.language.censoring import NONE
from twindsl.language.derived import OF_PAIRS, Derived, stored_columns
from twindsl.language.parser import parse
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import resolve
from twindsl.language.syntax import Call, Name, Node, Statement, joined
from twindsl.language.terms import Modifiers, Term, columns_of, read_covariates
from twindsl.language.trait import TraitSpec
from twindsl.study.plan import Plan, TraitPlan, make_plan

_EXAMPLE = 'Give a column, or one term such as `factor(smoking, ref = "never")` or `scale(bmi)`.'


def cotwin_plan(plan: Plan, exposure: object, also: Sequence[Name] = ()) -> Plan:
    """The exposure is the last term of the regression. Components and the censoring model have no
    part in it, so no twin is left out for want of their columns. `also` has further covariates.
    """
    spec, *others = plan.spec.traits
    for second in others:
        raise second.name.error("`cotwin` takes one trait at a time", "Keep one `outcome:` line.")
    _require_sound(plan.traits[0])
    term = _read_exposure(exposure)
    own = set(stored_columns(columns_of([term])))
    covariates = [each for each in spec.regression if each.factors]
    holding = [each for each in covariates if own <= set(stored_columns(columns_of([each])))]
    is_column = isinstance(term.effect, Name)
    if len(holding) == 1 and (
        holding[0].effect == term.effect or (is_column and _is_plain(holding[0]))
    ):
        term = holding.pop()
        covariates.remove(term)
    for other in holding:
        raise other.effect.error(
            f"`{other.effect}` holds the exposure", "Remove it: `cotwin` gives one association."
        )
    effects = [*(each.effect for each in covariates), *also, term.effect]
    regression = Statement(spec.name, "~", joined(effects, "+"))
    plain = resolve([*(s for s in plan.spec.statements if s.operator == ":"), regression])
    naive = with_censoring(plain, NONE)
    (only,) = make_plan(
        replace(naive, traits=(replace(naive.traits[0], within_pairs=True),))
    ).traits
    return Plan(plain, (replace(only, notices=()),))


def _is_plain(term: Term) -> bool:
    """Whether it is one covariate, made from one column of the twin's own."""
    columns = columns_of([term])
    is_paired = any(isinstance(name, Derived) and name.form in OF_PAIRS for name in columns)
    return len(term.factors) == len(stored_columns(columns)) == 1 and not is_paired


def _read_exposure(given: object) -> Term:
    """Text without a bracket or a backtick is a column's name, whatever else it holds."""
    if not isinstance(given, str) or not given.strip():
        raise TwinDSLError(f"`exposure` is `{given}`", _EXAMPLE)
    node: Node = Name(given.strip())
    if "(" in given or "`" in given:
        remedy = f"{_EXAMPLE} A name with brackets goes in backticks."
        problem = ModelError(f"the exposure {given[:60]!r} is not one term", remedy)
        try:
            statement, *others = parse(f"y ~ {given}", "exposure")
        except ModelError:
            raise problem from None
        if others or not isinstance(node := statement.right, Call | Name):
            raise problem
    return read_covariates(node)[0]


def _require_sound(plan: TraitPlan) -> None:
    spec: TraitSpec = plan.spec
    if plan.trait.margin.kind == "ordinal":
        raise plan.trait.call.error(
            "`cotwin` takes a disease, a binary or a continuous trait",
            "Choose a threshold, as in `binary(pain >= 2)`.",
        )
    if spec.relatives.beyond_twins:
        raise ModelError(
            "`cotwin` takes pairs of twins, with no other relatives", "Leave them out."
        )
    if spec.group:
        raise spec.group.error(
            "`cotwin` takes no groups", "Make this a covariate, or take one group with `subset:`."
        )
    for term in spec.regression:
        if any(replace(each, label=None, prior=None) != Modifiers() for each in term.modifiers):
            raise term.node.error("`cotwin` takes no fixed or bounded coefficient", "Remove it.")
