"""A model as `cotwin` takes it: its data, its outcome and its covariates, with the exposure."""

from collections.abc import Sequence
from dataclasses import replace

from twindsl.commands.cotwin.dated import AFTER, is_dated
from twindsl.errors import ModelError, TwinDSLError
from twindsl.language.censoring import NONE
from twindsl.language.derived import OF_PAIRS, Derived, stored_columns
from twindsl.language.keywords import DECLARATIONS
from twindsl.language.parser import parse
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec, resolve
from twindsl.language.syntax import Call, Name, Node, Statement, is_call, joined
from twindsl.language.terms import Modifiers, Term, columns_of, read_covariates
from twindsl.language.trait import TraitSpec
from twindsl.study.plan import Plan, TraitPlan, make_plan

_EXAMPLE = (
    'Give a column, or one term such as `factor(smoking, ref = "never")`, `scale(bmi)` or '
    "`after(injury_date)`."
)
# The declarations that speak only of the twin model.
_UNUSED = ("liability", "moderation", "prior", "proband", "scale", "variance")


def cotwin_plan(plan: Plan, outcome: int, exposure: Node, also: Sequence[Name] = ()) -> Plan:
    """For one of its outcomes. The exposure is the last term of the regression, unless it is dated.
    Components and the censoring model have no part in it, so nobody is left out for want of their
    columns. `also` has further covariates.
    """
    spec = plan.spec.traits[outcome]
    _require_sound(plan.spec, plan.traits[outcome])
    covariates = [x for x in plan.spec.direct[outcome] if x.factors and x.effect != spec.group]
    terms = [] if is_dated(exposure) else list(read_covariates(exposure))
    if terms:
        own = set(stored_columns(columns_of(terms)))
    else:
        own = set(exposure.names()[-1:]) if is_call(exposure, AFTER.text) else set()
    if spec.group and own == {spec.group}:
        raise spec.group.error("the exposure cannot also make the groups", "Remove this line.")
    holding = [x for x in covariates if own and own <= set(stored_columns(columns_of([x])))]
    if len(holding) == 1 and (
        holding[0].effect == exposure or (isinstance(exposure, Name) and _is_plain(holding[0]))
    ):
        terms = [holding.pop()]
        covariates.remove(terms[0])
    for other in holding:
        raise other.effect.error(
            f"`{other.effect}` holds the exposure", "Remove it: `cotwin` gives one association."
        )
    effects = [*(each.effect for each in covariates), *also, *(each.effect for each in terms)]
    regression = [Statement(spec.name, "~", joined(effects, "+"))] if effects else []
    plain = resolve([*(s for s in plan.spec.statements if _declares_data(s, spec)), *regression])
    naive = with_censoring(plain, NONE)
    alone = replace(naive.traits[0], within_pairs=True, register=spec.register)
    (only,) = make_plan(replace(naive, traits=(alone,))).traits
    return Plan(plain, (replace(only, notices=()),))


def _declares_data(line: Statement, spec: TraitSpec) -> bool:
    """Whether it is a declaration that bears on this outcome."""
    if line.operator != ":" or any(map(line.declares, _UNUSED)):
        return False
    if line.declares("outcome"):
        return line.target == spec.name
    needed = DECLARATIONS[str(line.left)].needs_outcome
    return not needed or is_call(spec.outcome, needed)


def _is_plain(term: Term) -> bool:
    """Whether it is one covariate, made from one column of the twin's own."""
    columns = columns_of([term])
    is_paired = any(isinstance(name, Derived) and name.form in OF_PAIRS for name in columns)
    return len(term.factors) == len(stored_columns(columns)) == 1 and not is_paired


def read_exposure(given: object) -> Node:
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
    return node


def _require_sound(model: Spec, plan: TraitPlan) -> None:
    spec: TraitSpec = plan.spec
    if plan.trait.margin.kind == "ordinal":
        raise plan.trait.call.error(
            "`cotwin` takes a disease, a binary or a continuous trait",
            "Choose a threshold, as in `binary(pain >= 2)`.",
        )
    for word in (word for word, _ in spec.outcome.keywords if word.text in ("floor", "ceiling")):
        problem = f"`cotwin` compares the scores as they stand, and cannot allow for a {word}"
        raise word.error(problem, "Remove it, or choose a threshold, as in `binary(score > 0)`.")
    # Given how many cases a set has, it does not matter how it was found. Cox's model is not
    # conditional on the later cases, so it needs every set that has one.
    for line in (line for line in model.statements if line.declares("proband")):
        is_binary = plan.trait.margin.has_cases and not plan.trait.follow_up
        is_complete = plan.trait.follow_up and line.right == Name("cases")
        if model.traits[1:] or not (is_binary or is_complete):
            raise line.right.error(
                "families that were found through probands would bias this comparison",
                "`cotwin` takes them for one `binary` outcome, and for one disease with ages if "
                "every case is a proband.",
            )
    for (_, to, source), term in model.diagram.paths.items():
        if to == spec.name.text and source in model.names:
            problem = f"`cotwin` cannot adjust `{to}` for the outcome `{source}`"
            raise term.node.error(problem, "Remove this path, or make its column a covariate.")
    for term in spec.regression:
        if any(replace(each, label=None, prior=None) != Modifiers() for each in term.modifiers):
            raise term.node.error("`cotwin` takes no fixed or bounded coefficient", "Remove it.")
