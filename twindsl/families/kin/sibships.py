"""The related pairs of twins with their siblings, of triplets, and of lists of kin pairs."""

import numpy as np

from twindsl.common import limits
from twindsl.common.notices import note, warning, where
from twindsl.errors import DataError
from twindsl.families import pairing, subset
from twindsl.families.kin import naming
from twindsl.families.kin.links import (
    Links,
    pairs_within,
    require_few_pairs,
    require_small,
    usual_place,
)
from twindsl.families.nobody import names_nobody
from twindsl.families.people import People
from twindsl.families.twins import Twins
from twindsl.families.zygosity import IDENTICAL
from twindsl.language.declarations import Long
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec

# The most distant relatives who are commonly brought up together.
_HALF_SIBLINGS = 0.25


def sibship_links(spec: TraitSpec, people: People, usable: np.ndarray) -> Links:
    """Everybody with one pair id is related, and without `household:` shares C."""
    twins, relatives = people.twins, spec.relatives
    span = spec.pair.columns[0].span if isinstance(spec.pair, Long) else None
    remedy = "All rows of one id are twins or full siblings. Check the `pair:` line."
    require_small(people.family[usable], twins.rows[usable], remedy, span)
    require_few_pairs(
        np.square(np.bincount(people.family[usable]), dtype=float).sum() / 2, remedy, span
    )
    both = pairs_within(np.where(usable, people.family, -1))
    shared = np.ones(both.shape[1], dtype=bool)
    if relatives.household:
        shared = _share_a_home(twins, relatives.household, both)
    if relatives.at_home:
        shared = (subset.truth(relatives.at_home, twins) == subset.HOLDS)[both].all(axis=0)
        twins.findings.raise_errors()
    if relatives.kinship:
        return _listed(spec, relatives.kinship, twins, both, shared)
    is_identical = (people.zygosity == IDENTICAL) & ~people.sibling
    name = np.where(is_identical[both].all(axis=0), naming.IDENTICAL, naming.FRATERNAL)
    name[people.sibling[both].any(axis=0)] = naming.SIBLING
    additive = np.where(name == naming.IDENTICAL, 1.0, 0.5)
    relations, relation = naming.kinds(name, (additive, shared, additive**2), "", None)
    places = [usual_place(relations, *names) for names in (("sibling", "DZ"), ("MZ",), ("DZ",))]
    alone = np.select([people.sibling, is_identical], places[:2], places[2])
    return Links(both, relations, relation, np.zeros_like(shared), alone)


def _listed(
    spec: TraitSpec, name: Name, twins: Twins, both: np.ndarray, shared: np.ndarray
) -> Links:
    """Those who share half of their genes are taken for full siblings."""
    genes = twins.column(name).numbers()
    additive = genes[both[0]]
    code = np.where(additive == 1, naming.IDENTICAL, naming.UNNAMED)
    dominant = np.where(additive >= 0.5, additive**2, 0.0)
    remedy = f"Round `{name}`, to {limits.RELATIONS} values or fewer."
    relations, relation = naming.kinds(code, (additive, shared, dominant), remedy, name.span)
    is_stated = bool(spec.relatives.household or spec.relatives.at_home)
    twins.findings.tell(note("kinship_of_pairs", homes=not is_stated))
    is_distant = (additive > 0) & (additive < _HALF_SIBLINGS)
    if is_distant.any() and not (is_stated or spec.within_pairs):
        _doubt_homes(spec, name, twins)
    alone = np.zeros(len(genes), dtype=np.intp)
    if relations:
        shares = np.array([each.additive for each in relations])
        alone = np.abs(np.nan_to_num(genes)[:, None] - shares).argmin(axis=1)
    return Links(both, relations, relation, np.zeros_like(shared), alone)


def _doubt_homes(spec: TraitSpec, kinship: Name, twins: Twins) -> None:
    """A model that is written without C needs no homes. Adding C later is refused."""
    remedy = (
        f"Say who does: `household: {kinship} >= {_HALF_SIBLINGS}` for half siblings and closer "
        f"kin, `household: {kinship} >= 0` for all pairs, or a column of homes."
    )
    if spec.structure and "C" not in spec.shares:
        twins.findings.tell(warning("distant_kin_share_home", remedy=remedy))
    else:
        problem = "some pairs are less related than half siblings, and may not share C as twins do"
        twins.findings.fail(DataError(problem, remedy, kinship.span))


def _share_a_home(twins: Twins, name: Name, both: np.ndarray) -> np.ndarray:
    home, is_none = pairing.id_numbers(column := twins.column(name)), names_nobody(column)
    if 2 * np.count_nonzero(is_none & (home >= 0)) > len(home):
        problem = f"`{name.text}` is 0 or its like for most people, and that means no household"
        remedy = f"Number the homes from 1, or say who shares one, as in `household: {name} == 0`."
        raise DataError(problem, remedy, name.span)
    home[is_none] = -1
    if len(blank := both[home[both] < 0]):
        rows = where(np.unique(twins.rows[blank]))
        twins.findings.tell(note("no_household", column=name.text, rows=rows))
    return (home[both[0]] == home[both[1]]) & (home[both[0]] >= 0)
