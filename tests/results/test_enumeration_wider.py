"""No hidden count can be narrowed to one value, with relatives, several traits and twin order.

As in `test_enumeration.py`, other data must give the very same output.
"""

import json
from itertools import product

import pandas as pd
import pytest
from support import codes, notice

import twindsl

HIDE = {"hide_below": 5}
WIDE = 'pair: wide("1", "2"); zygosity: zyg; '
TWO = "outcome: x = binary(x); outcome: y = binary(y); x + y =~ A + E"
SIBSHIPS = 'pair: id; zygosity: zyg; siblings: zyg == "sib"; count: n; outcome: y = binary(y); '


def output(result):
    return json.dumps(result.to_dict())


def sibships(*kinds):
    """Of each kind its people's roles, their outcomes, and how many such families there are."""
    rows = [
        (i, role, y, n)
        for i, (roles, outcomes, n) in enumerate(kinds)
        for role, y in zip(roles, outcomes, strict=True)
    ]
    return pd.DataFrame(rows, columns=["id", "zyg", "y", "n"]).query("n > 0")


def two_traits(both=9, neither=200, lost=0):
    """`both` DZ pairs have x in one twin and y in the other, and `lost` lack one twin's y."""
    cells = [
        (1, 1, 0, 0, 12),
        (0, 0, 1, 1, 11),
        (1, 0, 0, 0, 30),
        (0, 0, 1, 0, 30),
        (1, 0, 1, 0, 8),
    ]
    rows = [(zyg, *cell) for zyg in ("MZ", "DZ") for cell in cells]
    rows += [("MZ", 1, 0, 0, 1, 9), ("MZ", 0, 0, 0, 0, 203), ("DZ", 1, 0, 0, 1, both)]
    rows += [("DZ", 1, 0, 0, 0, 10 - both), ("DZ", 0, 0, 1, 0, 10 - both)]
    rows += [("DZ", 0, 0, 0, 0, neither + both - lost), ("DZ", 0, 0, 0, None, lost)]
    table = pd.DataFrame(rows, columns=["zyg", "x1", "x2", "y1", "y2", "n"])
    return table.loc[table.index.repeat(table["n"])].drop(columns="n").reset_index(drop=True)


@pytest.mark.parametrize("command", [twindsl.fit, twindsl.describe])
def test_few_concordant_siblings(command):
    """The cases are as many in each table, so that only who is whose sibling differs."""

    def data(both):
        three, twins = (
            ["sib"] * 3,
            [(["MZ"] * 2, y, n) for y, n in (([1, 1], 9), ([1, 0], 20), ([0, 0], 99))],
        )
        own = (([1, 1, 0], both), ([1, 0, 0], 41 - 2 * both), ([0, 0, 0], 200 + both))
        return sibships(*twins, *((three, y, n) for y, n in own))

    found = [command(SIBSHIPS + "y =~ A + E", data(both), **HIDE) for both in (1, 2, 3, 4, 5)]
    assert len(set(map(output, found[:4]))) == 1
    assert "sibling" not in set(found[0].estimates["group"])
    assert "sibling" in set(found[4].estimates["group"])


def test_one_case_with_ten_siblings_fills_no_cell():
    """Rounded to tens, the discordant pairs would be the number of cases."""

    def describe(cases):
        eleven = ["sib"] * 11
        data = sibships((eleven, [1] + [0] * 10, cases), (eleven, [0] * 11, 30 - cases))
        return twindsl.describe(SIBSHIPS + "y =~ A + E", data, **HIDE)

    assert len({output(describe(cases)) for cases in (1, 2, 3, 4)}) == 1
    assert "[hidden]" in str(describe(4).tables["status"])
    assert 50 in describe(5).tables["status"].to_numpy()


def test_ten_concordant_pairs_from_one_family_withhold_the_model():
    five, others = ["sib"] * 5, (([1, 0, 0, 0, 0], 40), ([0] * 5, 200))
    for families, expected in ((1, ["estimates_withheld"]), (5, [])):
        data = sibships((five, [1] * 5, families), *((five, y, n) for y, n in others))
        assert codes(twindsl.Model(SIBSHIPS + "y =~ A + E").check(data, **HIDE)) == expected


@pytest.mark.parametrize("command", [twindsl.fit, twindsl.describe])
def test_few_pairs_with_one_disease_each(command):
    """Each trait's own table is the same throughout."""
    found = [command(WIDE + TWO, two_traits(both), **HIDE) for both in (1, 2, 3, 4)]
    assert len(set(map(output, found))) == 1
    if command is twindsl.fit:
        assert "Each trait alone has no small count" in notice(found[0], "estimates_withheld")
    else:
        across = found[0].estimates.dropna(subset="other")
        assert set(across["group"]) == {"MZ"}


def test_a_kind_with_few_pairs():
    """Beside 54 MZ pairs, only 4 DZ pairs would round to 120 twins and 60 pairs in all."""

    def describe(dz):
        rows = [("MZ", 1, 1, 9), ("MZ", 1, 0, 14), ("MZ", 0, 0, 31), ("DZ", 0, 0, dz)]
        data = pd.DataFrame(rows, columns=["zyg", "y1", "y2", "n"])
        return twindsl.describe(WIDE + "count: n; outcome: y = binary(y); y =~ A + E", data, **HIDE)

    assert len({output(describe(dz)) for dz in (1, 2, 3, 4)}) == 1


def test_few_people_lost_for_one_trait():
    """The pairs in all go through every last digit, and so every edge of a ten."""
    for neither in range(200, 210):
        found = [twindsl.fit(WIDE + TWO, two_traits(9, neither, n), **HIDE) for n in (1, 4)]
        assert output(found[0]) == output(found[1])
    assert "lack one trait" in notice(found[0], "estimates_withheld")
    kept = twindsl.Model(WIDE + "subset: y2 >= 0; " + TWO).check(two_traits(lost=2), **HIDE)
    assert codes(kept) == []


def test_few_people_lost_for_one_trait_of_a_batch():
    def batch(lost):
        model, data = WIDE + "outcome: t = binary({t}); t =~ A + E", two_traits(lost=lost)
        return twindsl.batch(model, data, {"t": "x,y"}, jobs=1, intervals="wald", **HIDE)

    found = [batch(lost) for lost in (1, 4)]
    assert output(found[0]) == output(found[1])
    assert set(found[0].estimates.dropna(subset="est")["trait"]) == {"x"}


def test_few_pairs_whose_case_is_the_second_twin():
    """A threshold for each twin gives the two kinds of discordant pair. A fit has their sum."""

    def data(second):
        cells = [(1, 1, 15), (1, 0, 30 - second), (0, 1, second), (0, 0, 200)]
        rows = [(zyg, *cell) for zyg, cell in product(("MZ", "DZ"), cells)]
        return pd.DataFrame(rows, columns=["zyg", "y1", "y2", "n"])

    model = WIDE + "count: n; outcome: y = binary(y); y =~ A + E"
    for command in (twindsl.assumptions, twindsl.compare):
        found = [command(model, data(second), "AE", **HIDE) for second in (1, 4, 5)]
        assert output(found[0]) == output(found[1]) != output(found[2])
        assert found[0].estimates.empty == (command is twindsl.assumptions)


def test_a_small_loss_beside_a_large_one():
    """The estimates give the number of pairs, and the reader is granted that of the rows."""

    def describe(few):
        data = two_traits()
        lost = [data[:few].assign(zyg=None), data[: 28 - few].assign(y1=None, y2=None)]
        model = WIDE + "outcome: y = binary(y); y =~ A + E"
        return output(twindsl.describe(model, pd.concat([data, *lost], ignore_index=True), **HIDE))

    assert describe(3) == describe(4)


def test_an_error_does_not_tell_one_row_from_several():
    def error(wrong):
        data = twindsl.simulate(mz=50, dz=50, outcome="binary").data
        model = "pair: id; zygosity: zyg; outcome: y = binary(y); y =~ A + E"
        with pytest.raises(twindsl.TwinDSLError) as raised:
            twindsl.fit(model, pd.concat([data, data[: 2 * wrong : 2]]), **HIDE)
        return str(raised.value)

    assert len({error(wrong) for wrong in (1, 2, 3, 4)}) == 1
    assert "pair ids stand on more than two rows" in error(1)
