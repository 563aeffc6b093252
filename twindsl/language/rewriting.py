"""Variants of a model: other components, free correlations, another censoring model."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from twindsl.common.keys import Kind
from twindsl.errors import ModelError
from twindsl.language.censoring import CENSORING
from twindsl.language.components import COMPONENTS
from twindsl.language.interplay import interplay_lines, without_interplay
from twindsl.language.meaning import Constraint
from twindsl.language.measures import Printed
from twindsl.language.moderation import Moderated
from twindsl.language.spec import Spec, is_censoring, resolve
from twindsl.language.survival import resolve_surviving, zeroed
from twindsl.language.syntax import Call, Name, Negation, Node, Statement, is_call, joined, split
from twindsl.language.terms import Term, columns_of
from twindsl.language.thresholds import threshold_line
from twindsl.language.trait import TraitSpec

PATHWAYS = ("common", "independent")
# In place of a pathway: the factors and paths of the model as written.
_OWN_PATHS = "paths"
_OF_RESEMBLANCE = ("=~", "~~")


def with_censoring(spec: Spec, censoring: Node) -> Spec:
    """With this right side of `censoring ~`."""
    line = Statement(CENSORING, "~", censoring)
    statements = [line if is_censoring(s) else s for s in spec.statements]
    return resolve(statements if line in statements else [*statements, line])


def variant_name(text: str) -> str:
    """As `Spec.structure` spells it: `ace` as `ACE`, and `ae common` as `AE common pathway`."""
    components, pathway = _read_name(text)
    if pathway == _OWN_PATHS:
        return f"{components} with paths"
    return f"{components} {pathway} pathway" if pathway else components


def variant(spec: Spec, name: str) -> Spec:
    """The same outcomes and covariates with `free` correlations, with components such as `AE`, or
    with those and a pathway, as in `AE common`. A pathway alone has A, C and E. `AE paths`
    keeps the factors and paths as they are written.

    A single trait's components keep their labels, bounds and priors, unless they are fixed. Any
    definition, constraint or prior that uses a name which the new model lacks is left out.
    """
    components, pathway = _read_name(name)
    traits = spec.names
    if components == "free":
        return _with_resemblance(spec, _free(traits))
    if pathway == _OWN_PATHS:
        return _on_same_paths(spec, components)
    if len(traits) == 1:
        if pathway:
            raise ModelError("a pathway needs several traits", f"Write `{components}`.")
        free = (t for t in spec.traits[0].components if all(m.fixed is None for m in t.modifiers))
        written = {str(term.effect): term.node for term in free}
        nodes = [written.get(c, Name(c)) for c in components]
        return _with_resemblance(spec, [Statement(Name(traits[0]), "=~", joined(nodes, "+"))])
    lines = [_line([v], "=~", "A") for v in spec.diagram.genotypes]
    traits = [v for v in traits if v not in spec.diagram.genotypes]
    lines += [_line(traits, "=~", components)] if traits else []
    for letters in {None: [], "common": [components], "independent": components}[pathway]:
        factor = "factor" if pathway == "common" else f"factor_{letters}"
        while factor in spec.names:
            factor += "_"
        lines += [_line([factor], "=~", traits), _line([factor], "=~", letters)]
    return _with_resemblance(spec, lines)


def _on_same_paths(spec: Spec, components: str) -> Spec:
    """A variable with one component only, such as an error or a polygenic score, keeps it."""
    if not (spec.diagram.paths and spec.shares):
        raise ModelError("this model has no factors or paths to keep", f"Write `{components}`.")
    absent, kept = set(COMPONENTS) - set(components), []
    for each in _without_moderators(spec, absent):
        sides = (*split(each.left, "+"), *split(each.right, "+"))
        written = {str(split(x, "*")[-1]): x for x in split(each.right, "+")}
        if each.operator == "=~" and len(written) > 1 and set(written) <= set(COMPONENTS):
            nodes = [written.get(c, Name(c)) for c in components]
            kept.append(replace(each, right=joined(nodes, "+")))
        elif each.operator not in ("~", "~~") or not any(
            is_call(x, c) for x in sides for c in absent
        ):
            kept.append(each)
    return resolve_surviving(kept, spec)


def with_absent_at_zero(spec: Spec, name: str) -> Spec:
    """As `variant`, but a definition stays, with 0 for each component that is left out. The
    name may be that of a variant with contrast or assortment, which stay as they are written.
    """
    name = " ".join(x for x in name.split() if x not in ("and", "contrast", "assortment"))
    components, _ = _read_name(name)
    absent = [c for c in spec.shares if c not in components and components != "free"]
    statements = tuple(
        replace(s, right=zeroed(s.right, spec, absent)) if s.operator == ":=" else s
        for s in spec.statements
    )
    return variant(replace(spec, statements=statements), name)


def holding_all(specs: Sequence[Spec]) -> Iterator[Spec]:
    """Models in which all of these may be nested: each has all their covariates, and their group.
    The first has free correlations, and the second all their components and moderators.
    """
    first = max(specs, key=lambda spec: spec.group is not None)
    kept = _about_the_data(first)
    for name, alike in _by_trait(first, specs):
        kept.append(Statement(name, "~", _all_of([_total_effects(*each) for each in alike])))
        kept += _threshold_lines(name, [trait for _, trait in alike], with_zygosity=True)
    moderation = [_moderated_components(spec) for spec in specs]
    if not any(spec.is_moderated for spec in specs):
        yield resolve([*kept, *_free(first.names)])
    for c in dict.fromkeys(c for each in moderation for c in each):
        kept.append(Statement(c, "~", _all_of([each.get(c, ()) for each in moderation])))
    letters = [c for c in COMPONENTS if any(c in spec.shares for spec in specs)]
    with suppress(ModelError):
        if letters:
            yield resolve([*kept, _line(first.names, "=~", letters)])


def saturated(specs: Sequence[Spec]) -> Spec:
    """Free correlations, with the groups and the covariates of all these models, and with nothing
    assumed of the intercepts or the variances. Zygosity is no covariate, as each kind of twin will
    have an intercept of its own.
    """
    first = max(specs, key=lambda spec: spec.group is not None)
    kept = _about_the_data(first)
    for name, alike in _by_trait(first, specs):
        if any(sides := [_slopes(own, _total_effects(spec, own)) for spec, own in alike]):
            kept.append(Statement(name, "~", _all_of(sides)))
        kept += _threshold_lines(name, [trait for _, trait in alike], with_zygosity=False)
    return resolve([*kept, *_free(first.names)])


def yardstick(spec: Spec) -> Spec:
    """The reference model for tests of fit, with nothing assumed of the correlations.

    Moderators belong to components, so a moderated model keeps three of those. The shares without
    a moderator may then be negative, which frees the correlations. One of several traits has none
    but itself.
    """
    moderated = {name.text for trait in spec.traits for name, _ in trait.moderation}
    if not moderated:
        return variant(spec, "free")
    if {"C", "D"} <= moderated or spec.traits[1:]:
        return spec
    has_d = "D" in moderated or ("C" not in spec.shares and "D" in spec.shares)
    unbounded = Call(Name("lower"), (Negation(Name("Inf")),))
    nodes = [
        Name(c) if c in {*moderated, "E"} else joined([unbounded, Name(c)], "*")
        for c in ("ADE" if has_d else "ACE")
    ]
    line = Statement(spec.traits[0].name, "=~", joined(nodes, "+"))
    return _with_resemblance(spec, [line], keep_components=False)


def without_moderation(spec: Spec, components: str) -> Spec:
    """With no moderator of these components."""
    return resolve_surviving(_without_moderators(spec, tuple(components)), spec)


def _read_name(text: str) -> tuple[str, str | None]:
    """The components in their order, or `free`; and the pathway."""
    words = [word for word in str(text).lower().split() if word not in ("pathway", "with")]
    pathway = words.pop() if words and words[-1] in (*PATHWAYS, _OWN_PATHS) else None
    letters = " ".join(words).upper() or ("ACE" if pathway else "")
    if letters == "FREE":
        if pathway:
            raise ModelError("a pathway needs components", f"Write `ACE {pathway}`.")
        return "free", None
    if "E" not in letters or sorted(letters) != sorted(set(letters) & set(COMPONENTS)):
        raise ModelError(
            f"`{text}` is not a component model",
            "Choose from ACE, ADE, AE, CE, DE, E and free. For a pathway, write `ACE common` or "
            "`ACE independent`, and for the model's own paths `ACE paths`.",
        )
    return "".join(c for c in COMPONENTS if c in letters), pathway


def _with_resemblance(spec: Spec, lines: Sequence[Statement], keep_components: bool = True) -> Spec:
    """With these lines in place of its components, correlations, factors and paths. Unless it is to
    `keep_components`, nothing that speaks of one is kept. Contrast and assortment stay, if the
    lines have components.
    """
    present = {name.text for s in lines if s.operator == "=~" for name in s.right.names()}
    others = _without_moderators(spec, set(COMPONENTS) - present)
    others = without_interplay(others, spec.traits)
    lines = [*lines, *(interplay_lines(spec.traits) if present else ())]
    head = [s for s in others if s.operator == ":" and not s.declares("scale")]
    body = [s for s in others if s.operator not in (":", *_OF_RESEMBLANCE)]
    if len(spec.traits) > 1:  # There, `~` also writes paths.
        head += filter(is_censoring, body)
        body = [*_regressions(spec), *(s for s in body if s.operator != "~")]
        for left, terms in _moderated_components(spec).items():
            if isinstance(left, Call) and left.function.text in present:
                body.append(Statement(left, "~", joined([term.node for term in terms], "+")))
    return resolve_surviving([*head, *lines, *body], spec, keep_components)


def _moderated_components(spec: Spec) -> dict[Node, tuple[Term, ...]]:
    """Those of traits, by what stands before `~`. Any model with components can keep them."""
    found: dict[Node, tuple[Term, ...]] = {}
    for name, terms in (each for trait in spec.traits for each in trait.moderation):
        if not isinstance(name, Moderated):
            found[name] = terms
        elif name.variable in spec.names and not name.origin:
            found[name.left] = terms
    return found


def _without_moderators(spec: Spec, components: Collection[str]) -> list[Statement]:
    dropped = [c for trait in spec.traits for c, _ in trait.moderation if c.text in components]
    return [s for s in spec.statements if not (s.operator == "~" and s.left in dropped)]


def _regressions(spec: Spec) -> Iterator[Statement]:
    """The line of each trait that has covariates, for a model without paths."""
    for trait in spec.traits:
        intercept, *slopes = _total_effects(spec, trait)
        if written := [*([intercept] if intercept.node.span else []), *slopes]:
            yield Statement(trait.name, "~", joined([term.node for term in written], "+"))


def _total_effects(spec: Spec, trait: TraitSpec) -> list[Term]:
    """A trait's regression once the paths are gone. It keeps the covariates that they brought it.
    Its coefficients become total effects, so they lose the labels and values of the direct ones.
    """
    if not spec.diagram.upstream(trait.name.text):
        return list(trait.regression)
    return [Term(t.effect, node=t.effect, covariates=t.covariates) for t in trait.regression]


def _threshold_lines(
    name: Name, alike: Sequence[TraitSpec], with_zygosity: bool
) -> Iterator[Statement]:
    """For one trait, with the covariates that each threshold has in any of its models."""
    for threshold in dict.fromkeys(each for trait in alike for each, _ in trait.thresholds):
        sides = [_slopes(t, dict(t.thresholds).get(threshold, ()), with_zygosity) for t in alike]
        if any(sides):
            yield threshold_line(name, threshold, _all_of(sides))


def _slopes(trait: TraitSpec, terms: Sequence[Term], with_zygosity: bool = False) -> list[Term]:
    headers = {name.text.casefold() for name in trait.zygosity_columns if not with_zygosity}
    aliases = {name for name in trait.covariates() if name.text.casefold() in headers}
    return [term for term in terms if term.factors and aliases.isdisjoint(columns_of([term]))]


def _by_trait(
    first: Spec, specs: Sequence[Spec]
) -> Iterator[tuple[Name, list[tuple[Spec, TraitSpec]]]]:
    """Each trait of the first model, with that of the same name or else place in every model."""
    for i, name in enumerate(first.names):
        places = (spec.names.index(name) if name in spec.names else i for spec in specs)
        yield Name(name), [(spec, spec.traits[j]) for spec, j in zip(specs, places, strict=True)]


def _about_the_data(spec: Spec) -> list[Statement]:
    """The censoring model, the declarations that restrict no parameter, and the risks that a sample
    of probands takes from outside.
    """
    kept = [s for s in spec.statements if s.operator == ":" or is_censoring(s)]
    if spec.traits[0].proband:
        kept += (each.statement for each in spec.constraints if _is_of_risks(each))
    return [s for s in kept if not (s.declares("prior") or s.declares("variance"))]


def _is_of_risks(constraint: Constraint) -> bool:
    return all(isinstance(x, Printed) and x.name == Kind.RISK for x, _ in constraint.factors)


def _all_of(sides: Sequence[Sequence[Term]]) -> Node:
    """Each term once. It keeps its modifiers if every side has them."""
    terms = {frozenset(term.factors): term for side in sides for term in side}
    nodes = [t.node if all(t in side for side in sides) else t.effect for t in terms.values()]
    return joined(nodes, "+")


def _free(traits: Iterable[str]) -> list[Statement]:
    return [_line([trait], "~~", [trait]) for trait in traits]


def _line(left: Iterable[str], operator: str, right: Iterable[str]) -> Statement:
    return Statement(joined([*map(Name, left)], "+"), operator, joined([*map(Name, right)], "+"))


def variants(spec: Spec, names: Iterable[str]) -> dict[str, Spec]:
    found = (variant(spec, name) for name in names)
    return {each.structure: each for each in found}


def beside_variants(
    spec: Spec, names: Iterable[str] | None, usual: str = "ACE,ADE,AE"
) -> dict[str, Spec]:
    """The model as written, and then the named variants, or else those that are `usual`. With a
    fixed share it is not the model of its letters.
    """
    others, name = variants(spec, _usual(spec, usual) if names is None else names), spec.structure
    if not name:
        return others
    with suppress(ModelError):
        plain = others.get(name, spec) if name.endswith(_OWN_PATHS) else variant(spec, name)
        if plain.diagram.shape != spec.diagram.shape or (
            spec.is_restricted and plain.terms != spec.terms
        ):
            name = f"{name} as written"
    return {name: spec} | {key: other for key, other in others.items() if key != name}


def _usual(spec: Spec, usual: str) -> list[str]:
    """These components, and for three traits or more the pathways. Paths in own units state a
    theory, such as growth: that is tried with other components, and its components without it.
    """
    letters, own = usual.split(","), "".join(spec.shares)
    if usual == "free":
        return letters
    if spec.diagram.is_raw and spec.diagram.paths and "E" in own:
        return [*(f"{each} {_OWN_PATHS}" for each in letters if each != own), own]
    return [*letters, *(PATHWAYS if len(spec.traits) > 2 else ())]


def compared(spec: Spec, names: Iterable[str] | None) -> dict[str, Spec]:
    """The candidates of a comparison. Groups and moderators are tested in the first, which is the
    model as written, unless that is of one trait and the `names` leave it out. For one trait in
    twins, free correlations are only the yardstick.
    """
    if spec.traits[1:] or (
        names is None and (spec.shares or spec.traits[0].relatives.beyond_twins)
    ):
        return beside_variants(spec, names)
    found = variants(spec, ["ACE", "ADE", "AE"] if names is None else names)
    return dict(sorted(found.items(), key=lambda each: each[0] != spec.structure))
