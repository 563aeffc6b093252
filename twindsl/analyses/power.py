"""What a study could show: one design, simulated and fitted many times."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.stats import binomtest

from twindsl.analyses import records
from twindsl.analyses.fit import fit_study
from twindsl.analyses.plan import Plan, make_plan
from twindsl.analyses.records import Record
from twindsl.analyses.significance import Key, zero_tests
from twindsl.analyses.simulation.register import simulate_register
from twindsl.analyses.simulation.scenario import Scenario
from twindsl.analyses.simulation.truth import model_for, true_values
from twindsl.analyses.study import load_study
from twindsl.common.parallel import Workers
from twindsl.common.settings import Settings
from twindsl.common.version import __version__
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.language.source import read_spec
from twindsl.tables.options import ReadOptions


@dataclass(frozen=True)
class _Design:
    scenario: Scenario
    plan: Plan
    settings: Settings


@dataclass(frozen=True)
class _Run:
    """`p` has an entry for each test that was due, which is None if it could not be made."""

    estimates: dict[Key, Record]
    p: dict[Key, float | None]
    sparse: bool = False
    problem: str | None = None


def power_record(scenario: Scenario, components: str | None, settings: Settings) -> Record:
    plan = make_plan(read_spec(model_for(scenario, components)))
    design = _Design(scenario, plan, replace(settings, workers=Workers()))
    runs: list[_Run] = settings.workers.map(_run, design, range(settings.replicates), "Power")
    problems = Counter(run.problem for run in runs if run.problem)
    if problems.total() == len(runs):
        raise EstimationError(
            f"none of {len(runs):,} simulated registers could be fitted: "
            f"{problems.most_common(1)[0][0]}",
            "Plan for more pairs, a higher risk or less censoring.",
        )
    truth = {(row["name"], row["group"]): row["value"] for row in true_values(scenario)}
    keys = dict.fromkeys(key for run in runs for key in run.estimates if key in truth)
    alpha = round(1 - float(settings.level), 12)
    rows = [_summary(key, truth[key], runs) | _power(key, runs, alpha) for key in keys]
    return {
        "version": __version__,
        "model": str(plan.spec),
        "scenario": _plain(asdict(scenario)),
        "settings": records.settings(settings) | {"seed": int(settings.seed)},
        "alpha": alpha,
        "replicates": len(runs),
        "failed": problems.total(),
        "failures": [{"problem": text, "runs": count} for text, count in problems.most_common()],
        "estimates": rows,
        "warnings": _warnings(runs, problems, rows),
    }


def _run(design: _Design, number: int) -> _Run:
    data = simulate_register(design.scenario, np.random.default_rng([design.settings.seed, number]))
    try:
        fitted = fit_study(load_study(design.plan, data, ReadOptions()), design.settings)
        rows = {(row["name"], row["group"]): row for row in records.estimates(fitted.estimates)}
        tests, _ = zero_tests(fitted)
    except TwinDSLError as error:
        return _Run({}, {}, problem=error.problem)
    return _Run(rows, {key: test.p for key, test in tests.items()}, bool(fitted.sparse_warnings))


def _summary(key: Key, truth: float, runs: Sequence[_Run]) -> Record:
    """Means over the runs that gave the estimate with both its limits."""
    found = [run.estimates[key] for run in runs if key in run.estimates]
    table = np.array(
        [[row[end] for end in ("est", "lower", "upper")] for row in found], dtype=float
    )
    table = table[np.isfinite(table).all(axis=1)]
    count = len(table)
    row = {"name": key[0], "group": key[1], "truth": truth, "runs": count}
    if count < 2:
        return row | dict.fromkeys(("est", "se", "sd", "lower", "upper", "width", "width_se"))
    est, lower, upper = table.T
    errors = [each["se"] for each in found if each["se"] is not None]
    numbers = {
        "est": est.mean(),
        "se": np.mean(errors) if errors else None,
        "sd": est.std(ddof=1),
        "lower": lower.mean(),
        "upper": upper.mean(),
        "width": (upper - lower).mean(),
        "width_se": (upper - lower).std(ddof=1) / math.sqrt(count),
    }
    return row | {name: records.number(value) for name, value in numbers.items()}


def _power(key: Key, runs: Sequence[_Run], alpha: float) -> Record:
    """A study that cannot be fitted detects nothing, so failed runs stay in the denominator."""
    names = ("power", "power_se", "power_lower", "power_upper")
    made = [p for run in runs if (p := run.p.get(key)) is not None]
    if not made:
        return dict.fromkeys(names)
    found = binomtest(sum(p < alpha for p in made), len(runs))
    share = found.k / found.n
    error = math.sqrt(share * (1 - share) / found.n)
    limits = found.proportion_ci(0.95, "wilson")
    return dict(zip(names, map(float, (share, error, *limits)), strict=True))


def _warnings(runs: Sequence[_Run], problems: Counter[str], rows: Sequence[Record]) -> list[str]:
    total, failed, warnings = len(runs), problems.total(), []
    if failed:
        warnings.append(
            f"Not fitted: {failed:,} of {total:,} simulated registers. They count as detecting "
            "nothing, and are left out of the means and widths, which makes those look better than "
            f"they are. The commonest reason: {problems.most_common(1)[0][0]}."
        )
    if untested := sum(None in run.p.values() for run in runs):
        warnings.append(
            f"A test could not be made in {untested:,} runs, and counts there as detecting nothing."
        )
    if lacking := total - failed - min(row["runs"] for row in rows):
        warnings.append(
            f"An estimate or a limit was missing in up to {lacking:,} fitted runs, which are left "
            "out of that estimate's means and width."
        )
    if sparse := sum(run.sparse for run in runs):
        warnings.append(
            f"Few concordant pairs in {sparse:,} of {total:,} runs: intervals from such a study "
            "may be too narrow."
        )
    return warnings


def _plain(value: object) -> object:
    """With lists for tuples, and Python's numbers for NumPy's."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value
