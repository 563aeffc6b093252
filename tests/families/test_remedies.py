"""A remedy is followed as a user would follow it, by pasting what it shows into the model."""

import re

import numpy as np
import pytest
from support import ACE, BINARY, CONTINUOUS, EVENT

import twindsl

DATA = twindsl.simulate(mz=150, dz=150, risk=0.4).data
DATA["y"] = 1 * (DATA["status"] == 2)
DATA["x"] = np.random.default_rng(1).uniform(1, 3, len(DATA))
DATA["start"] = 1.0


def refusal(text, data=DATA):
    with pytest.raises(twindsl.TwinDSLError) as caught:
        twindsl.Model(text + "\n" + ACE).check(data)
    return caught.value


def checked(text, data=DATA):
    return twindsl.Model(text + "\n" + ACE).check(data).to_dict()


def shown(message, start):
    return re.search(f"`({re.escape(start)}.*?)`", message)[1]


def zygosities(mz, dz, other=None):
    labels = DATA["zyg"].map({"MZ": mz, "DZ": dz}).astype(object)
    return DATA.assign(zyg=labels.mask(DATA["id"] % 10 == 0, other) if other else labels)


@pytest.mark.parametrize(
    ("data", "pairs"),
    [
        (zygosities(0, 1), 300),
        (zygosities("eneggede", "toeggede"), 300),
        (zygosities("identical", "fraternal", "uncertain"), 270),
        (zygosities("MZ", "DZ", "?").replace({"zyg": {"MZ": "MZM"}}), 270),
    ],
)
def test_zygosity_codes_are_the_datas_own(data, pairs):
    line = shown(refusal(BINARY, data).remedy, "zygosity:")
    assert checked(BINARY.replace("zygosity: zyg", line), data)["data"]["pairs"] == pairs


def test_zygosity_codes_keep_every_label_that_was_understood():
    data = zygosities("MZ", "DZ", "UZ")
    data.loc[data["id"] > 250, "zyg"] = np.where(data["id"][data["id"] > 250] % 2, "DZM", "DZOS")
    line = shown(refusal(BINARY, data).remedy, "zygosity:")
    found = checked(BINARY.replace("zygosity: zyg", line), data)["data"]
    assert found["left_out"] == {"other zygosity": (data["zyg"] == "UZ").sum()}


@pytest.mark.parametrize("values", [(1, 2), ("a", 'b "sure"'), ("ill", "well"), (-2.5, -1e-9)])
def test_the_case_of_a_binary_outcome(values):
    data = DATA.assign(y=DATA["y"].map(dict(enumerate(values))))
    assert checked(BINARY.replace("binary(y)", shown(refusal(BINARY, data).remedy, "binary")), data)


def test_the_case_among_labelled_numbers(tmp_path):
    pytest.importorskip("pyreadstat")
    path, labels = tmp_path / "twins.dta", {"y": {1: "well", 2: "very ill"}}
    DATA.assign(y=DATA["y"] + 1).to_stata(path, write_index=False, value_labels=labels)
    assert checked(BINARY.replace("binary(y)", shown(refusal(BINARY, path).remedy, "binary")), path)


def test_a_trait_with_two_values():
    data = DATA.assign(y=DATA["y"] * 2.5 + 1)
    with pytest.raises(twindsl.TwinDSLError) as caught:
        checked(CONTINUOUS, data)
    outcome = shown(caught.value.remedy, "binary")
    found = checked(CONTINUOUS.replace("continuous(y)", outcome), data)
    assert found["data"] == checked(BINARY)["data"]


@pytest.mark.parametrize(
    ("lines", "start", "rows"),
    [
        ("subset: x > 2 | y == 1; subset: id > 20", "subset: ", "(x > 2 or y == 1) and id > 20"),
        ("missing: c(11, 12); missing: 13", "missing: ", "id not in (11, 12, 13)"),
    ],
)
def test_a_second_subset_or_missing_is_joined_to_the_first(lines, start, rows):
    found = checked(BINARY + shown(refusal(BINARY + lines).remedy, start))["data"]
    assert 2 * found["pairs"] + found["single_twins"] == len(DATA.query(rows))


def test_a_censoring_line_names_the_models_own_columns():
    data = DATA.rename(columns={"zyg": "kind"})
    head = EVENT.replace(": zyg", ": kind").replace("by = 95", "by = 80, entry = start")
    remedy = refusal(head + "censoring: km(kind)", data).remedy
    assert checked(head + shown(remedy, "censoring ~"), data)


def test_i_is_offered_only_where_it_would_run():
    assert checked(f"{BINARY}y ~ {shown(refusal(BINARY + 'y ~ log(x)^2').remedy, 'I(')}")
    for term in ("(x > 2)", "scale(x)^2"):
        assert "I(" not in refusal(f"{BINARY}y ~ {term}").remedy
