"""What to simulate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING

from twindsl.common import limits
from twindsl.common.settings import one_of, whole_number
from twindsl.errors import TwinDSLError

if TYPE_CHECKING:
    import numpy as np

Shares = float | Sequence[float]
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
        """The first and the last birth that the model speaks of at an age."""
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
    risk: float = 0.065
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

    def __post_init__(self) -> None:
        for name in ("mz", "dz", "os"):
            whole_number(name, getattr(self, name), 0 if name == "os" else 1, 10_000_000)
        one_of("censoring", self.censoring, ["shared", "separate", "mixed", "none"])
        one_of("outcome", self.outcome, ["event", "binary", "ordinal", "continuous"])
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
                    f"A + C + D is {1 - shares['E']:g}", "Keep it below 1; E is the rest."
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
        given = {name: getattr(self, name) for name in "ACD"}
        lists = {name: list(v) if isinstance(v, Sequence) else [v] for name, v in given.items()}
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
            groups[group] = shares | {"E": 1 - math.fsum(shares.values())}
        return groups


def within(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise TwinDSLError(f"`{name}` is {value}", f"Give a number from {low:g} to {high:g}.")
