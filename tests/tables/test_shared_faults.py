"""Files of other origin than these tests, which were once misread."""

import pandas as pd
import pytest
from support import ACE, CONTINUOUS, ROOT, est

import twindsl
from twindsl.errors import DataError
from twindsl.tables.dates.days import to_dates
from twindsl.tables.read import read_table

FAULTS = ROOT.parent / "shared" / "faults"
PRINTED = 5e-4  # The right values are known to three decimals.

pytestmark = pytest.mark.skipif(not FAULTS.is_dir(), reason="../shared/faults is missing")


def fit(outcome, name, more=""):
    return twindsl.fit(CONTINUOUS.replace("continuous(y)", outcome) + ACE + more, FAULTS / name)


def test_four_byte_floats():
    found = fit("continuous(bmi)", "float.dta", "missing: 99.9")
    assert found.to_dict()["data"]["left_out"] == {"missing bmi": 40}
    assert est(found, "A") == pytest.approx(0.580, abs=PRINTED)


def test_deferred_strings():
    found = fit("binary(ill, case = 1)", "deferred-na.rds")
    assert est(found, "risk") == pytest.approx(0.170, abs=PRINTED)


def test_epoch_of_1904():
    table = read_table(FAULTS / "dates-1904.xlsx")
    days, _ = to_dates(dict(table.frame.items()), "excel", table.from_1904)
    assert ((days["exit"] - days["born"]) / 365.25).round().tolist() == [50, 70]


@pytest.mark.parametrize(
    ("suffix", "first"), [("dta", "1960-04-10"), ("sav", "1950-01-01"), ("xpt", "1960-04-10")]
)
def test_date_formats(suffix, first):
    frame = read_table(FAULTS / f"date-formats.{suffix}").frame
    assert set(frame.iloc[0]) == {pd.Timestamp(first)}


def test_order_that_parquet_lost():
    with pytest.raises(DataError, match="levels = "):
        fit("ordinal(pain)", "ordered.parquet")
    found = fit('ordinal(pain, levels = c("none", "mild", "severe"))', "ordered.parquet")
    assert est(found, "A") == pytest.approx(0.646, abs=PRINTED)
