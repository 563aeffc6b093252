"""A simulated register, after section 4 of Holst, Scheike and Hjelmborg (2016).

The liability L has variance 1. A twin is a case if x = L + Φ⁻¹(risk) > 0, at the age
(10 - log x)/0.15. The others die at a normal age around 85 that shares C with the liability.
Censoring has the cumulative hazard (e^-4.5 t)^ν.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from twindsl.families.relations import DZ, MZ, OS
from twindsl.simulation.calendar import calendar_follow_up
from twindsl.simulation.families import simulate_families
from twindsl.simulation.outcomes import (
    SURVIVAL,
    censoring_age,
    correlated_normals,
    death_age,
    onset_age,
    trait_values,
)
from twindsl.simulation.scenario import COVARIATE_VARIANCE, Scenario

_ENTRY_AGES = (40.0, 80.0)


def simulate_register(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """One row a twin. `mz`, `dz` and `os` count the pairs born, of each group for the first two."""
    if scenario.has_relatives:
        return simulate_families(scenario, rng)
    if scenario.traits:
        return _several_traits(scenario, rng)
    groups = scenario.groups
    each = np.repeat([0, 1], [scenario.mz, scenario.dz])
    kind = np.concatenate([np.tile(each, len(groups)), np.full(scenario.os, 2)])
    size = len(kind)
    group = np.tile(np.minimum(np.arange(size) // len(each), len(groups) - 1), (2, 1))
    group[:, kind == 2] = [[0], [1]]
    shares = {c: np.array([g[c] for g in groups.values()])[group] for c in "ACDE"}
    columns: dict[str, np.ndarray] = {"id": np.arange(1, size + 1), "zyg": kind}
    x = rng.normal(0, 0.5, size) * scenario.covariate
    parts = draw_components(scenario, kind, shares, x, rng)
    moderator = rng.standard_normal(size)
    liability = sum(
        part * np.exp(scenario.moderation.get(c, 0.0) * moderator / 2) for c, part in parts.items()
    )
    excess = liability + ndtri(scenario.lifetime_risk)
    kept = np.ones((2, size), dtype=bool)
    if scenario.outcome == "event":
        frailty = parts["C"] - 0.25 * x
        spread = np.sqrt(1 - shares["C"] + 0.75 * COVARIATE_VARIANCE * scenario.covariate)
        death = 85 + 10 * (spread * rng.standard_normal((2, size)) - frailty)
        if scenario.born:
            columns |= calendar_follow_up(scenario, np.asarray(liability), rng)
        else:
            columns |= _follow_up(scenario, excess, death, x, rng)
        kept &= (columns["time"] > columns.get("entry", -1)).all(axis=0)
        case = columns["status"] == 2
    else:
        case = excess > 0
        columns["y"] = trait_values(scenario, np.asarray(liability))
    kept, weight = _sample(scenario, kept, case, rng)
    columns |= weight
    columns |= {"x": x} if scenario.covariate else {}
    columns |= {"m": moderator} if scenario.moderation else {}
    labels = {"zyg": ["MZ", "DZ", "OS"]}
    if len(groups) > 1:
        name = "sex" if scenario.os else "group"
        columns[name], labels[name] = group, [str(level) for level in groups]
    return _table(columns, labels, kept)


def _several_traits(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """The columns are numbered by trait. Death, whose age shares C with the first trait, waits
    for the last of a twin's diseases, so it hides no case and each risk is that of the trait alone.
    """
    traits = scenario.each_trait()
    kind = np.repeat([0, 1], [scenario.mz, scenario.dz])
    size = len(kind)
    parts = {}
    for component in "ACDE":
        between = scenario.correlations[component]
        first, second = (correlated_normals(len(traits), size, between, rng) for _ in range(2))
        r = np.array([MZ.kinship[component], DZ.kinship[component]])[kind]
        twins = np.stack([first, r * first + np.sqrt(1 - r * r) * second], axis=1)
        shares = np.array([trait.groups[None][component] for trait in traits])
        parts[component] = np.sqrt(shares)[:, None, None] * twins
    liabilities = np.sum(list(parts.values()), axis=0)
    onsets = {}
    for i, trait in enumerate(traits):
        if trait.outcome == "event":
            onsets[i] = onset_age(liabilities[i] + ndtri(trait.lifetime_risk))
    death = death_age(traits[0], parts["C"][0], rng)
    survival = rng.exponential(SURVIVAL, (2, size))
    for onset in onsets.values():
        death = np.where(np.isfinite(onset), np.maximum(death, onset + survival), death)
    shared = rng.exponential(size=size)
    columns: dict[str, np.ndarray] = {"id": np.arange(1, size + 1), "zyg": kind}
    case = np.zeros((2, size), dtype=bool)
    for i, (trait, liability) in enumerate(zip(traits, liabilities, strict=True)):
        if i in onsets:
            end = censoring_age(scenario, shared, rng.exponential(size=(2, size)))
            ends = np.stack(np.broadcast_arrays(end, death, onsets[i]))
            status = ends.argmin(axis=0)
            columns |= {f"time{i + 1}": ends.min(axis=0), f"status{i + 1}": status}
            case |= status == 2
        else:
            columns[f"y{i + 1}"] = trait_values(trait, liability)
            if trait.outcome != "continuous" or set(scenario.traits or ()) == {"continuous"}:
                case |= liability + ndtri(trait.lifetime_risk) > 0
    kept, weight = _sample(scenario, np.ones((2, size), dtype=bool), case, rng)
    return _table(columns | weight, {"zyg": ["MZ", "DZ"]}, kept)


def _sample(
    scenario: Scenario, present: np.ndarray, case: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The twins that are kept, and the column of weights if pairs are sampled."""
    kept, size = present.copy(), present.shape[1]
    kept[1] &= rng.random(size) >= scenario.singles
    if scenario.sampled == 1:
        return kept, {}
    chance = np.where((case & kept).any(axis=0), 1.0, scenario.sampled)
    return kept & (rng.random(size) < chance), {"w": 1 / chance}


def _table(
    columns: Mapping[str, np.ndarray], labels: Mapping[str, list[str]], kept: np.ndarray
) -> pd.DataFrame:
    rows = {name: np.broadcast_to(values, kept.shape).T[kept.T] for name, values in columns.items()}
    rows |= {name: pd.Index(texts).take(rows[name]) for name, texts in labels.items()}
    return pd.DataFrame(rows)


def draw_components(
    scenario: Scenario,
    kind: np.ndarray,
    shares: Mapping[str, np.ndarray],
    x: np.ndarray | float,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    parts = {}
    for component in "ACDE":
        by_kind = [relation.kinship[component] for relation in (MZ, DZ, OS)]
        by_kind[2] *= scenario.rg if component == "A" else 1
        r = np.array(by_kind)[kind]
        first, second = rng.standard_normal((2, len(kind)))
        is_explained = component == "C" and scenario.covariate
        variance = shares[component] - (COVARIATE_VARIANCE if is_explained else 0.0)
        parts[component] = np.sqrt(variance) * [first, r * first + np.sqrt(1 - r * r) * second]
    parts["C"] += 0.5 * x
    return parts


def _follow_up(
    scenario: Scenario,
    excess: np.ndarray,
    death: np.ndarray,
    x: np.ndarray,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Status 0 is censored, 1 dead and 2 a case."""
    size: int = excess.shape[1]
    case = excess > 0
    age = np.where(case, onset_age(excess), np.maximum(death, 0.01))
    shared, own = rng.exponential(size=size), rng.exponential(size=(2, size))
    end = censoring_age(scenario, shared, own, x)
    columns = {}
    if scenario.entry:
        columns["entry"] = rng.uniform(*_ENTRY_AGES, size) * (rng.random(size) < scenario.entry)
    if scenario.window:
        end = np.where(columns["entry"] > 0, columns["entry"] + scenario.window, end)
    return {"time": np.minimum(age, end), "status": np.where(age <= end, 1 + case, 0), **columns}
