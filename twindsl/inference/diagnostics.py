"""What an estimate has to warn of: bounds, parameters without meaning, and missing ends."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from twindsl.common.keys import COMPONENT_CORRELATIONS, RG, Key, Kind, excess
from twindsl.common.notices import Notice, Phrase, Public, note, phrase, warning
from twindsl.families.relations import Relation
from twindsl.inference.estimates import Estimate, lacks_share
from twindsl.inference.paths import is_stable
from twindsl.inference.solution import Solution
from twindsl.inference.unconstrained import (
    Bounds,
    removable_bounds,
    shares_at_zero,
    unconstrained_fit,
)
from twindsl.model.own_units import standardised
from twindsl.model.parameters import COEFFICIENTS, Parameter
from twindsl.model.trait_model import TraitModel

# Another maximum is worth a word if a share differs by this much there.
_OTHER_SHARE = 0.05


def bound_warnings(solution: Solution, estimates: Sequence[Estimate]) -> Iterator[Notice]:
    """Of shares at 0, with the likely cause; of negative correlations; and of other bounds."""
    objective, at_zero = solution.objective, shares_at_zero(solution)
    bounds = removable_bounds(solution, at_zero)
    unconstrained = cache(partial(unconstrained_fit, solution, bounds))
    for trait in objective.traits:
        own = [row for row in at_zero if row.key.trait == trait.tag]
        if trait.frame.are_twins and len(trait.frame.relations) == 2:
            found = _of_twins(trait, own, bounds, *unconstrained())
        else:
            found = _of_relatives(trait, own)
        yield from (replace(each, model=trait.tag) for each in found)
    told = [each for each in estimates if each.status == "at bound" and _is_between(solution, each)]
    if told:
        yield warning("estimates_at_bounds", names=[f"{e.key.title} = {e.value:g}" for e in told])
    between = objective.traits[-1].places[-1] + 1
    # Either end of κ is as natural as any value between.
    ordinary = {*solution.singularities.meaningless, *objective.table.select(Kind.ONSET_ORDER)}
    others = []
    for bound in solution.bounds_reached:
        idle = set(np.flatnonzero(bound.form)) <= ordinary
        if not (
            bound.limit
            or idle
            or (told and not bound.form[:between].any())
            or bound in at_zero.values()
        ):
            others.append(bound.text)
    yield from (warning("at_bound", bound=text) for text in dict.fromkeys(others))


def _is_between(solution: Solution, found: Estimate) -> bool:
    """Whether the text could speak of it, and it is no parameter of one trait."""
    between, kind = solution.objective.structure.between, found.key.kind
    is_row = any(row.key == found.key for row in between.rows) and found.key not in between.derived
    is_direct = kind in COEFFICIENTS and between.diagram.upstream(str(found.key.trait))
    return bool(is_row or is_direct or found.key in between.said)


def undefined_notices(solution: Solution, estimates: Sequence[Estimate]) -> Iterator[Notice]:
    """Of correlations and paths that have no value, or may have any."""
    structure = solution.objective.structure
    own = [each for each in estimates if _is_between(solution, each)]
    undefined = [each for each in own if each.status == "undefined"]
    absent = [e for e in undefined if lacks_share(solution, e.quantity)]
    if absent:
        yield note("no_share_no_correlation", names=[each.key.title for each in absent])
    exclusive = [
        {structure.spec.names[i] for i in both} for both in structure.samples[-1].exclusive
    ]
    for both in exclusive:
        yield from _not_apart([e for e in undefined if {e.key.trait, e.key.other} == both], absent)
    others = [
        e.key
        for e in undefined
        if all(e is not other for other in absent) and {e.key.trait, e.key.other} not in exclusive
    ]
    if others:
        yield warning("not_determined", names=[key.title for key in others])
    kinds = (*COMPONENT_CORRELATIONS, Kind.GENETIC_CORRELATION)
    correlations = [each for each in estimates if each.key.kind in kinds and not each.key.along]
    if wide := [e.key.title for e in correlations if (e.lower, e.upper) == (-1, 1) and e.key != RG]:
        yield warning("correlation_not_determined", names=wide)
    if past := [each.key.title for each in correlations if abs(each.value) > 1 + 1e-6]:
        yield warning("correlation_past_one", names=past)


def _not_apart(undefined: Sequence[Estimate], absent: Sequence[Estimate]) -> Iterator[Notice]:
    """Of two traits that only relatives link, as opposite-sex twins do with one correlation."""
    own = [e for e in undefined if e.key.kind in COMPONENT_CORRELATIONS and e.key.component != "E"]
    if any(all(each is not other for other in absent) for each in own):
        key, names = own[-1].key, list(dict.fromkeys(each.key.name for each in own))
        line = f"{key.component}({key.trait}) ~~ 0*{key.component}({key.other})"
        yield note("components_not_apart", names=names, line=line)


def _of_relatives(trait: TraitModel, at_zero: Sequence[Parameter]) -> Iterator[Notice]:
    for level in trait.frame.levels:
        if names := [row.name for row in at_zero if row.key.level == level]:
            cause, advice = phrase("cause_in_relatives"), phrase("compare_without", shares=names)
            yield warning("share_at_zero", shares=names, level=level, cause=cause, advice=advice)


def _of_twins(
    trait: TraitModel,
    at_zero: Sequence[Parameter],
    bounds: Bounds,
    unconstrained: np.ndarray,
    has_maximum: bool,
) -> Iterator[Notice]:
    """`unconstrained` are the parameters without the `bounds`."""
    table, frame, unconstrained = trait.table, trait.frame, unconstrained[trait.places]
    unconstrained = (
        standardised(table, frame.levels, unconstrained) if frame.spec.in_units else unconstrained
    )
    for level in frame.levels:
        r_mz, r_dz = (Public(_explained(trait, x, level) @ unconstrained) for x in frame.relations)
        if rows := [row for row in at_zero if row.key.level == level]:
            names = [row.name for row in rows]
            cause, advice = _cause("D" in frame.spec.shares, rows, r_mz, r_dz)
            if has_maximum and all(row in bounds for row in rows):
                terms = [f"`lower(-Inf)*{name}`" for name in names]
                advice = phrase("lift_bound", r_mz=r_mz, r_dz=r_dz, advice=advice, terms=terms)
            yield warning("share_at_zero", shares=names, level=level, cause=cause, advice=advice)
        elif min(r_mz, r_dz) < 0:
            yield warning("negative_correlation", level=level, r_mz=r_mz, r_dz=r_dz)


def _explained(trait: TraitModel, twins: Relation, level: str | None) -> np.ndarray:
    """The correlation that is left to the shares, without what contrast or assortment add."""
    added = excess(Key(Kind.CORRELATION), twins.name, level)
    return trait.table.correlation(twins, level) - trait.table.unit(added)


def _cause(has_d: bool, rows: list[Parameter], r_mz: float, r_dz: float) -> tuple[Phrase, Phrase]:
    """Why the shares in `rows` are at 0, and what to do."""
    at_zero = {row.key.component for row in rows}
    if min(r_mz, r_dz) < 0:
        return phrase("cause_negative"), phrase("check_pairing_and_describe")
    if r_mz <= 1e-9:
        return phrase("cause_unalike"), phrase("check_pairing")
    if "C" in at_zero:
        return phrase("cause_low_dz"), phrase("compare_with", models="AE and ADE")
    if r_mz < r_dz:
        return phrase("cause_low_mz"), phrase("check_zygosity")
    if "D" in at_zero:
        return phrase("cause_high_dz"), phrase("compare_with", models="AE and ACE")
    if has_d:
        return phrase("cause_very_low_dz"), phrase("report_heritability")
    return phrase("cause_other_shares"), phrase("compare_with", models="CE")


def singularity_warnings(solution: Solution, level: float) -> Iterator[Notice]:
    rows, singular = solution.objective.table.rows, solution.singularities
    doubtful = [moderated.name for moderated, _ in solution.possibly_absent(level)]
    for moderated in solution.objective.moderated:
        name = moderated.name
        idle = [str(rows[i]) for i in moderated.slopes if i in singular.meaningless]
        if idle and moderated.paths:
            yield warning("moderated_path_absent", share=name, slopes=idle)
        elif idle:
            yield warning("moderated_share_absent", share=name, slopes=idle)
        elif name in doubtful:
            yield warning("moderated_share_doubtful", share=name, widened=not solution.trusts_model)
        diverging = [str(rows[i]) for i in moderated.slopes if i in singular.diverging]
        if diverging and moderated.paths:
            yield warning("path_through_zero", share=name, slopes=diverging)
        elif diverging:
            yield warning(
                "no_finite_slope", share=name, slopes=diverging, doubtful=name in doubtful
            )
    rg = solution.objective.table.rg
    if rg is not None and rg in singular.meaningless:
        is_rc = rows[rg].key.component
        yield warning("rc_without_meaning") if is_rc else warning("rg_without_meaning")


def singularity_notes(solution: Solution) -> Iterator[Notice]:
    rg = solution.objective.table.rg
    if rg in solution.without_error and rg not in solution.singularities.meaningless:
        is_rc = solution.objective.structure.spec.diagram.across == "C"
        yield note("rc_without_error") if is_rc else note("rg_without_error")


def other_maximum_warnings(solution: Solution, level: float) -> Iterator[Notice]:
    if (gain := rival_gain(solution, level)) is not None:
        yield warning("several_maxima", difference=gain)


def rival_gain(solution: Solution, level: float) -> float | None:
    """The log likelihood of another local maximum that matters, less the estimate's.

    It matters if it is nearly as high and has other shares. A moderated share that may be absent
    always causes such maxima, and has a warning of its own.
    """
    if solution.surface.regular:
        return None
    is_explained = any(solution.possibly_absent(level))
    objective, unit = solution.objective, solution.surface.unit
    shares = objective.table.select(Kind.SHARE, Kind.SPECIFIC, Kind.PART, Kind.PATH)
    for ascent in solution.multistart.ascents:
        gain = ascent.point.value - solution.point.value
        change = (solution.natural(ascent.point.theta) - solution.parameters)[shares]
        if not is_stable(objective.space, ascent.point.theta):
            continue
        differs = ascent.converged and np.abs(change).max(initial=0) > _OTHER_SHARE
        if gain > 0.01 * unit or (differs and gain > -2 * unit and not is_explained):
            return gain
    return None


def interval_warnings(estimates: Sequence[Estimate]) -> Iterator[Notice]:
    """Of intervals that say nothing, and of every end that a profile interval lacks."""
    wide = {e.key for e in estimates if e.upper - e.lower == 2 and e.status != "undefined"}
    if RG in wide:
        yield warning("rg_not_determined")
    unbounded: dict[str, None] = {}
    unverified: dict[str, None] = {}
    for found in estimates:
        for end, value in zip(found.ends, (found.lower, found.upper), strict=False):
            if not math.isfinite(value):
                is_open = end.verified and (end.open or math.isinf(end.extreme))
                (unbounded if is_open else unverified)[
                    found.key.title if found.key.traits else found.key.name
                ] = None
    if unbounded:
        yield warning("interval_open", names=list(unbounded))
    if unverified:
        yield warning("interval_unverified", names=list(unverified))
