"""`Model`, and the functions that are short for its methods."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from twindsl.api.options import ModelSource, Options, read_ages, read_options, variants
from twindsl.common.settings import Settings
from twindsl.errors import ModelError, TwinDSLError
from twindsl.language.rewriting import with_censoring
from twindsl.language.source import model_text, read_spec
from twindsl.language.syntax import Call, Name
from twindsl.results.result import Check, Comparison, Curve, Description, Fit

if TYPE_CHECKING:
    from twindsl.analyses.study import Study

_USUAL_COMPONENTS = ("ACE", "ADE", "AE")


class Model:
    """Model text, or a `.twin` file, parsed and checked. Printing it shows what was understood."""

    def __init__(self, model: ModelSource | Model) -> None:
        spec = model._plan.spec if isinstance(model, Model) else read_spec(model)
        from twindsl.analyses.plan import Plan, make_plan

        self._plan: Plan = model._plan if isinstance(model, Model) else make_plan(spec)

    def __repr__(self) -> str:
        return str(self._plan.spec)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def _load(self, data: Any, options: Mapping[str, Any]) -> tuple[Study, Settings]:
        settings, reading = read_options(options)
        from twindsl.analyses.study import load_study

        return load_study(self._plan, data, reading), settings

    def fit(self, data: Any, *, naive: bool = False, **options: Unpack[Options]) -> Fit:
        """Estimate the model. With `naive`, one that ignores censoring stands beside it."""
        study, settings = self._load(data, options)
        from twindsl.analyses.fit import fit_record

        return Fit(fit_record(study, settings, naive))

    def check(self, data: Any = None, **options: Unpack[Options]) -> Check:
        """The resolved model and, given data, their checks, with no fit."""
        if data is None:
            self._plan.spec.require_resemblance()
            notes = list(self._plan.notes)
            return Check({"ok": True, "model": str(self), "notes": notes, "warnings": []})
        study, _ = self._load(data, options)
        from twindsl.analyses.check import check_record

        return Check(check_record(study))

    def pymc(self, data: Any, *, calibration: str = "sandwich", **options: Unpack[Options]) -> Any:
        """The `pymc.Model` that `sample` draws from, to extend or to sample in your own way."""
        study, settings = self._load(data, options)
        from twindsl.analyses.sample import pymc_model

        return pymc_model(study, settings, calibration)


def fit(
    model: ModelSource | Model, data: Any, *, naive: bool = False, **options: Unpack[Options]
) -> Fit:
    """Estimate a model, given as text or a path, on a data frame or a file."""
    return Model(model).fit(data, naive=naive, **options)


def compare(
    model: ModelSource | Model | Sequence[ModelSource | Model] | Mapping[str, ModelSource | Model],
    data: Any,
    components: str | Iterable[str] | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Rank and test one model under several `components` (by default ACE, ADE and AE), or a list
    or named mapping of whole models.
    """
    models = _named(model)
    if len(models) > 1 and components is not None:
        raise TwinDSLError(
            "both several models and `components` are given", "Give one or the other."
        )
    first = next(iter(models.values()))
    specs = {name: each._plan.spec for name, each in models.items()}
    if len(models) == 1:
        specs = variants(first._plan.spec, _USUAL_COMPONENTS if components is None else components)
    settings, reading = read_options(options)
    from twindsl.analyses.compare import common_study, compare_record
    from twindsl.analyses.study import load_study
    from twindsl.tables.read import read_table

    table = read_table(data, reading) if len(models) > 1 else data
    zygosity = [first._plan.spec.zygosity.column]
    studies = {name: load_study(m._plan, table, reading, zygosity) for name, m in models.items()}
    return Comparison(compare_record(common_study(studies), specs, settings))


def curve(
    model: ModelSource | Model,
    data: Any,
    ages: str | Iterable[float],
    components: str | Iterable[str] | None = None,
    **options: Unpack[Options],
) -> Curve:
    """Fit an `event` outcome at each of `ages`, in place of its `by`."""
    model = Model(model)
    spec, grid = model._plan.spec, read_ages(ages)
    _require_event(model, "a curve")
    specs = {spec.structure: spec} if components is None else variants(spec, components)
    study, settings = model._load(data, options)
    from twindsl.analyses.curve import curve_record

    return Curve(curve_record(study, specs, grid, settings))


def describe(
    model: ModelSource | Model,
    data: Any,
    ages: str | Iterable[float] | None = None,
    by: str | None = None,
    **options: Unpack[Options],
) -> Description:
    """The pair status table and model-free estimates. `by` names a column to split the risk by."""
    model = Model(model)
    if ages is not None:
        _require_event(model, "a list of ages")
    grid = None if ages is None else read_ages(ages)
    settings, reading = read_options(options)
    from twindsl.analyses.describe import describe_record
    from twindsl.analyses.plan import make_plan
    from twindsl.analyses.study import load_study

    plan, column = model._plan, Name(str(by)) if by else None
    if plan.naive:
        plan = make_plan(with_censoring(plan.spec, Call(Name("km"), (plan.spec.zygosity.column,))))
    study = load_study(plan, data, reading, [column] if column else [])
    return Description(describe_record(study, grid, column, settings))


def sample(
    model: ModelSource | Model,
    data: Any,
    *,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    calibration: str = "sandwich",
    prior_only: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Draw from the weighted posterior with NUTS, and return ArviZ's container.

    `posterior.attrs` holds the diagnostics. Bad ones, and any warning of the data or the weights,
    are also issued as Python warnings.
    """
    import warnings

    study, settings = Model(model)._load(data, options)
    from twindsl.analyses.sample import Sampling, sample_posterior

    trace, record = sample_posterior(
        study, settings, Sampling(draws, tune, chains, calibration, prior_only)
    )
    for warning in record["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return trace


def _require_event(model: Model, what: str) -> None:
    outcome = model._plan.spec.outcome
    if model._plan.event is None:
        raise ModelError(
            f"{what} needs ages, and a `{outcome.function}` outcome has none",
            "Declare the outcome with `event(time, status, cause = …)`.",
            outcome.span,
        )


def _named(given: Any) -> dict[str, Model]:
    """Files go by their names, and texts by their components."""
    if isinstance(given, Mapping):
        models = {str(name): Model(each) for name, each in given.items()}
    else:
        models = {}
        for each in given if isinstance(given, list | tuple) else [given]:
            model = Model(each)
            source = "model" if isinstance(each, Model) else model_text(each)[1]
            name = model._plan.spec.structure if source == "model" else Path(source).stem
            models[name if name not in models else f"{name} ({len(models) + 1})"] = model
    if not models:
        raise TwinDSLError("there is no model to compare", "Give at least one.")
    return models
