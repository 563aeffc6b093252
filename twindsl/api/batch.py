"""`batch`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from twindsl.analyses.batch.values import read_each
from twindsl.api.options import Data, ModelSource, Options, read_options, with_options
from twindsl.common.version import __version__
from twindsl.common.writing import check_outputs
from twindsl.errors import TwinDSLError
from twindsl.language.source import model_text
from twindsl.language.template import read_template
from twindsl.results.json_form import as_json
from twindsl.results.many import Batch


@with_options
def batch(
    model: ModelSource,
    data: Data,
    each: Mapping[str, str | os.PathLike[str] | Iterable[object]],
    *,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Batch:
    """Fit a model once for each value put in place of a name in braces, such as `{trait}`.

    Parameters
    ----------
    model
        Model text with names in braces, or the path of such a `.twin` file.
    data
        The path of a file or a Parquet folder, or a table of pandas, Polars or Arrow.
    each
        For each name in braces, a list of values, or text as on the command line: `"a,b,c"`,
        `"@file"`, or a pattern of columns such as `"bmi_*"`. Two names together, as in
        `"first,second"`, take all pairs of their list.
    out
        A CSV file that takes the results as they come. The same call resumes a run that was
        stopped.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    Batch
        Each trait's estimates, with p-values adjusted across the traits. A trait that cannot be
        fitted is a row with its reason.

    Raises
    ------
    TwinDSLError
        For a fault that all traits share.

    Examples
    --------
    >>> model = "pair: id; zygosity: zyg; outcome: y = binary(status == {code}); y =~ A + E"
    >>> table = twindsl.batch(model, "register.csv", {"code": [1, 2]}).estimates
    """
    template = read_template(*model_text(model))
    choices = read_each(each, template.slots)
    settings, reading = read_options(options)
    if out is not None:
        if not isinstance(out, str | os.PathLike) or Path(out).suffix.casefold() != ".csv":
            raise TwinDSLError(f"`out` is `{out}`, which is no CSV file", "End its name in `.csv`.")
        check_outputs([out], [model, data, *(choice.file for choice in choices.values())])
    from twindsl.analyses.batch.columns import read_traits
    from twindsl.analyses.batch.run import batch_record, fit_traits
    from twindsl.analyses.summaries import settings_used
    from twindsl.results.store import open_store

    traits = read_traits(template, choices, data, reading)
    with ExitStack() as stack:
        store = None
        if out is not None:
            identity = {
                "another version of twindsl": __version__,
                "another model": str(template),
                "other values of `each`": list(traits.values.items()),
                "other options": as_json(settings_used(settings)),
                "other data": traits.fingerprint(),
            }
            store = stack.enter_context(open_store(out, identity, traits.values))
        found = dict(store.finished) if store else {}
        resumed, left = len(found), [name for name in traits.values if name not in found]
        for trait in stack.enter_context(closing(fit_traits(template, traits, left, settings))):
            found[trait.trait] = trait
            if store:
                store.add(trait)
        record = batch_record(template, traits, found, settings)
        if store:
            store.write(record.traits)
    return Batch(replace(record, resumed=resumed, out=None if out is None else os.fspath(out)))
