"""Samples that were found through cases: who the probands are, and a check that there are none."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from twindsl.common.notices import note, warning, where
from twindsl.errors import DataError
from twindsl.families import subset
from twindsl.families.dyads import Dyads, Families
from twindsl.families.findings import BEYOND_CHANCE, DOUBTFUL, Findings
from twindsl.families.reading import Reasons
from twindsl.families.roster import Roster
from twindsl.language import arguments
from twindsl.language.probands import proband_condition
from twindsl.language.trait import TraitSpec

# Among the values of the dyads, whether each person is a proband.
PROBAND = "proband"
# Families without a case are scarce if they are under this part of those that chance would give.
_SCARCE = 0.1
# The bound on the chance is about this many times too high.
_SLACK = 10


def with_probands(
    rosters: Sequence[Roster], paired: list[tuple[Dyads, Reasons]]
) -> list[tuple[Dyads, Reasons]]:
    """If the model names probands, only the pairs that have one, and with those marked."""
    (roster, *others), (dyads, reasons) = rosters, paired[0]
    if (written := roster.spec.proband) is None or roster.spec.within_pairs:
        return paired
    if others:
        raise written.error(
            "with probands, a relative's two traits would be taken given a third observation, and "
            "the likelihood of several traits has them two at a time",
            "Keep the one `outcome:` through which the families were found.",
        )
    named = _probands(roster)
    is_proband = (named & _is_in_time(roster)).take(dyads.person)
    dyads = replace(dyads, values={**dyads.values, PROBAND: is_proband})
    is_kept = is_proband.any(axis=0) & dyads.whole
    if not is_kept.any():
        remedy = "Check this line, and that no `subset:` or missing value leaves the probands out."
        raise DataError("no proband has a relative who can be used", remedy, written.span)
    in_pairs, of_later = np.zeros((2, len(named)), dtype=bool)
    in_pairs[dyads.person[:, dyads.whole]] = True
    of_later[dyads.person[:, dyads.whole & named.take(dyads.person).any(axis=0)]] = True
    dyads = _among(dyads, is_kept, roster.spec.relatives.beyond_twins)
    found = (dyads.values[PROBAND] & dyads.counted).sum(axis=0) @ dyads.count
    every, kin = proband_condition(written) is None, roster.spec.relatives.beyond_twins
    roster.people.twins.findings.tell(note("probands", probands=found, every=every, kin=kin))
    lost = [("proband's onset after the age", of_later), ("no proband as a relative", in_pairs)]
    lost += [*reasons, ("no relative", roster.usable)]
    return [(dyads, lost)]


def _among(dyads: Dyads, is_kept: np.ndarray, beyond_twins: bool) -> Dyads:
    """Without the families, and the kinds of relative, that are left with no pair."""
    dyads = dyads.take(np.flatnonzero(is_kept))
    used, family = np.unique(dyads.family, return_inverse=True)
    families = Families(dyads.families.count[used], dyads.families.sampling[used])
    if beyond_twins:
        kinds, relation = np.unique(dyads.relation, return_inverse=True)
        dyads = replace(
            dyads, relations=tuple(dyads.relations[i] for i in kinds), relation=relation
        )
    return replace(dyads, families=families, family=family)


def _probands(roster: Roster) -> np.ndarray:
    """Whether each person is one."""
    spec, people, usable = roster.spec, roster.people, roster.usable
    assert spec.proband
    if (cases := people.trait.cases(people.reading)) is None:
        remedy = "Say who is a case with `binary(…)`, as in `binary(score > 20)`."
        raise spec.outcome.error("a proband is a case, and this outcome has none", remedy)
    if (condition := proband_condition(spec.proband)) is None:
        return cases == 1
    truth, rows = subset.truth(condition, people.twins), people.twins.rows
    if (unknown := usable & (truth == subset.UNKNOWN)).any():
        known = f"known({condition.node}) & ({condition.node})"
        raise DataError(
            f"a missing value leaves open who is a proband in {where(np.unique(rows[unknown]))}",
            f"Fill it in. If a blank means no proband, write `proband: {known}`.",
            spec.proband.span,
        )
    if (healthy := usable & (truth == subset.HOLDS) & (cases != 1)).any():
        raise DataError(
            f"a proband is no case of `{spec.name}` in {where(np.unique(rows[healthy]))}",
            "Mark only the cases through whom a family was found, each in a cell of their own.",
            spec.proband.span,
        )
    return truth == subset.HOLDS


def _is_in_time(roster: Roster) -> np.ndarray:
    """Whether each person, if a case, is one by the age that the model speaks of."""
    spec, values = roster.spec, roster.people.reading.values
    if "time" not in values:
        return np.ones_like(roster.usable)
    by = [node for word, node in spec.outcome.keywords if word.text == "by"]
    if not spec.by_onset:
        raise spec.outcome.error(
            "censoring weights, and so any risk without a model, need a sample that was not chosen "
            "by its outcome",
            "With probands, use `fit` under `liability: onset`. That takes each relative given the "
            "proband's age at onset.",
        )
    if "entry" in values and (values["entry"][roster.usable] > 0).any():
        raise spec.outcome.error(
            "with probands, each relative's history must be known from birth",
            "Keep to those who were born after the register opened, with `subset:`.",
        )
    if not by or len(ages := arguments.elements(by[0])) > 1:
        problem = "with probands, the population's risk is stated for one age"
        raise spec.outcome.error(problem, "Name it in the outcome, as in `by = 70`.")
    return values["time"] <= arguments.number(ages[0])


def check_unselected(
    spec: TraitSpec, dyads: Dyads, is_case: np.ndarray, findings: Findings
) -> None:
    """Relatives are alike, so a population has at least as many families without a case as it
    would if its cases were dealt out at random. `is_case` has an entry for each person.
    """
    if PROBAND in dyads.values:
        return
    is_case, size = (is_case == 1).take(dyads.person), len(dyads.families)
    is_free = dyads.whole & ~(is_case[0] | is_case[1])
    if not dyads.are_clustered and dyads.count @ is_free > _SCARCE * dyads.count.sum():
        return
    people, cases = (
        np.bincount(dyads.family, each.sum(axis=0), size)
        for each in (dyads.counted, dyads.counted & is_case)
    )
    count = dyads.families.count * (people > 1)
    free, total, affected = count @ (cases == 0), count @ people, count @ cases
    # With sampling weights, a few families may stand for many.
    if not 0 < affected < total or (spec.weight and free):
        return
    families = np.bincount(people.astype(np.intp), count)
    (sizes,) = families.nonzero()
    if free > _SCARCE * families[sizes] @ (1 - affected / total) ** sizes:
        return
    log_chance = _log_chance(sizes, families[sizes], affected, free) - np.log(_SLACK)
    unit = "pair" if sizes.max() == 2 else "family"
    if log_chance > np.log(DOUBTFUL):
        return
    if spec.within_pairs:
        findings.tell(note("only_within_pairs"))
    elif log_chance > np.log(BEYOND_CHANCE):
        findings.tell(warning("possible_probands", unit=unit))
    else:
        can_count = not (spec.relatives.pedigree or spec.relatives.family)
        counted = ", for which a row with `count:` can stand," if can_count else ""
        raise DataError(
            f"{'nearly ' if free else ''}every {unit} has a case of `{spec.name}`, so the sample "
            "was chosen by the outcome, and its risk and resemblance are not the population's",
            "Name the cases through whom they were found, as in `proband: found == 1`, or if each "
            "was found in their own right `proband: cases`, and state the population's risk, as in "
            f"`risk == 0.01`. Or add those without a case: all of them{counted} or a sample with "
            "`weight:`.",
            spec.outcome.span,
        )


def _log_chance(sizes: np.ndarray, families: np.ndarray, cases: float, free: float) -> float:
    """Chernoff's bound on the log chance that at most `free` families get none of the `cases`.

    The ways to deal k cases and leave m families without one are the coefficient of x^k t^m in the
    product of (1 + x)^size - 1 + t. So any x > 0 and t ≤ 1 give a bound, and a grid finds the best.
    """
    people = families @ sizes
    x = cases / (people - cases) * np.exp(np.linspace(-8, 1, 200))[:, None, None]
    t = np.exp(np.linspace(-12, 0, 40))[:, None]
    of_all = sizes * np.log1p(x)
    ways = (of_all + np.log1p((t - 1) * np.exp(-of_all))) @ families
    ways -= cases * np.log(x[..., 0]) + free * np.log(t[:, 0])
    return float(ways.min() - gammaln(people + 1) + gammaln([cases + 1, people - cases + 1]).sum())
