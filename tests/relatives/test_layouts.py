"""The ways of writing families down, which must agree with each other."""

import numpy as np
import pandas as pd
import pytest
from support import codes, est, notice, row

import twindsl

OUTCOMES = {
    "event": "outcome: y = event(time, status, cause = 2, by = 90)\n",
    "binary": "outcome: y = binary(y)\n",
    "ordinal": "outcome: y = ordinal(y)\n",
    "continuous": "outcome: y = continuous(y)\n",
}
LONG = "pair: id\nzygosity: zyg\n"
SIBLINGS = LONG + 'siblings: role == "sib"\n'
PEDIGREE = "pedigree: parents(person, father, mother, mz = mz{})\n"


def families(outcome, **design):
    sizes = {"mz": 700, "dz": 700, "risk": 0.3, "A": 0.4, "C": 0.2}
    data = twindsl.simulate(outcome=outcome, **sizes | design).data
    data["role"] = data.get("role", "twin")
    data["x"] = np.random.default_rng(1).normal(size=len(data))
    return data.assign(
        person=np.arange(len(data)) + 1,
        father=[f"f{i}" for i in data["id"]],
        mother=[f"m{i}" for i in data["id"]],
        mz=data["id"].where(data["zyg"] == "MZ"),
        twin=data["id"].where(data["role"] == "twin"),
        R=np.where(data["zyg"] == "MZ", 1, 0.5),
    )


def widened(data, siblings=2):
    """Twins end in 1 and 2, and siblings in 3 and up."""
    slot = data.groupby(["id", "role"]).cumcount() + np.where(data["role"] == "twin", 1, 3)
    values = [name for name in ("time", "status", "y", "x") if name in data]
    wide = data.assign(slot=slot).pivot(index="id", columns="slot", values=values)
    wide = wide.reindex(columns=pd.MultiIndex.from_product([values, range(1, 3 + siblings)]))
    wide.columns = [f"{name}{slot}" for name, slot in wide.columns]
    return wide.assign(zyg=data[data["role"] == "twin"].groupby("id")["zyg"].first())


def numbers(result):
    return result.estimates[["est", "se", "lower", "upper"]].to_numpy(float)


def assert_same(first, second):
    """Sums in another order, and so searches that stop a little apart."""
    np.testing.assert_allclose(numbers(first), numbers(second), atol=2e-6)
    values = (each.to_dict()["log_likelihood"] for each in (first, second))
    assert next(values) == pytest.approx(next(values), abs=1e-6)


WIDE = 'pair: wide("1", "2", siblings = c("3", "4"))\nzygosity: zyg\n'
OF_TWINS = {
    "siblings": SIBLINGS,
    "all": LONG + "multiples: all\n",
    "drop": LONG + "multiples: drop\n",
    "family": LONG + "family: id\n",
    "household": LONG + "household: mother\n",
    "kinship": "pair: id\nkinship: R\nfamily: none\n",
    "pedigree": PEDIGREE.format(""),
    "pedigree with twins": PEDIGREE.format(", twin = twin"),
    "wide": WIDE,
}


@pytest.mark.parametrize(
    ("outcome", "components"),
    [("event", "C"), ("binary", "D"), ("ordinal", "C"), ("continuous", "C")],
)
def test_twins_alone_give_one_result_however_they_are_written(outcome, components):
    data = families(outcome, singles=0.1, censoring="mixed")
    body = f"{OUTCOMES[outcome]}y =~ A + {components} + E"
    plain = twindsl.fit(LONG + body, data)
    for name, head in OF_TWINS.items():
        assert_same(plain, twindsl.fit(head + body, widened(data) if name == "wide" else data))


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_siblings_give_one_result_in_any_layout_and_order(outcome):
    data, body = families(outcome, siblings=2), f"{OUTCOMES[outcome]}y =~ A + C + T + E; y ~ x"
    long, shuffled = twindsl.fit(SIBLINGS + body, data), data.sample(frac=1, random_state=1)
    assert_same(long, twindsl.fit(SIBLINGS + body, shuffled))
    assert_same(long, twindsl.fit(PEDIGREE.format(", twin = twin") + body, shuffled))
    assert_same(long, twindsl.fit(WIDE + body, widened(shuffled)))


@pytest.mark.parametrize("traits", [None, ["event", "continuous"], ["continuous"] * 2])
def test_the_order_of_a_pedigree_changes_nothing(traits):
    made = twindsl.simulate(mz=150, dz=150, generations=3, risk=0.3, by=85, traits=traits)
    data = made.data.assign(y2=lambda d: d["y2"].where(d["id"] % 7 > 0)) if traits else made.data
    first, second = (
        twindsl.fit(made.model, each, intervals="wald")
        for each in (data, data.sample(frac=1, random_state=2))
    )
    assert_same(first, second)


def test_several_traits_of_twins_alone_give_one_result():
    for traits in (["continuous"] * 2, ["event", "binary"]):
        made = twindsl.simulate(mz=600, dz=600, risk=0.3, traits=traits, rA=0.5)
        data = made.data.assign(role="twin", y2=made.data["y2"].where(made.data.index % 9 > 0))
        plain = twindsl.fit(made.model, data, intervals="wald")
        for line in ('siblings: role == "sib"', "family: id"):
            assert_same(plain, twindsl.fit(made.model + line, data, intervals="wald"))


def test_triplets_are_paired_by_their_zygosity_or_left_out_and_counted():
    data = families("continuous", triplets=0.2)
    body, size = (
        OUTCOMES["continuous"] + "y =~ A + C + E",
        data.groupby("id")["id"].transform("size"),
    )
    used = twindsl.fit(f"{LONG}multiples: all\n{body}", data)
    sets = (size == 3).sum() // 3
    assert [each["pairs"] for each in used.to_dict()["data"]["by_zygosity"]] == [
        700,
        700 + 2 * sets,
    ]
    assert_same(used, twindsl.fit(PEDIGREE.format(", twin = twin") + body, data))
    wide = widened(data, 1).join(
        data.assign(slot=data.groupby("id").cumcount() + 1)
        .pivot(index="id", columns="slot", values="zyg")
        .add_prefix("z")
    )
    assert_same(
        used, twindsl.fit(f'pair: wide("1", "2", "3"); zygosity: z; multiples: all\n{body}', wide)
    )
    dropped = twindsl.fit(f"{LONG}multiples: drop\n{body}", data)
    assert dropped.to_dict()["data"]["left_out"] == {"triplets or more": 3 * sets}
    assert_same(dropped, twindsl.fit(LONG + body, data[size == 2]))


def test_a_subset_may_take_one_identical_triplet():
    data = families("continuous", triplets=0.2)
    data["keep"] = (
        data["person"] != data[data.groupby("id")["id"].transform("size") == 3].iloc[0]["person"]
    )
    text = f"{LONG}multiples: all; subset: keep == true\n{OUTCOMES['continuous']}y =~ A + E"
    assert twindsl.fit(text, data).to_dict()["data"]["by_zygosity"][0]["pairs"] == 699


@pytest.mark.parametrize("head", [LONG, "pair: id\nkinship: R\n"])
def test_a_copy_of_each_pair_in_its_family_adds_nothing(head):
    data, body = families("event"), OUTCOMES["event"] + "y =~ A + C + E"
    twice = pd.concat([data.assign(famid=data["id"], id=data["id"] + n) for n in (0, 10**5)])
    once = twindsl.fit(f"{head}family: none\n{body}", data)
    both = twindsl.fit(f"{head}family: famid\n{body}", twice)
    # A state with few pairs is pooled by their number, which the copies double.
    np.testing.assert_allclose(numbers(once)[:, :2], numbers(both)[:, :2], rtol=0.02)


def test_a_count_repeats_a_whole_family():
    data, body = families("binary", siblings=2), OUTCOMES["binary"] + "y =~ A + C + E"
    data["n"] = 1 + data["id"] % 2
    copies = pd.concat([data, data[data["n"] == 2].assign(id=lambda d: d["id"] + 10**5)])
    assert_same(
        twindsl.fit(f"{SIBLINGS}count: n\n{body}", data), twindsl.fit(SIBLINGS + body, copies)
    )


def test_a_list_of_kin_pairs_recovers_their_shares():
    rng, genes = np.random.default_rng(1), np.repeat([0.5, 0.25, 0.125], 20_000)
    r, (first, second) = 0.5 * genes + 0.2 * (genes > 0.2), rng.normal(size=(2, len(genes)))
    data = pd.DataFrame({"R": genes, "y1": first, "y2": r * first + np.sqrt(1 - r * r) * second})
    data = data.assign(home1=1, home2=np.where(genes > 0.2, 1, 2))
    text = "pair: wide(); kinship: R; family: none; outcome: y = continuous(y); y =~ A + C + E\n"
    result = twindsl.fit(text + "household: home", data)
    for name, truth in (("A", 0.5), ("C", 0.2)):
        assert abs(est(result, name) - truth) < 3 * row(result, name)["se"] < 0.1
    assert "distant_kin_share_home" not in codes(result)
    with pytest.raises(twindsl.TwinDSLError, match=r"`household: R >= 0.25`.*`household: R >= 0`"):
        twindsl.fit(text, data)
    assert "distant_kin_share_home" in codes(twindsl.Model(text.replace("C + ", "")).check(data))
    with pytest.raises(twindsl.TwinDSLError, match="which of these pairs share a home"):
        twindsl.compare(text.replace("C + ", ""), data)
    everybody = twindsl.fit(text + "household: R >= 0", data)
    assert_same(everybody, twindsl.fit(text + "household: home", data.assign(home2=1)))
    text += "household: R >= 0.25"
    assert_same(result, twindsl.fit(text, data))
    twice = pd.concat([data, data.rename(columns={"y1": "y2", "y2": "y1"})], ignore_index=True)
    assert_same(result, twindsl.fit(text.replace("wide()", "wide(double = true)"), twice))


@pytest.mark.parametrize("zygosity", ["zyg", 'zyg(MZ = "MZ")'])
def test_a_free_correlation_needs_only_one_kind(zygosity):
    data = families("continuous")
    identical = data[data["zyg"] == "MZ"]
    text = f"pair: id; zygosity: {zygosity}; outcome: y = continuous(y); y ~~ y"
    result = twindsl.fit(text, identical if zygosity == "zyg" else data)
    y = identical["y"].to_numpy().reshape(-1, 2) - identical["y"].mean()
    assert est(result, "correlation", "MZ") == pytest.approx(y.prod(axis=1).mean() / (y**2).mean())
    assert result.estimates["group"].dropna().tolist() == ["MZ"]
    with pytest.raises(twindsl.TwinDSLError, match="MZ"):
        twindsl.fit(text.replace("~~ y", "=~ A + E"), identical)


def test_columns_of_a_member_who_is_not_used_get_a_note():
    wide, body = widened(families("binary", siblings=2)), OUTCOMES["binary"] + "y =~ A + E\n"
    text = notice(twindsl.fit(f"pair: wide(); zygosity: zyg\n{body}", wide), "further_members")
    assert "`y3`, `y4`" in text
    result = twindsl.fit(f"{WIDE}{body}y ~ age", wide.assign(age=wide.index % 9))
    assert "`age`" in notice(result, "columns_for_all_members")
    assert "further member" not in str(result)
