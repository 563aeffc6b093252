"""Several models of the same data, as `compare` and `sample` take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twindsl.api.fitted import Inputs, Kept, inputs_of
from twindsl.api.model import Model
from twindsl.api.options import Components, Data, ModelSource, read_options
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.language.source import model_text
from twindsl.results import Fit

if TYPE_CHECKING:
    from twindsl.study.plan import Plan
    from twindsl.study.study import Study

Models = ModelSource | Model | Sequence[ModelSource | Model] | Mapping[str, ModelSource | Model]
Fits = Fit | Sequence[Fit] | Mapping[str, Fit]


def without_fits(given: Any, data: Data | None) -> tuple[Models, list[Inputs]]:
    """The models of any fits among those `given`, and if there are no `data`, their inputs."""
    listed = list(given.values()) if isinstance(given, Mapping) else given
    listed = listed if isinstance(listed, list | tuple) else [listed]
    if data is None and not all(isinstance(each, Fit) for each in listed):
        raise TwinDSLError("there are no data to compare on", "Give them, or give fitted results.")
    inputs = [inputs_of(each) for each in listed] if data is None else []
    models = [each._record.header.model if isinstance(each, Fit) else each for each in listed]
    return dict(zip(given, models, strict=True)) if isinstance(given, Mapping) else models, inputs


def named_models(given: Models, components: Components | None) -> dict[str, Model]:
    """Files go by their names, and texts by their components."""
    if isinstance(given, Mapping):
        models = {str(name): Model(each) for name, each in given.items()}
    else:
        listed: Sequence[Any] = given if isinstance(given, list | tuple) else [given]
        models = {}
        for each in listed:
            model = Model(each)
            source = "model" if isinstance(each, Model) else model_text(each)[1]
            own = model._plan.spec.structure
            name = own if source == "model" else Path(source).stem
            models[name if name not in models else f"{name} ({len(models) + 1})"] = model
    if not models:
        raise TwinDSLError("there is no model to compare", "Give at least one.")
    if len(models) > 1 and components is not None:
        raise TwinDSLError(
            "both several models and `components` are given", "Give one or the other."
        )
    return models


def common_inputs(
    plans: Mapping[str, Plan], data: Data | Kept, options: Mapping[str, object]
) -> tuple[Study, Settings]:
    """One study with every model's covariates. The table is read once, or else the studies are
    those of earlier fits.
    """
    first = next(iter(plans.values())).spec
    settings, reading = read_options(options, first)
    from twindsl.families.roster import read_whole
    from twindsl.study.common import common_study
    from twindsl.study.load import load_study

    if isinstance(data, Kept):
        return common_study(data.studies), settings
    if any(plan.spec.traits[0].relatives.assorted for plan in plans.values()):
        plans = {name: plan.assorted() for name, plan in plans.items()}
    table = read_whole(first.traits[0], data, reading) if len(plans) > 1 else data
    return common_study(
        {k: load_study(plan, table, reading) for k, plan in plans.items()}
    ), settings
