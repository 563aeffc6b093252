"""Pedigrees and pairs as registers, PLINK, MERLIN and BGmisc write them."""

import numpy as np
import pandas as pd
import pytest
from support import assert_same_estimates, codes, est, notice

import twindsl
from twindsl.errors import DataError
from twindsl.tables.read import read_table

BODY = "\noutcome: y = continuous(y)\ny =~ A + E\n"


def pedigree(seed, families=40):
    """Two parents with a pair of twins and up to two more children. `kind` and `other` say who is
    a twin, and whose.
    """
    rng, rows = np.random.default_rng(seed), []
    for family in range(1, families + 1):
        kind, sex = ("MZ", "DZ")[family % 2], rng.choice([1, 2])
        rows += [(family, 1, 0, 0, 1, "", 0), (family, 2, 0, 0, 2, "", 0)]
        rows += [(family, 3, 1, 2, sex, kind, 4), (family, 4, 1, 2, sex, kind, 3)]
        rows += [(family, 5 + i, 1, 2, 1, "", 0) for i in range(rng.integers(3))]
    data = pd.DataFrame(rows, columns=["fam", "id", "dad", "mum", "sex", "kind", "other"])
    data["y"] = rng.normal(size=len(data)) + rng.normal(size=families + 1)[data["fam"]]
    return data.sample(frac=1, random_state=seed, ignore_index=True)


def related(text, data, **options):
    """Each related pair's rows, with the name of its relation."""
    dyads = twindsl.Model(text + BODY)._load(data, options)[0].only.dyads
    names = [dyads.relations[i].name for i in dyads.relation]
    return dict(zip(map(frozenset, dyads.rows.T.tolist()), names, strict=True))


def by_hand(data):
    found = {}
    for _, own in data.groupby("fam"):
        for i, j in ((i, j) for i in own.index for j in own.index if i < j):
            one, other = own.loc[i], own.loc[j]
            if one["dad"] and other["dad"]:
                found[frozenset((i + 1, j + 1))] = (
                    one["kind"] * int(one["other"] == other["id"]) or "sibling"
                )
            else:
                is_child = one["dad"] or other["dad"]
                found[frozenset((i + 1, j + 1))] = "parent-child" if is_child else "spouse"
    return found


def conventions(data, scoped):
    """The arguments of `parents` and their columns, with 0 for none."""
    is_mz, is_twin = data["kind"] == "MZ", data["kind"] != ""
    sets = 1 if scoped else data["fam"]
    numbers = is_twin * (2 - is_mz)
    words = data["kind"].where(is_twin, 0)
    return [
        ("mz = a, twin = b", {"a": is_mz * sets, "b": is_twin * sets}),
        ("mz = a, twin = b", {"a": is_mz * data["other"], "b": data["other"]}),
        ("mz = a, twin = b", {"a": words, "b": data["other"]}),
        ("mz = a", {"a": words}),
        ("twin = a", {"a": words.replace({"MZ": "identical", "DZ": "dz"})}),
        ("mz = a", {"a": words.where(data["fam"] % 3 > 0, numbers + 2 * is_twin)}),
        ("mz = a(MZ = 1, DZ = 2)", {"a": numbers}),
    ]


@pytest.mark.parametrize("none", [0, None, -1, -9, -99, "x", "0.0"])
@pytest.mark.parametrize("scoped", [True, False])
def test_the_same_pedigree_gives_the_same_pairs_in_every_convention(scoped, none, tmp_path):
    data = pedigree(seed=len(str(none)) + scoped, families=12)
    expected = by_hand(data)
    assert set(expected.values()) == {"MZ", "DZ", "sibling", "parent-child", "spouse"}
    if not scoped:
        ids = ["id", "dad", "mum", "other"]
        data[ids] = data[ids].add(10 * data["fam"], axis=0) * (data[ids] > 0)
    for arguments, columns in conventions(data, scoped):
        written = data.assign(**columns).astype(object)
        for name in ("dad", "mum", *columns):
            written[name] = [none if cell == 0 else cell for cell in written[name]]
        written.to_csv(tmp_path / "t.ped", sep=" ", na_rep="NA", index=False, header=False)
        text = f"pedigree: parents({'fam + ' * scoped}id, dad, mum, {arguments})"
        assert related(text, tmp_path / "t.ped", columns=list(written)) == expected, arguments


@pytest.mark.parametrize("flag", [int, bool])
def test_a_flag_of_0_makes_nobody_identical_where_parents_have_no_rows(flag):
    data = pedigree(1).query("kind != ''").reset_index(drop=True)
    data["mz"] = (data["kind"] == "MZ").astype(flag)
    found = related("pedigree: parents(fam + id, dad, mum, mz = mz)", data)
    assert found == {pair: kind.replace("DZ", "sibling") for pair, kind in by_hand(data).items()}


@pytest.mark.parametrize(
    ("arguments", "column", "words", "remedy"),
    [
        ("mz = a", lambda d: 0, "joins no two people as identical twins", None),
        ("mz = a", lambda d: d["other"], "do not say who is identical", None),
        ("twin = other, mz = a", lambda d: d["kind"].map({"MZ": 1, "DZ": 2}), "codes of", None),
        ("twin = a", lambda d: 100 + d.index, "joins no two people as twins", None),
        ("mz = a", lambda d: d["kind"].replace("MZ", "DZ"), "joins no two people", None),
        ("twin = a", lambda d: (d["dad"] == 0) * 7, "is the mate of a co-twin", None),
        (
            "mz = a",
            lambda d: d["kind"].replace("DZ", "UZ"),
            "no known zygosity",
            '(MZ = "MZ", DZ = "UZ")',
        ),
        ("mz = a", lambda d: d["kind"].map({"MZ": 1, "DZ": 2}), "codes of zyg", "(MZ = 1, DZ = 2)"),
        (
            "mz = a",
            lambda d: d["kind"].map({"MZ": "EZ", "DZ": "ZZ"}),
            "codes of zyg",
            '(MZ = "EZ", DZ = "ZZ")',
        ),
        ("mz = a", lambda d: np.where(d["dad"], "DZ", ""), "leaves open who is whose twin", None),
    ],
)
def test_a_column_of_twins_that_cannot_be_meant_is_refused(arguments, column, words, remedy):
    data = pedigree(2).assign(a=column)
    with pytest.raises(DataError, match=words):
        related(f"pedigree: parents(fam + id, dad, mum, {arguments})", data)
    if remedy:
        text = f"pedigree: parents(fam + id, dad, mum, {arguments}{remedy})"
        assert related(text, data) == by_hand(data)


@pytest.mark.parametrize("none", [0, -1])
def test_0_is_no_household_no_family_and_no_pair(none):
    data = twindsl.simulate(mz=100, dz=100, outcome="continuous").data
    text, few = f"pair: id; zygosity: zyg{BODY}", data["id"] <= 6
    coded, blank = (data.assign(x=data["id"].mask(few, each)) for each in (none, np.nan))
    for line in ("household: x\n", None):
        model = (text + line).replace("A +", "A + C +") if line else text.replace(": id", ": x")
        assert_same_estimates(twindsl.fit(model, coded), twindsl.fit(model, blank), 1e-9)
    assert_same_estimates(twindsl.fit(text, data), twindsl.fit(f"{text}family: x", coded), 1e-6)
    from_0 = twindsl.fit(text, data.assign(id=data["id"].to_numpy()[::-1] - 1, zyg=data["zyg"]))
    assert from_0.to_dict()["data"]["left_out"] == {}
    with pytest.raises(DataError, match="Number the homes from 1"):
        twindsl.fit(f"{text}household: x", data.assign(x=few.astype(int)))


@pytest.mark.parametrize(
    ("name", "header", "columns"),
    [
        ("t.fam", False, None),
        ("t.fam.gz", False, None),
        ("t.fam", True, None),
        ("t.txt", True, None),
        ("t.ped", False, "FID,IID,PAT,MAT,SEX,PHENOTYPE"),
    ],
)
def test_plinks_codes_for_missing_are_not_unaffected(name, header, columns, tmp_path):
    data = pedigree(3, families=150)
    known = data.assign(y=(data["y"] > 1).astype(float).mask(data.index % 5 == 0))
    coded = (known["y"] + 1).fillna(pd.Series(np.where(data.index % 2, 0, -9))).astype(int)
    table = data.iloc[:, :5].assign(y=coded, sex=data["sex"].mask(data.index % 7 == 0, 0))
    names = header and ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
    table.to_csv(tmp_path / name, sep=" ", index=False, header=names)
    text = "pedigree: parents(FID + IID, PAT, MAT); outcome: y = binary(PHENOTYPE, case = 2)"
    found = twindsl.fit(f"{text}; y =~ A + E", tmp_path / name, columns=columns)
    text = "pedigree: parents(fam + id, dad, mum); outcome: y = binary(y); y =~ A + E"
    assert_same_estimates(twindsl.fit(text, known), found, 1e-9)
    assert found.to_dict()["data"]["left_out"]["missing PHENOTYPE"] == known["y"].isna().sum()


@pytest.mark.parametrize("values", [[0, 1, -9], [0, 1.5, 2, -9]])
def test_0_is_a_value_of_plinks_other_phenotypes(values, tmp_path):
    (tmp_path / "t.fam").write_text("".join(f"F{i} 1 0 0 1 {x}\n" for i, x in enumerate(values)))
    assert read_table(tmp_path / "t.fam").frame["PHENOTYPE"].dropna().tolist() == values[:-1]


@pytest.mark.parametrize("outcome", ["continuous", "event"])
@pytest.mark.parametrize(
    ("kind", "constant", "column"),
    [
        ("MZ", 'zygosity: "MZ"', "zygosity: zyg"),
        ("DZ", 'zygosity: "DZ"', "zygosity: zyg"),
        ("DZ", "kinship: 0.5; family: none", "kinship: R; family: none"),
    ],
)
def test_one_kind_of_pair_needs_no_column(kind, constant, column, outcome):
    made = twindsl.simulate(mz=500, dz=500, outcome=outcome, risk=0.3)
    data = made.data[made.data["zyg"] == kind].assign(R=0.5)
    line = "event(time, status, cause = 2, by = 85)" if outcome == "event" else "continuous(y)"
    head, bare = f"pair: id; outcome: y = {line}\n", data.drop(columns=["zyg", "R"])
    free = twindsl.fit(f"{head}{constant}; y ~~ y", bare)
    assert_same_estimates(free, twindsl.fit(f"{head}{column}; y ~~ y", data), 1e-9)
    (r,) = free.estimates.query("name == 'correlation'")["est"]
    assert est(twindsl.fit(f"{head}{constant}; y =~ C + E", bare), "C") == pytest.approx(
        r, abs=1e-5
    )
    with pytest.raises(twindsl.TwinDSLError, match=r"not identif|do not differ enough"):
        twindsl.fit(f"{head}{constant}; y =~ A + C + E", bare)


def test_triplets_who_lack_an_identical_member_are_a_dz_pair():
    data = twindsl.simulate(mz=100, dz=100, outcome="continuous", triplets=0.2).data
    sets = data.groupby("id")["zyg"].transform("nunique") > 1
    lost = data[sets & (data["zyg"] == "MZ")].drop_duplicates("id").iloc[:3]
    rest, text = data.drop(lost.index), f"pair: id; zygosity: zyg; multiples: all{BODY}"
    found = twindsl.fit(text, rest)
    as_dz = rest.assign(zyg=rest["zyg"].mask(rest["id"].isin(lost["id"]), "DZ"))
    assert_same_estimates(twindsl.fit(text, as_dz), found, 1e-9)
    assert "6 rows" in notice(found, "triplet_absent")
    with pytest.raises(DataError, match="co-twins differ in zygosity"):
        twindsl.fit(text, rest.assign(id=np.arange(len(rest)) % (len(rest) // 2 + 1)))


def test_twins_who_were_reared_apart_share_no_c():
    data = twindsl.simulate(mz=200, dz=200, outcome="continuous").data
    is_apart = data["id"] % 3 == 0
    coded = data.assign(zyg=data["zyg"] + np.where(is_apart, "A", "T"))
    text = f"pair: id; zygosity: zyg{BODY}"
    assert "reared_apart" in codes(twindsl.fit(text, coded))
    with pytest.raises(DataError, match="which of these pairs share a home") as error:
        twindsl.compare(text, coded)
    assert "ACE" in str(twindsl.compare(text + error.value.remedy.split("`")[1], coded))
    text = text.replace("A +", "A + C +")
    with pytest.raises(DataError, match=r'MZ = c\("MZA", "MZT"\)') as error:
        twindsl.fit(text, coded)
    homes = data.assign(home=data["id"].mask(is_apart))
    found = twindsl.fit(text + error.value.remedy.split("`")[1], coded)
    assert_same_estimates(twindsl.fit(f"{text}household: home", homes), found, 1e-9)


@pytest.mark.parametrize("words", [("female", "male"), (2, 1)])
def test_codes_of_sex_are_checked_against_the_column(words):
    rng = np.random.default_rng(1)
    zyg = rng.choice(["MZFF", "MZMM", "DZFF", "DZMM", "DZFM", "DZMF"], 600)
    data = pd.DataFrame(rng.normal(size=(600, 2)) + rng.normal(size=(600, 1)), columns=["y1", "y2"])
    for twin in (1, 2):
        data[f"sex{twin}"] = [words[code[1 + twin] == "M"] for code in zyg]
    text = f'pair: wide("1", "2"); zygosity: zyg{BODY}y ~ sex(zyg)'
    assert twindsl.fit(text, data.assign(zyg=zyg)).to_dict()["data"]["left_out"] == {}
    swapped = pd.Series(zyg).replace({"DZFM": "DZMF", "DZMF": "DZFM"})
    with pytest.raises(DataError, match=r"`DZFM`, `DZMF` give differ .* `sex1`, `sex2`"):
        twindsl.fit(text, data.assign(zyg=swapped))
    slip = swapped.where(data.index == np.flatnonzero(zyg == "DZFM")[0], zyg)
    assert "1 row" in notice(twindsl.fit(text, data.assign(zyg=slip)), "sex_contradicted")
