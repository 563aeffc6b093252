"""A model with its outcome type and censoring model understood, and its defaults filled in."""

from dataclasses import dataclass

from twindsl.analyses.traps import refuse_traps
from twindsl.censoring.fit import HAZARD_MODELS
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.schemes import SCHEMES
from twindsl.common.notices import Notice, note
from twindsl.errors import TwinDSLError
from twindsl.language.censoring import NONE, CensoringLine, read_censoring
from twindsl.language.derived import stored_columns
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec
from twindsl.language.syntax import Call, Name
from twindsl.model.traits.registry import read_trait
from twindsl.model.traits.trait import FollowUpLine, Trait


@dataclass(frozen=True)
class Plan:
    """`censoring` is None for a trait that is not censored, and in a naive analysis."""

    spec: Spec
    trait: Trait
    censoring: CensoringLine | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def covariates(self) -> tuple[Name, ...]:
        """Of the trait and of censoring."""
        of_censoring = self.censoring.columns if self.censoring else ()
        return tuple(dict.fromkeys([*self.spec.predictors(), *of_censoring]))


def make_plan(spec: Spec) -> Plan:
    trait = read_trait(spec)
    _check_covariates(spec, trait)
    for node in spec.variances if trait.margin.has_cases else ():
        problem = f"a `{spec.outcome.function}` outcome has no variance in units of its own"
        raise node.error(problem, "Its liability has the variance 1, so use the shares.")
    if spec.summary and (trait.margin.has_cases or trait.expression):
        raise trait.call.error(
            "published moments serve only a continuous trait, as it stands in the table",
            "Write `continuous(column)`. For a binary trait, give its pairs with `count:`.",
        )
    refuse_traps(spec)
    if trait.follow_up is None:
        if spec.censoring is not None and spec.censoring != NONE:
            raise spec.censoring.error(
                f"a `{spec.outcome.function}` outcome is not censored",
                "Remove this line, or declare the outcome with `event(time, status, cause = …)`.",
            )
        return Plan(spec, trait)
    default = default_censoring(spec)
    models = {name: model.takes_covariates for name, model in HAZARD_MODELS.items()}
    line = read_censoring(spec.censoring or default, models, list(SCHEMES))
    if line is None:
        return Plan(spec, trait)
    _check_weights(line, trait.follow_up, default)
    notices = [] if spec.censoring else [note("default_censoring", model=str(default))]
    return Plan(with_censoring(spec, line.spelt_out()), trait, line, tuple(notices))


def require_raw_data(spec: Spec, what: str) -> None:
    if spec.summary:
        raise TwinDSLError(
            f"{what} needs the twins' own values, and these data are published moments",
            "`fit`, `compare` and `assumptions` take those.",
        )


def weighted_plan(plan: Plan) -> Plan:
    """The plan itself, or in place of a naive one that with the default censoring model."""
    if plan.censoring or not plan.trait.follow_up:
        return plan
    return make_plan(with_censoring(plan.spec, default_censoring(plan.spec)))


def default_censoring(spec: Spec) -> Call:
    kinship = spec.relatives.kinship
    return Call(Name("km"), (kinship,) if kinship else spec.zygosity_columns)


def _check_weights(line: CensoringLine, follow_up: FollowUpLine, default: Call) -> None:
    is_plain, scheme = HAZARD_MODELS[line.model] is KaplanMeier, SCHEMES[line.weights]
    if scheme.old_enough_only and follow_up.until is None:
        raise line.call.error(
            "calendar weights need the age of each pair when the register closes",
            'Add it to `event(…)`, as `until = age(born, "2015-12-31")` or as a column of ages; or '
            'to `follow:`, as `closes = "2015-12-31"`.',
        )
    if scheme.old_enough_only and not is_plain:
        kinds = "".join(f"{name}, " for name in default.arguments)
        raise line.call.error(
            "calendar weights need Kaplan-Meier",
            f'Write `censoring ~ km({kinds}weights = "calendar")`. A measurement '
            "that bears on emigration can be a stratum, as in `cut(x, c(10, 20))`.",
        )
    if follow_up.entry and (not is_plain or scheme.needs_shared_censoring):
        raise line.call.error(
            "delayed entry needs Kaplan-Meier state weights", f"Write `censoring ~ {default}`."
        )


def _check_covariates(spec: Spec, trait: Trait) -> None:
    """Some of an expression's columns may be covariates, but all of them would give it away."""
    columns, covariates = trait.columns, stored_columns(spec.covariates())
    if trait.follow_up:
        columns = trait.follow_up.telling
    elif not set(columns) <= set(covariates):
        return
    for name in covariates:
        if name in columns:
            raise name.error(f"`{name}` is part of the outcome", "It cannot also be a covariate.")
