"""The relatives for whom contrast or assortment would need more than the model says."""

from collections.abc import Sequence

from twindsl.errors import DataError
from twindsl.families.dyads import Dyads
from twindsl.families.relations import DZ, TWINS, Relation, Step
from twindsl.language.syntax import Node
from twindsl.language.terms import Term
from twindsl.model.frame import ModelFrame
from twindsl.model.interplay_moments import chain_of


def require_modelled(frame: ModelFrame, frames: Sequence[ModelFrame], dyads: Dyads) -> None:
    """Of one trait's terms. `frames` are those of all traits."""
    if term := frame.spec.contrast:
        _require_twins_together(term.effect, frame)
    if term := frame.spec.assortment:
        has_c = any("C" in each.spec.shares for each in frames)
        for relation in frame.relations:
            _require_descent(term.effect, relation, has_c)
        if any(each.crossed for each in frames):
            _require_sexes(term.effect, frame, dyads)
        _require_couples(term, frame)


def _require_twins_together(node: Node, frame: ModelFrame) -> None:
    for relation in (each for each in frame.relations if each.twin and each not in TWINS):
        problem = f"the twins of the kind `{relation.name}` did not grow up together, or are inbred"
        raise DataError(problem, f"Leave them out with `subset:`, or remove `{node}`.", node.span)
    if frame.spec.relatives.pedigree and DZ not in frame.relations:
        remedy = "In `parents(…)`, name a column that co-twins share with `twin = …`."
        raise DataError(f"`{node}` needs to know which siblings are DZ twins", remedy, node.span)


def _require_descent(node: Node, relation: Relation, has_c: bool) -> None:
    if (chain := chain_of(relation)) is None:
        problem = f"what assortment does to the kind `{relation.name}` depends on its descent"
        raise DataError(problem, "Give the parents, with `pedigree:`.", node.span)
    is_full_sibling = all(isinstance(step, Relation) for step in chain)
    is_sibling = is_full_sibling or chain == (Step.PARENT, Step.CHILD_AT_HOME)
    if has_c and relation.shared and not is_sibling:
        raise DataError(
            f"under assortment, only siblings can share C, and here `{relation.name}` does: C "
            "would come to correlate with A, which the model does not allow for",
            "Remove `household:`, or C.",
            node.span,
        )


def _require_sexes(node: Node, frame: ModelFrame, dyads: Dyads) -> None:
    """Groups that part relatives are taken for the sexes, so they must part all couples."""
    remedy, (first, second) = f"Make `{frame.spec.group}` a covariate.", frame.groups(dyads)
    for relation in frame.relations:
        if len(chain_of(relation) or ()) > 1:
            raise DataError(
                f"with groups, what assortment does to the kind `{relation.name}` depends on the "
                "groups of those who link the two",
                f"{remedy} Or keep to parents and their children.",
                node.span,
            )
        if (
            relation.of_spouses
            and (dyads.related(relation) & dyads.whole & (first == second)).any()
        ):
            problem = (
                "under assortment, groups must part all couples, as the sexes do, or no family"
            )
            raise DataError(problem, remedy, node.span)


def _require_couples(term: Term, frame: ModelFrame) -> None:
    is_open = any((x.fixed, x.label, x.prior) == (None, None, None) for x in term.modifiers)
    if is_open and not any(Step.SPOUSE in (each.chain or ()) for each in frame.relations):
        raise DataError(
            "the data have no couples, to show how alike mates are",
            f"Give their correlation, as in `{frame.spec.name} ~~ 0.3*{term.effect}`.",
            term.effect.span,
        )
