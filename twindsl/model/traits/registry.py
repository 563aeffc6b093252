"""The outcome types by their names in the language."""

from twindsl.language import arguments
from twindsl.language.trait import TraitSpec
from twindsl.model.traits.binary import Binary
from twindsl.model.traits.continuous import Continuous
from twindsl.model.traits.diagnosed import Diagnosed
from twindsl.model.traits.event import Event
from twindsl.model.traits.ordinal import Ordinal
from twindsl.model.traits.trait import Trait

OUTCOME_TYPES: dict[str, type[Trait]] = {
    "event": Event,
    "diagnosed": Diagnosed,
    "binary": Binary,
    "ordinal": Ordinal,
    "continuous": Continuous,
}


def read_trait(spec: TraitSpec) -> Trait:
    chosen = arguments.choice(spec.outcome.function, list(OUTCOME_TYPES), "outcome types")
    return OUTCOME_TYPES[chosen](spec.name, spec.outcome, spec.register)
