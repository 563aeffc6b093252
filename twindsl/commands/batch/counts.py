"""The cases and the pairs with cases that were seen, as a paper's table gives them."""

import numpy as np

from twindsl.descriptive.cohort_table import levels_of
from twindsl.descriptive.model_free import whole_pairs
from twindsl.language.syntax import Name
from twindsl.records.many import CaseCounts, PairsWithCases
from twindsl.records.parts import Count
from twindsl.study.trait import TraitStudy


def case_counts(study: TraitStudy, group: Name | None) -> list[CaseCounts]:
    """By the outcome's oldest age, in all groups and in each. In a discordant pair, the twin who is
    no case may be censored. A trait with no cases has only the numbers of twins and pairs.
    """
    age = study.ages[-1]
    study = study.old_enough(age) if age else study
    dyads, has_cases = study.dyads, study.trait.margin.has_cases
    is_case = study.follow_up.case_by(age) if age else dyads.values["y"] > 0
    with_cases = is_case[0] & is_case[1], is_case[0] ^ is_case[1]
    is_counted = dyads.families.repeat

    def total(members: np.ndarray) -> Count:
        return Count(
            int((members @ dyads.count).sum() if is_counted else np.count_nonzero(members))
        )

    found = []
    for level, inside in levels_of(dyads, group):
        kinds = []
        for relation, whole in whole_pairs(dyads).items():
            pairs = whole & inside.all(axis=0)
            both, one = (total(pairs & each) if has_cases else None for each in with_cases)
            kinds.append(PairsWithCases(relation, total(pairs), both, one))
        twins = inside & dyads.counted
        own = total(twins & is_case) if has_cases else None
        found.append(CaseCounts(level, age, total(twins), own, kinds))
    return found
