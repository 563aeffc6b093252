"""Checks of selective missingness. If the twins left out are unlike the rest, that is an
error where it is sure to bias the results, and otherwise a warning.

The twins who lack a column are compared with those who have it, one column after another. To
compare them with the twins finally used would blame one column's harm on the next.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtri

from twindsl.common.notices import Notice, note, warning, where
from twindsl.errors import DataError, listing
from twindsl.families import subset
from twindsl.families.contrast import NO_COTWIN, UNLINKED, Contrast
from twindsl.families.findings import BEYOND_CHANCE, Findings
from twindsl.families.people import People, read_people
from twindsl.families.reading import CENSORED, TraitReader
from twindsl.families.twins import Twins
from twindsl.families.zygosity import IDENTICAL, MISSING, OTHER
from twindsl.language.declarations import Long, Wide
from twindsl.language.syntax import Call, Name, Node, joined
from twindsl.language.trait import TraitSpec

# The chance of a false alarm, which is shared out among all the comparisons of a fit.
_LEVEL = 0.005
# By how much a loss may change the odds of a feature. A co-twin's outcome shows only a part of
# the change in the twin's own, and the model is conditional on zygosity.
_OWN_TOLERANCE, _COTWIN_TOLERANCE, _ZYGOSITY_TOLERANCE = 0.05, 0.02, 0.25
# The same for an error, where the column is not the outcome's. The model's covariates may explain
# a part of such a loss, and it then does no harm.
_GROSS = 0.25
_OR_REPORT = "Fill in the values that can be found, and report the loss of the others."


@dataclass(frozen=True)
class Loss:
    """The twins who are `lost` for want of one of `columns`, and those to compare them with."""

    columns: tuple[Name, ...]
    lost: np.ndarray
    kept: np.ndarray
    remedy: str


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

    spec: TraitSpec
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

    def check(self, doubtful: float, sure: float, findings: Findings) -> None:
        """`doubtful` and `sure` are the values of χ² above which it warns, and refuses."""
        is_told = False
        for loss, comparisons in self.comparisons:
            found = [each for each in comparisons if self._stands_out(each, doubtful)]
            if not found or (loss is self.together and is_told):
                continue
            is_told = True
            found.sort(key=lambda each: (each.of_outcome, each.contrast.statistic), reverse=True)
            if biasing := next((each for each in found if self._biases(loss, each, sure)), None):
                findings.fail(self._error(loss, biasing))
            else:
                findings.tell(_warning(loss, found[0], self.people.twins.rows))

    def _biases(self, loss: Loss, comparison: _Comparison, critical: float) -> bool:
        """A loss that goes with the co-twin's outcome alone does no harm to a likelihood that keeps
        the co-twin, and has no weights for censoring.
        """
        is_own = self._is_own(loss)
        keeps_cotwins = self.people.trait.singles and CENSORED not in self._features
        if not comparison.of_outcome or (comparison.of_cotwins and (keeps_cotwins or not is_own)):
            return False
        tolerance = comparison.tolerance if is_own else _GROSS
        return self._stands_out(replace(comparison, tolerance=tolerance), critical)

    def _is_own(self, loss: Loss) -> bool:
        """Whether the columns that are missing are the outcome's."""
        return set(loss.columns) <= set(self.people.trait.columns)

    def _error(self, loss: Loss, comparison: _Comparison) -> DataError:
        lost, kept = comparison.contrast.shares
        problem = (
            f"{'one of ' if len(loss.columns) > 1 else ''}{listing(n.text for n in loss.columns)} "
            f"is missing in {where(np.unique(self.people.twins.rows[loss.lost]))}, and "
            f"{'their co-twins' if comparison.of_cotwins else 'those twins'} are "
            f"{'more' if lost > kept else 'less'} often {comparison.what} than the rest, so "
            "leaving them out would bias the estimates"
        )
        remedy = loss.remedy
        if (condition := self._without(loss)) is not None:
            given = self.spec.subset
            line = f"subset: {joined([given.node, condition], '&') if given else condition}"
            remedy += f" For results that hold only for those who have a value, write `{line}`."
        return DataError(problem, remedy, loss.columns[0].span)

    def _without(self, loss: Loss) -> Node | None:
        """A condition that leaves out just the twins lost. There is none worth naming if they are
        most of the censored, since nobody means to study only those whom something has struck.
        """
        if CENSORED in self._features:
            censored = self._count * (self._features[CENSORED] == 1)
            if censored @ loss.lost > censored @ loss.kept:
                return None
        lacks = np.any([self.people.twins.column(name).missing for name in loss.columns], axis=0)
        known: Sequence[Node] = loss.columns
        if (lacks & loss.kept).any():
            expression = self.people.trait.expression
            known = [expression] if expression and self._is_own(loss) else []
        return joined([Call(Name("known"), (each,)) for each in known], "&") if known else None

    def _stands_out(self, comparison: _Comparison, critical: float) -> bool:
        contrast, tolerance = comparison.contrast, comparison.tolerance
        if not contrast.differs(critical, tolerance):
            return False
        weight = self.people.sampling
        return not self.spec.weight or contrast.differs_when_weighted(weight, critical, tolerance)

    def _compare(self, loss: Loss) -> Iterator[_Comparison]:
        """On the twins' own outcomes, or else on their co-twins'; and on zygosity."""
        count, cotwin = self._count, self._cotwin

        def contrast(feature: np.ndarray) -> Contrast:
            known = ~np.isnan(feature)
            return Contrast(feature, loss.lost & known, loss.kept & known, count, cotwin)

        for what, feature in self._features.items():
            yield _Comparison(False, what, contrast(feature), _OWN_TOLERANCE)
            if np.average(np.isnan(feature[loss.lost]), weights=count[loss.lost]) > 0.5:
                of_cotwin = np.where(cotwin >= 0, feature[np.maximum(cotwin, 0)], np.nan)
                yield _Comparison(True, what, contrast(of_cotwin), _COTWIN_TOLERANCE)
        for name, settled in self.people.reading.settled_without.items():
            if loss.columns == (name,):
                what = f"decided without `{name.text}`"
                yield _Comparison(False, what, contrast(settled), _OWN_TOLERANCE)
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
        count = np.where(self.people.count >= 0, self.people.count, 1.0) * ~self.people.vacant
        is_double = isinstance(self.spec.pair, Wide) and self.spec.pair.double
        return count / 2 if is_double else count

    @cached_property
    def _cotwin(self) -> np.ndarray:
        numbers, both = self.people.family, self.people.cotwins
        first, second = both.compress(both[0] != both[1], axis=1)
        cotwin = np.where(numbers < 0, UNLINKED, NO_COTWIN)
        cotwin[first], cotwin[second] = second, first
        return cotwin


def check_losses(found: Sequence[Losses], findings: Findings) -> None:
    """A Bonferroni correction keeps the chance of any false alarm within its level."""
    tests = sum(len(comparisons) for losses in found for _, comparisons in losses.comparisons)
    doubtful, sure = (chdtri(1, level / max(tests, 1)) for level in (_LEVEL, BEYOND_CHANCE))
    for losses in found:
        losses.check(doubtful, sure, findings)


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


def model_losses(
    spec: TraitSpec, people: People, lacking: Mapping[Name, np.ndarray], among: np.ndarray
) -> Losses:
    """Each of the twins `among` counts under the first column that it lacks. `lacking` has the
    model's columns.
    """
    ids = spec.pair.columns if isinstance(spec.pair, Long) else ()
    has_id, has_zygosity = people.family >= 0, people.zygosity != MISSING
    counted = (people.count != 0) & among
    wanted = counted & (people.zygosity != OTHER)
    # A missing zygosity may be one that the model excludes, so those twins are compared too.
    paired = counted & has_id
    each = [
        Loss(ids, wanted & ~has_id, wanted & has_id, _OR_REPORT),
        Loss(spec.zygosity_columns, paired & ~has_zygosity, paired & has_zygosity, _OR_REPORT),
    ]
    eligible = kept = wanted & has_id & has_zygosity
    columns = []
    for name, missing in lacking.items():
        if (lost := kept & missing).any():
            kept = kept & ~lost
            each.append(Loss((name,), lost, kept, _remedy(name, spec, people)))
            columns.append(name)
    together = Loss(tuple(columns), eligible & ~kept, kept, _OR_REPORT)
    each = [loss for loss in each if loss.lost.any()]
    return Losses(spec, people, each, together if len(columns) > 1 else None)


def subset_losses(spec: TraitSpec, trait: TraitReader, everyone: Twins) -> list[Losses]:
    """The twins whose place in the subset is unknown for want of a value. Often none are.

    They might have met the condition or not, so they are compared with all twins whose place
    depends on the same column. Some of those are outside the subset, where no value is an error.
    """
    if spec.subset is None:
        return []
    at_stake = {}
    for name in spec.subset.columns:
        if (missing := everyone.column(name).missing).any():
            hangs_on_it = subset.truth(spec.subset, everyone, without=name) == subset.UNKNOWN
            if (hangs_on_it & missing).any():
                at_stake[name] = hangs_on_it
    if not at_stake:
        return []
    read = np.logical_or.reduce(list(at_stake.values()))
    twins = everyone.select(read).unchecked()
    people = read_people(spec, trait, twins, lambda: twins.table)
    each = []
    remaining = (people.count != 0) & ~people.vacant & (people.zygosity != OTHER)
    for name, mask in at_stake.items():
        compared, missing = remaining & mask[read], twins.column(name).missing
        if (lost := compared & missing).any():
            usual = f"Fill in the values that can be found, or take `{name.text}` out of `subset:`."
            remedy = people.reading.remedies.get(name, usual)
            each.append(Loss((name,), lost, compared & ~missing, remedy))
            remaining = remaining & ~lost
    if each and not people.reading.values:
        everyone.findings.tell(note("subset_losses_unchecked"))
    return [Losses(spec, people, each)]


def _remedy(name: Name, spec: TraitSpec, people: People) -> str:
    if name in people.reading.remedies:
        return people.reading.remedies[name]
    if name in spec.covariates() and name not in people.trait.columns:
        return f"Fill in the values that can be found, or take `{name.text}` out of the model."
    return _OR_REPORT
