"""The models that are to be sampled, on one calibrated likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.bayes.calibration import Calibration
from twindsl.bayes.likelihood import Likelihood
from twindsl.bayes.stated import PATTERNS_FOR_A_PRIOR, Stated, stated_priors
from twindsl.bayes.target import Target
from twindsl.commands.fit import Fitted, fit_study
from twindsl.commands.plain import require_sandwich
from twindsl.common.keys import Key, Kind
from twindsl.common.notices import Notice, Public, note
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, ModelError, TwinDSLError
from twindsl.inference.definitions import thinned
from twindsl.inference.identification import flat_directions
from twindsl.inference.paths import scattered
from twindsl.language.rewriting import holding_all
from twindsl.language.spec import Spec
from twindsl.model.objective import Objective
from twindsl.model.parameters import COEFFICIENTS
from twindsl.study.plan import require_raw_data
from twindsl.study.study import Study

_SHARES = (Kind.SHARE, Kind.HERITABILITY)


@dataclass(frozen=True)
class Candidate:
    """A model with its prior probability. With no likelihood, its prior is all that is wanted."""

    name: str
    chance: float
    fitted: Fitted
    stated: Sequence[Stated]
    likelihood: Likelihood | None

    @property
    def objective(self) -> Objective:
        return self.fitted.solution.objective

    def prior(self) -> Target:
        return Target.prior(self.objective, self.stated, self.fitted.solution.parameters)

    @cached_property
    def keys(self) -> list[Key]:
        return [quantity.key for block in self.fitted.blocks for quantity in block.quantities]

    def values(self, parameters: np.ndarray, of_prior: bool) -> np.ndarray:
        """Of its own `keys` along the first axis, from parameters along the last."""
        flat = parameters.reshape(-1, parameters.shape[-1]).T
        blocks = (thinned(b, PATTERNS_FOR_A_PRIOR) if of_prior else b for b in self.fitted.blocks)
        with np.errstate(all="ignore"):
            found = np.concatenate([block.values(flat) for block in blocks])
        found[self._unknowable] = np.nan
        return found.reshape(len(found), *parameters.shape[:-1])

    @cached_property
    def _unknowable(self) -> np.ndarray:
        """Where one trait rules out another, no data bear on their correlation within a person.
        These are the `keys` that change with it, of which the draws would be the prior's alone.
        """
        objective = self.objective
        if not objective.structure.samples[-1].exclusive:
            return np.zeros(len(self.keys), dtype=bool)
        theta = scattered(objective, np.random.default_rng(1))
        theta = self.fitted.solution.centre if theta is None else theta
        moves = objective.space.jacobian(theta) @ flat_directions(objective, theta)
        found = [block.evaluate(objective.space.parameters(theta)) for block in self.fitted.blocks]
        slopes = np.vstack([each.jacobian for each in found])
        return np.abs(slopes @ moves).max(axis=1, initial=0) > 1e-6

    def meaning_of(self, key: Key) -> int | float | None:
        """What another model's quantity is in this one: a place among its `keys`, or 0.0 for a
        component or a slope that it leaves out. None if it has no value here.
        """
        plain = replace(key, along=None)
        stand_ins = [key, key.within(None), plain, plain.within(None)]
        if key.kind is Kind.RISK:
            stand_ins.append(replace(key, relation=None))
        if self.fitted.spec.group and key.level is None:
            stand_ins = [key, plain]
        for each in stand_ins:
            if each in self.keys:
                return self.keys.index(each)
        if any(replace(own, level=None) == key.within(None) for own in self.keys):
            return None
        spec, has = self.fitted.spec, self.fitted.structure.between.has
        owners = [key.trait or spec.names[0], *filter(None, [key.other])]
        is_component = key.kind in (Kind.SHARE, Kind.COMPONENT_VARIANCE, Kind.PART)
        is_known = is_component and spec.shares and set(owners) <= set(spec.diagram.variables)
        is_left_out = is_known and not all(has(str(key.component), each) for each in owners)
        return (
            0.0
            if is_left_out or key.kind in (Kind.SLOPE, Kind.MODERATION) or key.moderates
            else None
        )


def one_candidate(study: Study, spec: Spec, settings: Settings, kind: str | None) -> Candidate:
    """`kind` is that of the calibration, or None for the prior alone."""
    _require_priors(spec, settings)
    fitted = fit_study(study, spec, settings)
    objective = fitted.solution.objective
    stated = stated_priors(objective, fitted.solution.parameters)
    for each in (each for each in stated if each.is_fixed(objective)):
        raise each.fixed_error()
    likelihood = Likelihood(objective, _calibration(fitted, kind)) if kind else None
    return Candidate(spec.structure, 1.0, fitted, stated, likelihood)


def several_candidates(
    study: Study,
    specs: Mapping[str, Spec],
    chances: Sequence[float],
    settings: Settings,
    kind: str | None,
) -> tuple[list[Candidate], list[Notice]]:
    """A model that fixes a quantity, as CE does H2, has no use for its prior."""
    columns = list(dict.fromkeys(spec.group for spec in specs.values() if spec.group))
    for other in columns[1:]:
        problem = f"groups of `{columns[0]}` and of `{other}` cannot be averaged"
        raise other.error(problem, "Give the models one `group:` column, or none.")
    fits = []
    for name, spec in specs.items():
        _require_priors(spec, settings)
        try:
            fits.append(fit_study(study, spec, settings))
        except EstimationError as error:
            problem = f"`{name}` cannot be fitted: {error.problem}"
            raise EstimationError(problem, f"Leave that model out. {error.remedy}") from None
    objectives = [each.solution.objective for each in fits]
    if len({bool(each.whole) for each in objectives}) > 1:
        raise ModelError(
            "some of these models take whole families and others pairs, so they cannot be compared",
            "Give them all the same `group:` line.",
        )
    written = [stated_priors(each.solution.objective, each.solution.parameters) for each in fits]
    stated = [
        [s for s in own if not s.is_fixed(o)] for own, o in zip(written, objectives, strict=True)
    ]
    used = {each.name for own in stated for each in own}
    for each in (each for own in written for each in own if each.name not in used):
        raise each.fixed_error()
    calibrations, notices = _shared(fits, kind) if kind else ([], [])
    likelihoods = [
        Likelihood(o, calibrations[i]) if kind else None for i, o in enumerate(objectives)
    ]
    parts = zip(specs, chances, fits, stated, likelihoods, strict=True)
    return [Candidate(*each) for each in parts], notices


def _require_priors(spec: Spec, settings: Settings) -> None:
    require_raw_data(spec, "a posterior")
    require_sandwich(settings)


def _calibration(fitted: Fitted, kind: str) -> Calibration:
    if fitted.solution.trusts_model and kind != "none":
        raise EstimationError(
            "these families are too few for the sandwich to which a posterior is calibrated",
            "If the traits are normal, write `--calibration none`.",
        )
    found = Calibration.sandwich(fitted.solution)
    return found.undone() if kind == "none" else found


def _shared(fits: Sequence[Fitted], kind: str) -> tuple[list[Calibration], list[Notice]]:
    """That of a model which holds them all. If there is none, one divisor serves them all."""
    if kind == "none":
        return [_calibration(each, kind) for each in fits], []
    for spec in holding_all([each.spec for each in fits]):
        try:
            full = fits[0].refit(spec)
        except TwinDSLError:
            continue
        own = _calibration(full, kind)
        found = [c for each in fits if (c := own.within(full.solution, each.solution))]
        if len(found) == len(fits):
            return found, [
                note("calibrated_on", letters="".join(spec.shares) if spec.shares else None)
            ]
    scale = max(_calibration(each, kind).scale for each in fits)
    tempered = [Calibration.tempered(each.solution, scale) for each in fits]
    return tempered, [note("calibrated_by_division", scale=Public(scale))]


def common_keys(candidates: Sequence[Candidate]) -> tuple[list[Key], list[Key]]:
    """The quantities that all the models give a value, and the others. Each stands after the one
    that it follows in its own model.
    """
    keys: list[Key] = []
    for candidate in candidates:
        place = 0
        for key in candidate.keys:
            if key not in keys:
                keys.insert(place, key)
            place = keys.index(key) + 1
    shares = [key for key in keys if key.kind in _SHARES and not key.along]
    traits = [key.trait for key in shares]
    shares.sort(key=lambda key: (traits.index(key.trait), _share_order(key)))
    keys = [*shares, *(key for key in keys if key not in shares)]
    known = [key for key in keys if all(c.meaning_of(key) is not None for c in candidates)]
    # A direct effect means something else with other paths into its trait.
    known = [
        key
        for key in known
        if key.kind not in COEFFICIENTS
        or len({tuple(c.fitted.spec.diagram.upstream(str(key.trait))) for c in candidates}) == 1
    ]
    return known, [key for key in keys if key not in known]


def _share_order(key: Key) -> int:
    return "ACDTE".index(key.component) if key.component else 5
