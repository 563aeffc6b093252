"""Which codes a list holds, however the file has them."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from two_tables import ACE, FOLLOW, LAYOUT, TABLE

import twindsl
from twindsl.language.codes import read_code_list
from twindsl.language.syntax import Text


def matched(listed, written, tmp_path=None, table=TABLE, **more):
    """The codes that make a case, and the warnings. Each code is given to a twin of its own."""
    size = 2 * len(written) + 4
    people = pd.DataFrame({"pid": range(size), "born": "1940-01-01", "exit": "2000-01-01"})
    people = people.assign(pair=people["pid"] // 2, vital="dead")
    people["zyg"] = people["pair"].mod(2).map({0: "MZ", 1: "DZ"})
    found = pd.DataFrame({"pid": range(len(written)), "icd": written, "date": "1990-01-01", **more})
    if tmp_path:
        found.to_csv(tmp_path / "d.csv", index=False, sep=";")
    model = twindsl.Model(f"{LAYOUT}{FOLLOW}{table}outcome: y = diagnosed({listed})\n{ACE}")
    study = model._load(people, {"diagnoses": tmp_path / "d.csv" if tmp_path else found})[0]
    cases = sorted(study.dyads.rows[study.follow_up.case_by(99)] - 1)
    return [written[i] for i in cases], {n.code for n in study.account.notices if n.is_warning}


@pytest.mark.parametrize(
    ("listed", "inside", "outside"),
    [
        ('"C18-C20"', ["C18", "c18.0", " C199 ", "C20", "C20.9X"], ["C17.9", "C21", "D18", "C2"]),
        ('"c18–20"', ["C18", "C209"], ["C21"]),
        ('"C18.2-C18.7"', ["C182", "C18.79"], ["C18.1", "C18.8"]),
        ('"C18.0-C18.9"', ["C18", "C18.9"], ["C19"]),
        ('"C00-D48", except = c("C44", "C77-C79")', ["C7A", "D48.9"], ["C44.1", "C78", "D49"]),
        ('c("C18", 153, "140-149")', ["C18", "153.1", "1400", "149"], ["1A00", "15", "14A"]),
        ('"042; 153.0"', ["042.1", "0420", "153.0"], ["421", "42.1", "153.1"]),
        ('"153.1"', ["153,1", "153,10"], ["153,0"]),
    ],
)
def test_prefixes_ranges_and_exceptions(listed, inside, outside, tmp_path):
    assert matched(listed, inside + outside, tmp_path)[0] == inside


@settings(max_examples=200, derandomize=True, deadline=None)
@given(*[st.integers(0, 2599)] * 2, st.integers(0, 25999))
def test_a_range_holds_the_codes_between_its_ends(first, last, code):
    def category(n):
        return f"{chr(65 + n // 100)}{n % 100:02}"

    low, high = sorted((first, last))
    (own,) = read_code_list(Text(f"{category(low)}-{category(high)}"), None).included
    assert own.holds(None, f"{category(code // 10)}{code % 10}") == (low <= code // 10 <= high)


def test_what_may_be_misread_is_warned_of():
    assert matched('"C18.2"', ["C18.2", "C18"]) == (["C18.2"], {"codes_too_short"})
    assert matched('"C18", except = "C18.1"', ["C18", "C18.1"]) == (["C18"], {"codes_too_short"})
    assert matched('"153"', [153.1, 42.0]) == ([153.1], {"codes_stored_as_numbers"})
    assert matched('"153"', [1531, 1700]) == ([1531], set())


def test_a_code_can_be_of_one_system():
    """170 is the breast in ICD-7, and bone in ICD-9."""
    table, written = TABLE.replace("date)", "date, system = version)"), ["170", "170.1", "174"]
    more = {"table": table, "version": [7, 9, 9]}
    assert matched('"7:170, 9:174"', written, **more) == (["170", "174"], set())
    assert matched('"170"', written, **more) == (written[:2], {"code_in_several_systems"})


def test_codes_in_statas_value_labels(tmp_path):
    people = pd.DataFrame(
        {"pid": [1, 2, 3, 4], "pair": [1, 1, 2, 2], "zyg": ["MZ"] * 2 + ["DZ"] * 2}
    )
    people = people.assign(born="1940-01-01", exit="2000-01-01", vital="dead")
    found = pd.DataFrame(
        {"pid": [1, 3], "icd": pd.Categorical(["C50", "C18"]), "date": "1990-01-01"}
    )
    found.to_stata(tmp_path / "d.dta", write_index=False)
    model = twindsl.Model(f'{LAYOUT}{FOLLOW}{TABLE}outcome: y = diagnosed("C18")\n{ACE}')
    study = model._load(people, {"diagnoses": tmp_path / "d.dta"})[0]
    assert study.dyads.rows[study.follow_up.case_by(99)].tolist() == [3]


@pytest.mark.parametrize(
    ("listed", "words"),
    [
        ('"C20-C18"', "runs backwards"),
        ('"1-15"', "not codes of the same form"),
        ('"153-C18"', "not codes of the same form"),
        ('"C18.0-9"', "not codes of the same form"),
        ('"C1[89]"', "neither a code nor a range"),
        ("C18-C20", "a code belongs here"),
        ('""', "no code here"),
        ('"7:170"', "the table has none"),
        ('"C18", except = "C1"', "once those of `except` are taken out"),
    ],
)
def test_bad_lists_are_refused(listed, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        matched(listed, ["C18"])
