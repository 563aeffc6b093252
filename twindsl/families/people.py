"""What is known of each person, before any is left out for a missing value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from twindsl.families import pairing
from twindsl.families.dyads import Dyads, Families
from twindsl.families.reading import Reading, TraitReader
from twindsl.families.relations import DZ, MZ, TWINS
from twindsl.families.twins import Twins
from twindsl.families.variable import Variable
from twindsl.families.zygosity import IDENTICAL, MISSING, read_zygosity
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.tables.table import Table


@dataclass(frozen=True)
class People:
    """Arrays with an entry for each person. `twins` has their columns and their row numbers.

    family: a number that relatives share, or -1 without a pair id.
    zygosity: as `read_zygosity` gives it.
    count, sampling: the frequency weight and the sampling weight of the person's family.
    """

    twins: Twins
    family: np.ndarray
    zygosity: np.ndarray
    trait: TraitReader
    reading: Reading
    count: np.ndarray
    sampling: np.ndarray

    def dyads(self, both: np.ndarray, covariates: Mapping[Name, Variable]) -> Dyads:
        """The twin pairs whose two people have the places `both`, each a family of its own."""
        identical = self.zygosity[both[0]] == IDENTICAL
        return Dyads(
            families=Families(self.count[both[0]], self.sampling[both[0]]),
            relations=TWINS,
            family=np.arange(both.shape[1]),
            relation=np.where(identical, TWINS.index(MZ), TWINS.index(DZ)),
            whole=both[0] != both[1],
            rows=self.twins.rows[both],
            values={key: values[both] for key, values in self.reading.values.items()},
            covariates={n: replace(v, values=v.values[both]) for n, v in covariates.items()},
            origin=np.vstack([self.family[both[0]], both]),
        )


def read_people(spec: Spec, trait: TraitReader, twins: Twins, whole: Callable[[], Table]) -> People:
    """What cannot be read is missing for every twin, and its problem is in `twins.findings`.

    `whole` reads the table with all its columns.
    """
    family, zygosity = np.full(len(twins.places), -1), np.full(len(twins.places), MISSING)
    reading = Reading({})
    with twins.findings.collecting():
        family = pairing.pair_numbers(spec.pair, twins, whole)
    with twins.findings.collecting():
        zygosity = read_zygosity(spec.zygosity, twins.column(spec.zygosity.column))
    with twins.findings.collecting():
        reading = trait.read(twins)
    count = weight = np.ones(len(twins.places))
    if spec.count:
        column = twins.column(spec.count)
        count = column.numbers()
        remedy = "A count is a number of pairs. Sampling weights go in `weight:`."
        column.refuse((count < 0) | (count % 1 > 0), "is not a whole number from 0 up", remedy)
    if spec.weight:
        column = twins.column(spec.weight)
        weight = column.numbers()
        remedy = "A weight is one over the chance of being sampled. `subset:` leaves rows out."
        column.refuse(weight <= 0, "is not above 0", remedy)
    return People(twins, family, zygosity, trait, reading, count, weight)
