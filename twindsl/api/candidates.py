"""Several models of the same data, as `compare` and `sample` take them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from twindsl.api.model import Model
from twindsl.api.options import Data, ModelSource, read_options
from twindsl.api.several import Components
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.language.source import model_text

if TYPE_CHECKING:
    from twindsl.analyses.plan import Plan
    from twindsl.analyses.study import Study

Models = ModelSource | Model | Sequence[ModelSource | Model] | Mapping[str, ModelSource | Model]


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
            own = model._joint.spec.structure.name if model._joint else model._plan.spec.structure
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
    plans: Mapping[str, Plan], data: Data, options: Mapping[str, object]
) -> tuple[Study, Settings]:
    """One study with zygosity and every model's covariates. The table is read once."""
    settings, reading = read_options(options)
    from twindsl.analyses.compare import common_study
    from twindsl.analyses.study import load_study
    from twindsl.tables.read import read_table

    table = read_table(data, reading) if len(plans) > 1 else data
    zygosity = next(iter(plans.values())).spec.zygosity_columns
    studies = {name: load_study(plan, table, reading, zygosity) for name, plan in plans.items()}
    return common_study(studies), settings
