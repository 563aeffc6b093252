"""Simulated people who really choose their mates, and twins who really act on each other.

No formula of the model is used: genes are alleles that are passed on, and an effect is repeated
until it settles. `python tests/mating.py` writes the families that tests/peers/interplay.R reads.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

# For each of two sets of genes.
LOCI, GENERATIONS = 60, 10
PEDIGREE = "pedigree: parents(id, father, mother, mz = mz, twin = twin)\n"
FOR_PEERS = Path(__file__).parent / "peers" / "simulated" / "mating.csv"
SLOPE, PATH = 0.5, 0.4


@dataclass
class People:
    """`alleles` has the shape (people, 2, loci), and `genes` is their part in `y`."""

    id: np.ndarray
    male: np.ndarray
    alleles: np.ndarray
    genes: np.ndarray
    y: np.ndarray

    def __getitem__(self, places):
        return People(*(each[places] for each in vars(self).values()))

    @property
    def sets(self):
        """The sums of the two sets, which under random mating would have the variance 1."""
        sums = self.alleles.reshape(-1, 2, 2, LOCI).sum(axis=(1, 3))
        return (sums - LOCI) / np.sqrt(LOCI / 2)


class Population:
    """A woman's y has the first set of genes, and a man's has the two sets times `of_men`. Children
    of one mother share C.
    """

    def __init__(self, seed, mates=0.4, c=0.0, e=0.6, of_men=(1.0, 0.0)):
        self.rng, self.mates, self.c, self.e = np.random.default_rng(seed), mates, c, e
        self.of_men, self.rows, self._count = np.array(of_men), [], 0

    def at_equilibrium(self, size):
        """So many women and as many men, with no known parents."""
        shape = size, 2, 2 * LOCI
        women, men = (self._born(self.rng.random(shape) < 0.5, sex) for sex in (False, True))
        for _ in range(GENERATIONS):
            couples = women, self.partners(women, men)
            women, men = (self._born(self._conceived(*couples), sex) for sex in (False, True))
        return women, men[self.rng.permutation(size)]

    def partners(self, people, others):
        """One of the `others` for each, matched by the rank of the trait and some noise."""
        noise = self.rng.normal(size=len(people.y)) * np.sqrt(1 - self.mates**2)
        wanted = self.mates * people.y / people.y.std() + noise
        return others[np.argsort(others.y)[np.argsort(np.argsort(wanted))]]

    def twins(self, fathers, mothers, home):
        """Every other pair is identical."""
        size = len(fathers.y)
        is_mz, male = np.arange(size) % 2 == 0, self.rng.random((2, size)) < 0.5
        first, second = (self._conceived(fathers, mothers) for _ in range(2))
        second[is_mz], male[1, is_mz] = first[is_mz], male[0, is_mz]
        both = [self._born(*each, home) for each in zip((first, second), male, strict=True)]
        for role, each in zip(("t1", "t2"), both, strict=True):
            self.record(role, each, fathers, mothers, twin=both[0].id, mz=both[0].id * is_mz)
        return both

    def child(self, role, fathers, mothers, home=None):
        male = self.rng.random(len(fathers.y)) < 0.5
        found = self._born(self._conceived(fathers, mothers), male, home)
        return self.record(role, found, fathers, mothers)

    def record(self, role, people, fathers=None, mothers=None, **more):
        own = {"family": 1 + np.arange(len(people.y)), "role": role, "id": people.id}
        own |= {"father": fathers.id, "mother": mothers.id} if fathers else {}
        own |= {"sex": np.where(people.male, "male", "female"), "y": people.y}
        self.rows.append(
            pd.DataFrame(own | more).assign(genes=people.genes, other=people.sets[:, 1])
        )
        return people

    def table(self):
        found = pd.concat(self.rows, ignore_index=True).fillna(0)
        return found.astype(dict.fromkeys(("father", "mother", "mz", "twin"), int))

    def homes(self, size):
        return self.rng.normal(size=size) * np.sqrt(self.c)

    def _conceived(self, *parents):
        shape = len(parents[0].y), 2 * LOCI
        chosen = ((self.rng.integers(2, size=shape, dtype=bool), x.alleles) for x in parents)
        return np.stack([np.where(first, own[:, 0], own[:, 1]) for first, own in chosen], axis=1)

    def _born(self, alleles, male, home=None):
        size, self._count = len(alleles), self._count + len(alleles)
        found = People(self._count - np.arange(size), np.broadcast_to(male, size), alleles, 0, 0)
        found.genes = np.where(male, found.sets @ self.of_men, found.sets[:, 0])
        found.y = found.genes + (self.homes(size) if home is None else home)
        found.y += self.rng.normal(size=size) * np.sqrt(self.e)
        return found


def extended(seed, families, c=0.4):
    """Twins with their parents, a half sibling by their mother, and each a mate and a child."""
    world = Population(seed, c=c)
    pools = world.at_equilibrium(3 * families)
    women, men = ([pool[i::3] for i in range(3)] for pool in pools)
    mothers, home = world.record("mother", women[0]), world.homes(families)
    fathers, others = (world.record("father", world.partners(mothers, x)) for x in men[:2])
    world.child("half", others, mothers, home)
    for twin, pool in zip(world.twins(fathers, mothers, home), women[1:], strict=True):
        world.child("child", twin, world.record("mate", world.partners(twin, pool)))
    return world.table().drop(columns="sex")


def nuclear(seed, families, contrast=(-0.2, -0.2), **population):
    """Twins with a sibling and their parents. Once mates are chosen, y gains the covariate x, and a
    twin's takes the `contrast` of a girl or of a boy from the co-twin's. Then z takes a path from
    y, and has the second set of genes.
    """
    world = Population(seed, **population)
    mothers, men = world.at_equilibrium(families)
    fathers, home = world.partners(mothers, men), world.homes(families)
    world.twins(fathers, mothers, home)
    world.child("sibling", fathers, mothers, home)
    world.record("father", fathers), world.record("mother", mothers)
    found, rng = world.table(), world.rng
    found["x"] = rng.normal(2, size=len(found)).round(2)
    found["zyg"] = np.where(found["family"] % 2, "MZ", "DZ")
    is_male = (found["sex"] == "male").to_numpy().reshape(5, -1)
    y = before = (1 + found["y"] + SLOPE * found["x"]).to_numpy().reshape(5, -1)
    for _ in range(60):
        effects = np.take(contrast, is_male[:2] * 1) * (y[1::-1] - before.mean())
        y = np.vstack([before[:2] + effects, before[2:]])
    z = PATH * y.ravel() + found["other"] + rng.normal(size=len(found))
    return found.assign(before=found["y"], y=y.ravel(), z=z)


if __name__ == "__main__":
    made = nuclear(1, 400, contrast=(-0.25, -0.1), of_men=(0.6, 0.5))
    made.drop(columns=["genes", "other", "before"]).round(2).to_csv(FOR_PEERS, index=False)
