"""Each command and each kind of output, with several traits."""

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm, qmc
from several import HEAD, estimates, model_of, simulated

import twindsl
from twindsl.common import progress
from twindsl.numerics.graph.linker import numpy_mode

MIXED = ("event", "binary", "continuous")


@pytest.fixture(scope="module")
def fit():
    made = simulated(*MIXED)
    return twindsl.fit(made.model, made.data, intervals="wald")


def test_the_page_says_which_likelihood_and_warns_of_shared_survival(fit):
    page = " ".join(str(fit).split())
    assert "each two of its other observations given those" in page
    assert "live long enough" in page
    assert "nan" not in page.split()
    assert list(fit.estimates)[:4] == ["trait", "other", "name", "group"]


def test_a_saved_fit_is_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    loaded = twindsl.load(tmp_path / "fit.json")
    assert (loaded.to_dict(), str(loaded)) == (fit.to_dict(), str(fit))
    assert loaded.to_latex() == fit.to_latex()


def test_the_plots_show_the_estimates(fit):
    value = f"{estimates(fit)['rA y1 y3']:.2f}"
    for kind in ("heatmap", "diagram"):
        texts = [text.get_text() for axes in fit.plot(kind).axes for text in axes.texts]
        assert any(text.startswith(value) for text in texts), kind
    with pytest.raises(twindsl.TwinDSLError, match="no moderator to plot"):
        fit.plot("moderation")


def test_a_curve_is_the_fit_at_each_age():
    made = simulated("event", "event")
    curve = twindsl.curve(made.model, made.data, [75, 95], intervals="wald")
    younger = twindsl.fit(made.model.replace("95", "75"), made.data, intervals="wald")
    assert estimates(curve.to_dict()["ages"][0]) == pytest.approx(estimates(younger))
    assert all(curve.plot(kind).axes for kind in ("risk", "casewise", "components"))


def test_describe_gives_plain_proportions_without_censoring():
    made = simulated("event", "event", censoring="none")
    found = estimates(twindsl.describe(made.model, made.data, [80]).to_dict()["ages"][0])
    mz = made.data[made.data.zyg == "MZ"]
    first, second = ((mz[f"status{i}"] == 2) & (mz[f"time{i}"] <= 80) for i in (1, 2))
    in_co_twin = second.to_numpy().reshape(-1, 2)[:, ::-1].ravel()
    casewise = first[in_co_twin].mean()
    assert found["casewise y1 y2 MZ"] == pytest.approx(casewise)
    assert found["relative_recurrence y1 y2 MZ"] == pytest.approx(casewise / first.mean())


def test_batch_fits_all_pairs_of_a_list():
    data = simulated(*("continuous",) * 3).data
    text = HEAD + "outcome: y1 = continuous({a}); outcome: y2 = continuous({b}); y1 + y2 =~ A + E"
    table = twindsl.batch(text, data, {"a,b": "y1,y2,y3"}, intervals="wald", jobs=1).estimates
    genetic = table[table.name == "rA"].set_index("trait")
    assert list(genetic.index) == ["y1, y2", "y1, y3", "y2, y3"]
    alone = twindsl.fit(text.format(a="y2", b="y3"), data, intervals="wald")
    assert genetic.est["y2, y3"] == pytest.approx(estimates(alone)["rA y1 y2"])
    assert genetic.p_holm.min() == pytest.approx(3 * genetic.p.min(), abs=0)


@pytest.mark.slow
def test_power_is_high_for_a_true_correlation_and_low_for_none():
    found = twindsl.power(
        traits=2, outcome="continuous", mz=400, dz=400, A=0.6, C=0, rA=0.6, components="AE",
        replicates=20, intervals="wald", jobs=1,
    ).estimates.set_index("name")  # fmt: skip
    # At 5%, five or more of 20 reject three times in 1,000.
    assert (found.power["rA"], found.truth["rA"]) == (1, 0.6)
    assert found.power["rE"] <= 0.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("types", "more"), [(("event", "continuous"), "group: sex"), (("continuous",) * 2, "")]
)
def test_a_report_keeps_the_names_of_traits_as_text(types, more, tmp_path):
    data = simulated(*types).data.assign(sex=lambda d: np.where(d.id % 2, "f", "m"))
    text = model_of(*types).replace("y2 =", "`<b>` =").replace("+ y2", "+ `<b>`")
    path, ages = tmp_path / "report.html", [80, 90] if "event" in types else None
    twindsl.report(f"{text}\n{more}", data, path, ages=ages, components="AE", intervals="wald")
    page = path.read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    assert "genetic correlation" in page


def test_slow_profiles_say_how_to_avoid_them(cli, tmp_path, monkeypatch):
    made = simulated("continuous", "continuous")
    (tmp_path / "m.twin").write_text(made.model)
    made.data.to_csv(tmp_path / "d.csv", index=False)
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    done = cli("fit", tmp_path / "m.twin", tmp_path / "d.csv", "--progress")
    assert done.status == 0
    assert "--intervals wald" in done.err


def test_the_posterior_of_much_data_is_the_sandwich_around_the_estimate():
    """By importance sampling of PyMC's density, whose one variable is nearly standard normal."""
    made = simulated("event", "continuous", pairs=6000, C=0.0)
    text = made.model.replace("A + C + E", "A + E")
    fit, model = twindsl.fit(text, made.data, intervals="wald"), twindsl.Model(text).pymc(made.data)
    wanted = model.replace_rvs_by_values([model["rA(y1, y2)"], model["A(y1)"]])
    at = model.compile_fn([model.logp(), *wanted], inputs=model.value_vars, mode=numpy_mode())
    ((name, start),) = model.initial_point().items()
    points = norm.ppf(qmc.Sobol(len(start), seed=1).random(256))
    density, *values = np.transpose([at({name: each}) for each in points])
    weights = softmax(density + (points**2).sum(axis=1) / 2)
    for key, draws in zip(("rA y1 y2", "A y1"), values, strict=True):
        mean, error = weights @ draws, estimates(fit, "se")[key]
        # 256 even points give a mean within a few hundredths of an sd, and an sd within 3%.
        assert mean == pytest.approx(estimates(fit)[key], abs=0.15 * error)
        assert np.sqrt(weights @ (draws - mean) ** 2) == pytest.approx(error, rel=0.06)


def test_draws_are_named_by_their_traits():
    made = simulated("continuous", "continuous")
    with pytest.warns(UserWarning, match="converge"):
        trace = twindsl.sample(made.model, made.data, chains=1, draws=10, tune=10, jobs=1)
    shares = sum(trace.posterior[c].sel({f"{c}_group": "y2"}).values for c in "ACE")
    assert shares == pytest.approx(1)
    assert (abs(trace.posterior["rA"].sel(rA_group="y1, y2")) < 1).all()
