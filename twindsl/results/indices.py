"""How well a model of several traits fits, as a reader sees it."""

import math
from dataclasses import replace

from twindsl.common.keys import Kind
from twindsl.records.indices import Measures, ResidualCorrelation
from twindsl.records.single import FitRecord
from twindsl.results import numbers
from twindsl.results.document import Block, Heading, Paragraph, Table

_MOST_RESIDUALS = 5
_SATURATED = {
    "ordered": "for each twin of each zygosity",
    "exchangeable": "for each zygosity, alike for its two twins",
    "relatives": "for twins of each zygosity and for others, and for each kind of pair",
    "pooled": "that only groups and kinds of pair tell apart",
}


def fit_section(record: FitRecord) -> list[Block]:
    """With the largest residuals if the model has factors or paths."""
    found = record.measures
    if not (found and found.saturated and found.p is not None):
        return []
    name = "Scaled chi-square" if found.scaled else "Chi-square"
    test = f"{name} {found.chi_square:.2f} on {found.df} df, {numbers.p_equals(found.p)}"
    if found.robust_p is not None:
        robust = f"{found.robust_chi_square:.2f}, {numbers.p_equals(found.robust_p)}"
        test += f"; without assuming normality {robust}"
    ends = ", ".join(numbers.fixed(end, 3) for end in (found.rmsea_lower, found.rmsea_upper))
    indices = [
        f"CFI {numbers.fixed(found.cfi, 3)}",
        f"TLI {numbers.fixed(found.tli, 3)}",
        *([] if found.rmsea is None else [f"RMSEA {found.rmsea:.3f} (90% interval {ends})"]),
        f"SRMR {numbers.fixed(found.srmr, 3)}",
        *([] if found.bic is None else [f"BIC {found.bic:.2f}"]),
    ]
    blocks: list[Block] = [
        Heading("Fit, against the saturated model"),
        Paragraph(f"{test}. {', '.join(indices)}."),
    ]
    if any(row.key.kind in (Kind.LOADING, Kind.PATH) for row in record.estimates):
        rows = [
            [
                _named(each),
                *(numbers.fixed(x, 3) for x in (each.observed, each.fitted, each.residual)),
            ]
            for each in (record.residuals or ())[:_MOST_RESIDUALS]
        ]
        blocks.append(
            Table(["largest residual correlations", "observed", "fitted", "residual"], rows)
        )
    return blocks


def saturated_model(record: FitRecord) -> list[str]:
    """A sentence on what the fit is measured against."""
    if not (record.measures and record.measures.saturated):
        return []
    words = _SATURATED[record.measures.saturated]
    return [f"The saturated model has free margins and correlations {words}."]


def _named(each: ResidualCorrelation) -> str:
    whose = numbers.joined(each.key.relation or "within a person", each.key.level)
    return f"{each.trait}, {each.other} ({whose})"


def at_shown_size(shown: FitRecord, exact: FitRecord) -> FitRecord:
    """RMSEA and BIC would give the exact number of families, so they take the rounded one."""
    if not (shown.measures and exact.measures and exact.criteria):
        return shown
    own, ratio = exact.measures, shown.header.data.units / exact.header.data.units
    names = ("rmsea", "rmsea_lower", "rmsea_upper")
    changed = {
        name: round(value / math.sqrt(ratio), 3) if ratio else None
        for name in names
        if (value := getattr(own, name)) is not None
    }
    if own.bic is not None:
        changed["bic"] = (
            round(own.bic + exact.criteria.parameters * math.log(ratio), 2) if ratio else None
        )
    measures: Measures = replace(shown.measures, **changed)  # type: ignore[arg-type]
    return replace(shown, measures=measures)


def methods(record: FitRecord) -> list[str]:
    """For the methods paragraph of a report."""
    if not (record.measures and record.measures.saturated):
        return []
    scaled = ", scaled and shifted to a chi-square" if record.measures.scaled else ""
    test = f"Fit indices come from the likelihood ratio against the saturated model{scaled}."
    return [test, *saturated_model(record)]
