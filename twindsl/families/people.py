"""What is known of each person, before any is left out for a missing value."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from twindsl.common.notices import note, warning, where
from twindsl.errors import DataError
from twindsl.families import pairing, subset
from twindsl.families.dyads import Dyads, Families
from twindsl.families.findings import are_isolated_errors
from twindsl.families.nobody import stands_for_none
from twindsl.families.reading import Reading, TraitReader
from twindsl.families.relations import DZ, MZ, TWINS
from twindsl.families.sharing import once
from twindsl.families.twins import Twins
from twindsl.families.variable import Variable
from twindsl.families.zygosity import (
    FRATERNAL,
    IDENTICAL,
    MISSING,
    OPPOSITE_SEX,
    OTHER,
    is_reared_apart,
    known_codes,
    read_zygosity,
)
from twindsl.language.declarations import Long, Wide, Zygosity
from twindsl.language.probands import proband_condition
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec
from twindsl.tables.table import Table


@dataclass(frozen=True)
class People:
    """Arrays with an entry for each person. `twins` has their columns and their row numbers.

    family: a number that those of one pair id share, or -1 without one. In a pedigree, everybody
        has their own.
    zygosity: as `read_zygosity` gives it. A sibling has that of the twins.
    count, sampling: the frequency weight and the sampling weight of the person's family.
    sibling: whether the person is a sibling of the twins.
    vacant: whether it is a place in a wide row that nobody fills.
    cluster: a number for each value of `family:`, or -1.
    multiple: whether the person is a triplet, a quadruplet or more.
    """

    twins: Twins
    family: np.ndarray
    zygosity: np.ndarray
    trait: TraitReader
    reading: Reading
    count: np.ndarray
    sampling: np.ndarray
    sibling: np.ndarray
    vacant: np.ndarray
    cluster: np.ndarray
    multiple: np.ndarray

    @cached_property
    def cotwins(self) -> np.ndarray:
        """Two rows: the indices of the pairs of twins. A twin alone stands in both."""
        is_twin = ~(self.sibling | self.vacant | self.multiple)
        return pairing.members(self.family, is_twin & (self.family >= 0))

    def dyads(self, both: np.ndarray, covariates: Mapping[Name, Variable]) -> Dyads:
        """The twin pairs whose two people have the places `both`. Each is a family of its own,
        unless `family:` joins some.
        """
        identical = self.zygosity.take(both[0]) == IDENTICAL
        family, heads = np.arange(both.shape[1]), both[0]
        if (self.cluster >= 0).any():
            family = self.cluster[both[0]]
            known = np.flatnonzero(self.cluster >= 0)
            heads = np.zeros(self.cluster.max() + 1, dtype=np.intp)
            heads[self.cluster[known]], heads[family] = known, both[0]
        return Dyads(
            families=Families(self.count[heads], np.fmax(self.sampling[heads], 0)),
            relations=TWINS,
            family=family,
            relation=np.array([TWINS.index(DZ), TWINS.index(MZ)]).take(identical),
            whole=both[0] != both[1],
            rows=self.twins.rows.take(both),
            values={key: values.take(both) for key, values in self.reading.values.items()},
            covariates={n: replace(v, values=v.values.take(both)) for n, v in covariates.items()},
            origin=np.concatenate([self.family.take(both[:1]), both]),
        )


def read_people(
    spec: TraitSpec, trait: TraitReader, twins: Twins, whole: Callable[[], Table]
) -> People:
    """What cannot be read is missing for every twin, and its problem is in `twins.findings`.

    `whole` reads the table with all its columns.
    """
    vacant, reading = _vacant(trait, twins), Reading({})
    read = partial(_without_trait, spec, trait, vacant, whole)
    key = "people", spec.pair, spec.zygosity, spec.relatives, spec.count, spec.weight
    people = read(twins) if vacant.any() else once(twins, key, own_columns(spec), read)
    with twins.findings.collecting():
        reading = trait.read(twins)
    return replace(people, twins=twins, trait=trait, reading=reading)


def own_columns(spec: TraitSpec) -> list[Name]:
    """Those that say who the people are, whatever the trait."""
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    declared = (name for name in (spec.count, spec.weight) if name)
    probands = proband_condition(spec.proband) if spec.proband else None
    marks = probands.columns if probands else ()
    return [*ids, *spec.zygosity_columns, *declared, *spec.relatives.columns, *marks]


def _without_trait(
    spec: TraitSpec,
    trait: TraitReader,
    vacant: np.ndarray,
    whole: Callable[[], Table],
    twins: Twins,
) -> People:
    size, relatives = len(twins.places), spec.relatives
    nobody: np.ndarray = np.full(size, -1, dtype=np.int8)
    family = cluster = nobody
    zygosity = np.full(size, MISSING if spec.zygosity else FRATERNAL, dtype=np.int8)
    sibling = np.zeros(size, dtype=bool)
    with twins.findings.collecting():
        sibling = siblings_of(spec, twins)
        if relatives.pedigree:
            family = np.arange(size)
        else:
            family = pairing.pair_numbers(spec.pair, twins, whole, sibling, relatives.multiples)
    with twins.findings.collecting():
        if spec.zygosity:
            zygosity = _zygosity(spec.zygosity, twins, family, sibling | vacant)
            _doubt_homes(spec, twins.select(~(sibling | vacant) & (zygosity != OTHER)))
    count = weight = np.ones(size)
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
    if relatives.kinship:
        column = twins.column(relatives.kinship)
        remedy = "It is 1 for identical twins, 0.5 for full and 0.25 for half siblings."
        column.refuse(np.abs(column.numbers() - 0.5) > 0.5, "is no share of genes", remedy)
        # Each row of a table of counts or of moments is many pairs, which no column can link.
        if not (relatives.family or relatives.unrelated or spec.count):
            twins.findings.fail(pairing.unstated_families(spec, twins, family, whole))
    if relatives.family:
        pairing.refuse_inexact(relatives.family, twins)
        cluster = pairing.id_numbers(column := twins.column(relatives.family))
        is_alone = stands_for_none(column, cluster)
        if is_alone.any():
            own = np.where(is_alone, cluster.max() + 2 + family, cluster)
            cluster = np.where(own < 0, -1, pd.factorize(own)[0])
    multiple = np.zeros(size, dtype=bool)
    # Otherwise, `pair_numbers` has refused any.
    if relatives.multiples or len(twins.suffixes) > 2:
        is_twin = ~sibling & ~vacant & (family >= 0)
        multiple = is_twin & (np.bincount(family + 1, is_twin) > 2).take(family + 1)
    if relatives.multiples and spec.zygosity:
        multiple |= _of_broken_triplets(family, zygosity, is_twin, multiple, twins)
    of_each = count, weight, sibling, vacant, cluster, multiple
    return People(twins, family, zygosity, trait, Reading({}), *of_each)


def _of_broken_triplets(
    family: np.ndarray, zygosity: np.ndarray, is_twin: np.ndarray, whole: np.ndarray, twins: Twins
) -> np.ndarray:
    """Two twins of whom one is MZ and one DZ are triplets who lack the other MZ. But if there are
    more of them than of `whole` sets, the ids are more likely wrong, and none is taken so.
    """
    mz, dz = (
        np.bincount(family + 1, is_twin & ~whole & own).take(family + 1) > 0
        for own in (zygosity == IDENTICAL, np.isin(zygosity, (FRATERNAL, OPPOSITE_SEX)))
    )
    found = mz & dz & is_twin
    if found.sum() / 2 > whole.sum() / 3 and not are_isolated_errors(found.sum(), is_twin.sum()):
        return np.zeros_like(found)
    if found.any():
        twins.findings.tell(note("triplet_absent", rows=where(np.unique(twins.rows[found]))))
    return found


def siblings_of(spec: TraitSpec, twins: Twins) -> np.ndarray:
    if isinstance(spec.pair, Wide):
        return twins.places // len(twins.table.index) >= len(twins.suffixes) - spec.pair.siblings
    if (condition := spec.relatives.siblings) is None:
        return np.zeros(len(twins.places), dtype=bool)
    truth = subset.combine(condition, lambda test, _: subset.compare(test, twins, any_code=True))
    if (unknown := truth == subset.UNKNOWN).any():
        problem = f"a missing value leaves open who is a sibling in {where(twins.rows[unknown])}"
        raise DataError(problem, "Fill it in, for twins too.", condition.node.span)
    if not (truth == subset.HOLDS).any():
        twins.findings.tell(note("no_siblings", condition=str(condition.node)))
    return truth == subset.HOLDS


def _vacant(trait: TraitReader, twins: Twins) -> np.ndarray:
    """A third or later place in a row is empty if its own columns of the outcome are."""
    if len(twins.suffixes) <= 2:
        return np.zeros(len(twins.places), dtype=bool)
    own = (name for name in trait.columns if len(set(twins.headers(name))) > 1)
    blank = np.all([twins.column(name).missing for name in own], axis=0)
    return blank & (twins.places >= 2 * len(twins.table.index))


def _doubt_homes(spec: TraitSpec, twins: Twins) -> None:
    """Codes such as MZA are of twins who were reared apart. A model that is written without C
    needs no homes. Adding C later is refused.
    """
    if spec.relatives.household or spec.relatives.at_home or spec.within_pairs:
        return
    (name,) = spec.zygosity_columns
    levels = twins.column(name).levels
    if apart := [level.written() for level in levels if is_reared_apart(level)]:
        remedy = f"Add `household: {' & '.join(f'{name} != {each}' for each in apart)}`."
        if "C" in spec.shares or not spec.structure:
            problem = f"in `{name}({known_codes(levels)})`, those reared apart do not share C"
            raise DataError(problem, remedy, name.span)
        twins.findings.tell(warning("reared_apart", remedy=remedy))


def _zygosity(
    declared: Zygosity, twins: Twins, family: np.ndarray, others: np.ndarray
) -> np.ndarray:
    """The `others` are no twins, and their own cells are not read."""
    if not others.any():
        return read_zygosity(declared, twins.column(declared.column))
    zygosity = np.full(len(family), MISSING)
    zygosity[~others] = read_zygosity(declared, twins.select(~others).column(declared.column))
    of_family = np.full(family.max() + 2, FRATERNAL)
    for kind in (OTHER, IDENTICAL):
        of_family[family[zygosity == kind]] = kind
    return np.where(others, of_family[family], zygosity)
