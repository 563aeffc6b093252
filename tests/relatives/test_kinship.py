"""Kinship from pedigrees, against its recursive definition and against dropping genes."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import study_of

import twindsl
from twindsl.common import limits
from twindsl.families.kin.kinship import Genealogy
from twindsl.families.kin.links import pairs_within

PEDIGREE = "pedigree: parents(id, father, mother{}); outcome: y = binary(y)\n"


def random_parents(rng, size):
    """Even places are men. Mating is at random among all who came before, so many are inbred."""
    parents = np.full((2, size), -1)
    for i in range(4, size):
        parents[:, i] = np.where(
            rng.random(2) < 0.85, 2 * rng.integers(i // 2, size=2) + [0, 1], -1
        )
    return parents


def by_recursion(parents):
    @cache
    def kinship(i, j):
        if min(i, j) < 0:
            return 0.0
        if i == j:
            return (1 + kinship(*parents[:, i])) / 2
        return sum(kinship(parent, min(i, j)) for parent in parents[:, max(i, j)]) / 2

    return kinship


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_the_relationship_is_twice_the_kinship_in_any_order_of_rows(seed):
    rng = np.random.default_rng(seed)
    parents, order = random_parents(rng, 24), rng.permutation(24)
    place = np.append(np.argsort(order), -1)
    first, second = np.triu_indices(24)
    found = Genealogy(place[parents[:, order]]).additive(place[first], place[second])
    kinship = by_recursion(parents)
    np.testing.assert_allclose(
        found, [2 * kinship(*both) for both in zip(first, second, strict=True)], atol=1e-14
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(-1, 4), max_size=15))
def test_every_two_of_a_group_are_paired_once(groups):
    pairs = combinations(range(len(groups)), 2)
    wanted = [(i, j) for i, j in pairs if groups[i] == groups[j] >= 0]
    assert sorted(zip(*pairs_within(np.array(groups, dtype=int)).tolist(), strict=True)) == wanted


def table(people, **more):
    """From `name father mother`, with a dash for an unknown parent."""
    rows = [[None if word == "-" else word for word in line.split()] for line in people]
    frame = pd.DataFrame(rows, columns=["id", "father", "mother"])
    frame["y"] = frame.index % 2
    return frame.assign(**{name: frame["id"].map(values) for name, values in more.items()})


def kinds(frame, arguments="", lines=""):
    dyads = study_of(PEDIGREE.format(arguments) + lines, frame).dyads
    names = frame["id"].to_numpy()[dyads.rows - 1]
    pairs = zip(*names, dyads.relation, dyads.whole, strict=True)
    return {frozenset((a, b)): dyads.relations[r] for a, b, r, whole in pairs if whole}


CLAN = [
    *(f"{name} - -" for name in ("opa", "oma", "papa", "mama", "lover", "wife", "mate")),
    *(f"{name} opa oma" for name in ("ann", "amy", "bob", "ben")),
    *("carl papa mama", "cora papa mama", "dan carl ann", "dora bob cora", "eve lover ann"),
    *("fay bob wife", "gus mate amy"),
]


def test_each_kind_of_relative_has_its_name_and_kinship():
    frame = table(CLAN, mz={"ann": 1, "amy": 1}, twin={"bob": 7, "ben": 7})
    found = kinds(frame, ", mz = mz, twin = twin")
    wanted = {
        "ann amy": ("MZ", 1, 1, 1, 1),
        "bob ben": ("DZ", 0.5, 1, 0.25, 1),
        "amy ben": ("sibling", 0.5, 1, 0.25, 0),
        "oma bob": ("parent-child", 0.5, 0, 0, 0),
        "amy dan": ("aunt or uncle (R = 0.5)", 0.5, 0, 0, 0),
        "dan eve": ("maternal half sibling", 0.25, 1, 0, 0),
        "dora fay": ("paternal half sibling", 0.25, 0, 0, 0),
        "opa gus": ("grandparent", 0.25, 0, 0, 0),
        "ben fay": ("aunt or uncle", 0.25, 0, 0, 0),
        "dan dora": ("cousin (R = 0.25; D = 0.0625)", 0.25, 0, 0.0625, 0),
        "eve gus": ("cousin (R = 0.25; D = 0)", 0.25, 0, 0, 0),
        "eve fay": ("cousin", 0.125, 0, 0, 0),
    }
    for names, fields in wanted.items():
        assert tuple(vars(found[frozenset(names.split())]).values())[:5] == fields, names
    assert found[frozenset(("opa", "oma"))].name == "spouse"
    assert frozenset(("opa", "papa")) not in found


def test_people_outside_the_subset_still_link_their_relatives():
    found = kinds(table(CLAN), lines='subset: id %in% c("eve", "fay", "wife")')
    assert sorted(each.name for each in found.values()) == ["cousin", "parent-child"]


def test_a_household_says_who_shares_c():
    homes = dict.fromkeys(("opa", "oma", "ann", "amy"), "first") | {"bob": "second"}
    found = kinds(table(CLAN, home=homes), lines="household: home")
    names = ("opa oma", "ann amy", "ann bob", "bob ben", "opa ann", "dan eve")
    assert [(found[k].name, found[k].shared) for k in (frozenset(n.split()) for n in names)] == [
        ("spouse", 1),
        ("sibling", 1),
        ("sibling apart", 0),
        ("sibling apart", 0),
        ("parent-child", 1),
        ("maternal half sibling", 0),
    ]


def test_twins_of_unknown_parents_are_full_siblings():
    found = kinds(table(["a - -", "b - -", "c - -"], twin={"a": 1, "b": 1}), ", twin = twin")
    assert [each.name for each in found.values()] == ["DZ"]


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_degree_keeps_just_the_pairs_that_are_so_close_share_a_home_or_are_mates(degree):
    frame = table(CLAN)
    every = kinds(frame).items()
    wanted = {pair for pair, each in every if each.additive >= 0.5**degree or each.shared}
    wanted |= {pair for pair, each in every if each.of_spouses}
    assert set(kinds(frame, f", degree = {degree}")) == wanted


def test_a_population_is_refused_before_its_kinship_and_the_advice_works(monkeypatch):
    rng, size = np.random.default_rng(1), limits.FAMILY
    ids = np.arange(3 * size)
    couple = (ids // size - 1) * size + 2 * rng.integers(size // 2, size=len(ids))
    father, mother = np.where(ids < size, 0, couple + np.array([[1], [2]]))
    frame = pd.DataFrame({"id": ids + 1, "father": father, "mother": mother, "y": ids % 2})
    monkeypatch.setattr("twindsl.families.kin.pedigree.Genealogy", None)
    with pytest.raises(twindsl.TwinDSLError) as refusal:
        study_of(PEDIGREE.format(""), frame)
    monkeypatch.undo()
    assert "at most 3,000" in refusal.value.problem
    assert "`degree = 2`" in refusal.value.remedy
    assert "one generation" in refusal.value.remedy
    found = kinds(frame, ", degree = 2", f"subset: id > {2 * size}")
    assert {each.name.split()[0] for each in found.values()} <= {"sibling", "cousin"}
