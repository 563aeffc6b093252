"""`compare` and `assumptions`, which set models against each other."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Unpack, cast

from twindsl.api.candidates import Fits, Models, common_inputs, named_models, without_fits
from twindsl.api.fitted import Kept, common_settings
from twindsl.api.hiding import hiding
from twindsl.api.model import Model
from twindsl.api.options import (
    Components,
    Data,
    ModelSource,
    Options,
    read_components,
    with_options,
)
from twindsl.errors import TwinDSLError
from twindsl.language.rewriting import beside_variants, compared
from twindsl.records.single import AssumptionsRecord, CompareRecord
from twindsl.results import Assumptions, Comparison, Fit
from twindsl.results.privacy import without_small_counts


@with_options
def compare(
    model: Models | Fits,
    data: Data | Fit | None = None,
    components: Components | None = None,
    *,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Rank and test several models on the same pairs and weights.

    Models are ranked by Takeuchi's information criterion, and nested ones are tested by scaled
    likelihood ratios. A model with two free correlations is added as the yardstick.

    Parameters
    ----------
    model
        One model, as for `fit`; or a list of models, or a mapping of names to models. The
        results of `fit` may stand for models.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow. Fitted
        results need none, and two may be given as `compare(first, second)`.
    components
        For one model, the components to try in it; by default those written and `"ACE,ADE,AE"`.
        For three traits or more, `"ACE common"` and `"ACE independent"` name the pathway models,
        which are tried too.
    hide_below
        As for `report`. By default it is that of any fitted results.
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
    given: Any = [model, data] if isinstance(data, Fit) else model
    source: Any = None if isinstance(data, Fit) else data
    if isinstance(components, Fit):
        raise TwinDSLError("more than two fits go in a list", "Write `compare([a, b, c])`.")
    given, inputs = without_fits(given, source)
    models, chosen = named_models(given, components), cast("Mapping[str, object]", options)
    if inputs:
        source = Kept({name: each.study for name, each in zip(models, inputs, strict=True)})
        chosen = common_settings(inputs, options)
        hide_below = hide_below or max(each.hide_below or 0 for each in inputs) or None
    plans = {name: each._plan for name, each in models.items()}
    specs = {name: plan.spec for name, plan in plans.items()}
    if len(plans) == 1:
        specs = compared(next(iter(specs.values())), read_components(components))
    with hiding(hide_below, *models.values()) as smallest:
        study, settings = common_inputs(plans, source, chosen)
        from twindsl.commands.compare import compare_record
        from twindsl.commands.withheld import unless_withheld

        analyse = partial(compare_record, study, specs, settings, smallest)
        record = unless_withheld(CompareRecord, analyse, study, specs.values(), settings, smallest)
    return Comparison(without_small_counts(record, smallest))


@with_options
def assumptions(
    model: ModelSource | Model,
    data: Data,
    components: Components | None = None,
    *,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Assumptions:
    """Fit the saturated model, and test that all kinds of twin have the same margins.

    Means, variances or thresholds are compared across zygosity, and in a file with a row for each
    pair also between first and second twins.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    components
        The models to set against the saturated one, after that written; by default `"ACE,ADE,AE"`.
    hide_below
        As for `report`.
    **options
        `errors`, `level`, and those of reading a file.

    Returns
    -------
    Assumptions
        It has the tables `estimates`, `tests` and `models`.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If some kind of twin has too few cases for a margin of its own.

    Examples
    --------
    >>> tests = twindsl.assumptions("ace.twin", "register.csv").tests
    """
    model = Model(model)
    with hiding(hide_below, model) as smallest:
        study, spec, settings = model._load(data, options)
        if settings.intervals == "bootstrap" or settings.at:
            problem = "`assumptions` has no bootstrap, and no risks to give `at` chosen values"
            raise TwinDSLError(problem, "Remove that option.")
        usual = "ACE,ADE,AE" if len(study.loaded[0].dyads.relations) > 1 else "free"
        specs = beside_variants(spec, read_components(components), usual)
        from twindsl.commands.assumptions import assumptions_record
        from twindsl.commands.withheld import unless_withheld

        analyse = partial(assumptions_record, study, spec, specs, settings)
        record = unless_withheld(AssumptionsRecord, analyse, study, [spec], settings, smallest)
    return Assumptions(without_small_counts(record, smallest))
