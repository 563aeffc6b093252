"""Expanding the vectors that R stores in short form (ALTREP), where `rdata` would do it wrongly."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

_DIGITS = 15  # As `as.character` writes.


def expanders(parser: ModuleType) -> dict[bytes, Callable[[Any], Any]]:
    """For each short form, a function from its stored state to the type and values of a vector."""
    usual = parser.DEFAULT_ALTREP_MAP
    return {
        **usual,
        b"deferred_string": partial(_deferred_strings, parser.RObjectType),
        b"compact_intseq": partial(_integer_sequence, parser.RObjectType),
        b"wrap_list": usual[b"wrap_real"],
    }


def _deferred_strings(types: Any, state: Any) -> tuple[Any, list[Any]]:
    """After `as.character`, R stores the numbers. `rdata` would write NA as the text `nan`."""
    numbers, penalty = state.value[0], int(state.value[1].value[0])
    values = np.ma.filled(numbers.value.astype(np.float64), np.nan)
    distinct, places = np.unique(values, return_inverse=True)
    if numbers.info.type == types.INT:
        texts = [None if np.isnan(number) else f"{number:.0f}" for number in distinct.tolist()]
    else:
        texts = [_written(number, penalty) for number in distinct.tolist()]
    letters = replace(numbers.info, type=types.CHAR, gp=0)
    strings = [replace(numbers, info=letters, value=text and text.encode()) for text in texts]
    return replace(numbers.info, type=types.STR, attributes=False), [strings[i] for i in places]


def _written(number: float, penalty: int) -> str | None:
    """With an exponent if that is shorter by more than `penalty`, which is R's option `scipen`."""
    if np.isnan(number):
        return None
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    if abs(number) >= 10**_DIGITS:
        fixed = f"{number:.0f}"
    else:
        # Adding 0 drops the sign of -0.
        fixed = np.format_float_positional(number + 0, _DIGITS, fractional=False, trim="-")
    mantissa, exponent = f"{number:.{_DIGITS - 1}e}".split("e")
    scientific = f"{mantissa.rstrip('0').removesuffix('.')}e{exponent}"
    return scientific if len(fixed) > len(scientific) + penalty else fixed


def _integer_sequence(types: Any, state: Any) -> tuple[Any, np.ndarray]:
    """`rdata` would drop the last two numbers of a falling one, such as `10:1`."""
    length, first, step = map(int, state.value)
    return replace(state.info, type=types.INT), first + step * np.arange(length)
