"""Simulated registers that open late, of siblings or of twins, and their true values.

The world is the ordered one of `worlds.py`, in which a short window matters most. Everybody has a
row, also those who fell ill or died before the opening. Nothing here uses twindsl.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, ndtri
from scipy.stats import multivariate_normal

LIFE, LIFE_SD, LIFE_R, EMIGRATION = 80, 12, 0.25, 0.002
SPREAD = 8


@dataclass(frozen=True)
class Disease:
    name: str
    A: float
    C: float
    lifetime: float
    middle: float

    def onset(self, liability):
        rank = np.minimum(ndtr(-liability) / self.lifetime, 1)
        return np.maximum(self.middle + SPREAD * logit(rank), 0.01)

    def net_risk(self, age):
        return self.lifetime * expit((age - self.middle) / SPREAD)

    def cases(self, age, size=150):
        """The liabilities of those who would fall ill by the age, with their widths."""
        low, (x, width) = -ndtri(self.net_risk(age)), np.polynomial.legendre.leggauss(size)
        return low + (x + 1) * (6.5 - low) / 2, width * (6.5 - low) / 2

    def risk(self, age, net=False):
        x, width = self.cases(age)
        lives = 1 if net else ndtr((LIFE - self.onset(x)) / LIFE_SD)
        return float(width @ (lives * np.exp(-x * x / 2)) / np.sqrt(2 * np.pi))


FIRST, SECOND = Disease("x", 0.5, 0.1, 0.2, 65), Disease("y", 0.4, 0.15, 0.25, 70)


def normal(r):
    return multivariate_normal([0, 0], [[1, r], [r, 1]])


def tetrachoric(first, second, r, age, within=False):
    """Of two diseases whose liabilities correlate by `r`, if death competes."""
    (x, dx), (y, dy) = first.cases(age, 60), second.cases(age, 60)
    both = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
    spare = (LIFE - np.stack([first.onset(both[..., 0]), second.onset(both[..., 1])], -1)) / LIFE_SD
    lives = ndtr(spare.min(axis=-1)) if within else normal(LIFE_R).cdf(spare)
    chance, limits = dx @ (normal(r).pdf(both) * lives) @ dy, [first.risk(age), second.risk(age)]
    return brentq(lambda rho: normal(rho).cdf(ndtri(limits)) - chance, -0.9, 0.99)


@dataclass(frozen=True)
class Register:
    born: tuple[float, float] = (1890, 1980)
    opens: float = 1974
    closes: float = 2010
    by: float = 80

    def followed(self, rng, born, family, liabilities):
        """The columns of people's follow-up. `liabilities` has those of each disease."""
        shared = rng.standard_normal(family.max() + 1)[family]
        frailty = np.sqrt(LIFE_R) * shared + np.sqrt(1 - LIFE_R) * rng.standard_normal(len(born))
        entry, death = np.maximum(self.opens - born, 0), np.maximum(LIFE + LIFE_SD * frailty, 0.02)
        lost = np.minimum(self.closes - born, entry + rng.exponential(1 / EMIGRATION, len(born)))
        found = {"born": born, "entry": entry}
        for disease, liability in liabilities.items():
            ends = np.array([lost, death, disease.onset(liability)])
            found |= {f"{disease.name}_time": ends.min(0), f"{disease.name}_status": ends.argmin(0)}
        return found

    def outcome(self, disease):
        name = disease.name
        columns = f"{name}_time, {name}_status, cause = 2, by = {self.by:g}, entry = entry"
        return f"outcome: {name} = event({columns})\n"


@dataclass(frozen=True)
class Siblings(Register):
    """A mother has two or three children, 1 to 8 years apart, each by either of two fathers."""

    def data(self, size, seed):
        rng = np.random.default_rng(seed)
        children = rng.integers(2, 4, size)
        mother, rank = np.nonzero(np.arange(3) < children[:, None])
        gaps = rng.uniform(1, np.where(children == 2, 8, 4)[:, None], (size, 3)).cumsum(axis=1)
        born = rng.uniform(*self.born, size)[mother] + gaps[mother, rank]
        father = 2 * mother + rng.integers(2, size=len(mother))
        normals = rng.standard_normal
        genes = (normals(size)[mother] + normals(2 * size)[father]) / 2
        genes += normals(len(mother)) / np.sqrt(2)
        parts = np.array([genes, normals(size)[mother], normals(len(mother))])
        liability = np.sqrt([FIRST.A, FIRST.C, 1 - FIRST.A - FIRST.C]) @ parts
        ids = {"id": 3 * size + 1 + np.arange(len(mother))}
        ids |= {"mother": 1 + mother, "father": 1 + size + father}
        return pd.DataFrame(ids | self.followed(rng, born, mother, {FIRST: liability}))

    def model(self):
        return f"pedigree: parents(id, father, mother)\n{self.outcome(FIRST)}x =~ A + C + E\n"

    def truth(self, net=False):
        """By name and kind of relative. The `net` values are those if nobody died."""
        full, half = (
            r if net else tetrachoric(FIRST, FIRST, r, self.by)
            for r in (FIRST.A / 2 + FIRST.C, FIRST.A / 4 + FIRST.C)
        )
        a, c = 4 * (full - half), 2 * half - full
        found = {"A": a, "C": c, "E": 1 - a - c, "risk": FIRST.risk(self.by, net)}
        found = {(name, None): value for name, value in found.items()}
        return found | {
            ("correlation", "sibling"): full,
            ("correlation", "maternal half sibling"): half,
        }


@dataclass(frozen=True)
class Dropouts(Register):
    """Twins with a measurement `z` that correlates by 0.5 with the liability, and by 0.5 between
    them. They drop out at 2% a year, times exp(0.8 z).
    """

    censoring: str = "cox(z + strata(zyg))"

    def data(self, size, seed):
        rng, pair = np.random.default_rng(seed), np.arange(size).repeat(2)

        def correlated(r):
            shared, own = rng.standard_normal(size)[pair], rng.standard_normal(2 * size)
            return np.sqrt(r) * shared + np.sqrt(1 - r) * own

        z, born = correlated(0.5), rng.uniform(*self.born, size)[pair]
        liability = z / 2 + np.sqrt(0.75) * correlated(0.6 / (1 + pair % 2))
        own = self.followed(rng, born, pair, {FIRST: liability})
        lost = own["entry"] + rng.exponential(1 / (0.02 * np.exp(0.8 * z)))
        own["x_status"] *= own["x_time"] <= lost
        own["x_time"] = np.minimum(own["x_time"], lost)
        zygosity = pd.Categorical.from_codes(pair % 2, ("MZ", "DZ"))
        return pd.DataFrame({"id": pair, "zyg": zygosity, "z": z} | own)

    def model(self):
        return (
            f"pair: id; zygosity: zyg\n{self.outcome(FIRST)}x ~~ x; censoring ~ {self.censoring}\n"
        )

    def truth(self, net=False):
        found = {("risk", None): FIRST.risk(self.by, net)}
        for kind, r in (("MZ", 0.575), ("DZ", 0.35)):
            found["correlation", kind] = r if net else tetrachoric(FIRST, FIRST, r, self.by)
        return found


@dataclass(frozen=True)
class TwoDiseases(Register):
    """Twins, of whom half are MZ."""

    rA: float = 0.5
    rC: float = 0.3
    rE: float = 0.2

    @property
    def parts(self):
        """The covariance matrices of A, C and E."""
        sds = np.sqrt([[each.A, each.C, 1 - each.A - each.C] for each in (FIRST, SECOND)]).T
        each = zip(sds, (self.rA, self.rC, self.rE), strict=True)
        return [np.outer(sd, sd) * [[1, r], [r, 1]] for sd, r in each]

    def data(self, size, seed):
        rng, (a, c, e) = np.random.default_rng(seed), self.parts
        pair, is_dz = np.arange(size).repeat(2), np.arange(size).repeat(2) % 2

        def drawn(matrix, number):
            return np.linalg.cholesky(matrix) @ rng.standard_normal((2, number))

        genes = np.sqrt(1 - is_dz / 2) * drawn(a, size)[:, pair]
        genes += np.sqrt(is_dz / 2) * drawn(a, 2 * size)
        x, y = genes + drawn(c, size)[:, pair] + drawn(e, 2 * size)
        columns = self.followed(
            rng, rng.uniform(*self.born, size)[pair], pair, {FIRST: x, SECOND: y}
        )
        zygosity = pd.Categorical.from_codes(is_dz, ("MZ", "DZ"))
        return pd.DataFrame({"id": pair, "zyg": zygosity} | columns)

    def model(self):
        outcomes = self.outcome(FIRST) + self.outcome(SECOND)
        return f"pair: id; zygosity: zyg\n{outcomes}x + y =~ A + C + E\n"

    def truth(self, net=False):
        """By name, zygosity and traits. The model is saturated, so they follow from the tables."""
        (a, c, e), diseases, names = self.parts, (FIRST, SECOND), ("x", "y")
        r, found = np.array([a + c, a / 2 + c, a + c + e]), {}
        for s, t in ((0, 0), (0, 1), (1, 1)):
            for k in range(0 if net else 2 + t - s):
                r[k, s, t] = tetrachoric(diseases[s], diseases[t], r[k, s, t], self.by, k == 2)
            for k, kind in enumerate(("MZ", "DZ")):
                found["correlation", kind, *names[s : t + 1]] = r[k, s, t]
        for name, part in {"A": 2 * (r[0] - r[1]), "C": 2 * r[1] - r[0], "E": r[2] - r[0]}.items():
            found |= {(name, None, names[i]): part[i, i] for i in (0, 1)}
            found[f"r{name}", None, *names] = part[0, 1] / np.sqrt(part[0, 0] * part[1, 1])
        found["rP", None, *names] = r[2, 0, 1]
        return found | {("risk", None, each.name): each.risk(self.by, net) for each in diseases}
