"""Separated text: what is detected, what stays text, and what is refused."""

import csv
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import said

from twindsl.errors import DataError
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table

quick = settings(
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=None, **options):
        path = tmp_path / "twins.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options), wanted)

    return read


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


def test_clean_file_has_no_notes(read):
    table = read("id,age,zyg\n1,50.5,MZ\n2,61,DZ\n")
    assert said(table.notes) == ()
    assert table.frame.to_dict("list") == {"id": [1, 2], "age": [50.5, 61], "zyg": ["MZ", "DZ"]}
    assert table.frame.dtypes.tolist()[:2] == [np.int64, np.float64]


def test_what_was_detected_is_noted(read):
    table = read("Tvillinger\r\n\r\nid;ålder\r\n1;50,5\r\n;\r\n2;61\r\n".encode("cp1252"))
    assert said(table.notes) == (
        "The text is encoded as Windows-1252.",
        "Cells are separated by semicolons.",
        "Passed over 2 lines above the column names.",
        "Passed over 1 empty row.",
        "Numbers have a decimal comma.",
    )
    assert table.options.decimal == ","
    assert table.frame["ålder"].to_dict() == {4: 50.5, 6: 61}


def test_rows_are_numbered_by_line_across_quoted_line_breaks(read):
    table = read('id,"a long\nname",x\n1,"two\n\nlines, too",5\n\n2,"""",6\n')
    assert table.frame["x"].to_dict() == {3: 5, 7: 6}
    assert table.frame["a long name"].tolist() == ["two\n\nlines, too", '"']


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["1", "", "NA", " . ", "NaN", "2 "], [1, None, None, None, None, 2]),
        (["1", "N/A", "None", "null", "#N/A"], ["1", "N/A", "None", "null", "#N/A"]),
        (["7", "007", "NA"], ["7", "007", None]),
        (["7", '" 007"'], ["7", "007"]),
        (["1E5", "1e05", "100000"], ["1E5", "1e05", "100000"]),
        (["1e+05", "99999"], [100000, 99999]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
        (["9007199254740993", ""], ["9007199254740993", None]),
        (["9223372036854775809", "1"], ["9223372036854775809", "1"]),
        (["1" * 30, "NA"], ["1" * 30, None]),
        (["−2", "3"], [-2, 3]),
        (["Inf", "1"], ["Inf", "1"]),
        (["TRUE", "false", ""], ["TRUE", "false", None]),
    ],
)
def test_type_of_a_column(read, separator, written, expected):
    text = f"id{separator}x\n" + "".join(f"1{separator}{cell}\n" for cell in written)
    assert cells(read(text).frame["x"]) == expected


@pytest.mark.parametrize(("last", "first"), [("007", "1"), ("?", "1"), ("1.5", 1)])
def test_one_late_cell_decides_the_type(read, last, first):
    column = read("id,x\n" + "1,1\n" * 300_000 + f"1,{last}\n").frame["x"]
    assert [column.iloc[0], str(column.iloc[-1])] == [first, last]


@pytest.mark.parametrize(
    ("content", "problem", "remedy"),
    [
        ("", "is empty", "Check"),
        ("\ufeff \r\n", "is empty", "Check"),
        ("id,x\n\n", "no rows", "Check"),
        ("1,MZ,5\n2,DZ,6\n", "starts with values", "--header-row"),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "too few cells on line 3", "every column"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "too many cells on line 3", "quotes"),
        ("a,b,c\n1,2,\n4,5,6,\n6,7,8\n", "too many cells on line 3", "quotes"),
        ("a,b,c,\n1,2,3,\n4,6,\n6,7,8,\n", "too few cells on line 3", "every column"),
        ("id,age\n1,50,5\n2,61,5\n3,40,1\n", "too many cells on lines 2, 3, 4", "decimal comma"),
        ("a b c\n1 2 3\n4  6\n 6 7 8\n", "too few cells on line 3", "`NA`"),
        ("a,b,c\n1,2,3\n1,2,3\n4,5", "last row .* line 4", "cut short"),
        ('a,b\n1,2\n3,"x\n', "quote opens on line 3", "cut short"),
        ('a,b,c\n1,"x,3\n4,y",6\n7,z,9\n', "quote opens on line 2", "close the quote"),
        ("a,b\n1,2\na,b\n3,4\n", "stand again on line 3", "joined"),
        ("a,b,a\n1,2,3\n", "named `a`: columns 1, 3", "Rename"),
        ("a;b\n1;1,234\n2;12,500\n", "decimals or thousands: `1,234`", "--decimal ,"),
        ("a;b\n1;1.234\n2;12\n", "decimals or thousands: `1.234`", "--decimal ."),
        ('a,b\n1,"1,234"\n2,12\n', "decimals or thousands", "--decimal ,"),
        ("a;b\n1;1,5\n2;2.5\n", r"comma \(`1,5`.*row 2\).*point \(`2.5`.*row 3", "--decimal"),
        ("a;b\n1,5;1.234\n2;7\n", "comma .* point", "thousands"),
        ('a,b\n0.5,"1,234"\n2,7\n', "comma .* point", "thousands"),
        ("a;b\n" + "1;1,5\n" * 200 + "1;1.234\n", "row 202", "--decimal"),
        (bytes(range(256)), "binary", "CSV"),
        (b"\x80\x04\x95\x0b\x00\x00\x00cos\nsystem\n", "binary", "CSV"),
        (b"a,b\n" + b"1,2\n" * 3000 + b"\0\0\0", "line 3002 .* zero bytes", "again"),
        (b"a,b\n1,x\0y\n" + b"1,2\n" * 30, "line 2 .* zero bytes", "again"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old Excel", ".xlsx"),
        ("<html><table></table></html>", "HTML", "CSV"),
        ("a,b\n1,ø\n".encode() + "2,ø\n3,x\n".encode("cp1252"), "mixes encodings", "UTF-8"),
        ("a,b\n1,2\n".encode("utf-16")[:-1], "damaged", "cut short"),
        (b"a,b\n1,\x81\n2,abc\n", "not in UTF-8, UTF-16 or Windows-1252", "--encoding"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_refusal_gives_cause_and_remedy(read, content, problem, remedy):
    with pytest.raises(DataError, match=problem) as caught:
        read(content)
    assert "twins.csv" in caught.value.problem
    assert remedy in caught.value.remedy


def test_long_row_is_refused_even_if_its_end_is_not_wanted(read):
    with pytest.raises(DataError, match="too many cells on line 3"):
        read("a,b\n1,2\n3,4,5\n6,7\n", wanted=lambda name: name == "a")


def test_faults_in_other_columns_do_no_harm(read):
    table = read("a;b;b;code\n1,5;2;3;174.9\n", wanted=lambda name: name == "a")
    assert table.header == ("a", "b", "b", "code")
    assert table.frame["a"].tolist() == [1.5]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("a;b\n1;1,234\n", {"decimal": ","}, [1.234]),
        ("a;b\n1;1,234\n", {"decimal": "."}, ["1,234"]),
        ('a,b\n1.5,"1,5"\n', {"decimal": ","}, [1.5]),
        ("a:b\n1:2\n", {"separator": ":"}, [2]),
        ("a\tb\n1\t2\n", {"separator": "tab"}, [2]),
        ("a,b\n1,ø\n".encode("cp850"), {"encoding": "cp850"}, ["ø"]),
        ("1,2\n3,4\na,b\n5,6\n", {"header_row": 3}, [6]),
        ("Twins of the register\na b\n1 2,5\n3 4,5\n", {}, [2.5, 4.5]),
        ("First,Second\na,b\n1,2\n", {"wanted": lambda name: name == "b"}, [2]),
        ("id,b,1990,2000\n1,2,3,4\n", {}, [2]),
        ('a,b\n"x;y",2\n"x;z",3\n', {}, [2, 3]),
        ("a,b\n1,2,\n3,4\n", {}, [2, 4]),
        ("a\tb\n1\t5\t6\n2\t7\t8\n", {}, [6, 8]),
    ],
)
def test_options_and_hard_layouts(read, content, options, expected):
    assert read(content, **options).frame["b"].tolist() == expected


@pytest.mark.parametrize(
    "options",
    [
        {"separator": ";;"},
        {"separator": '"'},
        {"decimal": "comma"},
        {"encoding": "klingon"},
        {"encoding": "zip"},
        {"header_row": 0},
        {"header_row": 9},
        {"sheet": "Twins"},
        {"dates": "ymd"},
    ],
)
def test_bad_option_is_named(read, options):
    with pytest.raises(DataError, match="--" + next(iter(options)).replace("_", "-")):
        read("a,b\n1,2\n", **options)


def test_path_that_is_not_a_file(tmp_path):
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path)
    with pytest.raises(DataError, match=r"no file .*twins\.csv"):
        read_table(tmp_path / "twins.csv")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("a;b\n1;ø\n".encode("utf-16"))))
    table = read_table("-")
    assert (table.name, table.frame["b"].tolist()) == ("standard input", ["ø"])


@quick
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=8),
    st.sampled_from(".,"),
)
def test_floats_come_back_exactly(read, numbers, mark):
    text = "a;b\n" + "".join(f"0.5;{number!r}\n" for number in numbers).replace(".", mark)
    assert read(text).frame["b"].tolist() == numbers


@quick
@given(st.lists(st.text('ab ,;\t"ø', max_size=6), min_size=1, max_size=6), st.sampled_from(",;\t "))
def test_labels_never_shift_their_neighbours(read, labels, separator):
    stream = io.StringIO()
    rows = [[i, f"<{label}>", i + 0.5] for i, label in enumerate(labels)]
    csv.writer(stream, delimiter=separator).writerows([["id", "label", "x"], *rows])
    text = stream.getvalue().replace("\t", separator if separator == "\t" else "a")
    frame = read(text, wanted={"id", "x"}.__contains__).frame
    assert frame[["id", "x"]].to_numpy().tolist() == [[row[0], row[2]] for row in rows]


@quick
@given(st.text('ab01.,; \t"\n\r', max_size=40))
def test_any_text_gives_a_table_or_a_data_error(read, text):
    try:
        outcome = read("a,b\n" + text).frame.index
    except DataError as error:
        outcome = error
    if isinstance(outcome, DataError):
        assert outcome.remedy.endswith(".")
        assert "damaged" not in outcome.problem
    else:
        assert outcome.is_unique
        assert outcome.min() >= 2
