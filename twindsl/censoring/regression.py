"""What the Weibull and Cox models share: their strata, their covariates and their fitting."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from twindsl.censoring.covariates import Covariates
from twindsl.censoring.protocol import Coefficient, Hazard, Spells
from twindsl.censoring.spells import BOTH_AT_RISK
from twindsl.common.notices import Notice, note
from twindsl.errors import DataError, EstimationError, listing
from twindsl.numerics.grouping import number_rows
from twindsl.numerics.newton import Point, Region, maximise
from twindsl.numerics.whitening import Dependence

# With fewer censorings than this in one of them, the states with one twin left share a baseline.
FEWEST_CENSORINGS = 20
# Information, in units of one pair's weight, below which a direction counts as flat.
_FLAT = 1e-9
_MOST_NAMED = 3


class ProportionalHazards(Hazard):
    """The hazard is λ(t) exp(x'β), with a baseline λ for each stratum and state.

    `x` holds the covariates centred within strata and whitened; `basis` undoes the whitening.
    """

    takes_covariates = True

    def __init__(self, spells: Spells) -> None:
        self.spells = spells
        self.risk_weight = spells.weight * spells.share
        self.event_weight = spells.weight * spells.events
        self.stratum, self.names, self.notes = _baseline_strata(spells)
        try:
            self.x = Covariates(spells.covariates, self.stratum, self.risk_weight)
        except Dependence as found:
            names = listing(spells.covariate_names[i] for i in found.columns)
            raise DataError(
                f"in the censoring model, {names} cannot be told from the strata or each other",
                "Remove one of these covariates.",
            ) from None
        self.basis, self.centres = self.x.basis, self.x.centres
        self.beta = np.zeros(len(self.x))

    def fit(self, function: Callable[[np.ndarray], Point], start: np.ndarray) -> np.ndarray:
        """The maximum; `self.covariance` becomes the inverse of its information."""
        with np.errstate(all="ignore"):
            ascent = maximise(function, start, Region.everywhere(len(start)))
        point = ascent.point
        values, vectors = np.linalg.eigh(np.nan_to_num(point.information))
        flat = values < _FLAT * self.risk_weight.sum() / self.spells.count.sum()
        if flat.any():
            raise self._failure(vectors[:, flat])
        if not ascent.converged:
            next_step = vectors @ (np.nan_to_num(point.gradient) @ vectors / values)
            raise self._failure(next_step[:, None])
        self.covariance = np.linalg.inv(point.information)
        return point.theta

    def _failure(self, directions: np.ndarray) -> EstimationError:
        """Name what changes along `directions`, the columns in which there is no maximum."""
        size = len(self.x)
        slopes = np.linalg.norm(self.basis @ directions[:size], axis=1) * self.x.spreads
        baselines = self.by_baseline(np.linalg.norm(directions[size:], axis=1))
        noticeable = max(slopes.max(initial=0), baselines.max(initial=0)) / 10
        failed = f"the {self.title} model of censoring did not converge"
        if (slopes >= noticeable).any():
            names = [self.spells.covariate_names[i] for i in np.flatnonzero(slopes >= noticeable)]
            return EstimationError(
                f"{failed}: the hazard ratio of {listing(names)} has no finite estimate",
                "This happens when no twin, or every twin, of some level or range is censored. "
                "Remove the covariate from `censoring ~`, or merge its levels.",
            )
        return EstimationError(
            f"{failed} in {self.strata_named(np.flatnonzero(baselines >= noticeable))}",
            "This happens when the censorings there are few, or nearly all at one age. Write `cox` "
            "in place of `weibull`: it takes the same terms, and fits no shape.",
        )

    def strata_named(self, strata: np.ndarray) -> str:
        """For a message. The names are not cut short, since each ends with its state."""
        names = " and ".join(f"`{self.names[i]}`" for i in strata[:_MOST_NAMED])
        if len(strata) > _MOST_NAMED:
            names += f" and {len(strata) - _MOST_NAMED:,} more"
        return f"the {'stratum' if len(strata) == 1 else 'strata'} {names}"

    def by_baseline(self, sizes: np.ndarray) -> np.ndarray:
        """For each stratum, the largest of `sizes`, which has one for each parameter after β."""
        return np.zeros(len(self.names))

    @abstractmethod
    def through_parameters(self, slope: np.ndarray) -> np.ndarray:
        """Each spell's influence on a quantity with this gradient in the parameters."""

    def log_hazard_ratios(self) -> np.ndarray:
        return self.basis @ self.beta

    def slopes(self) -> list[Coefficient]:
        """The log hazard ratios, which come first among the parameters."""
        rows = np.pad(self.basis, ((0, 0), (0, len(self.covariance) - len(self.x))))
        named = zip(self.spells.covariate_names, self.log_hazard_ratios(), rows, strict=True)
        return [
            Coefficient(name, None, float(value), partial(self.through_parameters, row))
            for name, value, row in named
        ]


def _baseline_strata(spells: Spells) -> tuple[np.ndarray, list[str], tuple[Notice, ...]]:
    """The number of each spell's baseline, the baselines' names, and a note of any pooling."""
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
    pooled = [names[i] for i in np.flatnonzero(merged[example])]
    told = note("baselines_pooled", fewest=FEWEST_CENSORINGS, strata=pooled)
    return cell, names, (told,) if pooled else ()
