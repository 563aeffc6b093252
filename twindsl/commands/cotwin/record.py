"""The estimates of co-twin control, with their counts, tests and warnings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from twindsl.commands.cotwin.fits import Exposed
from twindsl.commands.cotwin.groups import Group, groups_of, has_small_count, withheld_together
from twindsl.commands.cotwin.header import cotwin_header
from twindsl.commands.cotwin.load import Loaded
from twindsl.commands.cotwin.sets import NO_TIE
from twindsl.common.keys import Kind, column_name
from twindsl.common.notices import Notice, Public, note, warning
from twindsl.common.settings import Settings
from twindsl.descriptive.notices import by_trait
from twindsl.descriptive.summaries import diagnoses_used, settings_used
from twindsl.errors import DataError, EstimationError
from twindsl.families.influence import Influence
from twindsl.families.relations import TWINS
from twindsl.records.cotwin import CotwinRecord, DifferenceTest, OutcomeCompared
from twindsl.records.outcomes import with_outcomes
from twindsl.records.parts import EstimateRow, ZeroTest

# With fewer informative pairs, the Wald test of a ratio rejects too seldom.
_FEW_INFORMATIVE = 20
_LARGEST_LOG = 300
_NO_COHORT = ("only_within_pairs", "probands_only_within")
# These speak of components, of which there are none here.
_UNSAID = ("kinship_of_pairs", "no_household")


def cotwin_record(every: Sequence[Loaded], settings: Settings, fewest: int) -> CotwinRecord:
    """No estimate rests on a count below `fewest`. Among several outcomes, one that has no estimate
    does not stop the others.
    """
    fitted, faults = [], []
    earlier: list[Group] = []
    for data in map(Exposed, every):
        levels = [groups_of(data, own, level, fewest, earlier) for level, own in _levels(data)]
        earlier += [group for groups in levels for group in groups]
        fitted.append((data, levels))
        kinds = [group for groups in levels for group in groups[1:]]
        if not any(group.known.any() or group.hidden for group in kinds):
            faults.append(_no_estimate(data, kinds))
    if len(faults) == len(every):
        raise faults[0]
    parts, notices, has_small = [], [], has_small_count(earlier, fewest)
    for loaded, (data, levels) in zip(every, fitted, strict=True):
        if has_small:
            levels = [withheld_together(data, groups) for groups in levels]
        if any(each.code in _NO_COHORT for each in loaded.study.account.notices):
            levels = [groups[1:] for groups in levels]
        label = loaded.model.names[0] if every[1:] else None
        parts.append(_compared(data, label, levels, settings.level))
        of_relatives = any(each not in TWINS for each in loaded.study.dyads.relations)
        notices.append([replace(n, of_relatives=of_relatives) for n in _notices(data, levels)])
    record = CotwinRecord(
        converged=True,
        header=cotwin_header(every),
        exposure=every[0].exposure,
        covariates=[],
        estimates=[],
        counts=[],
        tests=[],
        settings=replace(settings_used(settings), intervals="wald"),
        notices=by_trait([each.model.names[0] for each in every], notices),
        hide_below=fewest if fewest > 1 else None,
    )
    return with_outcomes(record, parts)


def _levels(data: Exposed) -> list[tuple[str | None, np.ndarray]]:
    """Each level of `group:`, with its people."""
    if (name := data.loaded.model.group) is None:
        return [(None, np.ones(len(data.y), dtype=bool))]
    variable = data.loaded.study.dyads.covariates[name].categorical()
    own = data.of_people(variable.values)
    return [(level, own == i) for i, level in enumerate(variable.levels or ())]


def _no_estimate(data: Exposed, kinds: Sequence[Group]) -> EstimationError:
    spec, exposure = data.loaded.model.traits[0], data.loaded.exposure
    if data.kind is not Kind.DIFFERENCE and np.ptp(1.0 * data.y) == 0:
        problem = f"{'every' if data.y.any() else 'no'}body is a case"
        return EstimationError(problem, "Check the outcome, and its age.", spec.outcome.span)
    if data.start is not None and not data.x[-1].any():
        problem = f"nobody is still at risk after the start of `{exposure}`"
        remedy = "It must come before the outcome, as a date or an age in the outcome's own unit."
        return EstimationError(problem, remedy)
    if not kinds:
        where = f" with the same `{spec.group}`" if spec.group else ""
        problem = f"there are no twins, siblings, half siblings or cousins{where} to compare"
        return EstimationError(problem, "Check who is related, with `twindsl describe`.")
    return EstimationError(
        f"`{exposure}` has no estimate within pairs",
        "It must differ between relatives in another way than the covariates do. For a disease or "
        "a binary trait, the case must be the more exposed in some families, and the less in "
        "others.",
    )


def _compared(
    data: Exposed, label: str | None, levels: Sequence[Sequence[Group]], level: float
) -> OutcomeCompared:
    groups, spec = [group for own in levels for group in own], data.loaded.model.traits[0]
    covariates = spec.regression[1 : -1 if data.start is None else None]
    return OutcomeCompared(
        label=label,
        covariates=[str(each.effect) for each in covariates],
        estimates=[row for group in groups for row in _rows(data, group, level)],
        counts=[each for group in groups for each in group.counts],
        tests=list(_tests(levels, spec.group.text if spec.group else None)),
        exposure_diagnoses=diagnoses_used(data.loaded.linkage),
    )


def _rows(data: Exposed, group: Group, level: float) -> Iterator[EstimateRow]:
    """Wald intervals, of a ratio on the log scale. A difference within pairs takes Student's t."""
    for i, (place, counts) in enumerate(zip(data.exposure, group.counts, strict=True)):
        key = replace(group.key, term=data.columns[place])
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
                f"one unit of `{counts.exposure}` is far more than people differ by, so its ratio "
                "is too large to print",
                "Take a smaller unit, as in `I(1000*x)` or `scale(x)`.",
            )
        est, lower, upper = (ends if is_difference else np.exp(ends)).tolist()
        se = error if is_difference else est * error
        yield replace(
            row, est=est, se=se, lower=lower, upper=upper, interval="wald", zero_test=test
        )


def _tests(levels: Sequence[Sequence[Group]], column: str | None) -> Iterator[DifferenceTest]:
    """Each kind across the levels. Then in each level, each kind against the next closer, and the
    cohort against each.
    """
    shown = [[group for group in own if group.known.any() and not group.hidden] for own in levels]
    every = [group for own in shown for group in own]
    for kind in dict.fromkeys(group.key.relation for group in every):
        yield from _test([group for group in every if group.key.relation == kind], column)
    for own in shown:
        kinds = [group for group in own if not group.is_cohort]
        with_cohort = [(one, kind) for one in own if one.is_cohort for kind in reversed(kinds)]
        for both in (*pairwise(kinds), *with_cohort):
            yield from _test(both)


def _test(groups: Sequence[Group], across: str | None = None) -> Iterator[DifferenceTest]:
    """Wald's, that all have one association. A joint sandwich allows for shared families."""
    first, *others = groups
    known = np.all([group.known for group in groups], axis=0)
    if not (others and known.any()):
        return
    against_first = np.column_stack([np.ones(len(others)), -np.eye(len(others))])
    contrast = np.kron(against_first, np.eye(len(known))[known])
    joint = Influence.stacked([group.found.influence for group in groups])
    covariance = joint.through(contrast).covariance() + np.diag(joint.adjusted(contrast).added)
    gap = np.concatenate([(first.found.beta - group.found.beta)[known] for group in others])
    own = np.tile(np.diag(first.found.covariance)[known], len(others))
    if np.linalg.eigvalsh(covariance / np.sqrt(np.outer(own, own)))[0] > 1e-9:
        statistic = float(gap @ np.linalg.solve(covariance, gap))
        names = str(first.key.group), "; ".join(str(group.key.group) for group in others)
        yield DifferenceTest(
            *names, statistic, len(gap), float(chdtrc(len(gap), statistic)), across
        )


def _notices(data: Exposed, levels: Sequence[Sequence[Group]]) -> Iterator[Notice]:
    loaded, spec, dyads = data.loaded, data.loaded.model.traits[0], data.loaded.study.dyads
    yield from (each for each in loaded.study.account.notices if each.code not in _UNSAID)
    yield from data.design.notes
    if (
        data.start is None
        and not data.design.factors[spec.regression[-1].covariates[0]].categorical
    ):
        yield note("exposure_per_unit", exposure=loaded.exposure)
    if spec.relatives.kinship and dyads.are_clustered:
        yield note("listed_pairs_as_sets")
    tied = loaded.tie != NO_TIE
    others = [x.name for x in dyads.relations if not (tied & dyads.related(x)).any()]
    if spec.relatives.pedigree and others:
        yield note("kinds_not_compared", kinds=others)
    if spec.group:
        level = dyads.covariates[spec.group].values
        if pairs := int(dyads.count @ (tied & (level[0] != level[1]))):
            yield note("pairs_across_levels", pairs=pairs, column=spec.group.text)
    for groups in levels:
        # Large families bring rare kinds, which cast no doubt on the others.
        has_others = any(each.known.any() and not each.is_cohort for each in groups)
        for group in (group for group in groups if not group.hidden):
            is_minor = has_others and spec.relatives.beyond_twins and not group.is_cohort
            yield from _of_group(data, group, is_minor)


def _of_group(data: Exposed, group: Group, is_minor: bool) -> Iterator[Notice]:
    place = {"kind": group.key.relation, "level": group.key.level}
    where = {**place, "is_cohort": group.is_cohort}
    if names := [column_name(data.columns[i]) for i in group.found.dropped]:
        yield note("covariates_idle", covariates=names, **where)
    if lost := [
        x.exposure for x, known in zip(group.counts, group.known, strict=True) if not known
    ]:
        yield replace(warning("no_association", exposure=lost, **where), is_warning=not is_minor)
    sizes = (each.informative for each, x in zip(group.counts, group.known, strict=True) if x)
    if (least := min((n.value for n in sizes if n), default=math.inf)) < _FEW_INFORMATIVE:
        yield note("few_informative_pairs", pairs=least, fewest=Public(_FEW_INFORMATIVE), **place)
