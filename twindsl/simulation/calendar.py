"""A simulated register that opens and closes on a date.

Births are uniform over some years. A twin with the liability L, to which the trend adds, has the
rank u = Φ(-L)/risk, and if u < 1 falls ill at the age `onset + spread × logit(u)`, unless death
comes first. Ages at death are normal, and have nothing to do with the liability.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from twindsl.common.keys import CONCORDANCES, HERITABILITY, RISK, Key, Kind, share
from twindsl.families.relations import TWINS
from twindsl.inference.risk import from_chances
from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.simulation.scenario import Calendar, Scenario

_DEATH_MEAN, _DEATH_SD, _DEATH_CORRELATION = 80.0, 12.0, 0.25
_YOUNGEST = 0.01
_NODES = 48


def calendar_follow_up(
    scenario: Scenario, liability: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Status 0 is censored, 1 dead and 2 a case. `born` is the whole year of birth."""
    register, size = scenario.calendar(), liability.shape[1]
    birth = rng.uniform(register.first, register.last, size)
    born = np.floor(birth)
    onset = onset_ages(scenario, liability, born)
    death, emigration = lives(register, size, rng)
    until = register.closes - birth
    ends = np.stack([np.minimum(until, emigration), death, onset])
    columns = {"born": born.astype(int), "until": until}
    if register.opens is not None:
        columns["entry"] = np.maximum(register.opens - birth, 0)
    return columns | {"time": ends.min(axis=0), "status": ends.argmin(axis=0)}


def onset_ages(scenario: Scenario, liability: np.ndarray, born: np.ndarray) -> np.ndarray:
    """Infinite for those who never fall ill."""
    register = scenario.calendar()
    rank = ndtr(-liability - register.shift(born)) / scenario.lifetime_risk
    return np.where(rank < 1, _onset(register, np.minimum(rank, 1)), np.inf)


def lives(register: Calendar, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The ages at death and at emigration of both twins of so many pairs."""
    own, shared = rng.standard_normal((2, size)), rng.standard_normal(size)
    frailty = math.sqrt(_DEATH_CORRELATION) * shared + math.sqrt(1 - _DEATH_CORRELATION) * own
    with np.errstate(divide="ignore"):
        emigration = rng.exponential(size=(2, size)) / np.float64(register.emigration)
    return np.maximum(_DEATH_MEAN + _DEATH_SD * frailty, _YOUNGEST), emigration


def _onset(register: Calendar, rank: np.ndarray) -> np.ndarray:
    return np.maximum(register.onset + register.spread * logit(rank), _YOUNGEST)


def calendar_truth(scenario: Scenario) -> dict[Key, float]:
    """Risks and concordances are those of the cohorts that the model describes, with no censoring.

    Deaths hide some cases, so the correlations and the slope that a probit model estimates are not
    quite those simulated. They are found by maximising its expected likelihood.
    """
    register, (shares,) = scenario.calendar(), scenario.groups.values()
    simulated = [sum(relation.kinship[c] * shares[c] for c in shares) for relation in TWINS]
    found: dict[Key, float] = {}
    tables = []
    for age in register.ages:
        first, last = register.births(age)
        born = np.arange(math.floor(first), math.ceil(last))
        part = np.minimum(born + 1, last) - np.maximum(born, first)
        # With no trend, one year stands for all.
        born, part = (born, part) if register.trend else (born[:1], part.sum(keepdims=True))
        chances = np.array([list(_chances(scenario, y, age, simulated)) for y in born.tolist()]).T
        tables.append((register.decade(born), part, chances))
        risk, *both = chances @ part / part.sum()
        key = RISK.by(age if len(register.ages) > 1 else None)
        found[key] = risk
        for relation, concordance in zip(TWINS, both, strict=True):
            measures = from_chances(np.array([[risk], [concordance]]))[1:, 0, 0]
            for kind, value in zip(CONCORDANCES, measures, strict=True):
                found[Key(kind, relation=relation.name, age=key.age)] = value
    free = [c for c in "ACD" if shares[c] and (c != "D" or not shares["C"])]
    fitted, slope = _best_probit(scenario, tables, shares, free)
    components = {share(c): value for c, value in fitted.items()}
    components[HERITABILITY] = fitted["A"] + fitted["D"]
    for relation in TWINS:
        correlation = sum(relation.kinship[c] * fitted[c] for c in fitted)
        components[Key(Kind.CORRELATION, relation=relation.name)] = correlation
    if register.by_calendar:
        components[Key(Kind.SLOPE, trait="y", term=((register.term, None),))] = slope
    return {key: float(value) for key, value in (components | found).items()}


def _chances(
    scenario: Scenario, year: float, age: float, correlations: list[float]
) -> Iterator[float]:
    """The risk by `age` of those born in a year, and the concordance at each correlation."""
    register = scenario.calendar()
    shift = register.shift(np.array(year))
    lowest = (
        -ndtri(scenario.lifetime_risk * expit((age - register.onset) / register.spread)) - shift
    )
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    # Onset changes fastest just above the lowest liability, so the nodes crowd there.
    root, width = (nodes + 1) / 2, max(lowest, 0) + 6 - lowest
    x, weights = lowest + width * root**2, weights * width * root
    alive = (_DEATH_MEAN - _onset(register, ndtr(-x - shift) / scenario.lifetime_risk)) / _DEATH_SD
    yield weights @ (np.exp(-x * x / 2) * ndtr(alive)) / math.sqrt(2 * math.pi)
    first, second = np.array(list(itertools.product(range(_NODES), repeat=2))).T
    shared = np.full(len(first), _DEATH_CORRELATION)
    both = weights[first] * weights[second]
    both *= np.exp(log_bivariate_cdf(alive[first], alive[second], shared))
    a, b = x[first], x[second]
    for r in correlations:
        density = np.exp(-(a * a - 2 * r * a * b + b * b) / (2 * (1 - r * r)))
        yield both @ density / (2 * math.pi * math.sqrt(1 - r * r))


def _best_probit(
    scenario: Scenario,
    tables: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
    shares: dict[str, float],
    free: list[str],
) -> tuple[dict[str, float], float]:
    """The shares and the slope. Each age has a table: its years' decades, parts and chances."""
    from scipy.optimize import minimize

    pairs = np.array([scenario.mz, scenario.dz]) / (scenario.mz + scenario.dz)
    scale = sum(part @ chances[0] for _, part, chances in tables)

    def with_free(values: np.ndarray) -> dict[str, float]:
        familial = {c: shares[c] for c in "ACD"} | dict(zip(free, values, strict=False))
        return familial | {"E": 1 - sum(familial.values())}

    def loss(values: np.ndarray) -> float:
        own, (slope, *intercepts), total = with_free(values), values[len(free) :], 0.0
        for intercept, (decade, part, (risk, *both)) in zip(intercepts, tables, strict=True):
            h = intercept + slope * decade * bool(scenario.trend)
            for relation, number, p11 in zip(TWINS, pairs, both, strict=True):
                r = np.full(len(h), min(sum(relation.kinship[c] * own[c] for c in own), 0.999))
                cells = [(p11, h, h, r), (2 * (risk - p11), h, -h, -r)]
                for chance, *corner in [*cells, (1 - 2 * risk + p11, -h, -h, r)]:
                    total -= number * part @ (chance * log_bivariate_cdf(*corner))
        return total / scale

    intercepts = [ndtri(part @ chances[0] / part.sum()) for _, part, chances in tables]
    start = [*(shares[c] for c in free), scenario.trend or 0.0, *intercepts]
    bounds = [(0, 1)] * len(free) + [(None, None)] * (1 + len(tables))
    options = {"ftol": 1e-15, "gtol": 1e-9}
    best = minimize(loss, start, method="L-BFGS-B", jac="3-point", bounds=bounds, options=options).x
    return with_free(best), best[len(free)]
