"""Everything that a fit reports, in the order of the output."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twindsl.common.coarse import round_range
from twindsl.common.keys import HERITABILITY, Key, Kind, matching, share
from twindsl.common.notices import Notice, warning
from twindsl.errors import TwinDSLError, listing, suggest
from twindsl.families.dyads import Dyads
from twindsl.families.relations import Relation
from twindsl.inference import scales
from twindsl.inference.along import correlations_along, shares_along, variances_along
from twindsl.inference.between import between_blocks, cholesky_blocks, ratio_block
from twindsl.inference.definitions import defined_blocks
from twindsl.inference.direct import Direct, direct_effects
from twindsl.inference.interplay import correlations_turned, variances_under_contrast
from twindsl.inference.levels import proportion_blocks
from twindsl.inference.quantities import Block, GraphBlock, LinearBlock, Place, Quantity, placed
from twindsl.inference.raw_scale import raw_variances
from twindsl.inference.risk import MEASURES, cross_risk_blocks, risk_blocks
from twindsl.inference.thresholds import require_in_order
from twindsl.language.measures import Printed
from twindsl.language.syntax import Name
from twindsl.language.terms import Modifiers
from twindsl.language.variances import Variance
from twindsl.model.covariance import Covariance, Tensor
from twindsl.model.frame import ModelFrame
from twindsl.model.own_units import level_of
from twindsl.model.parameters import COEFFICIENTS, GENETIC, RESEMBLANCE, Parameter
from twindsl.model.structure import Structure
from twindsl.model.trait_model import TraitModel


class Catalogue:
    """Risks are averaged over the dyads of each age, with the covariates in `at` set. A moderated
    path keeps to the sign that it has at the parameters `estimate`.
    """

    def __init__(
        self,
        structure: Structure,
        at: Mapping[str, object] | None = None,
        estimate: np.ndarray | None = None,
    ) -> None:
        self.structure, self._at, self._estimate = structure, at or {}, estimate

    def blocks(self, cholesky: bool = False) -> list[Block]:
        defined = defined_blocks(self.structure, self.named)
        return [*self._undefined, *(cholesky_blocks(self.structure) if cholesky else ()), *defined]

    @cached_property
    def direct(self) -> list[Direct]:
        return list(direct_effects(self.structure))

    @cached_property
    def said(self) -> list[tuple[Parameter, Place]]:
        """The quantities that take modifiers in the text, and are no parameters."""
        structure = self.structure
        found: list[tuple[Parameter, Place]] = [
            (row, (ratio_block(structure, key), 0))
            for key, row in structure.between.said.items()
            if row.given != Modifiers()
        ]
        return found + [(each.said, (each.block, 0)) for each in self.direct if not each.is_carried]

    def named(self, name: Name) -> dict[float | None, Place]:
        """What a name in the text means, at each age or else at None."""
        table, first = self.structure.table, self.structure.traits[0]
        if isinstance(name, Printed):
            return self._printed(name)
        if isinstance(name, Variance):
            level = level_of(name, first.frame.levels)
            return {None: (scales.variance_block(first, name.component, level), 0)}
        if (form := table.names.get(name.text)) is not None:
            keys = [table.rows[i].key for i in np.flatnonzero(form)] or [Key(Kind.INTERCEPT)]
            paired = any(key.kind not in COEFFICIENTS for key in keys)
            own = Key(Kind.DEFINED, None, first.tag and keys[0].trait, defined=name.text)
            quantity = Quantity(replace(own, other=keys[0].other), True, paired)
            return {None: (scales.of_form(self.structure, quantity, form, self._estimate), 0)}
        for place in (place for row, place in self.said if row.given.label == name):
            return {None: place}
        problem = f"`{name}` labels a correlation or path of a component that is fixed at 0"
        raise name.error(problem, "Remove the one or the other.")

    def _printed(self, name: Printed) -> dict[float | None, Place]:
        blocks, first = (
            [*self._undefined, *cholesky_blocks(self.structure)],
            self.structure.traits[0],
        )
        places = {q.key: (block, i) for block in blocks for i, q in enumerate(block.quantities)}
        found = matching(places, name.name, name.of)
        if not found and first.tag is None and name.of[:1] == (first.name,):
            found = matching(places, name.name, name.of[1:])
        if found:
            return {key.age: places[key] for key in found}
        if known := dict.fromkeys(key.title for key in places if key.name == name.name):
            raise name.error(f"`{name}` is not in this model", f"It has {listing(known, 20)}.")
        if name.name in MEASURES:
            problem = f"this outcome has no `{name.name}`"
            raise name.error(problem, "Risk and concordance are of a disease or a binary trait.")
        remedy = suggest(name.name, list(dict.fromkeys(key.name for key in places)), "estimates")
        raise name.error(f"`{name}` is not in this model", remedy)

    @cached_property
    def _undefined(self) -> list[Block]:
        """All but what the text defines."""
        structure, found = self.structure, []
        chosen = chosen_values(structure.traits, self._at)
        for trait, values in zip(structure.traits, chosen, strict=True):
            found += self._of_trait(trait, values)
        found += [
            *between_blocks(structure),
            *correlations_turned(structure),
            *correlations_along(structure),
            *raw_variances(structure),
        ]
        found += [*cross_risk_blocks(structure, chosen)]
        return found + [each.block for each in self.direct if not each.is_carried]

    def _of_trait(self, trait: TraitModel, chosen: Mapping[Name, float]) -> list[Block]:
        frame, structure, spec = trait.frame, self.structure, self.structure.spec
        found = _of_parameters(structure, trait, self._estimate)
        found += scales.paths_at_zero(structure, trait, self._estimate)
        found += [*(placed(block, trait) for block in correlations_across(trait))]
        found += shares_along(trait)
        if frame.has_units:
            own = [scales.variance_block(trait, None, level) for level in frame.levels]
            own += scales.component_variances(trait, spec.own_names)
            own += variances_under_contrast(trait)
            found += [*(placed(block, trait) for block in own), *variances_along(trait)]
        cohorts = {each.observed.age: each.observed.dyads for each in trait.sources}
        risks: list[Block] = []
        for cohort in cohorts.values() if frame.margin.has_cases else ():
            if chosen and self._estimate is not None:
                require_in_order(trait, self._estimate, cohort.with_covariates(chosen))
            risks += risk_blocks(trait, cohort.with_covariates(chosen))
        return [*found, *risks, *proportion_blocks(trait, risks)]


def _of_parameters(
    structure: Structure, trait: TraitModel, estimate: np.ndarray | None
) -> list[LinearBlock | GraphBlock]:
    """In one block if all are linear in the parameters. Total effects are not reported."""
    is_total = structure.spec.diagram.upstream(trait.name)
    blocks = [
        scales.of_form(structure, replace(own, key=trait.key(own.key)), trait.form(form), estimate)
        for own, form in _linear(trait)
        if not (is_total and own.key.kind in COEFFICIENTS)
    ]
    linear = [block for block in blocks if isinstance(block, LinearBlock)]
    if len(linear) < len(blocks):
        return blocks
    quantities = [block.quantities[0] for block in linear]
    return [LinearBlock(quantities, np.concatenate([block.forms for block in linear]))]


def _linear(trait: TraitModel) -> Iterator[tuple[Quantity, np.ndarray]]:
    table, frame = trait.table, trait.frame
    for row in table.rows:
        key, label = row.key, row.given.label.text if row.given.label else None
        if key.kind in (Kind.CORRELATION, Kind.LOG_VARIANCE, Kind.ONSET_THRESHOLD, Kind.AUXILIARY):
            continue
        if key.kind is Kind.INTERCEPT and not frame.spec.has_means:
            continue
        of_pairs, bounded = key.kind in RESEMBLANCE, row.lower > -np.inf or row.upper < np.inf
        profiled = of_pairs or bounded or key.kind is Kind.MODERATION
        yield Quantity(key, profiled, of_pairs, label), table.unit(key)
        if key.within(None) == share("E"):
            yield Quantity(HERITABILITY.within(key.level), True), table.form(GENETIC, key.level)
    for level, relation in itertools.product(frame.levels, frame.relations):
        if frame.reports(relation, level):
            yield _correlation(relation, level), table.correlation(relation, level)
    for kind, _ in () if frame.spec.components else frame.opposite:
        yield _correlation(kind), table.correlation(kind)


def _correlation(relation: Relation, level: str | None = None) -> Quantity:
    return Quantity(Key(Kind.CORRELATION, relation=relation.name, level=level), profiled=True)


@dataclass(frozen=True)
class _Correlation:
    covariance: Covariance

    def __call__(self, predictors: Sequence[Tensor], data: Sequence[Tensor]) -> list[Tensor]:
        return [self.covariance.expression(predictors, data)[0]]


def correlations_across(trait: TraitModel) -> Iterator[GraphBlock]:
    """Those that the components give the pairs who span two groups."""
    frame, dyads = trait.frame, trait.dyads
    for kind, relation in frame.opposite if frame.spec.components else ():
        first, second = frame.groups(dyads)
        example = dyads.take(np.argmax((first != second) & dyads.related(relation), keepdims=True))
        forms, data = frame.covariance.inputs(trait.predictors(example))
        expression, kinship = _Correlation(frame.covariance), [each[0] for each in data]
        yield GraphBlock([_correlation(kind)], expression, np.array(forms)[..., 0], kinship)


def chosen_values(
    traits: Sequence[TraitModel], at: Mapping[str, object]
) -> list[dict[Name, float]]:
    """For each trait, the covariates that the user names, with the values that stand for theirs."""
    with_risk = [trait for trait in traits if trait.frame.margin.has_cases]
    if at and not with_risk:
        problem = "`at` gives risks at chosen values, and this outcome has none"
        raise TwinDSLError(problem, "Remove it.")
    known = [name.text for trait in with_risk for name in trait.frame.spec.covariates()]
    for key in (key for key in at if key not in known):
        remedy = suggest(str(key), list(dict.fromkeys(known)), "covariates")
        raise TwinDSLError(f"`at` names `{key}`, which is no covariate of the model", remedy)
    return [
        {
            name: trait.dyads.covariates[name].stored(at[name.text], name in trait.frame.factors)
            for name in trait.frame.spec.covariates()
            if name.text in at and trait in with_risk
        }
        for trait in traits
    ]


def extrapolation_warnings(
    frame: ModelFrame, dyads: Dyads, at: Mapping[str, object]
) -> Iterator[Notice]:
    for name in frame.spec.covariates():
        variable, value = dyads.covariates[name], at.get(name.text)
        if value is not None and variable.levels is None:
            low, high = variable.values.min(), variable.values.max()
            if not low <= variable.stored(value, as_level=False) <= high:
                low, high = round_range(variable.values)
                yield warning(
                    "outside_the_data", column=name.text, value=str(value), low=low, high=high
                )
