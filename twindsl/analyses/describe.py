"""What the data say without a genetic model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from twindsl.analyses import records
from twindsl.analyses.records import Record
from twindsl.analyses.study import Observation, Study
from twindsl.censoring.incidence import Incidence
from twindsl.censoring.protocol import CASE, CENSORED, COMPETING
from twindsl.common.settings import Settings
from twindsl.errors import TwinDSLError
from twindsl.families.pairs import Pairs, Variable
from twindsl.inference.estimates import Estimate, wald
from twindsl.inference.quantities import Quantity
from twindsl.inference.risk import LINKS, from_chances
from twindsl.language.syntax import Name
from twindsl.numerics.grouping import quantiles

_ENDINGS = {"case": CASE, "competing": COMPETING, "censored": CENSORED}


def describe_record(
    study: Study, ages: Sequence[float] | None, by: Name | None, settings: Settings, fewest: int = 1
) -> Record:
    """`fewest` is the least number of twins behind a step of the censoring curve, or of pairs
    behind a bar of weights.
    """
    event = study.plan.event
    z = float(ndtri(0.5 + settings.level / 2))
    entries, seen = _entries(study, (ages or default_ages(study)) if event else [None], by, z)
    return {
        **records.header(study, study.plan.spec, None),
        "status": _status_table(study),
        "ages": entries,
        "gaps": list(_gaps(study)) if event else [],
        "follow_up": records.follow_up(study, seen, fewest),
        "risk_method": "Aalen-Johansen" if _has_incidence(study) else "weighted mean",
        "settings": records.settings(settings) | {"intervals": "wald"},
        "notes": study.notes(seen) if seen else list(study.account.notes),
        "warnings": study.warnings(seen) if seen else list(study.account.warnings),
    }


def model_free_curve(study: Study, ages: Sequence[float]) -> list[Record]:
    """The points to set beside a model's curve, in its groups. A naive study has none."""
    group = study.plan.spec.group
    return [] if study.plan.naive else _entries(study, ages, group, None, bool(group))[0]


def _has_incidence(study: Study) -> bool:
    return study.plan.event is not None and study.follow_up.entry is None


def _entries(
    study: Study,
    ages: Sequence[float | None],
    by: Name | None,
    z: float | None,
    split_pairs: bool = False,
) -> tuple[list[Record], Observation | None]:
    """The estimates at each age, and what was observed at the last that the data reach.

    `z` is the normal quantile of the intervals. With None, no errors are worked out.
    """
    pairs = study.pairs
    zygosity = Variable(
        Name("zygosity"), np.tile(pairs.dizygotic.astype(np.intp), (2, 1)), ("MZ", "DZ")
    )
    groups = pairs.covariates[by].categorical() if by else zygosity
    strata = (np.zeros_like(groups.values), groups.values) if _has_incidence(study) else ()
    incidences = [Incidence(study.follow_up, stratum) for stratum in strata]
    entries: list[Record] = []
    within: dict[str | None, np.ndarray] = {None: pairs.whole}
    if split_pairs:
        within = {
            name: (groups.values == i).all(axis=0) for i, name in enumerate(groups.levels or ())
        }
    seen = None
    for age in ages:
        found = [*_incidence(incidences, groups, age, z)] if incidences and age else []
        entry: Record = {"age": age}
        try:
            seen = study.observe(age)
        except TwinDSLError as error:
            entry["error"] = error.problem
        else:
            if study.plan.outcome.has_cases:
                found += [] if incidences else _mean_risks(pairs, seen, groups, z)
                for level, members in within.items():
                    found += _concordances(pairs, seen, z, level, members)
            else:
                found += _moments(pairs, seen, z)
        entries.append(entry | {"estimates": records.estimates(found)})
    return entries, seen


def _kinds(pairs: Pairs) -> list[tuple[str, np.ndarray]]:
    return [("MZ", ~pairs.dizygotic & pairs.whole), ("DZ", pairs.dizygotic & pairs.whole)]


def default_ages(study: Study) -> list[float]:
    """Round ages from the early cases up to `by`, or up to the late cases."""
    follow_up, event = study.follow_up, study.plan.event
    cases = follow_up.time[follow_up.ending == CASE]
    low, high = np.quantile(cases if len(cases) else follow_up.time, [0.05, 0.99])
    high = event.by if event and event.by else high
    if high <= low:
        return [float(high)]
    power = 10 ** math.floor(math.log10((high - low) / 8))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= 9)
    grid = np.arange(math.floor(low / step) + 1, math.floor(high / step) + 1) * step
    return sorted(
        {*(round(float(age), 10) for age in grid), *([high] if event and event.by else [])}
    )


def _status_table(study: Study) -> list[Record]:
    """Whole pairs by their twins' status at the end of follow-up."""
    pairs = study.pairs
    if study.plan.event:
        status, names = study.follow_up.ending, _ENDINGS
    elif study.plan.outcome.has_cases:
        status, names = (pairs.outcome["y"] > 0).astype(np.int8), {"case": 1, "unaffected": 0}
    else:
        return []
    rows = []
    for first, second in itertools.combinations_with_replacement(names, 2):
        wanted = np.array([[names[first]], [names[second]]])
        found = (status == wanted).all(axis=0) | (status == wanted[::-1]).all(axis=0)
        counts = {name: int(pairs.count @ (found & kind)) for name, kind in _kinds(pairs)}
        rows.append({"first": first, "second": second, **counts})
    return rows


def _estimate(quantity: Quantity, value: float, error: float, z: float | None) -> Estimate:
    """An error of 0 only says that a cell is empty, so none is given."""
    has_units = quantity.name in ("mean", "variance")
    error = error if error > (0 if has_units else 1e-12) else math.nan
    return Estimate(
        quantity, value, error, *wald(value, error, quantity.link, z or 0), method="wald"
    )


def _risk(level: str | None) -> Quantity:
    return Quantity("risk", "risk", level, link="logit")


def _incidence(
    incidences: Sequence[Incidence], groups: Variable, age: float, z: float | None
) -> Iterator[Estimate]:
    for incidence, levels in zip(incidences, ([None], groups.levels or ()), strict=True):
        for i, level in enumerate(levels):
            yield _estimate(_risk(level), *incidence.stratum_risk(age, i, z is not None), z)


def _means(
    pairs: Pairs, seen: Observation, values: np.ndarray, size: np.ndarray, errors: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of each row of `values`, where a pair counts `size` times, and the
    covariance of those means.
    """
    mass = pairs.mass * seen.weights.values * size
    with np.errstate(invalid="ignore", divide="ignore"):
        means = values @ mass / mass.sum()
        if not errors:
            return means, np.full((len(means), len(means)), np.nan)
        psi = seen.weights.influence(pairs, (values - means[:, None]) * size / mass.sum())
        return means, (psi * pairs.count) @ psi.T


def _mean_risks(
    pairs: Pairs, seen: Observation, groups: Variable, z: float | None
) -> list[Estimate]:
    masks = {None: pairs.present} | {
        level: pairs.present & (groups.values == i) for i, level in enumerate(groups.levels or ())
    }
    found = []
    for level, mask in masks.items():
        size = mask.sum(axis=0)
        share = (mask & (seen.y > 0)).sum(axis=0) / np.maximum(size, 1)
        mean, variance = _means(pairs, seen, share[None], size, z is not None)
        found.append(_estimate(_risk(level), mean[0], math.sqrt(variance[0, 0]), z))
    return found


def _concordances(
    pairs: Pairs, seen: Observation, z: float | None, level: str | None, members: np.ndarray
) -> list[Estimate]:
    cases = seen.y > 0
    values = np.array([0.5 * cases[0] + 0.5 * cases[1], cases[0] & cases[1]])
    found = []
    for zygosity, kind in _kinds(pairs):
        means, covariance = _means(pairs, seen, values, kind & members, z is not None)
        for name, (value, *slopes) in list(
            zip(LINKS, from_chances(means[:, None])[..., 0], strict=True)
        )[1:]:
            with np.errstate(invalid="ignore"):
                error = math.sqrt(abs(np.array(slopes) @ covariance @ slopes))
            found.append(
                _estimate(Quantity(name, "measure", level, zygosity, LINKS[name]), value, error, z)
            )
    return found


def _moments(pairs: Pairs, seen: Observation, z: float | None) -> list[Estimate]:
    """Mean, variance and double-entry correlation of a continuous trait, in whole pairs."""
    found = []
    for zygosity, kind in _kinds(pairs):
        mean, _ = _means(pairs, seen, seen.y.mean(axis=0)[None], kind)
        centred = seen.y - mean
        values = np.array(
            [seen.y.mean(axis=0), np.square(centred).mean(axis=0), centred.prod(axis=0)]
        )
        (centre, variance, product), covariance = _means(pairs, seen, values, kind)
        with np.errstate(invalid="ignore", divide="ignore"):
            r = product / variance
            slopes = np.array([0, -r, 1]) / variance
        for name, link, value, spread in (
            ("mean", "identity", centre, covariance[0, 0]),
            ("variance", "log", variance, covariance[1, 1]),
            ("correlation", "atanh", r, slopes @ covariance @ slopes),
        ):
            found.append(
                _estimate(
                    Quantity(name, "measure", None, zygosity, link),
                    value,
                    math.sqrt(abs(spread)),
                    z,
                )
            )
    return found


def _gaps(study: Study) -> Iterator[Record]:
    """The time between co-twins' diagnoses, in the concordant pairs that were observed."""
    follow_up, pairs = study.follow_up, study.pairs
    for zygosity, kind in _kinds(pairs):
        both = kind & (follow_up.ending == CASE).all(axis=0)
        gaps, count = np.abs(follow_up.time[0] - follow_up.time[1])[both], pairs.count[both]
        found = (
            [*quantiles(gaps, count, np.array([0.25, 0.5, 0.75])), np.average(gaps, weights=count)]
            if both.any()
            else [None] * 4
        )
        names = ("lower_quartile", "median", "upper_quartile", "mean")
        yield {"zygosity": zygosity, "pairs": int(count.sum())} | dict(
            zip(names, map(records.number, found), strict=True)
        )
