"""A trait with a floor and a ceiling, against the censored likelihood that limits.R gave OpenMx."""

import json
from pathlib import Path

import pandas as pd
import pytest
from peers.agreement import log_likelihood

import twindsl

HERE = Path(__file__).parent
OPENMX = json.loads((HERE / "limits.json").read_text())
NAMES = {"m": "y~1", "male": "y~sex[m]", "VA": "VA", "VC": "VC", "VE": "VE"}


@pytest.mark.parametrize("limits", ["floor", "both"])
def test_a_trait_with_limits_matches_openmx(limits):
    theirs, data = OPENMX[limits], pd.read_csv(HERE / "simulated" / "trait.csv")
    data[["y1", "y2"]] = data[["y1", "y2"]].clip(theirs["floor"], theirs["ceiling"])
    outcome = "continuous(y, floor = {floor}, ceiling = {ceiling})".format(**theirs)
    text = f'pair: wide("1", "2"); zygosity: zyg; outcome: y = {outcome}; y =~ A + C + E; y ~ sex'
    fit = twindsl.fit(text, data, errors="model", intervals="wald")
    # OpenMx stops within a thousandth of an error, and takes its errors from differences.
    assert log_likelihood(fit) == pytest.approx(theirs["log_likelihood"], abs=1e-3)
    for name, ours in NAMES.items():
        assert fit[ours].est == pytest.approx(theirs["est"][name], abs=1e-3 * theirs["se"][name])
        assert fit[ours].se == pytest.approx(theirs["se"][name], rel=1e-3)
