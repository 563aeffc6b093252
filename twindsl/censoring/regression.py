"""What the Weibull and Cox models share: their strata, their covariates and their fitting."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from twindsl.censoring.protocol import BOTH_AT_RISK, Coefficient, Spells
from twindsl.errors import DataError, EstimationError, listing
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point, Region, maximise
from twindsl.numerics.whitening import Dependence, whitening

# With fewer censorings than this in one of them, the states with one twin left share a baseline.
FEWEST_CENSORINGS = 20


class ProportionalHazards:
    """`x` holds the covariates centred within strata and whitened; `basis` undoes the whitening."""

    title = ""

    def __init__(self, spells: Spells) -> None:
        self.spells = spells
        self.risk_mass, self.event_mass = spells.mass * spells.share, spells.mass * spells.events
        self.stratum, self.names, self.notes = _baseline_strata(spells)
        size = len(self.names)
        total = np.bincount(self.stratum, self.risk_mass, size)
        sums = [np.bincount(self.stratum, self.risk_mass * x, size) for x in spells.covariates]
        self.centres = np.reshape(sums, (len(sums), size)) / total
        centred = spells.covariates - self.centres[:, self.stratum]
        root = np.sqrt(self.risk_mass / total.sum())
        sizes = np.array([np.linalg.norm(x * root) for x in spells.covariates])
        try:
            self.basis = whitening(centred * root, sizes)
        except Dependence as found:
            names = listing(spells.covariate_names[i] for i in found.columns)
            raise DataError(
                f"in the censoring model, {names} cannot be told from the strata or each other",
                "Remove one of these covariates.",
            ) from None
        self.x = self.basis.T @ centred
        self.beta = np.zeros(len(self.x))

    def fit(self, function: Callable[[np.ndarray], Point], start: np.ndarray) -> np.ndarray:
        """The maximum; `self.covariance` becomes the inverse of its information."""
        with np.errstate(all="ignore"):
            ascent = maximise(function, start, Region.everywhere(len(start)))
        information = ascent.point.information
        least = 1e-9 * self.risk_mass.sum() / self.spells.count.sum()
        if not ascent.converged or np.linalg.eigvalsh(information).min(initial=np.inf) < least:
            raise EstimationError(
                f"the {self.title} model of censoring did not converge",
                "This happens when no twin, or every twin, of some level is censored, or all at "
                "one age. Merge levels, remove a covariate, or use `km(…)`.",
            )
        self.covariance = np.linalg.inv(information)
        return ascent.point.theta

    def through_parameters(self, slope: np.ndarray) -> np.ndarray:
        """Each spell's influence on a quantity with this gradient in the parameters."""
        raise NotImplementedError

    def log_hazard_ratios(self) -> np.ndarray:
        return self.basis @ self.beta

    def slopes(self) -> list[Coefficient]:
        """The log hazard ratios, which come first among the parameters."""
        rows = np.pad(self.basis, ((0, 0), (0, len(self.covariance) - len(self.x))))
        return [
            Coefficient(name, None, float(value), partial(self.through_parameters, row))
            for name, value, row in zip(
                self.spells.covariate_names, self.log_hazard_ratios(), rows, strict=True
            )
        ]


def _baseline_strata(spells: Spells) -> tuple[np.ndarray, list[str], tuple[str, ...]]:
    cell, example = number_rows([spells.stratum, spells.state], len(spells.state))
    censorings = np.bincount(cell, spells.count * spells.events)
    one_left = spells.state[example] != BOTH_AT_RISK
    thin = spells.stratum[example][one_left & (censorings < FEWEST_CENSORINGS)]
    merged = np.isin(spells.stratum, thin) & (spells.state != BOTH_AT_RISK)
    state = np.where(merged, len(spells.state_names), spells.state)
    cell, example = number_rows([spells.stratum, state], len(state))
    names = [
        ", ".join(filter(None, (spells.stratum_names[spells.stratum[i]], "one twin left")))
        if merged[i]
        else spells.name(spells.stratum[i], spells.state[i])
        for i in example
    ]
    note = (
        f"A state with one twin left had fewer than {FEWEST_CENSORINGS} censorings, so such "
        f"states share a baseline in {listing(names[i] for i in np.flatnonzero(merged[example]))}."
    )
    return cell, names, (note,) if merged.any() else ()
