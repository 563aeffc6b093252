"""Moderation among several traits: `A(y) ~ m` of a component, and `A(y) ~ A(x):m` of a path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from twindsl.common.keys import Key, Kind
from twindsl.language.diagram import PathDiagram
from twindsl.language.expressions import DATA_FUNCTIONS, check_arithmetic, substituted
from twindsl.language.syntax import Call, Name, Node, joined
from twindsl.language.terms import Covariate, Term, columns_of, read_covariates
from twindsl.language.trait import TraitSpec


@dataclass(frozen=True)
class Moderated(Name):
    """The component `text` of one `variable`, or else the path to that from the `origin`."""

    variable: str
    origin: str | None

    @property
    def left(self) -> Call:
        """As it stands before `~`."""
        return Call(Name(self.text), (Name(self.variable),))


def moderated_key(name: Name) -> Key:
    """That of its slopes, but for their `term`. A model of one trait has a bare component."""
    if not isinstance(name, Moderated):
        return Key(Kind.MODERATION, name.text)
    kind = Kind.PATH if name.origin else Kind.MODERATION
    return Key(kind, name.text, name.variable, other=name.origin)


def reached(diagram: PathDiagram, key: Key) -> list[str]:
    """The traits whose variance changes with what is moderated: its own, and those downstream."""
    own = key.trait or diagram.traits[0]
    later = (v for v in diagram.traits if own in diagram.sources(str(key.component), v))
    return list(dict.fromkeys([*([own] if own in diagram.traits else []), *later]))


def with_moderation(
    traits: Sequence[TraitSpec], diagram: PathDiagram, of_paths: bool
) -> list[TraitSpec]:
    """The first trait that a moderator reaches has its terms, and all of them read its columns."""
    found = {trait.name.text: trait for trait in traits}
    for (c, variable, origin), written in diagram.moderation.items():
        node = written[0].node
        if origin and (c, variable, origin) not in diagram.paths:
            remedy = f"Add the path itself: `{c}({variable}) ~ {c}({origin})`."
            raise node.error("this moderates a path that is not in the model", remedy)
        name, terms = Moderated(c, variable, origin, span=node.span), _terms(written, found)
        if not (names := reached(diagram, moderated_key(name))):
            raise node.error(f"no path leads from `{name.left}` to a trait", "Remove this.")
        host = found[names[0]]
        found[names[0]] = replace(host, moderation=(*host.moderation, (name, terms)))
        for trait in (found[each] for each in names):
            columns = tuple(dict.fromkeys([*trait.moderated_by, *columns_of(terms)]))
            found[trait.name.text] = replace(trait, moderated_by=columns, paths=of_paths)
    return [_with_moderating_traits(each, list(found.values())) for each in found.values()]


def _terms(written: Sequence[Term], traits: Mapping[str, TraitSpec]) -> tuple[Term, ...]:
    """In which the name of a trait stands for its values."""
    plain = read_covariates(joined([term.effect for term in written], "+"))
    return tuple(
        replace(term, covariates=tuple(_of_columns(x, traits) for x in read.covariates))
        for term, read in zip(written, plain, strict=True)
    )


def _of_columns(covariate: Covariate, traits: Mapping[str, TraitSpec]) -> Covariate:
    values: dict[Name, Node] = {}
    for name in (each for each in covariate.columns if each.text in traits):
        if not _is_one_measurement(traits[name.text]):
            raise name.error(
                f"`{name}` cannot moderate: a trait that does must be one column of measurements",
                "The model of a liability says how it goes with the others, and not how its "
                "levels do. Leave it out of the outcomes, to use its column as a moderator.",
            )
        values[name] = traits[name.text].outcome.arguments[0]
        check_arithmetic(values[name], DATA_FUNCTIONS)
    form = "number" if values and covariate.form == "column" else covariate.form
    return replace(covariate, form=form, expression=substituted(covariate.expression, values))


def _is_one_measurement(trait: TraitSpec) -> bool:
    call = trait.outcome
    is_limited = any(key.text in ("floor", "ceiling") for key, _ in call.keywords)
    columns = {name for each in call.arguments[:1] for name in each.names()}
    return call.function.text == "continuous" and not is_limited and len(columns) == 1


def _with_moderating_traits(trait: TraitSpec, traits: Sequence[TraitSpec]) -> TraitSpec:
    """The likelihood is then that of those, times this one's given them. So whoever has this trait
    must have those too, and so their covariates.
    """
    others = [
        each
        for each in traits
        if _is_one_measurement(each) and each.outcome.arguments[0].names()[0] in trait.moderated_by
    ]
    if not others:
        return trait
    for each in (each for each in others if _moderates(traits, each)):
        raise each.name.error(
            f"`{each.name}` moderates a variance, so no trait can moderate its own",
            "Moderate only the traits that it acts on, and the paths to those.",
        )
    needed = [name for each in others for name in each.covariates()]
    return replace(
        trait,
        moderated_by=tuple(dict.fromkeys([*trait.moderated_by, *needed])),
        moderating_traits=tuple(each.name for each in others),
    )


def _moderates(traits: Sequence[TraitSpec], trait: TraitSpec) -> bool:
    """Whether one of the traits moderates this one."""
    measured = (each.outcome.arguments[0] for each in traits if _is_one_measurement(each))
    return any(each.names()[0] in trait.moderated_by for each in measured)
