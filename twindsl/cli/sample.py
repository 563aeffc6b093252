"""The command that samples a posterior."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from twindsl.api.sample import draw, with_pymcs_names
from twindsl.cli import flags
from twindsl.cli.flags import DataPath, Json, with_flags
from twindsl.cli.output import Files, files_of
from twindsl.commands.sample.sampling import Sampling
from twindsl.common.settings import Settings
from twindsl.common.writing import check_outputs
from twindsl.errors import EstimationError, TwinDSLError
from twindsl.results import Posterior, draws_file
from twindsl.results.privacy import is_withheld


@with_flags(
    files_of(Posterior), flags.HIDING, flags.SEED, flags.LEVEL, flags.AT, flags.READING, flags.JOBS
)
def sample(
    *,
    model: Annotated[
        list[str] | None, Argument(metavar="MODEL", help="One or more .twin files.")
    ] = None,
    data: DataPath,
    components: Annotated[
        str | None, Option(help="Models to compare and average over, as in ACE,ADE,AE.")
    ] = None,
    model_priors: Annotated[
        str | None, Option(help="Their prior probabilities, as 0.5,0.25,0.25 or ACE=2,AE=1.")
    ] = None,
    draws: Annotated[int, Option(help="Draws of each chain.")] = 1000,
    tune: Annotated[int, Option(help="Tuning steps of each chain.")] = 500,
    chains: Annotated[int, Option(help="The number of chains.")] = 4,
    calibration: Annotated[
        str, Option(help="sandwich, or none for the raw weighted posterior.")
    ] = "sandwich",
    prior_only: Annotated[bool, Option("--prior-only", help="Draw from the prior.")] = False,
    prior_effects: Annotated[
        bool, Option(help="Sample again without each stated prior, to show its effect.")
    ] = True,
    draws_out: Annotated[str | None, Option(help="Save ArviZ's container as .nc.")] = None,
    by_family: Annotated[
        bool, Option("--by-family", help="Put each family's log likelihood in that file, for LOO.")
    ] = False,
    target_accept: Annotated[float, Option(help="Raise it if draws diverge.")] = 0.9,
    nuts_sampler: Annotated[str | None, Option(help="nutpie, if installed, or pymc.")] = None,
    random_seed: Annotated[int | None, Option(help="PyMC's name for --seed.")] = None,
    cores: Annotated[int | None, Option(help="PyMC's name for --jobs.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """The posterior of one model or several, by NUTS. Exits with 3 if the diagnostics are bad."""
    if not model:
        raise TwinDSLError("`sample` needs a model and data", "Run `twindsl sample MODEL DATA`.")
    files = [*model, data]
    outputs = Files.taken(options, Posterior, files)
    hide_below = options.pop("hide_below")
    draws_file.check(draws_out, by_family, hide_below)
    check_outputs([draws_out], [*files, options["diagnoses"]])
    sampling = Sampling(
        draws, tune, chains, calibration, prior_only, target_accept, nuts_sampler, prior_effects
    )
    if random_seed is not None and options["seed"] == Settings.seed:
        del options["seed"]
    given = with_pymcs_names(options, random_seed, cores, None)
    trace, result = draw(
        [*map(Path, model)], data, given, sampling, components, model_priors, hide_below
    )
    try:
        for text in [] if draws_out is None else draws_file.write(draws_out, trace, by_family):
            typer.echo(text, err=True)
    finally:
        outputs.deliver(result, as_json)
    if not result.to_dict()["converged"] and not is_withheld(result._record):
        typer.echo(result.warnings[0], err=True)
        raise typer.Exit(EstimationError.exit_status)
