"""A model of several traits over a grid of ages, with every disease taken at the same age."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from scipy.special import ndtri

from twindsl.commands.curve import raise_if_all_failed, with_bands
from twindsl.commands.joint.fit import fit_joint
from twindsl.commands.joint.model_free import model_free_rows
from twindsl.commands.joint.summaries import joint_rows
from twindsl.common.keys import Key
from twindsl.common.notices import quoted
from twindsl.common.progress import progress_bar
from twindsl.common.settings import Settings
from twindsl.descriptive.summaries import settings_used
from twindsl.errors import TwinDSLError
from twindsl.inference.trail import Trail
from twindsl.language.joint.spec import Spec
from twindsl.records.parts import AtAge
from twindsl.records.single import CurveRecord
from twindsl.study.joint_plan import require_joint_settings
from twindsl.study.study import Study


def joint_curve_record(
    study: Study, specs: Mapping[str, Spec], ages: Sequence[float], settings: Settings
) -> CurveRecord:
    """The header and the notes are those of the last age that could be fitted."""
    require_joint_settings(settings)
    quiet = replace(settings, workers=replace(settings.workers, progress=False))
    entries, free, failures = [], [], []
    z = float(ndtri(0.5 + settings.level / 2))
    ranges: dict[tuple[str, Key], tuple[float, float]] = {}
    trail = Trail(len(ages) * len(specs), settings.seed)
    with progress_bar("Ages", len(ages) * len(specs), settings.workers.progress) as advance:
        for age in ages:
            at = replace(study, age=age)
            for name, spec in specs.items():
                try:
                    fitted = fit_joint(at, spec, quiet)
                except TwinDSLError as error:
                    failures.append(error)
                    entries.append(AtAge(age, [], name, False, quoted(error.problem)))
                else:
                    header, of_data = fitted.header, fitted.data_notices()
                    own = [each for each in (*of_data, *fitted.model_notices()) if each.is_warning]
                    entries.append(
                        AtAge(age, joint_rows(fitted.estimates), name, True, notices=own)
                    )
                    trail.add(name, age, () if fitted.is_sparse else fitted.estimates)
                    ranges |= {
                        (name, e.key): fitted.solution.range(e.key) for e in fitted.estimates
                    }
                advance()
            is_fitted = any(entry.converged for entry in entries[-len(specs) :])
            if is_fitted and study.plan.censoring and not study.plan.spec.group:
                free.append(AtAge(age, model_free_rows(at, z, by_age=True)))
    raise_if_all_failed(failures, entries)
    entries, tests = with_bands(entries, trail, lambda *own: ranges[own], settings)
    notes = [each for each in of_data if not each.is_warning]
    return CurveRecord(list(specs), entries, free, tests, notes, header, settings_used(settings))
