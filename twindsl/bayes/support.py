"""Where the prior has density: the model's restrictions, as restrictions of the primitives."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from twindsl.bayes.primitives import CorrelationMatrix, Primitives
from twindsl.bayes.stated import Stated
from twindsl.common.keys import Kind
from twindsl.errors import ModelError
from twindsl.inference.paths import is_feasible, mirror_signs, turning
from twindsl.model.between import reported
from twindsl.model.objective import Objective
from twindsl.model.parameters import OF_MARGINS, OF_ONSET, RESEMBLANCE, Parameter, ParameterTable
from twindsl.model.space import Restriction
from twindsl.model.trait_table import LARGEST_CORRELATION

# A function of each row of parameters.
_Function = Callable[[np.ndarray], np.ndarray]


class Support:
    """`estimate` has the fitted parameters, which give each factor its sign.

    table: a row for each primitive, with the restrictions that are linear in those.
    equalities, inequalities: the other restrictions, of the parameters.
    stated: the stated priors of single quantities, each with its `form` in the primitives or None.
    resemblance: the primitives that are shares, correlations or paths.
    design: R such that |R δ| is the root mean square by which a change δ in the other primitives
        moves the linear predictors.
    usual: no effect of any covariate, and each trait's overall level, variance and thresholds.
    """

    def __init__(
        self, objective: Objective, stated: Sequence[Stated], estimate: np.ndarray
    ) -> None:
        _require_standardised(objective)
        self._objective, self.primitives, table = objective, Primitives(objective), objective.table
        rows = tuple(self._rows())
        self.resemblance = [
            i
            for i, row in enumerate(rows)
            if row.key.kind in RESEMBLANCE or (row.key.other and not row.key.moderates)
        ]
        self.design, self.usual = objective.design_root.T.copy(), _usual_values(objective)
        self.design[:, self.resemblance] = 0
        self._probes = self._probe_points(rows)

        # The fit's own bounds on the signs of moderated paths are not in its table.
        signs = [
            r for r in objective.space.inequalities if not (r.limit or r in table.inequalities)
        ]
        bounds = [*table.inequalities, *signs, *_factor_signs(objective, estimate)]
        units = {place for place, _ in self.primitives.in_units}
        fixed = [r for r in table.equalities if r.span or units.isdisjoint(np.flatnonzero(r.form))]
        equalities, self.equalities = self._sorted(fixed)
        inequalities, walls = self._sorted(bounds)
        self.inequalities = [each for each in walls if not each.limit]
        self.stated = [self._of_primitives(each) for each in stated if each.prior.family != "lkj"]
        self.table = self._natural(rows).restricted(equalities, inequalities)
        forms = [np.zeros(len(rows)), *(each.form for each in inequalities)]
        forms += [each.form[:-1] for each in self.stated if each.form is not None]
        matrices = self._matrices(np.any(forms, axis=0), stated)
        self.primitives = Primitives(objective, list(matrices))

    def is_inside(self, parameters: np.ndarray) -> np.ndarray:
        """Whether each row meets the `inequalities`."""
        return np.all([each.gaps(parameters) > 0 for each in self.inequalities], axis=0)

    def form_of(self, function: _Function, form: np.ndarray | None) -> np.ndarray | None:
        """The slopes in the primitives, and then the constant, of a function that is linear in
        them; else None. `form` has the same in the parameters, if it is linear in those.
        """
        changed = self.primitives.changed
        if not changed.any() or (form is not None and not form[:-1][changed].any()):
            return form
        primitives, parameters, columns = self._probes
        with np.errstate(all="ignore"):
            values = function(parameters)
        is_known = np.isfinite(values)
        if is_known.sum() < len(columns) + 5:
            return None
        x = np.column_stack([primitives[:, columns], np.ones(len(values))])[is_known]
        fitted, values = np.linalg.lstsq(x, values[is_known])[0], values[is_known]
        if np.abs(x @ fitted - values).max() > 1e-7 * np.ptp(values) + 1e-12:
            return None
        found = np.zeros(len(changed) + 1)
        found[[*columns, -1]] = fitted.round(6)
        return found + 0.0

    def _of_primitives(self, stated: Stated) -> Stated:
        """In a matrix of three or more, a correlation is taken as a curved quantity. It can then
        stay a function of partial correlations, and has just the prior that is stated.
        """
        form = self.form_of(stated.values, stated.form)
        large = (rows for rows in self._objective.table.semidefinite if len(rows) > 2)
        if form is not None and any(np.tril(form[rows], -1).any() for rows in large):
            form = None
        return replace(stated, form=form)

    def _probe_points(self, rows: Sequence[Parameter]) -> tuple[np.ndarray, np.ndarray, list[int]]:
        """Primitives of no special kind, their parameters, and the columns that vary freely among
        those with no units.
        """
        table, rng = self._objective.table, np.random.default_rng(1)
        lengths = np.linalg.norm(self.design, axis=0)
        noise = rng.uniform(-0.3, 0.3, (2 * len(rows) + 10, len(rows)))
        points = self.usual + noise / np.where(lengths > 0, lengths, 1.0)
        points[:, table.derived], last = 0.0, []
        points[:, [each[0, 0] for each in table.correlation_matrices]] = 1.0
        for shares in _own_shares(rows):
            points[:, shares] = rng.dirichlet(np.full(len(shares), 10), len(points))
            last.append(shares[-1])
        columns = [i for i in self.resemblance if i not in (*last, *table.derived)]
        with np.errstate(all="ignore"):
            return points, self.primitives.parameters(points)[0], columns

    def _rows(self) -> Iterator[Parameter]:
        table = self._objective.table
        for i, row in enumerate(table.rows):
            key = row.key
            if i in table.derived:
                key = replace(key, kind=Kind.AUXILIARY, defined="derived", other=key.trait)
            elif key.kind is Kind.SPECIFIC:
                key = replace(key, kind=Kind.SHARE)
            elif i not in self.primitives.uniform:
                key = reported(key)
            yield replace(row, key=key)

    def _sorted(self, given: Sequence[Restriction]) -> tuple[list[Restriction], list[Restriction]]:
        """Those that are linear in the primitives, in those terms, and the others."""
        primitives, linear, curved = self.primitives, [], []
        # Each of these sets of parameters is its primitives times one positive number.
        alike = [set(shares) for shares in primitives.shares]
        alike += [{i} for i in (*primitives.covariances[0], *primitives.paths)]
        for each in given:
            rows = set(np.flatnonzero(each.form))
            if not (each.function or each.value) and any(rows <= own for own in alike):
                linear.append(each)
                continue
            form = None if each.function else np.append(each.form, -each.value)
            if (form := self.form_of(each.gaps, form)) is None:
                curved.append(each)
            else:
                linear.append(Restriction(form[:-1], -form[-1], each.text, each.span))
        return linear, curved

    def _natural(self, rows: tuple[Parameter, ...]) -> ParameterTable:
        """With the restrictions that the primitives have by their nature."""
        primitives, (_, space) = self.primitives, self._objective.table.free
        unit, traits = np.eye(len(rows)), self._objective.structure.spec.names
        absent = [i for i in primitives.covariances[0] if not space.basis[i].any()]
        zero = [*self._objective.table.derived, *(i for i in absent if not space.origin[i])]
        equalities = [Restriction(unit[i], 0.0, f"{rows[i]} = 0") for i in zero]
        bounds = [
            Restriction(sign * unit[i], -1.0, f"{rows[i]} between -1 and 1")
            for i in (*primitives.covariances[0], *primitives.paths)
            for sign in (1, -1)
        ]
        for shares in (each.tolist() for each in primitives.shares if len(each)):
            equalities.append(Restriction(unit[shares].sum(axis=0), 1.0, "a sum of 1"))
            bounds += [
                Restriction(unit[i], 1 - LARGEST_CORRELATION, f"{rows[i]} above 0")
                for i in shares
                if rows[i].key.component == "E" and rows[i].key.trait in traits
                if rows[i].given.fixed is None
            ]
        matrices = self._objective.table.correlation_matrices
        return ParameterTable(rows, tuple(equalities), tuple(bounds), semidefinite=matrices)

    def _matrices(
        self, is_spoken_of: np.ndarray, stated: Sequence[Stated]
    ) -> Iterator[CorrelationMatrix]:
        """A correlation is its own primitive if it is fixed or tied, or `is_spoken_of` by a bound
        or a prior. The variables that have most of those come first, since correlations with the
        first are always possible. Matrices that are tied as wholes need none.
        """
        shapes = [(s.row, s.prior.arguments[0]) for s in stated if s.prior.family == "lkj"]
        space, matrices = self.table.free[1], self._objective.table.free[1].semidefinite
        affine = np.column_stack([space.basis, space.origin]).round(9)
        lower = [affine[rows[np.tril_indices(len(rows), -1)]] for rows in matrices]
        for i, rows in enumerate(matrices):
            alike = [j for j, other in enumerate(lower) if np.array_equal(other, lower[i])]
            is_plain = is_spoken_of[np.array([matrices[j] for j in alike])].any(axis=0)
            # An element is free if it is one coordinate, which moves only it and its like.
            is_alone = (affine != 0).sum(axis=0) == len(alike)
            is_alone[-1] = False
            is_free = (affine[rows] == 1) @ is_alone & ((affine[rows] != 0).sum(axis=-1) == 1)
            is_plain = (is_plain | ~is_free) & ~np.eye(len(rows), dtype=bool)
            order = np.ix_(*[np.argsort(-is_plain.sum(axis=0), kind="stable")] * 2)
            etas = {eta for row, eta in shapes for j in alike if row in matrices[j]}
            eta = 1 + sum(each - 1 for each in etas) if i == alike[0] else None
            yield CorrelationMatrix(rows[order], ~is_plain[order], eta, len(alike) > 1)


def _own_shares(rows: Sequence[Parameter]) -> list[list[int]]:
    """The rows of each variable's shares in each group."""
    found: dict[tuple[str | None, str | None], list[int]] = {}
    for i, key in enumerate(row.key for row in rows):
        if key.kind is Kind.SHARE:
            found.setdefault((key.trait, key.level), []).append(i)
    return list(found.values())


def _usual_values(objective: Objective) -> np.ndarray:
    usual = np.zeros(len(objective.table))
    for trait in objective.traits:
        for place, key in zip(trait.places, (row.key for row in trait.table.rows), strict=True):
            if key.kind is Kind.INTERCEPT:
                usual[place] = trait.scale.intercept
            elif key.kind in OF_ONSET:
                usual[place] = objective.table.rows[place].start
            elif key.kind in OF_MARGINS:
                usual[place] = trait.scale.starts.get(key.within(None), 0.0)
    return usual


def _factor_signs(objective: Objective, estimate: np.ndarray) -> Iterator[Restriction]:
    """A factor and its mirror image fit alike. Where the restrictions allow both, the largest
    loading keeps the sign of its estimate, which changes no marginal likelihood.
    """
    space, factors = objective.space, list(mirror_signs(objective.structure))
    structure, names = objective.structure, objective.structure.spec.diagram.factors
    count = len(names)
    is_allowed = partial(_is_allowed, objective)
    for i, (loadings, signs) in enumerate(factors):
        in_all_groups = turning(structure, names[i % count], structure.levels)
        if is_allowed(estimate * signs) or (i < count and is_allowed(estimate * in_all_groups)):
            row = max(loadings, key=lambda j: abs(estimate[j]))
            if space.basis[row].any():
                form = np.copysign(1.0, estimate[row]) * np.eye(len(estimate))[row]
                yield Restriction(form, 0.0, "the sign of a factor")


def _is_allowed(objective: Objective, parameters: np.ndarray) -> bool:
    space = objective.space
    theta = space.theta_of(parameters)
    return np.allclose(space.parameters(theta), parameters, atol=1e-7) and is_feasible(space, theta)


def _require_standardised(objective: Objective) -> None:
    if any(not keys[0].moderates for keys, _ in objective.structure.between.roots):
        raise ModelError(
            "there are no priors for paths in own units, or for a factor's mean and covariates",
            "Use `fit`, or leave out `scale: raw` and give the covariates to the indicators.",
        )
