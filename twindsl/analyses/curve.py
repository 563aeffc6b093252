"""Every measure over a grid of ages."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from twindsl.analyses import records
from twindsl.analyses.describe import model_free_curve
from twindsl.analyses.fit import fit_study
from twindsl.analyses.records import Record
from twindsl.analyses.study import Study
from twindsl.common.parallel import progress_bar
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.inference.bands import Maxima
from twindsl.inference.estimates import Estimate, wald
from twindsl.inference.quantities import Quantity
from twindsl.language.spec import Spec
from twindsl.model.structure import Structure, learn_structure

_Points = list[tuple[Record, Estimate]]


def curve_record(
    study: Study, specs: Mapping[str, Spec], ages: Sequence[float], settings: Settings
) -> Record:
    """The censoring model is fitted once. An age that cannot be fitted is marked."""
    structures = {name: learn_structure(spec, study.pairs) for name, spec in specs.items()}
    _ = study.censoring
    entries: list[Record] = []
    curves: dict[tuple[str, Quantity], _Points] = defaultdict(list)
    failures, notes = [], []
    with progress_bar("Ages", len(ages) * len(specs), settings.workers.progress) as advance:
        for age in ages:
            observation = None
            for name, structure in structures.items():
                entry: Record = {"age": age, "model": name}
                entries.append(entry)
                try:
                    observation = observation or study.observe(age)
                    fitted = fit_study(study, settings, observation, structure)
                    found = records.in_order(fitted.estimates)
                    warnings = [*study.warnings(observation), *fitted.own_warnings()]
                except TwinDSLError as error:
                    failures.append(error)
                    entry |= {
                        "converged": False,
                        "estimates": [],
                        "error": error.problem,
                        "warnings": [],
                    }
                else:
                    rows = [
                        row | {"band_lower": None, "band_upper": None}
                        for row in records.estimates(found)
                    ]
                    entry |= {"converged": True, "estimates": rows, "warnings": warnings}
                    notes = study.notes(observation)
                    for row, each in zip(rows, found, strict=True):
                        steady = not (fitted.sparse_warnings and each.quantity.of_pairs)
                        if steady and each.influence and each.error > 0:
                            curves[name, each.quantity].append(({"age": age, "row": row}, each))
                advance()
    if len(failures) == len(entries):
        last = failures[-1]
        raise type(last)(
            f"no age could be fitted; at the oldest, {last.problem}", last.remedy, last.span
        )
    first = next(iter(structures.values()))
    fitted_entries = [entry for entry in entries if entry["converged"]]
    shared = [
        w for w in fitted_entries[0]["warnings"] if all(w in e["warnings"] for e in fitted_entries)
    ]
    for entry in fitted_entries:
        entry["warnings"] = [w for w in entry["warnings"] if w not in shared]
    return {
        **records.header(study, first.spec, None),
        "models": list(specs),
        "ages": entries,
        "model_free": model_free_curve(study, ages),
        "constant_heritability": _add_bands(curves, structures, study, settings),
        "settings": records.settings(settings),
        "notes": [*notes, *records.model_notes(first, study, settings)],
        "warnings": shared + _by_name(entries, len(specs) > 1),
    }


def _add_bands(
    curves: Mapping[tuple[str, Quantity], _Points],
    structures: Mapping[str, Structure],
    study: Study,
    settings: Settings,
) -> list[Record]:
    """Fill in each row's simultaneous band, and return the tests that H2 is constant."""
    maxima = Maxima(max(map(len, curves.values()), default=0), settings.seed)
    root = np.sqrt(study.pairs.count)
    tests = []
    for (model, quantity), points in curves.items():
        influence = np.array([each.influence() for _, each in points if each.influence]) * root
        covariance = influence @ influence.T
        critical = maxima.critical_value(covariance, settings.level)
        low, high = _range(quantity, structures[model].spec)
        for (place, each), variance in zip(points, np.diag(covariance), strict=True):
            lower, upper = wald(each.value, math.sqrt(variance), quantity.link, critical)
            place["row"]["band_lower"] = records.number(np.fmin(max(lower, low), each.lower))
            place["row"]["band_upper"] = records.number(np.fmax(min(upper, high), each.upper))
        values = np.array([each.value for _, each in points])
        if quantity.name == "H2" and (test := maxima.constancy(values, covariance)):
            ages = [place["age"] for place, _ in points]
            tests.append(
                {
                    "model": model,
                    "group": quantity.group,
                    "ages": ages,
                    "statistic": test[0],
                    "p": test[1],
                }
            )
    return tests


def _range(quantity: Quantity, spec: Spec) -> tuple[float, float]:
    unbounded = any((each.lower or 0) < 0 for term in spec.components for each in term.modifiers)
    if quantity.name == "rg":
        return -1.0, 1.0
    is_share = quantity.kind == "component" or (quantity.name == "correlation" and spec.components)
    return (0.0, 1.0) if is_share and not unbounded else (-math.inf, math.inf)


def _by_name(entries: list[Record], several: bool) -> list[str]:
    """One warning of each name, with the ages that it holds at and its text at the last."""
    found: dict[tuple[str, str], dict[float, str]] = defaultdict(dict)
    for entry in entries:
        failed = [] if entry["converged"] else [f"Not fitted: {entry['error']}."]
        for warning in (*failed, *entry["warnings"]):
            name, _, text = warning.partition(": ")
            found[name, f"{entry['model']}, " if several else ""][entry["age"]] = text
    return [
        f"{name} ({model}age {', '.join(f'{age:g}' for age in texts)}): "
        + (f"at {max(texts):g}, " if len(set(texts.values())) > 1 else "")
        + texts[max(texts)]
        for (name, model), texts in found.items()
    ]
