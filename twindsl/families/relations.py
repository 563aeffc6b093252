"""The ways in which two people are related."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Relation:
    """A name, and the correlation of two such people in each component. In E it is 0."""

    name: str
    additive: float
    shared: float
    dominant: float
    twin: float = 0.0

    @property
    def kinship(self) -> dict[str, float]:
        return {"A": self.additive, "C": self.shared, "D": self.dominant, "T": self.twin, "E": 0.0}


MZ = Relation("MZ", additive=1.0, shared=1.0, dominant=1.0, twin=1.0)
DZ = Relation("DZ", additive=0.5, shared=1.0, dominant=0.25, twin=1.0)
# DZ twins who are in different groups, as the sexes are.
OS = Relation("OS", additive=0.5, shared=1.0, dominant=0.25, twin=1.0)
SIBLING = Relation("sibling", additive=0.5, shared=1.0, dominant=0.25)
TWINS = (MZ, DZ)


def across_groups(relation: Relation) -> Relation:
    """The same relatives, where the two are in different groups."""
    return OS if relation == DZ else replace(relation, name=f"{OS.name} {relation.name}")
