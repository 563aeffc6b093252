"""`sample`."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

from twindsl.api.candidates import Models, common_inputs, named_models
from twindsl.api.hiding import draws_to_share, hiding
from twindsl.api.options import Components, Data, Options, read_components, with_options
from twindsl.commands.sample.sampling import Sampling
from twindsl.errors import TwinDSLError, listing, suggest
from twindsl.language.rewriting import variant_name, with_absent_at_zero
from twindsl.records.single import PosteriorRecord
from twindsl.results import Posterior, draws_file
from twindsl.results.privacy import without_small_counts

if TYPE_CHECKING:
    import arviz
    import numpy as np
    import xarray

ModelPriors = str | Sequence[float] | Mapping[str, float]


@with_options
def sample(
    model: Models,
    data: Data,
    *,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    calibration: str = "sandwich",
    prior_only: bool = False,
    components: Components | None = None,
    model_priors: ModelPriors | None = None,
    prior_effects: bool = True,
    draws_out: str | os.PathLike[str] | None = None,
    by_family: bool = False,
    target_accept: float = 0.9,
    nuts_sampler: str | None = None,
    random_seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    progressbar: bool | None = None,
    hide_below: int | None = None,
    **options: Unpack[Options],
) -> arviz.InferenceData | xarray.DataTree:
    """Draw from the weighted posterior of one model, or from its average over several, by NUTS.

    Bad diagnostics, a failed check, and any warning of the data or the weights are issued as Python
    warnings. `twindsl.load` turns the result into a summary that prints, exports and plots.

    Parameters
    ----------
    model
        Model text, the path of a `.twin` file, or a `Model`. A list of them, or a mapping of names
        to them, is compared and averaged.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    draws, tune
        The draws that each chain keeps, and the tuning steps before them. If chains of the default
        length do not converge, longer ones are run.
    chains
        The number of chains.
    calibration : {"sandwich", "none"}
        By default the posterior is given the spread of the sandwich variance. `none` leaves the
        weighted likelihood as it is, which makes the posterior too narrow.
    prior_only
        Whether to draw from the prior alone. Those draws are then in `posterior` too.
    components
        For one model, the components to compare and average over, as in `"ACE,ADE,AE"`.
    model_priors
        The models' prior probabilities, or numbers in proportion to them: a list, or a mapping
        from the models' names. By default they are equal.
    prior_effects
        Whether to sample once more without each stated prior, to tell how far it moved the
        estimates and whether it conflicts with the data.
    draws_out
        A `.nc` file to save the result in. It holds no family's data.
    by_family
        Whether that file is to have `log_likelihood`, which gives each family's outcomes away.
    target_accept
        NUTS's target rate of acceptance. Raise it if draws diverge.
    nuts_sampler : {"nutpie", "pymc"}
        By default nutpie, which is faster, if it is installed.
    random_seed, cores, progressbar
        PyMC's names for `seed`, `jobs` and `progress`.
    hide_below
        As for `report`. The draws then have no log likelihood, and there are none if the estimates
        are withheld.
    **options
        Of estimation (`level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    arviz.InferenceData or xarray.DataTree
        The first with PyMC 5, the second with PyMC 6. `posterior` and `prior` have a variable for
        each estimate of `fit`, and the diagnostics are in `posterior.attrs`. `observed_data` and
        the predictive groups have summaries of each kind of pair. Without weights, `log_likelihood`
        is by family. `models` has the probabilities of several.

    Raises
    ------
    TwinDSLError
        If the model, the data or an option is at fault.
    EstimationError
        If the data give no estimate that can be trusted.

    Examples
    --------
    >>> trace = twindsl.sample("ace.twin", "register.csv", components="ACE,AE")  # doctest: +SKIP
    >>> trace.posterior["H2"].median()  # doctest: +SKIP
    >>> twindsl.load(trace).plot("models")  # doctest: +SKIP
    """
    sampling = Sampling(
        draws, tune, chains, calibration, prior_only, target_accept, nuts_sampler, prior_effects
    )
    given = with_pymcs_names(options, random_seed, cores, progressbar)
    draws_file.check(draws_out, by_family, hide_below)
    trace, summary = draw(model, data, given, sampling, components, model_priors, hide_below)
    of_file = [] if draws_out is None else draws_file.write(draws_out, trace, by_family)
    for text in (*summary.warnings, *of_file):
        warnings.warn(text, stacklevel=3)
    return trace


def with_pymcs_names(
    options: Mapping[str, object], random_seed: Any, cores: int | None, progressbar: bool | None
) -> dict[str, object]:
    if hasattr(random_seed, "integers"):
        random_seed = int(random_seed.integers(2**63))
    found = dict(options)
    for theirs, ours, value in (
        ("random_seed", "seed", random_seed),
        ("cores", "jobs", cores),
        ("progressbar", "progress", progressbar),
    ):
        if value is not None and found.get(ours) not in (None, value):
            raise TwinDSLError(f"`{theirs}` and `{ours}` are one option", "Give one of them.")
        found |= {} if value is None else {ours: value}
    return found


def draw(
    model: Models,
    data: Data,
    options: Mapping[str, object],
    sampling: Sampling,
    components: Components | None = None,
    model_priors: ModelPriors | None = None,
    hide_below: int | None = None,
) -> tuple[Any, Posterior]:
    """The draws, which hold their own summary, and that summary."""
    models = named_models(model, components)
    first = next(iter(models.values()))
    is_compared = len(models) > 1 or components is not None
    if model_priors is not None and not is_compared:
        raise TwinDSLError(
            "there are prior probabilities, but only one model",
            "Add `components`, as in ACE,ADE,AE, or give several models.",
        )
    plans = {name: each._plan for name, each in models.items()}
    specs = {name: plan.spec for name, plan in plans.items()}
    if names := read_components(components):
        specs = {variant_name(name): with_absent_at_zero(first._plan.spec, name) for name in names}
    chances = read_chances(model_priors, list(specs))
    with hiding(hide_below, *models.values()) as smallest:
        study, settings = (
            common_inputs(plans, data, options) if is_compared else first._load(data, options)[::2]
        )
        from twindsl.commands.sample.groups import without_draws
        from twindsl.commands.sample.sample import sample_models, sample_posterior
        from twindsl.commands.withheld import unless_withheld

        trace = without_draws()

        def analyse() -> PosteriorRecord:
            nonlocal trace
            if is_compared:
                trace, found = sample_models(study, specs, chances, settings, sampling)
            else:
                trace, found = sample_posterior(study, first._plan.spec, settings, sampling)
            return found

        exact = unless_withheld(PosteriorRecord, analyse, study, specs.values(), settings, smallest)
    record = without_small_counts(exact, smallest)
    trace = draws_to_share(trace, exact, record) if smallest and exact.estimates else trace
    draws_file.attach(trace, record)
    return trace, Posterior(record, draws=trace)


def read_chances(given: ModelPriors | None, names: Sequence[str]) -> list[float]:
    """Text is `2,1,1`, or `ACE=2,ADE=1,AE=1`."""
    remedy = f"Give a number above 0 for each of {listing(names, 20)}, as in `0.5,0.25,0.25`."
    values: Any = [1] * len(names) if given is None else given
    try:
        if isinstance(given, str):
            parts = [part.rpartition("=") for part in given.split(",")]
            values = [float(number) for _, _, number in parts]
            if any(sign for _, sign, _ in parts):
                values = dict(zip((name.strip() for name, _, _ in parts), values, strict=True))
                values = values if len(values) == len(parts) else []
        if isinstance(values, Mapping):
            spelt = {name.casefold(): name for name in names} | {name: name for name in names}
            for name in (name for name in values if str(name).casefold() not in spelt):
                raise TwinDSLError(
                    f"there is no model `{name}`", suggest(str(name), names, "models")
                )
            by_name = {spelt.get(k) or spelt[k.casefold()]: x for k, x in values.items()}
            values = [by_name[name] for name in names if name in by_name]
        values = list(values)
    except (TypeError, ValueError):
        values = []
    is_sound = all(isinstance(x, Real) and 1e-300 < float(x) < 1e300 for x in values)
    if len(values) != len(names) or not is_sound:
        raise TwinDSLError(f"`{given}` are no prior probabilities of these models", remedy)
    return [float(value) / math.fsum(values) for value in values]
