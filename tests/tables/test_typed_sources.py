"""Sources whose cells have types: frames in memory, workbooks and statistical files."""

import datetime
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata
from register_forms import FORMS
from support import said

from twindsl.errors import DataError, TwinDSLError
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table

BORN = datetime.date(1850, 1, 31)
COLUMNS = {
    "id": [2**60 + 1, None],
    "n": [1, None],
    "ill": [True, None],
    "zyg": ["MZ", None],
    "born": [BORN, None],
}


@pytest.fixture
def workbook(tmp_path):
    def write(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "twins.xlsx")
        return tmp_path / "twins.xlsx"

    return write


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame(COLUMNS, dtype=object),
        pd.DataFrame({name: pd.array(cells) for name, cells in COLUMNS.items()}),
        pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
        pl.DataFrame(COLUMNS),
        pa.table(COLUMNS),
    ],
)
def test_tables_in_memory_give_plain_columns(data):
    frame = read_table(data).frame
    assert frame.loc[1].tolist() == [str(2**60 + 1), 1, 1, "MZ", pd.Timestamp(BORN)]
    assert frame.loc[2].isna().all()
    assert [frame[name].dtype.kind for name in frame] == list("OffOM")


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"zyg": pd.Categorical(["DZ", None], ["MZ", "DZ"])}),
        pl.DataFrame({"zyg": pl.Series(["DZ", None], dtype=pl.Enum(["MZ", "DZ"]))}),
    ],
)
def test_category_order_is_kept(data):
    column = read_table(data).frame["zyg"]
    assert (list(column.cat.categories), list(column.cat.codes)) == (["MZ", "DZ"], [1, -1])


def test_named_index_gives_columns_and_the_frame_is_left_alone():
    data = pd.DataFrame({"id": [7, 7], "twin": [1, 2], " Age ": [5.0, 6.0], 3: ["a", "b"]})
    data = data.set_index(["id", "twin"])
    before = data.copy()
    table = read_table(data)
    assert table.header == ("id", "twin", "Age", "3")
    assert table.frame["twin"].to_dict() == {1: 1, 2: 2}
    table.columns["Age"].array[0], table.columns["3"].array[0] = 0.0, "c"
    assert table.frame.loc[1, ["Age", "3"]].tolist() == [0.0, "c"]
    pd.testing.assert_frame_equal(data, before)
    assert read_table(table) is table


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"id": [1]}, "type `dict`"),
        (pl.LazyFrame({"id": [1]}), "collect"),
        (pd.DataFrame([[1, 2]], columns=["a", "a "]), "more than one column named `a`"),
        (pd.DataFrame({"a": []}), "no rows"),
        (pd.DataFrame({"a": pd.to_timedelta([1], "D")}), "duration"),
        (pl.DataFrame({"a": [[1, 2]]}), "type `list`"),
    ],
)
def test_unfit_value_in_memory_is_refused(data, message):
    with pytest.raises(DataError, match=message):
        read_table(data)


def test_options_load_no_pandas_and_polars_needs_no_arrow():
    program = (
        "import sys; sys.modules['pyarrow'] = None; import twindsl.tables.options\n"
        "print('pandas' in sys.modules)\n"
        "import polars; from twindsl.tables.read import read_table\n"
        "print(read_table(polars.DataFrame({'zyg': ['MZ']})).frame['zyg'][1])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "MZ"], done.stderr


def test_choice_of_sheet(workbook):
    path = workbook(Men=[["a"], [1]], Women=[["a"], [2]])
    with pytest.raises(DataError, match=r"2 sheets with data: `Men`, `Women`\n.*--sheet"):
        read_table(path)
    with pytest.raises(DataError, match="Did you mean `Women`"):
        read_table(path, ReadOptions(sheet="Woman"))
    assert read_table(path, ReadOptions(sheet="women")).frame["a"].tolist() == [2]


def test_sheet_with_mixed_cells(workbook):
    rows = [
        ["Twins"],
        ["id", "age", "born"],
        [7, 1.5, BORN.replace(1950)],
        [],
        ["007", "2,5", "NA"],
    ]
    table = read_table(workbook(Twins=rows))
    assert table.frame["id"].to_dict() == {3: "7", 5: "007"}
    assert table.frame["age"].tolist() == [1.5, 2.5]
    assert table.frame["born"].tolist() == [pd.Timestamp("1950-01-31"), pd.NaT]
    assert "Passed over 1 empty row." in said(table.notes)


def test_sparse_last_column_does_not_hide_the_header(workbook):
    rows = [["id", "zyg", "age", "remark"], [1, "MZ", "unknown"], *[[2, "DZ", 50]] * 4]
    assert read_table(workbook(Twins=rows)).header == ("id", "zyg", "age", "remark")


def test_transport_file_cut_between_records(tmp_path):
    path = FORMS["sas transport"](pd.DataFrame(np.ones((20, 3)), columns=list("abc")), tmp_path)
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_formula_gives_its_saved_result_or_is_refused(workbook, tmp_path):
    path = workbook(Twins=[["a", "b"], [1, 5], [2, "=A3*3"]])
    with pytest.raises(DataError, match="without a saved result in column `b`, row 3"):
        read_table(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for part in old.namelist():
            content = old.read(part)
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                content = content.replace(empty, b"<v>6</v>")
            new.writestr(part, content)
    assert read_table(tmp_path / "saved.xlsx").frame["b"].tolist() == [5, 6]


def test_zip_archive_is_not_taken_for_a_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "twins.zip", "w") as archive:
        archive.writestr("twins.csv", "a\n1\n")
    with pytest.raises(DataError, match="Unpack"):
        read_table(tmp_path / "twins.zip")


def test_portable_formats_are_named(tmp_path):
    pyreadstat.write_por(pd.DataFrame({"a": [1.5]}), str(tmp_path / "twins"))
    with pytest.raises(DataError, match=r"SPSS portable file.*\n.*SAVE OUTFILE"):
        read_table(tmp_path / "twins")
    (tmp_path / "twins").write_bytes(b"**COMPRESSED** " * 5 + bytes(100))
    with pytest.raises(DataError, match=r"CPORT.*\n.*CIMPORT"):
        read_table(tmp_path / "twins")


def test_spss_labels_and_declared_missing_values(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"ill": [1, 8, 9], "sex": ["m", "?", ""], "born": [BORN] * 3}),
        str(tmp_path / "twins.sav"),
        variable_value_labels={"ill": {1: "yes", 9: "unknown"}, "sex": {"m": "male"}},
        missing_ranges={"ill": [{"lo": 8, "hi": 9}], "sex": ["?"]},
    )
    table = read_table(tmp_path / "twins.sav")
    assert table.labels == {"ill": {1.0: "yes"}, "sex": {"m": "male"}}
    assert table.frame.loc[1].tolist() == [1, "m", pd.Timestamp(BORN)]
    assert table.frame.isna().sum().tolist() == [2, 2, 0]
    assert "`ill` has 2 values declared as missing." in said(table.notes)


def test_stata_missing_letters(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"ill": [1, "a"]}),
        str(tmp_path / "twins.dta"),
        variable_value_labels={"ill": {1: "yes", "a": "refused"}},
        missing_user_values={"ill": ["a"]},
    )
    table = read_table(tmp_path / "twins.dta")
    np.testing.assert_array_equal(table.frame["ill"], [1, np.nan])
    assert table.labels == {"ill": {1.0: "yes"}}


def test_stata_file_that_lost_its_labels(tmp_path):
    path = tmp_path / "twins.dta"
    pd.DataFrame({"zyg": pd.Categorical(["MZ", "DZ"])}).to_stata(path, write_index=False)
    assert read_table(path).labels == {"zyg": {0.0: "DZ", 1.0: "MZ"}}
    path.write_bytes(path.read_bytes()[:-5])
    assert said(read_table(path).notes) == (
        "`zyg` refers to value labels that are not in the file.",
    )


def test_r_factors_and_choice_of_data_frame(tmp_path):
    men = pd.DataFrame({"zyg": pd.Categorical(["DZ", "MZ"], pd.Index(["MZ", "DZ"], dtype=object))})
    men.columns = men.columns.astype(object)
    rdata.write_rda(tmp_path / "twins.rda", {"men": men, "women": men, "n": np.arange(3)})
    with pytest.raises(DataError, match=r"2 data frames with data: `men`, `women`"):
        read_table(tmp_path / "twins.rda")
    column = read_table(tmp_path / "twins.rda", ReadOptions(sheet="men")).frame["zyg"]
    assert (list(column), list(column.cat.categories)) == (["DZ", "MZ"], ["MZ", "DZ"])
    rdata.write_rds(tmp_path / "n.rds", np.arange(3))
    with pytest.raises(DataError, match="not a data frame"):
        read_table(tmp_path / "n.rds")


@pytest.mark.parametrize(
    ("form", "module"),
    [("xlsx", "openpyxl"), ("parquet", "pyarrow"), ("spss", "pyreadstat"), ("rds", "rdata.parser")],
)
def test_missing_extra_gives_the_command(form, module, tmp_path, monkeypatch):
    path = FORMS[form](pd.DataFrame({"a": [1.5]}), tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(TwinDSLError, match=f"pip install {module.partition('.')[0]}"):
        read_table(path)
