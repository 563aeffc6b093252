"""Who is simulated: twins alone, or families, and how the components run in them.

Everybody has a place in flat arrays, so later stages do not ask who is related to whom.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from twindsl.families.relations import DZ, MZ, OS, SIBLING, Relation
from twindsl.simulation.scenario import COVARIATE_VARIANCE, Scenario

# Standard normal values of a component: a row for each trait, and so many columns.
Draw = Callable[[int], np.ndarray]
# Years between a parent's birth and a child's, between the twins' and a sibling's, and between
# one birth and the next in a sibship without twins.
_GENERATION, _GAP, _SPACING = (22.0, 34.0), (1.0, 10.0), (1.0, 5.0)
# The chances of having children, and then of one more with another partner.
_FERTILE, _REPARTNERED = 0.7, 0.2
_HALF_SIBLINGS = (
    Relation("maternal half sibling", 0.25, 1.0, 0.0),
    Relation("paternal half sibling", 0.25, 0.0, 0.0),
)
_THROUGH_MZ = (
    Relation("aunt or uncle (R = 0.5)", 0.5, 0.0, 0.0),
    Relation("cousin (R = 0.25)", 0.25, 0.0, 0.0),
)
_ACROSS_GENERATIONS = (
    Relation("parent-child", 0.5, 0.0, 0.0),
    _THROUGH_MZ[0],
    *_HALF_SIBLINGS,
    Relation("grandparent", 0.25, 0.0, 0.0),
    Relation("aunt or uncle", 0.25, 0.0, 0.0),
    _THROUGH_MZ[1],
    Relation("cousin", 0.125, 0.0, 0.0),
)


def relations_of(scenario: Scenario) -> tuple[Relation, ...]:
    found = [MZ] * bool(scenario.mz) + [DZ] * bool(scenario.dz or scenario.triplets)
    found += [SIBLING] * bool(scenario.siblings or scenario.sibships or scenario.generations == 3)
    if scenario.generations == 3:
        return *found, *(r for r in _ACROSS_GENERATIONS if scenario.mz or r not in _THROUGH_MZ)
    return *found, *(_HALF_SIBLINGS if scenario.half else ())


class People:
    """family: each person's, counted from 0. group: each person's index among the groups.
    later: the years from the birth of the family's twins, or of its eldest, to the person's.
    has_row: false for the parents of a single generation.
    """

    family: np.ndarray
    group: np.ndarray
    later: np.ndarray
    has_row: np.ndarray
    components: str

    def __len__(self) -> int:
        return len(self.family)

    @property
    def families(self) -> int:
        return int(self.family.max()) + 1

    def any_of_family(self, holds: np.ndarray) -> np.ndarray:
        return (np.bincount(self.family, holds) > 0)[self.family]

    def inherit(self, component: str, draw: Draw) -> np.ndarray:
        """A row for each trait, with everybody's standard normal value of the component."""
        raise NotImplementedError

    def is_male(self, rng: np.random.Generator, *, mixed: bool) -> np.ndarray:
        """Unless they are `mixed`, twins with no other relatives have one sex."""
        raise NotImplementedError

    def identities(self, person: str, pair: str) -> dict[str, np.ndarray]:
        """The columns that say who is related to whom, with these names for the ids."""
        raise NotImplementedError


def make_people(scenario: Scenario, rng: np.random.Generator) -> People:
    return _Families(scenario, rng) if scenario.has_relatives else _Twins(scenario)


def draw_components(
    scenario: Scenario, people: People, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each component's part in the liabilities, with a row for each trait. C lacks the part that a
    covariate has.
    """
    traits, parts = scenario.each_trait(), {}
    for component in people.components:
        shares = [[group.get(component, 0.0) for group in t.groups.values()] for t in traits]
        explained = COVARIATE_VARIANCE if component == "C" and scenario.covariate else 0.0
        draw = partial(_correlated_normals, rng, scenario.correlations[component], len(traits))
        scale = np.sqrt(np.array(shares) - explained)[:, people.group]
        parts[component] = scale * people.inherit(component, draw)
    return parts


def _correlated_normals(
    rng: np.random.Generator, between: float, traits: int, size: int
) -> np.ndarray:
    draws = rng.standard_normal((traits, size))
    if traits == 1:
        return draws
    # The symmetric root of a matrix of equal correlations, which may be singular.
    mean, common = draws.mean(axis=0), max(1 + (traits - 1) * between, 0)
    return np.sqrt(common) * mean + np.sqrt(1 - between) * (draws - mean)


class _Twins(People):
    """All first twins, and then all second ones. `mz` and `dz` count the pairs of each group."""

    components = "ACDE"

    def __init__(self, scenario: Scenario) -> None:
        groups = len(scenario.each_trait()[0].groups)
        each = np.repeat([0, 1], [scenario.mz, scenario.dz])
        self._kind = np.concatenate([np.tile(each, groups), np.full(scenario.os, 2)])
        self._rg, pairs = scenario.rg, np.arange(len(self._kind))
        group = np.tile(np.minimum(pairs // len(each), groups - 1), (2, 1))
        group[:, self._kind == 2] = [[0], [1]]
        self.family, self.group = np.tile(pairs, 2), group.ravel()
        self.later, self.has_row = np.zeros(len(self)), np.ones(len(self), dtype=bool)

    def inherit(self, component: str, draw: Draw) -> np.ndarray:
        by_kind = [relation.kinship[component] for relation in (MZ, DZ, OS)]
        by_kind[2] *= self._rg if component == "A" else 1
        r = np.array(by_kind)[self._kind]
        first, second = draw(len(r)), draw(len(r))
        return np.hstack([first, r * first + np.sqrt(1 - r * r) * second])

    def is_male(self, rng: np.random.Generator, *, mixed: bool) -> np.ndarray:
        first = rng.choice([False, True], len(self._kind))
        differs = (self._kind == 1) & (rng.random(len(first)) < 0.5) if mixed else False
        return np.append(first, first ^ differs)

    def identities(self, person: str, pair: str) -> dict[str, np.ndarray]:
        own = {person: 2 * self.family + np.repeat([1, 2], len(self._kind))}
        zygosity = np.array(["MZ", "DZ", "OS"], dtype=object)[self._kind]
        return own | {pair: self.family + 1, "zyg": np.tile(zygosity, 2)}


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


class _Families(People):
    """Those of `mz` twins, of `dz` twins, and then the `sibships` without twins."""

    components = "ACDTE"

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario, self._tree = scenario, _grow(scenario, rng)
        self.family, self.later = self._tree["family"], self._tree["born"]
        self.group = np.zeros_like(self.family)
        self.has_row = (self._tree["mother"] >= 0) | (scenario.generations == 3)

    def inherit(self, component: str, draw: Draw) -> np.ndarray:
        return _inherited(component, self._tree, partial(draw, len(self)))

    def is_male(self, rng: np.random.Generator, *, mixed: bool) -> np.ndarray:
        return self._tree["is_male"]

    def identities(self, person: str, pair: str) -> dict[str, np.ndarray]:
        tree, family, own = self._tree, self.family + 1, np.arange(1, len(self) + 1)
        is_twin, is_identical = tree["is_twin"], np.bincount(tree["genome"])[tree["genome"]] > 1
        if not self._scenario.is_pedigree:
            zygosity = np.where(is_identical, "MZ", np.where(is_twin, "DZ", ""))
            role = np.where(is_twin, "twin", "sib")
            return {person: own} | {pair: family, "zyg": zygosity, "role": role}
        return {
            "famid": family,
            person: own,
            "father": tree["father"] + 1,
            "mother": tree["mother"] + 1,
            "sex": np.where(tree["is_male"], "M", "F"),
            **({"mzid": family * is_identical} if self._scenario.mz else {}),
            **({"twinid": family * is_twin} if self._scenario.mz + self._scenario.dz else {}),
        }


def _grow(scenario: Scenario, rng: np.random.Generator) -> _Tree:
    tree, families = _Tree(), np.arange(scenario.families)
    father, mother = (
        tree.add(families, born=-rng.uniform(*_GENERATION, len(families)), is_male=is_male)
        for is_male in (True, False)
    )
    has_twins = families < scenario.mz + scenario.dz
    twins = has_twins * (2 + (rng.random(len(families)) < (scenario.triplets or 0)))
    sizes = np.maximum(twins, 2) + rng.integers(0, (scenario.siblings or 0) + 1, len(families))
    family, eldest = np.repeat(families, sizes), np.cumsum(sizes) - sizes
    rank = np.arange(len(family)) - eldest[family]
    is_twin, is_copy = rank < twins[family], (rank == 1) & (family < scenario.mz)
    first = np.arange(len(family)) - is_copy
    born = ~is_twin * rng.uniform(*_GAP, len(family)) * rng.choice([-1, 1], len(family))
    if scenario.sibships:
        spaced = np.cumsum(rng.uniform(*_SPACING, len(family)))
        born = np.where(has_twins[family], born, spaced - spaced[eldest[family]])
    children = tree.add(
        family,
        father=father[family],
        mother=mother[family],
        genome=tree.ends[-1] + first,
        is_twin=is_twin,
        born=born,
        is_male=(rng.random(len(family)) < 0.5)[first],
    )
    if scenario.half:
        parents = np.append(father, mother)
        parents = parents[rng.random(len(parents)) < scenario.half]
        youngest = np.maximum.reduceat(born, eldest)[tree["family"][parents]]
        half_born = youngest + rng.uniform(*_GAP, len(parents))
        _add_children(tree, parents, np.ones_like(parents), rng, half_born)
    if scenario.generations == 3:
        parents = children[rng.random(len(children)) < _FERTILE]
        _add_children(tree, parents, rng.integers(1, 4, len(parents)), rng)
        parents = parents[rng.random(len(parents)) < _REPARTNERED]
        _add_children(tree, parents, np.ones_like(parents), rng)
    return tree


def _add_children(
    tree: _Tree,
    parents: np.ndarray,
    number: np.ndarray,
    rng: np.random.Generator,
    when: np.ndarray | None = None,
) -> None:
    """Each with a new partner from outside the family, a generation later unless `when` says."""
    family, born, is_male = (tree[name][parents] for name in ("family", "born", "is_male"))
    partners = tree.add(family, born=born + rng.uniform(-4, 4, len(born)), is_male=~is_male)
    whose = np.repeat(np.arange(len(parents)), number)
    tree.add(
        family[whose],
        father=np.where(is_male, parents, partners)[whose],
        mother=np.where(is_male, partners, parents)[whose],
        born=born[whose] + rng.uniform(*_GENERATION, len(whose)) if when is None else when,
        is_male=rng.random(len(whose)) < 0.5,
    )


def _inherited(component: str, tree: _Tree, draw: Callable[[], np.ndarray]) -> np.ndarray:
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
