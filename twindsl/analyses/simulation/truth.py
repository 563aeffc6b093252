"""The true values of a scenario, and the model text that estimates them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from twindsl.analyses.simulation.register import THRESHOLDS
from twindsl.analyses.simulation.scenario import Scenario
from twindsl.inference.risk import LINKS, from_chances
from twindsl.model.parameters import KINSHIP
from twindsl.numerics.bivariate import log_bivariate_cdf


def true_values(scenario: Scenario) -> list[dict[str, Any]]:
    """Under the names and groups that a fit gives them. Risks are those by the age `by`."""
    mean = float(ndtri(scenario.risk))
    if scenario.outcome == "event" and scenario.by is not None:
        mean -= math.exp(10 - 0.15 * scenario.by)
    rows: list[tuple[str, str | None, float]] = []
    for level, shares in scenario.groups.items():
        rows += [(name, level, value) for name, value in shares.items()]
        rows.append(("H2", level, shares["A"] + shares["D"]))
        for zygosity, kinship in KINSHIP.items():
            group = f"{zygosity}, {level}" if level else zygosity
            rows.append(("correlation", group, sum(kinship[c] * shares[c] for c in shares)))
            if scenario.outcome != "continuous":
                risk, *others = _measures(scenario, mean, shares, kinship)
                rows += [("risk", level, risk)] * (zygosity == "MZ")
                rows += [(name, group, v) for name, v in zip(list(LINKS)[1:], others, strict=True)]
        if scenario.outcome == "ordinal":
            rows += [(f"y|t{j}", level, t) for j, t in enumerate(THRESHOLDS[1:], start=2)]
    rows += [("rg", None, scenario.rg)] * bool(scenario.os)
    rows += [(f"{c}~m", None, slope) for c, slope in scenario.moderation.items()]
    return [{"name": name, "group": group, "value": float(value)} for name, group, value in rows]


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


def model_for(scenario: Scenario, components: str | None = None) -> str:
    """ADE where D is simulated without C; with both, D is fixed at its true value."""
    groups = scenario.groups
    has = {c: any(shares[c] for shares in groups.values()) for c in "CD"}
    terms = list(components or ("ADE" if has["D"] and not has["C"] else "ACE"))
    if components is None and all(has.values()):
        terms.insert(2, f"c({', '.join(repr(shares['D']) for shares in groups.values())})*D")
    outcome = f"{scenario.outcome}(y)"
    if scenario.outcome == "event":
        extras = [f"by = {scenario.by:g}"] if scenario.by else []
        extras += ["entry = entry"] * bool(scenario.entry)
        extras += ["singles = true"] * bool(scenario.singles and not scenario.entry)
        outcome = f"event({', '.join(['time, status, cause = 2', *extras])})"
    grouping = ["sex" if scenario.os else "group"] * (len(groups) > 1)
    lines = ["pair: id", "zygosity: zyg", f"outcome: y = {outcome}"]
    lines += [f"group: {name}" for name in grouping] + ["weight: w"] * (scenario.sampled < 1)
    lines += [f"y =~ {' + '.join(terms)}", *(f"{c} ~ m" for c in scenario.moderation if c in terms)]
    if scenario.outcome == "event":
        regression = scenario.covariate and scenario.censoring != "none" and not scenario.entry
        lines.append(
            "censoring ~ "
            + ("weibull(x)" if regression else f"km({' + '.join(['zyg', *grouping])})")
        )
    return "\n".join(lines) + "\n"
