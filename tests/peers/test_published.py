"""The paper's Danish results, and the figures of mets 1.3.9 and of a separate implementation."""

import runpy

import pytest
from support import ACE, EVENT, ROOT, est, row, shared

import twindsl

CLASSIC = 'censoring ~ km(zyg, weights = "classic")\n'


def test_danish_counts_give_the_papers_naive_column_to_its_digits():
    example = runpy.run_path(ROOT / "examples" / "danish_naive.py")
    free, ade = example["fit_both"]()
    printed = {
        ("risk", None): ("0.015", "0.014", "0.017"),
        ("correlation", "MZ"): ("0.730", "0.629", "0.807"),
        ("correlation", "DZ"): ("0.350", "0.224", "0.465"),
        ("concordance", "MZ"): ("0.005", "0.004", "0.007"),
        ("concordance", "DZ"): ("0.001", "0.001", "0.002"),
        ("casewise", "MZ"): ("0.324", "0.240", "0.421"),
        ("casewise", "DZ"): ("0.087", "0.053", "0.140"),
        ("relative_recurrence", "MZ"): ("21.17", "15.25", "27.10"),
        ("relative_recurrence", "DZ"): ("5.713", "2.966", "8.459"),
    }
    for key, figures in printed.items():
        ours = [row(free, *key)[end] for end in ("est", "lower", "upper")]
        assert (
            tuple(f"{v:.{len(f.split('.')[1])}f}" for v, f in zip(ours, figures, strict=True))
            == figures
        )
    assert f"{est(free, 'risk'):.4f} {est(ade, 'H2'):.2f}" == "0.0153 0.73"
    assert free.to_dict()["data"]["pairs"] == 15_509


def test_stuttering_matches_mets():
    head = 'pair: tvparnr; zygosity: zyg(MZ = "mz", DZ = "dz")\n'
    head += "outcome: y = binary(stutter); y ~ sex\n"
    data = shared("twinstut")
    ae, ade = (twindsl.fit(f"{head}y =~ {parts}", data) for parts in ("A + E", "A + D + E"))
    # mets' figures have four decimals, and its coefficients are on the scale of E = 1.
    assert est(ae, "A") == pytest.approx(0.7654, abs=1e-4)
    assert est(ae, "y~sex[male]") / est(ae, "E") ** 0.5 == pytest.approx(0.8331, abs=1e-4)
    assert (est(ade, "A"), est(ade, "D")) == (0, pytest.approx(0.7961, abs=1e-4))
    assert ae.to_dict()["data"]["left_out"] == {"other zygosity": (data["zyg"] == "os").sum()}


# mets takes exp(-Nelson-Aalen) where we take Kaplan-Meier, which moves the third decimal.
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (EVENT + CLASSIC + "y =~ A + E", {"A": 0.6327}),
        (EVENT + CLASSIC + "y =~ A + D + E", {"A": 0.6327, "D": 0}),
        (EVENT.replace("95", "80") + CLASSIC + ACE, {"A": 0.2992, "C": 0.3444, "risk": 0.03908}),
        (EVENT + CLASSIC.replace("classic", "horizon") + "y ~~ y", {"risk": 0.08933}),
        (
            EVENT.replace(", by = 95", "") + ACE + "censoring ~ none",
            {"A": 0.6210, "C": 0.0850, "risk": 0.03246},
        ),
    ],
)
def test_prostate_models_match_mets(text, expected):
    fit = twindsl.fit(text, shared("prt"))
    assert {name: est(fit, name) for name in expected} == pytest.approx(expected, abs=0.003)


def test_country_model_matches_mets():
    text = EVENT + ACE + "y ~ country\n" + CLASSIC.replace("zyg", "zyg + country")
    fit = twindsl.fit(text, shared("prt"))
    assert (est(fit, "A"), est(fit, "C")) == (pytest.approx(0.6043, abs=0.003), 0)
    # On our scale. The smaller strata make the two estimates of G differ a little more.
    for country, theirs in {"Finland": 0.9249, "Norway": 0.6021, "Sweden": 0.7204}.items():
        assert est(fit, f"y~country[{country}]") == pytest.approx(
            theirs * (1 - 0.6043) ** 0.5, abs=0.015
        )
    assert row(fit, "C")["upper"] > 0.2


def test_state_weights_match_a_separate_implementation():
    fit = twindsl.fit(EVENT + "y ~~ y", shared("prt"))
    expected = {
        ("risk", None): (0.10107, 0.00390),
        ("correlation", "MZ"): (0.60747, 0.05424),
        ("correlation", "DZ"): (0.29803, 0.05995),
        ("concordance", "MZ"): (0.04012, 0.00456),
    }
    # That implementation never pools; pooling at seven ages moves the fourth decimal of rMZ.
    for key, (value, error) in expected.items():
        assert row(fit, *key)["est"] == pytest.approx(value, abs=1e-4)
        assert row(fit, *key)["se"] == pytest.approx(error, abs=2e-5)
    assert fit.to_dict()["data"]["left_out"] == {"no co-twin": 778}
    assert fit.warnings == []
    known = twindsl.fit(EVENT + "y ~~ y", shared("prt"), errors="known")
    assert row(known, "risk")["se"] == pytest.approx(0.00461, abs=1e-5)


def test_classic_weights_warn_on_prt():
    fit = twindsl.fit(EVENT + ACE + CLASSIC, shared("prt"))
    names = [warning.partition(":")[0] for warning in fit.warnings]
    assert names == ["Co-twins' censoring times differ", "Risk far from Aalen-Johansen"]
    assert [kind["known"] for kind in fit.to_dict()["data"]["by_zygosity"]] == [997, 1809]
