"""The ways in which two people are related."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Relation:
    """A name, and the correlation of two such people in each component. In E it is 0."""

    name: str
    additive: float
    shared: float
    dominant: float

    @property
    def kinship(self) -> dict[str, float]:
        return {"A": self.additive, "C": self.shared, "D": self.dominant, "E": 0.0}


MZ = Relation("MZ", additive=1.0, shared=1.0, dominant=1.0)
DZ = Relation("DZ", additive=0.5, shared=1.0, dominant=0.25)
# DZ twins who are in different groups, as the sexes are.
OS = Relation("OS", additive=0.5, shared=1.0, dominant=0.25)
TWINS = (MZ, DZ)
