"""Several models of the same traits, ranked and tested."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from twindsl.commands.compare import YARDSTICK, verdict
from twindsl.commands.hypotheses import AS_SIBLINGS
from twindsl.commands.joint.fit import JointFitted, fit_joint
from twindsl.commands.joint.hypotheses import free_correlations
from twindsl.commands.joint.summaries import joint_rows
from twindsl.common.keys import Kind
from twindsl.common.notices import Notice, note, quoted, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.summaries import settings_used
from twindsl.errors import EstimationError, ModelError, TwinDSLError
from twindsl.families.relations import DZ, SIBLING
from twindsl.inference.joint.containment import is_nested
from twindsl.inference.joint.nesting import correlation_test, ratio_test
from twindsl.inference.joint.solve import solve
from twindsl.language.joint.spec import Spec
from twindsl.language.joint.variants import variant
from twindsl.model.joint.table import Restriction
from twindsl.records.single import CompareRecord, ModelTest, RankedModel
from twindsl.study.study import Study

# A model, and the study that has its covariates.
Candidate = tuple[Spec, Study]


def joint_compare_record(candidates: Mapping[str, Candidate], settings: Settings) -> CompareRecord:
    require_comparable(candidates)
    first, study = next(iter(candidates.values()))
    everything = dict(candidates)
    plain = (
        name for name, (s, _) in candidates.items() if s.structure.free and not s.is_restricted
    )
    if (measure := next(plain, None)) is None:
        measure = YARDSTICK if YARDSTICK not in candidates else "free correlations"
        everything[measure] = variant(first, "free"), study

    fits: dict[str, JointFitted] = {}
    failures: dict[str, TwinDSLError] = {}
    for name, (spec, own) in everything.items():
        try:
            fits[name] = fit_joint(own, spec, settings)
        except (EstimationError, ModelError) as error:
            failures[name] = error
    criteria = {name: fitted.criteria for name, fitted in fits.items() if name in candidates}
    if not criteria:
        raise next(iter(failures.values()))
    best = min(criteria, key=lambda name: criteria[name].criterion)

    notices, models = fits[best].data_notices(), []
    for name in everything:
        if fitted := fits.get(name):
            rows, delta = (
                joint_rows(fitted.estimates),
                fitted.criteria.criterion - criteria[best].criterion,
            )
            own_warnings = [each for each in fitted.model_notices() if each.is_warning]
            about = own_warnings, str(fitted.spec), fitted.criteria, delta
            models.append(RankedModel(name, True, name == measure, rows, *about))
        else:
            problem = quoted(failures[name].problem)
            models.append(RankedModel(name, False, name == measure, [], error=problem))
            notices.append(warning("model_not_fitted", name=name, problem=problem))
    between = list(_nested_tests(fits, measure))
    if any(fits[test.full].spec.structure.own for test in between):
        notices.append(note("tests_between_structures"))
    if len({id(fitted.study) for fitted in fits.values()}) > 1:
        notices.append(note("no_test_across_covariates"))
    between_kinds = _of_siblings(measure, fits[measure], notices) if measure in fits else ()
    tests = [
        *between,
        *between_kinds,
        *_genetic_tests({name: fits[name] for name in criteria}, notices),
    ]
    found, header = (
        verdict(best, criteria, between, 1 - settings.level),
        fits[next(iter(criteria))].header,
    )
    return CompareRecord(models, tests, best, found, notices, header, settings_used(settings))


def require_comparable(candidates: Mapping[str, Candidate]) -> None:
    (first_name, (_, first)), *others = candidates.items()
    for name, (_, other) in others:
        own, theirs = _contents(first), _contents(other)
        if [f.mean.columns for f in first.frames] == [f.mean.columns for f in other.frames]:
            own += [trait.covariates for trait in first.panel.traits]
            theirs += [trait.covariates for trait in other.panel.traits]
        is_alike = len(own) == len(theirs) and first.names == other.names
        if not (is_alike and all(map(np.array_equal, own, theirs))):
            raise ModelError(
                f"`{first_name}` and `{name}` cannot be compared: their pairs, outcomes or weights "
                "differ",
                "Give the models the same declarations, in the same order, and the same "
                "`censoring ~` line, and keep to rows with no missing covariate.",
            )


def _contents(study: Study) -> list[np.ndarray]:
    """All of the data that the likelihood depends on, apart from covariates and groups."""
    panel = study.panel
    found = [panel.weight, panel.relation, *(each.weights.values for each in panel.couples)]
    return found + [x for t in panel.traits for x in (t.y, t.known, np.array(t.is_continuous))]


def _nested_tests(fits: Mapping[str, JointFitted], measure: str) -> Iterator[ModelTest]:
    for (name, full), (other, reduced) in itertools.permutations(fits.items(), 2):
        if full.study is not reduced.study or other == measure:
            continue
        is_inside = name == measure or is_nested(reduced.solution, full.solution)
        if is_inside and (test := ratio_test(full.solution, reduced.solution)):
            yield ModelTest(name, other, f"{other} fits as well", **vars(test), code="nested")


def _of_siblings(name: str, free: JointFitted, notices: list[Notice]) -> Iterator[ModelTest]:
    """That all correlations across DZ twins equal those across siblings."""
    solution, table = free.solution, free.solution.table
    if not {DZ, SIBLING} <= set(table.layout.relations):
        return
    equal = [
        Restriction(
            ((ratio, 1.0), (table.quantities[replace(key, relation=SIBLING.name)], -1.0)), 0, 0
        )
        for key, ratio in table.quantities.items()
        if (key.kind, key.relation) == (Kind.CORRELATION, DZ.name)
    ]
    try:
        reduced = solve(
            table, solution.surface.likelihood, solution.errors, equal, solution.parameters
        )
    except EstimationError as error:
        notices.append(note("no_test", claim=AS_SIBLINGS, problem=quoted(error.problem)))
        return
    if test := ratio_test(solution, reduced):
        yield ModelTest(name, AS_SIBLINGS, AS_SIBLINGS, **vars(test), code="restriction")


def _genetic_tests(fits: Mapping[str, JointFitted], notices: list[Notice]) -> Iterator[ModelTest]:
    """Against 0 and the nearer of -1 and 1, in the first model that leaves some rA free. A test
    that fails adds to `notices`.
    """
    for name, fitted in fits.items():
        keys = [key for key in free_correlations(fitted) if key.component == "A"]
        for key, is_perfect in itertools.product(keys, (False, True)):
            value = is_perfect * (-1 if fitted.solution.values[key] < 0 else 1)
            claim = f"{key.title} = {value}"
            if test := correlation_test(fitted.solution, key, value):
                yield ModelTest(
                    name, f"{name} with {claim}", claim, **vars(test), code="restriction"
                )
            else:
                problem = quoted("the model has no maximum with errors under it")
                notices.append(note("no_test", claim=claim, problem=problem))
        if keys:
            return
