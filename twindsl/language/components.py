"""The variance components, and the checks on those of a single trait."""

from collections.abc import Sequence

from twindsl.language.relatives import Relatives
from twindsl.language.syntax import Name, Node, Statement
from twindsl.language.terms import Term, read_terms

COMPONENTS = "ACDTE"
# In a model of twins alone, T is a name like any other.
OF_TWINS = "ACDE"


def require_twins_among_others(node: Node, relatives: Relatives) -> None:
    """T, the environment that only twins share, needs other siblings. `node` is the T."""
    if not relatives.beyond_twins:
        raise node.error(
            "T cannot be told from C in twins alone",
            "It needs their siblings: see `siblings:` in the manual's page on families.",
        )
    if not relatives.knows_twins:
        raise node.error(
            "T needs to know which siblings are DZ twins",
            "In `parents(…)`, name a column that co-twins share with `twin = …`. A list of pairs "
            "with `kinship:` cannot say it.",
        )


def check_components(
    terms: Sequence[Term], statements: Sequence[Statement], grouped: bool, relatives: Relatives
) -> None:
    """Refuse terms after `=~` that are no shares of a variance, or that twins cannot identify."""
    if not terms:
        return
    for term in terms:
        if not (isinstance(term.effect, Name) and term.effect.text in tuple(COMPONENTS)):
            letters = str(term.effect).upper()
            remedy = (
                "The components are A, C, D and E, and T with siblings. Covariates go after `~`."
            )
            if set(letters) <= set(COMPONENTS):
                remedy = f"Did you mean `{' + '.join(letters)}`?"
            raise term.effect.error(f"`{term.effect}` is not a variance component", remedy)
        if term.effect == Name("T"):
            require_twins_among_others(term.effect, relatives)
        if not grouped:
            term.spread(1, "add a `group:` line")
        for each in term.modifiers:
            lowest = 0.0 if each.lower is None else each.lower
            for value in (each.fixed, each.start):
                if value is not None and not lowest <= value <= 1:
                    remedy = "Shares lie between 0 and 1, unless `lower()*` allows less."
                    raise term.node.error(f"{value:g} is not a share of the variance", remedy)
    by_name = {str(term.effect): term for term in terms}
    if "E" not in by_name:
        problem = "the components lack E"
        raise terms[-1].effect.error(problem, "Add `+ E`: no trait is shared in full by co-twins.")
    if any(each.fixed is not None and each.fixed <= 0 for each in by_name["E"].modifiers):
        raise by_name["E"].node.error("E must be above 0", "Leave it free, or fix it higher.")
    fixed = [term.modifiers[0].fixed for term in terms]
    total = sum(value for value in fixed if value is not None)
    unbounded = any((term.modifiers[0].lower or 0) < 0 for term in terms)
    if (total > 1 + 1e-9 and not unbounded) or (None not in fixed and abs(total - 1) > 1e-9):
        problem = f"the fixed shares sum to {total:g}"
        raise terms[-1].node.error(problem, "All shares together must sum to 1.")
    modifiers = [each for term in terms for each in term.modifiers]
    labels = [each.label for each in modifiers if each.label]
    constrained = any(statement.operator == "==" for statement in statements)
    tied = len(set(labels)) < len(labels)
    restricted = constrained or tied or any(each.fixed is not None for each in modifiers)
    if len(terms) == len(OF_TWINS) and not (restricted or relatives.beyond_twins):
        raise by_name["D"].effect.error(
            "A, C and D cannot all be estimated from twins alone: two correlations, MZ and DZ, "
            "cannot fix three shares",
            "Fit A + C + E or A + D + E, or fix one share, as in `0.1*C`.",
        )


def check_correlations(node: Node | None, name: Name, components: Sequence[Term]) -> Term | None:
    """The term after `~~`, if there is such a line."""
    if node is None:
        return None
    if components:
        problem = "`~~` and `=~` each say how co-twins resemble each other"
        remedy = "Keep one of the two. To label or fix the variance, write `variance: v`."
        raise node.error(problem, remedy)
    terms = read_terms(node)
    for term in terms:
        if term.effect != name:
            raise term.effect.error("only the outcome belongs here", f"Write `{name} ~~ {name}`.")
    for each in terms[0].modifiers:
        if any(value is not None and abs(value) >= 1 for value in (each.fixed, each.start)):
            raise terms[0].node.error("this is no correlation", "Give a value between -1 and 1.")
    return terms[0]
