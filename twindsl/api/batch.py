"""`batch`."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from twindsl.api.hiding import hiding
from twindsl.api.options import (
    Data,
    ModelSource,
    Options,
    read_options,
    with_options,
)
from twindsl.commands.batch.values import read_each
from twindsl.common.version import __version__
from twindsl.errors import TwinDSLError
from twindsl.language.source import model_text
from twindsl.language.template import read_template
from twindsl.results import Batch
from twindsl.results.json_form import as_json
from twindsl.results.privacy import batch_to_share, trait_to_share
from twindsl.results.trait_sizes import batch_without_telling_sizes


@with_options
def batch(
    model: ModelSource,
    data: Data,
    each: Mapping[str, str | os.PathLike[str] | Iterable[object]] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    each_row: Data | None = None,
    hide_below: int | None = None,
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
    each_row
        A table in which each row gives one fit its values, by the names of the columns. Its first
        column names the fits. A blank cell takes out the comparison or argument that it stands in.
    hide_below
        As for `report`. It holds in `out` too.
    **options
        Of estimation (`intervals`, `level`, `at`, …), parallel work and reading a file.

    Returns
    -------
    Batch
        Each trait's estimates, with p-values adjusted across the traits. A trait that cannot be
        fitted is a row with its reason. `export` also writes the `summary` table and a report.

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
    settings, reading = read_options(options)
    rows = {}
    if each_row is not None:
        from twindsl.commands.batch.rows import read_rows

        rows = read_rows(each_row, template.slots)
    choices = read_each(each, template.slots, next(iter(rows.values()), ()))
    is_csv = isinstance(out, str | os.PathLike) and Path(out).suffix.casefold() == ".csv"
    if out is not None and not is_csv:
        remedy = "End its name in `.csv`. `--summary` and `export` write other formats."
        raise TwinDSLError(f"`out` is `{out}`, which is no CSV file", remedy)
    from twindsl.commands.batch.columns import read_traits
    from twindsl.commands.batch.run import LOST, batch_record, fit_traits
    from twindsl.descriptive.summaries import settings_used
    from twindsl.results.store import open_store
    from twindsl.study.plan import require_raw_data

    text = str(template)
    with hiding(hide_below, text) as smallest, ExitStack() as stack:
        traits, store = read_traits(template, choices, rows, data, reading), None
        require_raw_data(traits.example, "a batch")
        if out is not None:
            identity = {
                "another version of twindsl": __version__,
                "another model": text,
                "other values of `each`": list(traits.values.items()),
                "other options": as_json(settings_used(settings)) | {"hide_below": smallest},
            }
            store = stack.enter_context(
                open_store(out, identity, traits.fingerprint, traits.values)
            )
        found = dict(store.finished) if store else {}
        resumed, left = len(found), [name for name in traits.values if name not in found]
        fewest = (smallest or 1) if rows else None
        fits = fit_traits(template, traits, left, settings, fewest, smallest)
        for arrived in stack.enter_context(closing(fits)):
            new = {trait.trait: trait_to_share(trait, text, smallest) for trait in arrived}
            found |= new
            if store:
                store.add(new.values(), again={t.trait for t in arrived if t.error is LOST})
        shared = batch_without_telling_sizes(found, smallest)
        record = batch_to_share(batch_record(template, traits, shared, settings), smallest)
        if store:
            store.write(record.traits)
    return Batch(replace(record, resumed=resumed, out=None if out is None else os.fspath(out)))
