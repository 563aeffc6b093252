"""The sets of twins that may each have a margin of their own, as in a saturated model."""

from dataclasses import dataclass, replace

from twindsl.common.keys import Key, Kind
from twindsl.language.syntax import Name

# A covariate of the saturated model alone, with the place of each person's cell among those of the
# partition. No column of the data can have its name.
CELL = Name("`cell`")
NO_TWIN = "no twin"


@dataclass(frozen=True)
class Cell:
    """The twins of a relation. Only those of one group if it has a `level`, and only the first or
    the second if it has a `twin`. Among relatives, all who are no twins make one more.
    """

    relation: str
    level: str | None = None
    twin: int | None = None

    def offset(self, key: Key) -> Key:
        """Of the amount by which its parameter exceeds that of its group."""
        return replace(key, relation=self.relation, level=self.level, twin=self.twin)

    def __str__(self) -> str:
        return str(self.offset(Key(Kind.MEAN)).group)
