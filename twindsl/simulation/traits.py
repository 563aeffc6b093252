"""The true values of several traits, and the model text that estimates them."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.simulation.families import layout_lines, relations_of
from twindsl.simulation.scenario import Scenario
from twindsl.simulation.truth import event_call, mean_liability, true_values, usual_stratum


def joint_truth(
    traits: Sequence[Scenario], correlations: Mapping[str, float]
) -> dict[tuple[Any, ...], float]:
    """By name, group, trait and any other trait. A component that one of two traits lacks has no
    correlation. `casewise` is the risk of the trait if the co-twin has the other.
    """
    named = {f"y{i}": trait for i, trait in enumerate(traits, start=1)}
    found: dict[tuple[Any, ...], float] = {}
    for name, trait in named.items():
        for key, value in true_values(trait).items():
            found[replace(key, trait=name).name, key.group, name] = value
        if trait.outcome == "continuous":
            found |= {("mean", None, name): 0.0, ("variance", None, name): 1.0}
    for (name, trait), (other, second) in itertools.combinations(named.items(), 2):
        scales = {
            c: math.sqrt(trait.groups[None][c] * second.groups[None][c]) for c in trait.groups[None]
        }
        parts = {c: correlations[c] * scale for c, scale in scales.items()}
        found |= {(f"r{c}", None, name, other): correlations[c] for c in scales if scales[c]}
        found["rP", None, name, other] = math.fsum(parts.values())
        found |= {(f"rP_{c}", None, name, other): part for c, part in parts.items()}
        for relation in relations_of(trait):
            group, r = relation.name, sum(relation.kinship[c] * parts[c] for c in parts)
            found["correlation", group, name, other] = r
            if "continuous" not in (trait.outcome, second.outcome):
                h, k = np.array([[mean_liability(trait)], [mean_liability(second)]])
                (both,) = np.exp(log_bivariate_cdf(h, k, np.array([r])))
                risk, other_risk = ndtr(h[0]), ndtr(k[0])
                found["concordance", group, name, other] = both
                found["casewise", group, name, other] = both / other_risk
                found["casewise", group, other, name] = both / risk
                found["relative_recurrence", group, name, other] = both / (risk * other_risk)
    return {key: float(value) for key, value in found.items()}


def joint_model(traits: Sequence[Scenario], components: str | None = None) -> str:
    """Each trait has A and E, any D and T, and C unless it has D alone."""
    lines = layout_lines(traits[0])
    structures: dict[str, list[str]] = {}
    for i, trait in enumerate(traits, start=1):
        call = event_call(trait, str(i)) if trait.outcome == "event" else f"{trait.outcome}(y{i})"
        lines.append(f"outcome: y{i} = {call}")
        letters = ("ACD" if trait.C else "AD") if trait.D else "AC"
        structures.setdefault(components or letters + ("TE" if trait.T else "E"), []).append(
            f"y{i}"
        )
    lines += ["weight: w"] if traits[0].sampled < 1 else []
    lines += [f"{' + '.join(names)} =~ {' + '.join(each)}" for each, names in structures.items()]
    lines += (
        [f"censoring ~ km({usual_stratum(traits[0])})"]
        if any(trait.outcome == "event" for trait in traits)
        else []
    )
    return "\n".join(lines) + "\n"
