"""Published correlations and covariance matrices, as pairs that have exactly those moments.

The normal likelihood depends on complete data only through their means and covariances. So a few
made-up pairs with counts give the estimates, ratios and model-based errors of the real ones, and
no later stage needs a second kind of input. Nothing else may be read from these pairs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from twindsl.common.notices import note, warning, where
from twindsl.errors import DataError, listing
from twindsl.families.column import fold
from twindsl.families.findings import Findings
from twindsl.families.twins import Twins
from twindsl.language.declarations import Summary, Wide
from twindsl.language.derived import stored_columns
from twindsl.language.syntax import Name
from twindsl.language.trait import TraitSpec
from twindsl.numerics.grouping import number_rows
from twindsl.tables.table import Table

# Enough that the made-up pairs look normal to the checks of a fit.
_PAIRS = 200
_MOST_PAIRS = 10**9


@dataclass(frozen=True)
class MadePairs(Table):
    """Each pair has the number of one of the `rows` of the user's table that it was made from."""

    rows: int = 0


@dataclass(frozen=True)
class _Moments:
    """Of the table's rows at these `places`. A blank correlation has no `covariance`."""

    places: np.ndarray
    pairs: int
    means: np.ndarray
    covariance: np.ndarray


def as_pairs(
    spec: TraitSpec, names: Sequence[Name], measured: Sequence[Name], table: Table
) -> Table:
    """`names` are all the columns of the model, and `measured` are its traits."""
    if not (isinstance(spec.pair, Wide) and spec.pair.summary) or isinstance(table, MadePairs):
        return table
    summary, suffixes, findings = spec.pair.summary, spec.pair.suffixes, Findings()
    selecting = [*(spec.subset.columns if spec.subset else ()), *spec.predictors()]
    for name in (
        name for name in stored_columns(selecting) if name in (*measured, *summary.columns)
    ):
        problem = f"published moments cannot be selected or grouped by `{name}`"
        raise name.error(problem, "Use a column that names the study or the group.")
    rows, pairs = (Twins(table, each, spec.missing, findings) for each in ((), suffixes))
    if not len(table.index):
        raise DataError(f"{table.name} has no rows", "Check that the export was complete.")
    labels = [name for name in stored_columns(names) if name not in (*measured, *summary.columns)]
    kept = list(dict.fromkeys(header for name in labels for header in pairs.headers(name)))
    size = _sizes(rows, summary)
    if summary.rows:
        headers = [header for name in measured for header in _both_headers(pairs, name)]
        found = list(_matrices(rows, summary, headers, kept, size))
        is_standard = all((np.diag(m.covariance) == 1).all() for m in found)
        if is_standard and not summary.sd:
            raise DataError(
                "the matrices hold correlations, and taken as covariances they would give false "
                "variances, standard errors and tests",
                "Name a column of the standard deviations with `sd =`. For one trait, "
                "`pair: correlation(n = …)` needs none.",
                spec.pair.node.span,
            )
        findings.tell(
            warning("matrix_of_correlations") if is_standard else note("from_covariances")
        )
    else:
        headers = [measured[0].text + suffix for suffix in suffixes]
        found = list(_correlations(rows, measured[0], size))
        findings.tell(note("from_correlations"))
    findings.raise_errors()
    (count,), parts = rows.headers(summary.n), []
    for each in found:
        values, counts = _with_moments(each)
        part = table.frame[kept].iloc[np.resize(each.places, len(counts))]
        parts.append(part.assign(**dict(zip([*headers, count], [*values, counts], strict=True))))
    frame, notes = pd.concat(parts), (*table.notes, *findings.notices)
    for header in (h for h in kept if fold(h + suffixes[0]) == fold(headers[0])):
        # A kinship called R would be taken for the made-up values of a correlation called r.
        frame = frame.assign(**{header + s: frame[header] for s in suffixes}).drop(columns=header)
    made = replace(table.with_frame(frame), header=tuple(frame.columns), notes=notes)
    return MadePairs(**vars(made), rows=len(table.index))


def _sizes(rows: Twins, summary: Summary) -> np.ndarray:
    column = rows.column(summary.n)
    size = column.numbers()
    is_sound = (size >= 3) & (size <= _MOST_PAIRS) & (size % 1 == 0)
    remedy = "Give each row its number of pairs, from 3 up."
    column.refuse(~is_sound & (column.missing | ~np.isnan(size)), "is no number of pairs", remedy)
    rows.findings.raise_errors()
    return size


def _correlations(rows: Twins, name: Name, size: np.ndarray) -> Iterator[_Moments]:
    column = rows.column(name)
    r = column.numbers()
    column.refuse(np.abs(r) >= 1, "is no correlation", "Give values between -1 and 1.")
    for place, own in enumerate(r):
        yield _Moments(
            np.array([place]), int(size[place]), np.zeros(2), np.array([[1, own], [own, 1]])
        )


def _both_headers(pairs: Twins, name: Name) -> list[str]:
    if len(set(headers := pairs.headers(name))) == 1:
        wanted = listing(name.text + suffix for suffix in pairs.suffixes)
        raise DataError(f"the data have no columns {wanted}", "A matrix has both.", name.span)
    return headers


def _matrices(
    rows: Twins, summary: Summary, headers: list[str], labels: list[str], size: np.ndarray
) -> Iterator[_Moments]:
    """The rows that agree in all `labels` make one matrix."""
    assert summary.rows is not None
    place, levels = rows.column(summary.rows).labels
    wanted = [fold(header) for header in headers]
    of_level = [wanted.index(fold(x.text)) if fold(x.text) in wanted else -1 for x in levels]
    variable = np.array([*of_level, -1])[place]
    cells = np.transpose([rows.column(Name(header)).numbers() for header in headers])
    means = rows.column(summary.mean).numbers() if summary.mean else np.zeros(len(size))
    sds = rows.column(summary.sd).numbers() if summary.sd else None
    rows.findings.raise_errors()
    keys = [rows.column(Name(header)).labels[0] + 1 for header in labels]
    matrix = number_rows(keys, len(size))[0]
    for number in pd.unique(matrix):
        own = np.flatnonzero((matrix == number) & (variable >= 0))
        counts = np.bincount(variable[own], minlength=len(headers))
        if (counts != 1).any():
            wrong = int(np.argmax(counts != 1))
            raise DataError(
                f"the matrix in {where(rows.rows[matrix == number])} has {counts[wrong] or 'no'} "
                f"rows whose `{summary.rows}` is `{headers[wrong]}`",
                "It needs one, and every row needs the zygosity. If several matrices share a "
                "zygosity, name the column that tells them apart in `group:` or `subset:`.",
                summary.rows.span,
            )
        own = own[np.argsort(variable[own])]
        try:
            covariance = _covariance(cells[own], None if sds is None else sds[own])
            yield _checked(_Moments(own, int(size[own[0]]), means[own], covariance), size[own])
        except DataError as error:
            problem = f"the matrix in {where(np.sort(rows.rows[own]))} {error.problem}"
            raise DataError(problem, error.remedy) from None


def _covariance(cells: np.ndarray, sds: np.ndarray | None) -> np.ndarray:
    """Either triangle is enough."""
    if (np.abs(cells - cells.T) > 1e-6 * np.abs(cells)).any():
        raise DataError("is not symmetric", "Mend it, or leave one triangle blank.")
    cells = np.where(np.isnan(cells), cells.T, cells)
    if sds is None:
        return cells
    if (np.abs(np.diag(cells) - 1) > 1e-6).any() or (sds <= 0).any():
        remedy = "With `sd`, the diagonal is 1 or blank, and each standard deviation is above 0."
        raise DataError("is not one of correlations and standard deviations", remedy)
    np.fill_diagonal(cells, 1.0)
    return cells * np.outer(sds, sds)


def _checked(found: _Moments, sizes: np.ndarray) -> _Moments:
    if np.isnan(found.covariance).any() or np.isnan(found.means).any():
        raise DataError("has a blank", "Give one whole triangle, and any mean or sd in each row.")
    if np.ptp(sizes) or found.pairs <= len(sizes):
        remedy = "Give all its rows that of the complete pairs, which must exceed the variables."
        raise DataError("has no one number of pairs that can have given it", remedy)
    sds = np.sqrt(np.maximum(np.diag(found.covariance), 1e-300))
    if np.linalg.eigvalsh(found.covariance / np.outer(sds, sds)).min() < 1e-10:
        remedy = "No data have such a matrix. Check it for a wrong digit or sign."
        raise DataError("is not positive definite", remedy)
    return found


def _with_moments(wanted: _Moments) -> tuple[np.ndarray, np.ndarray]:
    """A row of values for each variable, and the count of each column."""
    size = min(wanted.pairs, _PAIRS + 2 * len(wanted.means))
    counts = wanted.pairs // size + (np.arange(size) < wanted.pairs % size)
    z = np.random.default_rng(0).standard_normal((len(wanted.means), size))
    if np.isnan(wanted.covariance).any():
        return z * np.nan, counts
    z -= np.average(z, axis=1, weights=counts)[:, None]
    z = np.linalg.solve(np.linalg.cholesky(np.cov(z, fweights=counts)), z)
    return wanted.means[:, None] + np.linalg.cholesky(wanted.covariance) @ z, counts
