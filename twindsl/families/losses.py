"""The warning that the twins left out for a missing value are not like the rest.

The twins who lack a column are compared with those who have it, one column after another. The
twins finally used would be the wrong yardstick: one column's harm would be blamed on the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from twindsl.common.notices import Notice, Phrase, warning, where
from twindsl.families import pairing
from twindsl.families.contrast import NO_COTWIN, UNLINKED, Contrast
from twindsl.families.people import People
from twindsl.families.zygosity import IDENTICAL, MISSING
from twindsl.language.declarations import Wide
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name

# The chance of a false alarm, which is shared out among all the comparisons of a fit.
_LEVEL = 0.005
# By how much a loss may change the odds of a feature. A co-twin's outcome shows only a part of
# the change in the twin's own, and the model is conditional on zygosity.
_OWN_TOLERANCE, _COTWIN_TOLERANCE, _ZYGOSITY_TOLERANCE = 0.05, 0.02, 0.25


@dataclass(frozen=True)
class Loss:
    """The twins who are `lost` for want of one of `columns`, and those to compare them with."""

    columns: tuple[Name, ...]
    lost: np.ndarray
    kept: np.ndarray
    remedy: Phrase


@dataclass(frozen=True)
class _Comparison:
    """Whether the twins lost, or else their co-twins, are more often `what`."""

    of_cotwins: bool
    what: str
    contrast: Contrast
    tolerance: float
    of_outcome: bool = True


@dataclass(frozen=True)
class Losses:
    """The losses from some people. `together` is looked at only if none of `each` stands out."""

    spec: Spec
    people: People
    each: Sequence[Loss]
    together: Loss | None = None

    @cached_property
    def comparisons(self) -> list[tuple[Loss, list[_Comparison]]]:
        losses = [*self.each, self.together] if self.together else self.each
        return [
            (loss, [each for each in self._compare(loss) if each.contrast.is_possible])
            for loss in losses
        ]

    def warnings(self, critical: float) -> list[Notice]:
        warnings: list[Notice] = []
        for loss, comparisons in self.comparisons:
            found = [each for each in comparisons if self._stands_out(each, critical)]
            if found and not (loss is self.together and warnings):
                clearest = max(found, key=lambda each: (each.of_outcome, each.contrast.statistic))
                warnings.append(_warning(loss, clearest, self.people.twins.rows))
        return warnings

    def _stands_out(self, comparison: _Comparison, critical: float) -> bool:
        contrast, tolerance = comparison.contrast, comparison.tolerance
        if not contrast.differs(critical, tolerance):
            return False
        weight = self.people.sampling
        return not self.spec.weight or contrast.differs_when_weighted(weight, critical, tolerance)

    def _compare(self, loss: Loss) -> Iterator[_Comparison]:
        """On the twins' own outcomes, or else on their co-twins'; and on zygosity."""

        def contrast(feature: np.ndarray) -> Contrast:
            known = ~np.isnan(feature)
            return Contrast(
                feature, loss.lost & known, loss.kept & known, self._count, self._cotwin
            )

        for what, feature in self._features.items():
            yield _Comparison(False, what, contrast(feature), _OWN_TOLERANCE)
            if np.average(np.isnan(feature[loss.lost]), weights=self._count[loss.lost]) > 0.5:
                of_cotwin = np.where(
                    self._cotwin >= 0, feature[np.maximum(self._cotwin, 0)], np.nan
                )
                yield _Comparison(True, what, contrast(of_cotwin), _COTWIN_TOLERANCE)
        kinds = self.people.zygosity
        dizygotic = contrast(np.where(kinds == MISSING, np.nan, kinds != IDENTICAL))
        yield _Comparison(False, "DZ", dizygotic, _ZYGOSITY_TOLERANCE, of_outcome=False)

    @cached_property
    def _features(self) -> dict[str, np.ndarray]:
        reading = self.people.reading
        return self.people.trait.features(reading, self._count) if reading.values else {}

    @cached_property
    def _count(self) -> np.ndarray:
        """A row with no count stands for one pair, and a row that is entered twice for half."""
        count = np.where(self.people.count >= 0, self.people.count, 1.0)
        is_double = isinstance(self.spec.pair, Wide) and self.spec.pair.double
        return count / 2 if is_double else count

    @cached_property
    def _cotwin(self) -> np.ndarray:
        numbers = self.people.family
        both = pairing.members(numbers, numbers >= 0)
        first, second = both.compress(both[0] != both[1], axis=1)
        cotwin = np.where(numbers < 0, UNLINKED, NO_COTWIN)
        cotwin[first], cotwin[second] = second, first
        return cotwin


def loss_warnings(found: Sequence[Losses]) -> list[Notice]:
    tests = sum(len(comparisons) for losses in found for _, comparisons in losses.comparisons)
    critical = chdtri(1, _LEVEL / max(tests, 1))
    return [each for losses in found for each in losses.warnings(critical)]


def _warning(loss: Loss, comparison: _Comparison, rows: np.ndarray) -> Notice:
    lost, kept = comparison.contrast.shares
    return warning(
        "rows_left_out_differ",
        columns=[name.text for name in loss.columns],
        several=len(loss.columns) > 1,
        rows=where(np.unique(rows[loss.lost])),
        of_cotwins=comparison.of_cotwins,
        more=bool(lost > kept),
        feature=comparison.what,
        lost=lost,
        kept=kept,
        biases=comparison.of_outcome,
        remedy=loss.remedy,
    )
