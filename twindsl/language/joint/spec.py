"""What a model with several outcomes means, as far as that can be told without data."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from twindsl.common import limits
from twindsl.errors import ModelError
from twindsl.language import meaning, register
from twindsl.language.joint.structure import Structure, read_structure, require_resemblance
from twindsl.language.meaning import COMPONENTS, OF_TWINS, Constraint, Definition
from twindsl.language.priors import is_prior
from twindsl.language.spec import TraitSpec, resolve
from twindsl.language.syntax import Name, Node, Statement, is_call, joined, split
from twindsl.language.terms import Term, columns_of, read_terms

CENSORING = Name("censoring")


@dataclass(frozen=True)
class Spec:
    """Each of `traits` is a model of one outcome with its covariates, the declarations and the
    censoring line. How they resemble each other is in `structure`.

    A trait's covariates include those that paths bring it from other traits. `direct` has only the
    terms that the text gives each.
    """

    statements: tuple[Statement, ...]
    traits: tuple[TraitSpec, ...]
    structure: Structure
    definitions: tuple[Definition, ...]
    constraints: tuple[Constraint, ...]
    direct: tuple[tuple[Term, ...], ...]

    @property
    def names(self) -> list[str]:
        return [trait.name.text for trait in self.traits]

    @property
    def group(self) -> Name | None:
        return self.traits[0].group

    @property
    def is_restricted(self) -> bool:
        """Whether the text fixes, bounds, ties or constrains anything."""
        terms = [*self.structure.terms, *(t for trait in self.traits for t in trait.regression)]
        modifiers = [each for term in terms for each in term.modifiers]
        labels = [each.label for each in modifiers if each.label]
        limited = any((m.fixed, m.lower, m.upper) != (None, None, None) for m in modifiers)
        tied = len(set(labels)) < len(labels) or (bool(labels) and self.group is not None)
        return limited or tied or bool(self.constraints)

    def without_carried(self, trait: TraitSpec, constant: Collection[Name]) -> TraitSpec:
        """A model of one of the traits, less what paths bring it of the columns that are `constant`
        among its twins. So `prostate ~ bmi` can stand beside `bmi ~ sex`.
        """
        own = self.direct[self.names.index(trait.name.text)]
        kept = (
            t for t in trait.regression if t in own or set(columns_of([t])).isdisjoint(constant)
        )
        return replace(trait, regression=tuple(kept))

    def require_resemblance(self) -> None:
        require_resemblance(self.structure, self.traits[0].name)

    def __str__(self) -> str:
        head = [str(s) for s in self.statements if s.operator == ":"]
        body = [str(s) for s in self.statements if s.operator != ":"]
        return "\n".join([*head, "", *body] if body else head)


def is_outcome(statement: Statement) -> bool:
    return statement.operator == ":" and statement.left == Name("outcome")


def resolve_any(statements: Iterable[Statement], source: str = "model") -> TraitSpec | Spec:
    statements = tuple(statements)
    several = sum(map(is_outcome, statements)) > 1
    spec = resolve_joint(statements, source) if several else resolve(statements, source)
    if not any(is_outcome(s) and is_call(s.right, "diagnosed") for s in statements):
        for each in (s for s in statements if s.operator == ":"):
            if str(each.left) in register.DECLARATIONS:
                raise each.left.error(
                    f"no outcome reads `{each.left}:`",
                    'Write one such as `outcome: y = diagnosed("C18-C20")`, or remove this line.',
                )
    return spec


def resolve_joint(statements: Iterable[Statement], source: str = "model") -> Spec:
    statements = tuple(statements)
    outcomes = [s for s in statements if is_outcome(s)]
    if len(outcomes) > limits.TRAITS:
        problem = f"there are more than {limits.TRAITS} outcomes"
        raise outcomes[limits.TRAITS].error(problem, "`twindsl batch` fits many, two at a time.")
    for statement in filter(is_prior, statements):
        raise _no_prior(statement)
    for statement in (s for s in statements if (s.left, s.operator) == (Name("variance"), ":")):
        raise statement.left.error("`variance:` is for a model of one trait", "Remove this line.")
    shared = [s for s in statements if _is_shared(s)]
    names: list[Name] = []
    for outcome in outcomes:
        alone = resolve([*shared, outcome], source)
        name, letters = alone.name, COMPONENTS if alone.relatives.beyond_twins else OF_TWINS
        if name in names or name.text in tuple(letters):
            taken = "another outcome" if name in names else "a component"
            raise name.error(f"`{name}` already names {taken}", "Choose another name.")
        names.append(name)
    body = [s for s in statements if s.operator in ("=~", "~~", "~") and not _is_shared(s)]
    structure, covariates = read_structure(body, names, letters)
    for term in (term for (c, _), term in structure.own.items() if c == "T"):
        meaning.require_twins_among_others(term.effect, alone.relatives)
    traits, direct = [], []
    for name, outcome in zip(names, outcomes, strict=True):
        carried = _carried(structure, name.text, covariates)
        regression = _regression(name, [*covariates.get(name.text, []), *carried])
        traits.append(resolve([*shared, outcome, *regression], source))
        direct.append(traits[-1].regression[: -len(carried) or None])
    terms = [*structure.terms, *(term for trait in traits for term in trait.regression)]
    for modifiers in (each for term in terms for each in term.modifiers):
        if modifiers.prior:
            raise _no_prior(modifiers.prior.node)
    if traits[0].group is None:
        for term in (*structure.own.values(), *structure.paths.values()):
            term.spread(1, "add a `group:` line")
    definitions, constraints = meaning.read_expressions(
        terms, "", statements, grouped=True, has_measures=False
    )
    return Spec(statements, tuple(traits), structure, definitions, constraints, tuple(direct))


def _no_prior(node: Node) -> ModelError:
    problem = "a model of several traits takes no prior of your own"
    return node.error(problem, "Remove it: `sample` states those it uses.")


def with_statements(spec: Spec, resemblance: Sequence[Statement]) -> Spec:
    """The same outcomes and covariates under other statements of resemblance. Definitions and
    constraints are left out, unless they speak of coefficients alone.

    A trait keeps the covariates that paths brought it. Its coefficients become total effects, so
    they lose the labels and values that were those of direct ones.
    """
    regressions: list[Statement] = []
    known: set[Name | None] = set()
    for trait in spec.traits:
        own = [s.right for s in trait.statements if (s.left, s.operator) == (trait.name, "~")]
        if spec.structure.upstream(trait.name.text):
            own = [term.effect for node in own for term in read_terms(node)]
        else:
            known |= {each.label for term in trait.regression for each in term.modifiers}
        regressions += _regression(trait.name, own)
    head = [s for s in spec.statements if s.operator == ":" or _is_shared(s)]
    kept = []
    for statement in (s for s in spec.statements if s.operator not in (":", "=~", "~~", "~")):
        defines = statement.operator == ":="
        if known.issuperset(
            (*statement.right.names(), *(() if defines else statement.left.names()))
        ):
            kept.append(statement)
            known.update(statement.left.names())
    return resolve_joint([*head, *resemblance, *regressions, *kept])


def with_censoring(spec: Spec, censoring: Node) -> Spec:
    line = Statement(CENSORING, "~", censoring)
    old = next((s for s in spec.statements if s.operator == "~" and s.left == CENSORING), None)
    statements = [line if s is old else s for s in spec.statements]
    return resolve_joint(statements if old else [*statements, line])


def _is_shared(statement: Statement) -> bool:
    """Whether it holds for every trait."""
    if statement.operator == ":":
        return not is_outcome(statement)
    return statement.operator == "~" and statement.left == CENSORING


def _carried(structure: Structure, name: str, covariates: Mapping[str, list[Node]]) -> list[Node]:
    """The covariates that a trait gets only along the paths that lead to it."""

    def effects(*traits: str) -> dict[frozenset[Node], Node]:
        terms = (
            t for each in traits for node in covariates.get(each, []) for t in read_terms(node)
        )
        return {frozenset(term.factors): term.effect for term in terms if term.factors}

    own = effects(name)
    return [node for key, node in effects(*structure.upstream(name)).items() if key not in own]


def _regression(name: Name, nodes: Sequence[Node]) -> list[Statement]:
    if not (terms := [part for node in nodes for part in split(node, "+")]):
        return []
    return [Statement(name, "~", replace(joined(terms, "+"), span=terms[0].span))]
