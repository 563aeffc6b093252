"""The header of a model of several traits, and what there is to tell of its data."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twindsl.common.notices import Notice, note, phrase, warning
from twindsl.common.version import __version__
from twindsl.descriptive import summaries
from twindsl.inference.estimates import Estimate
from twindsl.inference.tallies import concordance_warnings
from twindsl.language.joint.spec import Spec, with_censoring
from twindsl.records.parts import (
    Count,
    DataUsed,
    EstimateRow,
    Header,
    Outcome,
    TraitHeader,
    Traits,
)
from twindsl.study.missing import missing_notices
from twindsl.study.relatives import alone_among, families_used, of_relatives
from twindsl.study.study import Study
from twindsl.study.weighting import study_notices


def joint_rows(found: Iterable[Estimate]) -> list[EstimateRow]:
    """In the order of the output."""
    return [with_traits(row) for row in summaries.estimate_rows(found)]


def with_traits(row: EstimateRow) -> EstimateRow:
    return replace(row, traits=Traits(row.key.trait, row.key.other))


def joint_header(study: Study, spec: Spec) -> Header:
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
    alone = ~whole if panel.share is None else alone_among(panel.person)
    pairs, singles = (Count(int(panel.count @ kind)) for kind in (whole, alone))
    data = DataUsed(account.source, Count(account.rows), pairs, singles, _left_out(study))
    if own[0].data.families:
        found = families_used(panel.families, panel.relations, panel.family, panel.person)
        data = replace(data, families=found)
    censoring = next((header.censoring for header in own if header.censoring), None)
    if censoring:
        censoring = replace(censoring, coefficients=(), at_age=None, birth_trend=None)
    traits = [
        TraitHeader(h.outcome, replace(h.data, source=None, families=None), h.censoring)
        for h in own
    ]
    likelihood = "full" if study.is_full else "pairwise"
    name, lines = spec.structure.name, [one.censoring_line for one in study.studies]
    if len(settled := {line.spelt_out() for line in lines if line}) == 1:
        spec = with_censoring(spec, *settled)
    return Header(__version__, str(spec), name, outcome, data, censoring, traits, likelihood)


def _left_out(study: Study) -> dict[str, Count]:
    """The rows that give no trait. Reasons come in a fixed order, in which those that belong to the
    pair stand before any that belongs to a trait.
    """
    accounts = [one.account for one in study.loaded]
    rows_used = np.hstack([one.dyads.rows.ravel() for one in study.loaded])
    lost = accounts[0].rows - len(pd.unique(rows_used))
    found: dict[str, int] = {}
    for (reason, rows), *others in zip(*(each.left_out.items() for each in accounts), strict=False):
        if set(others) != {(reason, rows)} or rows > lost:
            break
        found[reason], lost = rows, lost - rows
    found |= {"no usable trait": lost} if lost else {}
    return {reason: Count(rows) for reason, rows in (found | study.unused).items()}


def data_notices(study: Study) -> list[Notice]:
    """All that is to be told before any model of resemblance is fitted."""
    own = []
    each = zip(study.studies, study.frames, study.observed, study.tallies, strict=True)
    for one, frame, seen, counts in each:
        own.append([*study_notices(one, [seen]), *summaries.model_notes(one, frame, {})])
        own[-1] += concordance_warnings(counts)
    found = [*by_trait(study.names, own), *study.notices]
    if study.is_full:
        return found
    names, panel = study.names, study.lined_up
    found += [note("exclusive_causes", first=names[s], second=names[t]) for s, t in panel.exclusive]
    if study.plan.has_events:
        found.append(note("shared_survival"))
    found += missing_notices(panel)
    cells = [phrase("double_cell", both=n, kind=kind) for _, kind, n in study.sparse_cells]
    is_empty = any(n == 0 for _, _, n in study.sparse_cells)
    found += [replace(warning("few_with_both", cells=cells), is_warning=is_empty)] if cells else []
    return of_relatives(study.studies[0].dyads, found)


def by_trait(names: Sequence[str], notices: Sequence[Sequence[Notice]]) -> list[Notice]:
    """Each notice once. One that does not hold for all traits names those for which it does."""
    found: list[Notice] = []
    for each in (each for own in notices for each in own):
        holders = [name for name, own in zip(names, notices, strict=True) if each in own]
        told = each if len(holders) == len(names) else replace(each, model=", ".join(holders))
        found += [] if told in found else [told]
    return found
