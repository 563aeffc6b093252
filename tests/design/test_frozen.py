"""The quick copy of a frozen record is what `dataclasses.replace` gives."""

from dataclasses import replace

import pytest

from twindsl.analyses.records.parts import Band, EstimateRow
from twindsl.common.frozen import amended
from twindsl.common.keys import RISK

ROW = EstimateRow(RISK, 0.1, 0.01, 0.08, 0.12)


def test_it_changes_the_copy_alone():
    assert amended(ROW, band=Band(0, 1), se=None) == replace(ROW, band=Band(0, 1), se=None)
    assert (ROW.band, ROW.se) == (None, 0.01)


def test_a_misspelt_field_is_an_error():
    with pytest.raises(TypeError, match="bands"):
        amended(ROW, bands=None)
