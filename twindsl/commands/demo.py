"""The main job, on a simulated register whose truth is known."""

from dataclasses import replace

import numpy as np

from twindsl.commands.fit import fit_record
from twindsl.common.settings import Settings
from twindsl.common.shipped import ready_models
from twindsl.language.parser import parse
from twindsl.language.source import model_text
from twindsl.language.spec import resolve
from twindsl.records.single import FitRecord, TrueValue
from twindsl.simulation.register import simulate_register
from twindsl.simulation.scenario import Scenario
from twindsl.simulation.truth import true_values
from twindsl.study.load import load_study
from twindsl.study.plan import make_plan
from twindsl.tables.options import ReadOptions

# The first row of the paper's Table 1.
_SCENARIO = Scenario(A=1 / 3, C=1 / 3, log_shape=0.5, by=95)


def demo_record(settings: Settings) -> FitRecord:
    register = simulate_register(_SCENARIO, np.random.default_rng(settings.seed))
    plan = make_plan(resolve(parse(*model_text(ready_models()["ace"]))))
    study = load_study(plan, register, ReadOptions())
    (one,) = study.loaded
    one = replace(one, account=replace(one.account, source="a simulated register"))
    study = replace(study, loaded=(one,))
    record = fit_record(study, plan.spec, settings, naive=True)
    truth = [TrueValue(key, value) for key, value in true_values(_SCENARIO).items()]
    return replace(record, truth=truth, censored_share=float((register["status"] == 0).mean()))
