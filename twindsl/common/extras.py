"""Optional libraries, loaded when first needed."""

import importlib
from types import ModuleType

from twindsl.errors import TwinDSLError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise TwinDSLError(
            f"{purpose} needs the package `{package}`, which is not installed",
            f'Run `pip install {package}`, or in twindsl\'s folder `pip install ".[{extra}]"`.',
        ) from error
