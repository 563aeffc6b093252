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
    """The rosters of a model's traits. If one of those is a disease of one sex, all keep to it."""
    found = [each for each in map(_affected, rosters) if each]
    if not found:
        return rosters
    for other in (each for each in found if each.level != found[0].level):
        raise DataError(
            f"`{found[0].trait}` and `{other.trait}` are diseases of different sexes, so nobody "
            "can have both",
            "Fit each in a model of its own.",
            other.trait.span,
        )
    return [_kept_to(found[0], roster) for roster in rosters]


def _affected(roster: Roster) -> _Affected | None:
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
    people.twins.findings.tell(warning("cases_of_one_sex", condition=found.condition, **facts))
    return None


def _kept_to(affected: _Affected, roster: Roster) -> Roster:
    """Sex is then one value, which as a covariate or a group has nothing to add."""
    spec, column, place = roster.spec, affected.column, affected.column.labels[0]
    is_modelled = bool(_names_of(column, spec.predictors()))
    is_named = spec.is_spoken_of or spec.moderation
    if is_modelled and (is_named or any(len(term.modifiers) > 1 for term in spec.terms)):
        raise DataError(
            f"`{affected.trait}` is a disease of one sex, and the model compares the sexes",
            f"Take `{column.name}` out of the model. The other sex is then left out.",
            affected.trait.span,
        )
    facts = {"trait": affected.trait.text, "condition": affected.condition}
    roster.everyone.findings.tell(note("other_sex_left_out", modelled=is_modelled, **facts))
    held = {
        name: replace(roster.variables[name], is_held=True)
        for name in _names_of(column, list(roster.variables))
    }
    reasons = [
        (f"missing {column.name.text}", place < 0),
        ("sex without the disease", place != affected.level),
    ]
    return replace(roster, variables={**roster.variables, **held}, excluded=reasons)


def _names_of(column: Column, names: Sequence[Name]) -> list[Name]:
    return [name for name in names if fold(name.text) == fold(column.name.text)]
