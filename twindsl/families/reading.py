"""The interface through which an outcome type reads its columns, and what that returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.twins import Twins
from twindsl.language.case_definition import CaseDefinition
from twindsl.language.conditions import Condition
from twindsl.language.syntax import Name, Node

# Why people are left out, each reason with its mask.
Reasons = list[tuple[str, np.ndarray]]
# The feature, among those of a trait with a follow-up, of being alive and unaffected at its end.
CENSORED = "censored"


@dataclass(frozen=True)
class Linkage:
    """What became of the diagnoses that match: `first` counts those that make a case by the
    `definition`, and the others are `unused` for a reason. `no_case` counts the people whose
    diagnoses do not meet it, and `later` the cases who meet it after their first.

    If they come from a table, that has so many `rows`, of which the `unlinked` have no person.
    """

    first: int
    unused: dict[str, int]
    definition: CaseDefinition
    no_case: dict[str, int]
    later: int
    source: str | None = None
    rows: int = 0
    unlinked: int = 0


@dataclass(frozen=True)
class Reading:
    """`values` are arrays with a value for each twin. They become the `values` of the dyads.

    A twin who lacks one of the trait's columns is left out, unless it is `decided`: the other
    columns settle its value. `remedies` say how to fill in a column whose blank has a usual
    meaning. `categories` names the levels of an ordinal trait, from the lowest. For some columns,
    `settled_without` is 1 for a twin whom the others would decide, 0 if not, and NaN if unknown.
    """

    values: Mapping[str, np.ndarray]
    remedies: Mapping[Name, str] = field(default_factory=dict)
    decided: np.ndarray | None = None
    linkage: Linkage | None = None
    categories: tuple[str, ...] = ()
    settled_without: Mapping[Name, np.ndarray] = field(default_factory=dict)


class _FollowUp(Protocol):
    @property
    def by(self) -> tuple[float, ...]: ...


class TraitReader(Protocol):
    """`model.traits.trait.Trait` describes each member."""

    columns: tuple[Name, ...]
    singles: bool
    expression: Node | None
    subset: Condition | None

    @property
    def follow_up(self) -> _FollowUp | None: ...

    def read(self, twins: Twins) -> Reading: ...

    def cases(self, reading: Reading) -> np.ndarray | None: ...

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]: ...

    def ineligible(self, reading: Reading, family: np.ndarray) -> Reasons: ...

    def finish(self, dyads: Dyads, findings: Findings) -> Dyads: ...
