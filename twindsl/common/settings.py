"""The choices that every analysis shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

from twindsl.common.parallel import Workers
from twindsl.errors import TwinDSLError, suggest

ERRORS = ("two-stage", "known", "model")


@dataclass(frozen=True)
class Settings:
    """docs/commands.md describes each."""

    errors: str = "two-stage"
    intervals: str = "profile"
    level: float = 0.95
    at: Mapping[str, Any] = field(default_factory=dict)
    replicates: int = 1000
    seed: int = 1
    workers: Workers = field(default_factory=Workers)

    def __post_init__(self) -> None:
        one_of("errors", self.errors, ERRORS)
        one_of("intervals", self.intervals, ["profile", "wald", "bootstrap"])
        if (self.errors, self.intervals) == ("model", "bootstrap"):
            problem = "the bootstrap gives errors of its own, and `errors` asks for the model's"
            raise TwinDSLError(problem, "Keep one of the two.")
        if not isinstance(self.level, Real) or not 0.01 <= self.level <= 0.999999:
            raise TwinDSLError(f"`level` is {self.level}", "Give a share, such as 0.95.")
        if not isinstance(self.at, Mapping):
            raise TwinDSLError("`at` is not a mapping", 'Write it as in `at={"age": 60}`.')
        whole_number("replicates", self.replicates, 20, 1_000_000)
        whole_number("seed", self.seed, 0, 2**63)


def one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise TwinDSLError(f"`{name}` cannot be `{value}`", suggest(str(value), choices, "choices"))


def whole_number(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        remedy = f"Give a whole number from {least:,} to {most:,}."
        raise TwinDSLError(f"`{name}` is {value}", remedy)
