"""The main job, on a simulated register whose truth is known."""

from __future__ import annotations

import numpy as np

from twindsl.analyses.fit import fit_record
from twindsl.analyses.plan import make_plan
from twindsl.analyses.records import Record
from twindsl.analyses.simulation.register import simulate_register
from twindsl.analyses.simulation.scenario import Scenario
from twindsl.analyses.simulation.truth import true_values
from twindsl.analyses.study import load_study
from twindsl.common.settings import Settings
from twindsl.language.source import read_spec
from twindsl.tables.options import ReadOptions

# The first row of the paper's Table 1.
_SCENARIO = Scenario(A=1 / 3, C=1 / 3, log_shape=0.5, by=95)
_MODEL = """
pair:     id
zygosity: zyg
outcome:  cancer = event(time, status, cause = 2, censored = 0, by = 95)

cancer =~ A + C + E
censoring ~ km(zyg)
"""


def demo_record(settings: Settings) -> Record:
    register = simulate_register(_SCENARIO, np.random.default_rng(settings.seed))
    study = load_study(make_plan(read_spec(_MODEL)), register, ReadOptions())
    record = fit_record(study, settings, naive=True)
    record["data"]["source"] = "a simulated register"
    censored = float((register["status"] == 0).mean())
    return record | {"truth": true_values(_SCENARIO), "censored_share": censored}
