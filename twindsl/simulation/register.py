"""A simulated register as one table: people, their liabilities, their outcomes, and a sample.

A seed gives the same data in every release. So the order of the draws is fixed, some draws are made
and not used, and whatever is new draws only where it is asked for.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from twindsl.simulation.calendar import calendar_outcomes
from twindsl.simulation.paper import death_ages, paper_outcomes
from twindsl.simulation.people import People, draw_components, make_people
from twindsl.simulation.scenario import Scenario


def simulate_register(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """One row a person."""
    people = make_people(scenario, rng)
    is_plain = not (scenario.has_relatives or scenario.has_several_traits)

    def of_pair(sd: float) -> np.ndarray:
        values = rng.normal(0, sd, people.families) if is_plain else np.zeros(people.families)
        return values[people.family]

    x = of_pair(0.5) * scenario.covariate
    parts = draw_components(scenario, people, rng)
    parts["C"] += 0.5 * x
    moderator, death = of_pair(1), np.full(len(people), np.inf)
    if scenario.outcome == "event" or not is_plain:
        death = death_ages(scenario, people, parts["C"][0] - 0.25 * x, rng)
    if scenario.born:
        outcomes, case = calendar_outcomes(scenario, people, parts, rng)
    else:
        slopes = scenario.moderation
        moderated = [p * np.exp(slopes.get(c, 0.0) * moderator / 2) for c, p in parts.items()]
        outcomes, case = paper_outcomes(scenario, people, np.sum(moderated, axis=0), death, x, rng)
    kept = _enter(scenario, people, outcomes)
    kept, sampling = sample(scenario, people, kept, case, rng)
    columns = people.identities("id", "id") | outcomes | sampling
    columns |= {"x": x} if scenario.covariate else {}
    columns |= {"m": moderator} if scenario.moderation else {}
    if len(groups := list(scenario.each_trait()[0].groups)) > 1:
        columns["sex" if scenario.os else "group"] = np.array(groups, dtype=object)[people.group]
    return as_table(columns, people, kept)


def _enter(scenario: Scenario, people: People, outcomes: dict[str, np.ndarray]) -> np.ndarray:
    """Who has a row. With several diseases, a case from before entry stays for the others.

    In three generations, those who left before entry link their relatives, so they keep a row, and
    their outcomes are blanked.
    """
    if not (scenario.born or scenario.entry):
        return people.has_row
    left = outcomes.pop("exit", np.zeros(0))
    left = left if scenario.has_several_traits else outcomes[f"time{scenario.suffixes[0]}"]
    is_seen = left > outcomes.get("entry", 0)
    if scenario.generations == 3:
        for name in (kind + end for kind in ("time", "status") for end in scenario.suffixes):
            outcomes[name] = np.where(is_seen, outcomes[name], np.nan)
        return outcomes["until"] > 0
    return in_register(scenario, people, is_seen)


def in_register(scenario: Scenario, people: People, is_seen: np.ndarray) -> np.ndarray:
    """Twins alone enter as pairs, and other relatives one by one."""
    return people.has_row & is_seen if scenario.has_relatives else ~people.any_of_family(~is_seen)


def sample(
    scenario: Scenario, people: People, kept: np.ndarray, case: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Those of `kept` who are sampled, and the column of their weights or of the probands."""
    family, kept = people.family, kept.copy()
    if not scenario.has_relatives:
        kept[people.families :] &= rng.random(people.families) >= scenario.singles
    if scenario.found is not None:
        is_found = case & kept & (rng.random(len(people)) < scenario.found)
        return kept & people.any_of_family(is_found), {"found": is_found * 1}
    if scenario.sampled == 1:
        return kept, {}
    chance = np.where(people.any_of_family(case & kept), 1.0, scenario.sampled)
    return kept & (rng.random(people.families)[family] < chance), {"w": 1 / chance}


def as_table(columns: Mapping[str, np.ndarray], people: People, kept: np.ndarray) -> pd.DataFrame:
    """Family by family."""
    rows = np.argsort(people.family, kind="stable")
    rows = rows[kept[rows]]
    return pd.DataFrame({name: values[rows] for name, values in columns.items()})
