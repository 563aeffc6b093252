"""Which codes a list holds, however the file has them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import said
from two_tables import ACE, FOLLOW, LAYOUT, TABLE

import twindsl
from twindsl.errors import DataError
from twindsl.language.codes import read_code_list, read_codes
from twindsl.language.syntax import Text


def cases(listed, diagnoses, size, table=TABLE):
    """Their ids among so many people, and the account of the data."""
    people = pd.DataFrame({"pid": range(size), "born": "1940-01-01", "exit": "2000-01-01"})
    people = people.assign(pair=people["pid"] // 2, vital="dead")
    people["zyg"] = people["pair"].mod(2).map({0: "MZ", 1: "DZ"})
    model = twindsl.Model(f"{LAYOUT}{FOLLOW}{table}outcome: y = diagnosed({listed})\n{ACE}")
    study = model._load(people, {"diagnoses": diagnoses})[0].only
    return sorted(study.dyads.rows[study.follow_up.case_by(99)] - 1), study.account


def matched(listed, written, tmp_path=None, table=TABLE, **more):
    """The codes that make a case, and the warnings. Each code is given to a twin of its own."""
    found = pd.DataFrame({"pid": range(len(written)), "icd": written, "date": "1990-01-01", **more})
    if tmp_path:
        found.to_csv(tmp_path / "d.csv", index=False, sep=";")
    ids, account = cases(
        listed, tmp_path / "d.csv" if tmp_path else found, 2 * len(written) + 4, table
    )
    return [written[i] for i in ids], {n.code for n in account.notices if n.is_warning}


@pytest.mark.parametrize(
    ("listed", "inside", "outside"),
    [
        ('"C18-C20"', ["C18", "c18.0", " C199 ", "C20", "C20.9X"], ["C17.9", "C21", "D18", "C2"]),
        ('"c18–20"', ["C18", "C209"], ["C21"]),
        ('"C18.2-C18.7"', ["C182", "C18.79"], ["C18.1", "C18.8"]),
        ('"C18.0-C18.9"', ["C18", "C18.9"], ["C19"]),
        ('"C00-D48", except = c("C44", "C77-C79")', ["C7A", "D48.9"], ["C44.1", "C78", "D49"]),
        ('c("C18", 153, "140-149")', ["C18", "153.1", "1400", "149"], ["1A00", "15", "14A"]),
        ('"042; 153.0"', ["042.1", "0420", "42.1", "42", "153.0"], ["421", "153.1"]),
        ('"153.1"', ["153,1", "153,10"], ["153,0"]),
        ('"D50-E90"', ["DD500", "DE119A", "D50.0"], ["DC509", "DI219", "DZ039", "DEAD"]),
        ('"DC18-DC20"', ["DC189", "C18.9"], ["DC509", "DD18"]),
        ('"DC"', ["DC189", "C50"], ["DD18", "DI21"]),
        ('"295,10"', ["295,10", "29510", "295.10"], ["295,70", "100,00"]),
        ('"295,00-295,99"', ["295,70", "295X", "100,00 295,30"], ["296,10"]),
        ('"153,154"', ["153", "154,1", "170,154"], ["170"]),
        ('"174.0-174.9"', ["174A", "174X", "174W", "1749A"], ["175A", "173X"]),
        ('"174B-174H"', ["174.1", "174H", "1747"], ["174A", "174W", "1749"]),
        (
            '"E11"',
            ["H36.0*E11.3", "I219/E119", "E11.3+H36.0*", "I21 E11", "C25&E11"],
            ["H36.0*E10"],
        ),
        ('"N05"', ["N05.1", "T36#N05.1"], ["T36#N05BA01"]),
        ('"C50.9"', ["C 50.9", "C50 9", "C50-9", "C50,9", "C50.9 Breast"], ["C50.1 Breast"]),
        ('"C00-C97", except = "C44"', ["C44.1 C50", "C50"], ["C44.1 I21"]),
        ('"174"', ["174", "174.9"], ["17.4", "17,4", "017.4"]),
        ('"001-139"', ["17.4", "17", "011"], ["174", "-9"]),
        (
            '"8140/3-8380/3"',
            ["8140/3", "M8210/3", "M-8380/3", "82113"],
            ["8210/0", "8210/2", "8500/3"],
        ),
        ('"8140-8380/3"', ["8210/3", "C18.7 8140/31"], ["8210/0"]),
        ('"8140"', ["8140/0", "8140/3"], ["8141/3"]),
        ('"800-999"', ["814", "8140", "999"], ["E812", "174"]),
        ('"800-999"', ["814"], ["8140/3"]),
        ('"D50-E90"', ["E85.0", "D50"], ["E850.0", "E950", "174"]),
        ('"D50-E90"', ["E850", "D50"], ["C50"]),
        ('"D50-E90"', ["DE850"], ["E8120", "17400"]),
        ('"E950-E959"', ["E950A", "E953.0"], ["E850", "174"]),
        ('"KFN, 2C61"', ["KFNA20", "2C61.0"], ["KFMA", "2C60"]),
        ('"3, 17"', ["3", "17"], ["4", "20"]),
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
    (readings,) = read_codes(f"{category(code // 10)}.{code % 10}")
    held = any(each.holds(reading) for each in own.ranges for reading in readings)
    assert held == (low <= code // 10 <= high)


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
    with pytest.raises(DataError, match='`"7:170"` or `"9:170"`'):
        matched('"170"', written, **more)
    colon = ["153", "153.1", "174"]
    assert matched('"153"', colon, **more) == (colon[:2], {"code_in_several_systems"})


@pytest.mark.parametrize(
    ("listed", "written", "versions", "inside"),
    [
        ("D50-E90", ["E850", "E851", "C50", "174"], [10, 9, 10, 9], ["E850"]),
        ("E850-E858", ["E850", "E851", "C50", "174"], [9, 9, 10, 9], ["E850", "E851"]),
        ("V10", ["V10.3", "C50", "174"], ["ICD-9", "ICD-10", "ICD-9"], ["V10.3"]),
        ("C50", ["DC50", "DC51", "DI219", "2C61"], [11, 10, 10, 11], None),
        ("8140/3", ["81403", "8500/3", "174"], ["ICD-O-3", "ICD-O-3", "ICD-8"], ["81403"]),
    ],
)
def test_a_code_of_two_systems_is_refused_until_the_table_says_which(
    listed, written, versions, inside
):
    with pytest.raises(DataError, match="system = version"):
        matched(f'"{listed}"', written)
    table = TABLE.replace("date)", "date, system = version)")
    if inside:
        assert matched(f'"{listed}"', written, table=table, version=versions)[0] == inside
    else:
        with pytest.raises(DataError, match="no code"):
            matched(f'"{listed}"', written, table=table, version=versions)


def test_one_system_can_be_stated_for_the_whole_table():
    table = TABLE.replace("date)", 'date, system = "ICD-10")')
    assert matched('"E85"', ["E850", "C50", "999"], table=table)[0] == ["E850"]
    with pytest.raises(twindsl.TwinDSLError, match="no known system"):
        matched('"E85"', ["E850"], table=table.replace("ICD-10", "version"))


def test_missing_blanks_no_code_and_no_system():
    table = TABLE.replace("date)", "date, system = version)") + "missing: c(9, 999, 99)\n"
    assert matched('"9:999"', [999, 174], table=table, version=9)[0] == [999]


def test_a_workbook_gives_the_codes_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["pid", "icd", "date"])
    for pid, (code, shown) in enumerate(
        [(17.4, "000.0"), (174, "0000"), (174, "000"), ("174", "@")]
    ):
        book.active.append([pid, code, "1990-01-01"])
        book.active.cell(pid + 2, 2).number_format = shown
    book.save(tmp_path / "d.xlsx")
    assert cases('"174"', tmp_path / "d.xlsx", 8)[0] == [2, 3]


def icd_10(category, digit, style):
    plain = f"{category}{digit}"
    dotted = f"{category}.{digit}"
    return [dotted, plain, f"D{plain}", f"D{plain}A", dotted.lower(), f"{dotted}†"][style]


def icd_9(category, digit, style):
    letter, dotted = "ABCDEFGHWX"[digit], f"{category}.{digit}"
    forms = [dotted, f"{category}{digit}", f"{category}{letter}", f"{category},{digit}0"]
    return [*forms, f"{category}{digit}A", dotted.lstrip("0")][style]


@pytest.mark.parametrize("seed", range(24))
def test_the_same_diagnoses_give_the_same_cases_in_every_convention(seed, tmp_path):
    """Each person has two diagnoses, and is a case by a rule that knows no spelling."""
    rng, style = np.random.default_rng(seed), seed % 6
    categories = [
        "C17",
        "C18",
        "C20",
        "C21",
        "D18",
        "D50",
        "E11",
        "I21",
        "015",
        "017",
        "153",
        "174",
    ]
    own = [[(rng.choice(categories), rng.integers(10)) for _ in range(2)] for _ in range(60)]
    listed = '"C18-C20, D50-E90, 153.2-153.8, 174", except = "E11.0"'

    def is_case(category, digit):
        colon = category == "153" and 2 <= digit <= 8
        return colon or (category in "C18 C20 D50 E11 174" and (category, digit) != ("E11", 0))

    expected = [i for i, both in enumerate(own) if any(is_case(*each) for each in both)]
    spelt = [[(icd_9 if c.isdigit() else icd_10)(c, d, style) for c, d in both] for both in own]
    # Beside another code, a category of two digits could be the decimals of the first.
    joints = [" ", ", ", ";", "|", "*", "+", "/"] if style < 5 else [";", "|", "*"]
    wide = pd.DataFrame(spelt, columns=["icd", "second"]).rename_axis("pid").reset_index()
    layouts = [
        (TABLE, wide.melt("pid", value_name="code").rename(columns={"code": "icd"})),
        (TABLE.replace("icd", "c(icd, second)"), wide),
        (TABLE, wide.assign(icd=wide["icd"] + rng.choice(joints) + wide["second"])),
    ]
    for table, frame in layouts:
        frame.assign(date="1990-01-01").to_csv(
            tmp_path / "d.csv", sep=",;\t"[seed % 3], index=False
        )
        assert cases(listed, tmp_path / "d.csv", 60, table)[0] == expected


def test_cells_of_no_known_form_are_counted():
    found = pd.DataFrame({"pid": range(4), "icd": ["C18", "see notes", "KFNA20", "KFNA20 I21"]})
    notices = cases('"C18"', found.assign(date="1990-01-01"), 8)[1].notices
    assert any("ICD-O stands in 2 rows" in each for each in said(notices))


def test_a_row_counts_once_however_many_of_its_codes_match():
    found = pd.DataFrame({"pid": [0, 1], "icd": ["C18 C19", None], "second": ["C20", None]})
    table = TABLE.replace("icd", "c(icd, second)")
    account = cases('"C18-C20"', found.assign(date="1990-01-01"), 4, table)[1]
    assert (account.linkage.first, account.linkage.unused, account.linkage.rows) == (1, {}, 2)
    assert [n.facts["rows"] for n in account.notices if n.code == "diagnoses_without_code"] == [1]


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
    study = model._load(people, {"diagnoses": tmp_path / "d.dta"})[0].only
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
        ('"I21/E11"', "no behaviour of ICD-O"),
        ('"7:170"', "the table has none"),
        ('"C18", except = "C1"', "once those of `except` are taken out"),
    ],
)
def test_bad_lists_are_refused(listed, words):
    with pytest.raises(twindsl.TwinDSLError, match=words):
        matched(listed, ["C18"])
