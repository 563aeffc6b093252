"""What a user of ArviZ and PyMC does next, and the file of draws."""

import pickle

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats
from support import ACE, CONTINUOUS, row

import twindsl
from twindsl.numerics.graph.linker import numpy_mode
from twindsl.results.draws_file import groups_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = {"draws": 300, "tune": 100, "chains": 2, "jobs": 1}
TINY = {"draws": 20, "tune": 20, "chains": 1}
TRAIT = twindsl.simulate(mz=200, dz=200, outcome="continuous", A=0.7, C=0.1).data
TRAIT = TRAIT.assign(y=24 + 3.5 * TRAIT["y"])
TEXT = CONTINUOUS + ACE


@pytest.fixture(scope="module")
def trace():
    return twindsl.sample(TEXT, TRAIT, **SHORT)


def test_it_has_arvizs_usual_groups_and_its_functions_run(trace):
    assert set(groups_of(trace)) == {
        "posterior", "sample_stats", "prior", "prior_predictive", "posterior_predictive",
        "observed_data", "log_likelihood",
    }  # fmt: skip
    assert {"lp", "diverging", "energy", "tree_depth"} <= set(trace["sample_stats"].data_vars)
    assert float(az.summary(trace).loc["H2", "mean"]) == pytest.approx(0.7, abs=0.15)
    other = twindsl.sample(TEXT.replace("A + C", "C"), TRAIT, **SHORT)
    assert list(az.compare({"CE": other, "ACE": trace}).index) == ["ACE", "CE"]
    if hasattr(az, "plot_ppc_dist"):
        az.plot_ppc_dist(trace, num_samples=5)
        az.plot_ppc_interval(trace)
    else:
        az.plot_ppc(trace, num_pp_samples=5)
    assert plt.gcf().axes
    plt.close("all")


def test_loo_is_near_aic(trace):
    found = az.loo(trace)
    elpd = found.elpd if hasattr(found, "elpd") else found.elpd_loo
    # AIC charges 1 for each parameter. LOO charges less for C, which is near its bound, and for the
    # variance as much as the sample's kurtosis says. Each can be worth nearly 1.
    assert elpd == pytest.approx(-twindsl.fit(TEXT, TRAIT).to_dict()["aic"] / 2, abs=2)


def family_densities(data, drawn):
    """Of twins who stand first in their family, and any siblings."""
    a, c, variance, mean = (float(drawn[name]) for name in ("A", "C", "variance", "y~1"))
    found = []
    for _, family in data.groupby("id", sort=False):
        correlation = np.full((len(family),) * 2, a / 2 + c)
        if (family["zyg"] == "MZ").sum() == 2:
            correlation[:2, :2] = a + c
        np.fill_diagonal(correlation, 1)
        found.append(
            stats.multivariate_normal.logpdf(family["y"] - mean, cov=variance * correlation)
        )
    return np.array(found)


@pytest.mark.parametrize("design", [{"singles": 0.2}, {"siblings": 2}], ids=str)
def test_the_log_likelihood_is_each_familys_density(design):
    made = twindsl.simulate(mz=40, dz=40, outcome="continuous", **design)
    trace = twindsl.sample(made.model, made.data, components="ACE,AE", **TINY)
    groups = groups_of(pickle.loads(pickle.dumps(trace)))
    for draw in range(0, 20, 3):
        expected = family_densities(made.data, groups["posterior"].isel(chain=0, draw=draw))
        for each in (trace["log_likelihood"]["y"], groups["log_likelihood"]["y"]):
            assert each[0, draw].sortby("row").values == pytest.approx(expected)


def test_a_counted_pair_stands_as_often_in_the_log_likelihood():
    data = TRAIT.assign(n=1 + TRAIT["id"] % 3)
    trace = twindsl.sample(TEXT + "count: n", data, **TINY)
    each = family_densities(data, groups_of(trace)["posterior"].isel(chain=0, draw=0))
    assert trace["log_likelihood"]["y"][0, 0].values == pytest.approx(each.repeat(data["n"][::2]))


@pytest.mark.parametrize(
    "design",
    [{}, {"outcome": "binary", "sampled": 0.5}, {"outcome": "binary", "siblings": 1}],
    ids=str,
)
def test_a_pseudo_likelihood_is_not_offered_to_loo(design):
    made = twindsl.simulate(mz=300, dz=300, risk=0.3, **design)
    assert "log_likelihood" not in groups_of(twindsl.sample(made.model, made.data, **TINY))


def test_pymcs_own_functions_work_on_the_model(trace):
    with pytensor.config.change_flags(mode=numpy_mode()), twindsl.Model(TEXT).pymc(TRAIT):
        mode = pm.find_MAP(progressbar=False)
        drawn = pm.sample_posterior_predictive(trace, progressbar=False, random_seed=1)
    fit = twindsl.fit(TEXT, TRAIT)
    for name in ("y~1", "variance", "H2"):
        assert mode[name] == pytest.approx(row(fit, name)["est"], abs=row(fit, name)["se"])
    assert mode["correlation"] == pytest.approx([mode["A"] + mode["C"], mode["A"] / 2 + mode["C"]])
    theirs = drawn["posterior_predictive"]["summaries"].sel(statistic="correlation (DZ)")
    ours = trace["posterior_predictive"]["sample_correlation"].sel(kind="DZ")
    # 600 replicates give a standard deviation to 3%, and a mean to 0.003.
    assert float(theirs.std()) == pytest.approx(float(ours.std()), rel=0.15)
    assert float(theirs.mean()) == pytest.approx(float(ours.mean()), abs=0.015)


def test_pymcs_names_of_the_options_mean_ours():
    ours = twindsl.sample(TEXT, TRAIT, seed=5, jobs=1, **TINY)["posterior"]["A"]
    theirs = twindsl.sample(TEXT, TRAIT, random_seed=5, cores=1, progressbar=False, **TINY)
    assert ours.equals(theirs["posterior"]["A"])
    runs = (
        twindsl.sample(TEXT, TRAIT, target_accept=x, **TINY | {"tune": 60}) for x in (0.6, 0.99)
    )
    bold, careful = (float(each["sample_stats"]["step_size"].mean()) for each in runs)
    assert careful < bold / 1.5


def test_the_file_has_no_familys_data_unless_asked_and_shows_the_same(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.twin").write_text(TEXT)
    TRAIT.to_csv("d.csv", index=False)
    command = ["sample", "m.twin", "d.csv", "--draws", 20, "--tune", 20, "--chains", 1, "--json"]
    printed = cli(*command, "--components", "ACE,AE", "--draws-out", "plain.nc").json
    cli(*command, "--random-seed", 3, "--draws-out", "whole.nc", "--by-family")
    with xr.open_datatree("plain.nc") as plain:
        assert all(400 not in group.sizes.values() for group in plain.children.values())
    assert az.from_netcdf("whole.nc")["log_likelihood"]["y"].shape == (1, 20, 400)
    assert (
        cli("show", "plain.nc", "--json", "--plot", "a.svg", "--plot-kind", "trace").json == printed
    )
    content = (tmp_path / "plain.nc").read_bytes()
    (tmp_path / "cut.nc").write_bytes(content[: len(content) // 2])
    xr.Dataset({"x": 1}).to_netcdf("other.nc", engine="h5netcdf")
    with xr.open_datatree("plain.nc") as plain:
        draws = plain["posterior"]["y~1"].values.tobytes()
    for name, part in (("draw.nc", draws), ("summary.nc", b'prior_probability":')):
        (tmp_path / name).write_bytes(content.replace(part, b"\xff" + part[1:]))
    damaged = dict.fromkeys(("cut.nc", "draw.nc", "summary.nc"), "damaged")
    for name, words in (*damaged.items(), ("other.nc", "not from")):
        refused = cli("show", name)
        assert (refused.status, words in refused.err) == (2, True)


def test_the_plots_draw_the_draws_and_leave_no_figure_open(trace):
    result, drawn = twindsl.load(trace), trace["posterior"]
    (panel,) = result.plot("joint").axes
    points = (
        panel.collections[0].get_offsets() if panel.collections else panel.lines[0].get_xydata()
    )
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("C", "A")
    assert np.array(points).mean(axis=0) == pytest.approx([float(drawn[c].mean()) for c in "CA"])
    _, path = result.plot("trace", names="E").axes
    assert path.lines[1].get_ydata() == pytest.approx(drawn["E"].values[1])
    curves = [
        each for each in result.plot("prior", names=["E"]).axes[0].lines if len(each.get_xdata())
    ]
    (_, before), (x, after) = (each.get_data() for each in curves)
    assert x[np.argmax(after)] == pytest.approx(float(drawn["E"].median()), abs=0.03)
    assert np.trapezoid(after, x) == pytest.approx(1, abs=0.05)
    assert np.median(before) < max(after) / 5
    marks = result.plot("predictive").axes[2].lines[-1].get_xdata()
    assert marks == pytest.approx(trace["observed_data"]["sample_correlation"].values)
    assert plt.get_fignums() == []


def test_a_saved_summary_says_that_it_has_no_draws(trace, tmp_path):
    twindsl.load(trace).save(tmp_path / "s.json")
    result = twindsl.load(tmp_path / "s.json")
    assert str(result) == str(twindsl.load(trace))
    assert result.plot("prior_predictive").axes
    with pytest.raises(twindsl.TwinDSLError, match="--draws-out"):
        result.plot("trace")


@pytest.mark.slow
def test_the_report_has_a_bayesian_section_on_request(tmp_path):
    result = twindsl.report(TEXT, TRAIT, tmp_path / "r.html", components="AE,free", bayes=True)
    page, models = (tmp_path / "r.html").read_text(), result.to_dict()["bayes"]["models"]
    assert [each["name"] for each in models] == ["ACE", "AE"]
    assert all(words in page for words in ("Bayesian analysis", "The prior beside the posterior"))
    assert "Not shown" not in page
