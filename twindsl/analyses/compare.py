"""Several models on the same pairs and weights: their ranking and the tests between them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace

import numpy as np

from twindsl.analyses import records
from twindsl.analyses.fit import Fitted, fit_study
from twindsl.analyses.records import Record
from twindsl.analyses.study import Observation, Study
from twindsl.common.settings import Settings
from twindsl.errors import EstimationError, ModelError, TwinDSLError
from twindsl.inference.nesting import ratio_test
from twindsl.inference.tallies import tallies
from twindsl.language.meaning import COMPONENTS
from twindsl.language.rewriting import with_margins, without_moderation, yardstick
from twindsl.language.spec import Spec
from twindsl.model.objective import Hypothesis
from twindsl.model.parameters import ParameterTable, Restriction
from twindsl.model.structure import Structure, learn_structure

YARDSTICK = "free"
# A criterion this far behind the best, in units of an ordinary AIC, rules a model out.
_RULED_OUT = 6.0


def common_study(studies: Mapping[str, Study]) -> Study:
    """One study with every model's covariates, or an error if the models cannot be compared."""
    (first_name, first), *others = studies.items()
    seen = first.observe()
    covariates = dict(first.pairs.covariates)
    for name, other in others:
        fault = _difference(first, seen, other)
        if fault:
            raise ModelError(
                f"`{first_name}` and `{name}` cannot be compared: {fault}",
                "Likelihoods are comparable only on the same pairs, outcomes and weights. Give the "
                "models the same declarations and `censoring ~` line, and keep to rows with no "
                "missing covariate.",
            )
        covariates |= other.pairs.covariates
    return replace(first, pairs=replace(first.pairs, covariates=covariates))


def _difference(first: Study, seen: Observation, other: Study) -> str | None:
    a, b = first.pairs, other.pairs
    if not (np.array_equal(a.rows, b.rows) and np.array_equal(a.dizygotic, b.dizygotic)):
        return f"they use different pairs ({len(a):,} and {len(b):,})"
    observed = other.observe()
    if type(first.plan.outcome) is not type(other.plan.outcome) or not np.array_equal(
        seen.y, observed.y
    ):
        return "their outcomes differ"
    if not np.allclose(a.mass * seen.weights.values, b.mass * observed.weights.values, rtol=1e-9):
        return "their weights differ"
    return None


def compare_record(study: Study, specs: Mapping[str, Spec], settings: Settings) -> Record:
    observation = study.observe()
    free = yardstick(max(specs.values(), key=lambda spec: len(spec.moderation)))
    measure = next((name for name, spec in specs.items() if spec.terms == free.terms), None)
    everything, notes = dict(specs), []
    if measure is None or free.moderation:
        other = "free, moderated" if free.moderation else "free correlations"
        measure = YARDSTICK if YARDSTICK not in specs else other
        everything[measure] = free
    if free.moderation:
        notes.append(
            f"The yardstick `{measure}` keeps the moderators, and so has components. Its shares "
            "without a moderator may be negative."
        )

    def fit(model: Spec | Structure, hypothesis: Hypothesis | None = None) -> Fitted:
        structure = learn_structure(model, study.pairs) if isinstance(model, Spec) else model
        return fit_study(study, settings, observation, structure, hypothesis)

    fits: dict[str, Fitted] = {}
    failures: dict[str, EstimationError] = {}
    for name, spec in everything.items():
        try:
            fits[name] = fit(spec)
        except EstimationError as error:
            failures[name] = error
    candidates = {name: fitted for name, fitted in fits.items() if name in specs}
    if not candidates:
        raise next(iter(failures.values()))
    best = min(candidates, key=lambda name: fits[name].criteria["criterion"])

    found = (
        _test(a, fits[a], b, fits[b], by_shares=a in specs)
        for a, b in itertools.permutations(fits, 2)
        if b in specs or not free.moderation
    )
    between = [test for test in found if test]
    tests = list(between)
    lead = next(iter(candidates))
    planned = [
        *(_papers_tests(measure, fits[measure]) if measure in fits else ()),
        *_own_tests(lead, fits[lead]),
    ]
    for claim, full_name, full, reduced_name, reduced, hypothesis in planned:
        try:
            test = _test(
                full_name,
                full if isinstance(full, Fitted) else fit(full),
                reduced_name,
                fit(reduced, hypothesis),
            )
        except TwinDSLError as error:
            notes.append(f"No test of {claim}: {error.problem}.")
            continue
        if test:
            tests.append(test | {"hypothesis": claim})

    warnings = [*study.warnings(observation), *fits[best].data_warnings()]
    models = [
        _model(name, fits[name], fits[best])
        if name in fits
        else {"name": name, "converged": False, "error": failures[name].problem, "estimates": []}
        for name in everything
    ]
    structure = fits[lead].structure
    counts = tallies(structure, study.pairs, observation.y, observation.weights.values)
    return {
        **records.context(study, observation, structure, counts),
        "models": [model | {"yardstick": model["name"] == measure} for model in models],
        "tests": tests,
        "best": best,
        "verdict": _verdict(best, candidates, between, 1 - settings.level),
        "settings": records.settings(settings),
        "notes": [
            *study.notes(observation),
            *records.model_notes(structure, study, settings),
            *notes,
        ],
        "warnings": [
            *warnings,
            *(f"{name} could not be fitted: {e.problem}." for name, e in failures.items()),
        ],
    }


def _model(name: str, fitted: Fitted, best: Fitted) -> Record:
    sparse = [] if fitted.sparse_warnings == best.sparse_warnings else fitted.sparse_warnings
    return {
        "name": name,
        "converged": True,
        "model": str(fitted.structure.spec),
        **fitted.criteria,
        "delta": fitted.criteria["criterion"] - best.criteria["criterion"],
        "estimates": records.estimates(fitted.estimates),
        "warnings": [*sparse, *fitted.model_warnings()],
    }


def _test(
    full_name: str, full: Fitted, reduced_name: str, reduced: Fitted, by_shares: bool = True
) -> Record | None:
    """With `by_shares`, the hypothesis is named after the shares that it puts at 0, if any."""
    if full.criteria["parameters"] <= reduced.criteria["parameters"]:
        return None
    test = ratio_test(full.solution, reduced.solution)
    if test is None:
        return None
    dropped = [
        c
        for c in COMPONENTS
        if c in full.structure.spec.structure and c not in reduced.structure.spec.structure
    ]
    plain = by_shares and len(dropped) * len(full.structure.levels) == test.df
    claim = f"{' = '.join(dropped)} = 0" if plain else f"{reduced_name} fits as well"
    return {"full": full_name, "reduced": reduced_name, "hypothesis": claim, **asdict(test)}


_Planned = tuple[str, str, Fitted | Spec | Structure, str, Spec, Hypothesis | None]


def _papers_tests(name: str, free: Fitted) -> Iterator[_Planned]:
    spec, levels = free.structure.spec, free.structure.levels
    apart = learn_structure(with_margins(spec, by_zygosity=True), free.study.pairs)
    yield (
        "equal margins for MZ and DZ",
        "margins by zygosity",
        replace(apart, own_by_zygosity=True),
        "equal margins",
        with_margins(spec, by_zygosity=False),
        None,
    )

    def equal(table: ParameterTable) -> list[Restriction]:
        return [_zero(table.correlation("MZ", g) - table.correlation("DZ", g)) for g in levels]

    # If genes do not matter, nor do their moderators.
    if any(component.text in "AD" for component, _ in spec.moderation):
        spec = without_moderation(spec, "AD")
        yield "rMZ = rDZ", f"{name}, genes not moderated", spec, "rMZ = rDZ", spec, equal
    else:
        yield "rMZ = rDZ", name, free, "rMZ = rDZ", spec, equal


def _own_tests(name: str, fitted: Fitted) -> Iterator[_Planned]:
    """Those that groups, opposite-sex pairs and moderators call for."""
    spec, (first, *others) = fitted.structure.spec, fitted.structure.levels

    def alike(*sums: Mapping[str, float]) -> Hypothesis:
        return lambda table: [
            _zero(table.form(s, level) - table.form(s, first)) for s in sums for level in others
        ]

    def fixed(start: str, value: float) -> Hypothesis:
        return lambda table: [
            _zero(table.form({row.name: 1.0}, row.level), value)
            for row in table.rows
            if row.name.startswith(start) and row.kind != "coefficient"
        ]

    claims: dict[str, Hypothesis] = {}
    if others and spec.components:
        claims["equal heritability"] = alike({"A": 1.0, "D": 1.0})
        claims["equal components"] = alike(*({c: 1.0} for c in spec.structure))
    elif others:
        claims["equal correlations"] = alike({"rMZ": 1.0}, {"rDZ": 1.0})
    if fitted.solution.objective.table.place("rg") is not None:
        claims["rg = 1"] = fixed("rg", 1.0)
    for component, _ in spec.moderation:
        claims[f"no moderation of {component}"] = fixed(f"{component}~", 0.0)
    for claim, hypothesis in claims.items():
        yield claim, name, fitted, claim, spec, hypothesis


def _zero(form: np.ndarray, value: float = 0.0) -> Restriction:
    return Restriction(form, value, "the hypothesis")


def _verdict(best: str, fits: Mapping[str, Fitted], tests: list[Record], alpha: float) -> str:
    criteria = fits[best].criteria
    unit = criteria["effective_parameters"] / max(criteria["parameters"], 1) or 1.0
    rejected = {test["reduced"] for test in tests if test["p"] < alpha}
    holding_best = {test["full"] for test in tests if test["reduced"] == best}
    behind = {
        n
        for n, fit in fits.items()
        if fit.criteria["criterion"] - criteria["criterion"] > _RULED_OUT * unit
    }
    out = (rejected | (behind - holding_best)) - {best}
    # A model whose extra parameters all end at 0 is the same fit as the one without them.
    same = [(t["full"], t["reduced"]) for t in tests if t["statistic"] == 0 and t["full"] in fits]
    for full, reduced in sorted(same, key=lambda pair: fits[pair[0]].criteria["parameters"]):
        if reduced in rejected:
            rejected.add(full)
        if full != best and reduced != best and (reduced in out or full in rejected):
            out |= {full, reduced}
        else:
            out -= {full, reduced}
    others = [name for name in fits if name != best]
    parts = [f"{best} ranks first" if others else f"{best} is the only model ranked"]
    if close := [name for name in others if name not in out]:
        parts.append(f"the data cannot tell it from {_either(close, 'or')}")
    if against := [name for name in others if name in out]:
        parts.append(f"the data speak against {_either(against, 'and')}")
    if best in rejected:
        parts.append(f"{best} itself is rejected against a fuller model")
    return "; ".join(parts) + "."


def _either(names: list[str], word: str) -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
