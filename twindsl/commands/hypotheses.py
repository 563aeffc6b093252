"""The tests of a comparison: between its models, and those that a model itself calls for."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product

import numpy as np

from twindsl.commands import skew
from twindsl.commands.fit import Fitted
from twindsl.common.keys import Key, Kind, rg
from twindsl.common.notices import Notice, note, quoted
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.families.relations import DZ, MZ, SIBLING, Relation
from twindsl.inference.estimates import Estimate, lacks_share
from twindsl.inference.nesting import RatioTest, ratio_test
from twindsl.inference.statements import correlation_at
from twindsl.language.rewriting import without_moderation
from twindsl.language.spec import Spec
from twindsl.model.between import reported
from twindsl.model.objective import Hypothesis
from twindsl.model.parameters import GENETIC, OF_MARGINS
from twindsl.model.space import hypothesis
from twindsl.model.structure import Structure
from twindsl.records.single import ModelTest, TestedModel

AS_SIBLINGS = "DZ twins as alike as siblings"
EQUAL_SHARES = "equal components"


def nested_test(
    full_name: str, full: Fitted, reduced_name: str, reduced: Fitted, by_shares: bool = False
) -> ModelTest | None:
    """With `by_shares`, the hypothesis is named after the shares that it puts at 0, if any."""
    if full.criteria.parameters <= reduced.criteria.parameters:
        return None
    test = ratio_test(full.solution, reduced.solution)
    if test is None:
        return None
    # A hypothesis is rejected only if it is whether or not a short window has biased the fits.
    others = full.without_window_bias, reduced.without_window_bias
    if others[0] and others[1] and (other := ratio_test(others[0], others[1])) and other.p > test.p:
        test = other
    before, after = full.spec.shares, reduced.spec.shares
    dropped = [c for c in before if c not in after]
    claim, code = f"{reduced_name} fits as well", "nested"
    lost = [
        i
        for i in full.structure.table.free[0]
        if full.structure.table.rows[i].key.component in dropped
    ]
    sizes = len(dropped) * len(full.structure.levels), len(lost)
    if by_shares and test.df == sizes[bool(full.structure.between.rows)]:
        claim, code = f"{' = '.join(dropped)} = 0", "shares_at_zero"
    return ModelTest(full_name, reduced_name, claim, **vars(test), code=code)


def table_row(name: str, fitted: Fitted, test: ModelTest | RatioTest | None = None) -> TestedModel:
    own = fitted.criteria
    found = TestedModel(name, own.parameters, own.log_likelihood, own.aic)
    return replace(found, statistic=test.statistic, df=test.df, p=test.p) if test else found


def together(*parts: Hypothesis) -> Hypothesis:
    return lambda structure: [each for part in parts for each in part(structure)]


def _same_in_groups(forms: Callable[[Structure, str | None], Iterable[np.ndarray]]) -> Hypothesis:
    return lambda structure: [
        hypothesis(own - first)
        for level in structure.levels[1:]
        for own, first in zip(
            forms(structure, level), forms(structure, structure.levels[0]), strict=True
        )
    ]


def alike(*sums: Mapping[Key, float]) -> Hypothesis:
    """That in every trait, each of these sums of parameters is the same in all groups."""
    return _same_in_groups(
        lambda structure, level: (
            trait.form(trait.table.form(each, level)) for trait in structure.traits for each in sums
        )
    )


def _resemblance(structure: Structure, level: str | None) -> Iterator[np.ndarray]:
    """One group's parameters that say how relatives and traits go together, if all have them."""
    table, first = structure.table, structure.levels[0]
    for i, key in enumerate(row.key for row in table.rows):
        is_own = key.level == first and key.kind not in OF_MARGINS and not key.moderates
        is_common = all(table.place(key.within(each)) is not None for each in structure.levels)
        if is_own and is_common and i not in table.derived:
            yield table.unit(key.within(level))


EQUAL_RESEMBLANCE = _same_in_groups(_resemblance)


def same_factors(spec: Spec) -> str:
    """The claim that both groups have the same genes, or the same shared environment."""
    return f"{rg(spec.diagram.across).name} = 1"


def fixed(value: float, kind: Kind, component: str | None = None) -> Hypothesis:
    """That all parameters of a kind have this value. An `rg` of two traits follows from theirs."""
    return lambda structure: [
        hypothesis(structure.table.unit(structure.table.rows[i].key), value)
        for i in structure.table.select(kind, component=component)
        if kind is not Kind.GENETIC_CORRELATION or not structure.table.rows[i].key.other
    ]


@dataclass(frozen=True)
class PlannedTest:
    """Of some `restrictions` of the model `full`, which may await its fit.
    An `obstacle` says why it cannot be made.
    """

    claim: str
    full_name: str
    full: Fitted | Spec
    restrictions: Hypothesis
    obstacle: str | None = None

    def run(self, like: Fitted) -> ModelTest | None:
        """On the observations and with the settings of another fit."""
        if self.obstacle:
            raise EstimationError(self.obstacle)
        full = self.full if isinstance(self.full, Fitted) else like.refit(self.full)
        test = nested_test(self.full_name, full, self.claim, full.restricted(self.restrictions))
        return replace(test, hypothesis=self.claim, code="restriction") if test else None


def yardstick_tests(name: str, free: Fitted) -> Iterator[PlannedTest]:
    """That MZ and DZ twins are equally alike, and that siblings are as alike as DZ twins."""
    frames, relations = free.structure.frames, free.structure.relations

    def equal(*both: Relation) -> Hypothesis | None:
        levels = [g for g in frames[0].levels if all(f.reports(r, g) for f in frames for r in both)]
        if not (levels and set(both) <= set(relations)):
            return None
        return lambda structure: [
            hypothesis(np.subtract(*(structure.correlation(s, t, each, g) for each in both)))
            for g in levels
            for s, t in combinations_with_replacement(range(len(frames)), 2)
        ]

    twins = equal(*relations) if frames[0].are_twins and relations[1:] else equal(MZ, DZ)
    # If genes do not matter, nor do their moderators.
    if twins and any(str(key.component) in "AD" for frame in frames for key in frame.moderation):
        plain = without_moderation(free.spec, "AD")
        yield PlannedTest("rMZ = rDZ", f"{name}, genes not moderated", plain, twins)
    elif twins:
        yield PlannedTest("rMZ = rDZ", name, free, twins)
    if siblings := equal(DZ, SIBLING):
        yield PlannedTest(AS_SIBLINGS, name, free, siblings)


def own_tests(name: str, fitted: Fitted) -> Iterator[PlannedTest]:
    """Those that groups, opposite-sex pairs, contrast, assortment and moderators call for."""
    spec, claims = fitted.spec, {}
    has_groups = spec.group and not skew.of_groups(fitted)
    if has_groups and spec.shares and not spec.traits[0].in_units:
        claims = {"equal heritability": alike(GENETIC), EQUAL_SHARES: EQUAL_RESEMBLANCE}
    elif has_groups and not spec.shares:
        claims = {"equal correlations": EQUAL_RESEMBLANCE}
    if fitted.structure.table.select(Kind.GENETIC_CORRELATION):
        claims[same_factors(spec)] = fixed(1.0, Kind.GENETIC_CORRELATION)
    rows = fitted.structure.table.rows
    for kind, claim in ((Kind.CONTRAST, "no contrast"), (Kind.ASSORTMENT, "random mating")):
        own = [rows[i].given.fixed for i in fitted.structure.table.select(kind)]
        if None in own and not any(own):
            claims[claim] = fixed(0.0, kind)
    for claim, restrictions in claims.items():
        yield PlannedTest(claim, name, fitted, restrictions)

    absent = fitted.solution.possibly_absent(fitted.settings.level)
    doubtful = [each.key for each, _ in absent]
    for key in (key for frame in fitted.structure.frames for key in frame.moderation):
        what = key.moderated
        obstacle = (
            f"{what} may be absent, and p would then be too small" if key in doubtful else None
        )
        yield PlannedTest(f"no moderation of {what}", name, fitted, _unmoderated(key), obstacle)


def _unmoderated(moderated: Key) -> Hypothesis:
    return lambda structure: [
        hypothesis(structure.table.unit(key))
        for key in (row.key for row in structure.table.rows)
        if key.moderates and replace(reported(key), term=None, level=None) == moderated
    ]


def free_correlations(fitted: Fitted) -> Iterator[Estimate]:
    """Those between traits that the text could name, and has neither fixed nor bounded."""
    between = fitted.structure.between
    said = {**between.said, **{row.key: row for row in between.rows}}
    for found in fitted.estimates:
        row, kinds = said.get(found.key), (Kind.COMPONENT_CORRELATION, Kind.PHENOTYPIC_CORRELATION)
        if row and row.key.kind in kinds and found.status != "fixed":
            is_free = (row.given.fixed, row.given.lower, row.given.upper) == (None, None, None)
            if is_free and (
                found.status != "undefined" or lacks_share(fitted.solution, found.quantity)
            ):
                yield found


def correlation_test(fitted: Fitted, found: Estimate, value: float) -> RatioTest | None:
    """That one of the `free_correlations` is 0 or ±1."""
    key = found.key
    if lacks_share(fitted.solution, found.quantity):
        return RatioTest(0.0, 1.0, 1, int(value != 0), 1.0)
    if key.kind is Kind.PHENOTYPIC_CORRELATION:
        reduced = fitted.restricted(lambda own: [hypothesis(own.table.unit(key), value)])
    else:
        reduced = fitted.restricted(lambda own: correlation_at(own, key, value))
    return ratio_test(fitted.solution, reduced.solution)


def genetic_tests(fits: Mapping[str, Fitted], notices: list[Notice]) -> Iterator[ModelTest]:
    """Against 0 and the nearer of -1 and 1, in the first model that leaves some rA free. A test
    that fails adds to `notices`.
    """
    for name, fitted in fits.items():
        own = [each for each in free_correlations(fitted) if each.key.component == "A"]
        for found, is_perfect in product(own, (False, True)):
            value = is_perfect * (-1 if found.value < 0 else 1)
            claim = f"{found.key.title} = {value}"
            try:
                if test := correlation_test(fitted, found, value):
                    reduced = f"{name} with {claim}"
                    yield ModelTest(name, reduced, claim, **vars(test), code="restriction")
            except TwinDSLError as error:
                notices.append(note("no_test", claim=claim, problem=quoted(error.problem)))
        if own:
            return
