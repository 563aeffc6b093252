"""The terms by which two people's traits act on each other: `y ~ cotwin(y)`, `y ~~ spouse(y)`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from twindsl.language.diagram import PathDiagram
from twindsl.language.syntax import Call, Name, Node, Statement, is_call, joined, split
from twindsl.language.terms import Term, read_terms
from twindsl.language.trait import TraitSpec

_SPOUSE, _COTWIN = "spouse", "cotwin"


def take_interplay(
    statements: Sequence[Statement], traits: Sequence[TraitSpec]
) -> tuple[list[Statement], list[TraitSpec]]:
    """The statements without these terms, and the traits with them."""
    found = list(traits)
    for line in statements:
        for term in (term for part in _parts(line, traits) for term in read_terms(part)):
            i = _owner(line, term, traits)
            found[i] = _with_term(found[i], term)
    if any(trait.assortment for trait in found):
        found = [as_assorted(trait) for trait in found]
    return without_interplay(statements, traits), found


def without_interplay(
    statements: Sequence[Statement], traits: Sequence[TraitSpec]
) -> list[Statement]:
    found = []
    for line in statements:
        if not (own := _parts(line, traits)):
            found.append(line)
        elif others := [part for part in split(line.right, "+") if part not in own]:
            found.append(replace(line, right=replace(joined(others, "+"), span=line.right.span)))
    return found


def as_assorted(trait: TraitSpec) -> TraitSpec:
    """With the kinds of relative that a model of assortment needs."""
    return replace(trait, relatives=replace(trait.relatives, assorted=True))


def interplay_lines(traits: Sequence[TraitSpec]) -> Iterator[Statement]:
    for trait in traits:
        for operator, term in (("~", trait.contrast), ("~~", trait.assortment)):
            if term:
                yield Statement(trait.name, operator, term.node)


def checked(traits: Sequence[TraitSpec], diagram: PathDiagram) -> list[TraitSpec]:
    """The same, told whether a co-twin acts on them, directly or along paths."""
    _check(traits)
    acting = {trait.name.text for trait in traits if trait.contrast}
    return [
        replace(t, is_acted_on=not acting.isdisjoint([t.name.text, *diagram.upstream(t.name.text)]))
        for t in traits
    ]


def _check(traits: Sequence[TraitSpec]) -> None:
    """What can be refused without the data."""
    for trait in traits:
        for term in filter(None, (trait.contrast, trait.assortment)):
            if trait.correlations:
                raise term.effect.error(
                    f"free correlations already take up all that `{term.effect}` would add",
                    f"Remove it, or give components, as in `{trait.name} =~ A + E`.",
                )
            is_absent = all(each.fixed == 0 for each in term.modifiers)
            if any(each.moderation for each in traits) and not is_absent:
                whose = "all ancestors" if term is trait.assortment else "both twins"
                raise term.effect.error(
                    f"under moderation, what `{term.effect}` does to a person's variance would "
                    f"depend on the moderators of {whose}",
                    "Make the moderator a `group:`.",
                )
        if trait.contrast:
            _check_contrast(trait, trait.contrast.effect)


def _check_contrast(trait: TraitSpec, node: Node) -> None:
    if trait.relatives.kinship or trait.relatives.multiples == "all":
        problem = "`cotwin` needs to know who has just one co-twin"
        raise node.error(problem, "Name the twins with `zygosity:`, and write `multiples: drop`.")
    if trait.proband:
        raise node.error(
            "co-twins who act on each other make risk differ by zygosity, and `proband:` needs one "
            "risk for all",
            "Remove this term.",
        )


def _parts(line: Statement, traits: Sequence[TraitSpec]) -> list[Node]:
    parts = split(line.right, "+") if line.operator in ("~", "~~") else ()
    return [part for part in parts if _is_interplay(line, part, traits)]


def _is_interplay(line: Statement, part: Node, traits: Sequence[TraitSpec]) -> bool:
    """The co-twin's value of any column but an outcome is a covariate."""
    effect = split(part, "*")[-1]
    if line.operator == "~~":
        return is_call(effect, _SPOUSE)
    if is_call(effect, _SPOUSE):
        remedy = f"Mates choose each other: write `{line.left} ~~ {effect}`."
        raise effect.error("no path leads from a spouse", remedy)
    own = (trait for trait in traits if trait.name == line.left)
    return is_call(effect, _COTWIN) and any(_is_of(effect, trait) for trait in own)


def _is_of(call: Node, trait: TraitSpec) -> bool:
    """Whether it names the trait, or the one column that the trait is."""
    columns = [each for each in trait.outcome.arguments if type(each) is Name]
    names = [trait.name, *(columns if len(trait.outcome.arguments) == 1 else ())]
    return isinstance(call, Call) and not call.keywords and call.arguments in [(x,) for x in names]


def _owner(line: Statement, term: Term, traits: Sequence[TraitSpec]) -> int:
    for i, trait in enumerate(traits):
        if trait.name == line.left and _is_of(term.effect, trait):
            return i
    name = line.left if any(line.left == trait.name for trait in traits) else traits[0].name
    raise term.effect.error(
        "mates choose each other by one outcome, which stands on both sides",
        f"Write `{name} ~~ spouse({name})`. Their likeness in other traits follows from that.",
    )


def _with_term(trait: TraitSpec, term: Term) -> TraitSpec:
    is_contrast = is_call(term.effect, _COTWIN)
    if trait.contrast if is_contrast else trait.assortment:
        raise term.effect.error("this stands twice", "Write it once, with all its modifiers.")
    if trait.group is None:
        term.spread(1, "add a `group:` line")
    for each in term.modifiers:
        if any(value is not None and abs(value) >= 1 for value in (each.fixed, each.start)):
            problem = "this effect would not die away" if is_contrast else "this is no correlation"
            raise term.node.error(problem, "Give a value between -1 and 1.")
    return replace(trait, contrast=term) if is_contrast else replace(trait, assortment=term)
