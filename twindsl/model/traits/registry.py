"""The outcome types by their names in the language."""

from collections.abc import Callable

from twindsl.language import arguments
from twindsl.language.syntax import Call
from twindsl.model.traits.binary import Binary
from twindsl.model.traits.continuous import Continuous
from twindsl.model.traits.event import Event
from twindsl.model.traits.ordinal import Ordinal
from twindsl.model.traits.protocol import Outcome

OUTCOMES: dict[str, Callable[[Call], Outcome]] = {
    "event": Event,
    "binary": Binary,
    "ordinal": Ordinal,
    "continuous": Continuous,
}


def read_outcome(call: Call) -> Outcome:
    return OUTCOMES[arguments.choice(call.function, list(OUTCOMES), "outcome types")](call)
