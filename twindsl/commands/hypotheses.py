"""The tests of a comparison: between its models, and those that a model itself calls for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from twindsl.commands import skew
from twindsl.commands.fit import Fitted
from twindsl.common.keys import Key, Kind, share
from twindsl.errors import EstimationError
from twindsl.families.relations import DZ, MZ, SIBLING, Relation
from twindsl.inference.nesting import RatioTest, ratio_test
from twindsl.language.rewriting import with_margins, without_moderation
from twindsl.language.spec import TraitSpec
from twindsl.model.cells import Cell
from twindsl.model.frame import ModelFrame
from twindsl.model.objective import Hypothesis
from twindsl.model.parameters import GENETIC, hypothesis
from twindsl.records.single import ModelTest, TestedModel

AS_SIBLINGS = "DZ twins as alike as siblings"
SAME_GENES, EQUAL_SHARES = "rg = 1", "equal components"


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
    before, after = full.frame.spec.shares, reduced.frame.spec.shares
    dropped = [c for c in before if c not in after]
    claim, code = f"{reduced_name} fits as well", "nested"
    if by_shares and len(dropped) * len(full.frame.levels) == test.df:
        claim, code = f"{' = '.join(dropped)} = 0", "shares_at_zero"
    return ModelTest(full_name, reduced_name, claim, **vars(test), code=code)


def table_row(name: str, fitted: Fitted, test: ModelTest | RatioTest | None = None) -> TestedModel:
    own = fitted.criteria
    found = TestedModel(name, own.parameters, own.log_likelihood, own.aic)
    return replace(found, statistic=test.statistic, df=test.df, p=test.p) if test else found


def together(*parts: Hypothesis) -> Hypothesis:
    return lambda table: [restriction for part in parts for restriction in part(table)]


def alike(frame: ModelFrame, *sums: Mapping[Key, float]) -> Hypothesis:
    """That each of these sums of parameters is the same in all groups."""
    first, *others = frame.levels
    return lambda table: [
        hypothesis(table.form(s, level) - table.form(s, first)) for s in sums for level in others
    ]


def equal_shares(frame: ModelFrame) -> Hypothesis:
    return alike(frame, *({share(c): 1.0} for c in frame.spec.shares))


def fixed(value: float, kind: Kind, component: str | None = None) -> Hypothesis:
    """That all parameters of a kind have this value."""
    return lambda table: [
        hypothesis(table.unit(table.rows[i].key), value)
        for i in table.select(kind, component=component)
    ]


@dataclass(frozen=True)
class PlannedTest:
    """Of the model `reduced`, under any `restrictions`, within `full`. Either may await its fit.
    An `obstacle` says why it cannot be made.
    """

    claim: str
    full_name: str
    full: Fitted | TraitSpec | ModelFrame
    reduced: TraitSpec
    restrictions: Hypothesis | None = None
    obstacle: str | None = None

    def run(self, like: Fitted) -> ModelTest | None:
        """On the observations and with the settings of another fit."""
        if self.obstacle:
            raise EstimationError(self.obstacle)
        full = self.full if isinstance(self.full, Fitted) else like.refit(self.full)
        reduced = like.refit(self.reduced, self.restrictions)
        name = self.claim if self.restrictions else "equal margins"
        code = "restriction" if self.restrictions else "equal_margins"
        test = nested_test(self.full_name, full, name, reduced)
        return replace(test, hypothesis=self.claim, code=code) if test else None


def yardstick_tests(name: str, free: Fitted) -> Iterator[PlannedTest]:
    """The paper's two: that MZ and DZ twins have one margin, and that they are equally alike. With
    siblings, the first gives way to that they are as alike as DZ twins.
    """
    frame, spec = free.frame, free.frame.spec
    has_margins = spec.zygosity and not spec.summary and not skew.of_zygosities(free)
    if frame.are_twins and frame.relations == (MZ, DZ) and has_margins:
        apart = free.study.frame(with_margins(spec, by_zygosity=True))
        apart, shared = replace(apart, apart=(Cell(MZ.name),)), with_margins(spec, False)
        yield PlannedTest("equal margins for MZ and DZ", "margins by zygosity", apart, shared)

    def equal(*both: Relation) -> Hypothesis | None:
        levels = [g for g in frame.levels if all(frame.reports(each, g) for each in both)]
        if not (levels and set(both) <= set(frame.relations)):
            return None
        first, second = both
        return lambda table: [
            hypothesis(table.correlation(first, g) - table.correlation(second, g)) for g in levels
        ]

    twins = equal(*frame.relations) if frame.are_twins and frame.relations[1:] else equal(MZ, DZ)
    # If genes do not matter, nor do their moderators.
    if twins and any(component in "AD" for component in frame.moderation):
        plain = without_moderation(spec, "AD")
        yield PlannedTest("rMZ = rDZ", f"{name}, genes not moderated", plain, plain, twins)
    elif twins:
        yield PlannedTest("rMZ = rDZ", name, free, spec, twins)
    if siblings := equal(DZ, SIBLING):
        yield PlannedTest(AS_SIBLINGS, name, free, spec, siblings)


def own_tests(name: str, fitted: Fitted) -> Iterator[PlannedTest]:
    """Those that groups, opposite-sex pairs and moderators call for."""
    frame, claims = fitted.frame, {}
    has_groups = frame.grouping and not skew.of_groups(fitted)
    if has_groups and frame.spec.components and not frame.spec.in_units:
        claims["equal heritability"] = alike(frame, GENETIC)
        claims[EQUAL_SHARES] = equal_shares(frame)
    elif has_groups and not frame.spec.components:
        shared = (r for r in frame.relations if all(frame.reports(r, g) for g in frame.levels))
        keys = (Key(Kind.CORRELATION, relation=relation.name) for relation in shared)
        claims["equal correlations"] = alike(frame, *({key: 1.0} for key in keys))
    if fitted.solution.objective.table.select(Kind.GENETIC_CORRELATION):
        claims[SAME_GENES] = fixed(1.0, Kind.GENETIC_CORRELATION)
    for claim, restrictions in claims.items():
        yield PlannedTest(claim, name, fitted, frame.spec, restrictions)
    doubtful = [
        each.component for each, _ in fitted.solution.possibly_absent(fitted.settings.level)
    ]
    for c in frame.moderation:
        flat = fixed(0.0, Kind.MODERATION, c)
        obstacle = f"{c} may be absent, and p would then be too small" if c in doubtful else None
        yield PlannedTest(f"no moderation of {c}", name, fitted, frame.spec, flat, obstacle)
