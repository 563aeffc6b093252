"""Sibling contrast and assortment against OpenMx. interplay.R makes the results."""

import json
from pathlib import Path

import numpy as np
import pytest
from mating import FOR_PEERS, PEDIGREE
from support import shared_path

import twindsl

PEERS = json.loads((Path(__file__).parent / "interplay.json").read_text())
# Both programs maximise one likelihood, so only their rules for stopping part them.
CLOSE = 5e-4
PAIRS = "pair: family; zygosity: zyg\n"
Y, MODEL = "outcome: y = continuous(y)\n", "y =~ A + E; y ~ x + cotwin(y)\n"
SIMULATED = {
    "stated_mates": f"""{PAIRS}{Y}{MODEL}y ~~ 0.3*spouse(y)
        siblings: role == "sibling"; subset: father > 0""",
    "liability": f"{PAIRS}subset: twin > 0; outcome: y = binary(y > 2.5)\n{MODEL}",
    "sexes": f"{PEDIGREE}{Y}group: sex\n{MODEL}y ~~ spouse(y)",
    "path": f"""{PEDIGREE}{Y}outcome: z = continuous(z); subset: role != "sibling"
        {MODEL}z =~ A + E; z ~ y; y ~~ spouse(y)""",
}


def assert_agrees(text, data, name):
    result, peer = twindsl.fit(text, data, intervals="wald"), PEERS[name]
    assert result.to_dict()["log_likelihood"] == pytest.approx(peer["log_likelihood"], abs=2e-3)
    names = result.estimates["name"].str.replace("adhd", "y")
    for each in set(peer) - {"log_likelihood"}:
        found = result.estimates["est"][names == each]
        np.testing.assert_allclose(found, np.ravel(peer[each]), atol=CLOSE, err_msg=each)
    return result


@pytest.mark.parametrize("name", SIMULATED)
def test_simulated_families(name):
    assert_agrees(SIMULATED[name], FOR_PEERS, name)


def fault(name):
    folder = shared_path("galton").parent.parent / "faults" / "models"
    return (folder / f"{name}.twin").read_text(), folder / f"{name}.csv.gz"


def test_contrast_may_name_the_column_of_the_outcome():
    assert_agrees(*fault("contrast"), "contrast")


def test_twins_with_parents_who_are_alike():
    text, data = fault("spouses")
    free = twindsl.fit(text, data, intervals="wald")
    assert free["correlation", "parent-child"] == pytest.approx(0.42, abs=0.005)
    assert free["correlation", "spouse"] == pytest.approx(0.41, abs=0.005)
    assert_agrees(text.replace("y ~~ y", "y =~ A + C + E; y ~~ spouse(y)"), data, "spouses")
