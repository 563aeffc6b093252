"""What there is to tell of a study's data, and of how to read a model's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from twindsl.common.notices import Notice, note, phrase, warning
from twindsl.families.findings import Findings
from twindsl.families.relations import Step
from twindsl.model.frame import ModelFrame
from twindsl.study.overlap import exclusions
from twindsl.study.relatives import of_relatives
from twindsl.study.sparsity import SparseCell
from twindsl.study.study import Study
from twindsl.study.trait import TraitStudy
from twindsl.study.unchecked import Ages
from twindsl.study.weighting import study_notices


def data_notices(study: Study, grid: Ages = ()) -> list[Notice]:
    """Of the rows, the weights and the traits together. `grid` has the ages of a curve."""
    each = zip(study.traits, study.observed, strict=True)
    own = [
        study_notices(one, list({each.age: each for each in seen}.values()), grid if one.by else ())
        for one, seen in each
    ]
    for i in (i for panel in study.panels[-1:] for i in panel.missing_by_others):
        own[i] = [each for each in own[i] if not _is_of_cotwins(each, study.traits[i])]
    found = [*by_trait(study.names, own), *study.selection.notices]
    found += [why for panel in study.panels[-1:] for why in exclusions(panel.columns).values()]
    for panel in (panel for panel in study.panels[-1:] if not panel.is_full):
        found += [note("shared_survival")] if study.is_censored else []
        found += [*panel.missing.notices(panel.is_conditional), *panel.window_notes()]
    return of_relatives(study.traits[0].dyads, found) if study.panels else found


def _is_of_cotwins(notice: Notice, study: TraitStudy) -> bool:
    """Whether it says that the co-twins of those who lack the outcome differ in it, as they will
    if it is missing by another trait.
    """
    columns = [name.text for name in study.trait.columns]
    is_loss = notice.code == "rows_left_out_differ" and notice.facts["of_cotwins"]
    return bool(is_loss) and notice.facts["columns"] in [[name] for name in columns]


def sparse_cell_warnings(cells: Sequence[SparseCell]) -> list[Notice]:
    """A warning if nobody of some kind has both diseases, and else a note."""
    told = [phrase("double_cell", both=cell.both, kind=cell.text) for cell in cells]
    is_empty = any(cell.both == 0 for cell in cells)
    return [replace(warning("few_with_both", cells=told), is_warning=is_empty)] if cells else []


def model_notes(
    study: Study, frames: Sequence[ModelFrame], at: Mapping[str, object]
) -> list[Notice]:
    each = zip(study.traits, frames, strict=True)
    found = by_trait(study.names, [_trait_notes(one, frame, at) for one, frame in each])
    if frames[1:] and any(frame.crossed for frame in frames):
        apart = {frames[0].spec.across}.union(*(each.spec.unconstrained for each in frames))
        same = [
            c for c in "ACDT" if c not in apart and any(c in each.spec.shares for each in frames)
        ]
        found.append(note("traits_across_groups", first=frames[0].levels[0], same=same))
    return found


def _trait_notes(study: TraitStudy, frame: ModelFrame, at: Mapping[str, object]) -> list[Notice]:
    """How to read the model's estimates."""
    spec, found, line = frame.spec, Findings(), study.censoring_line
    of_censoring = [study.censoring.design] if line and line.terms and study.censoring else []
    for design in (*frame.designs, *of_censoring):
        found.tell(*design.notes)
    at = {name.text: at[name.text] for name in spec.covariates() if name.text in at}
    if spec.regression[1:] or (spec.covariates() and not spec.moderated_by):
        found.tell(note("shares_of_residual_variance"))
    if spec.covariates() and frame.margin.has_cases:
        given = [f"{key} = {value}" for key, value in at.items()]
        averaged = len(at) < len(spec.covariates())
        found.tell(note("risk_at_covariates", at=given, averaged=averaged))
        if frame.categories:
            found.tell(note("levels_at_covariates", at=given, averaged=averaged))
    if frame.grouping is not None:
        found.tell(note("order_of_groups", levels=frame.levels))
    of_liability, has_others = frame.margin.has_cases, not frame.are_twins
    if spec.contrast:
        found.tell(note("before_contrast", of_liability=of_liability, has_others=has_others))
    if spec.assortment:
        has_roles = frame.is_joint and any(Step.CHILD in (x.chain or ()) for x in frame.relations)
        found.tell(note("at_equilibrium", of_liability=of_liability, has_roles=has_roles))
    if frame.crossed:
        found.tell(note("opposite_sex_pairs", genetic=spec.across == "A" and "A" in spec.shares))
    if frame.crossed and spec.across == "C" and "C" in spec.shares:
        found.tell(note("c_across_groups"))
    if frame.crossed and spec.unconstrained - {"E"}:
        found.tell(note("negative_across_groups"))
    if idle := sorted({name for _, name in frame.idle}):
        found.tell(note("kinds_without_correlation", kinds=idle))
    if frame.moderation:
        is_of_paths = spec.paths and frame.moderated_components
        found.tell(note("paths_moderated") if is_of_paths else note("shares_at_mean"))
    if any(key.other for key in frame.moderation):
        found.tell(note("moderated_path"))
    if spec.moderating_traits:
        found.tell(note("moderating_trait", names=[each.text for each in spec.moderating_traits]))
    return found.notices


def by_trait(names: Sequence[str], notices: Sequence[Sequence[Notice]]) -> list[Notice]:
    """Each notice once. One that does not hold for all traits names those for which it does."""
    found: list[Notice] = []
    for each in (each for own in notices for each in own):
        holders = [name for name, own in zip(names, notices, strict=True) if each in own]
        told = each if len(holders) == len(names) else replace(each, model=", ".join(holders))
        found += [] if told in found else [told]
    return found
