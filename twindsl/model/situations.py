"""What contrast and assortment make a person's moments depend on, beyond the kind of relative."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.families.dyads import Dyads
from twindsl.families.kin.weave import KIND
from twindsl.families.relations import DZ, MZ, OS, Relation
from twindsl.language.derived import TWINSHIP
from twindsl.language.trait import TraitSpec
from twindsl.model.contrast import of_cotwins
from twindsl.numerics.grouping import number_rows

# A person's relation to a co-twin.
TWINSHIPS = (None, MZ, DZ, OS)
_FURTHER = "further"


class Situation(NamedTuple):
    """`group` and `twinship` are places, the second among `TWINSHIPS`. It is 0 too for a trait that
    no co-twin acts on. Somebody `is_second` at the far end of a chain that has a direction.
    """

    group: int
    twinship: int = 0
    is_second: bool = False

    @property
    def code(self) -> int:
        return int(coded(*self))

    @staticmethod
    def of(code: int) -> "Situation":
        return Situation(code // 8, code // 2 % 4, bool(code % 2))


def coded(groups: Any, twinship: Any, is_second: Any) -> Any:
    """One number for a situation, or an array of them."""
    return 8 * groups + 2 * twinship + is_second


def twinships(spec: TraitSpec, dyads: Dyads, crossed: bool) -> np.ndarray:
    """`crossed` says whether relatives may be in different groups."""
    found = np.zeros((2, len(dyads)), dtype=np.intp)
    if not spec.is_acted_on:
        return found
    if TWINSHIP in dyads.covariates:
        found += dyads.covariates[TWINSHIP].values
    else:
        found += sum(dyads.related(twins) * TWINSHIPS.index(twins) for twins in (MZ, DZ))
    if crossed and spec.group in spec.of_cotwin:
        both = dyads, of_cotwins(dyads, {spec.group: spec.of_cotwin[spec.group]})
        differ = np.not_equal(*(each.covariates[spec.group].values for each in both))
        found[differ & (found == TWINSHIPS.index(DZ))] = TWINSHIPS.index(OS)
    return found


def are_second(spec: TraitSpec, dyads: Dyads) -> np.ndarray:
    if not (spec.relatives.assorted and (kind := dyads.covariates.get(KIND))):
        return np.zeros((2, len(dyads)), dtype=np.intp)
    return 1 * (3 * kind.values >= 2 * len(kind.levels or ()))


def further(
    relation: Relation | None, codes: tuple[int, int], traits: tuple[str, str] | None = None
) -> Key:
    """Of the amount by which the correlation of two people in these situations exceeds that which
    is reported for their relation. At None it is of one person. One trait's codes have no order.
    """
    first, second = codes if traits else sorted(codes)
    one, other = traits or (None, None)
    along = ("first", str(first)), ("second", str(second))
    name = relation.name if relation else None
    return Key(Kind.AUXILIARY, None, one, defined=_FURTHER, relation=name, along=along, other=other)


def further_places(
    place: Callable[[Key], int | None],
    dyads: Dyads,
    codes: np.ndarray,
    traits: tuple[str, str] | None = None,
    within: bool = False,
) -> np.ndarray:
    """The `place` of each dyad's `further` row, or -1. `codes` has a row for each of the two."""
    if within:
        codes = np.tile(codes.max(axis=0) // 2 * 2, (2, 1))
    number, example = number_rows([dyads.relation, *codes], len(dyads))
    relations = (None if within else dyads.relations[r] for r in dyads.relation[example])
    each = zip(relations, *codes[:, example].tolist(), strict=True)
    rows = [place(further(relation, (one, other), traits)) for relation, one, other in each]
    return np.array([-1 if row is None else row for row in rows], dtype=np.intp)[number]


@dataclass(frozen=True)
class FurtherRows:
    """Those of two `traits`, in the order of declaration unless it `is_turned`, by their keys."""

    rows: Mapping[Key, int]
    traits: tuple[str, str]
    is_turned: bool
    within: bool

    @staticmethod
    def among(
        keys: Iterable[Key], names: Sequence[str], s: int, t: int, within: bool
    ) -> "FurtherRows | None":
        """Of the traits at the places `s` and `t`, or None if the table has none."""
        traits = names[min(s, t)], names[max(s, t)]
        rows = {
            key: i
            for i, key in enumerate(keys)
            if key.defined == _FURTHER and (key.trait, key.other) == traits
            if (key.relation is None) == within
        }
        return FurtherRows(rows, traits, s > t, within) if rows else None

    @property
    def places(self) -> np.ndarray:
        return np.array([*self.rows.values()])

    def of(self, dyads: Dyads, codes: np.ndarray) -> np.ndarray:
        codes = codes[::-1] if self.is_turned else codes
        return further_places(self.rows.get, dyads, codes, self.traits, self.within)
