"""Simulated registers of four countries in three worlds, and their true values.

A twin with the liability L has a rank u, and falls ill if u < 1, at the age
`middle + spread × logit(u)`, unless death comes first. The worlds differ in what u is:

    ordered     Φ(-L) / lifetime risk: the higher the liability, the earlier
    unordered   drawn anew among those with u < 1: liability says who, and not when
    frailty     an exponential draw over 0.3 × lifetime risk × exp(1.9 L)

Nothing here uses twindsl.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import logit, ndtr, ndtri, owens_t

WORLDS = ("ordered", "unordered", "frailty")
COUNTRIES = ("Denmark", "Finland", "Norway", "Sweden")
# Each country's first and last year of birth, and the years in which its register opens and closes.
REGISTERS = np.array(
    [
        (1880, 1980, 1943, 2009),
        (1880, 1958, 1974, 2010),
        (1915, 1980, 1964, 2008),
        (1886, 1980, 1961, 2009),
    ]
)
SEXES = ("female", "male")
_FIRST_YEAR = 1880
_STEP, _BAND, _BINS, _COHORTS = 0.25, 8, 640, 5


@dataclass(frozen=True)
class World:
    """`trend` adds to L, and `longer_life` to the mean age at death, for each ten years of later
    birth. Women live four years longer than men. Without `late`, everybody is seen from birth.
    """

    name: str = "ordered"
    lifetime: float = 0.15
    middle: float = 70
    spread: float = 8
    A: float = 0.6
    trend: float = 0
    longer_life: float = 1.5
    emigration: float = 0.002
    late: bool = True

    def pairs(self, size, rng):
        """Whole lives, of pairs that may or may not enter their register."""
        country, zygosity, sex = (rng.integers(n, size=size) for n in (4, 2, 2))
        first, last, opens, closes = REGISTERS[country].T
        birth = rng.uniform(first, last)
        decades, entry = (birth - 1930) / 10, np.maximum(opens - birth, 0) * self.late

        def correlated(r):
            own, shared = rng.standard_normal((2, size)), rng.standard_normal(size)
            return np.sqrt(r) * shared + np.sqrt(1 - r) * own

        liability = correlated(self.A / (1 + zygosity)) + self.trend * decades
        rank = ndtr(-liability) / self.lifetime
        if self.name == "unordered":
            rank = np.where(rank < 1, rng.random((2, size)), 1)
        elif self.name == "frailty":
            rank = rng.exponential(size=(2, size)) / (0.3 * self.lifetime * np.exp(1.9 * liability))
        onset = np.maximum(self.middle + self.spread * logit(np.minimum(rank, 1)), 0.01)
        mean_life = 82 - 4 * sex + self.longer_life * decades
        death = np.maximum(mean_life + 12 * correlated(0.25), 0.01)
        leaves = entry + rng.exponential(1 / self.emigration, (2, size))
        return {
            **{"country": country, "zygosity": zygosity, "sex": sex, "born": np.floor(birth)},
            **{"entry": entry, "until": closes - birth, "is_case": onset < death},
            **{"event": np.minimum(onset, death), "lost": np.minimum(closes - birth, leaves)},
        }

    def dated_register(self, pairs, seed):
        """The same with dates in place of ages."""
        data = self.register(pairs, seed)
        opens, closes = (
            (REGISTERS[data["country"].cat.codes, i] - 1970).astype("M8[Y]").astype("M8[D]")
            for i in (2, 3)
        )
        born = closes - np.floor(data.pop("until").to_numpy() * 365.25).astype("m8[D]")
        born = born.clip(np.datetime64("1880-01-01"), np.datetime64("1979-12-31"))
        left = born + np.ceil(data.pop("time").to_numpy() * 365.25).astype("m8[D]")
        left = left.clip(opens + 1, closes)
        return data.drop(columns="entry").assign(born=born, exit=left, opens=opens, closes=closes)

    def register(self, pairs, seed):
        """So many pairs, of which both twins were alive and unaffected when it opened."""
        made = self.pairs(
            int(pairs * (1.6 if self.middle < 40 else 1.35)) + 100, np.random.default_rng(seed)
        )
        kept = np.flatnonzero(made["event"].min(axis=0) > made["entry"])[:pairs]
        own = {
            key: np.broadcast_to(x, (2, x.shape[-1]))[:, kept].T.ravel() for key, x in made.items()
        }
        labels = {
            "zyg": ("zygosity", ("MZ", "DZ")),
            "country": ("country", COUNTRIES),
            "sex": ("sex", SEXES),
        }
        return pd.DataFrame(
            {
                "id": np.repeat(np.arange(len(kept)), 2),
                **{n: pd.Categorical.from_codes(own[key], x) for n, (key, x) in labels.items()},
                **{key: own[key] for key in ("born", "entry", "until")},
                "time": np.minimum(own["event"], own["lost"]),
                "status": (own["event"] <= own["lost"]) * (1 + own["is_case"]),
            }
        )


class Rates:
    """The rates that a register sees at each age, from a very large one. A pair that lives at these
    rates has the true values. The rate of a second event depends on the age at the first.

    Events further apart than the register's window have a rate too. It comes from the pairs that
    lost a twin before the opening, which only an oracle knows of. Under a trend in the disease
    those have other rates than the register saw, and serve only where it saw too few.

    Counts have the axes country, sex, twenty years of birth and zygosity, and ages in quarters of a
    year.
    """

    def __init__(self, world, pairs, seed=10**9):
        shape, rng = (4, 2, _COHORTS, 2), np.random.default_rng(seed)
        self.entered = np.zeros(shape)
        # At risk; then the first event: a case, a death, or in one step two cases, one of each, or
        # two deaths.
        self.first = np.zeros((*shape, 6, _BINS))
        # By the kind and the band of age of the first event: at risk, a case, a death.
        self.second = np.zeros((*shape, 2, _BINS // _BAND, 3, _BINS), dtype=np.float32)
        self._seen = np.zeros_like(self.second)
        for start in range(0, pairs, 1_000_000):
            self._add(world.pairs(min(1_000_000, pairs - start), rng))
        if world.trend:
            at_risk = self._seen[..., :1, :].sum(axis=(1, 2), keepdims=True)
            self.second = np.where(at_risk >= 5, self._seen, self.second)

    def _add(self, made):
        cohort = ((made["born"] - _FIRST_YEAR) // 20).astype(int)
        cell = made["country"], made["sex"], cohort, made["zygosity"]
        cell = np.ravel_multi_index(cell, self.entered.shape)
        order = np.argsort(made["event"], axis=0)
        event, is_case, lost = (
            np.take_along_axis(made[k], order, 0) for k in ("event", "is_case", "lost")
        )
        self.entered.ravel()[:] += np.bincount(cell, event[0] > made["entry"], self.entered.size)
        step, start = (
            np.minimum(event // _STEP, _BINS - 2).astype(int),
            np.ceil(made["entry"] / _STEP),
        )
        last = np.minimum(lost // _STEP, _BINS - 1).astype(int) - 1
        together = step[0] == step[1]
        kind = np.where(together, 5 - is_case.sum(axis=0), 2 - is_case[0])
        self._count(self.first, cell, start, last.min(axis=0), step[0], kind)
        group = (2 * cell + ~is_case[0]) * (_BINS // _BAND) + step[0] // _BAND
        spells = group, np.maximum(start, step[0] + 1), last[1], step[1], 2 - is_case[1]
        self._count(self.second, *spells)
        self._count(self._seen, *(each[event[0] > made["entry"]] for each in spells))

    @staticmethod
    def _count(table, group, start, last, step, kind):
        """Of the steps from `start` to `last` in which each is seen throughout."""
        table = table.reshape(-1, *table.shape[-2:])
        start, stop = start.astype(int), np.minimum(last, step)
        seen = start <= stop
        change = np.zeros((len(table), _BINS))
        np.add.at(change, (group[seen], start[seen]), 1)
        np.add.at(change, (group[seen], stop[seen] + 1), -1)
        table[:, 0] += change.cumsum(axis=1)
        seen &= step <= last
        np.add.at(table, (group[seen], kind[seen], step[seen]), 1)

    def chances(self, age, where=(), start=0):
        """The risk and the concordance by an age, in MZ and in DZ pairs. `where` indexes the
        counts' first three axes.
        """
        steps, found = round(age / _STEP), []
        first, second = (
            x[where].reshape(-1, *x.shape[3:]).sum(axis=0, dtype=float)
            for x in (self.first, self.second)
        )
        for one, two in zip(first[..., :steps], second[..., :steps], strict=True):
            rates = one[1:] / np.maximum(one[0], 1) * (np.arange(steps) >= start / _STEP)
            mass = rates * np.append(1, np.cumprod(1 - rates.sum(axis=0))[:-1])
            rates = two[:, :, 1:] / np.maximum(two[:, :, :1], 1)
            later = np.zeros((2, _BINS // _BAND, steps + 1))
            for i in reversed(range(steps)):
                later[..., i] = (
                    rates[..., 0, i] + (1 - rates[..., i].sum(axis=2)) * later[..., i + 1]
                )
            follows = (mass[:2] * later[:, np.arange(steps) // _BAND, np.arange(steps) + 1]).sum(
                axis=1
            )
            case, _, both, mixed, _ = mass.sum(axis=1)
            found.append(((case + mixed + 2 * both + follows.sum()) / 2, both + follows[0]))
        return np.array(found)


def ace_values(chances, born=None, sizes=None):
    """What an ACE model of infinitely many pairs gives, by name and kind of pair. `chances` are as
    those of `Rates`. With a slope for the years `born`, each year has its own, and so many pairs.
    """
    own, both = np.reshape(chances, (-1, 2, 2)).T
    sizes = np.ones(1) if born is None else sizes / sizes.sum()
    decades = np.zeros(1) if born is None else (born - sizes @ born) / 10

    def implied(x):
        h, r = x[2] + x[3] * decades, np.minimum([[x[0] + x[1]], [x[0] / 2 + x[1]]], 0.99)
        return ndtr(h), ndtr(h) - 2 * owens_t(h, np.sqrt((1 - r) / (1 + r))), r[:, 0]

    def loss(x):
        risk, p, _ = implied(x)
        cells = both * np.log(p) + 2 * (own - both) * np.log(risk - p)
        cells += (1 - 2 * own + both) * np.log(1 - 2 * risk + p)
        return -cells.sum(axis=0) @ sizes / both.mean()

    start, bounds = [0.5, 0.05, ndtri(own.mean()), 0], [(0, 0.9), (0, 0.5), (-5, 0), (-0.3, 0.3)]
    a, c, h, slope = best = minimize(loss, start, jac="3-point", bounds=bounds, tol=1e-13).x
    risks, concordances, correlations = implied(best)
    risk = risks @ sizes
    found = {"A": a, "C": c, "E": 1 - a - c, "H2": a, "risk": risk, "y~1": h}
    if born is not None:
        found |= {"y~born": slope / 10, "y~1": h - slope * (sizes @ born) / 10}
    found = {(name, None): value for name, value in found.items()}
    for kind, p, r in zip(("MZ", "DZ"), concordances @ sizes, correlations, strict=True):
        found["correlation", kind], found["concordance", kind] = r, p
        found["casewise", kind], found["relative_recurrence", kind] = p / risk, p / risk**2
        found["log_odds_ratio", kind] = np.log(p * (1 - 2 * risk + p) / (risk - p) ** 2)
    return found


def cohort_values(world, age, pairs):
    """`ace_values` with the year of birth, from the whole lives of those who are old enough."""
    rng, counts = np.random.default_rng(10**9), np.zeros((3, 2 * 110))
    for _ in range(0, pairs, 500_000):
        made = world.pairs(min(pairs, 500_000), rng)
        cases, is_old = made["is_case"] & (made["event"] <= age), made["until"] >= age
        cell = (2 * (made["born"] - _FIRST_YEAR) + made["zygosity"]).astype(int)
        for row, x in zip(counts, (1, cases.mean(axis=0), cases.all(axis=0)), strict=True):
            row += np.bincount(cell, x * is_old, len(row))
    counts = counts.T.reshape(-1, 2, 3)
    years = np.flatnonzero(counts[..., 0].min(axis=1))
    counts = counts[years]
    chances = counts[..., 1:] / counts[..., :1]
    return ace_values(chances, years + _FIRST_YEAR, counts[..., 0].sum(axis=1))
