"""What to simulate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

from twindsl.common import limits
from twindsl.common.json_fields import Absent
from twindsl.common.settings import one_of, whole_number
from twindsl.errors import TwinDSLError

if TYPE_CHECKING:
    import numpy as np

Shares = float | Sequence[float]
OUTCOMES = ["event", "binary", "ordinal", "continuous"]
MOST_TRAITS = 9
# In the paper's second design, this much of the variance of C comes from the covariate.
COVARIATE_VARIANCE = 0.0625
_CALENDAR_RANGES = {
    "opens": (1000, 3000), "closes": (1000, 3000), "onset": (1, 100), "spread": (0.1, 30),
    "trend": (-1, 1), "emigration": (0, 0.1),
}  # fmt: skip


@dataclass(frozen=True)
class Calendar:
    """A register that opens and closes on a date, with its defaults filled in. Births are from the
    start of the year `first` to the start of `last`.
    """

    first: float
    last: float
    opens: float | None
    closes: float
    onset: float
    spread: float
    trend: float
    emigration: float
    ages: tuple[float, ...]
    by_calendar: bool

    @property
    def middle(self) -> int:
        return round((self.first + self.last) / 2)

    @property
    def term(self) -> str:
        """`decade` as a term of a model."""
        return f"I((born - {self.middle})/10)"

    @property
    def latest_entry(self) -> int | None:
        """Under calendar weights, the model keeps to pairs that entered before 1% of onsets."""
        if self.opens is None or not self.by_calendar:
            return None
        return max(0, min(40, math.floor(self.onset - math.log(99) * self.spread)))

    def decade(self, born: np.ndarray) -> np.ndarray:
        return (born - self.middle) / 10

    def shift(self, born: np.ndarray) -> np.ndarray:
        """What the trend adds to the liability."""
        return self.trend * self.decade(born)

    def births(self, age: float) -> tuple[float, float]:
        """The first and the last birth that the model describes at an age."""
        entered = self.first if self.latest_entry is None else (self.opens or 0) - self.latest_entry
        old_enough = self.closes - age if self.by_calendar else self.last
        return max(self.first, entered), min(self.last, old_enough)


@dataclass(frozen=True)
class Scenario:
    """The arguments of `twindsl.simulate`; docs/commands.md describes each."""

    mz: int = 10_000
    dz: int = 10_000
    A: Shares = 1 / 3
    C: Shares = 1 / 3
    D: Shares = 0.0
    risk: Shares = 0.065
    by: float | None = 95.0
    censoring: str = "shared"
    log_shape: float = 0.5
    covariate: bool = False
    outcome: str = "event"
    os: int = 0
    rg: float = 1.0
    moderation: Mapping[str, float] = field(default_factory=dict)
    entry: float = 0.0
    window: float | None = None
    singles: float = 0.0
    sampled: float = 1.0
    born: Sequence[float] | None = None
    opens: float | None = None
    closes: float | None = None
    onset: float | None = None
    spread: float | None = None
    trend: float | None = None
    emigration: float | None = None
    ages: Sequence[float] | None = None
    traits: Absent[Sequence[str]] = None
    rA: Absent[float] = None
    rC: Absent[float] = None
    rD: Absent[float] = None
    rE: Absent[float] = None
    siblings: Absent[int] = None
    triplets: Absent[float] = None
    generations: Absent[int] = None
    T: Absent[float] = None

    def __post_init__(self) -> None:
        self._check_relatives()
        if self.traits is not None:
            self._check_traits(self.traits)
            return
        for name in (f"r{c}" for c in "ACDE" if getattr(self, f"r{c}") is not None):
            raise TwinDSLError(f"`{name}` is a correlation between traits", "Give `traits` too.")
        for name in ("mz", "dz", "os"):
            whole_number(name, getattr(self, name), 0 if name == "os" else 1, 10_000_000)
        one_of("censoring", self.censoring, ["shared", "separate", "mixed", "none"])
        one_of("outcome", self.outcome, OUTCOMES)
        ranges = {
            "risk": (1e-6, 0.999), "log_shape": (-3, 4), "rg": (-1, 1),
            "entry": (0, 1), "singles": (0, 0.99), "sampled": (0.001, 1),
        }  # fmt: skip
        ranges |= {name: (1, 1000) for name in ("by", "window") if getattr(self, name) is not None}
        for name, (low, high) in ranges.items():
            within(name, getattr(self, name), low, high)
        for component, slope in self.moderation.items():
            one_of("moderation", component, ["A", "C", "D", "E"])
            within(f"the moderation of {component}", slope, -3, 3)
        for shares in self.groups.values():
            if shares["E"] <= 0:
                raise TwinDSLError(
                    f"{' + '.join(list(shares)[:-1])} is {1 - shares['E']:g}",
                    "Keep it below 1; E is the rest.",
                )
            if self.covariate and shares["C"] < COVARIATE_VARIANCE:
                raise TwinDSLError(
                    "in the paper's second design the covariate is part of C",
                    f"Give a C of at least {COVARIATE_VARIANCE}.",
                )
        if self.outcome != "event" and (self.entry or self.window):
            raise TwinDSLError("only an `event` outcome has delayed entry", "Remove `entry`.")
        if self.window and not self.entry:
            raise TwinDSLError("a `window` of follow-up starts at entry", "Give `entry` too.")
        for name in (*_CALENDAR_RANGES, "ages"):
            if self.born is None and getattr(self, name) is not None:
                problem = f"`{name}` belongs to a register with years of birth"
                raise TwinDSLError(problem, "Give `born` too: the first and the last year.")
        if self.born is not None:
            self._check_calendar()

    @property
    def has_relatives(self) -> bool:
        return bool(self.siblings or self.triplets or self.generations == 3)

    @property
    def lifetime_risk(self) -> float:
        """That of a scenario with one trait."""
        assert not isinstance(self.risk, Sequence)
        return self.risk

    @property
    def correlations(self) -> dict[str, float]:
        """Between the like components of every two traits. Those of T are 0."""
        return {c: float(getattr(self, f"r{c}", 0) or 0) for c in "ACDTE"}

    def each_trait(self) -> list[Scenario]:
        """Each of several traits, as a scenario of its own."""
        alone: dict[str, Any] = dict.fromkeys(("traits", "rA", "rC", "rD", "rE"))
        lists: dict[str, Any] = {
            name: _listed(getattr(self, name)) for name in ("A", "C", "D", "risk")
        }
        return [
            replace(self, outcome=outcome, **alone, **{n: v[i % len(v)] for n, v in lists.items()})
            for i, outcome in enumerate(self.traits or ())
        ]

    def _check_relatives(self) -> None:
        if self.siblings is not None:
            whole_number("siblings", self.siblings, 0, 20)
        if self.generations not in (None, 1, 3):
            remedy = "Give 3 for the twins' parents and children too, or else 1."
            raise TwinDSLError(f"`generations` is {self.generations}", remedy)
        for name in (name for name in ("triplets", "T") if getattr(self, name) is not None):
            within(name, getattr(self, name), 0, 1)
        if self.T and not (self.siblings or self.generations == 3):
            raise TwinDSLError("T cannot be told from C in twins alone", "Give `siblings` too.")
        if not self.has_relatives:
            return
        others = {
            "groups": not self.traits and len(self.groups) > 1,
            "`sampled`": self.sampled != 1,
        }
        for name in ("covariate", "moderation", "entry", "singles", "born"):
            others[f"`{name}`"] = getattr(self, name)
        for name in (name for name, is_given in others.items() if is_given):
            raise TwinDSLError(
                f"relatives cannot be simulated with {name}", "Remove one of the two."
            )

    def _check_traits(self, traits: Sequence[str]) -> None:
        if not isinstance(traits, list | tuple) or not 2 <= len(traits) <= MOST_TRAITS:
            raise TwinDSLError(
                f"`traits` is {traits!r}",
                f"Give a number, or a list of 2 to {MOST_TRAITS} types such as event and binary.",
            )
        for outcome in traits:
            one_of("traits", outcome, OUTCOMES)
        if self.outcome != Scenario.outcome and set(traits) != {self.outcome}:
            raise TwinDSLError("`outcome` and `traits` give different types", "Remove `outcome`.")
        for name in ("covariate", "os", "moderation", "entry", "window", "born"):
            if getattr(self, name):
                problem = f"several `traits` cannot be simulated with `{name}`"
                raise TwinDSLError(problem, "Remove one of the two.")
        for name in ("A", "C", "D", "risk"):
            if (size := len(_listed(getattr(self, name)))) not in (1, len(traits)):
                remedy = f"Give one, or one for each of the {len(traits)} traits."
                raise TwinDSLError(f"`{name}` has {size} values", remedy)
        for trait in self.each_trait():
            if trait.C and trait.D and self.generations != 3:
                raise TwinDSLError(
                    "a trait has both C and D, which twins cannot tell apart",
                    "With several `traits`, give each a C or a D of 0.",
                )
        lowest = -1 / (len(traits) - 1)
        for name in (f"r{c}" for c in "ACDE" if getattr(self, f"r{c}") is not None):
            within(name, value := getattr(self, name), -1, 1)
            if value < lowest:
                raise TwinDSLError(
                    f"`{name}` is {value:g}, and {len(traits)} traits cannot all correlate so: "
                    "the matrix is not positive semidefinite",
                    f"Give at least -1/{len(traits) - 1}.",
                )

    def calendar(self) -> Calendar:
        first, last = self.born or ()
        onset = self.onset or 70.0
        return Calendar(
            first,
            last,
            self.opens,
            self.closes or 2015.0,
            onset,
            self.spread or onset / 8,
            self.trend or 0.0,
            self.emigration or 0.0,
            tuple(sorted(self.ages or filter(None, [self.by]))),
            by_calendar=self.trend is not None or self.ages is not None,
        )

    def _check_calendar(self) -> None:
        for name, sizes in (("born", [2]), ("ages", range(1, limits.AGES_IN_A_MODEL + 1))):
            given = getattr(self, name)
            if given is not None and (
                not isinstance(given, list | tuple) or len(given) not in sizes
            ):
                example = "1900 and 1980" if name == "born" else "60, 70 and 80"
                raise TwinDSLError(f"`{name}` is {given}", f"Give a list such as {example}.")
            for value in given or ():
                within(name, value, *((1000, 3000) if name == "born" else (1, 1000)))
        for name, (low, high) in _CALENDAR_RANGES.items():
            if getattr(self, name) is not None:
                within(name, getattr(self, name), low, high)
        others = {
            "an `outcome` that is no event": self.outcome != "event",
            "groups": len(self.groups) > 1,
            "`censoring`": self.censoring != Scenario.censoring,
            "`log_shape`": self.log_shape != Scenario.log_shape,
            **{f"`{n}`": getattr(self, n) for n in ("covariate", "moderation", "entry")},
        }
        for name in (name for name, is_given in others.items() if is_given):
            raise TwinDSLError(f"`born` cannot be joined with {name}", "Remove one of the two.")
        register = self.calendar()
        opens = register.first if register.opens is None else register.opens
        if not (register.first < register.last <= register.closes and opens < register.closes):
            raise TwinDSLError(
                f"births from {register.first:g} to {register.last:g} do not fit this register",
                f"Let them rise. They and `opens` come before the closing in {register.closes:g}.",
            )
        if not register.ages or len(set(register.ages)) < len(register.ages):
            raise TwinDSLError("a register with `born` needs different ages", "Give `by`.")
        first, last = register.births(age := register.ages[-1])
        if first >= min(last, register.closes - age):
            entered = "" if register.latest_entry is None else ", having entered before most onsets"
            raise TwinDSLError(
                f"no pair has reached age {age:g} when the register closes{entered}",
                "Lower `by` or `ages`, or let the births or the register begin earlier.",
            )

    @property
    def groups(self) -> dict[str | None, dict[str, float]]:
        """The shares of each group: the sexes if there are `os` pairs, else g1, g2 and so on."""
        lists = {name: _listed(getattr(self, name)) for name in "ACD"}
        size = 2 if self.os else max(map(len, lists.values()))
        for name, values in lists.items():
            if len(values) not in (1, size) or not 1 <= size <= 9:
                raise TwinDSLError(
                    f"`{name}` has {len(values)} values",
                    "Give one, or one for each of up to 9 groups.",
                )
            for value in values:
                within(name, value, 0, 1)
        names: Sequence[str | None] = [f"g{i + 1}" for i in range(size)] if size > 1 else [None]
        groups = {}
        for i, group in enumerate(("female", "male") if self.os else names):
            shares = {name: float(values[i % len(values)]) for name, values in lists.items()}
            shares |= {"T": float(self.T)} if self.T else {}
            groups[group] = shares | {"E": 1 - math.fsum(shares.values())}
        return groups


def _listed(given: Shares) -> list[float]:
    return list(given) if isinstance(given, Sequence) else [given]


def within(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise TwinDSLError(f"`{name}` is {value}", f"Give a number from {low:g} to {high:g}.")
