"""The ladder of differences between groups, as between the sexes: in genes, in shares, in scale."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from twindsl.commands import skew
from twindsl.commands.fit import Fitted
from twindsl.commands.hypotheses import (
    EQUAL_RESEMBLANCE,
    EQUAL_SHARES,
    alike,
    fixed,
    same_factors,
    table_row,
    together,
)
from twindsl.common.keys import Kind
from twindsl.common.notices import Notice, note, quoted
from twindsl.errors import TwinDSLError
from twindsl.inference.nesting import RatioTest, ratio_test
from twindsl.inference.scores import score, score_test, takes_scores
from twindsl.inference.solution import Solution
from twindsl.language.spec import Spec
from twindsl.model.frame import ModelFrame
from twindsl.model.margins.normal import LOG_VARIANCE
from twindsl.model.objective import Hypothesis
from twindsl.records.single import ModelTest, TestedModel

_NONE, _EQUAL_VARIANCES = "no difference", "equal variances"


@dataclass
class Ladder:
    """Each of the `rungs` is named after the differences that it still allows. The `tests` are
    those that a comparison does not make anyway.
    """

    rungs: list[TestedModel] = field(default_factory=list)
    tests: list[ModelTest] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


def _steps(spec: Spec, frames: Sequence[ModelFrame]) -> Iterator[tuple[str, str, Hypothesis]]:
    """What a model may allow, and the claim and the restrictions that take that away."""
    differing = "genes" if spec.diagram.across == "A" else "environments"
    yield f"different {differing}", same_factors(spec), fixed(1.0, Kind.GENETIC_CORRELATION)
    yield "different shares", EQUAL_SHARES, EQUAL_RESEMBLANCE
    if any(frame.has_units for frame in frames):
        yield "different scale only", _EQUAL_VARIANCES, alike({LOG_VARIANCE: 1.0})


def ladder(name: str, top: Fitted) -> Ladder:
    """From the model as written, which may have taken some steps. Means differ throughout."""
    frame, found = top.structure.frames[0], Ladder()
    if (
        not (frame.grouping and frame.spec.components)
        or top.spec.is_moderated
        or frame.spec.in_units
    ):
        return found
    if skew.of_groups(top):
        return found
    above, test, held, taken = top, None, [], ""
    for allowed, claim, restrictions in _steps(top.spec, top.structure.frames):
        held.append(restrictions)
        try:
            below = above.restricted(together(*held))
        except TwinDSLError as error:
            # The model's own restrictions may rule this step out, and so all later ones.
            found.notices.append(note("no_test", claim=claim, problem=quoted(error.problem)))
            found.rungs += [table_row(allowed, above, test)] if found.rungs else []
            return found
        if below is not above:
            found.rungs.append(table_row(allowed, above, test))
            test = _test(above.solution, below.solution, claim)
            claimed = f"{claim}, given {taken}" if taken else claim
            if test and claimed not in (same_factors(top.spec), EQUAL_SHARES):
                found.tests.append(ModelTest(name, claimed, claimed, **vars(test), code="ladder"))
            above, taken = below, claim
    found.rungs += [table_row(_NONE, above, test)] if found.rungs else []
    return found


def _test(full: Solution, reduced: Solution, claim: str) -> RatioTest | None:
    if claim == _EQUAL_VARIANCES and takes_scores(full):
        own = score(full, reduced)
        return score_test([own]) if own else None
    return ratio_test(full, reduced)
