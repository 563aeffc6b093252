"""What to simulate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

from twindsl.common.settings import one_of, whole_number
from twindsl.errors import TwinDSLError

Shares = float | Sequence[float]
# In the paper's second design, this much of the variance of C comes from the covariate.
COVARIATE_VARIANCE = 0.0625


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
