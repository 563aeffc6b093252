"""Checking the options of the Python interface."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, TypedDict

from twindsl.common import limits
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError, suggest
from twindsl.language.rewriting import structure_name, with_structure
from twindsl.language.spec import Spec
from twindsl.tables.options import ReadOptions

ModelSource = str | os.PathLike[str]


class Options(TypedDict, total=False):
    """What every analysis takes by keyword; docs/commands.md describes each."""

    errors: str
    intervals: str
    level: float
    at: Mapping[str, Any]
    replicates: int
    seed: int
    jobs: int | None
    scheduler: Any
    progress: bool | None
    separator: str | None
    decimal: str | None
    encoding: str | None
    header_row: int | None
    sheet: str | None
    dates: str | None


def read_options(options: Mapping[str, Any]) -> tuple[Settings, ReadOptions]:
    known = list(Options.__annotations__)
    for name in options:
        if name not in known:
            raise TwinDSLError(f"there is no option `{name}`", suggest(name, known, "options"))

    def of(kind: Any) -> dict[str, Any]:
        return {f.name: options[f.name] for f in fields(kind) if options.get(f.name) is not None}

    reading = ReadOptions(**of(ReadOptions))
    reading.check()
    return Settings(**of(Settings), workers=Workers(**of(Workers))), reading


def read_ages(ages: str | float | Iterable[float]) -> list[float]:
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


def variants(spec: Spec, components: str | Iterable[str]) -> dict[str, Spec]:
    """The model under each of the named sets of components."""
    given = components.split(",") if isinstance(components, str) else list(components)
    names = list(dict.fromkeys(map(structure_name, given)))
    if not names:
        raise TwinDSLError("no component model is named", "Give some, as in ACE, ADE, AE.")
    return {name: with_structure(spec, name) for name in names}
