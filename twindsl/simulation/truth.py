"""The true values of a scenario, and the model text that estimates them."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from twindsl.common.keys import CONCORDANCES, HERITABILITY, RG, RISK, Key, Kind, share
from twindsl.inference.risk import from_chances
from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.simulation.calendar import calendar_truth
from twindsl.simulation.families import layout_lines, relations_of
from twindsl.simulation.outcomes import THRESHOLDS
from twindsl.simulation.scenario import Scenario


def true_values(scenario: Scenario) -> dict[Key, float]:
    """Under the keys that a fit gives them. Risks are those by the age `by`."""
    if scenario.born:
        return calendar_truth(scenario)
    mean = mean_liability(scenario)
    found: dict[Key, float] = {}
    for level, shares in scenario.groups.items():
        found |= {share(c).within(level): value for c, value in shares.items()}
        found[HERITABILITY.within(level)] = shares["A"] + shares["D"]
        for relation in relations_of(scenario):
            key = Key(Kind.CORRELATION, relation=relation.name, level=level)
            kinship = relation.kinship
            found[key] = sum(kinship[c] * shares[c] for c in shares)
            if scenario.outcome != "continuous":
                risk, *others = _measures(scenario, mean, shares, kinship)
                found.setdefault(RISK.within(level), risk)
                for kind, value in zip(CONCORDANCES, others, strict=True):
                    found[replace(key, kind=kind)] = value
        if scenario.outcome == "ordinal":
            for j, threshold in enumerate(THRESHOLDS[1:], start=2):
                found[Key(Kind.THRESHOLD, trait="y", number=j, level=level)] = threshold
    if scenario.os:
        found[RG] = scenario.rg
    for component, slope in scenario.moderation.items():
        found[Key(Kind.MODERATION, component, term=(("m", None),))] = slope
    for level, shares in scenario.groups.items() if scenario.outcome == "continuous" else ():
        found |= {Key(Kind.COMPONENT_VARIANCE, c, level=level): x for c, x in shares.items()}
    return {key: float(value) for key, value in found.items()}


def mean_liability(scenario: Scenario) -> float:
    """How far the mean lies above the threshold of being a case, for an event by the age `by`."""
    mean = float(ndtri(scenario.lifetime_risk))
    if scenario.outcome == "event" and scenario.by is not None:
        mean -= math.exp(10 - 0.15 * scenario.by)
    return mean


def _measures(
    scenario: Scenario, mean: float, shares: dict[str, float], kinship: dict[str, float]
) -> np.ndarray:
    """Averaged over the standard normal moderator, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(31 if scenario.moderation else 1)
    parts = {
        c: share * np.exp(scenario.moderation.get(c, 0.0) * nodes) for c, share in shares.items()
    }
    total = np.sum(list(parts.values()), axis=0)
    h, rho = mean / np.sqrt(total), sum(kinship[c] * part for c, part in parts.items()) / total
    chances = np.array([ndtr(h), np.exp(log_bivariate_cdf(h, h, rho))]) @ weights / weights.sum()
    return from_chances(chances[:, None])[:, 0, 0]


def component_terms(scenario: Scenario, components: str | None = None) -> list[str]:
    """ADE where D is simulated without C; with both, D is fixed at its true value unless there
    are three generations.
    """
    groups = scenario.groups
    has = {c: any(shares[c] for shares in groups.values()) for c in "CD"}
    terms = list(components or ("ADE" if has["D"] and not has["C"] else "ACE"))
    if components is None and all(has.values()):
        fixed = f"c({', '.join(repr(shares['D']) for shares in groups.values())})*D"
        terms.insert(2, "D" if scenario.generations == 3 else fixed)
    if components is None and scenario.T:
        terms.insert(-1, "T")
    return terms


def model_for(scenario: Scenario, components: str | None = None) -> str:
    groups, terms = scenario.groups, component_terms(scenario, components)
    register = scenario.calendar() if scenario.born else None
    outcome = event_call(scenario) if scenario.outcome == "event" else f"{scenario.outcome}(y)"
    grouping = ["sex" if scenario.os else "group"] if len(groups) > 1 else []
    lines = [*layout_lines(scenario), f"outcome: y = {outcome}"]
    lines += [f"group: {name}" for name in grouping]
    lines += ["weight: w"] if scenario.sampled < 1 else []
    if register and register.latest_entry is not None:
        lines.append(f"subset: entry <= {register.latest_entry}")
    lines += [f"y =~ {' + '.join(terms)}", *(f"{c} ~ m" for c in scenario.moderation if c in terms)]
    if register and register.by_calendar:
        lines += [f"y ~ {register.term}", 'censoring ~ km(zyg, weights = "calendar")']
    elif scenario.outcome == "event":
        regression = scenario.covariate and scenario.censoring != "none" and not scenario.entry
        strata = " + ".join([usual_stratum(scenario), *grouping])
        lines.append("censoring ~ weibull(x)" if regression else f"censoring ~ km({strata})")
    return "\n".join(lines) + "\n"


def usual_stratum(scenario: Scenario) -> str:
    """A pedigree has no column of zygosity, and its kinds of relative are strata by themselves."""
    return "1" if scenario.generations == 3 else "zyg"


def event_call(scenario: Scenario, suffix: str = "") -> str:
    """`suffix` ends the names of the time and status columns."""
    ages = [f"{age:g}" for age in scenario.ages or filter(None, [scenario.by])]
    parts = [f"time{suffix}", f"status{suffix}", "cause = 2"]
    register = scenario.calendar() if scenario.born else None
    has_died_out = register and not register.emigration and register.closes - register.last > 150
    parts += ["censored = none"] if scenario.censoring == "none" or has_died_out else []
    if ages:
        parts.append(f"by = c({', '.join(ages)})" if len(ages) > 1 else f"by = {ages[0]}")
    parts += ["entry = entry"] if scenario.entry or scenario.opens else []
    parts += ["until = until"] if scenario.born else []
    parts += ["singles = true"] if scenario.singles else []
    return f"event({', '.join(parts)})"
