"""The parts that the records of different analyses share."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from twindsl.analyses.study import Observation, Study
from twindsl.censoring.checks import effective_number
from twindsl.inference.diagnostics import Tally
from twindsl.inference.estimates import Estimate
from twindsl.language.spec import Spec
from twindsl.likelihood.structure import Structure
from twindsl.settings import Settings
from twindsl.version import __version__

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
    for name in spec.covariates():
        values, given = study.pairs.covariates[name], chosen.at.get(name.text)
        if given is not None and values.levels is None:
            low, high = values.values.min(), values.values.max()
            if not low <= values.stored(given, as_level=False) <= high:
                notes.append(
                    f"{name.text} = {given} is outside the data's {low:.4g} to {high:.4g}."
                )
    if structure.grouping is not None:
        notes.append(
            f"The groups, in the order of `c(…)`, are {', '.join(map(str, structure.levels))}."
        )
    if structure.crossed:
        genetic = ", with the genetic correlation rg" if "A" in spec.structure else ""
        notes.append(f"Pairs that span the two groups are the opposite-sex (OS) pairs{genetic}.")
    if structure.moderation:
        notes.append(
            "With moderation, the components and correlations are those at the cohort's mean of the "
            "moderators. A moderator's coefficient is the slope of that component's log variance."
        )
    return list(dict.fromkeys(notes))
