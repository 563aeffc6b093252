"""The covariances of relatives whose ancestors have long chosen mates by their traits.

Mates choose by the traits alone, and pass on genes and no environment. With V a person's
covariances, and G those of A, anything x of one mate and z of the other have the covariance
cov(x, traits) Δ cov(traits, z), for a diagonal Δ (Fisher 1918; Van Eerdewegh 1982). G is that at
equilibrium. With one trait and the mates' correlation μ, this gives

    parent and child   A (1 + μ) / 2
    siblings           A (1 + μA) / 2 + C + D/4

and any other relatives follow step by step. Matrices have the traits along their last two axes.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from twindsl.families.relations import Chain, Relation, Step
from twindsl.model.algebra import inverse


def choice(
    first: np.ndarray, second: np.ndarray, correlations: np.ndarray, chosen: list[int]
) -> np.ndarray:
    """The Δ under which mates with these two V have these `correlations` in the `chosen` traits."""
    products = (first * second)[..., chosen, :][..., chosen]
    wanted = correlations * np.sqrt(np.diagonal(products, axis1=-2, axis2=-1))
    found = np.zeros_like(first)
    found[..., chosen, chosen] = (inverse(products) @ wanted[..., None])[..., 0]
    return found


def covariance_along(
    chain: Chain, components: Mapping[str, np.ndarray], delta: np.ndarray
) -> np.ndarray:
    """Of the first person's traits, in the rows, with the last one's.

    What lies behind a person of the chain is known in one of two ways. After a step up or to a
    spouse, by its regression on that person's A and traits. After a step down or to a sibling,
    by its covariances with them.
    """
    genes, variance = components["A"], np.sum([*components.values()], axis=0)
    on_genes, on_traits = 0 * delta, np.eye(delta.shape[-1]) + 0 * delta
    with_genes, with_traits, before = genes, variance, on_traits
    for step in chain:
        if step is Step.PARENT:
            before, on_genes = on_traits, (on_genes + on_traits) / 2
            on_traits = on_genes @ genes @ delta
        elif step is Step.SPOUSE:
            on_genes, on_traits = 0 * delta, with_traits @ delta
        if isinstance(step, Relation):
            alike = step.additive * genes + (1 - step.additive) * genes @ delta @ genes
            with_genes = (on_genes + on_traits) @ alike
            others = sum(step.kinship[c] * components[c] for c in "CDT")
            with_traits = with_genes + on_traits @ others
        elif step in (Step.PARENT, Step.SPOUSE):
            with_genes = (on_genes + on_traits) @ genes
            with_traits = on_genes @ genes + on_traits @ variance
        else:
            with_traits = with_genes = (with_genes + with_traits @ delta @ genes) / 2
            if step is Step.CHILD_AT_HOME:
                with_traits = with_genes + before @ components["C"]
    return with_traits


def genes_of_sexes(
    step: Step | Relation, genes: np.ndarray, variances: Sequence[np.ndarray], delta: np.ndarray
) -> np.ndarray:
    """Where the sexes differ, everybody carries the genes of both. `genes` has their covariances,
    with the traits of one sex and then those of the other, and so has the result. It is what genes
    add to the covariances of two siblings, or of a parent and a child.
    """
    first, second = np.split(genes, 2, axis=-2)
    if isinstance(step, Relation):
        of_mates = first.mT @ delta @ second
        return step.additive * genes + (1 - step.additive) * (of_mates + of_mates.mT) / 2
    of_mates = np.concatenate([variances[0] @ delta @ second, variances[1] @ delta @ first], -2)
    return (genes + of_mates) / 2
