"""A model of several traits with its outcomes understood, and the combinations that it refuses."""

from dataclasses import dataclass, replace

from twindsl.censoring.schemes import SCHEMES
from twindsl.common.notices import Notice
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.language.censoring import CensoringLine
from twindsl.language.declarations import Wide
from twindsl.language.joint.spec import CENSORING, Spec, with_censoring
from twindsl.language.spec import TraitSpec, resolve
from twindsl.model.traits.registry import read_trait
from twindsl.study.plan import TraitPlan, make_plan, weighted_plan
from twindsl.study.traps import refuse_joint_traps


@dataclass(frozen=True)
class Plan:
    """`traits` has the plan of each outcome alone. Those that are censored share `censoring`."""

    spec: Spec
    traits: tuple[TraitPlan, ...]

    @property
    def censoring(self) -> CensoringLine | None:
        return next((plan.censoring for plan in self.traits if plan.censoring), None)

    @property
    def has_events(self) -> bool:
        return any(plan.trait.follow_up for plan in self.traits)

    @property
    def notices(self) -> tuple[Notice, ...]:
        return max((plan.notices for plan in self.traits), key=len)


def plan_any(spec: TraitSpec | Spec) -> TraitPlan | Plan:
    return make_joint_plan(spec) if isinstance(spec, Spec) else make_plan(spec)


def make_joint_plan(spec: Spec) -> Plan:
    is_event = [read_trait(each).follow_up is not None for each in spec.traits]
    # Where no trait is censored, the first one's plan says what is wrong with a censoring line.
    plans = tuple(
        make_plan(each if censored or not any(is_event) else _uncensored(each))
        for each, censored in zip(spec.traits, is_event, strict=True)
    )
    for each in plans:
        _require_sound(each)
    refuse_joint_traps(spec, [p.spec.name.text for p in plans if not p.trait.margin.has_cases])
    plan = Plan(spec, plans)
    line = plan.censoring
    if line and all(each.spec.censoring == line.spelt_out() for each in plans if each.censoring):
        return replace(plan, spec=with_censoring(spec, line.spelt_out()))
    return plan


def weighted_joint_plan(plan: Plan) -> Plan:
    """The plan itself, or in place of a naive one that with the default censoring model."""
    if plan.censoring or not plan.has_events:
        return plan
    weighted = replace(plan, traits=tuple(map(weighted_plan, plan.traits)))
    line = weighted.censoring
    return replace(weighted, spec=with_censoring(plan.spec, line.spelt_out())) if line else plan


def require_joint_settings(settings: Settings) -> None:
    if settings.intervals == "bootstrap":
        problem = "a model of several traits has no bootstrap"
        raise TwinDSLError(problem, "Use profile intervals, or Wald intervals for speed.")
    if settings.at:
        problem = "`at` is for a model of one trait"
        raise TwinDSLError(problem, "Risks of several traits are means over the twins' covariates.")


def _uncensored(spec: TraitSpec) -> TraitSpec:
    return resolve(s for s in spec.statements if (s.left, s.operator) != (CENSORING, "~"))


def _require_sound(plan: TraitPlan) -> None:
    follow_up, line, pair = plan.trait.follow_up, plan.censoring, plan.spec.pair
    if isinstance(pair, Wide) and pair.double:
        problem = "a model of several traits cannot read pairs that are entered twice"
        raise plan.spec.name.error(problem, "Keep one row of each pair, and remove `double`.")
    if plan.spec.is_standardised:
        problem = "several traits need a matrix, with their correlations within and across twins"
        raise plan.spec.name.error(problem, "Give it with `pair: covariance(…)`.")
    if follow_up and follow_up.entry:
        raise follow_up.entry.node.error(
            "a model of several traits cannot allow for delayed entry: a pair enters only if it is "
            "free of every disease, and the weights of two diseases at a time do not undo that",
            "Keep to the cohorts that entered before the ages of onset with `subset:`, and remove "
            "`entry` or `opens`. Or fit one trait at a time.",
        )
    if follow_up and len(follow_up.by) > 1:
        problem = "a model of several traits takes each disease at one age"
        raise TwinDSLError(problem, "Give `by` one age. `curve` fits many.", follow_up.by_span)
    if line and SCHEMES[line.weights].needs_shared_censoring:
        problem = f"{line.weights} weights need one age of censoring, which several traits may lack"
        raise line.call.error(problem, "Remove `weights`, for state weights.")
