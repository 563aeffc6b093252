"""Model text from a string or a file."""

import os
from pathlib import Path

from twindsl.common import limits
from twindsl.common.text import as_text
from twindsl.errors import ModelError
from twindsl.language.parser import parse
from twindsl.language.spec import Spec, resolve


def read_spec(model: str | os.PathLike[str]) -> Spec:
    return spec_of(*model_text(model))


def spec_of(text: str, source: str) -> Spec:
    return resolve(parse(text, source), source)


def model_text(model: str | os.PathLike[str]) -> tuple[str, str]:
    """The text, and what messages call it. A one-line string that names a file is a path."""
    if not isinstance(model, str | os.PathLike):
        remedy = "Give the model's text, or the path of a `.twin` file, before the data."
        raise ModelError(f"the model is a {type(model).__name__}", remedy)
    if isinstance(model, str) and not _is_path(model):
        return model, "model"
    path = Path(model)
    try:
        with path.open("rb") as file:
            content = file.read(4 * limits.MODEL_CHARACTERS + 4)
    except (OSError, ValueError) as error:
        problem = f"cannot read the model file {path}: {getattr(error, 'strerror', error)}"
        remedy = "Check the path. `twindsl new ace` prints a model to start from."
        raise ModelError(problem, remedy) from None
    found = as_text(content)
    text = "\0" if found is None else str(found)
    if "\0" in text or (path.suffix.casefold() in (".csv", ".tsv") and "outcome:" not in text):
        raise ModelError(f"{path} is not model text", "Give the model first and the data second.")
    return text, path.name


def _is_path(model: str) -> bool:
    if model.splitlines() != [model] or ";" in model:
        return False
    return model.endswith(".twin") or os.path.isfile(model)
