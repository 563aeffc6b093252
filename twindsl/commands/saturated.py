"""The saturated model: a margin for each kind of twin, and a correlation for each kind of pair."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise, product

from twindsl.commands import skew
from twindsl.commands.fit import Fitted, fit_study
from twindsl.commands.hypotheses import together
from twindsl.common.keys import Key, Kind
from twindsl.common.notices import Notice
from twindsl.common.settings import Settings
from twindsl.families.relations import TWINS
from twindsl.inference.bias import uncalibrated
from twindsl.inference.margins import cell_form, margin_keys
from twindsl.inference.nesting import RatioTest, ratio_test
from twindsl.inference.scores import Score, score, score_test, takes_scores
from twindsl.language.rewriting import saturated
from twindsl.language.spec import Spec
from twindsl.model.cells import NO_TWIN, Cell
from twindsl.model.objective import Hypothesis
from twindsl.model.partition import by_order, by_twinship
from twindsl.model.space import hypothesis
from twindsl.model.trait_model import TraitModel
from twindsl.records.single import ModelTest
from twindsl.study.order import usable_order
from twindsl.study.study import Study

SATURATED = "saturated"


@dataclass(frozen=True)
class Step:
    """The model under one more claim of equal margins. `score` is that of the claim alone."""

    claim: str
    fitted: Fitted
    test: RatioTest
    score: Score | None


@dataclass(frozen=True)
class Saturated:
    """`cells` has each group's kinds of twin. The first has the group's own parameters, and the
    others have offsets from those.
    """

    fitted: Fitted
    cells: Sequence[Sequence[Cell]]
    notices: Sequence[Notice]

    @cached_property
    def withheld(self) -> list[Notice]:
        """That variances are not compared across zygosity, and so no model with this one."""
        return skew.of_zygosities(self.fitted)

    @cached_property
    def steps(self) -> list[Step]:
        """Each is tested given those before it."""
        above, held, found = self.fitted, [], []
        for claim, restrictions, is_pooled in self._claims():
            if is_pooled and self.withheld:
                break
            held.append(restrictions)
            below, own = above.restricted(together(*held)), None
            if takes_scores(above.solution):
                own = score(above.solution, below.solution, is_pooled)
            if test := score_test([own]) if own else ratio_test(above.solution, below.solution):
                found.append(Step(claim, below, test, own))
            above = below
        return found

    def test_of_steps(self, count: int) -> RatioTest | None:
        """Of the first so many at once."""
        if scores := [step.score for step in self.steps[:count] if step.score]:
            return score_test(scores)
        return ratio_test(self.fitted.solution, self.steps[count - 1].fitted.solution)

    def test_of(self, name: str, fitted: Fitted) -> ModelTest | None:
        """None unless that model is nested in this one. A share that ends on its bound counts as
        fixed there, except in plain maximum likelihood, which counts parameters as OpenMx does.
        """
        if self.withheld:
            return None
        solution, claim = self.fitted.solution, f"{name} fits as well as the saturated model"
        reduced = uncalibrated(fitted.solution)
        if takes_scores(solution):
            # Under contrast, the margins are not all equal.
            steps = [] if any(trait.contrast for trait in fitted.spec.traits) else self.steps
            own = score(
                steps[-1].fitted.solution if steps else solution, reduced, holds_bounds=True
            )
            earlier = [step.score for step in steps if step.score]
            test = score_test([*earlier, own]) if own else None
        else:
            test = ratio_test(solution, reduced, holds_bounds=not solution.trusts_model)
        return ModelTest(SATURATED, name, claim, **vars(test), code=SATURATED) if test else None

    def _claims(self) -> Iterator[tuple[str, Hypothesis, bool]]:
        """With its restrictions, and whether it sets the variances of different pairs equal."""
        parts: dict[str, list[tuple[TraitModel, Key]]] = defaultdict(list)
        for trait in self.fitted.structure.traits:
            for key in margin_keys(trait):
                what = "means" if key.kind is Kind.INTERCEPT else "variances"
                parts["thresholds" if trait.frame.margin.has_cases else what].append((trait, key))
        kinds = [[list(own) for _, own in groupby(g, lambda c: c.relation)] for g in self.cells]
        firsts = [both for group in kinds for both in pairwise(kind[0] for kind in group)]
        compared = {
            "twin order": [both for group in kinds for kind in group for both in pairwise(kind)],
            "zygosity": [both for both in firsts if both[1].relation != NO_TWIN],
            "twins and others": [both for both in firsts if both[1].relation == NO_TWIN],
        }
        are_twins = self.fitted.structure.frames[0].are_twins
        for (across, cells), (what, own) in product(compared.items(), parts.items()):
            is_pooled = are_twins and (what, across) == ("variances", "zygosity")
            yield f"equal {what} across {across}", _equal(own, cells), is_pooled


def _equal(
    keys: Sequence[tuple[TraitModel, Key]], cells: Sequence[tuple[Cell, Cell]]
) -> Hypothesis:
    return lambda _: [
        hypothesis(t.form(cell_form(t.table, key, first) - cell_form(t.table, key, second)))
        for t, key in keys
        for first, second in cells
    ]


def has_saturated(study: Study) -> bool:
    """It needs some twins. Published correlations have no margins, and nor do probands."""
    dyads = study.loaded[0].dyads
    has_twins = dyads.are_twins or any(each in TWINS for each in dyads.relations)
    spec = study.spec.traits[0]
    return has_twins and not (spec.is_standardised or spec.proband)


def fit_saturated(
    study: Study, specs: Sequence[Spec], settings: Settings, for_tests: bool = True
) -> Saturated:
    """With the groups and the covariates of all these models. Calibrated weights would hide what is
    tested, and are kept only if it is not `for_tests`, so that log likelihoods can be compared.
    """
    spec = saturated(specs)
    frames, sample = study.frames(spec), study.samples[0]
    if frames[0].are_twins:
        order, notices = usable_order(study, frames)
        partition = by_order(frames, sample, order)
    else:
        partition, notices = by_twinship(frames, sample), []
    partition.require_all_outcomes(frames, study.samples)
    samples = [each.uncalibrated or each for each in study.samples] if for_tests else study.samples
    samples = list(map(partition.sample, samples))
    fitted = fit_study(study, spec, settings, None, list(map(partition.frame, frames)), samples)
    return Saturated(fitted, partition.by_group, notices)
