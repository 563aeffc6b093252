"""Which columns and diagnoses each trait of a batch reads, told from its model alone."""

import re
from collections.abc import Mapping

from twindsl.commands.batch.diagnoses import Request, requests_of
from twindsl.commands.batch.values import Rows
from twindsl.errors import TwinDSLError
from twindsl.families.roster import columns_needed
from twindsl.language.declarations import Long, Wide
from twindsl.language.derived import stored_columns
from twindsl.language.syntax import Name
from twindsl.language.template import Template
from twindsl.study.plan import TraitPlan, make_plan

# Stands round the name of a value that a pattern has yet to find.
UNKNOWN = "\ue000"
# Stands round the name of any value.
_MARK = "\ue001"
Need = tuple[Long | Wide, Name]
_Needs = tuple[dict[str, list[Need]], dict[str, list[Request]], list[TraitPlan]]


def needs_of(template: Template, traits: Rows) -> _Needs:
    """Each trait's columns and diagnoses, and a plan for each way of reading the diagnoses."""
    if (found := _alike_needs(template, traits)) is not None:
        return found
    return _each_needs(template, traits)


def _alike_needs(template: Template, traits: Rows) -> _Needs | None:
    """Where values only fill in the names of columns, one trait's model tells what all need."""
    (trait, first), slots = next(iter(traits.items())), template.slots
    if len(traits) < 3 or not all(all(values.values()) for values in traits.values()):
        return None
    marks = {slot: f"{_MARK}{slot}{_MARK}" for slot in slots}
    try:
        marked, requests, _ = _each_needs(template, {"": marks})
        own, _, plans = _each_needs(template, {trait: first})
    except TwinDSLError:
        return None

    def filled(values: Mapping[str, str]) -> list[Need]:
        return [(layout, _with_values(name, values)) for layout, name in marked[""]]

    if requests[""] or filled(first) != own[trait]:
        return None
    return {name: filled(values) for name, values in traits.items()}, {}, plans


def _each_needs(template: Template, traits: Rows) -> _Needs:
    needs, requests, errors = {}, {}, []
    plans: dict[object, TraitPlan] = {}
    for trait, values in traits.items():
        try:
            plan = make_plan(template.fill(values))
            plan.spec.require_resemblance()
        except TwinDSLError as error:
            errors.append(error)
            continue
        own = plan.traits
        names = (name for p in own for name in columns_needed(p.spec, p.trait, p.covariates))
        needs[trait] = [(own[0].spec.pair, name) for name in stored_columns(names)]
        requests[trait] = requests_of(own)
        plans |= {tuple(line for line, _ in requests_of([each])): each for each in own}
    if not needs:
        first = errors[0]
        shown = (re.sub(f"{UNKNOWN}(\\w+){UNKNOWN}", r"{\1}", t) for t in first.args[:2])
        raise type(first)(next(shown), next(shown), first.span)
    return needs, requests, list(plans.values())


def _with_values(marked: Name, values: Mapping[str, str]) -> Name:
    parts = marked.text.split(_MARK)
    parts[1::2] = [values[slot] for slot in parts[1::2]]
    return Name("".join(parts), span=marked.span)
