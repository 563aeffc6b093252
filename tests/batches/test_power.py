import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import norm
from support import row

import twindsl
from twindsl import EstimationError, TwinDSLError

PAIRS, A, C, RUNS = 250, 0.3, 0.2, 200


@pytest.fixture(scope="module")
def study():
    design = {"outcome": "continuous", "mz": PAIRS, "dz": PAIRS, "A": A, "C": C}
    return twindsl.power(**design, replicates=RUNS, intervals="wald", jobs=1)


def exact_power(dz_over_mz):
    """Of the one-sided test, by the non-central chi-square on one degree of freedom.

    Its non-centrality is the likelihood ratio where the sample covariances are the true ones. A
    pair's sum and difference are independent, with the variances 1 + r and 1 - r.
    """

    def variances(r_mz, r_dz):
        return np.array([1 + r_mz, 1 - r_mz, 1 + r_dz, 1 - r_dz])

    def deviance(r):
        ratios = variances(A + C, A / 2 + C) / variances(r, r * dz_over_mz)
        return -PAIRS * np.log(ratios / ratios.mean()).sum()

    centrality = minimize_scalar(deviance, bounds=(0, 0.99)).fun
    return norm.sf(norm.isf(0.05) - math.sqrt(centrality))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dz_over_mz"), [("A", 1.0), ("C", 0.5)])
def test_power_is_that_of_the_non_central_chi_square(study, name, dz_over_mz):
    expected, found = exact_power(dz_over_mz), row(study, name)
    error = math.sqrt(expected * (1 - expected) / RUNS)
    # Three Monte Carlo errors. At this size, the approximation's own error is far smaller.
    assert found["power"] == pytest.approx(expected, abs=3 * error)
    assert found["power_se"] == pytest.approx(error, rel=0.15)
    assert found["power_lower"] < found["power"] < found["power_upper"]


@pytest.mark.slow
def test_width_is_that_of_the_information_matrix(study):
    # With the common variance estimated too: the information in (log variance, rMZ, rDZ).
    r = np.array([A + C, A / 2 + C])
    cross = -r / (1 - r**2)
    information = np.diag([2, *((1 + r**2) / (1 - r**2) ** 2)])
    information[0, 1:] = information[1:, 0] = cross
    slope = np.array([0, 2, -2])
    error = math.sqrt(slope @ np.linalg.solve(PAIRS * information, slope))
    found = row(study, "A")
    # The sandwich is a few per cent off at this size, and some runs end on a bound.
    assert found["width"] == pytest.approx(2 * norm.isf(0.025) * error, rel=0.05)
    assert found["est"] == pytest.approx(found["truth"], abs=4 * error / math.sqrt(RUNS))
    assert found["se"] == pytest.approx(error, rel=0.05)
    assert found["sd"] == pytest.approx(error, rel=3 / math.sqrt(2 * RUNS))
    assert row(study, "E")["power"] is None


@pytest.mark.slow
def test_an_absent_component_is_found_at_the_level_of_the_test():
    design = {"outcome": "binary", "risk": 0.3, "mz": 500, "dz": 500, "A": 0.5, "C": 0}
    found = row(twindsl.power(**design, replicates=200, level=0.8, intervals="wald", jobs=1), "C")
    # Three Monte Carlo errors. A test that ignored the bound would reject half as often.
    assert found["power"] == pytest.approx(0.2, abs=3 * math.sqrt(0.2 * 0.8 / 200))


def test_failed_runs_are_counted_and_detect_nothing():
    design = {"outcome": "binary", "risk": 0.05, "mz": 25, "dz": 25, "A": 0.9, "C": 0}
    result = twindsl.power(**design, components="AE", replicates=30, intervals="wald", jobs=1)
    record = result.to_dict()
    assert 0 < record["failed"] == sum(each["runs"] for each in record["failures"]) < 30
    detected = row(record, "A")["power"] * 30
    assert detected == pytest.approx(round(detected))
    assert 0 < detected <= 30 - record["failed"]
    assert f"Not fitted: {record['failed']} of 30" in str(result)


def test_a_design_that_never_gives_a_fit_is_an_error():
    with pytest.raises(EstimationError, match="none of 20 simulated registers"):
        twindsl.power(mz=5, dz=5, risk=1e-6, replicates=20)


@pytest.mark.slow
def test_the_command_agrees_with_python_whatever_the_workers(cli):
    flags = ["--mz", 800, "--dz", 800, "--risk", 0.3, "--C", 0, "--D", 0.3, "--replicates", 20]
    printed = cli("power", *flags, "--intervals", "wald", "--jobs", 2, "--json").json
    design = {"mz": 800, "dz": 800, "risk": 0.3, "C": [0.0], "D": [0.3]}
    result = twindsl.power(**design, replicates=20, intervals="wald", jobs=1)
    assert printed == result.to_dict()
    assert list(result.estimates.dropna(subset="power").name) == ["A", "D", "H2"]


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ({"replicates": 3}, "`replicates` is 3"),
        ({"intervals": "bootstrap"}, "`intervals` cannot be"),
        ({"components": "free"}, "needs a component model"),
        ({"pairs": 100}, "no argument `pairs`"),
    ],
)
def test_bad_arguments_are_refused(arguments, problem):
    with pytest.raises(TwinDSLError, match=problem):
        twindsl.power(**arguments)


def test_the_pairs_found_are_those_of_the_noncentral_chi_square(cli):
    """For AE against E, a pair whose correlation is r adds -log(1 - r²) to the noncentrality."""
    done = cli(
        *(
            "power",
            "--outcome",
            "continuous",
            "--A",
            0.2,
            "--C",
            0,
            "--components",
            "AE",
            "--mz",
            1,
        ),
        *(
            "--dz",
            2,
            "--power",
            0.8,
            "--replicates",
            60,
            "--intervals",
            "wald",
            "--jobs",
            1,
            "--json",
        ),
    ).json
    needed, each = done["needed"], -(math.log(1 - 0.2**2) + 2 * math.log(1 - 0.1**2)) / 3
    assert needed["lower"] < (1.645 + 0.842) ** 2 / each < needed["upper"] < 2.5 * needed["lower"]
    assert needed["dz"] == pytest.approx(2 * needed["mz"], abs=1)
    assert done["scenario"]["mz"] == needed["mz"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"power": 80}, "Give a share"),
        ({"of": "C"}, "Add `power`"),
        ({"power": 0.8, "of": "E"}, "not one estimate with a test"),
        ({"power": 0.8, "of": "C", "C": 0}, "is 0 in this design"),
    ],
)
def test_a_wanted_power_that_cannot_be_sought_is_refused(given, message):
    with pytest.raises(twindsl.TwinDSLError, match=message):
        twindsl.power(outcome="continuous", jobs=1, **given)
