"""The `prior:` lines: what each is for, and its prior."""

from collections.abc import Collection, Sequence

from twindsl.common.keys import Kind
from twindsl.errors import closest, suggest
from twindsl.language.diagram import PathDiagram
from twindsl.language.measures import (
    PRINTED,
    Printed,
    built_in_names,
    example_of,
    read_printed,
    require_in_model,
    with_printed,
)
from twindsl.language.priors import JOINT_FAMILIES, Prior, read_prior
from twindsl.language.syntax import Call, Name, Statement
from twindsl.language.variances import Variance, require_group

Priors = tuple[tuple[Name, Prior], ...]


def prior_names(diagram: PathDiagram, grouped: bool) -> list[str]:
    """The built-in names that take a prior. With groups, such a name means each group's."""
    return [*built_in_names(diagram, False), *(built_in_names(diagram, True) if grouped else ())]


def read_prior_lines(
    statements: Sequence[Statement], diagram: PathDiagram, own: Collection[str], grouped: bool
) -> tuple[Priors, Priors]:
    """The priors of one quantity each, and the joint ones. `own` has the labels and defined names
    that take a prior.
    """
    single: dict[Name, Prior] = {}
    joint: dict[Name, Prior] = {}
    for statement in (s for s in statements if s.declares("prior")):
        if (target := statement.target) is None:
            problem = "`prior:` needs the name of what the prior is for"
            raise statement.right.error(problem, "Write it as in `prior: H2 = beta(6, 4)`.")
        prior = read_prior(statement.right, on_line=True)
        if prior.family in JOINT_FAMILIES:
            check = _check_dirichlet if prior.family == "dirichlet" else _check_lkj
            check(printed := read_printed(target), prior, diagram, grouped)
            name: Name = printed
        else:
            name = _quantity(target, diagram, own, grouped)
        found = joint if prior.family in JOINT_FAMILIES else single
        if name in found:
            raise name.error(f"`{name}` has two `prior:` lines", "Keep one.")
        found[name] = prior
    return tuple(single.items()), tuple(joint.items())


def variable_of(shares: Printed, diagram: PathDiagram) -> str | None:
    """The trait or factor whose components `shares(…)` means."""
    if shares.of and shares.of[0] in diagram.variables:
        return shares.of[0]
    return diagram.traits[0] if len(diagram.traits) == 1 else None


def _quantity(
    target: Name | Call, diagram: PathDiagram, own: Collection[str], grouped: bool
) -> Name:
    known = [*prior_names(diagram, grouped), *sorted(own)]
    name = with_printed(target, diagram, known)
    if isinstance(name, Variance) and name.group is not None:
        require_group(name, grouped)
    if isinstance(name, Printed | Variance):
        require_in_model(name, diagram)
        return name
    if isinstance(name, Name) and name.text in known:
        return name
    word = target.function.text if isinstance(target, Call) else target.text
    if word == "shares":
        problem = "the shares together take only `dirichlet`"
        raise target.error(problem, f"Write it as in `{JOINT_FAMILIES['dirichlet']}`.")
    if example := example_of(word, diagram, grouped=False):
        raise target.error(f"the model has more than one `{word}`", f"Write `{example}`.")
    others = [example_of(each, diagram, False) or each for each in ("risk", "variance", "rOS")]
    others = [*PRINTED] if isinstance(target, Call) and closest(word, [*PRINTED]) else others
    remedy = suggest(word, list(dict.fromkeys([*known, *others])), "names that take a prior")
    remedy += " Name anything else as the output does, or give it a label."
    raise target.error(f"`{target}` is not in this model", remedy)


def _check_dirichlet(name: Printed, prior: Prior, diagram: PathDiagram, grouped: bool) -> None:
    if name.name != "shares":
        problem = "`dirichlet` is a prior of all the shares of a trait"
        raise name.error(problem, f"Write it as in `{JOINT_FAMILIES['dirichlet']}`.")
    if (variable := variable_of(name, diagram)) is None:
        problem = "each trait has its own shares"
        raise name.error(problem, f"Name one, as in `shares({Name(diagram.traits[0])})`.")
    _check_group(name, name.of[name.of[:1] == (variable,) :], grouped)
    letters = diagram.own_components(variable)
    if len(letters) < 2:
        problem = f"`{variable}` has fewer than two components of its own"
        raise name.error(problem, "Remove this prior, or add components after `=~`.")
    if len(prior.arguments) != len(letters):
        problem = (
            f"`{variable}` has {len(letters)} components, and `dirichlet` needs as many values"
        )
        raise prior.node.error(
            problem, f"Give one for each of {', '.join(letters)}, in that order."
        )


def _check_lkj(name: Printed, prior: Prior, diagram: PathDiagram, grouped: bool) -> None:
    key = PRINTED.get(name.name)
    if not key or key.kind is not Kind.COMPONENT_CORRELATION or len(name.of) > 1:
        problem = f"`{prior.family}` is a prior of all the correlations of one component"
        raise name.error(problem, f"Write it as in `{JOINT_FAMILIES['lkj']}`.")
    require_in_model(name, diagram)
    if not diagram.correlated(key.component or ""):
        problem = f"this model has no correlations between the {key.component} of two traits"
        raise name.error(problem, "Remove this prior.")
    _check_group(name, name.of, grouped)


def _check_group(name: Printed, words: Sequence[str], grouped: bool) -> None:
    if len(words) > grouped:
        remedy = "Name one group at most." if grouped else "Remove it, or add a `group:` line."
        raise name.error(f"`{words[-1]}` is no trait or group of this model", remedy)
