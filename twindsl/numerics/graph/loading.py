"""Importing PyTensor quietly and quickly. Only its version 2 needs the help."""

import logging
import sys
from contextlib import ExitStack
from importlib import import_module
from types import ModuleType
from typing import Any

_SIGNAL = "scipy.signal"


def load_pytensor() -> None:
    with ExitStack() as stack:
        # It warns that it will be slow without g++. Our graphs never use a compiler.
        logger = logging.getLogger("pytensor.configdefaults")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.ERROR)
        if _SIGNAL not in sys.modules:
            stand_in = sys.modules[_SIGNAL] = _Signal(_SIGNAL)
            stack.callback(stand_in.withdraw)
        import_module("pytensor")


class _Signal(ModuleType):
    """PyTensor imports `scipy.signal` for one function, and so half of SciPy: a third of the time
    of a whole fit. This stands in during that import, and loads the module at its first use.
    """

    def withdraw(self) -> None:
        if sys.modules.get(_SIGNAL) is self:
            del sys.modules[_SIGNAL]

    def convolve(self, *arguments: Any, **keywords: Any) -> Any:
        return self.__getattr__("convolve")(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name in ("__path__", "__file__"):
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(_SIGNAL), name)
