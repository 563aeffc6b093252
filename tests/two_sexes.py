"""A simulated register with a disease of women and one of men. Nothing here uses twindsl.

Onset comes in the order of liability, as in `worlds.py`. A third each of the pairs are identical,
fraternal of one sex, and of opposite sex.
"""

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr

# Of women and of men.
HERITABILITY, LIFETIME = np.array([0.4, 0.6]), np.array([0.2, 0.25])
MIDDLE, MEAN_LIFE = np.array([62, 70]), np.array([83, 79])
OPENS, CLOSES, BY = 1955, 2015, 80


def model(late=False, more=("", "")):
    call = f"cause = 2, by = {BY}, until = until" + ", entry = entry" * late
    return (
        "pair: id\nzygosity: zyg\n"
        f"outcome: breast = event(breast_age, breast_status, {call}{more[0]})\n"
        f"outcome: prostate = event(prostate_age, prostate_status, {call}{more[1]})\n"
    )


def lives(pairs, r_a, rng):
    """Each pair's kind, and each twin's sex (1 for a man), age at onset and age at death."""
    kind, first = rng.integers(3, size=pairs), rng.integers(2, size=pairs)
    sex = np.array([first, first ^ (kind == 2)])

    def correlated(r):
        one, other = rng.standard_normal((2, pairs))
        return np.array([one, r * one + np.sqrt(1 - r**2) * other])

    genes = np.array([1, 0.5, 0.5 * r_a])[kind] * np.sqrt(HERITABILITY[sex].prod(axis=0))
    rank = np.minimum(ndtr(-correlated(genes)) / LIFETIME[sex], 1)
    onset = np.maximum(MIDDLE[sex] + 7 * logit(rank), 0.01)
    return kind, sex, onset, np.maximum(MEAN_LIFE[sex] + 12 * rng.standard_normal((2, pairs)), 0.01)


def register(pairs, r_a=0.5, seed=1, late=False):
    """If it opens `late`, those who had died or fallen ill by then have no row."""
    rng = np.random.default_rng(seed)
    kind, sex, onset, death = lives(pairs, r_a, rng)
    born = rng.uniform(1890, 1960, pairs)
    entry, until = np.maximum(OPENS - born, 0) * late, CLOSES - born
    end = np.minimum(death, until)
    columns = {"id": np.arange(pairs), "zyg": np.array(["MZ", "DZ", "OS"])[kind]}
    columns |= {"sex": np.array(["female", "male"])[sex], "entry": entry, "until": until}
    for i, name in enumerate(("breast", "prostate")):
        is_case = (sex == i) & (onset < end)
        columns[f"{name}_age"] = np.where(is_case, onset, end)
        columns[f"{name}_status"] = np.where(is_case, 2, death < until)
    table = pd.DataFrame({k: np.broadcast_to(x, sex.shape).T.ravel() for k, x in columns.items()})
    return table[(np.minimum(onset, end) >= entry).T.ravel()].reset_index(drop=True)
