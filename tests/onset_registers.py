"""Simulated registers that open late, with the truth net of death. `worlds.py` says what the three
worlds are. Nothing here uses twindsl.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri, owens_t

CANCER = {"lifetime": 0.15, "middle": 70, "spread": 8, "born": (1900, 1960)}
YOUNG = {"lifetime": 0.06, "middle": 16, "spread": 4, "born": (1975, 2005)}


@dataclass(frozen=True)
class Register:
    """`trend` adds to the liability for each ten years of later birth. In the frailty world, the
    hazard is multiplied by `period[1]` from the year `period[0]` on.
    """

    world: str = "ordered"
    years: tuple[int, int] = (1974, 2010)
    by: float = 85
    trend: float = 0
    period: tuple[int, float] = (0, 1.0)
    lifetime: float = 0.15
    middle: float = 70
    spread: float = 8
    born: tuple[int, int] = (1900, 1960)
    A: float = 0.6
    C: float = 0

    def twins(self, pairs, seed):
        """So many pairs that were both alive and unaffected at the opening. `born` is in decades
        from the middle cohort.
        """
        rng, size = np.random.default_rng(seed), int(2.2 * pairs) + 50
        is_dz, birth = rng.random(size) < 0.5, rng.uniform(*self.born, size)

        def correlated(r):
            return np.sqrt(r) * rng.normal(size=size) + np.sqrt(1 - r) * rng.normal(size=(2, size))

        liability = correlated(self.A / (1 + is_dz) + self.C) + self.trend * self._decades(birth)
        rank = ndtr(-liability) / self.lifetime
        if self.world == "unordered":
            rank = np.where(rank < 1, rng.random((2, size)), 1)
        elif self.world == "frailty":
            rank = rng.exponential(size=(2, size)) / self._hazard(liability)
            rank -= (1 - 1 / self.period[1]) * np.maximum(rank - self._rank_at_rise(birth), 0)
        onset = np.maximum(self.middle + self.spread * logit(np.minimum(rank, 1)), 0.01)
        event = np.minimum(onset, np.maximum(80 + 12 * correlated(0.25), 0.02))
        entry, until = np.maximum(self.years[0] - birth, 0), self.years[1] - birth
        kept = np.flatnonzero(event.min(axis=0) > entry)[:pairs]
        columns = {
            "id": np.arange(size),
            "born": self._decades(birth),
            "entry": entry,
            "until": until,
            "time": np.minimum(event, until),
            "status": (event <= until) * (1 + (onset == event)),
            "zyg": is_dz.astype(int),
        }
        data = {k: np.broadcast_to(x, (2, size))[:, kept].T.ravel() for k, x in columns.items()}
        return pd.DataFrame(data | {"zyg": pd.Categorical.from_codes(data["zyg"], ["MZ", "DZ"])})

    def text(self, model="y =~ A + C + E"):
        outcome = f"event(time, status, cause = 2, by = {self.by}, entry = entry)"
        return f"pair: id\nzygosity: zyg\noutcome: y = {outcome}\nliability: onset\n{model}\n"

    def truth(self, decades=0.0):
        """The risk and the tetrachoric correlations of MZ and DZ pairs by `by`, in one cohort."""
        birth, found = np.mean(self.born) + 10 * decades, []
        rank, shift = expit((self.by - self.middle) / self.spread), self.trend * decades
        for r in (self.A + self.C, self.A / 2 + self.C):
            if self.world == "frailty":
                x, w = np.polynomial.hermite_e.hermegauss(150)
                spent = rank + (self.period[1] - 1) * max(rank - self._rank_at_rise(birth), 0)
                liability = shift + np.sqrt(r) * x[:, None] + np.sqrt(1 - r) * x
                given = -np.expm1(-spent * self._hazard(liability)) @ w / w.sum()
                risk, both = given @ w / w.sum(), given**2 @ w / w.sum()
            else:
                part = rank if self.world == "unordered" else 1
                h = ndtri(self.lifetime * rank / part) + shift
                risk, both = part * ndtr(h), part**2 * both_below(h, r)
            h = ndtri(risk)
            found.append(brentq(lambda r, h=h, both=both: both_below(h, r) - both, -0.9, 0.99))
        return risk, *found

    def _decades(self, birth):
        return (birth - np.mean(self.born)) / 10

    def _hazard(self, liability):
        return 0.3 * self.lifetime * np.exp(1.9 * liability)

    def _rank_at_rise(self, birth):
        return expit((self.period[0] - birth - self.middle) / self.spread)


def both_below(h, r):
    return ndtr(h) - 2 * owens_t(h, np.sqrt((1 - r) / (1 + r)))
