"""The related pairs of a pedigree."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from twindsl.common import limits
from twindsl.common.notices import note
from twindsl.errors import DataError, suggest
from twindsl.families.kin import mates, naming
from twindsl.families.kin.kinship import Genealogy
from twindsl.families.kin.lineage import Lineage, read_lineage
from twindsl.families.kin.links import (
    Links,
    connected,
    pairs_within,
    require_few_pairs,
    require_small,
    spanning_pairs,
    usual_place,
)
from twindsl.families.relations import Relation
from twindsl.families.twins import Twins
from twindsl.language.relatives import Pedigree, Relatives
from twindsl.language.syntax import Name


def pedigree_links(relatives: Relatives, twins: Twins, usable: np.ndarray) -> Links:
    """Among the `usable` of these people. The others, in the subset or not, still pass on genes."""
    declared, household = relatives.pedigree, relatives.household
    assert declared
    lineage = read_lineage(declared, household, twins.unselected())
    people = np.flatnonzero(usable)
    places, rows, span = twins.places[people], twins.rows[people], declared.node.span
    genes = np.append(lineage.genome, -1)[lineage.parents]
    genes[:, ~mates.lines_of(lineage.genome[places], genes)] = -1
    genome, home, remedy = (
        lineage.genome[places],
        lineage.home[places],
        _remedy(declared, household),
    )
    _require_small_pedigree(declared, genes, genome, home, rows, remedy)
    genealogy = Genealogy(genes)
    both = _candidates(genealogy, declared, genome, home, remedy)
    additive = np.minimum(genealogy.additive(*genome[both]), 1)
    if declared.degree:
        shared = (home[both[0]] == home[both[1]]) & (home[both[0]] >= 0)
        kept = shared | (additive > 0.999 * 0.5**declared.degree)
        both, additive = both[:, kept], additive[kept]
        require_small(connected(len(people), both), rows, remedy, span)
        twins.findings.tell(note("degree_of_kinship", degree=declared.degree))
    couples, chains, before = mates.couples(lineage, places), None, both.shape[1]
    both = mates.with_couples(both, couples, len(people))
    unpaired = both[:, :0]
    if relatives.assorted:
        chains = mates.chains_between(lineage, places, both, not declared.degree)
        # What the chain does not account for comes from a loop of the pedigree.
        additive = np.minimum(genealogy.additive(*genome[chains.both]), 1)
        chains = chains.take(np.isclose(chains.additive, additive))
        unpaired = both[:, ~mates.are_among(both, chains.both, len(people))]
        both, additive, across = chains.both, chains.additive, chains.are_directed
    else:
        additive = np.append(additive, genealogy.additive(*genome[both[:, before:]]))
        seniority = np.zeros(both.shape[1])
        mothers = genes[1, genome[both]]
        apart = np.flatnonzero((mothers[0] != mothers[1]) | (mothers[0] < 0))
        seniority[apart] = genealogy.seniority(*genome[both[:, apart]])
        both, across = np.where(seniority < 0, both[::-1], both), seniority != 0
    shared = (home[both[0]] == home[both[1]]) & (home[both[0]] >= 0)
    name = _names(lineage, places[both[0]], places[both[1]], additive)
    name[mates.are_among(both, couples, len(people))] = naming.SPOUSE
    is_same = name == naming.IDENTICAL
    dominant = np.where(is_same, 1.0, genealogy.dominant(*genome[both]))
    kinships = np.where(is_same, 1.0, additive), shared, dominant
    relations, relation = naming.kinds(name, kinships, remedy, span, chains)
    alone = np.full(len(usable), usual_place(relations, "DZ", "sibling"))
    alone[np.bincount(lineage.genome)[lineage.genome[twins.places]] > 1] = 0
    kept = _are_paired(declared, relations)[relation]
    paired = people[both[:, kept]], relations, relation[kept], across[kept]
    return Links(*paired, alone, people[unpaired])


def _are_paired(declared: Pedigree, relations: Sequence[Relation]) -> np.ndarray:
    """Whether each kind is. One of the usual kinds may be named though these people have none."""
    names, unwanted = [each.name for each in relations], []
    for each in declared.without:
        unwanted.append(name := str(each.value))
        if name not in names and name not in naming.NAMES:
            raise DataError(
                f"no relatives are of the kind `{name}`",
                suggest(name, names, "kinds"),
                each.node.span,
            )
    kept = np.isin(names, unwanted, invert=True)
    if unwanted and not kept.any():
        raise DataError("`without` leaves no relatives", "Name fewer kinds.", declared.node.span)
    return kept


def _remedy(declared: Pedigree, household: Name | None) -> str:
    limit = "Limit the degree of kinship with `degree = 2` in `parents(…)`."
    if declared.degree:
        limit = "Lower `degree`, the degree of kinship that counts." if declared.degree > 1 else ""
    homes = f" Check that `{household}` names single households." if household else ""
    chain = "Parents and children link whole populations: keep to one generation with `subset:`."
    return f"{limit} {chain}{homes}".strip()


def _require_small_pedigree(
    declared: Pedigree,
    parents: np.ndarray,
    genome: np.ndarray,
    home: np.ndarray,
    rows: np.ndarray,
    remedy: str,
) -> None:
    """Before any kinship is worked out. Under a `degree`, only siblings are sure to be linked."""
    descent = np.array([np.nonzero(parents >= 0)[1], parents[parents >= 0]])
    if declared.degree:
        couple = parents[0, genome] * parents.shape[1] + parents[1, genome]
        couple = np.unique(couple, return_inverse=True)[1]
        descent = genome[
            spanning_pairs(np.where((parents[:, genome] >= 0).all(axis=0), couple, -1))
        ]
    family = connected(parents.shape[1], descent, genome[spanning_pairs(home)])[genome]
    require_small(family, rows, remedy, declared.node.span)


def _candidates(
    genealogy: Genealogy, declared: Pedigree, genome: np.ndarray, home: np.ndarray, remedy: str
) -> np.ndarray:
    """Two rows: the pairs with a home in common, or an ancestor near enough for the `degree`."""
    near = far = genealogy.ancestors(genome, declared.degree)
    if declared.degree:
        near = genealogy.ancestors(genome, min(declared.degree, declared.degree // 2 + 1))
    person, ancestor = far.nonzero()
    family = connected(len(genome) + far.shape[1], np.array([person, len(genome) + ancestor]))
    by_family = np.square(np.bincount(family[: len(genome)]), dtype=float).sum()
    # A pair is usually found through two ancestors or more.
    by_ancestor = near.sum(axis=0).astype(float) @ far.sum(axis=0) / 2
    housemates = np.square(np.bincount(home + 1)[1:], dtype=float).sum()
    pairs = max(min(by_family, by_ancestor), housemates) / 2
    if declared.degree and near.sum(axis=0).max() > 2 * limits.FAMILY:
        pairs = np.inf
    require_few_pairs(pairs, remedy, declared.node.span)
    linked, at_home = near @ far.T, pairs_within(home)
    shape = linked.shape
    linked = linked + sparse.csr_array((np.ones(at_home.shape[1], dtype=bool), at_home), shape)
    return np.array(sparse.triu(linked + linked.T, 1).nonzero(), dtype=np.intp)


def _names(
    lineage: Lineage, elder: np.ndarray, younger: np.ndarray, additive: np.ndarray
) -> np.ndarray:
    """Each pair's index among `naming.NAMES`: the first that fits, but for spouses."""
    father, mother = np.pad(lineage.parents, ((0, 0), (0, 1)), constant_values=-1)

    def same(values: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return (values[one] == values[other]) & (values[one] >= 0)

    def siblings(one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return same(father, one, other) & same(mother, one, other) & (one != other)

    own, theirs = ((father[x], mother[x]) for x in (elder, younger))
    tests = [
        same(lineage.genome, elder, younger),
        same(lineage.birth, elder, younger),
        siblings(elder, younger),
        np.any([parent == elder for parent in theirs], axis=0),
        same(mother, elder, younger),
        same(father, elder, younger),
        np.any([up[parent] == elder for parent in theirs for up in (father, mother)], axis=0),
        np.any([siblings(elder, parent) for parent in theirs], axis=0),
        np.any([siblings(one, other) for one in own for other in theirs], axis=0),
        additive == 0,
    ]
    names = [i for i in range(naming.UNNAMED) if i != naming.SPOUSE]
    return np.select(tests, names, naming.UNNAMED)
