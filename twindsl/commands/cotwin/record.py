"""The estimates of co-twin control, with their counts, tests and warnings."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from twindsl.commands.cotwin.fits import Association, Exposed
from twindsl.commands.cotwin.sexes import coded_as_opposite
from twindsl.common.keys import Key, Kind, column_name
from twindsl.common.notices import Notice, Public, note, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.disclosure import has_small
from twindsl.descriptive.summaries import settings_used, trait_header
from twindsl.errors import DataError, EstimationError
from twindsl.families.design import learn_design
from twindsl.families.influence import Influence
from twindsl.families.relations import DZ, MZ
from twindsl.language.spec import Spec
from twindsl.language.trait import TraitSpec
from twindsl.numerics.grouping import number_rows
from twindsl.records.cotwin import CotwinRecord, DifferenceTest, GroupCounts
from twindsl.records.parts import Count, EstimateRow, ZeroTest
from twindsl.study.trait import TraitStudy

COHORT = "cohort"
# With fewer informative pairs, the Wald test of a ratio rejects too seldom.
_FEW_INFORMATIVE = 20
_LARGEST_LOG = 300


@dataclass(frozen=True)
class _Group:
    """`counts` go by the exposure's columns. It is `hidden` if it would give a small count away."""

    name: str
    found: Association
    counts: list[GroupCounts]
    hidden: bool

    @property
    def known(self) -> np.ndarray:
        """Which columns have an estimate with an error. One pair leaves no residual."""
        pairs = np.array(
            [each.informative.value if each.informative else 2 for each in self.counts]
        )
        return np.isfinite(self.found.beta) & (np.diag(self.found.covariance) > 0) & (pairs > 1)


def cotwin_record(study: TraitStudy, model: Spec, settings: Settings, fewest: int) -> CotwinRecord:
    """The exposure is the regression's last term. No estimate rests on a count below `fewest`."""
    (spec,) = model.traits
    dyads, term = study.dyads, spec.regression[-1]
    design = learn_design(spec.regression, dyads)
    exposure = np.flatnonzero([each == term for each in design.terms])
    data = Exposed(study, design, exposure, bool(spec.weight or spec.relatives.family))
    if data.kind is not Kind.DIFFERENCE and np.ptp(1.0 * data.y[dyads.present]) == 0:
        problem = f"{'every' if data.y.any() else 'no'} twin is a case"
        raise EstimationError(problem, "Check the outcome, and its age.", spec.outcome.span)
    groups, are_compared = [_in_cohort(data, fewest)], dyads.whole
    if any(each.code == "opposite_sex_left_out" for each in study.account.notices):
        are_compared = ~coded_as_opposite(study)
    for relation in (each for each in (DZ, MZ) if each in dyads.relations):
        groups.append(_within(data, relation.name, dyads.related(relation) & are_compared, fewest))
    # The cohort holds the pairs.
    groups[0] = replace(groups[0], hidden=any(group.hidden for group in groups))
    if not any(group.known.any() or group.hidden for group in groups[1:]):
        raise EstimationError(
            f"`{term.effect}` has no estimate within pairs",
            "It must differ between co-twins in another way than the covariates do. For a disease "
            "or a binary trait, the case must be the more exposed in some pairs, and the less in "
            "others.",
        )
    if any(each.code == "only_within_pairs" for each in study.account.notices):
        del groups[0]
    header = trait_header(study, model)
    age = study.oldest_age if study.trait.follow_up and study.trait.follow_up.by else None
    return CotwinRecord(
        converged=True,
        header=replace(header, outcome=replace(header.outcome, naive=False, age=age)),
        exposure=str(term.effect),
        covariates=[str(each.effect) for each in spec.regression[1:-1]],
        estimates=[row for group in groups for row in _rows(data, group, settings.level)],
        counts=[each for group in groups for each in group.counts],
        tests=list(_tests({group.name: group for group in groups if not group.hidden})),
        settings=replace(settings_used(settings), intervals="wald"),
        notices=[*study.account.notices, *design.notes, *_notices(data, spec, groups)],
        hide_below=fewest if fewest > 1 else None,
    )


def _counts(data: Exposed, name: str, pairs: np.ndarray, twins: np.ndarray) -> list[GroupCounts]:
    count = data.study.dyads.count
    sizes = [Count(int((x * count).sum())) for x in (twins, pairs, twins & (data.y > 0))]
    cases = None if data.kind is Kind.DIFFERENCE else sizes[2]
    columns = (column_name(data.design.columns[i]) for i in data.exposure)
    return [GroupCounts(name, column, sizes[0], sizes[1], cases) for column in columns]


def _in_cohort(data: Exposed, fewest: int) -> _Group:
    """With a few levels of exposure, the estimate is a function of the cases in each."""
    dyads = data.study.dyads
    x, count = data.x[data.exposure][:, dyads.present], (dyads.present * dyads.count)[dyads.present]
    level, examples = number_rows(x, len(count))
    level *= len(examples) <= len(x) + 1
    is_case = (data.y[dyads.present] > 0) & (data.kind is not Kind.DIFFERENCE)
    hidden = has_small(np.bincount(2 * level + is_case, count), fewest)
    return _Group(
        COHORT, data.in_cohort(), _counts(data, COHORT, dyads.whole, dyads.present), hidden
    )


def _within(data: Exposed, name: str, pairs: np.ndarray, fewest: int) -> _Group:
    dyads = data.study.dyads
    pairs, compared = pairs & dyads.whole, data.compared(pairs)
    counts, cells = _counts(data, name, pairs, np.stack([pairs, pairs])), []
    for i, x in enumerate(data.x[data.exposure]):
        more, less = (compared & (sign * (x - x[::-1]) > 0) for sign in (1, -1))
        sizes = [int(dyads.count @ each.any(axis=0)) for each in (more | less, more, less)]
        cells += sizes[:1] if data.kind is Kind.DIFFERENCE else sizes
        counts[i] = replace(counts[i], informative=Count(sizes[0]))
        if data.kind is not Kind.DIFFERENCE:
            more_exposed, less_exposed = map(Count, sizes[1:])
            counts[i] = replace(
                counts[i], case_more_exposed=more_exposed, case_less_exposed=less_exposed
            )
    return _Group(name, data.within(pairs), counts, has_small(np.array(cells), fewest))


def _rows(data: Exposed, group: _Group, level: float) -> Iterator[EstimateRow]:
    """Wald intervals, of a ratio on the log scale. A difference within pairs takes Student's t."""
    for i, (place, counts) in enumerate(zip(data.exposure, group.counts, strict=True)):
        key = Key(data.kind, relation=group.name, term=data.design.columns[place])
        row = EstimateRow(key, None, None, None, None, counts.exposure, zero_test=ZeroTest())
        if group.hidden or not group.known[i]:
            yield replace(row, status="hidden" if group.hidden else "undefined")
            continue
        beta, error = float(group.found.beta[i]), math.sqrt(group.found.covariance[i, i])
        is_difference, df = data.kind is Kind.DIFFERENCE, group.found.df[i]
        width = float(stdtrit(df, 0.5 + level / 2)) * error
        test = ZeroTest(float(2 * stdtr(df, -abs(beta) / error)), test="wald")
        ends = np.array([beta, beta - width, beta + width])
        if not is_difference and np.abs(ends).max() > _LARGEST_LOG:
            raise DataError(
                f"one unit of `{counts.exposure}` is far more than twins differ by, so its ratio "
                "is too large to print",
                "Take a smaller unit, as in `I(1000*x)` or `scale(x)`.",
            )
        est, lower, upper = (ends if is_difference else np.exp(ends)).tolist()
        se = error if is_difference else est * error
        yield replace(
            row, est=est, se=se, lower=lower, upper=upper, interval="wald", zero_test=test
        )


def _tests(groups: Mapping[str, _Group]) -> Iterator[DifferenceTest]:
    """Wald tests. The cohort holds the pairs, and the joint sandwich allows for that."""
    for names in ((DZ.name, MZ.name), (COHORT, MZ.name), (COHORT, DZ.name)):
        if not set(names) <= set(groups):
            continue
        first, second = (groups[name] for name in names)
        pick = np.eye(len(first.counts))[known := first.known & second.known]
        both = Influence.stacked([first.found.influence, second.found.influence])
        contrast = np.hstack([pick, -pick])
        covariance = both.through(contrast).covariance() + np.diag(both.adjusted(contrast).added)
        gap = (first.found.beta - second.found.beta)[known]
        own = np.diag(first.found.covariance)[known]
        if known.any() and np.linalg.eigvalsh(covariance / np.sqrt(np.outer(own, own)))[0] > 1e-9:
            statistic = float(gap @ np.linalg.solve(covariance, gap))
            yield DifferenceTest(*names, statistic, len(gap), float(chdtrc(len(gap), statistic)))


def _notices(data: Exposed, spec: TraitSpec, groups: list[_Group]) -> Iterator[Notice]:
    if not data.design.factors[spec.regression[-1].covariates[0]].categorical:
        yield note("exposure_per_unit", exposure=str(spec.regression[-1].effect))
    for group in (group for group in groups if not group.hidden):
        where = {"kind": group.name, "is_cohort": group.name == COHORT}
        names = [column_name(data.design.columns[i]) for i in group.found.dropped]
        if names:
            yield note("covariates_idle", covariates=names, **where)
        if lost := [
            each.exposure for each, x in zip(group.counts, group.known, strict=True) if not x
        ]:
            yield warning("no_association", exposure=lost, **where)
        sizes = (each.informative for each, x in zip(group.counts, group.known, strict=True) if x)
        if (least := min((n.value for n in sizes if n), default=math.inf)) < _FEW_INFORMATIVE:
            facts = {"pairs": least, "fewest": Public(_FEW_INFORMATIVE)}
            yield note("few_informative_pairs", kind=group.name, **facts)
