"""The outcome types by their names in the language."""

from collections.abc import Callable

from twindsl.language import arguments
from twindsl.language.syntax import Call
from twindsl.outcomes.binary import Binary
from twindsl.outcomes.continuous import Continuous
from twindsl.outcomes.event import Event
from twindsl.outcomes.ordinal import Ordinal
from twindsl.outcomes.protocol import Outcome

OUTCOMES: dict[str, Callable[[Call], Outcome]] = {
    "event": Event,
    "binary": Binary,
    "ordinal": Ordinal,
    "continuous": Continuous,
}


def read_outcome(call: Call) -> Outcome:
    return OUTCOMES[arguments.choice(call.function, list(OUTCOMES), "outcome types")](call)
