"""Simulated people who really choose their mates, and twins who really act on each other.

No formula of the model is used: genes are alleles that are passed on, and an effect is repeated
until it settles.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LOCI, GENERATIONS = 150, 12
PEDIGREE = "pedigree: parents(id, father, mother, mz = mz, twin = twin)\n"


@dataclass
class People:
    """`alleles` has the shape (people, 2, loci)."""

    id: np.ndarray
    alleles: np.ndarray
    y: np.ndarray

    def __getitem__(self, places):
        return People(self.id[places], self.alleles[places], self.y[places])

    @property
    def genes(self):
        return (self.alleles.sum(axis=(1, 2)) - LOCI) / np.sqrt(LOCI / 2)


class Population:
    """Under random mating, genes would have the variance 1. Children of one mother share C."""

    def __init__(self, seed, mates, c, e):
        self.rng, self.mates, self.c, self.e = np.random.default_rng(seed), mates, c, e
        self.rows, self._count = [], 0

    def at_equilibrium(self, size):
        """Unrelated enough, and with no known parents."""
        people = self._born(self.rng.random((size, 2, LOCI)) < 0.5, self._homes(size))
        for _ in range(GENERATIONS):
            men, women = people[: size // 2], people[size // 2 :]
            women = self.partners(men, women)
            both = [np.concatenate([self._gametes(x) for _ in range(2)]) for x in (men, women)]
            people = self._born(np.stack(both, axis=1), self._homes(size))
            people = people[self.rng.permutation(size)]
        return people

    def partners(self, people, others):
        """One of the `others` for each, matched by the rank of the trait and some noise."""
        noise = self.rng.normal(size=len(people.y)) * np.sqrt(1 - self.mates**2)
        wanted = self.mates * people.y / people.y.std() + noise
        return others[np.argsort(others.y)[np.argsort(np.argsort(wanted))]]

    def twins(self, fathers, mothers, home=None):
        """Every other pair is identical."""
        size = len(fathers.y)
        home, is_mz = self._homes(size) if home is None else home, np.arange(size) % 2 == 0
        first, second = (self._conceived(fathers, mothers) for _ in range(2))
        second[is_mz] = first[is_mz]
        both = [self._born(each, home) for each in (first, second)]
        for each in both:
            self.record(each, fathers, mothers, twin=both[0].id, mz=both[0].id * is_mz)
        return *both, home

    def children(self, fathers, mothers, home=None):
        home = self._homes(len(fathers.y)) if home is None else home
        found = self._born(self._conceived(fathers, mothers), home)
        return self.record(found, fathers, mothers)

    def record(self, people, fathers=None, mothers=None, **more):
        parents = {"father": fathers.id, "mother": mothers.id} if fathers else {}
        own = {"id": people.id, "y": people.y, "genes": people.genes}
        self.rows.append(pd.DataFrame(own | parents | more))
        return people

    def table(self):
        return pd.concat(self.rows, ignore_index=True).fillna(0)

    def _homes(self, size):
        return self.rng.normal(size=size) * np.sqrt(self.c)

    def _gametes(self, people):
        first = self.rng.random((len(people.y), LOCI), dtype=np.float32) < 0.5
        return np.where(first, people.alleles[:, 0], people.alleles[:, 1])

    def _conceived(self, fathers, mothers):
        return np.stack([self._gametes(fathers), self._gametes(mothers)], axis=1)

    def _born(self, alleles, home):
        size, self._count = len(home), self._count + len(home)
        found = People(self._count - np.arange(size), alleles, home)
        found.y = found.genes + home + self.rng.normal(size=size) * np.sqrt(self.e)
        return found


def pedigrees(seed, families, mates=0.4, c=0.4, e=0.6, extended=False):
    """Twins with their parents, and the true shares. If `extended`, the twins have a half sibling
    by their mother, and each has a mate and a child.
    """
    world = Population(seed, mates, c, e)
    pool = world.at_equilibrium(families * (6 if extended else 2))

    def others(i):
        return pool[i * families : (i + 1) * families]

    mothers = world.record(others(0))
    fathers = world.record(world.partners(mothers, others(1)))
    first, second, home = world.twins(fathers, mothers)
    if extended:
        world.children(world.record(world.partners(mothers, others(2))), mothers, home)
        for i, twin in enumerate((first, second)):
            world.children(twin, world.record(world.partners(twin, others(3 + i))))
    table = world.table()
    genes = table["genes"].var()
    return table, {"A": genes / (genes + c + e), "C": c / (genes + c + e)}


def interacting(seed, pairs, path=-0.2, a=0.6, c=0.0, slope=0.5, intercept=1.0):
    """A row for each twin. `y` takes the `path` from the co-twin's. `z` takes none, and its genes
    correlate with those of `y` by 0.5. Before any effect, each has a variance of 1 about its mean.
    """
    rng, is_mz = np.random.default_rng(seed), np.arange(pairs) % 2 == 0

    def genes():
        shared = np.where(is_mz, 1.0, 0.5)
        return np.sqrt(shared) * rng.normal(size=pairs) + np.sqrt(1 - shared) * noise()

    def noise():
        return rng.normal(size=(2, pairs))

    own, x = genes(), noise()
    before = np.sqrt(a) * own + np.sqrt(c) * noise()[0] + np.sqrt(1 - a - c) * noise()
    y = before = before + intercept + slope * x
    for _ in range(60):
        y = before + path * y[::-1]
    z = np.sqrt(0.5) * (0.5 * own + np.sqrt(0.75) * genes() + noise())
    zyg = np.tile(np.where(is_mz, "MZ", "DZ"), 2)
    columns = {"y": y.ravel(), "z": z.ravel(), "x": x.ravel()}
    return pd.DataFrame({"id": np.tile(np.arange(pairs), 2) + 1, "zyg": zyg, **columns})
