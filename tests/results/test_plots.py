import io
import sys

import matplotlib
import numpy as np
import pytest
from support import ACE, CONTINUOUS, EVENT, row

import twindsl


def lines(figure):
    return {line.get_label(): line.get_ydata() for line in figure.axes[0].lines}


def ticks(panel):
    return [label.get_text() for label in panel.get_yticklabels()]


def test_the_risk_plot_draws_the_estimates_between_their_bounds(report):
    curve = report.to_dict()["curve"]
    figure = report.plot("risk")
    drawn = lines(figure)
    risk = np.array([row(entry, "risk")["est"] for entry in curve["ages"]])
    assert drawn["Risk, F"] == pytest.approx(risk)
    assert drawn["Independence, F²"] == pytest.approx(risk**2)
    assert drawn["DZ concordance"][-1] == pytest.approx(row(report, "concordance", "DZ")["est"])
    points = [list(line.get_ydata()) for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert points == [[row(entry, "concordance", "MZ")["est"] for entry in curve["model_free"]]]


def test_model_free_points_of_a_group_are_its_own(labelled, register):
    own = twindsl.describe(
        EVENT + ACE + "censoring ~ km(1)", register[register["id"] % 4 == 2], [95]
    )
    found = labelled.to_dict()["curve"]["model_free"][-1]
    wanted = row(own.to_dict()["ages"][0], "concordance", "MZ")
    assert row(found, "concordance", "MZ, $x$")["est"] == pytest.approx(wanted["est"])


def test_an_age_that_failed_is_a_gap_and_a_model_can_be_chosen(register):
    curve = twindsl.curve(EVENT + ACE, register, [30, 80, 90], components="ACE,AE")
    drawn = lines(curve.plot("components", model="AE"))
    table = curve.estimates.query("model == 'AE' and name == 'A'")
    assert np.isnan(drawn["A, additive genes"][0])
    assert drawn["A, additive genes"][1:] == pytest.approx(table["est"].to_numpy())
    assert "C, shared environment" not in drawn
    naive = twindsl.curve(f"{EVENT}{ACE}censoring ~ none", register, [90], intervals="wald")
    assert "biased" in naive.plot().get_suptitle()


def test_forests_of_models_and_traits(register, fit):
    comparison = twindsl.compare(EVENT + ACE, register)
    assert ticks(comparison.plot().axes[0]) == ["ACE", "ADE", "AE"]
    assert comparison.best in comparison.plot("diagram").get_suptitle()
    (panel,) = fit.plot("forest", names="risk").axes
    assert ticks(panel) == ["IPCW", "naive (biased)"]
    risk = row(fit, "risk")
    assert panel.collections[0].get_segments()[0][:, 0] == pytest.approx(
        [risk["lower"], risk["upper"]]
    )
    batch = twindsl.batch(EVENT.replace("95", "{age}") + ACE, register, {"age": [30, 90]}, jobs=1)
    (panel,) = batch.plot().axes
    assert ticks(panel) == ["30", "90"]
    assert panel.texts[0].get_text() == "no estimate"


def test_the_censoring_curve_is_kaplan_meier(report, register):
    curves = {c["stratum"]: c for c in report.to_dict()["follow_up"]["curves"]}
    twins = register[register["zyg"] == "MZ"]
    time, lost = twins["time"].to_numpy(), twins["status"].to_numpy() == 0
    chance = 1.0
    for age in np.unique(time[lost & (time <= 80)]):
        leaving = (lost & (time == age)).sum()
        chance *= 1 - leaving / ((time > age).sum() + leaving)
    curve = curves["zyg = MZ"]
    assert curve["uncensored"][curve["ages"].index(80)] == pytest.approx(chance, abs=1e-4)
    known = sum(cell["known"] for cell in report.to_dict()["data"]["by_zygosity"])
    assert sum(bar.get_height() for bar in report.plot("weights").axes[0].patches) == known


def test_a_moderator_with_levels_has_no_line():
    data = twindsl.simulate(mz=300, dz=300, outcome="continuous").data
    data["place"] = np.where(data["id"] % 2, "$a$", "b")
    result = twindsl.fit(CONTINUOUS + "y =~ A + E\nE ~ place", data, intervals="wald")
    panel = result.plot().axes[0]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["$a$", "b"]
    assert {line.get_linestyle() for line in panel.lines} == {"None"}


@pytest.mark.parametrize("kind", ["forest", "risk", "censoring", "diagram"])
def test_labels_stay_text(labelled, labels, kind):
    figure, svg = labelled.plot(kind), io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    for label in labels:
        escaped = label.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        assert f"{escaped}</text>" in svg.getvalue()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "forrest"}, "Did you mean `forest`"),
        ({"kind": "weights"}, "no plot `weights` here"),
        ({"kind": "risk"}, "at several ages or in a `curve`"),
        ({"kind": "moderation"}, "no moderator"),
        ({"kind": "forest", "names": ["h"]}, "no estimate `h`"),
        ({"kind": "diagram", "names": "A"}, "takes no `names`"),
        ({"model": "AE"}, "no estimates of a model `AE`"),
    ],
)
def test_a_plot_that_does_not_exist_is_refused(fit, arguments, message):
    with pytest.raises(twindsl.TwinDSLError, match=message):
        fit.plot(**arguments)


def test_a_missing_matplotlib_gives_the_command_that_installs_it(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(twindsl.TwinDSLError, match="pip install matplotlib"):
        fit.plot()
