"""The kinds of relative: pairs with one name and one kinship in every component."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twindsl.common import limits
from twindsl.errors import DataError, Span
from twindsl.families.kin.mates import Chains
from twindsl.families.relations import Chain, Relation, Step
from twindsl.numerics.grouping import number_rows

# Each with its usual share of genes, in the order of the output. UNNAMED goes by that share alone.
NAMES = {
    "MZ": 1.0, "DZ": 0.5, "sibling": 0.5, "parent-child": 0.5, "maternal half sibling": 0.25,
    "paternal half sibling": 0.25, "grandparent": 0.25, "aunt or uncle": 0.25, "cousin": 0.125,
    "spouse": 0.0, "housemate": 0.0,
}  # fmt: skip
IDENTICAL, FRATERNAL, SIBLING, UNNAMED = 0, 1, 2, len(NAMES)
SPOUSE = list(NAMES).index("spouse")


def kinds(
    name: np.ndarray,
    kinships: Sequence[np.ndarray],
    remedy: str,
    span: Span | None,
    chains: Chains | None = None,
) -> tuple[tuple[Relation, ...], np.ndarray]:
    """The relations, closest first, and each pair's index among them. `name` is an index among
    `NAMES`, and `kinships` are those in A, C and D. With `chains`, each of those is a kind too.
    """
    kinships = [np.round(each.astype(float), 12) for each in kinships]
    chain = np.zeros_like(name) if chains is None else chains.kind
    number, example = number_rows([name, *kinships, chain], len(name))
    if len(example) > limits.RELATIONS:
        problem = f"there are {len(example):,} kinds of relative, of different kinship"
        raise DataError(f"{problem}, and at most {limits.RELATIONS} are allowed", remedy, span)
    additive, shared, dominant = (each[example] for each in kinships)
    order = np.lexsort([chain[example], -dominant, -shared, name[example], -additive])
    found = []
    for i in order:
        code, a, c, d = int(name[example[i]]), additive[i], shared[i], dominant[i]
        steps = None if chains is None else chains.chains[chain[example[i]]]
        title = _in_words(steps) if steps and not a and code != SPOUSE else _title(code, a)
        kinship = float(a), float(c), float(d), float(code < SIBLING)
        found.append(Relation(title, *kinship, code == SPOUSE, steps))
    return _told_apart(found), np.argsort(order)[number]


def _title(code: int, additive: float) -> str:
    share = f"R = {additive:.4g}"
    if code == UNNAMED:
        return share
    name, usual = list(NAMES.items())[code]
    return name if additive == usual else f"{name} ({share})"


def _in_words(chain: Chain) -> str:
    """What the second is of the first, such as `spouse's MZ twin`."""
    steps = (Step.CHILD if step is Step.CHILD_AT_HOME else step for step in chain)
    words = (x.value if isinstance(x, Step) else x.name + " twin" * int(x.twin) for x in steps)
    return "'s ".join(words)


def _told_apart(relations: Sequence[Relation]) -> tuple[Relation, ...]:
    """Those of one name differ in their home, their chain, their dominance, or a late digit of
    their genes. If nothing else tells them apart, they are numbered.
    """
    together = {each.name for each in relations if each.shared}
    found = [
        replace(each, name=f"{each.name} apart")
        if each.name in together and not each.shared
        else each
        for each in relations
    ]
    details = ["D = {0.dominant:.4g}", "{0.additive!r}; {0.dominant!r}"]
    for detail in ["{1}", "{2}"] if any(each.chain for each in found) else details:
        times = Counter(each.name for each in found)
        found = [
            replace(each, name=f"{each.name} ({told})".replace(") (", "; "))
            if times[each.name] > 1
            else each
            for i, each in enumerate(found, 1)
            for told in [detail.format(each, _in_words(each.chain or ()), i)]
        ]
    return tuple(found)
