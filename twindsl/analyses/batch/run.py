"""One model over many traits."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from twindsl.analyses import records
from twindsl.analyses.batch.columns import Traits, with_part
from twindsl.analyses.fit import fit_study
from twindsl.analyses.plan import make_plan
from twindsl.analyses.records import Record
from twindsl.analyses.significance import adjust, zero_tests
from twindsl.analyses.study import load_study
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.errors import TwinDSLError, counted
from twindsl.language.template import Template
from twindsl.results.store import open_store
from twindsl.tables.table import Table

_Task = tuple[Mapping[str, str], pd.DataFrame]


@dataclass(frozen=True)
class _Shared:
    template: Template
    table: Table
    settings: Settings


@dataclass(frozen=True)
class _Tasks(Sequence[_Task]):
    """Copies a trait's columns only when its turn comes."""

    traits: Traits
    names: list[str]

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, place: Any) -> Any:
        return self.traits.values[self.names[place]], self.traits.part(self.names[place])


def batch_record(
    template: Template, traits: Traits, settings: Settings, out: str | os.PathLike[str] | None
) -> Record:
    shared = _Shared(template, traits.shared(), replace(settings, workers=Workers(1, None, False)))
    with ExitStack() as stack:
        store = None
        if out is not None:
            identity = _identity(template, traits, settings)
            store = stack.enter_context(open_store(out, identity, traits.values))
        found = dict(store.finished) if store else {}
        resumed = len(found)
        tasks = _Tasks(traits, [name for name in traits.values if name not in found])
        results = settings.workers.as_completed(_fit_trait, shared, tasks, "Batch")
        for place, result in stack.enter_context(closing(results)):
            name = tasks.names[place]
            found[name] = {"trait": name, "values": dict(traits.values[name]), **result}
            if store:
                store.add(found[name])
        ordered = [found[name] for name in traits.values]
        adjust(ordered)
        if store:
            store.write(ordered)
    for row in (row for trait in ordered for row in trait["estimates"]):
        del row["family"]
    failed = sum(not trait["converged"] for trait in ordered)
    return {
        "version": __version__,
        "model": str(template),
        "data": {"source": traits.table.name, "rows": len(traits.table.frame)},
        "settings": records.settings(settings),
        "out": None if out is None else os.fspath(out),
        "fitted": len(ordered) - failed,
        "failed": failed,
        "resumed": resumed,
        "traits": ordered,
        "warnings": _warnings(ordered, failed),
    }


def _identity(template: Template, traits: Traits, settings: Settings) -> dict[str, str]:
    parts = {
        "another version of twindsl": __version__,
        "another model": str(template),
        "other values of `each`": list(traits.values.items()),
        "other options": records.settings(settings),
        "other data": traits.fingerprint(),
    }
    return {
        name: hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()
        for name, part in parts.items()
    }


def _fit_trait(shared: _Shared, task: _Task) -> Record:
    values, part = task
    try:
        plan, table = make_plan(shared.template.fill(values)), with_part(shared.table, part)
        fitted = fit_study(load_study(plan, table, table.options), shared.settings)
        record = fitted.record()
        tests, warnings = zero_tests(fitted)
        trustworthy = not fitted.trait_warnings
    except MemoryError:
        raise  # It is no fault of the trait, which a later run should try again.
    except Exception as error:
        failure = {"converged": False, "trustworthy": False, "error": reason(error), "data": None}
        return failure | {"estimates": [], "notes": [], "warnings": []}
    for row in record["estimates"]:
        test = tests.get((row["name"], row["group"]))
        row |= {"p": test and test.p, "p_bh": None, "p_holm": None}
        row |= {"test": test and test.method, "family": test and test.family}
        if not trustworthy and row["status"] in (None, "at bound"):
            row["status"] = "untrustworthy"
    del record["data"]["source"]
    kept = {key: record[key] for key in ("data", "estimates", "notes")}
    outcome = {"converged": True, "trustworthy": trustworthy, "error": None}
    return outcome | kept | {"warnings": record["warnings"] + warnings}


def reason(error: Exception) -> str:
    """Why a fit failed, on one line."""
    if not isinstance(error, TwinDSLError):
        return f"a fault in twindsl, which should be reported: {type(error).__name__}: {error}"
    found = getattr(error, "errors", None) or [error]
    return " ".join(f"{each.problem}. {each.remedy}".strip() for each in found)


def _warnings(traits: Sequence[Record], failed: int) -> list[str]:
    warned, total = sum(bool(trait["warnings"]) for trait in traits), counted(len(traits), "trait")
    warnings = []
    if failed:
        warnings.append(
            f"Not fitted: {failed:,} of {total}. Each has a row with its reason, and counts with "
            "p = 1 in the adjusted p-values."
        )
    if doubted := sum(trait["converged"] and not trait["trustworthy"] for trait in traits):
        warnings.append(
            f"Untrustworthy: {doubted:,} of {total} are skewed, have outliers or differ in "
            "variance by zygosity, so their tests cannot be trusted. They get no adjusted "
            "p-values, and count with p = 1 in those of the others. Their warnings give the "
            "remedy, which is often `ranknorm` in the outcome."
        )
    if warned:
        warnings.append(f"With warnings of their own: {warned:,} of {total}. See their rows.")
    return warnings
