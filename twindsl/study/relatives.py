"""What a study of more than twins needs: its strata of censoring, its refusals and its counts."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from twindsl.censoring.checks import effective_number
from twindsl.censoring.protocol import Weights
from twindsl.censoring.schemes import SCHEMES
from twindsl.common.notices import Notice, Public, note
from twindsl.errors import DataError, EstimationError
from twindsl.families.dyads import Dyads, Families
from twindsl.families.kin.weave import KIND
from twindsl.families.relations import TWINS, Relation
from twindsl.language.censoring import CensoringLine
from twindsl.language.trait import TraitSpec
from twindsl.records.parts import Count, FamiliesUsed, Kinship

# docs/families.md gives these thresholds.
_MOST_LOST, _MOST_HELD, _HEAVY = 0.1, 0.25, 10
_LONGEST = 0.95
_FEW_FAMILIES, _FEWEST_FAMILIES = 50, 5


def by_kind(line: CensoringLine | None, spec: TraitSpec, dyads: Dyads) -> CensoringLine | None:
    """Each kind of relative is followed in its own way, and so is a stratum, in place of zygosity.
    Twins alone keep the line as it is written.
    """
    if line is None or (dyads.are_twins and (line.columns or not spec.relatives.pedigree)):
        return line
    replaced = (*spec.zygosity_columns, spec.relatives.kinship)
    return replace(line, strata=(KIND, *(name for name in line.strata if name not in replaced)))


def require_sound(spec: TraitSpec, line: CensoringLine | None, dyads: Dyads) -> None:
    """What holds for twins, but not for other relatives."""
    if dyads.are_twins:
        return
    if line and SCHEMES[line.weights].needs_shared_censoring:
        problem = f"{line.weights} weights need one age of censoring, which relatives do not have"
        raise line.call.error(problem, "Remove `weights`, for state weights.")


def out_of_reach(dyads: Dyads, weights: Weights) -> np.ndarray:
    """For each relation, whether its weights fall short of its pairs, as they do if the younger of
    the two are never followed to the age. Twins stay and have the usual warnings, as do all if
    none would be left.
    """
    weight, size = dyads.weight * dyads.whole, len(dyads.relations)
    pairs, carried = (np.bincount(dyads.relation, weight * x, size) for x in (1, weights.values))
    lost = carried < (1 - _MOST_LOST) * pairs
    # If by chance the last pair to be followed is not censored, it takes all that would be lost.
    heavy = np.flatnonzero(weights.values > _HEAVY)
    heavy = heavy[
        (weight * weights.values / dyads.count)[heavy] > _MOST_HELD * pairs[dyads.relation[heavy]]
    ]
    lost[dyads.relation[heavy]] = True
    lost &= [each not in TWINS for each in dyads.relations]
    return lost & pairs[~lost].any()


def born_far_apart(dyads: Dyads) -> np.ndarray:
    """Under delayed entry, whether each relation's two ages of entry typically differ by over half
    of the longest follow-up. Its pairs are then seen together so briefly that a few late onsets
    inherit the weight of all others, and the errors are too small. It is an error if the others
    cannot do without them.
    """
    entry, time = dyads.values["entry"], dyads.values["time"]
    if np.array_equal(*entry):
        return np.zeros(len(dyads.relations), dtype=bool)
    longest, gap = np.quantile(time - entry, _LONGEST), np.ptp(entry, axis=0)
    late, found = dyads.whole & entry.any(axis=0), np.zeros(len(dyads.relations), dtype=bool)
    for place in np.unique(dyads.relation[late]):
        found[place] = np.median(gap[late & (dyads.relation == place)]) > longest / 2
    found &= [each not in TWINS for each in dyads.relations]
    if found.any() if dyads.are_twins else found[dyads.relation[dyads.whole]].all():
        raise DataError(
            "these relatives enter at ages so far apart that they are seen together for under half "
            "of their follow-up, which is too little for weights",
            "Add relatives of one generation, such as siblings. Or try `liability: onset`.",
        )
    return found


def alone_among(person: np.ndarray) -> np.ndarray:
    """Of the pairs in these two rows, one for each person who stands in none with another."""
    found, is_whole = np.zeros(person.shape[1], dtype=bool), person[0] != person[1]
    people, first = np.unique(person[0, ~is_whole], return_index=True)
    found[np.flatnonzero(~is_whole)[first[~np.isin(people, person[:, is_whole])]]] = True
    return found


def families_used(
    families: Families, relations: Sequence[Relation], family: np.ndarray, person: np.ndarray
) -> FamiliesUsed:
    """Of pairs in each `family`, whose people are the two rows of `person`."""
    of_person = np.full(person.max() + 1, -1)
    of_person[person] = family
    sizes, count = np.bincount(of_person + 1, minlength=len(families) + 1)[1:], families.count
    kinds = [
        Kinship(each.name, each.additive, each.shared, each.dominant, each.twin)
        for each in relations
    ]
    people, number = (Count(int(count[sizes > 0] @ x[sizes > 0])) for x in (sizes, sizes > 0))
    return FamiliesUsed(people, number, Count(int(sizes.max())), kinds)


def _effective_families(dyads: Dyads) -> float:
    """Kish's number, with each family weighted by its pairs."""
    weight = np.bincount(dyads.family, dyads.sampling, len(dyads.families))
    return effective_number(dyads.families.count[weight > 0], weight[weight > 0])


def of_relatives(dyads: Dyads, notices: Iterable[Notice]) -> list[Notice]:
    """The same notices, marked if they are of more than twins."""
    return list(notices) if dyads.are_twins else [replace(n, of_relatives=True) for n in notices]


def family_warnings(dyads: Dyads) -> list[Notice]:
    if not dyads.are_clustered or (effective := _effective_families(dyads)) >= _FEW_FAMILIES:
        return []
    if effective < _FEWEST_FAMILIES:
        return [note("too_few_families", effective=effective, fewest=Public(_FEWEST_FAMILIES))]
    return [note("few_families", effective=effective, fewest=Public(_FEW_FAMILIES))]


def has_too_few_families(dyads: Dyads) -> bool:
    """For errors that come from how families differ."""
    return dyads.are_clustered and _effective_families(dyads) < _FEWEST_FAMILIES


def require_families(dyads: Dyads) -> None:
    if has_too_few_families(dyads):
        raise EstimationError(
            "errors come from how families differ, and these are worth only "
            f"{_effective_families(dyads):.1f}",
            "If one family holds most people, check `family:`, or in a pedigree limit the `degree` "
            "of kinship and keep to one generation.",
        )
