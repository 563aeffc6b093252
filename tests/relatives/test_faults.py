"""What is wrong in a file of families, or in their model, and what is said of it."""

import numpy as np
import pytest
from support import notice

import twindsl

PEDIGREE = "pedigree: parents(id, father, mother, mz = mzid, twin = twinid)\n"
LONG = "pair: id; zygosity: zyg\n"
SIBLINGS = LONG + 'siblings: role == "sib"\n'
BODY = "outcome: y = binary(y); y =~ A + C + E\n"


@pytest.fixture
def clans():
    """The first family has its father in row 1, its mother in row 2 and MZ twins in 3 and 4."""
    return twindsl.simulate(mz=60, dz=60, generations=3, outcome="binary", risk=0.4).data


def refusal(text, data):
    with pytest.raises(twindsl.TwinDSLError) as error:
        twindsl.fit(text, data, intervals="wald")
    return str(error.value)


@pytest.mark.parametrize(
    ("row", "column", "value", "words"),
    [
        (1, "father", lambda d: d["id"][2], "their own ancestor in 2 rows (row 1: `1`; row 3"),
        (2, "mother", lambda d: d["id"][1], "their own ancestor in 1 row (row 2"),
        (1, "sex", "F", "`sex` is wrong for a father in 1 row (row 1: `F`)"),
        (2, "sex", "M", "`sex` is wrong for a mother in 1 row (row 2: `M`)"),
        (5, "father", 10**7, "`father` names a parent who has no row in 1 row (row 5"),
        (4, "father", 2, "joins twins who have different parents in 2 rows (row 3"),
        (4, "id", lambda d: d["id"][2], "`id` stands twice in 2 rows (row 3"),
        (4, "id", np.nan, "`id` is missing in 1 row (row 4"),
    ],
)
def test_a_fault_in_a_pedigree_is_named_with_its_rows(clans, row, column, value, words):
    clans.loc[row - 1, column] = value(clans) if callable(value) else value
    assert words in refusal(PEDIGREE + BODY, clans)


def test_sexes_are_checked_whatever_their_codes(clans):
    coded = clans.assign(sex=clans["sex"].map({"M": 2, "F": 1}))
    coded.loc[0, "sex"] = 1
    assert "wrong for a father in 1 row (row 1" in refusal(PEDIGREE + BODY, coded)
    swapped = PEDIGREE.replace("father, mother", "mother, father")
    assert "The father comes first" in refusal(swapped + BODY, clans)
    unsexed = clans.drop(columns="sex")
    unsexed.loc[0, "mother"] = 2
    assert "who is also a father in 1 row (row 1" in refusal(PEDIGREE + BODY, unsexed)


def test_identical_twins_of_two_sexes(clans):
    childless = clans[(clans["mzid"] > 0) & ~clans["id"].isin([*clans["father"], *clans["mother"]])]
    place = childless.index[0]
    clans.loc[place, "sex"] = "MF".replace(clans["sex"][place], "")
    text = refusal(PEDIGREE + BODY, clans)
    assert "`sex` differs between identical twins in 2 rows" in text
    assert f"row {place + 1}:" in text
    data = twindsl.simulate(mz=200, dz=200, siblings=1, outcome="binary", risk=0.4).data
    result = twindsl.fit(SIBLINGS + BODY, data.assign(sex=np.where(data.index == 1, "M", "F")))
    assert "2 rows (row 1; row 2)" in notice(result, "identical_twins_differ_in_sex")


def test_parents_without_rows_can_be_declared_founders(clans):
    whole = twindsl.fit(PEDIGREE + BODY, clans.assign(y=clans["y"].where(clans.index > 1)))
    text = PEDIGREE.replace(")", ", founders = true)") + BODY
    without = twindsl.fit(text, clans.iloc[2:])
    assert "2 rows" in notice(without, "parents_without_rows")
    np.testing.assert_allclose(without.estimates["est"], whole.estimates["est"], atol=1e-8)


def test_ids_may_be_text_or_floats_with_blanks(clans):
    wanted = twindsl.fit(PEDIGREE + BODY, clans).estimates["est"]
    blanks = clans.replace(dict.fromkeys(("father", "mother", "mzid", "twinid"), 0), np.nan)
    coded = clans.replace({"father": 0, "mother": 0}, 99_999)
    found = twindsl.fit(f"{PEDIGREE}missing: c(99, 99999)\n{BODY}", coded).estimates["est"]
    np.testing.assert_allclose(found, wanted)
    for data in (blanks, blanks.assign(id=blanks["id"].astype(str))):
        np.testing.assert_allclose(twindsl.fit(PEDIGREE + BODY, data).estimates["est"], wanted)


@pytest.mark.parametrize("design", [{"siblings": 1}, {"triplets": 0.3}, {"siblings": 3}])
def test_a_third_row_is_not_taken_for_ids_that_restart(design):
    data = twindsl.simulate(mz=300, dz=300, outcome="binary", **design).data
    text = refusal(LONG + BODY, data.assign(zyg=data["zyg"].replace("", "DZ")))
    assert "`siblings: role" in text
    assert "`multiples: all`" in text
    assert "restart" not in text


def test_nor_are_two_siblings_in_every_family():
    data = twindsl.simulate(mz=300, dz=300, outcome="binary", siblings=2).data
    text = refusal(LONG + BODY, data[data.groupby("id")["id"].transform("size") == 4])
    assert "seem to restart" not in text
    assert "`siblings: role" in text


def test_ids_that_restart_are_not_taken_for_quadruplets():
    data = twindsl.simulate(mz=300, dz=300, outcome="binary").data
    data = data.assign(country=data["id"] % 2, id=(data["id"] + 1) // 2)
    assert "restart in each `country`" in refusal(f"{LONG}multiples: all\n{BODY}", data)


def test_one_identical_triplet_is_a_fault():
    data = twindsl.simulate(mz=300, dz=300, outcome="binary", triplets=1).data
    data.loc[1, "zyg"] = "DZ"
    text = refusal(f"{LONG}multiples: all\n{BODY}", data)
    assert "MZ for only one of a set of triplets in 1 row (row 1" in text


EVENT = "outcome: y = event(time, status, cause = 2, by = 90{}); y =~ A + C + E\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LONG + BODY.replace("C +", "T +"), "T cannot be told from C in twins alone"),
        ("pair: id; kinship: R\n" + BODY.replace("C +", "T +"), "which siblings are DZ twins"),
        ("pedigree: parents(a, b, c)\n" + BODY.replace("C +", "T +"), "which siblings are DZ"),
        (LONG + PEDIGREE + BODY, "`pair:` cannot stand beside `pedigree:`"),
        (LONG + "kinship: R\n" + BODY, "`zygosity:` cannot stand beside `kinship:`"),
        (LONG + "multiples: some\n" + BODY, "not one of the choices"),
        ("pedigree: parents(a, b, c, degree = 1.5)\n" + BODY, "a whole number"),
        ("pedigree: parents(a, b, b)\n" + BODY, "a column each"),
        ('pair: wide("1", "2", "3"); zygosity: zyg\n' + BODY, "more than two twins"),
        ('pair: wide(); zygosity: zyg; siblings: role == "sib"\n' + BODY, "rows of a long file"),
        (SIBLINGS + EVENT.format("") + 'censoring ~ km(weights = "classic")', "one age of censor"),
        (SIBLINGS + EVENT.format("") + "weight: w", "differs from that of a relative"),
        (SIBLINGS + EVENT.format("").replace("C +", "C + D +"), "do not differ enough"),
        (SIBLINGS + EVENT.format("") + "family: x", "worth only 1.0"),
        ("pair: id; kinship: w; subset: role == 'twin'\n" + EVENT.format(""), "no share of genes"),
    ],
)
def test_what_cannot_be_fitted_is_refused(text, words):
    data = twindsl.simulate(mz=200, dz=200, siblings=2, risk=0.3).data
    assert words in refusal(text, data.assign(x=0.0, w=2 + (data["role"] == "sib")))


def test_few_families_draw_a_note(clans):
    few = clans[clans["famid"] % 4 == 0]
    assert "Few families: " not in str(twindsl.fit(PEDIGREE + BODY, clans))
    assert "Few families: " in str(twindsl.fit(PEDIGREE + BODY, few))


def test_t_stays_a_name_like_any_other_among_twins():
    made = twindsl.simulate(mz=300, dz=300, traits=["continuous"] * 3, rA=0.5, rE=0.5, rC=0.5)
    outcomes = "".join(f"outcome: {n} = continuous(y{i})\n" for i, n in enumerate("Tuv", 1))
    result = twindsl.fit(
        f"{LONG}{outcomes}f =~ T + u + v; f + T + u + v =~ A + E", made.data, intervals="wald"
    )
    assert "f=~T" in set(result.estimates["name"])
    text = f"{LONG}outcome: y = continuous(y1); y =~ T*A + E; double := 2*T"
    found = twindsl.fit(text, made.data).estimates.set_index("name")["est"]
    assert found["double"] == pytest.approx(2 * found["A"])
