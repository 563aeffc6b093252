"""The arguments that the public functions share: their types, their help and their checks."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from inspect import Parameter, getdoc, signature
from numbers import Real
from typing import Any, Literal, Protocol, TypedDict, TypeVar, get_type_hints

from twindsl.api.guard import guarding_inputs
from twindsl.common import limits
from twindsl.common.parallel import Workers
from twindsl.common.settings import ERRORS, Settings, one_of, whole_number
from twindsl.errors import TwinDSLError, suggest
from twindsl.language.spec import Spec
from twindsl.simulation.scenario import Scenario
from twindsl.tables.options import DiagnosisTable, ReadOptions


class DataFrame(Protocol):
    """A table of pandas, Polars or Arrow."""

    @property
    def columns(self) -> object: ...


ModelSource = str | os.PathLike[str]
Data = str | os.PathLike[str] | DataFrame
Components = str | Iterable[str]
Ages = str | float | Iterable[float]
_Function = TypeVar("_Function", bound=Callable[..., object])


class FitOptions(TypedDict, total=False):
    """
    errors : {"two-stage", "known", "model"}
        Sandwich errors that allow for the estimation of the censoring weights, or take them as
        known; or the errors, tests and intervals of plain maximum likelihood.
    intervals : {"profile", "wald", "bootstrap"}
        The method of the confidence intervals. The default inverts the scaled likelihood ratio.
    level : float
        The confidence level.
    seed : int
        The seed of everything random.
    jobs : int
        The number of local processes; by default one for each core.
    scheduler : str or distributed.Client
        A Dask scheduler to run on instead.
    progress : bool
        Whether to show a progress bar; by default on a terminal and in a notebook.
    """

    errors: Literal["two-stage", "known", "model"]
    intervals: Literal["profile", "wald", "bootstrap"]
    level: float
    seed: int
    jobs: int | None
    scheduler: object
    progress: bool | None


class Options(FitOptions, total=False):
    """
    at : mapping
        Covariates' values at which to give risk and concordance, as in `{"age": 60}`. Those not
        named are averaged over the cohort.
    replicates : int
        The size of the bootstrap.
    separator, decimal, encoding : str
        Those of a text file. Each is detected unless it is given.
    header_row : int
        The row with the column names, counted from 1.
    columns : str or list of str
        The names of the columns of a file that has no header, in their order.
    sheet : str
        The sheet of a workbook, or the table of an rda file.
    dates : {"dmy", "mdy", "excel"}
        How to read dates that could mean two things.
    diagnoses : path or table
        The table of diagnoses, for a model with `diagnoses:`.
    """

    at: Mapping[str, object]
    replicates: int
    separator: str | None
    decimal: str | None
    encoding: str | None
    header_row: int | None
    columns: str | Sequence[str] | None
    sheet: str | None
    dates: str | None
    diagnoses: Data | None


def with_keywords(*groups: type) -> Callable[[_Function], _Function]:
    """Editors learn a function's `**options` from their `TypedDict`. `help` and Jupyter do not, so
    this puts the keywords of these groups into its signature, and their help into its docstring.
    """
    hints = {name: hint for group in groups[::-1] for name, hint in get_type_hints(group).items()}
    help_text = "\n".join(["Other Parameters", "-" * 16, *(getdoc(g) or "" for g in groups)])
    defaults = {**vars(Settings), **vars(Scenario)}

    def decorate(function: Any) -> Any:
        *own, _ = signature(function).parameters.values()
        for name, hint in hints.items():
            default = defaults.get(name)
            own.append(Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=hint))
        function.__signature__ = signature(function).replace(parameters=own)
        function.__doc__ = f"{getdoc(function)}\n\n{help_text}"
        return function

    return decorate


def with_options(function: _Function) -> _Function:
    """For an analysis of data."""
    return guarding_inputs(with_keywords(FitOptions, Options)(function))


def read_options(
    options: Mapping[str, object], spec: Spec | None = None
) -> tuple[Settings, ReadOptions]:
    """If `spec` reads published moments, the errors can only be the model's."""
    known = list(Options.__annotations__)
    for name in options:
        if name not in known:
            raise TwinDSLError(f"there is no option `{name}`", suggest(name, known, "options"))

    if spec and spec.traits[0].summary:
        if options.get("intervals") == "bootstrap":
            problem = "published moments have no pairs to resample"
            raise TwinDSLError(problem, "Use the default intervals.")
        one_of("errors", options.get("errors") or "model", ERRORS)
        options = {**options, "errors": "model"}

    def of(kind: Any) -> dict[str, Any]:
        return {f.name: options[f.name] for f in fields(kind) if options.get(f.name) is not None}

    reading = ReadOptions(**of(ReadOptions))
    if (diagnoses := options.get("diagnoses")) is not None:
        kept = diagnoses if isinstance(diagnoses, DiagnosisTable) else DiagnosisTable(diagnoses)
        reading = replace(reading, diagnoses=kept)
    reading.check()
    return Settings(**of(Settings), workers=Workers(**of(Workers))), reading


def smallest_shown(hide_below: int | None) -> int | None:
    """`hide_below`, once it is checked."""
    if hide_below is None:
        return None
    whole_number("hide_below", hide_below, 3, 1000)  # Below 2 there is only 1.
    return int(hide_below)


def read_ages(ages: Ages) -> list[float]:
    """Numbers, or text such as `60:100:2` (both ends included) or `60,70,80`."""
    remedy = "Give ages above 0, as in `60:100:2` or `60,70,80`."
    given: Any = [ages] if isinstance(ages, Real) else ages
    try:
        if isinstance(ages, str) and ":" in ages:
            first, last, step = (*map(float, ages.split(":")), 1.0)[: max(3, ages.count(":") + 1)]
            count = math.floor((last - first) / step + 1e-9) + 1 if step > 0 else 0
            given = (round(first + i * step, 10) for i in range(count))
        elif isinstance(ages, str):
            given = ages.split(",")
        found = [float(age) for age, _ in zip(given, range(limits.AGES + 1), strict=False)]
    except (TypeError, ValueError, OverflowError):
        raise TwinDSLError(f"`{str(ages)[:40]}` is not a list of ages", remedy) from None
    if len(found) > limits.AGES:
        raise TwinDSLError(f"there are more than {limits.AGES} ages", "Take longer steps.")
    if not found or not all(0 < age < math.inf for age in found):
        raise TwinDSLError(f"`{str(ages)[:40]}` is not a list of ages", remedy)
    return [int(age) if age == int(age) else age for age in sorted(set(found))]


def read_components(components: Components | None) -> list[str] | None:
    if components is None:
        return None
    given = components.split(",") if isinstance(components, str) else list(components)
    if not given:
        raise TwinDSLError("no component model is named", "Give some, as in ACE, ADE, AE.")
    return given
