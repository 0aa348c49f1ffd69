"""What the decorators of `jit.py` leave for the compiler."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from .sources import Sources

# What is marked takes lanes, records and tuples of them, which Python's types cannot tell from arrays.
Marked: TypeAlias = Callable[..., Any]
# Measured: about the seconds that Python takes for each number in a function's arguments.
_SECONDS_A_NUMBER = 2e-6

# Numba's options for each function that may be a piece of a compiled one.
PIECES: dict[Marked, dict[str, object]] = {}


class NotCompiled(Exception):
    """An entry has no machine code in memory for these arguments."""


class Entry:
    """A marked function that Python calls. Its `forecast` is about the seconds that it would take as Python."""

    def __init__(self, function: Marked, options: dict[str, object], origin: Marked | None = None) -> None:
        self.function, self.options, self.sources = function, options, Sources(origin or function)
        self.forecast: Callable[..., float] = _by_size


def _by_size(*arguments: object) -> float:
    return _SECONDS_A_NUMBER * sum(each.nbytes / 8 for each in arguments if isinstance(each, np.ndarray))
