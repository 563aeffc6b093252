"""Simulated twins with their siblings, or with their parents and children too.

Each person's disease and death are as in `register`. Relatives are born years apart, so one closing
date censors them at different ages.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from twindsl.families.relations import DZ, MZ, SIBLING, Relation
from twindsl.simulation.outcomes import (
    SURVIVAL,
    censoring_age,
    correlated_normals,
    death_age,
    onset_age,
    trait_values,
)
from twindsl.simulation.scenario import Scenario

# Years between a parent's birth and a child's, and between the twins' and a sibling's.
_GENERATION, _GAP = (22.0, 34.0), (1.0, 10.0)
# The chances of having children, and then of one more with another partner.
_FERTILE, _REPARTNERED = 0.7, 0.2
_ACROSS_GENERATIONS = (
    Relation("parent-child", 0.5, 0.0, 0.0),
    Relation("aunt or uncle (R = 0.5)", 0.5, 0.0, 0.0),
    Relation("maternal half sibling", 0.25, 1.0, 0.0),
    Relation("paternal half sibling", 0.25, 0.0, 0.0),
    Relation("grandparent", 0.25, 0.0, 0.0),
    Relation("aunt or uncle", 0.25, 0.0, 0.0),
    Relation("cousin (R = 0.25)", 0.25, 0.0, 0.0),
    Relation("cousin", 0.125, 0.0, 0.0),
)


def relations_of(scenario: Scenario) -> tuple[Relation, ...]:
    if scenario.generations == 3:
        return MZ, DZ, SIBLING, *_ACROSS_GENERATIONS
    return (MZ, DZ, SIBLING) if scenario.siblings else (MZ, DZ)


@dataclass
class _Tree:
    """People in the order of their generations, each of which ends at one of `ends`.

    born: years after the family's twins. genome: the index of the first identical twin.
    """

    columns: dict[str, np.ndarray] = field(default_factory=dict)
    ends: list[int] = field(default_factory=lambda: [0])

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def add(self, family: np.ndarray, **given: np.ndarray | float) -> np.ndarray:
        """The indices of the new people."""
        places = self.ends[-1] + np.arange(len(family))
        given = {"father": -1, "mother": -1, "genome": places, "is_twin": False, **given}
        for name, value in {"family": family, **given}.items():
            values = np.broadcast_to(value, len(family))
            self.columns[name] = np.append(self.columns.get(name, values[:0]), values)
        self.ends.append(self.ends[-1] + len(family))
        return places


def simulate_families(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    """One row a person. `mz` and `dz` count the families."""
    tree, traits = _grow(scenario, rng), scenario.each_trait() or [scenario]
    family, size = tree["family"], tree.ends[-1]
    parts = {}
    for component, between in scenario.correlations.items():
        shares = np.array([trait.groups[None].get(component, 0.0) for trait in traits])
        draw = partial(correlated_normals, len(traits), size, between, rng)
        parts[component] = np.sqrt(shares)[:, None] * _inherited(component, tree, draw)
    liabilities = np.sum(list(parts.values()), axis=0)
    onsets = {
        i: onset_age(liabilities[i] + ndtri(trait.lifetime_risk))
        for i, trait in enumerate(traits)
        if trait.outcome == "event"
    }
    death = death_age(traits[0], parts["C"][0], rng)
    for onset in onsets.values():
        survival = rng.exponential(SURVIVAL, size)
        death = np.where(np.isfinite(onset), np.maximum(death, onset + survival), death)
    shared = rng.exponential(size=scenario.mz + scenario.dz)[family]
    columns = _identities(scenario, tree)
    for i, trait in enumerate(traits):
        suffix = str(i + 1) if scenario.traits else ""
        if i in onsets:
            end = censoring_age(scenario, shared, rng.exponential(size=size), later=tree["born"])
            ends = np.stack([end, death, onsets[i]])
            columns |= {f"time{suffix}": ends.min(axis=0), f"status{suffix}": ends.argmin(axis=0)}
        else:
            columns[f"y{suffix}"] = trait_values(trait, liabilities[i])
    order = np.argsort(family, kind="stable")
    if scenario.generations != 3:
        order = order[tree["mother"][order] >= 0]
    return pd.DataFrame(columns).iloc[order].reset_index(drop=True)


def _grow(scenario: Scenario, rng: np.random.Generator) -> _Tree:
    tree, families = _Tree(), np.arange(scenario.mz + scenario.dz)
    father, mother = (
        tree.add(families, born=-rng.uniform(*_GENERATION, len(families)), is_male=is_male)
        for is_male in (True, False)
    )
    twins = 2 + (rng.random(len(families)) < (scenario.triplets or 0))
    sizes = twins + rng.integers(0, (scenario.siblings or 0) + 1, len(families))
    family = np.repeat(families, sizes)
    rank = np.arange(len(family)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    is_twin, is_copy = rank < twins[family], (rank == 1) & (family < scenario.mz)
    first = np.arange(len(family)) - is_copy
    children = tree.add(
        family,
        father=father[family],
        mother=mother[family],
        genome=tree.ends[-1] + first,
        is_twin=is_twin,
        born=~is_twin * rng.uniform(*_GAP, len(family)) * rng.choice([-1, 1], len(family)),
        is_male=(rng.random(len(family)) < 0.5)[first],
    )
    if scenario.generations == 3:
        parents = children[rng.random(len(children)) < _FERTILE]
        _add_children(tree, parents, rng.integers(1, 4, len(parents)), rng)
        parents = parents[rng.random(len(parents)) < _REPARTNERED]
        _add_children(tree, parents, np.ones_like(parents), rng)
    return tree


def _add_children(
    tree: _Tree, parents: np.ndarray, number: np.ndarray, rng: np.random.Generator
) -> None:
    """Each with a new partner from outside the family."""
    family, born, is_male = (tree[name][parents] for name in ("family", "born", "is_male"))
    partners = tree.add(family, born=born + rng.uniform(-4, 4, len(born)), is_male=~is_male)
    whose = np.repeat(np.arange(len(parents)), number)
    tree.add(
        family[whose],
        father=np.where(is_male, parents, partners)[whose],
        mother=np.where(is_male, partners, parents)[whose],
        born=born[whose] + rng.uniform(*_GENERATION, len(whose)),
        is_male=rng.random(len(whose)) < 0.5,
    )


def _inherited(component: str, tree: _Tree, draw: Callable[[], np.ndarray]) -> np.ndarray:
    """A row for each trait, with everybody's standard normal value of the component."""
    own, father, mother = draw(), tree["father"], tree["mother"]
    is_child = mother >= 0
    if component == "A":
        for start, end in zip(tree.ends, tree.ends[1:], strict=False):
            new = np.arange(start, end)[is_child[start:end]]
            own[:, new] = (own[:, father[new]] + own[:, mother[new]]) / 2 + own[:, new] / 2**0.5
            own[:, new] = own[:, tree["genome"][new]]
    elif component == "D":
        _, first, couple = np.unique(father * len(father) + mother, True, True)
        own = np.where(is_child, draw()[:, first[couple]] / 2 + own * 0.75**0.5, own)
        own = own[:, tree["genome"]]
    elif component != "E":
        own = np.where(is_child if component == "C" else tree["is_twin"], draw()[:, mother], own)
    return own


def _identities(scenario: Scenario, tree: _Tree) -> dict[str, np.ndarray]:
    family, genome, is_twin = tree["family"] + 1, tree["genome"], tree["is_twin"]
    is_identical = np.bincount(genome)[genome] > 1
    if scenario.generations != 3:
        zygosity = np.where(is_identical, "MZ", np.where(is_twin, "DZ", ""))
        return {"id": family, "zyg": zygosity, "role": np.where(is_twin, "twin", "sib")}
    return {
        "famid": family,
        "id": np.arange(1, len(family) + 1),
        "father": tree["father"] + 1,
        "mother": tree["mother"] + 1,
        "sex": np.where(tree["is_male"], "M", "F"),
        "mzid": family * is_identical,
        "twinid": family * is_twin,
    }


def layout_lines(scenario: Scenario) -> list[str]:
    """The declarations that say who is related to whom."""
    if scenario.generations == 3:
        return ["pedigree: parents(id, father, mother, mz = mzid, twin = twinid)"]
    lines = ["pair: id", "zygosity: zyg"]
    lines += ['siblings: role == "sib"'] if scenario.siblings else []
    return [*lines, "multiples: all"] if scenario.triplets else lines
