"""Each trait's model-free estimates, and how two traits go together, as weighted means."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twindsl.common.keys import Key, Kind
from twindsl.common.notices import quoted
from twindsl.descriptive.model_free import ModelFree, mean_errors, means_of, wald_estimate
from twindsl.descriptive.summaries import estimate_rows, with_traits
from twindsl.errors import TwinDSLError
from twindsl.inference.bias import reaching
from twindsl.inference.estimates import Estimate
from twindsl.inference.risk import cross_keys, cross_measures
from twindsl.language.spec import Spec
from twindsl.language.syntax import Name
from twindsl.model.observations import CrossTrait, Observations
from twindsl.model.terms import compiled
from twindsl.model.trait_model import tagged
from twindsl.records.parts import AtAge
from twindsl.study.panel import Panel
from twindsl.study.study import Study


class StudyFree:
    """`by`, `z` and `split` are as in `ModelFree`. `last` is the study at the last age that it gave
    estimates for, if there was one.
    """

    def __init__(self, study: Study, by: Name | None, z: float | None, split: bool = False) -> None:
        self._study, self._z, self._split = study, z, split
        self._own = [ModelFree(one, by, z, split) for one in study.loaded]
        self.last: Study | None = None

    @staticmethod
    def beside(study: Study, spec: Spec) -> "StudyFree":
        """The points to set beside a model's curve, in its groups."""
        return StudyFree(study, spec.group, None, split=bool(spec.group))

    def at(self, age: float | None, study: Study | None = None) -> AtAge:
        """What involves a disease at an age, or at None all else. `study` is that at the age."""
        study, rows, problem = study or self._study.at(age), [], None
        try:
            for free, one, tag in zip(self._own, study.traits, study.tags, strict=True):
                if (one.trait.follow_up is None) == (age is None):
                    free.study = one
                    found = free.at(age)
                    rows += [replace(row, key=tagged(row.key, tag)) for row in found.estimates]
                    problem = problem or found.error
            for panel in () if problem or self._split else study.panels[-1:]:
                rows += estimate_rows(_past_window(study, panel, self._z, age is not None))
        except TwinDSLError as error:
            if study.only:
                raise
            problem = quoted(error.problem)
        self.last = self.last if problem else study
        return AtAge(age, with_traits(rows), error=problem)


def _past_window(study: Study, panel: Panel, z: float | None, by_age: bool) -> list[Estimate]:
    found = list(_between(study, panel.cross, z, by_age))
    if not (z and any(panel.windows)):
        return found
    both = zip(found, _between(study, panel.past_window(panel.cross), None, by_age), strict=True)
    return reaching(found, {own.key: other.value - own.value for own, other in both})


def _between(
    study: Study, terms: Sequence[CrossTrait], z: float | None, by_age: bool
) -> Iterator[Estimate]:
    for cross in terms:
        seen, (first, second) = cross.observed, (study.loaded[i].trait for i in cross.traits)
        is_alike = first.margin.has_cases == second.margin.has_cases
        if bool(first.follow_up or second.follow_up) != by_age or not is_alike:
            continue
        key = Key(Kind.PHENOTYPIC_CORRELATION, trait=first.name.text, other=second.name.text)
        if cross.within:
            yield from (
                () if first.margin.has_cases else _correlation(seen, key, seen.dyads.whole, z)
            )
            continue
        for relation in seen.dyads.relations:
            key = replace(key, kind=Kind.CORRELATION, relation=relation.name)
            measures = _concordances if first.margin.has_cases else _correlation
            yield from measures(seen, key, seen.dyads.related(relation), z)


def _concordances(
    seen: Observations, key: Key, members: np.ndarray, z: float | None
) -> Iterator[Estimate]:
    cases = seen.y > 0
    values = np.array([*cases, cases.all(axis=0)], float)
    rows = compiled(cross_measures, 3, 0, 1)(*means_of(seen, values, members)[:, None]).reshape(
        4, 4
    )
    errors = mean_errors(seen, values, members, rows[:, 1:])
    keys = cross_keys(key, str(key.trait), str(key.other))
    return map(wald_estimate, keys, rows[:, 0], errors, [z] * 4)


def _correlation(
    seen: Observations, key: Key, members: np.ndarray, z: float | None
) -> Iterator[Estimate]:
    x, y = seen.y - means_of(seen, seen.y, members)[:, None]
    values = np.array([x * y, x * x, y * y])
    means = means_of(seen, values, members)
    with np.errstate(all="ignore"):
        scale = 1 / np.sqrt(means[1] * means[2])
        slopes = scale * np.array([1, *(-means[0] / means[1:] / 2)])
    error = mean_errors(seen, values, members, slopes[None])[0]
    yield wald_estimate(key, means[0] * scale, error, z)
