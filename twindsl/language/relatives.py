"""The declarations that say who is related to whom, beyond pairs of twins."""

from collections.abc import Mapping
from dataclasses import dataclass

from twindsl.language import arguments
from twindsl.language.arguments import Code
from twindsl.language.censoring import NONE
from twindsl.language.conditions import Condition, is_condition, read_condition
from twindsl.language.declarations import Long, Wide, Zygosity, read_zygosity
from twindsl.language.derived import constant
from twindsl.language.keywords import PARENTS
from twindsl.language.syntax import Call, Name, Node, Number, split

_HIGHEST_DEGREE = 12


@dataclass(frozen=True)
class Pedigree:
    """`within` are the columns in which ids restart. `mz` says who is identical and `twin` who
    was born together, each with any codes of zygosity that the text gives.

    degree: the most distant that counts as related.
    without: the kinds of relative that are not paired, by their names in the results.
    founders: whether a parent without a row is taken to be one.
    """

    node: Node
    within: tuple[Name, ...]
    id: Name
    father: Name
    mother: Name
    mz: Zygosity | None = None
    twin: Zygosity | None = None
    sex: Name | None = None
    degree: int | None = None
    founders: bool = False
    without: tuple[Code, ...] = ()

    @property
    def is_partial(self) -> bool:
        """Whether some relatives are not paired."""
        return bool(self.degree or self.without)

    @property
    def columns(self) -> tuple[Name, ...]:
        of_twins = (each.column for each in (self.mz, self.twin) if each)
        given = (self.id, self.father, self.mother, *of_twins, self.sex)
        return (*self.within, *(name for name in given if name))


@dataclass(frozen=True)
class Relatives:
    """`multiples` is `all`, `drop` or None.

    beyond_twins: whether the text allows for any relation other than MZ and DZ twins who grew up
        together, in families of two.
    unrelated: whether the text says, with `family: none`, that no two pairs are of one family.
    at_home: in place of a column in `household:`, what holds for those of a pair id who share C.
    assorted: whether mates choose each other by some trait, so that kinds of relative go by each
        step between the two, and in-laws are among them.
    """

    siblings: Condition | None = None
    multiples: str | None = None
    kinship: Name | None = None
    family: Name | None = None
    household: Name | None = None
    pedigree: Pedigree | None = None
    beyond_twins: bool = False
    unrelated: bool = False
    at_home: Condition | None = None
    assorted: bool = False

    @property
    def columns(self) -> tuple[Name, ...]:
        own = (name for name in (self.kinship, self.family, self.household) if name)
        parts = (part.columns for part in (self.siblings, self.pedigree, self.at_home) if part)
        return (*own, *(name for columns in parts for name in columns))

    @property
    def knows_twins(self) -> bool:
        """Whether DZ twins can be told from other siblings."""
        return self.pedigree.twin is not None if self.pedigree else self.kinship is None


def read_relatives(values: Mapping[str, Node], layout: Long | Wide | None) -> Relatives:
    """`values` has the right side of each declaration. A pedigree has no `layout`."""
    if unrelated := values.get("family") == NONE:
        values = {word: node for word, node in values.items() if word != "family"}
    multiples = None
    if "multiples" in values:
        multiples = arguments.choice(values["multiples"], ["all", "drop"], "choices")
    is_wider = isinstance(layout, Wide) and len(layout.suffixes) > 2
    if isinstance(layout, Wide):
        _check_wide(layout, values)
    at_home = None
    if "household" in values and "pedigree" not in values and is_condition(values["household"]):
        at_home = read_condition(values["household"])
    if isinstance(share := values.get("kinship"), Number):
        if not 0 < share.value <= 1:
            remedy = "It is 1 for identical twins, 0.5 for full and 0.25 for half siblings."
            raise share.error("a share of genes is above 0, and at most 1", remedy)
        values = {**values, "kinship": constant(share)}
    columns = {
        word: arguments.column(values[word])
        for word in ("kinship", "family", *(() if at_home else ("household",)))
        if word in values
    }
    linked = any(word in values for word in ("siblings", "kinship", "pedigree", "household"))
    return Relatives(
        siblings=read_condition(values["siblings"]) if "siblings" in values else None,
        multiples=multiples,
        pedigree=_read_pedigree(values["pedigree"]) if "pedigree" in values else None,
        beyond_twins=linked or is_wider or multiples == "all",
        unrelated=unrelated,
        at_home=at_home,
        assorted=False,
        **columns,
    )


def _check_wide(layout: Wide, values: Mapping[str, Node]) -> None:
    if "siblings" in values:
        raise values["siblings"].error(
            "`siblings:` picks rows of a long file",
            'Name their columns instead: `pair: wide("_T1", "_T2", siblings = c("_Tb", "_Ts"))`.',
        )
    if len(layout.suffixes) > 2 and "kinship" in values:
        problem = "`kinship:` is that of a pair, and this row has more than two people"
        raise layout.node.error(problem, "Use `zygosity:`, or give each pair a row.")
    if len(layout.suffixes) - layout.siblings > 2 and "multiples" not in values:
        raise layout.node.error(
            "there are more than two twins in a row",
            'For triplets add `multiples: all`. Other siblings go in `siblings = c("_Tb", "_Ts")`.',
        )
    if layout.double and (len(layout.suffixes) > 2 or "family" in values):
        problem = "only pairs that are families of their own can be entered twice"
        raise layout.node.error(problem, "Keep one row of each with `subset:`; remove `double`.")


def _read_pedigree(node: Node) -> Pedigree:
    if not isinstance(node, Call):
        raise node.error("a pedigree names three columns", f"Write `pedigree: {PARENTS.example}`.")
    arguments.choice(node.function, ["parents"], "forms of a pedigree")
    bound = PARENTS.bind(node)
    *within, own = map(arguments.column, split(bound.pop("id"), "+"))
    founders = arguments.flag(bound.pop("founders")) if "founders" in bound else False
    degree = None
    if given := bound.pop("degree", None):
        if (number := arguments.number(given)) not in range(1, _HIGHEST_DEGREE + 1):
            remedy = "1 is for parents and siblings, 2 for half siblings and 3 for cousins."
            raise given.error(f"the degree is a whole number from 1 to {_HIGHEST_DEGREE}", remedy)
        degree = int(number)
    without = arguments.read_codes(bound.pop("without")) if "without" in bound else ()
    mz, twin = (
        read_zygosity(bound.pop(key), one_kind=True) if key in bound else None
        for key in ("mz", "twin")
    )
    columns = {key: arguments.column(value) for key, value in bound.items()}
    if len({own, columns["father"], columns["mother"]}) < 3:
        problem = "the person, father and mother need a column each"
        raise node.error(problem, f"Write `{PARENTS.example}`.")
    return Pedigree(
        node,
        tuple(within),
        own,
        mz=mz,
        twin=twin,
        degree=degree,
        founders=founders,
        without=without,
        **columns,
    )
