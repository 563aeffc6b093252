"""Sex limitation and moderation beside OpenMx, whose results differences.R wrote."""

import json
from pathlib import Path

import pandas as pd
import pytest

import twindsl

HERE = Path(__file__).parent
THEIRS = json.loads((HERE / "differences.json").read_text())["results"]
DATA = pd.read_csv(HERE / "simulated" / "differences.csv")
TWINS = "subset: sibling == 0; outcome: "
TWO = f"{TWINS}continuous(x, y); x + y =~ A + C + E"
FACTOR = "f =~ x + y + z; f + x + y + z =~ A + E"
PURCELL = "moderation: paths; " + "; ".join(
    f"{c}(y) ~ {c}(x) + {c}(x):{{m}} + {{m}}" for c in "ACE"
)
MODERATED = "y = continuous(y); y =~ A + C + E; y ~ m; A ~ m; E ~ m"
MODELS = {
    "sexes": f"{TWO}; group: sex",
    "same_genes": f"{TWO}; group: sex; rg == 1",
    "sexes_factor": f"{TWINS}continuous(x, y, z); group: sex; {FACTOR}",
    "moderated_traits": f"{TWO}; x + y ~ m; A(x) + A(y) + E(y) ~ m",
    "moderated_path": f"{TWO}; y ~ m; {PURCELL.format(m='m')}",
    "moderated_by_trait": f"{TWO}; {PURCELL.format(m='x')}",
    "moderated_siblings": f"siblings: sibling == 1; outcome: {MODERATED}",
    "moderated_sexes": f"{TWINS}{MODERATED}; group: sex",
    "rc": f"{TWINS}x = continuous(x); x =~ A + C + E; group: sex; across: C",
    "unbounded": f"{TWINS}y = continuous(low); y =~ A + lower(-Inf)*C + E; group: sex",
}


QUICK = ("sexes", "rc", "unbounded", "moderated_siblings")


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=() if x in QUICK else pytest.mark.slow) for x in MODELS]
)
def test_the_maximum_is_that_of_openmx(name):
    """Both maximise one likelihood, so they differ only by where their searches stop."""
    fit = twindsl.fit(f"pair: id; zygosity: zyg; {MODELS[name]}", DATA, intervals="wald")
    theirs, ours = THEIRS[name], {row.key.title: row.est for row in fit._record.estimates}
    assert fit._record.criteria.log_likelihood == pytest.approx(theirs["log_likelihood"], abs=0.01)
    assert {key: ours[key] for key in theirs["estimates"]} == pytest.approx(
        theirs["estimates"], abs=0.002
    )
