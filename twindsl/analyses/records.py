"""The parts that the records of different analyses share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from twindsl.analyses.study import Observation, Study
from twindsl.censoring.checks import effective_number
from twindsl.censoring.protocol import CENSORED
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.inference.estimates import Estimate
from twindsl.inference.tallies import Tally
from twindsl.language.spec import Spec
from twindsl.model.structure import Structure

Record = dict[str, Any]
_ORDER = ("component", "risk", "measure", "defined", "coefficient", "moderation")


def number(value: float | None) -> float | None:
    """A number that does not exist is None."""
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def in_order(found: Iterable[Estimate]) -> list[Estimate]:
    return sorted(found, key=lambda each: _ORDER.index(each.quantity.kind))


def estimates(found: Iterable[Estimate]) -> list[Record]:
    rows = []
    for each in in_order(found):
        quantity = each.quantity
        row = {
            "name": quantity.name,
            "group": quantity.group,
            "est": number(each.value),
            "se": number(each.error),
            "lower": number(each.lower),
            "upper": number(each.upper),
            "kind": quantity.kind,
            "label": quantity.label,
            "interval": each.method or None,
            "status": each.status or None,
        }
        rows.append(row | ({"along": list(quantity.along)} if quantity.along else {}))
    return rows


def settings(chosen: Settings) -> Record:
    record = {"errors": chosen.errors, "intervals": chosen.intervals, "level": float(chosen.level)}
    if chosen.intervals == "bootstrap":
        record |= {"replicates": int(chosen.replicates), "seed": int(chosen.seed)}
    return record | {"at": {str(key): str(value) for key, value in chosen.at.items()}}


def data(study: Study) -> Record:
    pairs, account = study.pairs, study.account
    return {
        "source": account.source,
        "rows": account.rows,
        "pairs": int(pairs.count @ pairs.whole),
        "single_twins": int(pairs.count @ ~pairs.whole),
        "left_out": dict(account.left_out),
    }


def outcome(study: Study, age: float | None) -> Record:
    spec = study.plan.spec
    return {
        "name": spec.name.text,
        "type": spec.outcome.function.text,
        "age": age,
        "naive": study.plan.naive,
        "delayed_entry": study.plan.event is not None and study.follow_up.entry is not None,
        "sampling_weights": spec.weight is not None,
    }


def header(study: Study, spec: Spec, age: float | None) -> Record:
    """The model, the data and the censoring model."""
    fit = study.censoring
    return {
        "version": __version__,
        "model": str(spec),
        "structure": spec.structure,
        "outcome": outcome(study, age),
        "data": data(study),
        "censoring": fit
        and {
            "model": fit.censoring.model.title,
            "weights": fit.censoring.weights,
            "strata": [name.text for name in fit.censoring.strata],
            "coefficients": [
                {"name": name, "stratum": stratum, "est": number(value), "se": number(error)}
                for name, stratum, value, error in fit.coefficients
            ],
        },
    }


def context(
    study: Study, observation: Observation, structure: Structure, found: list[Tally]
) -> Record:
    """`header`, with the pairs' outcomes and weights at one age."""
    record = header(study, structure.spec, observation.age)
    has_cases = study.plan.outcome.has_cases
    record["data"]["by_zygosity"] = [
        {"zygosity": t.zygosity, "level": t.level, "pairs": t.pairs, "known": t.known}
        | ({"both": t.both, "one": t.one, "neither": t.known - t.both - t.one} if has_cases else {})
        for t in found
    ]
    if study.checks and observation.age is not None:
        pairs, weights = study.pairs, observation.weights.values
        record["censoring"] |= {
            "sum": float(pairs.mass @ weights),
            "expected_sum": float(pairs.mass.sum()),
            "largest": float(weights.max()),
            "effective_pairs": effective_number(pairs.count, weights * pairs.weight),
            "aalen_johansen": study.checks.aalen_johansen(observation.age),
        }
    return record


def follow_up(study: Study, seen: Observation | None, fewest: int) -> Record | None:
    """The censoring curve of each stratum and a histogram of the weights, too coarse to hold any
    twin's own value. It costs too much for the record of a fit.
    """
    if study.censoring is None:
        return None
    predictors = study.censoring.predictors
    curves = [
        {"stratum": name or None, **_uncensored(study, predictors.stratum == i, fewest)}
        for i, name in enumerate(predictors.stratum_names)
    ]
    return {
        "curves": [curve for curve in curves if len(curve["ages"]) > 1],
        "weights": seen and _histogram(study, seen, fewest),
    }


def _uncensored(study: Study, members: np.ndarray, fewest: int) -> Record:
    """Kaplan-Meier for twins, at those ages of a grid where none or `fewest` have been censored
    since the last and `fewest` are still followed. At a tie, events come first.
    """
    pairs, followed = study.pairs, study.follow_up
    twins = members & pairs.present
    late = 0.0 if followed.entry is None else followed.entry
    time, lost = followed.time[twins], followed.ending[twins] == CENSORED
    entry, mass, count = (
        np.broadcast_to(x, twins.shape)[twins] for x in (late, pairs.mass, pairs.count)
    )

    def total(x: np.ndarray, weight: np.ndarray, up_to: np.ndarray) -> np.ndarray:
        order = np.argsort(x)
        return np.append(0, np.cumsum(weight[order]))[np.searchsorted(x[order], up_to, "right")]

    ages, place = np.unique(time[lost], return_inverse=True)
    leaving = np.bincount(place, mass[lost], len(ages))
    staying = np.maximum(total(entry, mass, ages) - total(time, mass, ages), 0)
    chance = np.append(1, np.cumprod(staying / (staying + leaving)))
    step = 10.0 ** math.floor(math.log10(followed.time.max() / 30 or 1))
    grid = (np.arange(followed.time.max() // step + 1) * step).round(10)
    gone, left = total(time[lost], count[lost], grid), count.sum() - total(time, count, grid)
    kept: list[int] = []
    for i in np.flatnonzero(left >= fewest):
        if not 0 < gone[i] - (gone[kept[-1]] if kept else 0) < fewest:
            kept.append(int(i))
    shown = chance[np.searchsorted(ages, grid[kept], "right")]
    return {"ages": grid[kept].tolist(), "uncensored": shown.round(4).tolist()}


def _histogram(study: Study, seen: Observation, fewest: int) -> Record | None:
    """Bins of equal ratio. One with fewer than `fewest` pairs joins the bins below it."""
    used = seen.weights.values > 0
    powers, count = np.log2(seen.weights.values[used]), study.pairs.count[used]
    if count.sum() < fewest:
        return None
    width = 2.0 ** math.ceil(math.log2(max(np.ptp(powers), 1) / 14))
    place = np.floor(powers / width + 1e-9).astype(int)
    sizes = np.bincount(place - place.min(), count)
    edges, counts, waiting = [place.max() + 1], [], 0
    for i, size in reversed(list(enumerate(sizes))):
        waiting += int(size)
        if not 0 < waiting < fewest:
            edges.append(place.min() + i)
            counts.append(waiting)
            waiting = 0
    while waiting:
        edges[-1], counts[-1] = place.min(), counts[-1] + waiting
        waiting = 0
        if counts[-1] < fewest:
            waiting = counts.pop()
            edges.pop()
    bounds = 2.0 ** (width * np.array(edges[::-1]))
    return {"age": seen.age, "edges": bounds.round(4).tolist(), "counts": counts[::-1]}


def model_notes(structure: Structure, study: Study, chosen: Settings) -> list[str]:
    spec, notes = structure.spec, list(structure.mean.notes)
    notes += [note for design in structure.moderation.values() for note in design.notes]
    notes += study.censoring.design.notes if study.censoring else []
    if spec.covariates():
        notes.append("Components and correlations are of the variance that the covariates leave.")
    if spec.covariates() and study.plan.outcome.has_cases:
        given = ", ".join(f"{key} = {value}" for key, value in chosen.at.items())
        others = len(chosen.at) < len(spec.covariates())
        ways = [f"at {given}"] * bool(given) + ["averaged over the cohort's covariates"] * others
        notes.append(f"Risk and the measures built on it are {', and otherwise '.join(ways)}.")
    if structure.grouping is not None:
        notes.append(
            f"The groups, in the order of `c(…)`, are {', '.join(map(str, structure.levels))}."
        )
    if structure.crossed:
        genetic = ", with the genetic correlation rg" if "A" in spec.structure else ""
        notes.append(f"Pairs that span the two groups are the opposite-sex (OS) pairs{genetic}.")
    if structure.moderation:
        notes.append(
            "With moderation, the components and correlations are those at the cohort's mean of "
            "the moderators. A moderator's coefficient is the slope of that component's log "
            "variance."
        )
    return list(dict.fromkeys(notes))
