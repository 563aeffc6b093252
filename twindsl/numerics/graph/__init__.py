"""The PyTensor pieces that every likelihood is built from, and their evaluation."""

import logging

# On import, PyTensor 2 warns that it will be slow without g++. Our graphs never use a compiler.
_logger = logging.getLogger("pytensor.configdefaults")
_level = _logger.level
_logger.setLevel(logging.ERROR)
try:
    import pytensor  # noqa: F401
finally:
    _logger.setLevel(_level)
