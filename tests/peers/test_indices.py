"""The fit indices against lavaan and OpenMx. `indices.R` made `indices.json`."""

import json
from pathlib import Path

import pytest
from support import shared_path

import twindsl

PEERS = json.loads(Path(__file__).with_name("indices.json").read_text("utf-8"))
HEAD = 'pair: wide("_T1", "_T2")\n'
SIX = "gff + fc + qol + hap + sat + AD"


def assert_equal(found, theirs):
    """The optimisers stop within 0.005 of each maximum, which moves no index by 0.0001."""
    for name, value in theirs.items():
        is_large = name.endswith("chi_square") or name == "bic"
        assert found[name] == pytest.approx(value, abs=0.01 if is_large else 1e-4), name


def test_a_common_pathway_has_lavaans_indices_and_residual():
    model = f"zygosity: zyg_2grp; outcome: continuous({SIX.replace(' +', ',')})\n"
    model += f"f =~ {SIX}; f + {SIX} =~ A + C + E"
    fit = twindsl.fit(HEAD + model, shared_path("GFF"), intervals="wald")
    residuals = fit.to_dict()["residuals"]
    first = next(x for x in residuals if (x["name"], x["trait"], x["other"]) == ("rP", "gff", "fc"))
    assert_equal(fit.measures | first, PEERS["common_pathway"])
    assert first == residuals[0]
    assert "Chi-square 1192.08 on 148 df" in str(fit)
    assert "gff, fc (within a person)" in str(fit)


def test_a_model_with_many_missing_values_has_the_indices_of_openmx():
    model = "zygosity: zygosity; outcome: continuous(IQ_age1, IQ_age2, IQ_age3, IQ_age4)\n"
    model += "valid: -1; IQ_age1 + IQ_age2 + IQ_age3 + IQ_age4 =~ A + E"
    fit = twindsl.fit(HEAD + model, shared_path("iqdat"), intervals="wald")
    assert_equal(fit.measures, PEERS["iq"])
