"""How far the result hangs on the prior: what other priors would have given."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from twindsl.bayes import mixing
from twindsl.bayes.conflict import conflict
from twindsl.bayes.densities import distribution
from twindsl.bayes.priors import WEAK_SD, Priors
from twindsl.bayes.run import Nuts
from twindsl.commands.sample.average import Average
from twindsl.common.notices import Notice, Phrase, Public, note, phrase, warning
from twindsl.errors import TwinDSLError
from twindsl.records.bayes import Conflict, PriorEffect, Shift
from twindsl.records.parts import EstimateRow

_NARROW_SD = 1.0
# A change this large in a model's probability is warned of.
_LARGE_CHANGE = 0.25
# So is this largest gap between a prior's distribution function and the stated one, in a note.
_RESHAPED = 0.1
# The log of another prior's density over this one's, at rows of primitives.
_LogRatio = Callable[[Priors, np.ndarray], np.ndarray]


def prior_effects(
    average: Average, rows: Sequence[EstimateRow], run: Nuts, of_stated: bool
) -> tuple[list[PriorEffect], list[Notice]]:
    """`rows` are those of the average's keys. Each name with a stated prior costs another run."""
    names = dict.fromkeys(each.name for drawn in average.drawn for each in drawn.candidate.stated)
    shorter = replace(run, chains=min(run.chains, 2), seed=run.seed + 1)
    without = {name: _without(name, average, rows, shorter) for name in names if of_stated}
    found = [*filter(None, without.values()), *_other_defaults(average, rows)]
    notices = [
        warning("prior_conflict", name=c.quantity, prior=c.prior, without=c.without, p=_p(c.p))
        for each in found
        for c in each.conflicts
        if c.conflict
    ]
    if failed := [name for name, each in without.items() if each is None]:
        notices.append(warning("prior_effect_unknown", names=failed))
    changes = [np.abs(each.probabilities - average.probabilities).max() for each in found]
    if max(changes, default=0) >= _LARGE_CHANGE:
        other = found[int(np.argmax(changes))].alternative
        notices.append(warning("models_hang_on_prior", other=other, change=Public(max(changes))))
    return found, notices


def reshaped_priors(average: Average) -> Iterator[Notice]:
    """Bounds and other priors can leave a quantity another prior than the one that is stated."""
    for drawn in average.drawn:
        for each in drawn.prior.stated:
            draws = each.thinned().values(drawn.prior.draws.parameters)
            draws = draws[np.isfinite(draws)]
            if stats.ks_1samp(draws, distribution(each.prior).cdf).statistic > _RESHAPED:
                low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
                told = note("prior_reshaped", name=each.title, median=median, low=low, high=high)
                yield replace(told, model=drawn.candidate.name if len(average.drawn) > 1 else None)


def _p(p: float) -> Phrase:
    return phrase("small_p") if p < 0.001 else phrase("p_value", p=Public(p))


def _without(
    name: str, average: Average, rows: Sequence[EstimateRow], run: Nuts
) -> PriorEffect | None:
    """None if the chains do not converge."""
    given = [each.candidate for each in average.drawn]
    candidates = [replace(c, stated=[s for s in c.stated if s.name != name]) for c in given]
    try:
        other = Average.of(candidates, average.keys, run)
        values = other.posterior.values
    except TwinDSLError:
        return None
    for drawn in other.drawn:
        r_hat, size = mixing.diagnose(np.moveaxis(drawn.chains.variables, -1, 0))
        if not (r_hat.max() <= mixing.LARGEST_R_HAT and size.min() >= mixing.SMALLEST_ESS):
            return None
    having = [i for i, each in enumerate(given) if any(s.name == name for s in each.stated)]
    best = max(having, key=lambda i: other.probabilities[i])
    parameters, conflicts = np.concatenate(other.drawn[best].parameters), []
    for each in (each for each in given[best].stated if each.name == name):
        if np.isfinite(draws := each.values(parameters)).all():
            without = float(np.median(draws))
            written = str(each.joint or each.prior)
            conflicts.append(Conflict(each.title, written, without, *conflict(each.prior, draws)))
    shifts = _shifts(rows, np.median(values, axis=(1, 2)))
    alternative = phrase("without_prior", name=name)
    return PriorEffect(alternative, name, other.probabilities.tolist(), shifts, conflicts)


def _other_defaults(average: Average, rows: Sequence[EstimateRow]) -> Iterator[PriorEffect]:
    """These differ little from the defaults where the posterior lies, so its draws are reweighted.
    Such a one is left out if the weights are too uneven.
    """
    priors = [each.prior.priors for each in average.drawn]
    if any(each.has_default_shares for each in priors):
        stocks = [each.prior.draws.primitives for each in average.drawn]
        before = [np.exp(-p.log_of_shares(own)) for p, own in zip(priors, stocks, strict=True)]
        if all(map(_are_even, before)):
            logs = [np.log(each.mean()) for each in before]
            yield from _reweighted(average, rows, phrase("uniform_shares"), _to_uniform, logs)
    if len({each.weak_size for each in priors}) > 1:
        logs = [each.weak_size * np.log(_NARROW_SD / WEAK_SD) for each in priors]
        narrow = phrase("narrow_coefficients", sd=_NARROW_SD)
        yield from _reweighted(average, rows, narrow, _to_narrow, logs)


def _to_uniform(priors: Priors, primitives: np.ndarray) -> np.ndarray:
    return -priors.log_of_shares(primitives)


def _to_narrow(priors: Priors, primitives: np.ndarray) -> np.ndarray:
    return priors.log_of_coefficients(primitives) * ((WEAK_SD / _NARROW_SD) ** 2 - 1)


def _reweighted(
    average: Average,
    rows: Sequence[EstimateRow],
    alternative: Phrase,
    log_ratio: _LogRatio,
    log_constants: Sequence[float],
) -> Iterator[PriorEffect]:
    """`log_constants` are those of the mean of the ratio over each model's prior."""
    ratios = [
        np.exp(log_ratio(each.prior.priors, each.primitives) - constant)
        for each, constant in zip(average.drawn, log_constants, strict=True)
    ]
    weights = average.posterior.pick(ratios).ravel()
    if all(map(_are_even, [*ratios, weights])):
        chances = average.probabilities * [each.mean() for each in ratios]
        values = average.posterior.values.reshape(len(rows), -1)
        medians = np.quantile(values, 0.5, axis=1, weights=weights, method="inverted_cdf")
        yield PriorEffect(
            alternative, None, (chances / chances.sum()).tolist(), _shifts(rows, medians)
        )


def _are_even(weights: np.ndarray) -> bool:
    return bool(weights.sum() ** 2 > mixing.SMALLEST_ESS * np.square(weights).sum())


def _shifts(rows: Sequence[EstimateRow], medians: np.ndarray) -> list[Shift]:
    return [
        Shift(row.key, other, row.est - other, (row.est - other) / row.se if row.se else None)
        for row, other in zip(rows, medians.tolist(), strict=True)
        if row.est is not None and row.interval and np.isfinite(other)
    ]
