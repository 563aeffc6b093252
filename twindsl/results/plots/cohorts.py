"""Risk by age in each birth cohort."""

from matplotlib.figure import Figure

from twindsl.results import numbers
from twindsl.results.description import cohort_title
from twindsl.results.plots import style
from twindsl.results.plots.data import PlotData


def cohorts(data: PlotData) -> Figure:
    if not data.cohorts:
        remedy = "It needs `until` in the `event` outcome, and no hiding of small counts."
        raise style.nothing_to_plot("risk by birth cohort", remedy)
    title = data.titled(f"Risk of {data.trait} by birth cohort", "model-free")
    figure, (panel,) = style.panels(title, [None])
    for cohort, look in zip(data.cohorts, style.LOOKS, strict=False):
        ages, rows = [e.age or 0 for e in cohort.ages], [e.estimates[0] for e in cohort.ages]
        style.line(panel, ages, style.values(rows), look, cohort_title(cohort))
    panel.set(xlabel="Age", ylabel="Risk")
    panel.set_ylim(bottom=0)
    style.legend(figure, f"Shading: pointwise {numbers.percent(data.level)} intervals.", 2)
    return figure
