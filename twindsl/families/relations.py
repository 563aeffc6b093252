"""The ways in which two people are related."""

from dataclasses import dataclass, field, replace
from enum import Enum


class Step(Enum):
    """From one person to the next. After `PARENT`, a `CHILD_AT_HOME` is a half sibling who shares
    C with the person before.
    """

    PARENT = "parent"
    CHILD = "child"
    CHILD_AT_HOME = "child at home"
    SPOUSE = "spouse"


@dataclass(frozen=True)
class Relation:
    """A name, and the correlation of two such people in each component, under random mating. In E
    it is 0. The `chain` leads from the first to the second, and is known where mates may be alike.
    """

    name: str
    additive: float
    shared: float
    dominant: float
    twin: float = 0.0
    of_spouses: bool = False
    chain: "Chain | None" = field(default=None, compare=False)

    @property
    def kinship(self) -> dict[str, float]:
        return {"A": self.additive, "C": self.shared, "D": self.dominant, "T": self.twin, "E": 0.0}

    @property
    def is_couple(self) -> bool:
        """Whether the two are spouses, and no blood relatives."""
        return self.of_spouses and not self.additive


# A `Relation` among the steps is that of two full siblings.
Chain = tuple[Step | Relation, ...]

MZ = Relation("MZ", additive=1.0, shared=1.0, dominant=1.0, twin=1.0)
DZ = Relation("DZ", additive=0.5, shared=1.0, dominant=0.25, twin=1.0)
# DZ twins who are in different groups, as the sexes are.
OS = Relation("OS", additive=0.5, shared=1.0, dominant=0.25, twin=1.0)
SIBLING = Relation("sibling", additive=0.5, shared=1.0, dominant=0.25)
TWINS = (MZ, DZ)


def across_groups(relation: Relation) -> Relation:
    """The same relatives, where the two are in different groups."""
    return OS if relation == DZ else replace(relation, name=f"{OS.name} {relation.name}")
