"""The separator and the header follow from the model's names, whatever stands above them."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import ACE, CONTINUOUS, run_command

import twindsl
from twindsl.common.text import as_text
from twindsl.errors import DataError
from twindsl.tables.options import ReadOptions
from twindsl.tables.read import read_table

SEPARATORS = ",;\t| "
WORDS = ["Twin", "register", "extract", "id", "zyg", "of", "2024-05-01", "n=12", "(v2)", "Åland"]
COLUMNS = {
    "id": lambda rng, n: np.arange(n) // 2,
    "zyg": lambda rng, n: rng.choice(["MZ", "DZ"], n),
    "y": lambda rng, n: rng.normal(size=n).round(2) + 0.005,
    "born": lambda rng, n: rng.choice(["1950-01-31", "1961-12-01"], n),
    "site": lambda rng, n: rng.choice(["breast, left", "lung; small cell", "a|b", "x y z"], n),
    "codes": lambda rng, n: rng.choice(["C18-C20,153", "C50;174", "C61"], n),
}


def write(path, frame, separator, above=(), header=True):
    stream = io.StringIO()
    rows = [list(frame)] * header + frame.astype(str).to_numpy().tolist()
    csv.writer(stream, delimiter=separator).writerows(rows)
    path.write_text("".join(f"{line}\n" for line in above) + stream.getvalue())
    return path


@pytest.mark.parametrize("seed", range(300))
def test_titles_with_any_separator_above_any_table(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = [str(x) for x in rng.choice(list(COLUMNS), rng.integers(3, 7), replace=False)]
    size, separator = rng.choice([1, 2, 8, 150]), SEPARATORS[seed % 5]
    frame = pd.DataFrame({name: COLUMNS[name](rng, size) for name in names})
    mark = "," if separator != "," and rng.random() < 0.5 else "."
    shown = frame.map(lambda x: str(x).replace(".", mark) if isinstance(x, float) else x)
    titles = [
        rng.choice([*SEPARATORS, ", ", "; "]).join(rng.choice(WORDS, rng.integers(1, 7)))
        + separator * rng.choice([0, 0, len(names)])
        for _ in range(rng.integers(1, 4))
    ]
    path = write(
        tmp_path / "t.csv", shown, separator, ["Title " + x for x in titles] + [""] * (seed % 2)
    )
    table = read_table(path, ReadOptions(decimal=mark), names[:3].__contains__)
    assert table.header == tuple(names)
    assert table.frame.to_dict("list") == frame[names[:3]].to_dict("list")


def test_a_comma_in_the_title_of_a_file_with_decimal_commas(tmp_path):
    data = twindsl.simulate(mz=60, dz=60, outcome="continuous").data[["id", "zyg", "y"]]
    data = data.assign(zyg=data["zyg"].map({"MZ": 1, "DZ": 2}))
    (tmp_path / "t.csv").write_text(
        "Twin register, extract\n\n" + data.to_csv(sep=";", decimal=",", index=False)
    )
    model = CONTINUOUS.replace("zyg\n", "zyg(MZ = 1, DZ = 2)\n") + ACE
    ours, clean = (twindsl.fit(model, each).estimates for each in (tmp_path / "t.csv", data))
    pd.testing.assert_frame_equal(ours, clean)
    several = {"ACE": model, "AE": model.replace("C + ", "")}
    ours, clean = (twindsl.compare(several, each).tests for each in (tmp_path / "t.csv", data))
    pd.testing.assert_frame_equal(ours, clean)


def test_a_table_of_one_column_has_no_separator(tmp_path):
    (tmp_path / "t.csv").write_text("Sites, 2024\ncodes\n153,154\nC50; C51\n")
    options = ReadOptions(verbatim=bool)
    found = read_table(tmp_path / "t.csv", options, "codes".__eq__).frame["codes"]
    assert found.tolist() == ["153,154", "C50; C51"]


def test_rows_of_data_above_the_header_are_not_passed_over(tmp_path):
    (tmp_path / "t.csv").write_text("1,MZ,5\n1,MZ,6\nid,zyg,y\n2,DZ,7\n")
    with pytest.raises(DataError, match="starts with values"):
        read_table(tmp_path / "t.csv", wanted={"id", "zyg"}.__contains__)


@pytest.mark.parametrize("separator", SEPARATORS)
def test_a_file_with_no_header_takes_its_names_from_columns(separator, tmp_path, capsys):
    data = twindsl.simulate(mz=60, dz=60, outcome="continuous").data[["id", "zyg", "y"]]
    (tmp_path / "m.twin").write_text(CONTINUOUS + ACE)
    path = write(tmp_path / "t.txt", data, separator, header=False)
    assert "--columns" in run_command(capsys, "fit", tmp_path / "m.twin", path).err
    found = run_command(capsys, "fit", tmp_path / "m.twin", path, "--columns", "id,zyg,y", "--json")
    assert found.json["estimates"] == twindsl.fit(CONTINUOUS + ACE, data).to_dict()["estimates"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_given_names_hide_no_row_and_shift_no_column(suffix, tmp_path):
    def read(rows, **options):
        path, book = tmp_path / f"t.{suffix}", openpyxl.Workbook()
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        if suffix == "xlsx":
            for row in rows:
                book.active.append(row)
            book.save(path)
        return read_table(path, ReadOptions(columns=["a", "b"], **options)).frame

    assert read([[1, 2], [3, 4]]).to_dict() == {"a": {1: 1, 2: 3}, "b": {1: 2, 2: 4}}
    with pytest.raises(DataError, match="--header-row"):
        read([["x", "y"], [1, 2]])
    assert read([["x", "y"], [1, 2]], header_row=1).to_dict() == {"a": {2: 1}, "b": {2: 2}}
    with pytest.raises(DataError, match="has 3 columns"):
        read([[1, 2, 0.5], [3, 4, 0.5]])


def test_a_typed_table_keeps_its_own_names():
    with pytest.raises(DataError, match="Leave out `--columns`"):
        read_table(pd.DataFrame({"x": [1]}), ReadOptions(columns="a"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        'outcome: y = binary(y)\ny =~ A + E\nsubset: Å == "Ålder"\n# Åland död\n',
        "id\tkön\tunit\n" + "1\tÄÖ\tµg/L\n2\tÅ\tA² \n" * 100,
        "zyg;ålder\n" + ".;.\n" * 1000,
    ],
    ids=["model", "symbols", "dots"],
)
def test_text_that_is_unlike_prose_is_decoded(text, encoding):
    assert str(as_text(text.encode(encoding))) == text
