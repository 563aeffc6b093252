"""The header of a model of several traits, and what there is to tell of its data."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from twindsl.analyses import summaries
from twindsl.analyses.joint.couples import CoupleSet
from twindsl.analyses.joint.study import JointStudy
from twindsl.analyses.records.parts import (
    Count,
    DataUsed,
    EstimateRow,
    Header,
    Outcome,
    TraitHeader,
    Traits,
)
from twindsl.analyses.weighting import covariate_warnings, study_notices
from twindsl.censoring.checks import effective_number
from twindsl.common.notices import Notice, note, phrase, warning
from twindsl.common.version import __version__
from twindsl.families.variable import Variable
from twindsl.inference.estimates import Estimate
from twindsl.inference.tallies import FEW_CONCORDANT, concordance_warnings, tallies
from twindsl.language.joint.spec import JointSpec
from twindsl.language.syntax import Name


def joint_rows(found: Iterable[Estimate]) -> list[EstimateRow]:
    """In the order of the output."""
    return [with_traits(row) for row in summaries.estimate_rows(found)]


def with_traits(row: EstimateRow) -> EstimateRow:
    return replace(row, traits=Traits(row.key.trait, row.key.other))


def joint_header(study: JointStudy, spec: JointSpec) -> Header:
    each = zip(study.studies, study.frames, study.observed, strict=True)
    own = [summaries.fit_header(one, frame, [seen]) for one, frame, seen in each]
    panel, account = study.lined_up, study.studies[0].account
    outcome = Outcome(
        name=", ".join(study.names),
        type="several",
        margin="normal" if study.is_continuous else "mixed",
        age=None,
        naive=any(header.outcome.naive for header in own),
        delayed_entry=False,
        sampling_weights=own[0].outcome.sampling_weights,
    )
    whole = np.any([trait.present for trait in panel.traits], axis=0).all(axis=0)
    pairs, singles = (Count(int(panel.families.count @ kind)) for kind in (whole, ~whole))
    data = DataUsed(account.source, Count(account.rows), pairs, singles, _left_out(study))
    censoring = next((header.censoring for header in own if header.censoring), None)
    if censoring:
        censoring = replace(censoring, coefficients=(), at_age=None, birth_trend=None)
    traits = [TraitHeader(h.outcome, replace(h.data, source=None), h.censoring) for h in own]
    likelihood = "full" if study.is_continuous else "pairwise"
    name = spec.structure.name
    return Header(__version__, str(spec), name, outcome, data, censoring, traits, likelihood)


def _left_out(study: JointStudy) -> dict[str, Count]:
    """The rows that give no trait. Reasons come in a fixed order, in which those that belong to the
    pair stand before any that belongs to a trait.
    """
    accounts = [one.account for one in study.loaded]
    lost = accounts[0].rows - len(np.unique(np.hstack([one.dyads.rows for one in study.loaded])))
    found: dict[str, int] = {}
    for (reason, rows), *others in zip(*(each.left_out.items() for each in accounts), strict=False):
        if set(others) != {(reason, rows)} or rows > lost:
            break
        found[reason], lost = rows, lost - rows
    found |= {"no usable trait": lost} if lost else {}
    return {reason: Count(rows) for reason, rows in found.items()}


def data_notices(study: JointStudy) -> list[Notice]:
    """All that is to be told before any model of resemblance is fitted."""
    own = []
    for one, frame, seen in zip(study.studies, study.frames, study.observed, strict=True):
        own.append([*study_notices(one, [seen]), *summaries.model_notes(one, frame, {})])
        own[-1] += concordance_warnings(tallies(frame, seen)) if frame.margin.has_cases else []
    found = [*by_trait(study.names, own), *study.notices]
    if study.is_continuous:
        return found
    names, panel = study.names, study.lined_up
    found += [note("exclusive_causes", first=names[s], second=names[t]) for s, t in panel.exclusive]
    if study.plan.has_events:
        found.append(note("shared_survival"))
    if any((trait.present != panel.traits[0].present).any() for trait in panel.traits):
        found.append(note("pairwise_missing"))
    cells = [phrase("double_cell", both=n, kind=kind) for _, kind, n in sparse_cells(study)]
    found += [warning("few_with_both", cells=cells)] if cells else []
    return found + [each for couples in study.couples for each in _of_weights(study, couples, own)]


def by_trait(names: Sequence[str], notices: Sequence[Sequence[Notice]]) -> list[Notice]:
    """Each notice once. One that does not hold for all traits names those for which it does."""
    found: list[Notice] = []
    for each in (each for own in notices for each in own):
        holders = [name for name, own in zip(names, notices, strict=True) if each in own]
        told = each if len(holders) == len(names) else replace(each, model=", ".join(holders))
        found += [] if told in found else [told]
    return found


def sparse_cells(study: JointStudy) -> Iterator[tuple[set[str], str, int]]:
    """Where few have both of two diseases: their names, the kind of couple, and the number."""
    panel = study.lined_up
    for couples, seen in ((each.couples, each.observed) for each in study.couples):
        first, second = panel.traits[couples.first], panel.traits[couples.second]
        if first is second or first.is_continuous or second.is_continuous:
            continue
        dyads, weights = seen.dyads, seen.weights.values
        both = (seen.y > 0).all(axis=0) & (weights > 0)
        kinds = {f"across {each.name} twins": dyads.related(each) for each in panel.relations}
        for g, level in enumerate(panel.levels):
            for kind, mask in ({"in one twin": both} if couples.within else kinds).items():
                own = both & mask & (panel.level[dyads.family] == g)
                worth = effective_number(dyads.count[own], (weights * dyads.sampling)[own])
                if worth < FEW_CONCORDANT - 1e-9:
                    text = f"`{first.name}` with `{second.name}` {kind}"
                    text += f" ({level})" if level else ""
                    yield {first.name, second.name}, text, int(dyads.count @ own)


def _of_weights(
    study: JointStudy, found: CoupleSet, told: Sequence[Sequence[Notice]]
) -> Iterator[Notice]:
    """What the weights of two traits together add to the warnings of each one alone."""
    own, seen, couples = found.study, found.observed, found.couples
    if own is None or own.checks is None or seen.age is None or couples.first == couples.second:
        return
    ends = couples.first, couples.second
    names = " with ".join(study.names[i] for i in ends)
    if own.dyads.whole.any():
        codes = {each.code for i in ends for each in told[i]}
        kind = "in one twin" if couples.within else "across twins"
        for each in own.checks.warnings(seen.weights, seen.age):
            if each.code not in codes:
                yield replace(each, model=f"{names} {kind}")
    elif couples.within:
        side = int(study.studies[ends[0]].censoring_line is not None)
        name, values = Name(study.names[ends[side]]), np.tile(seen.y[side].astype(float), (2, 1))
        dyads = replace(
            own.dyads, covariates={name: Variable(name, values), **own.dyads.covariates}
        )
        if covariate_warnings(replace(own, dyads=dyads, predictors=(name,)), seen):
            facts = {"trait": name.text, "disease": study.names[ends[1 - side]]}
            yield warning("follow_up_differs_by_trait", **facts)
