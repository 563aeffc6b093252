"""The outcome types by their names in the language."""

from twindsl.language import arguments
from twindsl.language.syntax import Call, Name
from twindsl.model.traits.binary import Binary
from twindsl.model.traits.continuous import Continuous
from twindsl.model.traits.event import Event
from twindsl.model.traits.ordinal import Ordinal
from twindsl.model.traits.trait import Trait

OUTCOME_TYPES: dict[str, type[Trait]] = {
    "event": Event,
    "binary": Binary,
    "ordinal": Ordinal,
    "continuous": Continuous,
}


def read_trait(name: Name, call: Call) -> Trait:
    chosen = arguments.choice(call.function, list(OUTCOME_TYPES), "outcome types")
    return OUTCOME_TYPES[chosen](name, call)
