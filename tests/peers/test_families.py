"""Families against OpenMx and kinship2. families.R makes the results."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import est, shared, shared_path, study_of

import twindsl

HERE = Path(__file__).parent
PEERS = json.loads((HERE / "families.json").read_text())
GFF = 'pair: wide("_T1", "_T2", siblings = c("_Tb", "_Ts")); zygosity: zyg_2grp\n'
GFF += "outcome: gff = continuous(gff)\n"
# Both programs maximise one likelihood, so only their rules for stopping part them.
CLOSE = 2e-4


def assert_agrees(result, peer):
    assert result.to_dict()["likelihood"] == "full"
    assert result.to_dict()["log_likelihood"] == pytest.approx(peer["log_likelihood"], abs=1e-3)
    for name in set(peer) - {"log_likelihood"}:
        found = result.estimates.query("name == @name")["est"]
        np.testing.assert_allclose(found, np.ravel(peer[name]), atol=CLOSE, err_msg=name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("gff", "gff =~ A + C + E"),
        ("gff_T", "gff =~ A + C + T + E"),
        ("gff_and_fc", "outcome: fc = continuous(fc); gff + fc =~ A + C + E"),
    ],
)
def test_twins_with_a_brother_and_a_sister(name, text):
    assert_agrees(twindsl.fit(GFF + text, shared_path("GFF"), intervals="wald"), PEERS[name])


def half_siblings():
    """Each family's twins, half siblings and mother, and the three parents with no value."""
    wide = pd.read_csv(HERE / "simulated" / "half_siblings.csv")
    parents = {
        "twin1": ("father", "mother"),
        "twin2": ("father", "mother"),
        "maternal": ("stepfather", "mother"),
        "paternal": ("father", "stepmother"),
        **dict.fromkeys(("mother", "father", "stepfather", "stepmother"), (None, None)),
    }
    parts = []
    for role, (father, mother) in parents.items():
        mz = np.where((wide["zyg"] == "MZ") & role.startswith("twin"), "same", None)
        own = {
            "id": role,
            "father": father,
            "mother": mother,
            "mz": mz,
            "y": wide.get(role, np.nan),
        }
        parts.append(pd.DataFrame({"famid": wide.index, **own}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("name", "components"), [("half_siblings", "A + C + E"), ("half_siblings_D", "A + C + D + E")]
)
def test_half_siblings_in_a_pedigree(name, components):
    text = "pedigree: parents(famid + id, father, mother, mz = mz); outcome: y = continuous(y)\n"
    assert_agrees(twindsl.fit(f"{text}y =~ {components}", half_siblings()), PEERS[name])


def test_the_kinship_of_minnbreast_is_that_of_kinship2():
    data = shared("minnbreast").assign(y=lambda frame: frame["id"] % 2)
    text = "pedigree: parents(id, fatherid, motherid); outcome: y = binary(y)"
    dyads = study_of(text, data).dyads
    kinship = np.array([each.additive / 2 for each in dyads.relations])[dyads.relation]
    is_kin = dyads.whole & (kinship > 0)
    (first, second), kinship = data["id"].to_numpy()[dyads.person[:, is_kin]], kinship[is_kin]
    values, place, pairs = np.unique(kinship, return_inverse=True, return_counts=True)
    peer = PEERS["minnbreast"]
    assert values.tolist() == list(map(float, peer["kinship"]))
    assert pairs.tolist() == peer["pairs"]
    assert np.bincount(place, first * second % 1009).tolist() == peer["check"]


def test_the_recurrence_risks_of_minnbreast_fall_with_kinship():
    text = """
        pedigree: parents(id, fatherid, motherid)
        subset:   proband == 0 & sex == "F"
        outcome:  breast = event(endage, cancer, cause = 1, by = 70)
        breast =~ A + E
    """
    # No case lacks an age, and a sixth of the others do.
    with pytest.raises(twindsl.TwinDSLError, match=r"more often censored(.|\n)*known\(endage\)"):
        twindsl.fit(text, shared_path("minnbreast"))
    result = twindsl.fit(text.replace('"F"', '"F" & known(endage)'), shared_path("minnbreast"))
    data = result.to_dict()["data"]
    assert data["families"]["people"] + sum(data["left_out"].values()) == 28_081
    kinds = ("sibling", "aunt or uncle", "cousin", "R = 0.0625")
    ratios = [est(result, "relative_recurrence", kind) for kind in kinds]
    assert ratios == sorted(ratios, reverse=True)
    assert result.estimates.query("name == 'A'")["lower"].item() > 0.1
