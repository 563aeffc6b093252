"""Categories keep the order that somebody gave them, and never take that of the rows."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ACE, CONTINUOUS, said

import twindsl
from twindsl.errors import DataError
from twindsl.tables.read import read_table

LEVELS, SORTED = ["none", "mild", "severe"], ["mild", "none", "severe"]
MIXED, RISING = ["severe", "none", None, "mild"], ["none", "mild", None, "severe"]
ORDINAL = CONTINUOUS.replace("continuous(y)", "ordinal(pain)") + ACE
WITH_LEVELS = ORDINAL.replace("(pain)", '(pain, levels = c("none", "mild", "severe"))')


@pytest.fixture
def parquet(tmp_path):
    def write(table, writer=b"parquet-cpp", **style):
        path = tmp_path / "twins.parquet"
        if isinstance(table, pl.DataFrame):
            table.write_parquet(path, **style)
        else:
            pq.write_table(pa.table(table), path, **style)
            path.write_bytes(path.read_bytes().replace(b"parquet-cpp", writer))
        return path

    return write


@pytest.fixture(scope="module")
def twins():
    data = twindsl.simulate(mz=200, dz=200, outcome="continuous").data
    return data.assign(pain=pd.qcut(data["y"], 3, LEVELS)).sort_values("y", ascending=False)


def factor(cells, ordered=True, levels=LEVELS):
    return pd.DataFrame({"pain": pd.Categorical(cells, levels, ordered)})


def in_polars(cells, dtype):
    return pl.DataFrame({"pain": pl.Series(cells, dtype=dtype)})


def found(source, cells):
    """The categories, whether they are ordered, and whether a note says that they were sorted."""
    table = read_table(source)
    column = table.frame["pain"]
    assert [None if pd.isna(cell) else cell for cell in column] == cells
    return list(column.cat.categories), column.cat.ordered, "sorted" in " ".join(said(table.notes))


@pytest.mark.parametrize("cells", [MIXED, RISING])
@pytest.mark.parametrize("ordered", [True, False])
def test_stored_order_is_kept(parquet, cells, ordered):
    data = factor(cells, ordered)
    assert found(pa.table(data), cells) == (LEVELS, ordered, False)
    assert found(parquet(data), cells) == (LEVELS, ordered, False)
    assert found(parquet(data, row_group_size=1), cells) == (LEVELS, ordered, False)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("rows", [1, 4])
def test_file_without_dictionaries_has_no_order(parquet, ordered, rows):
    path = parquet(factor(MIXED, ordered), use_dictionary=False, row_group_size=rows)
    assert found(path, MIXED) == (SORTED, False, True)


def test_another_writer_may_have_built_its_own_dictionary(parquet):
    assert found(parquet(factor(RISING), b"parquet-rs "), RISING) == (SORTED, False, True)
    assert found(parquet(factor(MIXED), b"parquet-rs "), MIXED) == (LEVELS, True, False)


def test_parts_that_disagree_have_no_order(tmp_path):
    factor(MIXED).to_parquet(tmp_path / "1.parquet")
    factor(MIXED, levels=LEVELS[::-1]).to_parquet(tmp_path / "2.parquet")
    assert found(tmp_path, MIXED * 2) == (SORTED, False, True)


def test_parts_with_different_enums_have_no_order(tmp_path):
    in_polars(["none"], pl.Enum(LEVELS[:2])).write_parquet(tmp_path / "1.parquet")
    in_polars(MIXED, pl.Enum(LEVELS)).write_parquet(tmp_path / "2.parquet")
    assert found(tmp_path, ["none", *MIXED]) == (SORTED, False, True)


def test_order_of_first_appearance_is_not_taken(parquet):
    encoded = pa.table({"pain": pa.array(MIXED).dictionary_encode()})
    assert found(encoded, MIXED) == found(parquet(encoded), MIXED) == (SORTED, False, True)
    unordered = in_polars(MIXED, pl.Categorical)
    assert found(parquet(unordered), MIXED)[:2] == (SORTED, False)
    assert found(unordered.to_arrow(), MIXED)[:2] == (SORTED, False)


def test_polars_enum_is_ordered(parquet):
    levels = ["none", "mild", "så;3", "severe"]
    data = in_polars(MIXED, pl.Enum(levels))
    assert found(data, MIXED) == found(parquet(data), MIXED) == (levels, True, False)


@pytest.mark.parametrize(
    ("marks", "without_dictionary"),
    [
        ({"_PL_ENUM_VALUES2": "4;none4;mild6;severe"}, (LEVELS, True, False)),
        ({"_PL_ENUM_VALUES": "4;none4;mild6;severe"}, (LEVELS, True, False)),
        ({"POLARS.CATEGORICAL_TYPE": "ENUM"}, (SORTED, False, True)),
    ],
)
def test_enum_as_each_version_of_polars_marks_it(parquet, marks, without_dictionary):
    column = pa.array(factor(MIXED, ordered=False)["pain"])
    table = pa.table([column], pa.schema([pa.field("pain", column.type, metadata=marks)]))
    assert found(parquet(table), MIXED) == (LEVELS, True, False)
    assert found(parquet(table, use_dictionary=False), MIXED) == without_dictionary


@pytest.mark.parametrize("cells", [[10, 9, 1], [10, None, 9, 1]])
def test_numbered_categories_stay_categories(parquet, cells):
    assert found(parquet(factor(cells, levels=[9, 10, 1])), cells) == ([1, 9, 10], False, True)


def test_ordinal_trait_is_right_or_asks_for_levels(parquet, twins):
    right = twindsl.fit(ORDINAL, twins).estimates["est"]
    enum = pl.from_pandas(twins).cast({"pain": pl.Enum(LEVELS)})
    np.testing.assert_array_equal(twindsl.fit(ORDINAL, enum).estimates["est"], right)
    path = parquet(twins, use_dictionary=False)
    with pytest.raises(DataError, match=r"(?s)no order.*levels = "):
        twindsl.fit(ORDINAL, path)
    np.testing.assert_array_equal(twindsl.fit(WITH_LEVELS, path).estimates["est"], right)


def test_reference_level_does_not_follow_the_rows(parquet, twins):
    path = parquet(twins, use_dictionary=False)
    notes = " ".join(twindsl.fit(CONTINUOUS + ACE + "y ~ pain", path).to_dict()["notes"])
    assert "The reference level of `pain` is `mild`" in notes
    assert "do not keep an order for the categories of `pain`" in notes


def test_dictionary_of_string_views():
    entries = pa.array(LEVELS, pa.string_view())
    column = pa.DictionaryArray.from_arrays(pa.array([2, 0, None, 1]), entries, ordered=True)
    assert found(pa.table({"pain": column}), MIXED) == (LEVELS, True, False)
