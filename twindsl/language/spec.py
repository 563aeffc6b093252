"""What a model's statements mean, as far as that can be told without data."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from twindsl.common import limits
from twindsl.language import arguments, single
from twindsl.language.censoring import CENSORING
from twindsl.language.components import COMPONENTS, OF_TWINS, require_twins_among_others
from twindsl.language.diagram import PathDiagram, read_diagram
from twindsl.language.interplay import checked, take_interplay
from twindsl.language.keywords import read_declarations
from twindsl.language.meaning import Constraint, Definition, read_expressions
from twindsl.language.moderation import with_moderation
from twindsl.language.prior_lines import Priors, read_prior_lines
from twindsl.language.syntax import Name, Node, Statement
from twindsl.language.terms import Term, columns_of, labels_of, read_terms
from twindsl.language.thresholds import with_thresholds
from twindsl.language.trait import (
    TraitSpec,
    for_published_moments,
    read_regression,
    read_trait,
    with_lists_written_out,
)
from twindsl.language.variances import variances_among


@dataclass(frozen=True)
class Spec:
    """A model of one trait or more.

    traits: each outcome, with the declarations, its covariates and the censoring line.
    diagram: the components of the traits and factors, their correlations, and the paths.
    direct: for each trait, the terms of its `regression` that the text gives it. The others are
        covariates that paths carry to it from other traits.
    priors: the `prior:` lines of one quantity each.
    joint_priors: those of a variable's shares, or of a component's correlations, all at once.
    """

    statements: tuple[Statement, ...]
    traits: tuple[TraitSpec, ...]
    diagram: PathDiagram = field(hash=False)
    direct: tuple[tuple[Term, ...], ...]
    definitions: tuple[Definition, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    priors: Priors = ()
    joint_priors: Priors = ()

    @property
    def names(self) -> list[str]:
        """Those of the traits."""
        return [trait.name.text for trait in self.traits]

    @property
    def group(self) -> Name | None:
        return self.traits[0].group

    @property
    def structure(self) -> str:
        """Its name, such as `ACE`, `AE common pathway` or `free`. It is empty if the text does not
        say how co-twins resemble each other.
        """
        words = ["contrast"] * any(trait.contrast for trait in self.traits)
        words += ["assortment"] * any(trait.assortment for trait in self.traits)
        if not (words and self.diagram.name):
            return self.diagram.name
        joint = "and" if self.diagram.name.endswith("paths") else "with"
        return f"{self.diagram.name} {joint} {' and '.join(words)}"

    @property
    def is_moderated(self) -> bool:
        return any(trait.moderation for trait in self.traits)

    @property
    def shares(self) -> tuple[str, ...]:
        """The letters of all its components, in the order A, C, D, T, E."""
        return tuple(self.diagram.components)

    @property
    def terms(self) -> list[Term]:
        """Every term that the text may give modifiers."""
        own = (
            (*trait.regression, *trait.moderators, trait.variance, trait.contrast, trait.assortment)
            for trait in self.traits
        )
        every = (
            *own,
            *(trait.of_thresholds for trait in self.traits),
            *self.diagram.means.values(),
        )
        return [*self.diagram.terms, *(term for terms in every for term in terms if term)]

    @property
    def own_names(self) -> set[str]:
        """Its labels and defined names."""
        labels = {label.text for label in labels_of(self.terms)}
        return labels | {each.name for each in self.definitions}

    @property
    def is_restricted(self) -> bool:
        """Whether the text fixes, bounds, ties or constrains any parameter."""
        modifiers = [each for term in self.terms for each in term.modifiers]
        limited = any((m.fixed, m.lower, m.upper) != (None, None, None) for m in modifiers)
        labels = labels_of(self.terms)
        tied = len(set(labels)) < len(labels) or (bool(labels) and self.group is not None)
        return limited or tied or bool(self.constraints)

    def without_carried(self, trait: TraitSpec, constant: Collection[Name]) -> TraitSpec:
        """One of the traits, less what paths bring it of the columns that are `constant` among its
        twins. So `prostate ~ bmi` can stand beside `bmi ~ sex`.
        """
        own = self.direct[self.names.index(trait.name.text)]
        kept = (
            t for t in trait.regression if t in own or set(columns_of([t])).isdisjoint(constant)
        )
        return replace(trait, regression=tuple(kept))

    def require_resemblance(self) -> None:
        first = self.traits[0]
        if len(self.traits) == 1:
            first.require_resemblance()
        elif not self.structure:
            together = " + ".join(str(trait.name) for trait in self.traits)
            raise first.name.error(
                "the model does not say how co-twins resemble each other",
                f"Add `{together} =~ A + C + E` for variance components, or "
                f"`{first.name} ~~ {first.name}` and so on for free correlations.",
            )

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        head = [str(s) for s in self.statements if s.operator == ":"]
        body = [str(s) for s in self.statements if s.operator != ":"]
        return "\n".join([*head, "", *body] if body else head)


def resolve(statements: Iterable[Statement], source: str = "model") -> Spec:
    """The meaning of the statements, or an error that points at the faulty token."""
    spec = resolve_terms(tuple(with_lists_written_out(statements)), source)
    (first, *others), grouped = spec.traits, spec.group is not None
    definitions, constraints = read_expressions(
        spec.statements, spec.diagram, spec.terms, grouped, first.variance
    )
    spec = replace(spec, definitions=definitions, constraints=constraints)
    for trait in spec.traits:
        single.check_moderation(trait, spec.terms, constraints)
    # Only a model of one trait has names of the class `Variance`.
    used = [name for each in definitions for name in each.inputs]
    used += [name for each in constraints for name in each.variances]
    line = [first.variance] if first.variance else []
    variances = (*(term.node for term in line), *variances_among(used))
    for node in variances if first.is_standardised else ():
        raise node.error("correlations say nothing of the variance", "Use the shares.")
    first = replace(first, variances=variances, in_units=any(c.needs_units for c in constraints))
    own = spec.own_names - {label.text for label in labels_of(line)}
    priors, joint_priors = read_prior_lines(spec.statements, spec.diagram, own, grouped)
    is_spoken_of = bool(spec.is_restricted or spec.own_names or priors or joint_priors)
    traits = tuple(replace(each, is_spoken_of=is_spoken_of) for each in (first, *others))
    return replace(spec, traits=traits, priors=priors, joint_priors=joint_priors)


def resolve_terms(statements: tuple[Statement, ...], source: str = "model") -> Spec:
    """The first step of `resolve`: all but the definitions, constraints and `prior:` lines."""
    declared = read_declarations(statements, source)
    if "scale" in declared:
        arguments.choice(declared["scale"].right, ["raw"], "scales")
    outcomes = [s for s in statements if s.declares("outcome")]
    if len(outcomes) > limits.TRAITS:
        problem = f"there are more than {limits.TRAITS} outcomes"
        raise outcomes[limits.TRAITS].error(problem, "`twindsl batch` fits many, two at a time.")
    one_kind = len(outcomes) > 1 or all(s.operator != "=~" for s in statements)
    traits = [read_trait(outcome, declared, one_kind) for outcome in outcomes]
    lines = [s for s in statements if is_censoring(s)]
    if len(lines) > 1:
        raise lines[1].left.error("`censoring ~` stands twice", "Keep one.")
    body, traits = take_interplay(statements, with_thresholds(statements, traits))
    if len(traits) == 1:
        diagram, traits[0] = single.read_single(traits[0], body, declared)
        carried = [0]
    else:
        diagram, traits, carried = _read_several(traits, body, declared)
    traits = checked(traits, diagram)
    if line := declared.get("across"):
        across = _read_across(line, traits[0])
        diagram, traits = (
            replace(diagram, across=across),
            [replace(t, across=across) for t in traits],
        )
    censoring = lines[0].right if lines else None
    traits = [for_published_moments(replace(t, censoring=censoring), declared) for t in traits]
    direct = (t.regression[: len(t.regression) - n] for t, n in zip(traits, carried, strict=True))
    return Spec(statements, tuple(traits), diagram, tuple(direct))


def _read_across(line: Statement, trait: TraitSpec) -> str:
    if trait.group is None:
        raise line.error("`across:` speaks of two groups", "Add `group: sex`, or remove this line.")
    return arguments.choice(line.right, ["A", "C"], "components that may differ across groups")


def is_censoring(statement: Statement) -> bool:
    return statement.operator == "~" and statement.left == CENSORING


def _read_several(
    traits: Sequence[TraitSpec], statements: Sequence[Statement], declared: Mapping[str, Statement]
) -> tuple[PathDiagram, list[TraitSpec], list[int]]:
    """The diagram, the traits with their terms, and how many covariates paths carry to each."""
    of_paths = "moderation" in declared and single.is_of_paths(declared["moderation"].right)
    first, names = traits[0], [trait.name for trait in traits]
    letters = COMPONENTS if first.relatives.beyond_twins else OF_TWINS
    for i, name in enumerate(names):
        if name in names[:i] or name.text in tuple(letters):
            taken = "another outcome" if name in names[:i] else "a component"
            raise name.error(f"`{name}` already names {taken}", "Choose another name.")
    body = [s for s in statements if s.operator in ("=~", "~~", "~") and not is_censoring(s)]
    diagram, covariates = read_diagram(body, names, letters, "scale" in declared)
    for term in (term for (c, _), term in diagram.own.items() if c == "T"):
        require_twins_among_others(term.effect, first.relatives)
    for term in (*diagram.own.values(), *diagram.paths.values()) if first.group is None else ():
        term.spread(1, "add a `group:` line")
    carried = [_carried(diagram, name, covariates) for name in diagram.traits]
    with_terms = [
        replace(
            trait,
            components=diagram.total_shares(name),
            correlations=diagram.free.get(name),
            is_genotype=name in diagram.genotypes,
            regression=read_regression([*covariates.get(name, []), *brought]),
        )
        for trait, name, brought in zip(traits, diagram.traits, carried, strict=True)
    ]
    return diagram, with_moderation(with_terms, diagram, of_paths), [len(each) for each in carried]


def _carried(diagram: PathDiagram, name: str, covariates: Mapping[str, list[Node]]) -> list[Node]:
    """The covariates that a trait gets only along the paths that lead to it."""

    def effects(*traits: str) -> dict[frozenset[Node], Node]:
        terms = (
            t for each in traits for node in covariates.get(each, []) for t in read_terms(node)
        )
        return {frozenset(term.factors): term.effect for term in terms if term.factors}

    own = effects(name)
    return [node for key, node in effects(*diagram.upstream(name)).items() if key not in own]
