"""What a parameter or an estimate is, as fields, like the columns of lavaan's parameter table.

Code selects by these fields. `name` and `group` are made from them for people to read, and are
never taken apart again, so no column, level or trait can be mistaken for a word of ours.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache

# One column of a design matrix: the covariates whose product it is, each with its level, if any.
DesignColumn = tuple[tuple[str, str | None], ...]


class Kind(StrEnum):
    """Saved results hold these values. `MODERATION` is the slope of a component's log variance, or
    of its path. `COMPONENT_VARIANCE` is a component in the trait's own units.

    `SPECIFIC` and `SPECIFIC_CORRELATION` are of a component before any path or loading adds to it.
    `PART` is a component's part in the phenotypic correlation. An `AUXILIARY` parameter is one
    that no result shows, and nor does any show an `ONSET_THRESHOLD`.
    """

    SHARE = "share"
    HERITABILITY = "H2"
    GENETIC_CORRELATION = "rg"
    CORRELATION = "correlation"
    INTERCEPT = "intercept"
    SLOPE = "slope"
    MODERATION = "moderation"
    THRESHOLD = "threshold"
    ONSET_THRESHOLD = "onset threshold"
    ONSET_ORDER = "onset_order"
    LOG_VARIANCE = "log variance"
    VARIANCE = "variance"
    COMPONENT_VARIANCE = "component variance"
    MEAN = "mean"
    PROPORTION = "proportion"
    RISK = "risk"
    CONCORDANCE = "concordance"
    CASEWISE = "casewise"
    PROBANDWISE = "probandwise"
    RELATIVE_RECURRENCE = "relative_recurrence"
    LOG_ODDS_RATIO = "log_odds_ratio"
    DEFINED = "defined"
    COMPONENT_CORRELATION = "component correlation"
    PHENOTYPIC_CORRELATION = "rP"
    PART = "part"
    SPECIFIC = "specific"
    SPECIFIC_VARIANCE = "specific variance"
    SPECIFIC_CORRELATION = "specific correlation"
    LOADING = "loading"
    PATH = "path"
    CHOLESKY = "cholesky"
    HAZARD_RATIO = "hazard_ratio"
    ODDS_RATIO = "odds_ratio"
    DIFFERENCE = "difference"
    CONTRAST = "contrast"
    ASSORTMENT = "assortment"
    AUXILIARY = "auxiliary"

    __hash__ = str.__hash__  # Enum's own is slow, and keys are looked up all the time.


# The measures of a yes-or-no trait that describe a pair.
CONCORDANCES = (Kind.CONCORDANCE, Kind.CASEWISE, Kind.RELATIVE_RECURRENCE, Kind.LOG_ODDS_RATIO)
COMPONENT_KINDS = (Kind.SHARE, Kind.HERITABILITY, Kind.GENETIC_CORRELATION)
# By which two people's traits act on each other: `y~cotwin(y)` and `y~~spouse(y)`.
INTERPLAY = (Kind.CONTRAST, Kind.ASSORTMENT)
COMPONENT_CORRELATIONS = (Kind.COMPONENT_CORRELATION, Kind.SPECIFIC_CORRELATION)
BETWEEN_TRAITS = (Kind.COMPONENT_CORRELATION, Kind.PHENOTYPIC_CORRELATION, Kind.PART)
PATH_KINDS = (
    Kind.LOADING, Kind.PATH, Kind.SPECIFIC, Kind.SPECIFIC_VARIANCE, Kind.SPECIFIC_CORRELATION,
    Kind.CHOLESKY,
)  # fmt: skip
RAW, STANDARDISED = "raw", "standardised"
SPECIFIC = "specific"
SECTIONS = (
    "component", "between", "path", "risk", "measure", "defined", "coefficient", "moderation",
    "variance", "level",
)  # fmt: skip
_SECTION_OF = {
    **dict.fromkeys(COMPONENT_KINDS, "component"),
    **dict.fromkeys(BETWEEN_TRAITS, "between"),
    **dict.fromkeys(PATH_KINDS, "path"),
    Kind.COMPONENT_VARIANCE: "variance",
    Kind.PROPORTION: "level",
    Kind.RISK: "risk",
    Kind.DEFINED: "defined",
}
_PARAMETERS = (
    Kind.SHARE, Kind.GENETIC_CORRELATION, Kind.INTERCEPT, Kind.SLOPE, Kind.MODERATION,
    Kind.THRESHOLD, Kind.VARIANCE, Kind.COMPONENT_CORRELATION, Kind.LOADING, Kind.PATH,
    Kind.ONSET_ORDER, *INTERPLAY,
)  # fmt: skip
# Those of two traits that are the same with the traits exchanged.
_SYMMETRIC = (
    *BETWEEN_TRAITS, Kind.SPECIFIC_CORRELATION, Kind.CORRELATION, Kind.CONCORDANCE,
    Kind.RELATIVE_RECURRENCE, Kind.LOG_ODDS_RATIO,
)  # fmt: skip
# Short names of the correlation in a kind of pair.
TWIN_CORRELATIONS = {"rMZ": "MZ", "rDZ": "DZ", "rOS": "OS"}
_NAMES = {
    Kind.COMPONENT_CORRELATION: "r{component}",
    Kind.COMPONENT_VARIANCE: "V{component}",
    Kind.PART: "rP_{component}",
    Kind.SPECIFIC: "{component}_specific",
    Kind.SPECIFIC_VARIANCE: "V{component}_specific",
    Kind.SPECIFIC_CORRELATION: "r{component}_specific",
    Kind.LOADING: "{trait}=~{other}",
    Kind.CHOLESKY: "{component}_cholesky",
}


@dataclass(frozen=True)
class Key:
    """A field that does not apply is None.

    component: A, C, D or E, for a share or its moderation.
    trait: the trait that has this intercept, slope or threshold. In a model of several traits,
        the trait or factor of any quantity.
    term: the design column of a slope, or of the moderation of a component or a path.
    number: which threshold, counted from 1.
    defined: the name before `:=`. An `rg` of components before any path adds to them is `SPECIFIC`.
    relation: the kind of pair, such as MZ.
    level: the group. A parameter without one is shared by all groups.
    along: for a component at chosen values of the moderators, each moderator and its value. The one
        that varies comes first.
    age: in a model over several ages, that of an intercept, a risk or a concordance.
    other: the second trait of a correlation, the indicator of a loading, the trait that a path
        comes from, or the co-twin's disease.
    of_cases: true for a defined quantity that uses a risk or a concordance.
    twin: 1 or 2, for the first or the second twins of a file that has an order.
    category: a level of an ordinal trait.
    scale: `RAW` or `STANDARDISED`, for a loading or a path of a model that gives both.
    """

    kind: Kind
    component: str | None = None
    trait: str | None = None
    term: DesignColumn | None = None
    number: int | None = None
    defined: str | None = None
    relation: str | None = None
    level: str | None = None
    along: tuple[tuple[str, str], ...] | None = None
    age: float | None = None
    other: str | None = None
    of_cases: bool | None = None
    twin: int | None = None
    category: str | None = None
    scale: str | None = None

    def within(self, level: str | None) -> Key:
        return self if level == self.level else replace(self, level=level)

    def by(self, age: float | None) -> Key:
        return self if age == self.age else replace(self, age=age)

    def exchanged(self) -> Key:
        """With its two traits in the other order, if that is the same quantity."""
        if self.other is None or self.kind not in _SYMMETRIC:
            return self
        return replace(self, trait=self.other, other=self.trait)

    @property
    def moderates(self) -> bool:
        """Whether it is a moderator's slope, in a component or in a path."""
        return bool(self.component and self.term)

    @property
    def is_slope(self) -> bool:
        """Whether it is a covariate's coefficient, in a mean or in a threshold."""
        return self.kind is Kind.SLOPE or (self.kind is Kind.THRESHOLD and self.term is not None)

    @property
    def moderated(self) -> str:
        """What such a slope moderates, such as `A`, `A(y)` or `A(y)~A(x)`."""
        if self.other:
            return replace(self, term=None).name
        return f"{self.component}({self.trait})" if self.trait else str(self.component)

    @property
    def name(self) -> str:
        if self.scale == STANDARDISED:
            return f"std({replace(self, scale=None).name})"
        if self.kind in (Kind.INTERCEPT, Kind.SLOPE, Kind.MODERATION):
            left = self.moderated if self.component else self.trait
            return f"{left}~{column_name(self.term or ())}"
        if self.kind in INTERPLAY:
            operator = "~" if self.kind is Kind.CONTRAST else "~~"
            return f"{self.trait}{operator}{column_name(self.term or ())}"
        if self.kind is Kind.THRESHOLD:
            covariate = f"~{column_name(self.term)}" if self.term else ""
            return f"{self.trait}|t{self.number}{covariate}"
        if self.kind is Kind.ONSET_THRESHOLD:
            return f"onset threshold {self.number}"
        if self.kind is Kind.PATH:
            ends = (self.trait, self.other)
            path = "~".join(f"{self.component}({x})" if self.component else f"{x}" for x in ends)
            return f"{path}:{column_name(self.term)}" if self.term else path
        if self.kind is Kind.GENETIC_CORRELATION:
            return f"r{self.component or 'g'}{'_specific' if self.defined else ''}".lower()
        if self.kind in _NAMES:
            return _NAMES[self.kind].format_map(vars(self))
        if self.kind is Kind.VARIANCE and self.along:
            return "VP"
        return self.component or self.defined or self.kind.value

    @property
    def traits(self) -> str | None:
        """The traits that its name leaves unsaid."""
        named = Kind.INTERCEPT, Kind.SLOPE, Kind.THRESHOLD, Kind.LOADING, Kind.PATH, *INTERPLAY
        if self.kind in (*named, Kind.MODERATION):
            return None
        return ", ".join(filter(None, (self.trait, self.other))) or None

    @property
    def title(self) -> str:
        """Such as `rA(height, weight)`, for a sentence."""
        inside = ", ".join(filter(None, (self.traits, self.group)))
        return f"{self.name}({inside})" if inside else self.name

    @property
    def full_name(self) -> str:
        """Such as `A(female)` or `y~1(by 60)`: that of no other estimate of its fit."""
        return f"{self.name}({self.place})" if self.place else self.name

    @property
    def group(self) -> str | None:
        if not (self.category or self.along or self.level or self.twin):
            return self.relation or None
        values = (f"{moderator} = {value}" for moderator, value in self.along or ())
        parts = (
            self.category,
            self.relation,
            *values,
            self.level,
            self.twin and f"twin {self.twin}",
        )
        return ", ".join(part for part in parts if isinstance(part, str) and part) or None

    @property
    def place(self) -> str | None:
        """The traits, the group and the age: all that tells it from others of its name."""
        if not (self.age or self.trait or self.other):
            return self.group
        age = f"by {self.age:g}" if self.age else None
        return ", ".join(filter(None, (self.traits, self.group, age))) or None

    @property
    def section(self) -> str:
        """The one of `SECTIONS` in which the output lists it."""
        if self.along:
            return "moderation" if self.kind in (*COMPONENT_KINDS, *BETWEEN_TRAITS) else "variance"
        if self.kind in _SECTION_OF:
            return _SECTION_OF[self.kind]
        return "measure" if self.relation and not self.term else "coefficient"


HERITABILITY = Key(Kind.HERITABILITY)
RG = Key(Kind.GENETIC_CORRELATION)
RISK = Key(Kind.RISK)
ONSET_ORDER = Key(Kind.ONSET_ORDER)


def matching(keys: Iterable[Key], name: str, of: Sequence[str]) -> list[Key]:
    """The keys that `name(*of)` means, as in `casewise(x, MZ, "male")`: one for each age.

    The words are a key's traits, its kind of pair, its group and whatever else it has in `group`.
    Letter case matters only in the traits, and their order only where it changes the quantity.
    """
    keys = list(keys)
    found = [key for key in keys if _is_called(key, name, of)]
    return found or [key for key in keys if _is_called(key.exchanged(), name, of)]


def _is_called(key: Key, name: str, of: Sequence[str]) -> bool:
    if key.kind is Kind.CORRELATION and TWIN_CORRELATIONS.get(name, "") == key.relation:
        key = replace(key, relation=None)
    elif key.name != name:
        return False
    traits = [trait for trait in (key.trait, key.other) if trait] if key.traits else []
    if list(of[: len(traits)]) != traits:
        return False
    rest = replace(key, relation=None, level=None).group
    in_order = ", ".join(filter(None, (key.relation, key.level, rest)))
    given = ", ".join(of[len(traits) :]).casefold()
    return given in (in_order.casefold(), (key.group or "").casefold())


def parameter_keys(keys: Sequence[Key]) -> list[Key]:
    """Those of a fit's estimates that are its parameters, and do not follow from them."""
    has_shares = any(key.kind is Kind.SHARE for key in keys)
    kinds = (
        _PARAMETERS if has_shares else (*_PARAMETERS, Kind.CORRELATION, Kind.PHENOTYPIC_CORRELATION)
    )
    own = [key for key in keys if key.kind in kinds and not key.along and key.scale != STANDARDISED]
    return sorted(own, key=lambda key: SECTIONS.index(key.section))


@cache
def share(component: str) -> Key:
    return Key(Kind.SHARE, component)


def rg(component: str, first: str | None = None, second: str | None = None) -> Key:
    """A component's correlation across two groups: `rg` of A, and `rc` of C. Of two variables, the
    first is in the first group.
    """
    letter, other = None if component == "A" else component, None if second == first else second
    return Key(Kind.GENETIC_CORRELATION, letter, first, other=other)


def covariance_across(component: str, first: str | None = None, second: str | None = None) -> Key:
    """The standardised covariance that goes with that correlation."""
    key = rg(component, first, second)
    return replace(key, kind=Kind.AUXILIARY, component=component, defined="across")


def excess(key: Key, relation: str, level: str | None = None) -> Key:
    """What contrast or assortment adds to a correlation, or to a parameter of a margin."""
    word = f"excess {key.kind}"
    return replace(key, kind=Kind.AUXILIARY, defined=word, relation=relation, level=level)


def column_name(column: DesignColumn) -> str:
    """As R writes it: `age:country[Sweden]`, and `1` for the intercept."""
    return ":".join(name if level is None else f"{name}[{level}]" for name, level in column) or "1"
