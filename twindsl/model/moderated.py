"""The covariance of two observations, where moderators make paths differ between people.

With l(i) a person's total paths from each variable's own component m to their trait,

    covariance(i, j) = Σ_m kinship_m × l(i)' Ψ_m l(j).

Ψ_m holds the components' covariances at the moderators' mean. A component's moderators x, which are
centred, multiply its element of l by exp(γ'x / 2). Those of a path add γ'x to it.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from twindsl.model.covariance import Tensor, Tensors, rooted_product

# Each has two variables by their numbers, and the place of a linear predictor.
Links = tuple[tuple[int, int, int], ...]


class Route(NamedTuple):
    """How one component reaches a person's trait, which is the variable 0.

    paths, component_paths: to one variable from another, of the whole and of this component.
    moderators: each moderated variable, with the place of its γ'x.
    covariances: the elements of Ψ in the person's group, on and above the diagonal.
    """

    paths: Links
    component_paths: Links
    moderators: tuple[tuple[int, int], ...]
    covariances: Links


class Component(NamedTuple):
    """`shared` has the elements of Ψ between the variables of the two routes.

    A model of one trait has no row for that element across two groups. It is then the root of the
    two shares, times any correlation at the places `across`.
    """

    routes: tuple[Route, Route]
    shared: Links
    across: tuple[int, ...] | None = None


@dataclass(frozen=True)
class Moderated:
    """The data are the kinship in each component, and last whether the two are in different groups.

    With `paths`, a component's factor is 1 + γ'x. That is the model a + β'x of Purcell (2002, doi
    10.1375/twin.5.6.554) with β = aγ, in which the share stays a parameter.
    """

    components: tuple[Component, ...]
    paths: bool

    def expression(self, predictors: Tensors, data: Tensors) -> tuple[Tensor, Tensors]:
        import pytensor.tensor as pt

        first, second, shared = zip(*self.parts(predictors, data[-1]), strict=True)
        sds = [pt.sqrt(sum(first)), pt.sqrt(sum(second))]
        covariance = sum(kinship * each for kinship, each in zip(data, shared, strict=False))
        return covariance / (sds[0] * sds[1]), sds

    def parts(self, predictors: Tensors, crossed: Tensor = 0) -> list[Tensors]:
        """Of each component: the two variances, and their covariance at a kinship of 1."""
        import pytensor.tensor as pt

        found: list[Tensors] = []
        for each in self.components:
            first, second = totals = [self._totals(route, predictors) for route in each.routes]
            variances = [
                sum((1 + (v != w)) * own[v] * own[w] * predictors[i] for v, w, i in x.covariances)
                for own, x in zip(totals, each.routes, strict=True)
            ]
            elements = [predictors[i] for _, _, i in each.shared]
            if each.across is not None:
                x, y = (predictors[route.covariances[0][2]] for route in each.routes)
                root = crossed * rooted_product(x, y, pt.sqrt)
                elements[0] += root * predictors[each.across[0]] if each.across else root
            terms = zip(each.shared, elements, strict=True)
            found.append([*variances, sum(first[v] * second[w] * x for (v, w, _), x in terms)])
        return found

    def _totals(self, route: Route, predictors: Tensors) -> dict[int, Tensor]:
        """l, by the variables' numbers."""
        import pytensor.tensor as pt

        found: dict[int, Tensor] = {0: 1}
        for paths in (route.paths, route.component_paths):
            found = carried_back(found, [(to, v, predictors[i]) for to, v, i in paths])
        for v, i in route.moderators:
            found[v] *= 1 + predictors[i] if self.paths else pt.exp(predictors[i] / 2)
        return found


def carried_back(
    weights: dict[int, Tensor], paths: list[tuple[int, int, Tensor]]
) -> dict[int, Tensor]:
    """The row `weights` times (I - B)⁻¹. It is by Gauss-Jordan elimination, as paths may loop."""
    found, onward = dict(weights), dict[int, dict[int, Tensor]]()
    for to, origin, path in paths:
        onward.setdefault(origin, {})[to] = path
    for v in dict.fromkeys([*weights, *onward]):
        own = onward.setdefault(v, {})
        found.setdefault(v, 0)
        if v in own:
            left = 1 - own.pop(v)
            found[v] /= left
            own |= {to: each / left for to, each in own.items()}
        for origin, other in ((key, each) for key, each in onward.items() if v in each):
            path = other.pop(v)
            found[origin] = found.get(origin, 0) + path * found[v]
            other |= {to: other.get(to, 0) + path * each for to, each in own.items()}
    return found
