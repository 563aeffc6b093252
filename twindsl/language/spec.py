"""What a model's statements mean, as far as that can be told without data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from twindsl.errors import ModelError, suggest
from twindsl.language import arguments, combinations, declarations, meaning, register
from twindsl.language.conditions import Condition, read_condition
from twindsl.language.declarations import Long, Summary, Wide, Zygosity
from twindsl.language.derived import derive, is_constant
from twindsl.language.meaning import COMPONENTS, Constraint, Definition
from twindsl.language.priors import ESTIMATES, Prior, is_prior, read_prior_lines
from twindsl.language.relatives import DECLARATIONS, Relatives, read_relatives
from twindsl.language.syntax import Call, Name, Node, Statement, joined, split
from twindsl.language.terms import (
    INTERCEPT,
    Term,
    columns_of,
    read_covariates,
    read_terms,
)
from twindsl.language.variances import read_variance_line, variances_among

_DECLARATIONS = (
    "pair", "zygosity", "outcome", "subset", "count", "weight", "missing", "group", *DECLARATIONS,
    *register.DECLARATIONS, "prior", "variance", "moderation", "valid",
)  # fmt: skip
_OF_CODES = ("missing", "valid")
_IN_PLACE_OF = {"pair": {"pedigree"}, "zygosity": {"pedigree", "kinship"}, "outcome": set()}
_REQUIRED = {
    "pair": "pair: id",
    "zygosity": "zygosity: zyg",
    "outcome": "outcome: cancer = event(time, status, cause = 2, by = 95)",
}
_Sides = dict[tuple[str, str], Node]


@dataclass(frozen=True)
class TraitSpec:
    """A model. The outcome and the censoring model stay calls until `make_plan`, which knows
    the types that exist, reads them before any data. In a pedigree, `pair` has the person's id.
    With `paths`, moderators act on the components' paths, and not on their log variances.
    `valid` has the values that look like codes for missing and are not. With `within_pairs`, the
    analysis only compares co-twins, so the pairs may have been chosen by their outcome.
    """

    statements: tuple[Statement, ...]
    pair: Long | Wide
    zygosity: Zygosity | None
    relatives: Relatives
    register: register.Register
    name: Name
    outcome: Call
    subset: Condition | None
    count: Name | None
    weight: Name | None
    group: Name | None
    missing: tuple[float | str, ...]
    components: tuple[Term, ...]
    correlations: Term | None
    regression: tuple[Term, ...]
    moderation: tuple[tuple[Name, tuple[Term, ...]], ...]
    censoring: Node | None
    definitions: tuple[Definition, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    priors: tuple[tuple[Name, Prior], ...] = ()
    variance: Term | None = None
    paths: bool = False
    valid: tuple[float | str, ...] = ()
    within_pairs: bool = False

    @cached_property
    def shares(self) -> tuple[str, ...]:
        """The letters of the model's components, in the order A, C, D, T, E."""
        present = {str(term.effect) for term in self.components}
        return tuple(c for c in COMPONENTS if c in present)

    @property
    def structure(self) -> str:
        """The model's name: `ACE` and so on, `free` for `y ~~ y`, or empty if it has neither."""
        return "free" if self.correlations else "".join(self.shares)

    @property
    def zygosity_columns(self) -> tuple[Name, ...]:
        """One, or none where a pedigree or `kinship:` takes its place."""
        return (self.zygosity.column,) if self.zygosity else ()

    @property
    def is_one_kind(self) -> bool:
        """Whether the text says that all pairs have one zygosity."""
        own = self.zygosity
        return own is not None and (len(own.codes) == 1 or is_constant(own.column))

    @property
    def summary(self) -> Summary | None:
        return self.pair.summary if isinstance(self.pair, Wide) else None

    @property
    def has_means(self) -> bool:
        """Published moments may lack them."""
        return self.summary is None or self.summary.mean is not None

    @property
    def is_standardised(self) -> bool:
        """Whether the data are correlations alone, which say nothing of variances."""
        return self.summary is not None and self.summary.rows is None

    @property
    def moderators(self) -> tuple[Term, ...]:
        return tuple(term for _, terms in self.moderation for term in terms)

    @property
    def terms(self) -> tuple[Term, ...]:
        correlations = (self.correlations,) if self.correlations else ()
        variance = (self.variance,) if self.variance else ()
        return (*self.components, *correlations, *self.regression, *self.moderators, *variance)

    @property
    def own_names(self) -> set[str]:
        """Its labels and defined names."""
        labels = {each.label.text for term in self.terms for each in term.modifiers if each.label}
        return labels | {each.name for each in self.definitions}

    @property
    def variances(self) -> list[Node]:
        """Each place where the text speaks of a variance in the trait's own units."""
        names = [name for each in self.definitions for name in each.inputs]
        names += [name for each in self.constraints for name in each.variances]
        return [*([self.variance.node] if self.variance else []), *variances_among(names)]

    @cached_property
    def in_units(self) -> bool:
        """Whether the components are fitted in the trait's own units, as a constraint may need."""
        return any(each.needs_units for each in self.constraints)

    @property
    def prior_names(self) -> list[str]:
        """What a `prior:` line may be for. With groups, a component's name means each group's."""
        labels = (each.label for t in self.terms if t is not self.variance for each in t.modifiers)
        names = meaning.built_in_names(self.structure, grouped=False)
        names += meaning.built_in_names(self.structure, grouped=True) if self.group else []
        names += [label.text for label in labels if label]
        return list(dict.fromkeys([*names, *(each.name for each in self.definitions), *ESTIMATES]))

    def covariates(self) -> tuple[Name, ...]:
        """The columns that the mean and the moderation read."""
        return self._covariates

    @cached_property
    def _covariates(self) -> tuple[Name, ...]:
        return columns_of((*self.regression, *self.moderators))

    def predictors(self) -> tuple[Name, ...]:
        """The covariates, and the column of the groups."""
        own = self.covariates()
        return own if self.group is None or self.group in own else (*own, self.group)

    @property
    def is_restricted(self) -> bool:
        """Whether the text fixes, bounds, ties or constrains any parameter."""
        modifiers = [each for term in self.terms for each in term.modifiers]
        labels = [each.label for each in modifiers if each.label]
        limited = any((m.fixed, m.lower, m.upper) != (None, None, None) for m in modifiers)
        tied = len(set(labels)) < len(labels) or (bool(labels) and self.group is not None)
        return limited or tied or bool(self.constraints)

    def require_resemblance(self) -> None:
        if not self.structure:
            raise self.name.error(
                f"the model does not say how co-twins resemble each other in `{self.name}`",
                f"Add `{self.name} =~ A + C + E` for variance components, or "
                f"`{self.name} ~~ {self.name}` for two free correlations.",
            )

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        head = [str(s) for s in self.statements if s.operator == ":"]
        body = [str(s) for s in self.statements if s.operator != ":"]
        return "\n".join([*head, "", *body] if body else head)


def resolve(statements: Iterable[Statement], source: str = "model") -> TraitSpec:
    """The meaning of the statements, or an error that points at the faulty token."""
    statements = tuple(statements)
    declared = _declarations(statements, source)
    name, outcome = _outcome(declared["outcome"])
    sides = _right_sides(statements, name)
    regression = read_covariates(sides["~", name.text]) if ("~", name.text) in sides else ()
    if all(term.effect != INTERCEPT for term in regression):
        regression = (Term(INTERCEPT), *regression)
    values = {word: statement.right for word, statement in declared.items()}
    if "group" in values:
        values["group"] = derive(values["group"])
    columns = {w: arguments.column(values[w]) for w in ("count", "weight", "group") if w in values}
    subset = read_condition(values["subset"]) if "subset" in values else None
    missing, valid = (arguments.read_codes(values[w]) if w in values else () for w in _OF_CODES)
    for both in (code for code in valid if code.value in arguments.values(missing)):
        raise both.node.error("this code is also in `missing:`", "Keep it in one of the lines.")
    components = read_terms(sides["=~", name.text]) if ("=~", name.text) in sides else ()
    grouped = "group" in columns
    pair = declarations.read_pair(values["pair"]) if "pair" in values else None
    relatives = read_relatives(values, pair)
    if pedigree := relatives.pedigree:
        pair = Long((*pedigree.within, pedigree.id))
    assert pair is not None
    zygosity = None
    if "zygosity" in values:
        one_kind = not components or relatives.beyond_twins
        zygosity = declarations.read_zygosity(values["zygosity"], one_kind)
    meaning.check_components(components, statements, grouped, relatives)
    repeats = bool(relatives.kinship or relatives.family or getattr(pair, "double", False))
    spec = TraitSpec(
        statements=statements,
        pair=pair,
        zygosity=zygosity,
        relatives=relatives,
        register=register.read_register(values, repeats),
        name=name,
        outcome=outcome,
        subset=subset,
        count=columns.get("count"),
        weight=columns.get("weight"),
        group=columns.get("group"),
        missing=arguments.values(missing),
        valid=arguments.values(valid),
        components=components,
        correlations=meaning.check_correlations(sides.get(("~~", name.text)), name, components),
        regression=tuple(sorted(regression, key=lambda term: term.effect != INTERCEPT)),
        moderation=_moderation(statements, sides, name, components),
        censoring=sides.get(("~", "censoring")),
    )
    if spec.summary:
        spec = combinations.with_summary(spec, spec.summary, declared)
    if "variance" in values:
        spec = replace(spec, variance=read_variance_line(values["variance"], spec.terms))
    if "moderation" in values:
        form = arguments.choice(values["moderation"], ["paths", "log"], "kinds of moderation")
        spec = replace(spec, paths=form == "paths" and bool(spec.moderation))
    defined, constraints = meaning.read_expressions(
        spec.terms, spec.structure, statements, grouped, variance=spec.variance
    )
    spec = replace(spec, definitions=defined, constraints=constraints)
    combinations.check_moderation(spec)
    for node in spec.variances if spec.is_standardised else ():
        raise node.error("correlations say nothing of the variance", "Use the shares.")
    return replace(spec, priors=read_prior_lines(statements, spec.prior_names))


def _declarations(statements: tuple[Statement, ...], source: str) -> dict[str, Statement]:
    declared: dict[str, Statement] = {}
    for statement in (s for s in statements if s.operator == ":" and not is_prior(s)):
        word = str(statement.left)
        if word not in _DECLARATIONS:
            remedy = suggest(word, _DECLARATIONS, "declarations")
            if word == "censoring":
                remedy = f"Write `censoring ~ {statement.right}`, with a tilde."
            raise statement.left.error(f"there is no declaration `{word}:`", remedy)
        if word in declared:
            remedy = _in_one_line(word, declared[word].right, statement.right)
            raise statement.left.error(f"`{word}:` stands twice", remedy)
        if statement.target and word != "outcome":
            raise statement.target.error(f"`{word}:` takes no `=` here", "To compare, write `==`.")
        declared[word] = statement
    for word, example in _REQUIRED.items():
        if word not in declared and _IN_PLACE_OF[word].isdisjoint(declared):
            remedy = f"Add one such as `{example}`. `twindsl new ace` prints a whole model."
            raise ModelError(f"{source}: the model has no `{word}:` line", remedy)
    return declared


def _in_one_line(word: str, first: Node, second: Node) -> str:
    """Messages suggest a `subset:` or a `missing:` whether or not the model has one."""
    if word == "subset":
        return f"Join the conditions: `subset: {joined([first, second], '&')}`."
    if word in _OF_CODES:
        codes = Call(Name("c"), (*arguments.elements(first), *arguments.elements(second)))
        return f"Join the codes: `{word}: {codes}`."
    return "Keep one."


def _outcome(statement: Statement) -> tuple[Name, Call]:
    if statement.target is None or not isinstance(statement.right, Call):
        raise statement.right.error(
            "an outcome needs a name and a type",
            "Write `outcome: y = binary(column)` or `outcome: y = event(time, status, cause = 2)`.",
        )
    if statement.target.text == "censoring":
        raise statement.target.error("`censoring` cannot name an outcome", "Choose another name.")
    return statement.target, statement.right


def _right_sides(statements: tuple[Statement, ...], name: Name) -> _Sides:
    """The right side of each operator and left side. As in lavaan, terms may come on many lines."""
    sides: _Sides = {}
    for statement in (s for s in statements if s.operator in ("=~", "~~", "~")):
        left, operator = statement.left, statement.operator
        known = [name.text, "censoring", *COMPONENTS] if operator == "~" else [name.text]
        if not isinstance(left, Name) or left.text not in known:
            problem = f"`{left}` cannot stand before `{operator}`"
            raise left.error(problem, suggest(str(left), known, "names that can"))
        key, right = (operator, left.text), statement.right
        if key in sides:
            if left.text == "censoring" or operator == "~~":
                raise left.error(f"`{left} {operator}` stands twice", "Keep one.")
            both = joined([*split(sides[key], "+"), *split(right, "+")], "+")
            right = replace(both, span=right.span)
        sides[key] = right
    return sides


def _moderation(
    statements: tuple[Statement, ...], sides: _Sides, name: Name, components: tuple[Term, ...]
) -> tuple[tuple[Name, tuple[Term, ...]], ...]:
    """Each component that stands before `~`, with the terms that moderate it."""
    found: dict[Name, tuple[Term, ...]] = {}
    for left in (s.left for s in statements if s.operator == "~"):
        if isinstance(left, Name) and left.text in tuple(COMPONENTS) and left != name:
            if all(term.effect != left for term in components):
                remedy = f"Remove this line, or make `{left}` one of the components in `{name} =~`."
                raise left.error(f"`{left}` is not in the model", remedy)
            terms = read_covariates(sides["~", left.text])
            found[left] = tuple(term for term in terms if term.factors)
            if not found[left]:
                raise left.error(f"`{left} ~` names no moderator", "Add one, or remove the line.")
    return tuple(found.items())
