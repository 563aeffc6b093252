"""Models of several traits against OpenMx. traits.R makes the results, and says what they are."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from support import shared_path

import twindsl

OPENMX = json.loads(Path(__file__).with_name("traits.json").read_text())
SIX = "gff + fc + qol + hap + sat + AD"


def declared(pair, zygosity, *traits):
    return f"pair: {pair}; zygosity: {zygosity}\n" + "".join(
        f"outcome: {name} = continuous({column})\n" for name, column in traits
    )


def body(text, codes="MZ = 1, DZ = 3"):
    return declared(
        'wide("1", "2")', f"zyg({codes})", ("ht", "ht"), ("wt", "wt")
    ) + text, "twinData"


def wellbeing(traits, text):
    names = [(name, name) for name in traits.split(" + ")]
    return declared('wide("_T1", "_T2")', "zyg_2grp", *names) + text, "GFF"


def iq(text):
    names = [(f"t{i}", f"IQ_age{i}") for i in range(1, 5)]
    head = declared('wide("_T1", "_T2")', "zygosity", *names)
    return f"{head}t1 + t2 + t3 + t4 =~ A + C + E\n{text}", "iqdat"


MODELS = {
    "body": body("ht + wt =~ A + E"),
    "dominance": body("ht + wt =~ A + D + E"),
    "age": body("ht + wt =~ A + E; ht + wt ~ age"),
    "groups": body("group: cohort; ht + wt =~ A + E", "MZ = c(1, 6), DZ = c(3, 8)"),
    "free": body("ht ~~ ht; wt ~~ wt"),
    "fixed_rA": body("ht + wt =~ A + E; A(ht) ~~ 0.5*A(wt)"),
    "no_rC": wellbeing("gff + fc", "gff + fc =~ A + C + E; C(gff) ~~ 0*C(fc)"),
    "causation": wellbeing("gff + sat", "gff + sat =~ A + C + E; sat ~ gff"),
    "iq": iq(""),
    "simplex": iq("\n".join(f"{c}(t{i + 1}) ~ {c}(t{i})" for c in "ACE" for i in (1, 2, 3))),
    "six": wellbeing(SIX, f"{SIX} =~ A + C + E"),
    "common_pathway": wellbeing(SIX, f"f =~ {SIX}; f + {SIX} =~ A + C + E"),
    "independent_pathway": wellbeing(
        SIX, f"fA + fC + fE =~ {SIX}; fA =~ A; fC =~ C; fE =~ E; {SIX} =~ A + C + E"
    ),
}


@cache
def fitted(name, intervals="wald"):
    model, data = MODELS[name]
    return twindsl.fit(model, shared_path(data), intervals=intervals).to_dict()


def by_key(fit):
    """As traits.R names them: the traits follow a name that does not hold them."""
    found = {}
    for row in fit["estimates"]:
        traits = [] if "~" in row["name"] else [row["trait"], row["other"]]
        group = row["group"] and f"| {row['group']}"
        found[" ".join(filter(None, [row["name"], *traits, group]))] = row
    return found


@pytest.mark.parametrize("name", MODELS)
def test_the_maximum_and_every_estimate_are_those_of_openmx(name):
    ours, theirs = fitted(name), OPENMX[name]
    # OpenMx stops within about 0.001 of a maximum on a bound, which moves a share by up to 0.002.
    assert ours["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=0.01)
    assert (ours["likelihood"], ours["parameters"]) == ("full", theirs["parameters"])
    rows = by_key(ours)
    if name == "causation":
        # OpenMx's model has the mean of `sat`, and ours its direct intercept.
        own = {key: row["est"] for key, row in rows.items()}
        slope = own["sat~gff"] * (own["variance sat"] / own["variance gff"]) ** 0.5
        rows["sat~1"] = {"est": own["sat~1"] + slope * own["gff~1"]}
    for key, row in theirs["estimates"].items():
        # All of a trait that nothing leads to is specific to it, so that is not printed twice.
        ours = rows.get(key) or rows[key.replace("_specific", "")]
        # C(AD) is 0.025, and its correlations move 0.003 for 0.00001 of the log likelihood.
        tolerance = 0.004 if name == "six" and key.startswith("rC") and "AD" in key else 0.002
        assert ours["est"] == pytest.approx(row["est"], abs=tolerance, rel=1e-4), key


@pytest.mark.parametrize(
    ("name", "least", "shares"),
    [
        ("body", -3179.311, [0.8806, 0.8478]),
        ("iq", -10689.06, [0.292, 0.405, 0.546, 0.498]),
        ("six", -75238.44, [0.253, 0.226, 0.331, 0.227, 0.312, 0.476]),
    ],
)
def test_the_reference_results_are_reached(name, least, shares):
    fit = fitted(name)
    assert fit["log_likelihood"] >= least - 0.01
    assert [r["est"] for r in fit["estimates"] if r["name"] == "A"] == pytest.approx(
        shares, abs=0.002
    )


@cache
def simulated_pairs():
    """Those of traits.R, from the same generator."""
    state = [2026]
    for _ in range(20_000):
        state.append(48271 * state[-1] % 2147483647)
    normal = ndtri(np.array(state[1:]) / 2147483647).reshape(2, -1, 4)

    def part(x, y, r):
        return np.array([[x, r * np.sqrt(x * y)], [r * np.sqrt(x * y), y]])

    common = np.kron(np.ones((2, 2)), part(0.2, 0.3, 0.4)) + np.kron(np.eye(2), part(0.3, 0.3, 0.2))
    genes = [np.kron([[1, k], [k, 1]], part(0.5, 0.4, 0.5)) for k in (1, 0.5)]
    values = normal @ np.linalg.cholesky(common + np.array(genes)).swapaxes(1, 2)
    data = pd.DataFrame(values.reshape(-1, 4), columns=["x1", "y1", "x2", "y2"])
    assert data.sum().to_dict() == pytest.approx(OPENMX["simulated_sums"])
    return data.assign(zyg=np.repeat(["MZ", "DZ"], 2500))


def simulated_fit(name, **options):
    x = "continuous(x)" if name == "normal" else "binary(x > 0.5)"
    y = "binary(y > 0.8)" if name == "binary" else "continuous(y)"
    model = f'pair: wide("1", "2"); zygosity: zyg; outcome: x = {x}; outcome: y = {y}'
    return twindsl.fit(f"{model}; x + y =~ A + C + E", simulated_pairs(), **options).to_dict()


def test_a_binary_trait_with_a_continuous_one_has_the_full_likelihood():
    fit, theirs = simulated_fit("mixed", intervals="wald"), OPENMX["mixed"]
    assert fit["likelihood"] == "full"
    assert fit["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=0.01)
    rows = by_key(fit)
    for key, row in theirs["estimates"].items():
        assert rows[key]["est"] == pytest.approx(row["est"], abs=0.002), key
        # In 5,000 normal pairs, a sandwich error differs from the model's by about 2%.
        assert rows[key]["se"] == pytest.approx(row["se"], rel=0.05), key


def test_the_pairwise_likelihood_agrees_with_the_full_one():
    fit = simulated_fit("binary", intervals="wald")
    assert fit["likelihood"] == "pairwise"
    rows = by_key(fit)
    for key, row in OPENMX["binary"]["estimates"].items():
        ours = rows[key]
        # An estimate differs from an efficient one with the variance se² - efficient se². The two
        # errors are themselves estimates, so a fifth of one is allowed whatever they say.
        spread = np.sqrt(max(ours["se"] ** 2 - row["se"] ** 2, (row["se"] / 5) ** 2))
        assert abs(ours["est"] - row["est"]) < 3 * spread, key
        # Without its calibration, the error of rA is 1.29 times the efficient one.
        assert 0.95 < ours["se"] / row["se"] < 1.05, key


def test_errors_and_intervals_of_normal_data_are_those_of_openmx():
    rows = by_key(simulated_fit("normal"))
    for key, row in OPENMX["normal"]["estimates"].items():
        # In 5,000 normal pairs, a sandwich error differs from the model's by about 2%.
        assert rows[key]["se"] == pytest.approx(row["se"], rel=0.06), key
        if "low" in row:
            reach = np.array([rows[key]["lower"], rows[key]["upper"]]) - row["est"]
            theirs = np.array([row["low"], row["high"]]) - row["est"]
            assert reach == pytest.approx(theirs, rel=0.06), key
