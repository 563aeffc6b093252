"""A folder of Parquet files is one table."""

import hashlib
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import ACE, EVENT, said

import twindsl
from twindsl.errors import DataError
from twindsl.tables.read import read_table


@pytest.fixture
def folder(tmp_path):
    def write(parts):
        for name, content in parts.items():
            path = tmp_path / "twins" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, bytes):
                path.write_bytes(content)
            else:
                pd.DataFrame(content).to_parquet(path)
        return tmp_path / "twins"

    return write


@pytest.fixture(scope="module")
def register(tmp_path_factory):
    """A model, a folder that is partitioned by zygosity, and the same rows in one file."""
    place = tmp_path_factory.mktemp("register")
    data = twindsl.simulate(mz=200, dz=200, risk=0.4).data.sort_values("zyg", kind="stable")
    data = data.astype({"zyg": str})
    data.to_parquet(place / "parts", partition_cols=["zyg"], index=False)
    data.to_parquet(place / "whole", index=False)
    (place / "model.twin").write_text(EVENT + ACE)
    (place / "each.twin").write_text(EVENT.replace("(time", "({t}") + ACE)
    return place


def cells(column):
    return [None if pd.isna(cell) else cell for cell in column]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_partition_columns_are_read(library, tmp_path):
    data = {"n": [1, 2, 3], "site": ["007", "7", None], "land": ["Å/land", "a=b c", "x"]}
    data["year"] = [1950, 1950, 1960]
    if library == "pandas":
        pd.DataFrame(data).to_parquet(tmp_path, partition_cols=["site", "land", "year"])
    else:
        pl.DataFrame(data).write_parquet(tmp_path, partition_by=["site", "land", "year"])
    frame = read_table(tmp_path).frame.sort_values("n")
    assert {name: cells(frame[name]) for name in frame} == data
    assert read_table(tmp_path, wanted=lambda name: name == "year").frame.shape == (3, 1)


def test_parts_of_different_types_are_joined_exactly(folder):
    parts = [np.float32([29.7]), [0.1], [3], [None], np.array([], dtype=str)]
    table = read_table(folder({f"{i}.parquet": {"x": x} for i, x in enumerate(parts)}))
    assert cells(table.frame["x"]) == [29.7, 0.1, 3, None]
    assert table.precisions == {"x": 24}


def test_hidden_files_are_passed_over(folder):
    hidden = {"_SUCCESS": b"", ".a.crc": b"crc", "_old/a": {"x": [2]}}
    table = read_table(folder({"_k=1/a": {"x": [1]}, **hidden}))
    assert table.frame.to_dict("list") == {"x": [1], "_k": [1]}
    assert said(table.notes)[1:] == ("Passed over `_old` in the folder, for the leading `_`.",)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"k=2/b.csv": b"x\n2\n"}, "b.csv in it is not a Parquet file"),
        ({"k=2/b.parquet": b""}, "b.parquet in it is not a Parquet file"),
        ({"k=2/b.parquet": b"PAR1\x15"}, "b.parquet starts as a Parquet file, but is cut short"),
        ({"k=2/b": {"x": [2], "y": [3]}}, "only one of them stores `y`"),
        ({"b": {"x": [2]}}, "only one of them stores `k`"),
        ({"k=2/b": {"x": ["two"]}}, "`x` has types that cannot be joined: `int64` in"),
        ({"k=2/b": {"x": [0.5]}, "k=3/b": {"x": [2**60 + 1]}}, "cannot be joined"),
        ({"_delta_log/0.json": b"{}"}, "deleted rows"),
        ({"_temporary/0": b""}, "did not finish"),
    ],
)
def test_folder_that_is_not_one_whole_table_is_refused(folder, other, message):
    with pytest.raises(DataError, match=message):
        read_table(folder({"k=1/a": {"x": [1]}, **other}))


def test_links_are_followed_once(folder, tmp_path):
    path = folder({"k=1/a": {"x": [1]}})
    shutil.copytree(path / "k=1", tmp_path / "elsewhere")
    (path / "k=2").symlink_to(tmp_path / "elsewhere")
    assert read_table(path).frame["k"].tolist() == [1, 2]
    (path / "k=3").symlink_to(path)
    with pytest.raises(DataError, match="twice"):
        read_table(path)


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("fit model.twin {}", "estimates"),
        ("check model.twin {}", "warnings"),
        ("compare model.twin {} --components AE,ACE", "tests"),
        ("curve model.twin {} --ages 80,90", "ages"),
        ("describe model.twin {}", "ages"),
        ("batch each.twin {} --each t=tim* --jobs 1", "traits"),
    ],
)
def test_commands_take_a_folder(cli, register, monkeypatch, command, key):
    monkeypatch.chdir(register)
    parts, whole = (cli(*command.format(data).split(), "--json") for data in ("parts/", "whole"))
    assert parts.status == 0, parts.err
    assert parts.json["data"] | {"source": "whole"} == whole.json["data"]
    assert without_notes(parts.json[key]) == without_notes(whole.json[key])


def without_notes(record):
    if isinstance(record, dict):
        return {
            key: without_notes(value)
            for key, value in record.items()
            if key not in ("notes", "notices")
        }
    return list(map(without_notes, record)) if isinstance(record, list) else record


def test_report_hashes_every_part_and_its_path(register):
    folder = register / "parts"
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(folder).as_posix()}\n"
        for path in sorted(folder.glob("*/*"))
    ]
    record = twindsl.report(EVENT + ACE, f"{folder}/", ages=[80, 90], components="AE").to_dict()
    assert record["hash"]["sha256"] == hashlib.sha256("".join(lines).encode()).hexdigest()
    assert record["data"]["source"] == "parts"
