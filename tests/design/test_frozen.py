"""The quick copy of a frozen record is what `dataclasses.replace` gives."""

from dataclasses import dataclass, replace
from functools import cached_property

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


def test_what_was_cached_is_worked_out_anew():
    @dataclass(frozen=True)
    class Square:
        side: float

        @cached_property
        def area(self):
            return self.side**2

    square = Square(2)
    assert (square.area, amended(square, side=3).area) == (4, 9)
