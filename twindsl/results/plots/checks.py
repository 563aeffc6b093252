"""Plots that need no draws: the predictive checks and the models' probabilities."""

import numpy as np
from matplotlib.figure import Figure

from twindsl.records.bayes import PredictiveCheck
from twindsl.results import numbers
from twindsl.results.bayes import probability, summary_kind, summary_name
from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData


def predictive(data: PlotData) -> Figure:
    record = data.posterior
    if record and record.sampling and record.sampling.prior_only:
        return prior_predictive(data)
    return _check(data, record.posterior_predictive if record else None, "Posterior")


def prior_predictive(data: PlotData) -> Figure:
    record = data.posterior
    return _check(data, record.prior_predictive if record else None, "Prior")


def models(data: PlotData) -> Figure:
    if not (found := data.posterior.models if data.posterior else None):
        raise style.nothing_to_plot(
            "probability of a model", "Sample with `--components ACE,ADE,AE`."
        )
    title = data.titled("Probability of each model", data.trait_by_age)
    figure, (panel,) = style.panels(title, [None], 0.9 + 0.4 * len(found))
    y, after = np.arange(len(found)), [each.probability or 0 for each in found]
    panel.barh(y, after, 0.6, color=style.LOOKS[0].colour, label="posterior")
    before = [each.prior_probability for each in found]
    panel.plot(before, y, "|", color=style.LOOKS[1].colour, markersize=22, mew=2, label="prior")
    for i, p in enumerate(after):
        panel.text(1.02, i, probability(p), transform=panel.get_yaxis_transform(), va="center")
    panel.set_yticks(y, [style.label(each.name) for each in found], parse_math=False)
    panel.set(xlim=(0, 1), ylim=(len(found) - 0.5, -0.5), xlabel="Probability")
    style.legend(figure)
    return figure


def _check(data: PlotData, check: PredictiveCheck | None, kind: str) -> Figure:
    if not check:
        raise style.nothing_to_plot("predictive check", "It needs 30 pairs of some kind.")
    names = list(dict.fromkeys(map(summary_name, check.summaries)))
    test = None if check.p is None else numbers.p_equals(check.p)
    title = data.titled(f"{kind} predictive check", data.trait_by_age, test)
    figure, axes = style.panels(title, names, 1 + 0.3 * len(check.summaries) / len(names))
    look, interval = style.LOOKS[0], f"predicted, {numbers.percent(data.level)} interval"
    for panel, name in zip(axes, names, strict=True):
        rows = [row for row in check.summaries if summary_name(row) == name]
        ends = [[row.observed, row.predicted, row.lower, row.upper] for row in rows]
        (observed, predicted, lower, upper), y = np.array(ends, dtype=float).T, range(len(rows))
        panel.hlines(y, lower, upper, look.colour, linewidth=6, alpha=0.35, label=interval)
        panel.plot(predicted, y, "|", color=look.colour, markersize=10)
        panel.plot(observed, y, "D", color=style.BLACK.colour, label="observed")
        kinds = [style.label(summary_kind(row)) for row in rows]
        panel.set_yticks(y, kinds, parse_math=False)
        panel.set_ylim(len(rows) - 0.4, -0.6)
        panel.locator_params(axis="x", nbins=5)
    style.legend(figure)
    return figure
