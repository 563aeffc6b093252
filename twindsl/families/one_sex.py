"""A disease of one sex. Those who cannot get it would lower the risk, and make relatives of one sex
seem alike, so they are left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betainc

from twindsl.common.notices import note, warning
from twindsl.errors import DataError
from twindsl.families.column import Column, fold
from twindsl.families.findings import BEYOND_CHANCE
from twindsl.families.roster import Roster
from twindsl.families.sexes import sex_of
from twindsl.language.syntax import Name

# A sex is all but spared if it has at most this part of the cases that its number would give it.
_SPARED = 0.05
_FEWEST_EXPECTED = 5


@dataclass(frozen=True)
class _Affected:
    """The `level` of the column of sex in which the `trait` occurs."""

    trait: Name
    column: Column
    level: int

    @property
    def condition(self) -> str:
        return f"{self.column.name} == {self.column.levels[self.level].written()}"


def of_affected_sex(rosters: Sequence[Roster]) -> Sequence[Roster]:
    """The rosters of a model's traits. If one of those is a disease of one sex, all keep to it.
    With diseases of both sexes, or if an outcome has its own `subset`, each keeps to its own.
    """
    found = [_affected(roster, is_alone=not rosters[1:]) for roster in rosters]
    if not (first := next(filter(None, found), None)):
        return rosters
    has_subsets = any(roster.excluded for roster in rosters)
    if has_subsets or any(each.level != first.level for each in found if each):
        each = zip(found, rosters, strict=True)
        return [_kept_to(own, roster, is_own=True) if own else roster for own, roster in each]
    for roster in rosters:
        _require_cases_among(first, roster)
    return [_kept_to(first, roster, is_own=False) for roster in rosters]


def _require_cases_among(affected: _Affected, roster: Roster) -> None:
    """Another trait may be a disease of the other sex, which the data could not show for sure."""
    if (is_case := roster.people.trait.cases(roster.people.reading)) is None:
        return
    column, is_case = affected.column, (is_case == 1) & roster.usable
    cases = np.bincount(column.labels[0][is_case] + 1, roster.people.count[is_case], 2)[1:]
    if cases[affected.level : affected.level + 1].sum() < _SPARED * cases.sum():
        other = _Affected(roster.spec.name, column, int(cases.argmax()))
        raise DataError(
            f"`{affected.trait}` and `{other.trait}` seem to be diseases of different sexes",
            f"Say so in the outcome `{other.trait}`: add `subset = {other.condition}`.",
            other.trait.span,
        )


def _affected(roster: Roster, is_alone: bool) -> _Affected | None:
    """If the model allows for sex, only a sex with no case at all is spared. If the cases are too
    few to be sure, there is a warning.
    """
    spec, people = roster.spec, roster.people
    if (column := sex_of(spec, people.twins)) is None:
        return None
    if (is_case := people.trait.cases(people.reading)) is None:
        return None
    (place, levels), count = column.labels, np.where(roster.usable, people.count, 0)
    is_case = (is_case == 1) & roster.usable
    number = np.bincount(place + 1, count, len(levels) + 1)[1:]
    cases = np.bincount(place[is_case] + 1, count[is_case], len(levels) + 1)[1:]
    expected = cases.sum() * number / max(number.sum(), 1)
    allowed = expected * (0 if _names_of(column, spec.predictors()) else _SPARED)
    if not (is_spared := (expected >= _FEWEST_EXPECTED) & (cases <= allowed)).any():
        return None
    found = _Affected(spec.name, column, int(cases.argmax()))
    is_other = np.arange(len(levels)) != found.level
    # Co-twins' cases go together, so a pair counts once.
    (own,) = (is_case & (place == found.level)).nonzero()
    pairs = count[own[np.unique(people.family[own], return_index=True)[1]]].sum()
    strays, share = cases[is_other].sum(), number[found.level] / number.sum()
    chance = 2 * betainc(pairs, strays + 1, share)  # The binomial tail, for either sex.
    if strays <= allowed[is_other].sum() and chance < BEYOND_CHANCE:
        return found
    spared = int(is_spared.argmax())
    facts = {"column": column.name.text, "level": levels[spared].text, "some": bool(cases[spared])}
    facts["condition"] = found.condition
    people.twins.findings.tell(
        warning("cases_of_one_sex", **facts) if is_alone else warning("outcome_of_one_sex", **facts)
    )
    return None


def _kept_to(affected: _Affected, roster: Roster, is_own: bool) -> Roster:
    """Sex is then one value, which as a covariate or a group has nothing to add. The sex `is_own`
    if other traits of the model do not keep to it.
    """
    spec, column, place = roster.spec, affected.column, affected.column.labels[0]
    is_modelled = bool(_names_of(column, spec.predictors()))
    is_named = spec.is_spoken_of or spec.moderation
    # Diseases of both sexes would each have a group of their own, and share no parameter.
    is_split = is_own and spec.group in _names_of(column, spec.predictors())
    has_values = any(len(term.modifiers) > 1 for term in spec.terms)
    if is_modelled and (is_named or is_split or has_values):
        raise DataError(
            f"`{affected.trait}` is a disease of one sex, and the model compares the sexes",
            f"Take `{column.name}` out of the model. The other sex is then left out.",
            affected.trait.span,
        )
    facts = {"trait": affected.trait.text, "condition": affected.condition, "modelled": is_modelled}
    told = note("own_sex_only", **facts) if is_own else note("other_sex_left_out", **facts)
    roster.everyone.findings.tell(told)
    held = {
        name: replace(roster.variables[name], is_held=True)
        for name in _names_of(column, list(roster.variables))
    }
    reasons = [
        *roster.excluded,
        (f"missing {column.name.text}", place < 0),
        ("sex without the disease", place != affected.level),
    ]
    return replace(roster, variables={**roster.variables, **held}, excluded=reasons)


def _names_of(column: Column, names: Sequence[Name]) -> list[Name]:
    return [name for name in names if fold(name.text) == fold(column.name.text)]
