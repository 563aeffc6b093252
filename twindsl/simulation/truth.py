"""The true values of a scenario, under the keys that a fit gives them."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from twindsl.common.keys import CONCORDANCES, HERITABILITY, RG, RISK, Key, Kind, share
from twindsl.families.relations import MZ, Relation
from twindsl.inference.risk import from_chances
from twindsl.numerics.bivariate import log_bivariate_cdf
from twindsl.simulation.paper import THRESHOLDS, mean_liability
from twindsl.simulation.people import relations_of
from twindsl.simulation.probit_limit import Cohorts, Table, correlation
from twindsl.simulation.scenario import Scenario

Values = Iterator[tuple[Key, float]]


def true_values(scenario: Scenario, traits: Sequence[Scenario] = ()) -> dict[Key, float]:
    """Risks are those by the age `by`. `traits` may take the place of the scenario's own.

    A ratio has no value at an age by which nobody falls ill.
    """
    named = dict(zip(scenario.names, traits or scenario.each_trait(), strict=True))
    found: dict[Key, float] = {}
    shares = {}
    for name, trait in named.items():
        own = dict(_in_calendar(scenario, trait, name) if scenario.born else _of_paper(trait, name))
        if len(named) > 1:
            shares[name] = {c: own[share(c)] for c in trait.groups[None]}
            own = {replace(key, trait=name): value for key, value in own.items()}
            if trait.outcome == "continuous":
                own |= {Key(Kind.MEAN, trait=name): 0.0, Key(Kind.VARIANCE, trait=name): 1.0}
        found |= own
    for a, b in itertools.combinations(named, 2):
        scales = {c: math.sqrt(shares[a][c] * shares[b][c]) for c in shares[a]}
        found |= _between(scenario, {a: named[a], b: named[b]}, scales)
    return {key: float(value) for key, value in found.items() if math.isfinite(value)}


def label(key: Key, scenario: Scenario) -> tuple[Any, ...]:
    """The name and the group, then the traits if there are several, and then any age."""
    traits = (key.trait, key.other) if scenario.has_several_traits else ()
    return key.name, key.group, *filter(None, (*traits, key.age))


def labelled_values(
    scenario: Scenario, traits: Sequence[Scenario] = ()
) -> dict[tuple[Any, ...], float]:
    return {label(key, scenario): value for key, value in true_values(scenario, traits).items()}


def _resemblance(trait: Scenario, shares: Mapping[str, float], level: str | None = None) -> Values:
    yield from ((share(c).within(level), value) for c, value in shares.items())
    yield HERITABILITY.within(level), shares["A"] + shares["D"]
    for relation in relations_of(trait):
        key = Key(Kind.CORRELATION, relation=relation.name, level=level)
        yield key, correlation(relation, shares)


def _measures(table: Table, place: Key) -> Values:
    """The risk, and the concordances of each kind of pair. `place` has their group and age."""
    yield replace(place, kind=Kind.RISK), table.risks[0]
    for relation, both in table.both.items():
        values = from_chances(np.array([[table.risks[0]], [both]]))[1:, 0, 0]
        for kind, value in zip(CONCORDANCES, values, strict=True):
            yield replace(place, kind=kind, relation=relation.name), value


def _of_paper(trait: Scenario, name: str) -> Values:
    for level, shares in trait.groups.items():
        yield from _resemblance(trait, shares, level)
        if trait.outcome == "continuous":
            yield from ((Key(Kind.COMPONENT_VARIANCE, c, level=level), shares[c]) for c in shares)
        else:
            yield from _measures(_moderated_table(trait, shares), RISK.within(level))
        for j, threshold in enumerate(THRESHOLDS[1:] if trait.outcome == "ordinal" else (), 2):
            yield Key(Kind.THRESHOLD, trait=name, number=j, level=level), threshold
    if trait.os:
        yield RG, trait.rg
    for component, slope in trait.moderation.items():
        yield Key(Kind.MODERATION, component, term=(("m", None),)), slope


def _moderated_table(trait: Scenario, shares: Mapping[str, float]) -> Table:
    """Averaged over the standard normal moderator, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(31 if trait.moderation else 1)
    parts = {c: share * np.exp(trait.moderation.get(c, 0.0) * nodes) for c, share in shares.items()}
    total, weights = np.sum(list(parts.values()), axis=0), weights / weights.sum()
    h = mean_liability(trait) / np.sqrt(total)
    rho = {relation: correlation(relation, parts) / total for relation in relations_of(trait)}
    both = {each: float(np.exp(log_bivariate_cdf(h, h, r)) @ weights) for each, r in rho.items()}
    return Table((ndtr(h) @ weights,) * 2, both)


def _in_calendar(scenario: Scenario, trait: Scenario, name: str) -> Values:
    register = scenario.calendar()
    cohorts = Cohorts(scenario, (trait, trait), relations_of(trait), trait.groups[None])
    shares, slope = cohorts.best_shares()
    yield from _resemblance(trait, shares)
    for place, table in cohorts.reported():
        yield from _measures(table, place)
    if register.analysis == "onset" and scenario.world != "frailty" and not scenario.period:
        yield Key(Kind.ONSET_ORDER, trait=name), float(scenario.world != "unordered")
    # A model of onset takes a period effect for a trend, whose slope depends on the ages seen.
    if register.changes and not (scenario.period and register.analysis == "onset"):
        yield Key(Kind.SLOPE, trait=name, term=((scenario.birth_term, None),)), slope


def _between(
    scenario: Scenario, named: Mapping[str, Scenario], scales: Mapping[str, float]
) -> Values:
    """Of two traits. `scales` are the roots of the products of their shares. A component that one
    of them lacks has no correlation. `casewise` is the risk of a trait if the relative has the
    other.
    """
    (name, first), (other, second) = named.items()
    relations, key = relations_of(scenario), Key(Kind.CORRELATION, trait=name, other=other)
    parts = {
        c: scenario.correlations[c] * math.sqrt(first.groups[None][c] * second.groups[None][c])
        for c in scales
    }
    in_one_person = {first.only_sex, second.only_sex} != {"female", "male"}
    relations = tuple(each for each in relations if in_one_person or each != MZ)
    tables = []
    if scenario.born:
        cohorts = Cohorts(scenario, (first, second), relations, parts, in_one_person=in_one_person)
        parts, tables = cohorts.best_parts(scales), list(cohorts.reported())
    elif "continuous" not in (first.outcome, second.outcome):
        tables = [(RISK, _paper_table(first, second, relations, parts))]
    for c in (c for c in parts if in_one_person or c != "E"):
        if scales[c]:
            value = parts[c] / scales[c] if scenario.born else scenario.correlations[c]
            yield replace(key, kind=Kind.COMPONENT_CORRELATION, component=c), value
        yield replace(key, kind=Kind.PART, component=c), parts[c]
    if in_one_person:
        yield replace(key, kind=Kind.PHENOTYPIC_CORRELATION), math.fsum(parts.values())
    for relation in relations:
        yield replace(key, relation=relation.name), correlation(relation, parts)
        for place, table in tables:
            both, (risk, other_risk) = table.both[relation], table.risks
            own = replace(place, trait=name, other=other, relation=relation.name)
            yield replace(own, kind=Kind.CONCORDANCE), both
            yield replace(own, kind=Kind.CASEWISE), both / other_risk
            yield replace(own, kind=Kind.CASEWISE, trait=other, other=name), both / risk
            yield replace(own, kind=Kind.RELATIVE_RECURRENCE), both / (risk * other_risk)


def _paper_table(
    first: Scenario, second: Scenario, relations: Sequence[Relation], parts: Mapping[str, float]
) -> Table:
    h, k = (np.full(len(relations), mean_liability(trait)) for trait in (first, second))
    both = np.exp(log_bivariate_cdf(h, k, np.array([correlation(r, parts) for r in relations])))
    return Table((ndtr(h[0]), ndtr(k[0])), dict(zip(relations, both, strict=True)))
