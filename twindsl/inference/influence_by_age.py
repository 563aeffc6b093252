"""What a curve keeps of each age's fit, for the covariance of its estimates across the ages.

That needs each family's influence at every age. If those would not fit in `_BUDGET`, families are
summed with random signs into fewer columns (a count sketch). Each estimate's own variance stays
exact. That of any contrast of ages is unbiased, with a relative error of at most √(2 / columns).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from twindsl.common.keys import Key
from twindsl.families.influence import Influence
from twindsl.inference.estimates import Estimate

_BUDGET = 128 << 20
_FEWEST_COLUMNS = 2**14
# Up to so many rows, one product of all of them is quicker than a product for each estimate.
_FEW_ROWS = 400
# So many columns of all those rows are multiplied at a time, to stay in the processor's cache.
_CACHED_COLUMNS = 1024


class AgeEstimate(NamedTuple):
    """One estimate at one age. Its influence is `loadings` times the rows kept of its `fit`."""

    value: float
    error: float
    lower: float
    upper: float
    link: str
    fit: int
    loadings: np.ndarray


class InfluenceByAge:
    """`estimates` has each model's and key's estimate at each age. `fits` is how many may come."""

    def __init__(self, fits: int, seed: int) -> None:
        self.estimates: dict[tuple[str, Key], dict[float, AgeEstimate]] = {}
        self._fits, self._seed = fits, seed
        self._rows: list[np.ndarray] = []
        self._sketch: tuple[np.ndarray, np.ndarray] | None = None

    def add(self, model: str, age: float, estimates: Iterable[Estimate]) -> None:
        """Those that have an error to build a band on."""
        made = [
            (each, [(loadings, part()) for loadings, part in each.influence.parts])
            for each in estimates
            if each.influence and each.error > 0
        ]
        if not made:
            return
        parts = {id(part): part for _, own in made for _, part in own}
        ends = np.cumsum([len(part.values) for part in parts.values()]).tolist()
        whole, end_of = Influence.stacked(list(parts.values())), dict(zip(parts, ends, strict=True))
        loadings = np.zeros((len(made), ends[-1]))
        for row, (_, own) in zip(loadings, made, strict=True):
            for values, part in own:
                row[end_of[id(part)] - len(values) : end_of[id(part)]] = values
        errors = np.sqrt(np.abs(np.vecdot(loadings @ whole.covariance(), loadings))).tolist()
        for (each, _), error, row in zip(made, errors, loadings, strict=True):
            link = each.quantity.link
            at_age = AgeEstimate(
                each.value, error, each.lower, each.upper, link, len(self._rows), row
            )
            self.estimates.setdefault((model, each.key), {})[age] = at_age
        self._rows.append(self._kept(whole))

    def _kept(self, influence: Influence) -> np.ndarray:
        rows, families = influence.values, influence.families
        rows = rows * np.sqrt(families.count) if families.repeat else rows
        columns = max(_BUDGET // (8 * len(rows) * self._fits), _FEWEST_COLUMNS)
        if not self._rows and columns < len(families):
            rng = np.random.default_rng(self._seed)
            signs = rng.choice([-1.0, 1.0], len(families))
            self._sketch = rng.permutation(len(families)) % columns, signs
        if self._sketch is None:
            return rows
        column, signs = self._sketch
        return np.array([np.bincount(column, row * signs) for row in rows])

    def covariances(self) -> Iterator[np.ndarray]:
        """Across the ages, for each of the `estimates` in turn."""
        fits = _narrowed(self._rows) if 0 < sum(map(len, self._rows)) <= _FEW_ROWS else self._rows
        for by_age in self.estimates.values():
            rows = np.array([at_age.loadings @ fits[at_age.fit] for at_age in by_age.values()])
            yield rows @ rows.T


def _narrowed(fits: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Rows with the same products, and no more columns than there are rows."""
    products = np.zeros((sum(map(len, fits)),) * 2)
    for start in range(0, fits[0].shape[1], _CACHED_COLUMNS):
        rows = np.vstack([each[:, start : start + _CACHED_COLUMNS] for each in fits])
        products += rows @ rows.T
    sizes = np.sqrt(np.diag(products)) + np.finfo(float).tiny ** 0.25
    values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
    root = sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return np.split(root, np.cumsum([len(each) for each in fits[:-1]]))
