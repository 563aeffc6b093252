"""Growth, mediation and instruments in own units, against what paths.R had OpenMx fit."""

import json
from pathlib import Path

import pandas as pd
import pytest
from support import shared

import twindsl

HERE = Path(__file__).parent
OPENMX = json.loads((HERE / "paths.json").read_text())
GROWTH = "i =~ 1*{0} + 1*{1} + 1*{2} + 1*{3}; s =~ 0*{0} + 1*{1} + 2*{2} + 3*{3}\n"
AGES = [f"IQ_age{i}" for i in (1, 2, 3, 4)]
INSTRUMENT = "x + y =~ A + C + E; x ~ score; y ~ x + score; A(x) ~~ A(y); C(x) ~~ C(y)"
MODELS = {
    "iq": f"outcome: continuous({', '.join(AGES)}); missing: -1\n{GROWTH.format(*AGES)}"
    f"i + s =~ A + C + E; {' + '.join(AGES)} =~ E",
    "growth": f"outcome: continuous(t0, t1, t2, t3)\n{GROWTH.format('t0', 't1', 't2', 't3')}"
    "i + s =~ A + E; i + s ~ 1 + male; t0 + t1 + t2 + t3 =~ E; t0 + t1 + t2 + t3 ~ 0*1\n"
    + "\n".join(f"VE_specific(t0) == VE_specific(t{i})" for i in (1, 2, 3)),
    "factor": "outcome: continuous(t0, t1, t2, t3, y); f =~ 1*t0 + t1 + t2 + t3; f + y =~ A + E\n"
    "t0 + t1 + t2 + t3 =~ E; f ~ male; y ~ f + male",
    "mediation": "outcome: continuous(x, y); x + y =~ A + C + E; x ~ male; y ~ x + male",
    "instrument": f"outcome: continuous(x, y); {INSTRUMENT}",
    "genotype": f"outcome: continuous(score, x, y); score =~ A; {INSTRUMENT}",
}


@pytest.mark.parametrize("name", MODELS)
def test_the_maximum_the_estimates_and_their_errors_are_those_of_openmx(name):
    data = pd.read_csv(HERE / "simulated" / "paths.csv")
    data = shared("iqdat").rename(columns={"zygosity": "zyg"}) if name == "iq" else data
    text = f"pair: wide(); zygosity: zyg; scale: raw\n{MODELS[name]}"
    fit, theirs = twindsl.fit(text, data, errors="model", intervals="wald"), OPENMX[name]
    record = fit.to_dict()
    assert record["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=0.01)
    assert record["parameters"] == theirs["parameters"]
    found = {
        (row["name"], row["name"] in ("A", "variance") and row["trait"]): row
        for row in record["estimates"]
    }
    for label, value in theirs["est"].items():
        to, origin = label[2:].rsplit("_", 1)
        own = found.get((f"{to}~{origin}", False)) or found[f"{origin}=~{to}", False]
        # OpenMx stops within a hundredth of an error, and takes its errors from differences.
        assert own["est"] == pytest.approx(value, abs=0.01 * theirs["se"][label])
        assert own["se"] == pytest.approx(theirs["se"][label], rel=0.02)
    for variable, variance in theirs["variance"].items():
        assert found["variance", variable]["est"] == pytest.approx(variance, rel=0.002)
        assert found["A", variable]["est"] == pytest.approx(theirs["A"][variable], abs=0.002)
