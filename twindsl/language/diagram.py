"""A model's path diagram: its traits and factors, their components, and the arrows between them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

from twindsl.common.keys import Key, Kind
from twindsl.errors import suggest
from twindsl.language.components import COMPONENTS, OF_TWINS
from twindsl.language.syntax import Call, Name, Node, Statement, joined, split
from twindsl.language.terms import Modifiers, Term, read_terms
from twindsl.language.trait import read_regression

# In place of a component: the trait or factor itself.
WHOLE = ""


@dataclass(frozen=True)
class PathDiagram:
    """A variable is a trait or a factor. Each mapping leads from a parameter to its term.

    own: (component, variable), for the components that a variable has of its own.
    stated: (component, variable, later variable), for the correlations that the text speaks of.
    paths: (component, to, from). A loading is a path from the factor, listed in `loadings` too.
    moderation: (component, variable, None) of a component, and as in `paths` of a path.
    free: the `x ~~ x` of each trait, in a model without components.
    across: as in `TraitSpec`.
    letters: those that name components in this text.
    means: the terms after `~` of each factor that has a mean or covariates, the intercept first.
    is_raw: whether the text speaks of paths in the variables' own units.
    """

    traits: tuple[str, ...]
    factors: tuple[str, ...] = ()
    own: dict[tuple[str, str], Term] = field(default_factory=dict)
    stated: dict[tuple[str, str, str], Term] = field(default_factory=dict)
    paths: dict[tuple[str, str, str], Term] = field(default_factory=dict)
    loadings: set[tuple[str, str]] = field(default_factory=set)
    moderation: dict[tuple[str, str, str | None], list[Term]] = field(default_factory=dict)
    free: dict[str, Term] = field(default_factory=dict)
    letters: str = OF_TWINS
    across: str = "A"
    means: dict[str, tuple[Term, ...]] = field(default_factory=dict)
    is_raw: bool = False

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.traits, *self.factors)

    @property
    def terms(self) -> list[Term]:
        return [t for part in (self.own, self.stated, self.paths, self.free) for t in part.values()]

    @cached_property
    def components(self) -> str:
        return "".join(c for c in COMPONENTS if any(c == each for each, _ in self.own))

    @property
    def name(self) -> str:
        """`free`, the letters of the components, or those with the kind of paths."""
        if self.free:
            return "free"
        if self.factors:
            letters = [sum(v == factor for _, v in self.own) for factor in self.factors]
            only_loadings = len(self.paths) == len(self.loadings)
            if only_loadings and len(letters) == 1 and letters[0] > 1:
                return f"{self.components} common pathway"
            if only_loadings and set(letters) == {1}:
                return f"{self.components} independent pathway"
        return f"{self.components} with paths" if self.paths else self.components

    @property
    def shape(self) -> tuple[set[tuple[int | str, ...]], ...]:
        """Equal for two diagrams with the same arrows, whatever their names and modifiers."""
        number = {name: i for i, name in enumerate(self.variables)}
        parts = (self.own, self.stated, self.paths)
        return tuple({(c, *(number[v] for v in rest)) for c, *rest in part} for part in parts)

    @cached_property
    def path_names(self) -> dict[str, tuple[str, str, str]]:
        """The place in `paths` of each printed name, such as `y~x`, `A(y)~A(x)` or `f=~x`."""
        found = {}
        for c, to, origin in self.paths:
            key = Key(Kind.PATH, c or None, to, other=origin)
            if c == WHOLE and (to, origin) in self.loadings:
                key = Key(Kind.LOADING, trait=origin, other=to)
            found[key.name] = c, to, origin
        return found

    def own_components(self, variable: str) -> str:
        """The letters of those that the text gives it, in the order A, C, D, T, E."""
        return "".join(c for c in COMPONENTS if (c, variable) in self.own)

    def total_shares(self, trait: str) -> tuple[Term, ...]:
        """A term for each component of the trait's whole variance. Where a path adds to one, the
        text's modifiers are of the trait's own part alone, and so the term has none.
        """
        own = [c for c, variable in self.own if variable == trait]
        found = []
        for c in dict.fromkeys([*own, *self.components]):
            sources = self.sources(c, trait)
            if c in own and not sources:
                found.append(self.own[c, trait])
            elif c in own or any((c, source) in self.own for source in sources):
                found.append(Term(Name(c), node=Name(c)))
        return tuple(found)

    def sources(self, component: str, variable: str) -> set[str]:
        """The variables from which paths lead to this component of a variable, in any steps."""
        found: set[str] = set()
        waiting = [variable]
        while waiting:
            end = waiting.pop()
            steps = {v for c, to, v in self.paths if to == end and c in (WHOLE, component)}
            waiting += steps - found
            found |= steps
        return found

    def upstream(self, variable: str) -> list[str]:
        """The variables whose means reach it. A path between components carries no mean."""
        sources = self.sources(WHOLE, variable)
        return [each for each in (*self.traits, *self.means) if each in sources]

    @property
    def genotypes(self) -> list[str]:
        """The traits that have components, and no E of their own or along a path."""
        each = {v: {str(term.effect) for term in self.total_shares(v)} for v in self.traits}
        return [v for v, letters in each.items() if letters and "E" not in letters]

    def fixed_loadings(self, factor: str) -> list[tuple[str, float]]:
        """The indicators whose loadings are fixed, and not at 0, with those values."""
        terms = {to: self.paths[WHOLE, to, factor] for to, f in self.loadings if f == factor}
        return [(to, x.fixed) for to, term in terms.items() for x in term.modifiers if x.fixed]

    @cached_property
    def scaled(self) -> tuple[str, ...]:
        """The factors that have a free variance, since a loading gives them units."""
        return tuple(each for each in self.factors if self.is_raw and self.fixed_loadings(each))

    def correlated(self, component: str) -> list[tuple[str, str]]:
        """The variables whose own components may correlate. They do unless the text says otherwise,
        one is an indicator of a factor, or paths lead from one to the other.
        """
        indicators = {to for to, _ in self.loadings}
        found = []
        having = [v for v in self.variables if (component, v) in self.own]
        for v, w in combinations(having, 2):
            linked = v in self.sources(component, w) or w in self.sources(component, v)
            if (component, v, w) in self.stated or not (linked or indicators & {v, w}):
                found.append((v, w))
        return found


def read_diagram(
    statements: Sequence[Statement], names: Sequence[Name], letters: str, is_raw: bool
) -> tuple[PathDiagram, Mapping[str, list[Node]]]:
    """That of several traits, with their covariates: the terms after `~` that are no paths."""
    traits = tuple(name.text for name in names)
    found = PathDiagram(
        traits, _factors(statements, traits, letters), letters=letters, is_raw=is_raw
    )
    covariates: dict[str, list[Node]] = defaultdict(list)
    wholes = []
    for operator in ("=~", "~", "~~"):
        for statement in (s for s in statements if s.operator == operator):
            for left in split(statement.left, "+"):
                for term in read_terms(statement.right):
                    if operator == "=~":
                        _measure(found, left, term)
                    elif operator == "~~" and _is_of_wholes(found, left, term):
                        wholes.append((left, term))
                    elif operator == "~~":
                        _correlate(found, left, term)
                    elif not _path(found, left, term):
                        covariates[_variable(found, left)].append(term.node)
    for left, term in wholes:
        _correlate_all(found, left, term)
    found.means.update({f: read_regression(covariates[f]) for f in found.factors if covariates[f]})
    _check_whole(found, names, statements)
    return found, covariates


def _is_component(node: Node, letters: str) -> bool:
    return isinstance(node, Name) and node.text in tuple(letters)


def _factors(
    statements: Sequence[Statement], traits: Sequence[str], letters: str
) -> tuple[str, ...]:
    """A new name before `=~` is a factor, if something other than a component stands after it."""
    found: list[str] = []
    for statement in (s for s in statements if s.operator == "=~"):
        if not all(_is_component(term.effect, letters) for term in read_terms(statement.right)):
            for left in split(statement.left, "+"):
                if _is_component(left, letters) or left == Name("censoring"):
                    raise left.error(f"`{left}` cannot name a factor", "Choose another name.")
                if isinstance(left, Name) and left.text not in (*traits, *found):
                    found.append(left.text)
    return tuple(found)


def _variable(diagram: PathDiagram, node: Node) -> str:
    if isinstance(node, Name) and node.text in diagram.variables:
        return node.text
    remedy = suggest(str(node), diagram.variables, "outcomes and factors")
    if node == Name("T"):
        remedy = f"The component T needs the twins' siblings. {remedy}"
    elif set(str(node).upper()) <= set(diagram.letters):
        remedy = f"The components are written `A + C + E`. {remedy}"
    raise node.error(f"`{node}` is not an outcome or a factor", remedy)


def _place(diagram: PathDiagram, node: Node) -> tuple[str, str]:
    """`A(x)` as a component and a variable, or `x` as the whole variable."""
    if not isinstance(node, Call):
        return WHOLE, _variable(diagram, node)
    if (
        not _is_component(node.function, diagram.letters)
        or len(node.arguments) != 1
        or node.keywords
    ):
        raise node.error(f"`{node}` is not a component of a trait", "Write it as in `A(x)`.")
    place = node.function.text, _variable(diagram, node.arguments[0])
    if place not in diagram.own:
        remedy = f"Add `{node.function}` to the line `{node.arguments[0]} =~`, or remove this."
        raise node.error(f"`{node.arguments[0]}` has no `{node.function}` of its own", remedy)
    return place


def _add(table: dict[Any, Term], place: object, term: Term) -> None:
    if place in table:
        raise term.effect.error("this stands twice", "Write it once, with all its modifiers.")
    table[place] = term


def _measure(diagram: PathDiagram, left: Node, term: Term) -> None:
    variable = _variable(diagram, left)
    if _is_component(term.effect, diagram.letters):
        for each in term.modifiers:
            lowest = 0.0 if each.lower is None else each.lower
            if any(v is not None and not lowest <= v <= 1 for v in (each.fixed, each.start)):
                remedy = "Shares lie between 0 and 1, unless `lower()*` allows less."
                raise term.node.error("this is not a share of the variance", remedy)
        _add(diagram.own, (str(term.effect), variable), term)
        return
    indicator = _variable(diagram, term.effect)
    if variable in diagram.traits or indicator == variable:
        remedy = f"Give the factor a name of its own. A path is written `{term.effect} ~ {left}`."
        raise term.effect.error(f"`{term.effect}` cannot be an indicator of `{left}`", remedy)
    if not diagram.is_raw and any(abs(each.fixed or 0) >= 1 for each in term.modifiers):
        raise term.node.error(
            "a factor has a variance of 1, and loadings are standardised",
            "Add `scale: raw` for loadings in the traits' own units, or remove the number.",
        )
    _add(diagram.paths, (WHOLE, indicator, variable), term)
    diagram.loadings.add((indicator, variable))


def _path(diagram: PathDiagram, left: Node, term: Term) -> bool:
    """Adds the term if it is a path or a moderator. If not, it is a covariate."""
    effect = term.effect
    of_component = isinstance(effect, Call) and _is_component(effect.function, diagram.letters)
    is_path = of_component or (isinstance(effect, Name) and effect.text in diagram.variables)
    if _is_component(left, diagram.letters) and not is_path:
        remedy = f"Say whose is moderated, as in `{left}({diagram.traits[-1]}) ~ {effect}`."
        raise left.error(f"each trait has its own `{left}`", remedy)
    component, to = _place(diagram, left)
    if component and not of_component:
        _moderate(diagram, component, to, term)
        return True
    if not is_path:
        return False
    other, origin = _place(diagram, effect)
    if other != component or origin == to:
        remedy = "A path joins two traits, as in `y ~ x`, or like components, as in `A(y) ~ A(x)`."
        raise effect.error(f"no path can lead from `{effect}` to `{left}`", remedy)
    _add(diagram.paths, (component, to, origin), term)
    return True


def _moderate(diagram: PathDiagram, component: str, variable: str, term: Term) -> None:
    """`A(y) ~ m` moderates a component, and `A(y) ~ A(x):m` the path to it."""
    calls = (each for each in term.factors if isinstance(each, Call))
    sources = [each for each in calls if _is_component(each.function, diagram.letters)]
    other, origin = _place(diagram, sources[0]) if sources else (component, None)
    rest = [each for each in term.factors if each not in sources]
    if sources[1:] or other != component or not rest:
        remedy = f"Write `{component}(y) ~ m`, or for a path `{component}(y) ~ {component}(x):m`."
        raise term.effect.error(f"`{term.effect}` names no moderator of `{component}`", remedy)
    for name in (x for each in rest for x in each.names() if x.text in diagram.factors):
        raise name.error("a factor is not observed, and so cannot moderate", "Name a column.")
    own = replace(term, effect=joined(rest, ":"))
    diagram.moderation.setdefault((component, variable, origin), []).append(own)


def _is_of_wholes(diagram: PathDiagram, left: Node, term: Term) -> bool:
    are_names = isinstance(left, Name) and isinstance(term.effect, Name)
    return bool(diagram.own) and are_names and left != term.effect


def _correlate_all(diagram: PathDiagram, left: Node, term: Term) -> None:
    """`x ~~ y` speaks of each of their like components that has no line of its own."""
    both = sorted((_variable(diagram, x) for x in (left, term.effect)), key=diagram.variables.index)
    like = [c for c in diagram.components if all((c, v) in diagram.own for v in both)]
    if not like:
        problem = f"`{left}` and `{term.effect}` have no like components of their own"
        raise term.effect.error(problem, "Give both the same component, or remove this.")
    if set(term.modifiers) - {Modifiers(), Modifiers(fixed=0.0)}:
        raise term.node.error(
            "this is a correlation for each component, which can only be free or 0",
            f"Speak of one, as in `{like[0]}({left}) ~~ r*{like[0]}({term.effect})`, or of their "
            f"whole correlation, `rP({left}, {term.effect})`.",
        )
    for c in like:
        diagram.stated.setdefault((c, both[0], both[1]), term)


def _correlate(diagram: PathDiagram, left: Node, term: Term) -> None:
    (component, first), (other, second) = _place(diagram, left), _place(diagram, term.effect)
    if component == WHOLE and (diagram.own or diagram.paths):
        problem = "a trait's free correlations are for a model without components, factors or paths"
        remedy = "Remove this line, or those. `x ~~ y` lets two traits' components correlate."
        raise left.error(problem, remedy)
    if component != other or (component and first == second):
        problem = f"`{left}` cannot correlate with `{term.effect}`"
        raise term.effect.error(problem, "Like components of two traits can, as `A(x) ~~ A(y)`.")
    for each in term.modifiers:
        if any(value is not None and abs(value) > 1 for value in (each.fixed, each.start)):
            raise term.node.error("this is no correlation", "Give a value between -1 and 1.")
    if first == second:
        _add(diagram.free, first, term)
    else:
        first, second = sorted((first, second), key=diagram.variables.index)
        _add(diagram.stated, (component, first, second), term)


def _check_whole(
    found: PathDiagram, names: Sequence[Name], statements: Sequence[Statement]
) -> None:
    for name in names if found.terms else ():
        if found.own or found.paths:
            if not found.total_shares(name.text):
                remedy = f"Add `{name} =~ A + C + E`, or at least `{name} =~ E`."
                raise name.error(f"`{name}` has no components", remedy)
        elif name.text not in found.free:
            problem = f"the model does not say how co-twins resemble each other in `{name}`"
            raise name.error(problem, f"Add `{name} ~~ {name}`.")
    for factor in found.factors:
        if all(v != factor for _, v in found.own) and not found.sources(WHOLE, factor):
            lefts = (left for s in statements for left in split(s.left, "+"))
            node = next(left for left in lefts if left == Name(factor))
            remedy = f"Add `{node} =~ A + C + E`, or one component for an independent pathway."
            raise node.error(f"the factor `{node}` has no components", remedy)
