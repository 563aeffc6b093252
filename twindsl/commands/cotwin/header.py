"""The model and the data of co-twin control, for one outcome or several."""

from collections.abc import Sequence
from dataclasses import replace

from twindsl.commands.cotwin.load import Loaded
from twindsl.descriptive.summaries import trait_header
from twindsl.records.parts import Header, TraitHeader


def cotwin_header(every: Sequence[Loaded]) -> Header:
    """Each of several outcomes is analysed in its own people, and has those in `traits`. The data
    of the whole are then those of the outcome with the most pairs.
    """
    own = [_of_outcome(each) for each in every]
    if not own[1:]:
        return own[0]
    lines = [line for each in every for line in each.model.statements]
    lines = sorted(dict.fromkeys(lines), key=lambda line: line.declares("outcome"))
    widest = max(own, key=lambda header: header.data.pairs.value)
    names, margins = [h.outcome.name for h in own], {h.outcome.margin for h in own}
    outcome = replace(
        widest.outcome,
        name=", ".join(names),
        type="several",
        margin="normal" if margins == {"normal"} else "mixed",
        age=None,
        delayed_entry=any(header.outcome.delayed_entry for header in own),
    )
    return replace(
        widest,
        model=str(replace(every[0].model, statements=tuple(lines))),
        outcome=outcome,
        data=replace(widest.data, diagnoses=None),
        traits=[TraitHeader(header.outcome, header.data, None) for header in own],
    )


def _of_outcome(loaded: Loaded) -> Header:
    header, follow_up = trait_header(loaded.study, loaded.model), loaded.study.trait.follow_up
    age = loaded.study.oldest_age if follow_up and follow_up.by else None
    outcome = replace(header.outcome, naive=False, age=age, delayed_entry=bool(loaded.entry.any()))
    return replace(header, outcome=outcome)
