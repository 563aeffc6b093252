"""Couples, and the chains of descent and marriage that join two people of a pedigree.

If mates are alike, two people's correlation depends on each step between them, and in-laws are
alike too. A chain passes through a nuclear family in one step, so that without loops in the
pedigree there is just one chain between two people.
"""

from dataclasses import dataclass, replace

import numpy as np

from twindsl.common import limits
from twindsl.families.kin.lineage import Lineage
from twindsl.families.kin.links import connected, pairs_within
from twindsl.families.relations import DZ, MZ, SIBLING, Chain, Step
from twindsl.numerics.grouping import number_rows

_SIBLINGS = [
    kind if shared else replace(kind, shared=0.0) for kind in (MZ, DZ, SIBLING) for shared in (1, 0)
]
_STEPS: Chain = (Step.PARENT, Step.CHILD, Step.SPOUSE, Step.CHILD_AT_HOME, *_SIBLINGS)
_UP, _DOWN, _MATE, _DOWN_AT_HOME, _FIRST_SIBLING = range(5)
# A chain's number has a digit from 1 to 10 for each step.
_BASE = len(_STEPS) + 1
# Couples who have no descendant in the data join two families, up to so many people.
_MOST_BY_MARRIAGE = 100
# In-laws are paired if no family has more people. Homes and names may part the kinds of chain.
_MOST_WITH_IN_LAWS, _MOST_CHAINS = 40, 2 * limits.RELATIONS // 3
# The most steps of a chain; and of a second chain between the same two that is not negligible.
_LONGEST, _LONGEST_SECOND = 7, 4


@dataclass(frozen=True)
class Chains:
    """`both` has two rows of people, and `kind` each pair's place among the `chains`, which lead
    from the first to the second.
    """

    both: np.ndarray
    kind: np.ndarray
    chains: list[Chain]

    def take(self, kept: np.ndarray) -> "Chains":
        return Chains(self.both[:, kept], self.kind[kept], self.chains)

    @property
    def additive(self) -> np.ndarray:
        """The share of genes that each pair has along its chain."""
        return np.array([_share_of_genes(each) for each in self.chains])[self.kind]

    @property
    def are_directed(self) -> np.ndarray:
        """Whether the two have different roles, as a parent and a child do."""
        return np.array([each != turned(each) for each in self.chains], dtype=bool)[self.kind]


def couples(lineage: Lineage, places: np.ndarray) -> np.ndarray:
    """Two rows, with the indices among `places` of every two who have a child together."""
    index = np.full(lineage.parents.shape[1] + 1, -1)
    index[places] = np.arange(len(places))
    both = index[lineage.parents]
    both = np.sort(both[:, (both >= 0).all(axis=0)], axis=0)
    return both[:, number_rows(both, both.shape[1])[1]]


def are_among(pairs: np.ndarray, others: np.ndarray, size: int) -> np.ndarray:
    """Whether each of these pairs of `size` people is one of the `others`, in either order."""
    own, wanted = (size * each.min(axis=0) + each.max(axis=0) for each in (pairs, others))
    return np.isin(own, wanted)


def with_couples(related: np.ndarray, mates: np.ndarray, size: int) -> np.ndarray:
    """These pairs of `size` people, and then the couples who are not among them."""
    mates = mates[:, ~are_among(mates, related[:, are_among(related, mates, size)], size)]
    return np.hstack([related, _without_long_links(related, mates, size)])


def _without_long_links(related: np.ndarray, mates: np.ndarray, size: int) -> np.ndarray:
    """Marriages can link all sibships of a register, which would leave no independent families."""
    if not mates.size:
        return mates
    before, after = connected(size, related), connected(size, related, mates)
    is_small = np.bincount(after)[after[mates[0]]] <= _MOST_BY_MARRIAGE
    return mates[:, is_small | (before[mates[0]] == before[mates[1]])]


def chains_between(
    lineage: Lineage, places: np.ndarray, related: np.ndarray, may_add: bool
) -> Chains:
    """Of the people at `places`, by their indices there. `related` are the usual pairs, with the
    couples. If the families are small and of few kinds, it `may_add` all their other members.
    Otherwise only the usual pairs are kept, of as many kinds as are allowed, from the nearest.
    """
    size = len(places)
    family = connected(size, related)
    if may_add and np.bincount(family).max() <= _MOST_WITH_IN_LAWS:
        found = _walked(lineage, places, with_in_laws=True)
        found = found.take(family[found.both[0]] == family[found.both[1]])
        if len(np.unique(found.kind)) <= _MOST_CHAINS:
            return found
    found = _walked(lineage, places, with_in_laws=False)
    found = found.take(are_among(found.both, related, size))
    return found.take(np.isin(found.kind, np.unique(found.kind)[:_MOST_CHAINS]))


def turned(chain: Chain) -> Chain:
    """The same chain, from its other end."""
    back = {Step.PARENT: Step.CHILD, Step.CHILD: Step.PARENT, Step.CHILD_AT_HOME: Step.PARENT}
    found = [back.get(step, step) if isinstance(step, Step) else step for step in chain[::-1]]
    for i, step in enumerate(chain[::-1]):
        if step is Step.CHILD_AT_HOME:
            found[i + 1] = step
    return tuple(found)


def _share_of_genes(chain: Chain) -> float:
    if Step.SPOUSE in chain:
        return 0.0
    return float(np.prod([0.5 if isinstance(step, Step) else step.additive for step in chain]))


def _walked(lineage: Lineage, places: np.ndarray, with_in_laws: bool) -> Chains:
    """The shortest chain of every two, unless they have another that is short too and are not of
    one nuclear family. The shortest kinds come first.
    """
    origin, end, code, via = _steps(lineage, places)
    first = np.searchsorted(origin, np.arange(lineage.parents.shape[1] + 1))
    index = np.full(len(first), -1)
    index[places] = np.arange(len(places))
    start, here = np.arange(len(places)), places
    number, before, last, left = np.zeros_like(start), *np.full((3, len(places)), -1)
    found = []
    for length in range(_LONGEST):
        ways = first[here + 1] - first[here]
        if ways.sum() > limits.RELATED_PAIRS:
            break
        walk = np.repeat(np.arange(len(here)), ways)
        step = first[here[walk]] + np.arange(len(walk)) - np.repeat(np.cumsum(ways) - ways, ways)
        is_kept = via[step] != left[walk]
        if length and not with_in_laws:
            is_kept &= (code[step] != _MATE) & (last[walk] != _MATE)
        walk, step = walk[is_kept], step[is_kept]
        home = lineage.home[end[step]]
        is_at_home = (last[walk] == _UP) & (home >= 0) & (home == lineage.home[before[walk]])
        last = np.where(is_at_home & (code[step] == _DOWN), _DOWN_AT_HOME, code[step])
        start, before, here, left = start[walk], here[walk], end[step], via[step]
        number = number[walk] * _BASE + last + 1
        found.append(np.array([start, index[here], number])[:, start < index[here]])
    return _shortest(np.hstack(found), len(places))


def _shortest(walks: np.ndarray, size: int) -> Chains:
    """`walks` has rows for the two people and the chain's number, with the shortest first."""
    pair = [size, 1] @ walks[:2]
    _, shortest, place = np.unique(pair, return_index=True, return_inverse=True)
    is_second = np.ones(len(pair), dtype=bool)
    is_second[shortest] = False
    doubled = place[is_second & (walks[2] < _BASE**_LONGEST_SECOND)]
    doubled = doubled[walks[2, shortest[doubled]] >= _BASE]
    walks = walks[:, np.delete(shortest, doubled)]
    numbers, kind = np.unique(walks[2], return_inverse=True)
    walked = [_chain(int(number)) for number in numbers]
    # The elder comes first, or else whoever makes the chain begin with a spouse.
    chains = [min(each, turned(each), key=_order) for each in walked]
    distinct = list(dict.fromkeys(chains))
    is_turned = np.array([a != b for a, b in zip(walked, chains, strict=True)], dtype=bool)[kind]
    place = np.array([distinct.index(each) for each in chains], dtype=np.intp)
    return Chains(np.where(is_turned, walks[1::-1], walks[:2]), place[kind], distinct)


def _order(chain: Chain) -> tuple[int, list[int]]:
    return chain.count(Step.PARENT), [_STEPS.index(step) for step in chain]


def _chain(number: int) -> Chain:
    return (*_chain(number // _BASE), _STEPS[number % _BASE - 1]) if number else ()


def _steps(lineage: Lineage, places: np.ndarray) -> np.ndarray:
    """A column for each step, in the order of the person it leads from. Its rows are that person,
    the one it leads to, its place among `_STEPS`, and the nuclear family that it passes through.
    """
    parents, size = lineage.parents, lineage.parents.shape[1]
    alone = np.where((parents < 0).any(axis=0), 1 + np.arange(size), 0)
    family, example = number_rows([*(parents + 1), alone], size)
    is_needed = lines_of(places, parents)
    side, child = np.nonzero((parents >= 0) & is_needed)
    descent = np.array([child, parents[side, child]])
    example = example[(parents[:, example] >= 0).all(axis=0)]
    mates, siblings = parents[:, example], pairs_within(np.where(is_needed, family, -1))

    def share(values: np.ndarray) -> np.ndarray:
        return (values[siblings[0]] == values[siblings[1]]) & (values[siblings[0]] >= 0)

    kind = np.select([share(lineage.genome), share(lineage.birth)], [0, 2], 4)
    kind = _FIRST_SIBLING + kind + ~share(lineage.home)
    parts = [(descent, _UP, family[child]), (descent[::-1], _DOWN, family[child])]
    parts += [(both, _MATE, family[example]) for both in (mates, mates[::-1])]
    parts += [(both, kind, family[siblings[0]]) for both in (siblings, siblings[::-1])]
    steps = np.hstack([np.vstack([both, code + 0 * via, via]) for both, code, via in parts])
    return steps[:, np.argsort(steps[0], kind="stable")]


def lines_of(people: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Whether each person is one of these, or an ancestor of one."""
    found = np.zeros(parents.shape[1], dtype=bool)
    while len(people):
        found[people] = True
        people = parents[:, people].ravel()
        people = np.unique(people[(people >= 0) & ~found[people]])
    return found
