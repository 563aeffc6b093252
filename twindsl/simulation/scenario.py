"""What to simulate."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

from twindsl.common import limits
from twindsl.common.json_fields import Absent
from twindsl.common.settings import one_of, whole_number
from twindsl.errors import TwinDSLError
from twindsl.simulation.diseases import DISEASES

if TYPE_CHECKING:
    import numpy as np

Shares = float | Sequence[float]
OUTCOMES = ["event", "binary", "ordinal", "continuous"]
MOST_TRAITS = 9
# In the paper's second design, this much of the variance of C comes from the covariate.
COVARIATE_VARIANCE = 0.0625
WORLDS = ["ordered", "unordered", "frailty"]
USUAL_BIRTHS = (1900, 1980)
# With several traits, each of these has one value for all, or one for each.
_OF_EACH_TRAIT = ("A", "C", "D", "risk", "onset", "spread")
_CALENDAR_RANGES = {
    "opens": (1000, 3000), "closes": (1000, 3000), "onset": (1, 100), "spread": (0.1, 30),
    "trend": (-1, 1), "emigration": (0, 0.1), "born": (1000, 3000), "ages": (1, 1000),
}  # fmt: skip
_CALENDAR_ONLY = (*_CALENDAR_RANGES, "world", "period", "liability", "exposure")


@dataclass(frozen=True)
class Calendar:
    """A register that opens and closes on a date, with its defaults filled in. Births are from the
    start of the year `first` to the start of `last`.

    opens, closes: each country's year. One that has always been open has -inf.
    changes: whether risk differs by the year of birth, or the model asks if it does.
    analysis: that of the model: `state` or `calendar` weights, or the liability to `onset`.
    """

    first: float
    last: float
    opens: tuple[float, ...]
    closes: tuple[float, ...]
    trend: float
    emigration: float
    ages: tuple[float, ...]
    changes: bool
    analysis: str
    # Under calendar weights, the model keeps to pairs that entered before 1% of onsets.
    latest_entry: int | None = None

    @property
    def middle(self) -> int:
        return round((self.first + self.last) / 2)

    def decade(self, born: np.ndarray) -> np.ndarray:
        return (born - self.middle) / 10

    def shift(self, born: np.ndarray) -> np.ndarray:
        """What the trend adds to the liability."""
        return self.trend * self.decade(born)

    def births(self, age: float) -> tuple[float, float]:
        """The first and the last birth that the model describes at an age."""
        if self.analysis != "calendar":
            return self.first, self.last
        entered = self.opens[0] - (self.latest_entry or 0)
        return max(self.first, entered), min(self.last, self.closes[0] - age)

    def reaches(self, age: float) -> bool:
        """Whether every country has people whom the model describes, and who are so old."""
        first, last = self.births(age)
        return first < min(last, min(self.closes) - age)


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
    opens: Shares | None = None
    closes: Shares | None = None
    onset: Shares | None = None
    spread: Shares | None = None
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
    sibships: Absent[int] = None
    half: Absent[float] = None
    world: Absent[str] = None
    period: Absent[Sequence[float]] = None
    liability: Absent[str] = None
    diseases: Absent[Sequence[str]] = None
    misdiagnosed: Absent[float] = None
    exposure: Absent[bool] = None
    found: Absent[float] = None
    has_two_tables: ClassVar[bool] = False

    def __post_init__(self) -> None:
        self._check_names()
        self._check_relatives()
        if self.has_several_traits:
            self._check_traits()
        else:
            self._check_trait()
        if self.born is not None:
            self._check_calendar()

    @property
    def families(self) -> int:
        """Of one group."""
        return self.mz + self.dz + (self.sibships or 0)

    @property
    def is_pedigree(self) -> bool:
        """Whether the data name each person's parents."""
        return bool(self.generations == 3 or self.sibships or self.half)

    @property
    def has_relatives(self) -> bool:
        return bool(self.siblings or self.triplets or self.is_pedigree)

    @property
    def has_several_traits(self) -> bool:
        return len(self.names) > 1

    @property
    def is_plain_register(self) -> bool:
        """Whether it is of twins alone, with one unnamed trait, in one country."""
        countries = max(len(_listed(self.opens)), len(_listed(self.closes)))
        return not (self.has_relatives or self.traits or self.diseases or countries > 1)

    @property
    def birth_term(self) -> str:
        """The decades from the middle year of birth, as a term of a model."""
        return (
            f"I(({'year(born)' if self.has_two_tables else 'born'} - {self.calendar().middle})/10)"
        )

    @property
    def names(self) -> list[str]:
        """Those of the traits."""
        numbered = [f"y{i + 1}" for i in range(len(self.traits or ()))]
        return list(self.diseases or numbered or ["y"])

    @property
    def suffixes(self) -> list[str]:
        """What ends the names of each trait's columns, as in `time1` and `status_lung`."""
        return [f"_{name}" if self.diseases else name[1:] for name in self.names]

    @property
    def correlations(self) -> dict[str, float]:
        """Between the like components of every two traits. Those of T are 0."""
        return {c: float(getattr(self, f"r{c}", 0) or 0) for c in "ACDTE"}

    @property
    def lifetime_risk(self) -> float:
        """That of a scenario with one trait, as are the next three."""
        return _listed(self.risk)[0]

    @property
    def only_sex(self) -> str | None:
        return DISEASES[self.diseases[0]].sex if self.diseases else None

    @property
    def fixed_components(self) -> str:
        """Those that the kinds of relative cannot tell from the others."""
        if self.generations == 3 or self.half:
            return ""
        has_c = any(shares["C"] for shares in self.groups.values())
        return "D" * has_c if self.mz and self.families > self.mz else "CD"

    @property
    def onsets(self) -> tuple[float, float]:
        """The middle and the logistic scale of the ages at onset."""
        usual = DISEASES[self.diseases[0]].onset if self.diseases else 70.0
        middle = _listed(self.onset or usual)[0]
        return middle, _listed(self.spread or middle / 8)[0]

    def each_trait(self) -> list[Scenario]:
        """Each trait, as a scenario of its own."""
        if not self.has_several_traits:
            return [self]
        traits = []
        for i, name in enumerate(self.names):
            own: dict[str, Any] = dict.fromkeys(("traits", "rA", "rC", "rD", "rE"))
            for field_name in _OF_EACH_TRAIT:
                values = _listed(getattr(self, field_name))
                own[field_name] = values[i % len(values)]
            own |= {"outcome": self.traits[i]} if self.traits else {"diseases": [name]}
            traits.append(replace(self, **own))
        return traits

    def calendar(self) -> Calendar:
        first, last = self.born or ()
        opens, closes = _listed(self.opens or -math.inf), _listed(self.closes or 2015.0)
        countries = max(len(opens), len(closes))
        changes = self.trend is not None or self.period is not None
        register = Calendar(
            first,
            last,
            tuple(opens * (countries // len(opens))),
            tuple(closes * (countries // len(closes))),
            self.trend or 0.0,
            self.emigration or 0.0,
            tuple(sorted(self.ages or filter(None, [self.by]))),
            changes,
            "onset" if changes or self.liability or self.found else "state",
        )
        if self.is_plain_register and (changes or self.ages) and not self.liability:
            middle, spread = self.onsets
            early = max(0, min(40, math.floor(middle - math.log(99) * spread)))
            entry = None if self.opens is None else early
            weighted = replace(register, changes=True, analysis="calendar", latest_entry=entry)
            return weighted if all(map(weighted.reaches, register.ages)) else register
        return register

    def _check_names(self) -> None:
        if self.traits is not None and self.diseases is not None:
            raise TwinDSLError("`traits` and `diseases` both say what to simulate", "Give one.")
        for name, choices, fewest, example in (
            (
                "traits",
                OUTCOMES,
                2,
                "a number, or a list of 2 to {} types such as event",
            ),
            ("diseases", list(DISEASES), 1, "a list of up to {} names, such as lung and breast"),
        ):
            if (given := getattr(self, name)) is None:
                continue
            if not isinstance(given, list | tuple) or not fewest <= len(given) <= MOST_TRAITS:
                raise TwinDSLError(f"`{name}` is {given!r}", f"Give {example.format(MOST_TRAITS)}.")
            for value in given:
                one_of(name, value, choices)
        if len(set(self.names)) < len(self.names):
            raise TwinDSLError("`diseases` has a name twice", "Give each once.")

    def _check_relatives(self) -> None:
        for name, most in (("siblings", 20), ("sibships", 10_000_000)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 0, most)
        if self.generations not in (None, 1, 3):
            remedy = "Give 3 for the twins' parents and children too, or else 1."
            raise TwinDSLError(f"`generations` is {self.generations}", remedy)
        for name in (n for n in ("triplets", "T", "half") if getattr(self, n) is not None):
            within(name, getattr(self, name), 0, 1)
        if self.T and not (self.siblings or self.is_pedigree):
            raise TwinDSLError("T cannot be told from C in twins alone", "Give `siblings` too.")
        if (self.T or self.triplets) and not (self.mz or self.dz):
            self._refuse("families without twins", "T", "triplets")
        if self.has_relatives:
            self._refuse("relatives", "groups", "covariate", "moderation", "entry", "singles")

    def _check_trait(self) -> None:
        for name in (f"r{c}" for c in "ACDE" if getattr(self, f"r{c}") is not None):
            raise TwinDSLError(f"`{name}` is a correlation between traits", "Give `traits` too.")
        for name in ("mz", "dz", "os"):
            fewest = 0 if name == "os" or self.sibships else 1
            whole_number(name, getattr(self, name), fewest, 10_000_000)
        one_of("censoring", self.censoring, ["shared", "separate", "mixed", "none"])
        one_of("outcome", self.outcome, OUTCOMES)
        ranges = {
            "risk": (1e-6, 0.999), "log_shape": (-3, 4), "rg": (-1, 1),
            "entry": (0, 1), "singles": (0, 0.99), "sampled": (0.001, 1),
        }  # fmt: skip
        optional = {
            "by": (1, 1000), "window": (1, 1000), "found": (0.001, 1), "misdiagnosed": (0, 0.5),
            **{name: _CALENDAR_RANGES[name] for name in ("onset", "spread")},
        }  # fmt: skip
        ranges |= {name: ends for name, ends in optional.items() if getattr(self, name) is not None}
        for name, (low, high) in ranges.items():
            within(name, getattr(self, name), low, high)
        for component, slope in self.moderation.items():
            one_of("moderation", component, ["A", "C", "D", "E"])
            within(f"the moderation of {component}", slope, -3, 3)
        for shares in self.groups.values():
            # A measurement without E is a polygenic score.
            if shares["E"] < 0 or (shares["E"] == 0 and self.outcome != "continuous"):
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
        if self.found is not None:
            others = ("sampled", "groups", "moderation", "opens", "trend", "period", "ages")
            self._refuse("probands", "outcome", *others, unless="binary")
            if self.outcome == "event" and self.born is None:
                problem = "probands of a censored trait need a register with years of birth"
                raise TwinDSLError(problem, "Give `born` too, or the outcome `binary`.")
        if self.misdiagnosed and not self.has_two_tables:
            problem = "`misdiagnosed` belongs to a table of diagnoses"
            raise TwinDSLError(problem, "Give `diagnoses` to `simulate` too.")
        for name in _CALENDAR_ONLY:
            if self.born is None and getattr(self, name) is not None:
                problem = f"`{name}` belongs to a register with years of birth"
                raise TwinDSLError(problem, "Give `born` too: the first and the last year.")

    def _check_traits(self) -> None:
        size = len(self.names)
        if self.outcome != Scenario.outcome and set(self.traits or ()) != {self.outcome}:
            raise TwinDSLError("`outcome` and `traits` give different types", "Remove `outcome`.")
        self._refuse("several traits", "covariate", "os", "moderation", "entry", "window", "found")
        for name in _OF_EACH_TRAIT:
            if (given := len(_listed(getattr(self, name)))) not in (1, size):
                remedy = f"Give one, or one for each of the {size} traits."
                raise TwinDSLError(f"`{name}` has {given} values", remedy)
        for trait in self.each_trait():
            if trait.C and trait.D and "D" in trait.fixed_components:
                raise TwinDSLError(
                    "a trait has both C and D, which twins cannot tell apart",
                    "With several `traits`, give each a C or a D of 0.",
                )
            if (trait.C or trait.D) and "C" in trait.fixed_components:
                raise TwinDSLError(
                    "a trait has C or D, which one kind of relative cannot tell from A",
                    "Give `half` too, or a C and a D of 0.",
                )
        lowest = -1 / (size - 1)
        for name in (f"r{c}" for c in "ACDE" if getattr(self, f"r{c}") is not None):
            within(name, value := getattr(self, name), -1, 1)
            if value < lowest:
                raise TwinDSLError(
                    f"`{name}` is {value:g}, and {size} traits cannot all correlate so: "
                    "the matrix is not positive semidefinite",
                    f"Give at least -1/{size - 1}.",
                )

    def _check_calendar(self) -> None:
        for name, sizes, example in (
            ("born", [2], "1900 and 1980"),
            ("period", [2], "2005 and 1.5: a year, and the factor on the incidence from then on"),
            ("ages", range(1, limits.AGES_IN_A_MODEL + 1), "60, 70 and 80"),
        ):
            given = getattr(self, name)
            if given is not None and (
                not isinstance(given, list | tuple) or len(given) not in sizes
            ):
                raise TwinDSLError(f"`{name}` is {given}", f"Give a list such as {example}.")
        for name, (low, high) in _CALENDAR_RANGES.items():
            if (given := getattr(self, name)) is not None:
                for value in [given] if name in ("trend", "emigration") else _listed(given):
                    within(name, value, low, high)
        if self.period is not None:
            within("the year of `period`", self.period[0], 1000, 3000)
            within("the factor of `period`", self.period[1], 0.1, 10)
        for name, choices in (("world", WORLDS), ("liability", ["onset"])):
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        others = ("outcome", "groups", "censoring", "log_shape", "covariate", "moderation", "entry")
        self._refuse("a register with years of birth", *others)
        countries = {len(_listed(self.opens)), len(_listed(self.closes))} - {1}
        if len(countries) > 1 or not countries <= set(range(2, 10)):
            raise TwinDSLError(
                "`opens` and `closes` do not name the same countries",
                "Give each one year, or one for each of up to 9 countries.",
            )
        register = self.calendar()
        for opens, closes in zip(register.opens, register.closes, strict=True):
            if not (register.first < register.last <= closes and opens < closes):
                raise TwinDSLError(
                    f"births from {register.first:g} to {register.last:g} do not fit this register",
                    f"Let them rise. They and `opens` come before the closing in {closes:g}.",
                )
        if not register.ages or len(set(register.ages)) < len(register.ages):
            raise TwinDSLError("a register with `born` needs different ages", "Give `by`.")
        if not register.reaches(age := register.ages[-1]):
            raise TwinDSLError(
                f"no pair has reached age {age:g} when the register closes",
                "Lower `by` or `ages`, or let the births begin earlier.",
            )

    def _refuse(self, what: str, *names: str, unless: str | None = None) -> None:
        """Raises an error if one of these arguments has neither its default nor `unless`."""
        for name in names:
            if name == "groups":
                is_given = bool(self.os) or (not self.has_several_traits and len(self.groups) > 1)
            else:
                value = getattr(self, name)
                is_given = value not in (getattr(Scenario, name, {}), unless, None)
            if is_given:
                shown = name if name == "groups" else f"`{name}`"
                shown = f"the outcome `{self.outcome}`" if name == "outcome" else shown
                raise TwinDSLError(
                    f"{what} cannot be simulated with {shown}", "Remove one of the two."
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


class TwoTables(Scenario):
    """One whose register comes as a table of people and a table of diagnoses."""

    has_two_tables = True


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Sequence) and not isinstance(given, str) else [given]


def within(name: str, value: object, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise TwinDSLError(f"`{name}` is {value}", f"Give a number from {low:g} to {high:g}.")
