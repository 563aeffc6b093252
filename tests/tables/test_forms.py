"""Every format and form of one register reads back as that register."""

import numpy as np
import pandas as pd
import pytest
from register_forms import FORMS

from twindsl.errors import DataError
from twindsl.tables.read import read_table


@pytest.fixture(scope="module")
def register():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(1, 31), 2),
            "zyg": np.repeat(rng.choice(["MZ", "DZ"], 30), 2),
            "time": rng.uniform(0, 100, 60),
            "status": rng.integers(0, 3, 60),
            "country": np.repeat(rng.choice(["Færøerne", "Åland", "Norge"], 30), 2),
            "x": np.where(np.arange(60) % 7 == 0, np.nan, rng.normal(size=60) / 1000),
        }
    )


@pytest.mark.parametrize("form", FORMS)
def test_form_holds_the_register(form, register, tmp_path):
    table = read_table(FORMS[form](register, tmp_path))
    frame = table.frame.rename(columns=str.lower)
    assert [name.lower() for name in table.header] == list(frame) == list(register)
    for name in ("time", "status", "x"):
        np.testing.assert_array_equal(frame[name].to_numpy(), register[name].to_numpy())
    zygosity = frame["zyg"].map(table.labels["zyg"]) if table.labels else frame["zyg"]
    assert [word.upper() for word in zygosity] == register["zyg"].tolist()
    assert frame["country"].tolist() == register["country"].tolist()
    assert (pd.factorize(frame["id"])[0] + 1).tolist() == register["id"].tolist()


@pytest.mark.parametrize("form", FORMS)
def test_only_wanted_columns_are_loaded(form, register, tmp_path):
    path = FORMS[form](register, tmp_path)
    table = read_table(path, wanted=lambda name: name.lower() == "time")
    assert len(table.header) == 6
    assert table.frame.to_numpy().ravel().tolist() == register["time"].tolist()
    assert read_table(path, wanted=lambda name: False).frame.shape == (60, 0)


@pytest.mark.parametrize(
    "form",
    ["gzip", "bzip2", "xz", "zstd", "xlsx", "parquet", "spss", "stata", "sas transport", "rds"],
)
@pytest.mark.parametrize("share", [0.1, 0.51, 0.9, 0.99])
def test_truncated_file_is_refused(form, share, register, tmp_path):
    path = FORMS[form](register, tmp_path)
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data)) | 1])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)
