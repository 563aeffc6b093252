"""Numbers stored in fewer than eight bytes behave as they do in a CSV file."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from register_forms import FORMS, write_stata
from support import ACE, CONTINUOUS, EVENT

import twindsl
from twindsl.errors import DataError
from twindsl.tables.read import read_table
from twindsl.tables.short_floats import from_rounded

FOUR_BYTES = {
    "stata": write_stata,
    "parquet": FORMS["parquet"],
    "pandas": lambda frame, _: frame,
    "nullable": lambda frame, _: frame.astype(
        dict.fromkeys(frame.select_dtypes("float32"), "Float32")
    ),
    "arrow-backed": lambda frame, _: pa.table(frame).to_pandas(types_mapper=pd.ArrowDtype),
    "arrow": lambda frame, _: pa.table(frame),
    "polars": lambda frame, _: pl.from_pandas(frame),
}


@pytest.fixture(scope="module")
def twins():
    rng = np.random.default_rng(1)
    data = twindsl.simulate(mz=150, dz=150, risk=0.4)
    data = data.data[["id", "zyg", "time", "status"]].round(1)
    y = 27 + np.repeat(rng.normal(size=300), 2) + rng.normal(size=600)
    data["y"] = y.round(1)
    data.loc[::30, "y"] = 99.9
    data.loc[1::30, "y"] = 29.7
    data.loc[2::10, ["time", "status"]] = [70.3, 2]
    data["code"] = np.where(data["status"] == 2, 174.9, 0.1)
    return data


def short_sas(numbers, length, folder):
    """A transport file with a column `id` of `length` bytes, which pyreadstat cannot write."""
    path = folder / "twins.xpt"
    pyreadstat.write_xport(pd.DataFrame({"id": numbers, "zyg": "MZ"}), path, file_format_version=5)
    content = bytearray(path.read_bytes())
    content[content.index(b"id      ") - 3] = length
    start = content.index(b"HEADER RECORD*******OBS") + 80
    rows = np.frombuffer(content, np.uint8, 10 * len(numbers), start).reshape(-1, 10)
    body = np.delete(rows, np.s_[length:8], axis=1).tobytes()
    path.write_bytes(content[:start] + body + b" " * (-len(body) % 80))
    return path


@pytest.mark.parametrize("form", FOUR_BYTES)
@pytest.mark.parametrize(
    "model",
    [
        CONTINUOUS + "missing: 99.9\n",
        CONTINUOUS + "subset: y <= 29.7\n",
        CONTINUOUS.replace("continuous(y)", "binary(code, case = 174.9)"),
        EVENT.replace("95", "70.3"),
    ],
    ids=["missing", "subset", "code", "by"],
)
def test_four_bytes_give_the_fit_of_eight(twins, form, model, tmp_path):
    short = twins.astype(dict.fromkeys(["time", "y", "code"], np.float32))
    ours = twindsl.fit(model + ACE, FOUR_BYTES[form](short, tmp_path))
    pd.testing.assert_frame_equal(ours.estimates, twindsl.fit(model + ACE, twins).estimates)


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([29.7, None], dtype="float16"),
        pd.Series([29.7, None], dtype="float32").astype("category"),
        pd.Series([29.7, None], dtype="Sparse[float32]"),
        pd.Series([np.float32(29.7), None], dtype=object),
    ],
)
def test_rarer_wrappings(column):
    np.testing.assert_array_equal(read_table(column.to_frame("y")).frame["y"], [29.7, np.nan])


def test_decimals_are_those_that_numpy_prints():
    rng = np.random.default_rng(1)
    values = (rng.normal(size=20_000) * 10.0 ** rng.integers(-9, 20, 20_000)).astype(np.float32)
    values[:4] = [0, np.nan, -np.inf, 1000]
    np.testing.assert_array_equal(from_rounded(values), values.astype(str).astype(float))


def test_any_four_bytes_keep_their_value():
    values = np.random.default_rng(1).integers(0, 0x7F800000, 20_000, np.uint32).view(np.float32)
    values[0] = np.finfo(np.float32).max
    np.testing.assert_array_equal(from_rounded(values).astype(np.float32), values)


@pytest.mark.parametrize("length", [3, 4, 5, 6, 7])
def test_short_numbers_of_sas(length, tmp_path):
    numbers = [*(np.arange(-999, 1000) / 10), 0.001, 8191, np.nan]
    found = read_table(short_sas(numbers, length, tmp_path)).frame["id"]
    np.testing.assert_array_equal(found, numbers)


@pytest.mark.parametrize("form", FOUR_BYTES)
def test_ids_too_large_for_four_bytes_are_refused(twins, form, tmp_path):
    def fit(offset):
        data = twins.assign(id=(twins["id"] + offset).astype(np.float32))
        return twindsl.fit(CONTINUOUS + ACE, FOUR_BYTES[form](data, tmp_path))

    pd.testing.assert_frame_equal(fit(2**24 - 301).estimates, fit(0).estimates)
    with pytest.raises(DataError, match="too large to be exact"):
        fit(2**24 - 300)


def test_ids_too_large_for_a_short_number_of_sas_are_refused(tmp_path):
    with pytest.raises(DataError, match=r"too large to be exact .* in 1 row"):
        twindsl.fit(
            CONTINUOUS.replace("(y)", "(id)") + ACE, short_sas([8191.0, 8192.0], 3, tmp_path)
        )


@pytest.mark.parametrize(
    ("code", "dtype", "stored"),
    [(99999999, np.float32, "100000000"), (99.9, np.float64, "99.9000015258789")],
)
def test_code_that_four_bytes_changed_for_good_is_refused(twins, code, dtype, stored):
    data = twins.assign(y=twins["y"].replace(99.9, code).astype(np.float32).astype(dtype))

    def said(codes):
        return twindsl.Model(f"{CONTINUOUS}{ACE}missing: {codes}").check(data).to_dict()

    with pytest.raises(twindsl.TwinDSLError, match=rf"`missing: c\({code}, {stored}\)`"):
        said(code)
    assert not said(f"{code}; valid: {stored}")["data"]["left_out"]
    followed = said(f"c({code}, {stored})")
    assert followed["data"]["left_out"]["missing y"] == 20
