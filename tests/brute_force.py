"""Profile intervals checked by another optimiser: scipy's SLSQP, from scattered starts.

An end is too far out if no parameters within the ratio's limit give it. It is too far in if some do
with the quantity held beyond it. Every point that SLSQP visits is set against every end.
"""

import itertools
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.optimize import minimize
from scipy.stats import chi2

import twindsl
from twindsl.commands.fit import fit_study
from twindsl.common.keys import Kind
from twindsl.model.parameters import COEFFICIENTS
from twindsl.results.wording import sentences

# An end may be off by this share of the interval's width, or its ratio by this share of the limit.
# Either changes the coverage of a 95% interval by about a tenth of a point.
TOLERANCE = 0.01


@dataclass
class Verdict:
    ends: int = 0
    open: int = 0
    unverified: int = 0
    faults: list = field(default_factory=list)


def check_intervals(text, data, seed, **options):
    fitted = fit_study(*twindsl.Model(text)._load(data, options))
    said = " ".join(sentences(fitted.record().notices, warnings=True))
    brute, verdict = _BruteForce(fitted.solution, np.random.default_rng(seed)), Verdict()
    printed = []
    for found in fitted.estimates:
        name = found.key.title
        if found.status != "fixed" and found.lower == found.upper:
            verdict.faults.append(f"{name} has no width")
        if found.value < found.lower or found.value > found.upper:
            verdict.faults.append(f"{name} lies outside its interval")
        for end, value in zip(found.ends, (found.lower, found.upper), strict=False):
            verdict.ends += 1
            if np.isfinite(value) and end.theta is None:
                # A correlation may be anything where a share under it may be 0.
                rows = list(found.quantity.rests_on)
                if not any(brute.may_be_zero(each, rows, end) for each in fitted.estimates):
                    verdict.faults.append(f"{name} has the whole range for no reason")
            elif np.isfinite(value):
                width = np.nanmax([found.upper - found.lower, abs(value - found.value), 0])
                printed.append((f"{name} {end.side:+.0f}", end, value, TOLERANCE * width))
            else:
                verdict.open += end.verified
                verdict.unverified += not end.verified
                if f"`{found.key.name}`" not in said and f"`{name}`" not in said:
                    verdict.faults.append(f"{name} lacks an end in silence")
    # Quantities that are functions of each other end at one point, and one of them will do.
    distinct = {end.theta.round(4).tobytes(): (end, v, m) for _, end, v, m in printed[::-1]}
    for end, value, margin in distinct.values():
        brute.hold(end, value + 2 * end.side * margin)
    for name, end, value, margin in printed:
        if not brute.attains(end, value, margin):
            verdict.faults.append(f"{name}: nothing gives {value:.4f}")
        if (farthest := brute.farthest(end)) > end.side * value + margin + 1e-9:
            verdict.faults.append(f"{name}: {value:.4f} stops short of {end.side * farthest:.4f}")
    if brute.highest() > 0.05 * fitted.solution.surface.unit and "Several maxima" not in said:
        verdict.faults.append(f"the likelihood can be {brute.highest():.3f} higher")
    return verdict


class _BruteForce:
    def __init__(self, solution, rng):
        self.solution, self.rng = solution, rng
        self.objective, self.space = solution.objective, solution.objective.space
        self.seen = [(0.0, solution.point.theta)]
        self.values = {}
        # The 95% points of an equal mixture of chi-squares on 1 and on 1 + slopes df.
        slopes = max((len(m.slopes) for m, _ in solution.possibly_absent(0.95)), default=0)
        self.critical = [3.8415, 5.1384, 6.5099][slopes]

    def hold(self, end, target):
        """Climb the likelihood with the quantity at `target` or beyond it."""
        start, region = self._scattered(), self.space.linear
        first = self.objective(start)
        if not first.finite:
            return
        # SLSQP starts from a unit Hessian, so it is given coordinates in which that is about right.
        sizes, axes = np.linalg.eigh(first.information / end.scale)
        change = axes / np.sqrt(np.clip(np.abs(sizes), 1, 1e9))

        calls = itertools.count()

        def loss(x):
            point = self.objective(start + change @ x)
            if not point.finite:
                return 1e6, np.zeros(len(x))
            drop = self.solution.point.value - point.value
            if drop < 10 * end.scale:
                self._keep(point)
            if next(calls) > 50:
                raise StopIteration
            return drop / end.scale, -point.gradient @ change / end.scale

        def quantity(x):
            return quantity_at(tuple(x))

        @cache
        def quantity_at(x):
            found = end.block.evaluate(self.solution.natural(start + change @ x))
            slope = (
                end.side
                * found.jacobian[end.place]
                @ self.space.jacobian(start + change @ x)
                @ change
            )
            parts = (end.side * (found.values[end.place] - target), slope)
            return [np.nan_to_num(part, nan=-1e3, posinf=1e3, neginf=-1e3) for part in parts]

        constraints = [
            {"type": "ineq", "fun": lambda x: quantity(x)[0], "jac": lambda x: quantity(x)[1]},
            {
                "type": "ineq",
                "fun": lambda x: region.slack(start + change @ x),
                "jac": lambda x: region.normals @ change,
            },
        ]
        if self.space.semidefinite or self.space.curved_inequalities:
            constraints.append({"type": "ineq", "fun": lambda x: self._slack(start + change @ x)})
        if self.space.curved_equalities:
            constraints.append({"type": "eq", "fun": lambda x: self._gaps(start + change @ x)})
        with warnings.catch_warnings(), np.errstate(all="ignore"), suppress(StopIteration):
            warnings.simplefilter("ignore")
            options = {"maxiter": 30, "ftol": 1e-4}
            minimize(loss, 0 * start, jac=True, constraints=constraints, options=options)

    def _values(self, restrictions, theta):
        at = self.space.parameters(theta)
        return [
            r.form @ at - r.value + (r.function(at)[0] if r.function else 0) for r in restrictions
        ]

    def _gaps(self, theta):
        """A correlation of a share at 0 has no value, and may be held to any."""
        equalities, at = self.space.curved_equalities, self.space.parameters(theta)
        applies = [at[list(each.rooted)].min(initial=1) > 1e-8 for each in equalities]
        return np.nan_to_num(self._values(equalities, theta), nan=1e3) * applies

    def _slack(self, theta):
        at = self.space.parameters(theta)
        least = [np.linalg.eigvalsh(at[places])[0] for places in self.space.semidefinite]
        return np.array([*least, *self._values(self.space.curved_inequalities, theta)])

    def is_feasible(self, theta, tolerance):
        slack = np.append(self.space.linear.slack(theta), self._slack(theta)).min(initial=0)
        return slack > -tolerance and np.abs(self._gaps(theta)).max(initial=0) < 1e3 * tolerance

    def _keep(self, point):
        """SLSQP meets a curved constraint only in the end, so its points are moved onto those."""
        theta = point.theta
        if not (self.space.is_linear or self.is_feasible(theta, 1e-11)):
            theta = self.space.region.nearest(theta)
            point = None if theta is None else self.objective(theta)
        if (
            point
            and point.finite
            and self.is_feasible(theta, 1e-11 if self.space.is_linear else 1e-9)
        ):
            self.seen.append((self.solution.point.value - point.value, theta))

    def may_be_zero(self, found, rows, end):
        """Whether some end of an estimate has one of these shares at 0, within its limit."""
        return any(
            self.solution.natural(own.theta)[rows].min() < 1e-6
            and self.solution.point.value - self.objective(own.theta).value
            < (1 + TOLERANCE) * max(self._limit(own), self._limit(end))
            for own in found.ends
            if own.theta is not None
        )

    def _scattered(self):
        """The estimate or a point already seen, with some shares at 0 and some slopes steep."""
        theta = self.seen[self.rng.integers(len(self.seen)) if self.rng.random() < 0.5 else 0][1]
        rows, wanted = self.objective.table.rows, {}
        for i, row in enumerate(rows):
            if row.key.kind is Kind.SHARE and row.name in "ACD" and self.rng.random() < 0.4:
                wanted[i] = self.rng.choice([0.002, 0.05, 0.3])
            elif row.key.kind in COEFFICIENTS and self.rng.random() < 0.5:
                error = np.sqrt(
                    self.space.basis[i] @ self.solution.covariance @ self.space.basis[i]
                )
                wanted[i] = self.solution.parameters[i] + self.rng.normal(0, error)
            elif row.key.other and self.rng.random() < 0.3:
                wanted[i] = self.solution.parameters[i] + self.rng.normal(0, 0.1)
            elif row.name == "rg":
                wanted[i] = self.rng.uniform(-1, 1)
            elif (
                row.key.kind is Kind.MODERATION
                and row.key.component != "E"
                and self.rng.random() < 0.5
            ):
                # A path is as steep as a log variance only with a far larger slope.
                spread = (
                    self.rng.choice([1, 5, 30]) if self.objective.traits[0].frame.spec.paths else 2
                )
                wanted[i] = self.rng.normal(0, spread) * np.linalg.norm(self.space.basis[i])
        return self.space.with_values(theta, wanted)

    def _limit(self, end):
        return end.scale * self.critical / 2

    def attains(self, end, value, margin):
        parameters = self.solution.natural(end.theta)
        drop = self.solution.point.value - self.objective.value(parameters)
        reached = end.block.values(parameters[:, None])[end.place, 0]
        binding = np.flatnonzero(self.space.linear.binding(end.theta))
        # A share that only a limit keeps from 0 or 1 is printed there.
        is_on_limit = any(self.space.inequalities[i].limit for i in binding)
        limit = self._limit(end)
        if end.stretched and end.quantity.others:
            # A correlation of ±1 fixes others too, and its test has their degrees of freedom.
            limit = end.scale * chi2.ppf(0.975, end.quantity.others + 1) / 2
        elif end.stretched:
            # It takes in a fit without a moderated share, whose slopes add degrees of freedom.
            absent = [m for m in self.objective.moderated if not parameters[m.shares].any()]
            if not absent:
                return False
            lost = max(len(m.shares + m.slopes) for m in absent)
            limit = self.solution.inflation(np.eye(len(end.theta))).max() * chi2.ppf(0.95, lost) / 2
        return (
            drop < (1 + TOLERANCE) * limit
            and abs(reached - value)
            <= margin + 4e-4 * (abs(value) == 1) + 2e-3 * is_on_limit * (value in (0, 1)) + 1e-9
            and self.is_feasible(end.theta, 1e-8)
        )

    def farthest(self, end):
        if id(end.block) not in self.values:
            draws = np.transpose([self.solution.natural(theta) for _, theta in self.seen])
            self.values[id(end.block)] = end.block.values(draws)
        inside = np.array([drop for drop, _ in self.seen]) < (1 - TOLERANCE) * self._limit(end)
        return np.fmax.reduce(end.side * self.values[id(end.block)][end.place, inside])

    def highest(self):
        return -min(drop for drop, _ in self.seen)
