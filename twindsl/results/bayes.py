"""The page and the tables of a posterior."""

import math
from collections.abc import Sequence
from dataclasses import replace

from twindsl.common.keys import COMPONENT_KINDS, HERITABILITY, Key, Kind, share
from twindsl.records.bayes import (
    ModelEvidence,
    PredictedSummary,
    PredictiveCheck,
    PriorEffect,
)
from twindsl.records.parts import EstimateRow
from twindsl.records.single import PosteriorRecord, SamplerRun
from twindsl.results import numbers, pages, sections, traits
from twindsl.results.document import Block, Heading, Paragraph, Table
from twindsl.results.export import OutputTable, TableLine
from twindsl.results.json_form import as_json
from twindsl.results.wording import series, worded

_MAIN_KINDS = (
    *COMPONENT_KINDS, Kind.COMPONENT_CORRELATION, Kind.CORRELATION, Kind.RISK, Kind.VARIANCE,
    Kind.DEFINED,
)  # fmt: skip
# Any other estimate is shown if a prior moves it by this many posterior standard deviations.
_NOTABLE = 0.25
_SAMPLERS = {"nutpie": "NUTS in nutpie: ", "pymc": "NUTS in PyMC: "}
_HOW = (
    "Estimates are medians and errors are standard deviations. Intervals are equal-tailed, and an "
    "end that all but touches a bound is put on it."
)


def run_of(record: PosteriorRecord) -> SamplerRun:
    if record.sampling is None:
        raise ValueError("a posterior's record has `sampling`")
    return record.sampling


def sample_page(record: PosteriorRecord) -> list[Block]:
    run, header = run_of(record), record.header
    kind = "raw posterior" if run.calibration == "none" else "calibrated posterior"
    names = [each.name for each in record.models or ()]
    model = (
        f"averaged over {series(names)}" if len(names) > 1 else sections.structure(header.structure)
    )
    title = (
        f"{sections.outcome_title(header.outcome)}: {model}, {'prior' if run.prior_only else kind}"
    )
    return [
        *sections.opening(header, title),
        *findings(record),
        *sections.closing(record.notices, how(record), *traits.likelihood(header)),
    ]


def how(record: PosteriorRecord) -> str:
    """The note that says what a posterior's estimates, errors and intervals are."""
    if run_of(record).prior_only:
        return f"{_HOW} A quantity with very heavy tails has no error."
    if len(record.models or ()) > 1:
        return f"{_HOW} A component or a slope that a model leaves out is exactly 0 in its draws."
    return _HOW


def findings(record: PosteriorRecord) -> list[Block]:
    run, is_averaged = run_of(record), len(record.models or ()) > 1
    text = (
        f"{_SAMPLERS.get(run.nuts_sampler or '', '')}"
        f"{run.chains} chains of {run.draws:,} draws after {run.tune:,} of tuning"
        f"{', for each model' if is_averaged else ''}, seed {run.seed}. Largest R-hat "
        f"{numbers.fixed(run.r_hat, 3)}, smallest effective sample size "
        f"{numbers.fixed(run.ess, 0)}, {run.divergences:,} divergences."
    )
    heading = "Estimates, averaged over the models" if is_averaged else "Estimates"
    heading = "The prior alone: these are no estimates" if run.prior_only else heading
    heading += "" if record.converged else ": NOT CONVERGED, do not report"
    estimates = pages.estimates(record, heading, always_headed=run.prior_only)
    return [
        *sections.listed("Priors", [worded(each) for each in run.priors]),
        Heading("Sampling"),
        Paragraph(text),
        *_models(record),
        *estimates,
        *_effects(record),
        *_predictive(record),
    ]


def output_tables(record: PosteriorRecord) -> dict[str, OutputTable]:
    """The posterior's tables other than that of the estimates."""
    models, effects, level = record.models or (), record.prior_effects or (), record.settings.level
    evidence = [
        {k: x for k, x in as_json(each).items() if k not in ("model", "priors", "estimates")}
        for each in models
    ]
    by_model = [TableLine.of(row, model=each.name) for each in models for row in each.estimates]
    shifts = [
        {"alternative": worded(each.alternative)}
        | {k: x for k, x in as_json(shift).items() if k != "key"}
        for each in effects
        for shift in each.shifts
    ]
    prior = [TableLine.of(row) for row in record.prior_estimates or ()]
    found = {
        "models": OutputTable(evidence, _models_table(models)),
        "by_model": OutputTable.of_estimates(by_model, level),
        "prior": OutputTable.of_estimates(prior, level),
        "prior_effects": OutputTable(shifts),
        "conflicts": OutputTable.of([c for each in effects for c in each.conflicts]),
    }
    for name in ("prior_predictive", "posterior_predictive"):
        if check := getattr(record, name):
            found[name] = OutputTable.of(check.summaries, _summaries_table(check, level))
    return {name: each for name, each in found.items() if each.rows}


def probability(p: float | None) -> str:
    if p is None:
        return numbers.ABSENT
    return "<0.001" if p < 0.0005 else ">0.999" if p > 0.9995 else f"{p:.3f}"


def summary_name(row: PredictedSummary) -> str:
    return row.cell or row.statistic


def summary_kind(row: PredictedSummary) -> str:
    return ", ".join(filter(None, (row.traits, row.zygosity, row.level)))


def _models(record: PosteriorRecord) -> list[Block]:
    if not (models := record.models) or run_of(record).prior_only:
        return []
    text = (
        "Each Bayes factor is against the model that the data favour most. After ± stand Monte "
        "Carlo errors. The check is the p-value of that model's own predictive check."
    )
    heading = "Models" if record.converged else "Models: NOT CONVERGED, do not report"
    blocks: list[Block] = [Heading(heading), _models_table(models), Paragraph(text)]
    # H2, C and E mean the same in every model, where A and D do not.
    rows, columns = [], (HERITABILITY, share("C"), share("E"))
    for each in models if len(models) > 1 else ():
        own = sections.by_key(each.estimates)
        for key in (key for key in own if key.kind is Kind.HERITABILITY):
            alike = (replace(column, trait=key.trait, level=key.level) for column in columns)
            cells = (numbers.with_interval(own.get(other)) for other in alike)
            rows.append([", ".join(filter(None, (each.name, key.place))), *cells])
    return blocks + ([Table(["within", *(key.name for key in columns)], rows)] if rows else [])


def _models_table(models: Sequence[ModelEvidence]) -> Table:
    rows = [
        [
            each.name,
            probability(each.prior_probability),
            f"{probability(each.probability)} ± {numbers.fixed(each.probability_se, 3)}",
            _bayes_factor(each.log_bayes_factor),
            " ± ".join(
                numbers.fixed(x, 2) for x in (each.log_bayes_factor, each.log_bayes_factor_se)
            ),
            numbers.ABSENT if each.predictive_p is None else numbers.p_value(each.predictive_p),
        ]
        for each in models
    ]
    return Table(["", "prior", "probability", "Bayes factor", "its log", "check"], rows)


def _bayes_factor(log: float | None) -> str:
    if log is None:
        return numbers.ABSENT
    return "<0.0001" if log < math.log(1e-4) else f"{math.exp(log):.2g}"


def _effects(record: PosteriorRecord) -> list[Block]:
    if not (effects := record.prior_effects):
        return []
    shifts = [{shift.key: shift for shift in each.shifts} for each in effects]
    before, models = sections.by_key(record.prior_estimates or ()), record.models or ()

    def is_shown(row: EstimateRow) -> bool:
        moves = [abs(own[row.key].shift_sd or 0) for own in shifts if row.key in own]
        is_main = row.key.kind in _MAIN_KINDS and not row.key.along
        return bool(moves) and (is_main or max(moves) >= _NOTABLE)

    rows = [
        [f"P({each.name})", probability(each.prior_probability), probability(each.probability)]
        + [probability(effect.probabilities[i]) for effect in effects]
        for i, each in enumerate(models if len(models) > 1 else ())
    ]
    for row in filter(is_shown, record.estimates):
        cells = [numbers.named(row.key), numbers.with_interval(before.get(row.key))]
        cells.append(numbers.point(row))
        for shift in (own.get(row.key) for own in shifts):
            value = numbers.fixed(shift.otherwise if shift else None, numbers.decimals(row))
            moved = "" if not shift or shift.shift_sd is None else f" ({-shift.shift_sd:+z.1f})"
            cells.append(value + moved)
        rows.append(cells)
    header = ["", "prior", "posterior", *(worded(each.alternative) for each in effects)]
    text = (
        "The columns after the posterior have what it would be under another prior, and in "
        "brackets that change in posterior standard deviations."
    )
    return [
        Heading("How much hangs on the prior"),
        *sections.split_table(header, rows, 4),
        Paragraph(" ".join([text, *_conflicts(effects)])),
    ]


def _conflicts(effects: Sequence[PriorEffect]) -> list[str]:
    found = [c for each in effects for c in each.conflicts]
    tests = [f"{c.quantity}, {'p < 0.001' if c.p < 0.001 else f'p = {c.p:.3f}'}" for c in found]
    return [f"Tests that a prior and the data agree: {'; '.join(tests)}."] if tests else []


def _predictive(record: PosteriorRecord) -> list[Block]:
    kind = "Prior" if run_of(record).prior_only else "Posterior"
    check = record.prior_predictive if kind == "Prior" else record.posterior_predictive
    if not check:
        return []
    outcome, parts = record.header.outcome, []
    if any(row.traits for row in check.summaries):
        if any(row.cell for row in check.summaries):
            parts.append("The cells are shares of the pairs or people, with any weights.")
        parts.append("Two traits have Pearson's correlation, with levels as their numbers.")
    elif outcome.margin != "normal":
        whose = "pairs" if outcome.margin == "binary" else sections.nouns(record.header).people
        weighted = "weighted " if record.header.censoring or outcome.sampling_weights else ""
        age = f", by age {outcome.age:.4g}" if outcome.age else ""
        parts.append(f"The cells are {weighted}shares of the {whose}{age}.")
    parts.append("Correlations make no allowance for covariates.")
    if check.p is not None:
        parts.append(
            f"Test of all together: chi-square {check.statistic:.2f} on {check.df} df, "
            f"{numbers.p_equals(check.p)}."
        )
    table = _summaries_table(check, record.settings.level)
    return [Heading(f"{kind} predictive check"), table, Paragraph(" ".join(parts))]


def _summaries_table(check: PredictiveCheck, level: float) -> Table:
    rows, last = [], None
    for row in check.summaries:
        kind = summary_kind(row)
        like = Kind.CONCORDANCE if row.cell else Kind(row.statistic)
        predicted = EstimateRow(Key(like), row.predicted, None, row.lower, row.upper)
        observed = numbers.fixed(row.observed, numbers.decimals(predicted))
        cells = [summary_name(row), observed, numbers.with_interval(predicted)]
        p = numbers.ABSENT if row.p is None else "<0.01" if row.p < 0.01 else f"{row.p:.2f}"
        rows.append(["" if kind == last else kind, *cells, p])
        last = kind
    return Table(
        ["", "", "observed", f"predicted, {numbers.percent(level)} interval", "p"], rows, 2
    )
