"""The header of a record: the model, the data and the censoring of all its traits."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from twindsl.common.version import __version__
from twindsl.descriptive.summaries import counted_header, trait_header
from twindsl.inference.tallies import Tally
from twindsl.language.rewriting import with_censoring
from twindsl.language.spec import Spec, is_censoring, resolve
from twindsl.model.frame import ModelFrame
from twindsl.records.parts import Count, DataUsed, Header, Outcome, TraitHeader
from twindsl.study.relatives import alone_among, families_used
from twindsl.study.study import Study


def study_header(study: Study, spec: Spec) -> Header:
    """For a record that is of no one age."""
    if study.only:
        return trait_header(study.only, spec)
    return fit_header(study, spec, study.panels[-1].frames)


def fit_header(
    study: Study,
    spec: Spec,
    frames: Sequence[ModelFrame],
    tallied: Sequence[Sequence[list[Tally]]] | None = None,
) -> Header:
    """With the pairs' outcomes and the weights. `tallied` may have each trait's tallies by age."""
    each = zip(study.traits, frames, study.observed, tallied or [()] * len(frames), strict=True)
    own = [counted_header(one, spec, frame, seen, counts) for one, frame, seen, counts in each]
    return own[0] if study.only else _joined(study, spec, own)


def _joined(study: Study, spec: Spec, own: Sequence[Header]) -> Header:
    panel, account = study.panels[-1], study.traits[0].account
    outcome = Outcome(
        name=", ".join(study.names),
        type="several",
        margin="normal" if all(trait.is_continuous for trait in panel.traits) else "mixed",
        age=None,
        naive=any(header.outcome.naive for header in own),
        delayed_entry=any(header.outcome.delayed_entry for header in own),
        sampling_weights=own[0].outcome.sampling_weights,
    )
    dyads = panel.pairs
    alone = ~dyads.whole if dyads.term_weight is None else alone_among(dyads.person)
    pairs, singles = (Count(int(dyads.count @ kind)) for kind in (dyads.whole, alone))
    data = DataUsed(account.source, Count(account.rows), pairs, singles, _left_out(study))
    if own[0].data.families:
        found = families_used(dyads.families, dyads.relations, dyads.family, dyads.person)
        data = replace(data, families=found)
    censoring = next((header.censoring for header in own if header.censoring), None)
    if censoring:
        censoring = replace(censoring, coefficients=(), at_age=None, birth_trend=None)
    traits = [
        TraitHeader(h.outcome, replace(h.data, source=None, families=None), h.censoring)
        for h in own
    ]
    lines = {one.censoring_line.spelt_out() for one in study.traits if one.censoring_line}
    text = str(with_censoring(spec, *lines) if len(lines) == 1 else spec)
    if any(one.other_traits for one in study.traits):  # Only the default can hold those.
        text = str(resolve([each for each in spec.statements if not is_censoring(each)]))
    likelihood = "full" if panel.is_full else "conditional" if panel.is_conditional else "pairwise"
    return Header(__version__, text, spec.structure, outcome, data, censoring, traits, likelihood)


def _left_out(study: Study) -> dict[str, Count]:
    """The rows that give no trait. Reasons come in a fixed order, in which those that belong to the
    pair stand before any that belongs to a trait.
    """
    accounts = [one.account for one in study.loaded]
    rows_used = np.hstack([one.dyads.with_outside().rows.ravel() for one in study.loaded])
    lost = accounts[0].rows - len(pd.unique(rows_used))
    found: dict[str, int] = {}
    for (reason, rows), *others in zip(*(each.left_out.items() for each in accounts), strict=False):
        if set(others) != {(reason, rows)} or rows > lost:
            break
        found[reason], lost = rows, lost - rows
    found |= {"no usable trait": lost} if lost else {}
    return {reason: Count(rows) for reason, rows in (found | study.selection.unused).items()}
