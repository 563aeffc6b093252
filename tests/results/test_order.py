"""A reader meets the warnings before the numbers."""

import re

import pytest
from support import ACE, EVENT

import twindsl

NAIVE = EVENT + ACE + "censoring ~ none\n"
WALD = {"intervals": "wald"}
ANALYSES = {
    "fit": lambda data: twindsl.fit(NAIVE, data, **WALD),
    "check": lambda data: twindsl.Model(NAIVE).check(data),
    "compare": lambda data: twindsl.compare(NAIVE, data, "ACE,AE", **WALD),
    "curve": lambda data: twindsl.curve(NAIVE, data, [80, 90], **WALD),
    "report": lambda data: twindsl.report(NAIVE, data, ages=[90], components="AE", **WALD),
    "batch": lambda data: twindsl.batch(NAIVE.replace("95", "{age}"), data, {"age": [90]}, **WALD),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_warnings_stand_above_every_table_and_estimate(name, register):
    result = ANALYSES[name](register)
    above, warning, _ = str(result).partition("Naive analysis")
    assert warning
    assert not re.search(r"\d\.\d{3}|\d%|outcomes known", above)
    if name != "report":
        above, warning, _ = result._repr_html_().partition("Naive analysis")
        assert warning
        assert "<table" not in above


def test_an_exported_table_has_its_warnings_above_it(register):
    assert ANALYSES["fit"](register).to_markdown().startswith("Warning. Naive analysis")
