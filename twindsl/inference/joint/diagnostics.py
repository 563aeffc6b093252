"""What a fit of several traits has to warn of: bounds, quantities without meaning, other maxima."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from twindsl.common.keys import Kind
from twindsl.common.notices import Notice, note, warning
from twindsl.inference.estimates import Estimate
from twindsl.inference.joint.derived import Derived
from twindsl.inference.joint.estimates import evaluate, is_unknowable
from twindsl.inference.joint.solution import ZERO, JointSolution
from twindsl.inference.joint.solve import turned_towards
from twindsl.inference.joint.surface import Summit
from twindsl.inference.withholding import without_error
from twindsl.language.joint.scales import paths_in_own_units
from twindsl.model.joint.table import COMPONENT_CORRELATIONS, SHARES, JointTable

# Another maximum is worth a word if a share or a path differs by this much there.
_OTHER_VALUE = 0.05


def path_notes(table: JointTable) -> Iterator[Notice]:
    """How to read coefficients and definitions where paths join the traits."""
    spec = table.spec
    if downstream := [name for name in spec.names if spec.structure.upstream(name)]:
        yield note("direct_effects", traits=downstream)
    for definition in spec.definitions:
        if labels := paths_in_own_units(spec, definition, table.moments.panel.measured):
            paths = [label.text for label in labels]
            yield note("paths_in_own_units", definition=definition.name, paths=paths)


def solution_notices(solution: JointSolution, estimates: Sequence[Estimate]) -> Iterator[Notice]:
    table = solution.table
    own = [each for each in estimates if each.key in table.said]
    if bounded := [f"{e.key.title} = {e.value:g}" for e in own if e.status == "at bound"]:
        yield warning("estimates_at_bounds", names=bounded)
    undefined = [e.key for e in own if e.status == "undefined" and not is_unknowable(table, e.key)]
    without_share = [key for key in undefined if solution.lacks_share(key)]
    if without_share:
        yield note("no_share_no_correlation", names=[key.title for key in without_share])
    if others := [key.title for key in undefined if key not in without_share]:
        yield warning("not_determined", names=others)
    correlations = [each for each in estimates if each.key.kind in COMPONENT_CORRELATIONS]
    if wide := [e.key.title for e in correlations if (e.lower, e.upper) == (-1, 1)]:
        yield warning("correlation_not_determined", names=wide)
    if not math.isfinite(solution.inverse_information[0, 0]):
        yield warning("no_errors")
    elif lacking := [e.key.title for e in estimates if _lacks_an_end(e)]:
        yield warning("interval_unverified", names=lacking)
    if summit := rival(solution):
        yield warning("several_maxima", difference=summit.log_likelihood - solution.log_likelihood)


def _lacks_an_end(found: Estimate) -> bool:
    return found.method == "profile" and (math.isnan(found.lower) or math.isnan(found.upper))


def where_no_rival(
    solution: JointSolution, blocks: Sequence[Derived], found: list[Estimate]
) -> list[Estimate]:
    """Errors and intervals describe one maximum. They are withheld where another lies outside."""
    if not (summit := rival(solution)):
        return found
    there = turned_towards(solution.table, summit.parameters[None], solution.parameters)[0]
    return [
        without_error(replace(each, method=""))
        if each.status != "fixed" and (value < each.lower - ZERO or value > each.upper + ZERO)
        else each
        for each, value in zip(found, evaluate(solution.table, blocks, there)[1], strict=True)
    ]


def rival(solution: JointSolution) -> Summit | None:
    """A maximum that is nearly as high and tells another story, or a higher point that is none."""
    unit = solution.effective_parameters() / max(solution.informed.shape[1], 1)
    keys = [key for key in solution.values if key.kind in (*SHARES, Kind.PATH)]
    for summit in solution.others:
        gain, values = (
            summit.log_likelihood - solution.log_likelihood,
            solution.table.values(summit.parameters),
        )
        # A path may change its sign with that of a factor.
        differs = any(abs(abs(values[k]) - abs(solution.values[k])) > _OTHER_VALUE for k in keys)
        is_rival = summit.converged and differs and -2 * unit < gain < -1e-4 * unit
        if is_rival or (gain > 0.01 * unit and summit.is_feasible):
            return summit
    return None
