"""A model with its outcome type and censoring model understood, and its defaults filled in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from twindsl.censoring.fit import HAZARD_MODELS
from twindsl.censoring.kaplan_meier import KaplanMeier
from twindsl.censoring.schemes import SCHEMES
from twindsl.common.notices import Notice, note
from twindsl.errors import TwinDSLError
from twindsl.language.censoring import NONE, CensoringLine, read_censoring
from twindsl.language.derived import is_constant, stored_columns
from twindsl.language.interplay import as_assorted
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec, resolve
from twindsl.language.syntax import Call, Name
from twindsl.language.trait import TraitSpec
from twindsl.model.traits.registry import read_trait
from twindsl.model.traits.trait import FollowUpLine, Trait
from twindsl.study.traps import refuse_traps


@dataclass(frozen=True)
class Request:
    """What the text says of a censored outcome's weights. `study/defaults.py` settles the rest.

    line: the censoring model as written, or else `default`. It is None in a naive analysis.
    by: the ages, if any are written.
    factors: the columns that the outcome's model takes as levels, even if they hold numbers.
    dates: the columns that say when the register opens and closes, if they have few values.
    """

    line: CensoringLine | None
    default: CensoringLine
    is_written: bool
    by: tuple[float, ...]
    group: Name | None
    factors: tuple[Name, ...]
    dates: tuple[Name, ...]

    def unwritten(self) -> Request:
        return replace(self, line=self.default, is_written=False)


@dataclass(frozen=True)
class TraitPlan:
    """`request` is None for a trait that is not censored."""

    spec: TraitSpec
    trait: Trait
    request: Request | None = None
    notices: tuple[Notice, ...] = ()

    @property
    def censoring(self) -> CensoringLine | None:
        """Before the data are seen. A naive analysis has none."""
        return self.request.line if self.request else None

    @property
    def is_open(self) -> bool:
        """Whether the data may add to the censoring model."""
        return bool(self.spec.predictors() or (self.request and self.request.dates))

    @property
    def covariates(self) -> tuple[Name, ...]:
        """Of the trait and of censoring."""
        lines = filter(None, (self.request.line, self.request.default)) if self.request else ()
        of_censoring = (name for line in lines for name in line.columns)
        of_trait = (*self.spec.predictors(), *self.spec.of_cotwin.values())
        return tuple(dict.fromkeys([*of_trait, *of_censoring]))


@dataclass(frozen=True)
class Plan:
    """`traits` has the plan of each outcome. Those that are censored share one censoring line."""

    spec: Spec
    traits: tuple[TraitPlan, ...]

    @property
    def notices(self) -> tuple[Notice, ...]:
        return max((plan.notices for plan in self.traits), key=len)

    def assorted(self) -> Plan:
        """With the kinds of relative that a model of assortment needs."""
        return replace(
            self, traits=tuple(replace(p, spec=as_assorted(p.spec)) for p in self.traits)
        )

    def weighted(self) -> Plan:
        """Itself, or in place of a naive one that with the default censoring model. For
        ages at onset, it keeps the declarations alone, as weights may not suit the covariates.
        """
        requests = [plan.request for plan in self.traits if plan.request]
        if not requests or requests[0].line:
            return self
        if self.spec.traits[0].by_onset:
            lines = (s for s in self.spec.statements if s.operator == ":")
            return make_plan(resolve(s for s in lines if not s.declares("liability")))
        traits = (replace(p, request=p.request and p.request.unwritten()) for p in self.traits)
        return Plan(with_censoring(self.spec, requests[0].default.spelt_out()), tuple(traits))


def make_plan(spec: Spec) -> Plan:
    traits = [read_trait(each) for each in spec.traits]
    _check_onset(spec, traits)
    # Where no trait is censored, the first one's plan says what is wrong with a censoring line.
    is_censored = any(trait.follow_up for trait in traits)
    plans = tuple(
        _trait_plan(replace(own, censoring=None) if is_censored and not t.follow_up else own, t)
        for own, t in zip(spec.traits, traits, strict=True)
    )
    refuse_traps(spec, [trait.name.text for trait in traits if not trait.margin.has_cases])
    for plan in plans if plans[1:] else ():
        _require_joinable(plan)
    _require_matching_ages(traits)
    weighted = [plan for plan in plans if plan.censoring]
    if weighted and weighted[0].censoring and not any(plan.is_open for plan in weighted):
        spec = with_censoring(spec, weighted[0].censoring.spelt_out())
    return Plan(spec, plans)


def _check_onset(spec: Spec, traits: Sequence[Trait]) -> None:
    for line in (each for each in spec.statements if each.declares("liability")):
        if not any(trait.follow_up for trait in traits):
            remedy = "Declare one with `event(…)` or `diagnosed(…)`, or remove this line."
            raise line.left.error("no outcome has an age at onset", remedy)
        if censoring := spec.traits[0].censoring:
            problem = "`liability: onset` needs no censoring model"
            raise censoring.error(problem, "Remove this line.")


def _require_joinable(plan: TraitPlan) -> None:
    """What holds for a trait alone, but not beside others."""
    line = plan.censoring
    if plan.spec.is_standardised:
        problem = "several traits need a matrix, with their correlations within and across twins"
        raise plan.spec.name.error(problem, "Give it with `pair: covariance(…)`.")
    if line and SCHEMES[line.weights].needs_shared_censoring:
        problem = f"{line.weights} weights need one age of censoring, which several traits may lack"
        raise line.call.error(problem, "Remove `weights`, for state weights.")


def _require_matching_ages(traits: Sequence[Trait]) -> None:
    lines = [trait.follow_up for trait in traits if trait.follow_up and trait.follow_up.by[1:]]
    for line in (line for line in lines if len(line.by) != len(lines[0].by)):
        problem = "the diseases are taken together at each age, and have different numbers of them"
        raise TwinDSLError(problem, "Give each `by` as many ages, or just one.", line.by_span)


def _trait_plan(spec: TraitSpec, trait: Trait) -> TraitPlan:
    _check_covariates(spec, trait)
    for node in spec.variances if trait.margin.has_cases else ():
        problem = f"a `{spec.outcome.function}` outcome has no variance in units of its own"
        raise node.error(problem, "Its liability has the variance 1, so use the shares.")
    if spec.summary and (trait.margin.has_cases or trait.expression or trait.limits):
        raise trait.call.error(
            "published moments serve only a continuous trait, as it stands in the table",
            "Write `continuous(column)`. For a binary trait, give its pairs with `count:`.",
        )
    if trait.follow_up is None:
        if spec.censoring is not None and spec.censoring != NONE:
            raise spec.censoring.error(
                f"a `{spec.outcome.function}` outcome is not censored",
                "Remove this line, or declare the outcome with `event(time, status, cause = …)`.",
            )
        return TraitPlan(spec, trait)
    request = _request(spec, trait.follow_up)
    model = None if TraitPlan(spec, trait, request).is_open else str(request.default.call)
    if spec.by_onset:
        return TraitPlan(spec, trait, replace(request, line=None, is_written=True))
    notices = [] if request.is_written else [note("default_censoring", model=model)]
    return TraitPlan(spec, trait, request, tuple(notices))


def _request(spec: TraitSpec, follow_up: FollowUpLine) -> Request:
    models = {name: model.takes_covariates for name, model in HAZARD_MODELS.items()}
    default = read_censoring(default_censoring(spec), models, list(SCHEMES))
    assert default
    line = read_censoring(spec.censoring, models, list(SCHEMES)) if spec.censoring else default
    if line:
        _check_weights(line, follow_up, default.call)
    covariates = (x for term in (*spec.regression, *spec.moderators) for x in term.covariates)
    factors = [x.columns[0] for x in covariates if x.form == "factor"]
    ends = (age.end for age in (follow_up.entry, follow_up.until) if age and age.born)
    return Request(
        line=line,
        default=default,
        is_written=spec.censoring is not None,
        by=follow_up.by,
        group=spec.group,
        factors=(*factors, *filter(None, [spec.group])),
        dates=tuple(end for end in ends if isinstance(end, Name)),
    )


def require_raw_data(spec: Spec, what: str) -> None:
    if spec.traits[0].summary:
        raise TwinDSLError(
            f"{what} needs the twins' own values, and these data are published moments",
            "`fit`, `compare` and `assumptions` take those.",
        )


def default_censoring(spec: TraitSpec) -> Call:
    kinship = spec.relatives.kinship
    kinds = (kinship,) if kinship else spec.zygosity_columns
    return Call(Name("km"), tuple(name for name in kinds if not is_constant(name)))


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
    if follow_up.entry and scheme.needs_shared_censoring:
        raise line.call.error("delayed entry needs state weights", "Remove `weights`.")


def _check_covariates(spec: TraitSpec, trait: Trait) -> None:
    """Some of an expression's columns may be covariates, but all of them would give it away."""
    columns, covariates = trait.columns, stored_columns(spec.covariates())
    if trait.follow_up:
        columns = trait.follow_up.telling
    elif not set(columns) <= set(covariates):
        return
    for name in covariates:
        if name in columns:
            raise name.error(f"`{name}` is part of the outcome", "It cannot also be a covariate.")
