"""The fit indices of a model of several traits, against the most general saturated model that the
data bear.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, chndtr, chndtrinc

from twindsl.commands.plain import is_plain_likelihood
from twindsl.common.notices import Phrase, note, phrase
from twindsl.descriptive.cells import has_small
from twindsl.descriptive.disclosure import saturated_withholding
from twindsl.errors import TwinDSLError
from twindsl.families.twin_order import OPPOSITE
from twindsl.inference.goodness import Goodness
from twindsl.inference.implied import NotNested
from twindsl.inference.residuals import residual_correlations, srmr
from twindsl.inference.solution import Solution
from twindsl.model.likelihoods import is_costly
from twindsl.model.partition import Partition, by_group, by_order, by_twinship
from twindsl.model.saturated import SaturatedStructure, saturated_structure
from twindsl.model.structure import Structure
from twindsl.numerics.grouping import number_rows
from twindsl.records.indices import Measures, ResidualCorrelation
from twindsl.records.single import FitRecord
from twindsl.study.order import usable_order
from twindsl.study.study import Study

# The work grows with the cube of the saturated model's parameters.
_MOST_PARAMETERS = 1200
# Fewer families than this cannot give the scale of a statistic.
_FEWEST_FAMILIES = 30


def with_indices(
    record: FitRecord, study: Study, solution: Solution, fewest: int | None
) -> FitRecord:
    """Or with a note of why there are none. With `fewest`, none rest on a smaller count."""
    if study.only or not record.criteria:
        return record
    size, criteria, bic = record.header.data.units, record.criteria, None
    if is_plain_likelihood(solution.objective):
        bic = criteria.parameters * math.log(size) - 2 * criteria.log_likelihood
    with np.errstate(all="ignore"):
        found = _first_sound(study, solution, size, fewest)
    if isinstance(found, Phrase):
        notices = [*record.notices, note("no_indices", reason=found)]
        return replace(record, measures=Measures(bic=bic), notices=notices)
    return replace(record, measures=replace(found[0], bic=bic), residuals=found[1])


def _first_sound(
    study: Study, solution: Solution, size: int, fewest: int | None
) -> tuple[Measures, list[ResidualCorrelation]] | Phrase:
    model = solution.objective.structure
    if any(trait.moderation for trait in model.spec.traits):
        return phrase("indices_of_moderation")
    if model.spec.traits[0].proband or model.spec.traits[0].is_standardised:
        return phrase("indices_without_margins")
    if size < _FEWEST_FAMILIES and not is_plain_likelihood(solution.objective):
        return phrase("indices_of_few_families")
    reason = phrase("indices_of_too_many")
    if solution.objective.whole and is_costly(model.frames, model.samples[0].pairs):
        return reason
    # Weights that make MZ and DZ twins alike would hide what is to be tested.
    samples = [each.uncalibrated or each for each in model.samples]
    for name, partition in _partitions(study, model):
        kinds = max(len(partition.cells), len(model.relations) * len(model.levels) // 2)
        if kinds * len(model.traits) * (len(model.traits) + 1.5) > _MOST_PARAMETERS:
            continue
        try:
            structure = saturated_structure(model, samples, partition)
            if fewest and _has_small_count(study, structure, fewest):
                return phrase("indices_would_tell")
            partition.require_all_outcomes(model.frames, samples)
            found = Goodness.of(solution, structure)
            if found.model.df < 1:
                return phrase("indices_of_saturated")
            residuals = [
                ResidualCorrelation(key, key.trait, key.other or key.trait, seen, own, seen - own)
                for key, seen, own in residual_correlations(found)
                if key.trait
            ]
            return replace(_measures(found, size), saturated=name), residuals
        except NotNested:
            return phrase("indices_not_nested")
        except TwinDSLError:
            reason = phrase("indices_of_few_pairs")
        except (ArithmeticError, MemoryError, ValueError):  # The user's own fit must stand.
            reason = phrase("indices_failed")
    return reason


def _partitions(study: Study, model: Structure) -> Iterator[tuple[str, Partition]]:
    """The finest first."""
    frames, sample = model.frames, model.samples[0]
    if frames[0].are_twins:
        order = usable_order(study, frames)[0]
        if (order % OPPOSITE).any():
            yield "ordered", by_order(frames, sample, order)
        yield "exchangeable", by_order(frames, sample, order - order % OPPOSITE)
    elif len((partition := by_twinship(frames, sample)).cells) > len(model.levels):
        yield "relatives", partition
    yield "pooled", by_group(frames, sample)


def _measures(found: Goodness, size: int) -> Measures:
    model, baseline = found.model, found.baseline
    is_scaled = not is_plain_likelihood(found.objective)
    own, worst = (found.scaled(x) if is_scaled else x.statistic for x in (model, baseline))
    excess, ratio = max(own - model.df, 0.0), worst / baseline.df
    lower, upper = (_noncentrality(own, model.df, below) for below in (0.95, 0.05))
    has_robust = not (is_scaled or found.solution.trusts_model) and size >= _FEWEST_FAMILIES
    robust = found.scaled(model) if has_robust else None
    return Measures(
        chi_square=own,
        df=model.df,
        p=float(chdtrc(model.df, own)),
        cfi=1 - excess / max(worst - baseline.df, excess) if excess else 1.0,
        tli=(ratio - own / model.df) / (ratio - 1) if ratio > 1 else None,
        rmsea=math.sqrt(excess / model.df / size),
        rmsea_lower=math.sqrt(lower / model.df / size),
        rmsea_upper=math.sqrt(upper / model.df / size),
        srmr=srmr(found),
        baseline_chi_square=worst,
        baseline_df=baseline.df,
        scaled=is_scaled,
        robust_chi_square=robust,
        robust_p=None if robust is None else float(chdtrc(model.df, robust)),
    )


def _noncentrality(statistic: float, df: int, below: float) -> float:
    """That at which a chi-square lies `below` the statistic with this chance, or 0."""
    return float(chndtrinc(statistic, df, below)) if chndtr(statistic, df, 0) > below else 0.0


def _has_small_count(study: Study, structure: SaturatedStructure, fewest: int) -> bool:
    """In the table of two outcomes behind some correlation, or perhaps at a younger age. A kind of
    twin with no case counts too, since the choice of the saturated model would give that away.
    """
    if structure.samples[1:] or saturated_withholding(study, [study.spec], fewest):
        return True
    sample, partition = structure.samples[-1], structure.partition
    outcomes = []
    for frame, seen in zip(structure.frames, sample.traits, strict=True):
        if frame.margin.has_cases and partition.lacking_outcomes(seen):
            return True
        levels = max(len(frame.categories), 2) if frame.margin.has_cases else 1
        sides = frame.margin.is_interval(seen.y) * 1
        outcomes.append((seen.y.astype(np.intp) % levels if levels > 1 else sides).ravel())
    for (s, t, _), each in structure.correlations.items():
        table = [each.row, outcomes[s][each.places[0]], outcomes[t][each.places[1]]]
        if s == t and partition.cells[0].twin is None:
            table[1:] = np.sort(table[1:], axis=0)
        if has_small(np.bincount(number_rows(table, len(each.row))[0], each.count), fewest):
            return True
    return False
