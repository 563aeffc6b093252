"""`report`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Unpack

from twindsl.api.model import Model, _require_event
from twindsl.api.options import ModelSource, Options, read_ages, read_options, variants
from twindsl.common.settings import whole_number
from twindsl.common.writing import check_outputs, suffix_of
from twindsl.language.spec import Spec
from twindsl.results.plots import require_matplotlib
from twindsl.results.report.page import SUFFIXES
from twindsl.results.result import Report

_USUAL_COMPONENTS = ("ACE", "ADE", "AE", "CE")


def report(
    model: ModelSource | Model,
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    ages: str | Iterable[float] | None = None,
    components: str | Iterable[str] | None = None,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> Report:
    """The whole analysis on one page, written to the HTML file `out` if that is given.

    `ages` are those of the curves, and `components` the models to compare with. `hide_below=5`
    hides counts from 1 to 4 and rounds the others.
    """
    parsed = Model(model)
    spec = parsed._plan.spec
    spec.require_resemblance()
    if ages is not None:
        _require_event(parsed, "a list of ages")
    grid = None if ages is None else read_ages(ages)
    specs = _compared(spec, _USUAL_COMPONENTS if components is None else components)
    if hide_below is not None:
        whole_number("hide_below", hide_below, 2, 1000)
    settings, reading = read_options(options)
    if out is not None:
        suffix_of(out, SUFFIXES)
        check_outputs([out], [model, data])
    require_matplotlib()
    from twindsl.analyses.report import report_record
    from twindsl.analyses.study import load_study

    study = load_study(parsed._plan, data, reading, [spec.zygosity.column])
    smallest = hide_below and int(hide_below)
    result = Report(report_record(study, data, specs, grid, smallest, settings))
    if out is not None:
        result.export(out)
    return result


def _compared(spec: Spec, components: str | Iterable[str]) -> dict[str, Spec]:
    """The model as written comes first. With a fixed share it is not the model of its letters."""
    others = variants(spec, components)
    plain = variants(spec, [spec.structure])[spec.structure].terms == spec.terms
    name = spec.structure if plain else f"{spec.structure} as written"
    return {name: spec} | {key: other for key, other in others.items() if key != name}
