"""`cotwin` beside R's coxph, clogit, glm and lm, whose results cotwin.R wrote."""

import json
from pathlib import Path

import numpy as np
import pytest

import twindsl
from twindsl.families.influence import Influence
from twindsl.numerics.small_samples import Adjusted

HERE = Path(__file__).parent
RESULTS = json.loads((HERE / "cotwin.json").read_text())["results"]
OUTCOMES = {
    "event": "event(time, status, cause = 2, by = 80, entry = entry)",
    "binary": "binary(case)",
    "continuous": "continuous(y)",
}


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("design", RESULTS)
def test_estimates_and_errors_are_those_of_r(design, outcome, monkeypatch):
    """R has no rule for small samples, which would widen the weighted ratios within pairs."""
    if design.endswith(" weighted"):
        monkeypatch.setattr(Influence, "adjusted", lambda *_: Adjusted(np.zeros(1), np.zeros(1)))
    exposure, weights = design.split()
    model = f"pair: id; zygosity: zyg; outcome: y = {OUTCOMES[outcome]}; y ~ age + sex"
    model += "; weight: w" if weights == "weighted" else ""
    table = twindsl.cotwin(model, HERE / "simulated" / "exposed.csv", exposure).estimates
    assert set(table["group"]) == set(RESULTS[design][outcome])
    for group, theirs in RESULTS[design][outcome].items():
        est, se = table.loc[table["group"] == group, ["est", "se"]].to_numpy().T
        if outcome != "continuous":
            est, se = np.log(est), se / est
        # Both sides iterate to convergence, and R's figures have ten digits.
        assert est == pytest.approx(theirs["coefficient"], abs=1e-8)
        assert se == pytest.approx(theirs["se"], abs=1e-8)
