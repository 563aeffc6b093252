"""The free parameters as random variables, whose joint support is just what the model allows.

Parameters with bounds or priors of their own are drawn one after another, each within the range
that the earlier ones leave. The others are normal in coordinates that make the design orthonormal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from twindsl.language.priors import Prior
from twindsl.likelihood.objective import Objective
from twindsl.likelihood.parameters import Parameter
from twindsl.likelihood.resemblance import Tensor
from twindsl.numerics.newton import Region
from twindsl.posterior.ranges import nested_ranges

WEAK_SD = 3.0
# About the posterior standard deviation of a share on the logit scale, where NUTS sees it.
_TYPICAL_SPREAD = 0.3
_WHITENED = "_whitened"
_DISTRIBUTIONS = {
    "normal": (pm.Normal, ("mu", "sigma")),
    "student_t": (pm.StudentT, ("nu", "mu", "sigma")),
    "cauchy": (pm.Cauchy, ("alpha", "beta")),
    "beta": (pm.Beta, ("alpha", "beta")),
    "gamma": (pm.Gamma, ("alpha", "beta")),
    "exponential": (pm.Exponential, ("lam",)),
    "lognormal": (pm.LogNormal, ("mu", "sigma")),
    "uniform": (pm.Uniform, ("lower", "upper")),
}


def variable_name(text: str) -> str:
    return text.replace("/", "÷")


def _distribution(prior: Prior) -> Tensor:
    family, names = _DISTRIBUTIONS[prior.family]
    return family.dist(**dict(zip(names, map(np.float64, prior.arguments), strict=True)))


@dataclass(frozen=True)
class _Step:
    place: int
    row: Parameter
    shares_after: int
    unit: float

    @property
    def name(self) -> str:
        return variable_name(f"_{self.row}")


class Priors:
    """`covariance` is roughly the posterior's, in theta. It only sets the units of the variables,
    so that NUTS starts with all of them on a like scale.
    """

    def __init__(self, objective: Objective, covariance: np.ndarray | None = None) -> None:
        table = self._table = objective.table
        self._free, self._space = table.free
        rows = [table.rows[i] for i in self._free]
        self._unbounded = any(
            (row.given.lower or 0) < 0 for row in table.rows if row.kind == "component"
        )
        region = self._supported()
        involved = np.count_nonzero(region.normals, axis=0)
        direct = [i for i, row in enumerate(rows) if involved[i] or row.given.prior]
        # E comes before C because the data fix it best, which leaves the two nearly independent.
        direct.sort(key=lambda i: (rows[i].given.prior is None, rows[i].given.label is None, -i))
        self._others = [i for i in range(len(rows)) if i not in direct]
        self._ranges = nested_ranges(Region(region.normals[:, direct], region.floors))
        whitening = objective.space.basis[self._free]
        self._steps = [
            _Step(
                i,
                rows[i],
                sum(_same_whole(rows[i], rows[j]) for j in direct[k + 1 :]),
                whitening[i, i],
            )
            for k, i in enumerate(direct)
        ]
        usual = {own.name: own.start for own in objective.scale.own}
        usual[f"{objective.structure.spec.name.text}~1"] = objective.scale.intercept
        self._centre = np.array([usual.get(row.name, 0.0) for row in rows])
        order = [*self._others, *direct]
        factor = np.linalg.qr(np.linalg.inv(whitening)[:, order]).R[: len(self._others)]
        self._to_whitened = factor[:, np.argsort(order)]
        self._units = np.ones(len(self._others))
        if covariance is not None:
            change = self._to_whitened @ whitening
            self._units = np.sqrt(np.diag(change @ covariance @ change.T)) / _TYPICAL_SPREAD
            self._to_whitened /= self._units[:, None]

    def build(self) -> Tensor:
        """Add the variables to the current `pm.Model`, and return the table's parameters."""
        values: list[Tensor] = []
        for step, allowed in zip(self._steps, self._ranges, strict=True):
            values.append(self._variable(step, *allowed.ends(values, pt.maximum, pt.minimum)))
        # The parameters are linear in the whitened variables and the direct ones.
        direct, others = [step.place for step in self._steps], self._others
        inverse = np.linalg.inv(self._to_whitened[:, others])
        basis = self._space.basis
        along = basis[:, others] @ inverse
        slopes = basis[:, direct] - along @ self._to_whitened[:, direct]
        parameters = pt.as_tensor(self._space.origin + along @ self._to_whitened @ self._centre)
        if others:
            parameters = parameters + pt.dot(along, pm.Normal(_WHITENED, 0, WEAK_SD / self._units))
        if values:
            parameters = parameters + pt.dot(slopes, pt.stack(values))
        for i, row in enumerate(self._table.rows):
            if row.given.prior and i not in self._free and not self._repeats(row):
                density = pm.logp(_distribution(row.given.prior), parameters[i])
                pm.Potential(variable_name(f"prior of {row}"), density)
        return parameters

    def start(self, parameters: np.ndarray) -> dict[str, Any]:
        """Values of the variables near these parameters, and well inside their ranges."""
        free, found = parameters[self._free].copy(), {}
        earlier: list[float] = []
        for step, allowed in zip(self._steps, self._ranges, strict=True):
            low, high = allowed.ends(earlier)
            value = free[step.place]
            if low is not None and high is not None:
                share = float(np.clip((value - low) / (high - low), 0.02, 0.98))
                value, default = low + share * (high - low), share
            elif low is not None or high is not None:
                end, side = (low, 1) if high is None else (high, -1)
                default = max(side * (value - end) / step.unit, 0.01)
                value = end + side * default * step.unit
            found[step.name] = value if step.row.given.prior else default
            free[step.place] = value
            earlier.append(value)
        if self._others:
            found[_WHITENED] = self._to_whitened @ (free - self._centre)
        return found

    def describe(self) -> list[str]:
        lines = [f"{row}: {row.given.prior}" for row in self._table.rows if row.given.prior]
        plain = [step for step in self._steps if step.row.given.prior is None]
        if any(step.row.kind == "component" for step in plain):
            kind = "uniform" if self._unbounded else "Dirichlet(1/2, ..., 1/2)"
            lines.append(f"Shares with no prior: {kind}, over all that the model leaves them.")
        if bounded := [str(step.row) for step in plain if step.row.kind != "component"]:
            lines.append(
                f"{', '.join(bounded)}: uniform between two bounds, or half-normal from one."
            )
        if self._others:
            names = ", ".join(str(self._table.rows[self._free[i]]) for i in self._others)
            lines.append(f"{names}: normal with sd {WEAK_SD:g}, on an orthonormal design.")
        return lines

    def _variable(self, step: _Step, low: Tensor, high: Tensor) -> Tensor:
        if step.row.given.prior and low is None and high is None:
            return pm.modelcontext(None).register_rv(_distribution(step.row.given.prior), step.name)
        if step.row.given.prior:
            # The range takes in the prior's own support, so a value is never drawn outside it.
            return pm.Truncated(
                step.name, _distribution(step.row.given.prior), lower=low, upper=high
            )
        if low is not None and high is not None:
            # Breaking the stick in this way makes the shares of a group Dirichlet(½, …, ½).
            alpha = 0.5 if step.row.kind == "component" and not self._unbounded else 1.0
            return low + (high - low) * pm.Beta(step.name, alpha, alpha * (1 + step.shares_after))
        distance = step.unit * pm.HalfNormal(step.name, WEAK_SD)
        return low + distance if high is None else high - distance

    def _supported(self) -> Region:
        """The model's region, cut down to where every prior has density."""
        region = self._space.region
        for i, row in enumerate(self._table.rows):
            if row.given.prior is None:
                continue
            if not self._space.basis[i].any():
                raise row.given.prior.node.error(
                    f"{row} is fixed by the rest of the model", "Remove its prior."
                )
            for sign, end in zip((1, -1), row.given.prior.support, strict=True):
                if np.isfinite(end):
                    normals = np.vstack([region.normals, sign * self._space.basis[i]])
                    region = Region(
                        normals, np.append(region.floors, sign * (end - self._space.origin[i]))
                    )
            size = len(self._free)
            if (
                Region(region.normals, region.floors + 1e-6).step(
                    np.zeros(size), np.zeros(size), np.eye(size)
                )
                is None
            ):
                raise row.given.prior.node.error(
                    f"this prior allows no value that {row} can take", "Widen it, or the bounds."
                )
        return region

    def _repeats(self, row: Parameter) -> bool:
        """Whether a label ties the row to a free one with this very prior, which counts once."""
        free = (self._table.rows[i].given for i in self._free)
        return any(
            row.given.label and (g.label, g.prior) == (row.given.label, row.given.prior)
            for g in free
        )


def _same_whole(first: Parameter, second: Parameter) -> bool:
    return first.kind == second.kind == "component" and first.level == second.level
