"""A check for ascertainment: samples found through cases lack the families without a case."""

import numpy as np
from scipy.special import gammaln

from twindsl.common.notices import note, warning
from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.findings import BEYOND_CHANCE, DOUBTFUL, Findings
from twindsl.language.trait import TraitSpec

# Families without a case are scarce if they are under this part of those that chance would give.
_SCARCE = 0.1
# The bound on the chance is about this many times too high.
_SLACK = 10


def check_unselected(
    spec: TraitSpec, dyads: Dyads, is_case: np.ndarray, findings: Findings
) -> None:
    """Relatives are alike, so a population has at least as many families without a case as it
    would if its cases were dealt out at random. `is_case` has an entry for each person.
    """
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
            f"Add those without a case: all of them{counted} or a sample with `weight:`.",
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
