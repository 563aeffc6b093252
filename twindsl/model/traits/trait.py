"""What every outcome type is. A new one is a subclass in `OUTCOME_TYPES`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from twindsl.common.notices import Phrase, phrase
from twindsl.errors import Span
from twindsl.families.dyads import Dyads
from twindsl.families.findings import Findings
from twindsl.families.reading import Reading, Reasons
from twindsl.families.twins import Twins
from twindsl.language import arguments
from twindsl.language.conditions import read_condition
from twindsl.language.declarations import Age
from twindsl.language.register import Register
from twindsl.language.syntax import Call, Name, Node
from twindsl.model.margins.margin import Margin
from twindsl.model.traits.limits import Limit

_AT_EXIT = ("young at exit", "old at exit")


@dataclass(frozen=True)
class FollowUpLine:
    """What the text says of a censored trait's follow-up. `by` has the ages of the risks, from the
    youngest; there may be none. The `telling` columns give the outcome away. It `is_declared` if
    its dates come from `follow:`.
    """

    time: Age
    telling: tuple[Name, ...]
    entry: Age | None
    until: Age | None
    by: tuple[float, ...]
    by_span: Span | None
    is_declared: bool = False


class Trait(ABC):
    """`outcome: name = type(arguments)`, understood.

    usage, positional, keywords: a correct example of the call, and the arguments that it takes.
    margin: how the values come from the liability.
    register: what the model says of a register's tables.
    columns: those that it reads.
    singles: whether twins without a co-twin are used.
    subset: the condition of those who can have this trait, whatever others they have.
    follow_up: None unless the trait is censored.
    expression: the arithmetic or the condition that makes the trait, if it is no plain column.
    speaks_of_risk: whether its pages show risk and concordance, if it has any.
    limits: its floor and its ceiling, if the text names them.
    """

    usage: ClassVar[str]
    positional: ClassVar[tuple[str, ...]] = ("column",)
    keywords: ClassVar[tuple[str, ...]] = ("singles",)
    margin: ClassVar[Margin]
    follow_up: FollowUpLine | None = None
    expression: Node | None = None
    speaks_of_risk: bool = True
    limits: tuple[Limit, ...] = ()

    def __init__(self, name: Name, call: Call, register: Register) -> None:
        self.name, self.call, self.register = name, call, register
        given = arguments.bind(call, self.usage, self.positional, (*self.keywords, "subset"))
        self.subset = read_condition(given["subset"]) if "subset" in given else None
        self.columns = self.understand(given)
        default = self.follow_up is None
        self.singles = arguments.flag(given["singles"]) if "singles" in given else default

    def understand(self, given: Mapping[str, Node]) -> tuple[Name, ...]:
        """Check the arguments and keep what they mean. Return the columns to read."""
        return (arguments.column(given["column"]),)

    @abstractmethod
    def read(self, twins: Twins) -> Reading:
        """The twins' values. A trait that is not censored must end up with `y`."""

    def cases(self, reading: Reading) -> np.ndarray | None:
        """1 for a case and 0 for any other twin whose outcome is known. None if it has no cases."""
        return None

    def features(self, reading: Reading, count: np.ndarray) -> dict[str, np.ndarray]:
        """What the twins left out are compared with the rest on. A feature is 1, 0, or NaN if it
        is unknown, and its name ends the sentence "they are more often …".
        """
        return extremes(reading.values["y"], count, self.columns[0].text)

    def ineligible(self, reading: Reading, family: np.ndarray) -> Reasons:
        """Those who lack no value, and still cannot be used. `family` numbers their pairs."""
        return []

    def finish(self, dyads: Dyads, findings: Findings) -> Dyads:
        """For values that depend on which twins are analysed, as ranks do."""
        return dyads

    def margin_in(self, dyads: Dyads) -> Margin:
        """The `margin`, with whatever it must learn from the finished dyads."""
        return self.margin

    def transform_advice(self, dyads: Dyads, skewness: float) -> Phrase:
        """What to fit instead, if a trait with a normal margin is far from normal."""
        return phrase("fit_normal_scores", trait=str(self.columns[0]))


def extremes(values: np.ndarray, count: np.ndarray, name: str = "") -> dict[str, np.ndarray]:
    """A measured value as two features: being in its lowest and in its highest quarter, as nearly
    as ties allow. The value is that of the trait `name`, or without a name the age at exit.

    Quarters need no assumption on the distribution or the unit, and show a change of spread too.
    """
    known = np.isfinite(values) & (count > 0)
    distinct, place = np.unique(values[known], return_inverse=True)
    if len(distinct) < 2:
        return {}
    up_to = np.cumsum(np.bincount(place, count[known]))[:-1] / count[known].sum()
    lower, upper = (distinct[np.abs(up_to - share).argmin()] for share in (0.25, 0.75))
    low, high = (f"low in `{name}`", f"high in `{name}`") if name else _AT_EXIT
    features = {high: np.where(known, values > upper, np.nan)}
    if lower < upper:
        features[low] = np.where(known, values <= lower, np.nan)
    return features
