"""What a study could show: one design, simulated and fitted many times."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import binomtest

from twindsl.commands.fit import fit_study
from twindsl.commands.significance import zero_tests
from twindsl.common.keys import Key
from twindsl.common.notices import Notice, note, quoted, warning
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.descriptive.summaries import estimate_rows, settings_used
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.language.source import read_spec
from twindsl.records.many import Failure, PowerRecord, PowerRow
from twindsl.records.parts import EstimateRow, finite
from twindsl.simulation.model_text import model_for
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario
from twindsl.simulation.truth import label, labelled_values
from twindsl.study.load import load_study
from twindsl.study.plan import Plan, make_plan
from twindsl.tables.options import ReadOptions


@dataclass(frozen=True)
class Run:
    """`p` has an entry for each test that was due, which is None if it could not be made."""

    estimates: dict[Key, EstimateRow]
    p: dict[Key, float | None]
    sparse: bool = False
    problem: str | None = None


def power_record(scenario: Scenario, components: str | None, settings: Settings) -> PowerRecord:
    plan = _plan(scenario, components)
    runs = simulate_fits(scenario, components, settings, range(settings.replicates))
    problems = Counter(run.problem for run in runs if run.problem)
    if problems.total() == len(runs):
        raise EstimationError(
            f"none of {len(runs):,} simulated registers could be fitted: "
            f"{problems.most_common(1)[0][0]}",
            "Plan for more pairs, a higher risk or less censoring.",
        )
    found = {key: row for run in runs for key, row in run.estimates.items()}
    truth, alpha = truth_of(scenario, found), round(1 - float(settings.level), 12)
    rows = [_with_power(_summary(k, truth[k], runs), runs, alpha) for k in found if k in truth]
    rows = [replace(row, traits=found[row.key].traits) for row in rows]
    return PowerRecord(
        version=__version__,
        model=str(plan.spec),
        scenario=scenario,
        settings=replace(settings_used(settings), seed=int(settings.seed)),
        alpha=alpha,
        replicates=len(runs),
        failed=problems.total(),
        failures=[Failure(*each) for each in problems.most_common()],
        estimates=rows,
        notices=list(_warnings(runs, rows)),
    )


def _plan(scenario: Scenario, components: str | None) -> Plan:
    return make_plan(read_spec(model_for(scenario, components)))


def simulate_fits(
    scenario: Scenario, components: str | None, settings: Settings, numbers: range
) -> list[Run]:
    """Each number gives a register of its own."""
    design = (
        scenario,
        _plan(scenario, components),
        replace(settings, workers=Workers(progress=False)),
    )
    return settings.workers.map(_run, design, numbers, f"{scenario.families:,} pairs")


def truth_of(scenario: Scenario, keys: Iterable[Key]) -> dict[Key, float]:
    known = labelled_values(scenario)
    return {key: known[name] for key in keys if (name := label(key, scenario)) in known}


def _run(design: tuple[Scenario, Plan, Settings], number: int) -> Run:
    scenario, plan, settings = design
    data = simulate_register(scenario, np.random.default_rng([settings.seed, number]))
    try:
        fitted = fit_study(load_study(plan, data, ReadOptions()), plan.spec, settings)
        rows, tests = estimate_rows(fitted.estimates), zero_tests(fitted)
        is_sparse = bool(fitted.sparse_warnings)
    except TwinDSLError as error:
        return Run({}, {}, problem=error.problem)
    return Run({row.key: row for row in rows}, {key: t.p for key, t in tests.items()}, is_sparse)


def _summary(key: Key, truth: float, runs: Sequence[Run]) -> PowerRow:
    found = [run.estimates[key] for run in runs if key in run.estimates]
    table = np.array([[row.est, row.lower, row.upper] for row in found], dtype=float)
    est, lower, upper = table[np.isfinite(table).all(axis=1)].T
    if len(est) < 2:
        return PowerRow(key, truth, len(est))
    errors = [row.se for row in found if row.se is not None]
    return PowerRow(
        key,
        truth,
        runs=len(est),
        est=finite(est.mean()),
        se=float(np.mean(errors)) if errors else None,
        sd=finite(est.std(ddof=1)),
        lower=finite(lower.mean()),
        upper=finite(upper.mean()),
        width=finite((upper - lower).mean()),
        width_se=finite((upper - lower).std(ddof=1) / math.sqrt(len(est))),
    )


def _with_power(row: PowerRow, runs: Sequence[Run], alpha: float) -> PowerRow:
    """A study that cannot be fitted detects nothing, so failed runs stay in the denominator."""
    made = [p for run in runs if (p := run.p.get(row.key)) is not None]
    if not made:
        return row
    found = binomtest(sum(p < alpha for p in made), len(runs))
    power, (low, high) = found.k / found.n, map(float, found.proportion_ci(0.95, "wilson"))
    error = math.sqrt(power * (1 - power) / found.n)
    return replace(row, power=power, power_se=error, power_lower=low, power_upper=high)


def _warnings(runs: Sequence[Run], rows: Sequence[PowerRow]) -> Iterator[Notice]:
    problems = Counter(run.problem for run in runs if run.problem)
    total, failed = len(runs), problems.total()
    if failed:
        commonest = quoted(problems.most_common(1)[0][0])
        yield warning("runs_not_fitted", failed=failed, total=total, problem=commonest)
    if untested := sum(None in run.p.values() for run in runs):
        yield warning("runs_without_test", runs=untested)
    if lacking := total - failed - min(row.runs for row in rows):
        yield warning("runs_without_estimate", runs=lacking)
    if sparse := sum(run.sparse for run in runs):
        yield note("runs_with_few_concordant", runs=sparse, total=total)
