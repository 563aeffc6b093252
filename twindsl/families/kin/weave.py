"""From related pairs to `Dyads`: their families, term weights and kinds of relative."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from twindsl.common.notices import where
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads, Families
from twindsl.families.kin.links import Links, connected, spanning_pairs
from twindsl.families.kin.pedigree import pedigree_links
from twindsl.families.kin.sibships import sibship_links
from twindsl.families.people import People
from twindsl.families.variable import Variable
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec

# The covariate with each dyad's relation, and across generations with who is the elder.
KIND = Name("kind of relative")
# A pair counts as its members' mean number of relatives to minus this power. At 0 large families
# dominate the risk, and at 1 they say too little of resemblance. See docs/simulations.md.
TERM_WEIGHT_POWER = 0.5


@dataclass(frozen=True)
class RelatedPairs:
    """All related pairs, and each person without a relative as a pair of one, by family.

    `family` is each pair's index among `families`, and `term_weight` its weight in the pairwise
    (composite) likelihood.
    """

    links: Links
    families: Families
    family: np.ndarray
    term_weight: np.ndarray | None

    def dyads(
        self, people: People, usable: np.ndarray, covariates: Mapping[Name, Variable]
    ) -> Dyads:
        """Those of one trait. If one of a pair is not `usable` for it, the other is alone."""
        links = self.links
        kept = np.flatnonzero(usable[links.both].any(axis=0))
        both = links.both[:, kept]
        role = (
            _roles(links)[:, kept] if links.across.any() else np.tile(links.relation[kept], (2, 1))
        )
        here = usable[both]
        both, role = np.where(here, both, both[::-1]), np.where(here, role, role[::-1])
        kind = Variable(KIND, role, _role_names(links))
        return Dyads(
            families=self.families,
            relations=links.relations,
            family=self.family[kept],
            relation=links.relation[kept],
            whole=both[0] != both[1],
            rows=people.twins.rows[both],
            values={key: values[both] for key, values in people.reading.values.items()},
            covariates={n: replace(v, values=v.values[both]) for n, v in covariates.items()}
            | {KIND: kind},
            origin=np.vstack([kept, both]),
            term_weight=None if self.term_weight is None else self.term_weight[kept],
        )


def related(spec: TraitSpec, people: People, usable: np.ndarray) -> Links:
    if spec.relatives.pedigree:
        return pedigree_links(spec.relatives, people.twins, usable)
    return sibship_links(spec, people, usable)


def with_relative(links: Links, usable: np.ndarray) -> np.ndarray:
    """Whether each person is `usable`, and has a relative who is."""
    both = links.both[:, usable[links.both].all(axis=0)]
    return np.bincount(both.ravel(), minlength=len(usable)) > 0


def in_families(spec: TraitSpec, people: People, links: Links, used: np.ndarray) -> RelatedPairs:
    """The pairs of the people who are `used`, grouped into families of connected people."""
    kept = np.flatnonzero(used[links.both].all(axis=0))
    relatives = np.bincount(links.both[:, kept].ravel(), minlength=len(used))
    alone = np.flatnonzero(used & (relatives == 0))
    both = np.hstack([links.both[:, kept], [alone, alone]])
    present = np.unique(links.relation[kept])
    relation = np.concatenate([links.relation[kept], links.alone[alone]])
    relation = np.minimum(np.searchsorted(present, relation), len(present) - 1)
    relations = tuple(links.relations[i] for i in present)
    across = np.pad(links.across[kept], (0, len(alone)))
    declared = spanning_pairs(np.where(used, people.cluster, -1))
    unpaired = links.unpaired[:, used[links.unpaired].all(axis=0)]
    family = connected(len(used), both, declared, unpaired)[both[0]]
    _, first, family = np.unique(family, return_index=True, return_inverse=True)
    _require_constant(spec, people, both, both[0, first][family])
    is_free = spec.correlations is not None and any(each.of_spouses for each in relations)
    is_partial = bool(spec.relatives.pedigree) and (spec.relatives.assorted or is_free)
    is_partial = is_partial and not _are_all_paired(links.both[:, kept], unpaired, len(used))
    families = Families(people.count[both[0, first]], people.sampling[both[0, first]], is_partial)
    term_weight = None
    if relatives.max(initial=0) > 1:
        term_weight = np.maximum(relatives[both].mean(axis=0), 1) ** -TERM_WEIGHT_POWER
    order = np.argsort(family, kind="stable")
    links = Links(both[:, order], relations, relation[order], across[order], links.alone)
    return RelatedPairs(
        links, families, family[order], None if term_weight is None else term_weight[order]
    )


def _are_all_paired(both: np.ndarray, unpaired: np.ndarray, size: int) -> bool:
    """Whether every two people whom these link are one of the pairs `both`."""
    sizes = np.bincount(connected(size, both, unpaired))
    return bool(sizes @ (sizes - 1) == 2 * both.shape[1])


def _require_constant(spec: TraitSpec, people: People, both: np.ndarray, head: np.ndarray) -> None:
    for name, values in ((spec.count, people.count), (spec.weight, people.sampling)):
        if name and (differ := values[both] != values[head]).any():
            rows = where(np.unique(people.twins.rows[both[differ]]))
            problem = f"`{name.text}` differs from that of a relative in {rows}"
            raise DataError(problem, "It belongs to the whole family.", name.span)


def _roles(links: Links) -> np.ndarray:
    size = len(links.relations)
    return links.relation + np.outer([size, 2 * size], links.across)


def _role_names(links: Links) -> tuple[str, ...]:
    roles = ("", ", elder", ", younger")
    return tuple(each.name + role for role in roles for each in links.relations)
