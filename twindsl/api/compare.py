"""`compare`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from twindsl.api.model import Model
from twindsl.api.options import (
    Components,
    Data,
    ModelSource,
    Options,
    read_options,
    variants,
    with_options,
)
from twindsl.errors import TwinDSLError
from twindsl.language.source import model_text
from twindsl.results import Comparison

_USUAL_COMPONENTS = ("ACE", "ADE", "AE")


@with_options
def compare(
    model: ModelSource | Model | Sequence[ModelSource | Model] | Mapping[str, ModelSource | Model],
    data: Data,
    components: Components | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Rank and test several models on the same pairs and weights.

    Models are ranked by Takeuchi's information criterion, and nested ones are tested by scaled
    likelihood ratios. A model with two free correlations is added as the yardstick.

    Parameters
    ----------
    model
        One model, as for `fit`; or a list of models, or a mapping of names to models.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    components
        For one model, the components to try in it; by default `"ACE,ADE,AE"`.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    Comparison
        It has `best`, and the tables `models`, `tests` and `estimates`.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the data give no estimate that can be trusted.

    Examples
    --------
    >>> tests = twindsl.compare("ace.twin", "register.csv", ["ACE", "AE", "CE"]).tests
    """
    plans = {name: each._plan for name, each in _named(model).items()}
    if len(plans) > 1 and components is not None:
        raise TwinDSLError(
            "both several models and `components` are given", "Give one or the other."
        )
    first, specs = next(iter(plans.values())), {name: plan.spec for name, plan in plans.items()}
    if len(plans) == 1:
        specs = variants(first.spec, _USUAL_COMPONENTS if components is None else components)
    settings, reading = read_options(options)
    from twindsl.analyses.compare import common_study, compare_record
    from twindsl.analyses.study import load_study
    from twindsl.tables.read import read_table

    table = read_table(data, reading) if len(plans) > 1 else data
    zygosity = [first.spec.zygosity.column]
    studies = {name: load_study(plan, table, reading, zygosity) for name, plan in plans.items()}
    return Comparison(compare_record(common_study(studies), specs, settings))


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
