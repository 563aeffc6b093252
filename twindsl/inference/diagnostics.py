"""What an estimate has to warn of: bounds, parameters without meaning, and missing ends."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from twindsl.errors import listing
from twindsl.inference.estimates import Estimate
from twindsl.inference.solution import Solution
from twindsl.model.parameters import KINSHIP, Parameter, Restriction
from twindsl.numerics.newton import maximise

# Another maximum is worth a word if a share differs by this much there.
_OTHER_SHARE = 0.05


def bound_warnings(solution: Solution) -> Iterator[str]:
    objective, table = solution.objective, solution.objective.table
    structure, at_zero = objective.structure, _shares_at_zero(solution)
    # The root of a negative share does not exist, and a moderated one can make a variance negative.
    liftable = {
        row: bound
        for row, bound in at_zero.items()
        if not structure.crossed and row.name not in structure.moderation
    }
    lifted, has_maximum = _lifted(solution, list(liftable.values()))
    for level in structure.levels:
        r_mz, r_dz = (float(table.correlation(z, level) @ lifted) for z in KINSHIP)
        place = "" if level is None else f" in {level}"
        rows = [row for row in at_zero if row.level == level]
        if rows:
            names = [row.name for row in rows]
            cause, advice = _cause(structure.spec.structure, names, r_mz, r_dz)
            if has_maximum and all(row in liftable for row in rows):
                terms = " and ".join(f"`lower(-Inf)*{name}`" for name in names)
                advice = (
                    f"Unbounded, rMZ is {r_mz:.2f} and rDZ {r_dz:.2f}. {advice}, or let a share go "
                    f"negative with {terms}"
                )
            yield f"{' and '.join(names)} at the bound of 0{place}: {cause}. {advice}."
        elif min(r_mz, r_dz) < 0:
            yield (
                f"Negative correlation{place}: rMZ is {r_mz:.2f} and rDZ {r_dz:.2f}. Neither genes "
                "nor shared environment make co-twins unlike. It may be chance; else "
                "check the pairing."
            )
    explained = {bound.text for bound in at_zero.values()}
    undefined = [table.rows[i] for i in solution.singularities.meaningless]
    for bound in solution.bounds_reached:
        idle = all(table.rows[i] in undefined for i in np.flatnonzero(bound.form))
        if not (bound.limit or idle or bound.text in explained):
            yield f"At a bound: {bound.text} binds, and the data would go past it."


def _shares_at_zero(solution: Solution) -> dict[Parameter, Restriction]:
    rows, found = solution.objective.table.rows, {}
    for bound in solution.bounds_reached:
        (place, *others) = np.flatnonzero(bound.form)
        row = rows[place]
        if not others and row.kind == "component" and solution.parameters[place] == row.lower == 0:
            found[row] = bound
    return found


def _lifted(solution: Solution, bounds: list[Restriction]) -> tuple[np.ndarray, bool]:
    """The parameters with these bounds lifted, and whether that model could be fitted."""
    if not bounds:
        return solution.parameters, False
    space, landscape = solution.objective.space, solution.landscape
    region = space.without(bounds).region
    ascent = maximise(landscape, solution.point.theta, region, landscape.least_gain)
    reached = np.flatnonzero(space.region.binding(ascent.point.theta))
    at_limit = any(space.inequalities[i].limit for i in reached)
    # Towards a correlation of -1 the likelihood levels off, and the climb stops short.
    least = np.linalg.eigvalsh(ascent.point.information).min()
    curved = least > 1e-6 * landscape.unit
    return space.parameters(ascent.point.theta), ascent.converged and curved and not at_limit


def _cause(structure: str, at_zero: Sequence[str], r_mz: float, r_dz: float) -> tuple[str, str]:
    if min(r_mz, r_dz) < 0:
        return (
            "there is a negative correlation, which no share of variance can give",
            "Check the pairing, look at the pairs with `describe`",
        )
    if r_mz <= 1e-9:
        return "co-twins are no more alike than strangers", "Check the pairing, compare with E"
    if "C" in at_zero:
        return (
            "rDZ is below half of rMZ, which leaves nothing for shared environment",
            "Compare with AE and ADE",
        )
    if r_mz < r_dz:
        return (
            "rMZ is below rDZ, which genes cannot cause",
            "Check the zygosity codes, compare with CE",
        )
    if "D" in at_zero:
        return (
            "rDZ is above half of rMZ, which leaves nothing for dominance",
            "Compare with AE and ACE",
        )
    if "D" in structure:
        return (
            "rDZ is below a quarter of rMZ, less than even pure dominance gives",
            "Report H2 rather than A and D",
        )
    return "co-twins are no more alike than the other shares make them", "Compare with CE"


def singularity_warnings(solution: Solution, level: float) -> Iterator[str]:
    rows, singular = solution.objective.table.rows, solution.singularities
    doubtful = [moderated.component for moderated, _ in solution.possibly_absent(level)]
    for moderated in solution.objective.moderated:
        name = moderated.component
        drop = f"Drop the moderator: remove the line that starts `{name} ~`."
        if idle := [rows[i] for i in moderated.slopes if i in singular.meaningless]:
            yield (
                f"Moderator of an absent share: {name} is zero, so {listing(idle)} has no meaning, "
                f"and no estimate or error. {drop}"
            )
        elif name in doubtful:
            yield (
                f"Moderator of a share that may be absent: the data do not show that any twin has "
                f"{name}, so they cannot show how it changes, and its estimates along the "
                f"moderator may be noise. Errors can be far too small; profile intervals are "
                f"widened to allow for it. {drop}"
            )
        if endless := [rows[i] for i in moderated.slopes if i in singular.endless]:
            advice = (
                "Read the shares along the moderator, not those at its mean. If few pairs lie at "
                f"that end, drop the moderator: remove the line that starts `{name} ~`."
            )
            yield (
                f"No finite slope: {name} is left only to the twins at one end of the moderator, "
                f"so {listing(endless)} has no estimate or error. "
                + ("" if name in doubtful else advice)
            ).strip()
    rg = solution.objective.table.place("rg")
    if rg in singular.meaningless:
        yield (
            "Genetic correlation without meaning: A is zero or nearly so in one of the groups, so "
            "`rg` has no estimate or error. Do not report it."
        )


def singularity_notes(solution: Solution) -> Iterator[str]:
    rg = solution.objective.table.place("rg")
    if rg in solution.without_error and rg not in solution.singularities.meaningless:
        yield (
            "`rg` has no standard error, since it hangs on the square root of a share that is at "
            "or near 0. Its profile interval holds."
        )


def rival_warnings(solution: Solution, level: float) -> Iterator[str]:
    """Another maximum matters if it is nearly as high, and tells another story. A moderated share
    that may be absent always has some, and its own warning.
    """
    is_explained = any(solution.possibly_absent(level))
    objective, unit = solution.objective, solution.landscape.unit
    shares = [i for i, row in enumerate(objective.table.rows) if row.kind == "component"]
    for ascent in solution.survey.ascents:
        gain = ascent.point.value - solution.point.value
        change = objective.space.basis[shares] @ (ascent.point.theta - solution.point.theta)
        differs = ascent.converged and np.abs(change).max(initial=0) > _OTHER_SHARE
        if gain > 0.01 * unit or (differs and gain > -2 * unit and not is_explained):
            yield (
                f"Several maxima: other shares fit about as well, at a log likelihood that differs "
                f"by {gain:+.3f}. Profile intervals take in both, and errors only the one shown. A "
                "component near zero is the usual cause: try the model without it."
            )
            return


def interval_warnings(estimates: Sequence[Estimate]) -> Iterator[str]:
    """Of intervals that say nothing, and of every end that a profile interval lacks."""
    if any(
        e.quantity.name == "rg" and e.upper - e.lower == 2 and e.status != "undefined"
        for e in estimates
    ):
        yield (
            "Genetic correlation not determined: the data allow `rg` every possible value, "
            "mostly because A may be near zero in one of the groups. Do not report its estimate."
        )
    unbounded: dict[str, None] = {}
    unverified: dict[str, None] = {}
    for found in estimates:
        for end, value in zip(found.ends, (found.lower, found.upper), strict=False):
            if not math.isfinite(value):
                is_open = end.verified and (end.open or math.isinf(end.reach))
                (unbounded if is_open else unverified)[found.quantity.name] = None
    if unbounded:
        yield (
            f"No interval: an end of {listing(unbounded, len(unbounded))} is left out, as the data "
            "set no limit there, or none within the slopes that are tried."
        )
    if unverified:
        yield (
            f"No interval: an end of {listing(unverified, len(unverified))} could not be verified, "
            "and is left out. The data may be too few for this model, or the quantity may not "
            "exist at every value that they allow."
        )
