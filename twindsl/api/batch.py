"""`batch`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

from twindsl.analyses.batch.values import read_each
from twindsl.api.options import ModelSource, Options, read_options
from twindsl.common.writing import check_outputs
from twindsl.errors import TwinDSLError
from twindsl.language.source import model_text
from twindsl.language.template import read_template
from twindsl.results.many import Batch


def batch(
    model: ModelSource,
    data: Any,
    each: Mapping[str, str | os.PathLike[str] | Iterable[object]],
    *,
    out: str | os.PathLike[str] | None = None,
    **options: Unpack[Options],
) -> Batch:
    """Fit the model once for each value put in place of a name in braces, such as `{trait}`.

    `each` gives every such name a list of values, or text as on the command line: `"a,b,c"`,
    `"@file"` or a pattern of columns such as `"bmi_*"`. With `out`, results go to that CSV file as
    they come, and the same call resumes a run that was stopped. A trait that cannot be fitted is a
    row with its reason.
    """
    template = read_template(*model_text(model))
    choices = read_each(each, template.slots)
    settings, reading = read_options(options)
    if out is not None:
        if not isinstance(out, str | os.PathLike) or Path(out).suffix.casefold() != ".csv":
            raise TwinDSLError(f"`out` is `{out}`, which is no CSV file", "End its name in `.csv`.")
        check_outputs([out], [model, data, *(choice.file for choice in choices.values())])
    from twindsl.analyses.batch.columns import read_traits
    from twindsl.analyses.batch.run import batch_record

    traits = read_traits(template, choices, data, reading)
    return Batch(batch_record(template, traits, settings, out))
