"""One source, two tiers: a marked function runs as plain Python, or as the machine code that Numba makes of it.

`policy.py` chooses between them. docs/code.md says what such a function may contain.
"""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .marks import PIECES, Entry, Marked, NotCompiled
from .policy import Tiers

Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any  # in a marked function, its fields are attributes

_NO_COUNTING: dict[str, object] = {"_nrt": False}
_INLINE: dict[str, object] = {"forceinline": True}


class _Thread(threading.local):
    in_python = False  # whether it is inside a marked function that runs as Python


_tiers, _this_thread = Tiers(), _Thread()


@contextmanager
def tier(mode: str) -> Iterator[Tiers]:
    """A block in which the process chooses afresh, as if HEATBS_COMPILE were this."""
    global _tiers
    before, _tiers = _tiers, Tiers(mode)
    try:
        yield _tiers
    finally:
        _tiers = before


class Compiled(Entry):
    """An entry that runs in the tier that is chosen. What it calls runs in the same one."""

    def __init__(self, function: Marked, options: dict[str, object], origin: Marked | None = None) -> None:
        update_wrapper(self, function)
        super().__init__(function, options, origin)
        self._machine: Marked | None = None

    def __call__(self, *arguments: object) -> Any:
        if self._machine is not None and _tiers.mode != "never" and not _this_thread.in_python:
            try:
                return self._machine(*arguments)
            except NotCompiled:
                pass
        if _this_thread.in_python:
            return self.function(*arguments)
        if (machine := _tiers.find(self, arguments)) is None:
            return self._as_python(arguments)
        self._machine = machine
        return machine(*arguments)

    def _as_python(self, arguments: tuple[object, ...]) -> Any:
        start, _this_thread.in_python = time.thread_time(), True
        try:
            with np.errstate(all="ignore"):
                return self.function(*map(_with_attributes, arguments))
        finally:
            _this_thread.in_python = False
            _tiers.spent += time.thread_time() - start


class _Records:
    """A record, or an array of them, whose fields are attributes as they are to Numba. `np.recarray` is far slower."""

    def __init__(self, records: Any) -> None:
        vars(self).update(_records=records, shape=records.shape)

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, index: object) -> "_Records":
        return _Records(self._records[index])

    def __setitem__(self, index: object, record: "_Records") -> None:
        self._records[index] = record._records

    def __getattr__(self, name: str) -> Any:
        field = self._records[name]
        return vars(self).setdefault(name, _Records(field)) if isinstance(field, np.void) else field

    def __setattr__(self, name: str, value: object) -> None:
        self._records[name] = value


def _with_attributes(argument: object) -> object:
    return _Records(argument) if isinstance(argument, np.ndarray) and argument.dtype.names else argument


def compiled(function: Marked) -> Compiled:
    return Compiled(function, {})


def compiled_in_place(function: Marked, origin: Marked | None = None) -> Compiled:
    """One that makes no array and returns none. It counts no references, so it compiles and runs sooner.

    If it has no file of its own, it is cached as its `origin`.
    """
    return Compiled(function, _NO_COUNTING, origin)


def helper(function: Marked) -> Marked:
    """A piece of a compiled function, which is copied into each place that calls it. To Python it is unchanged."""
    return _piece(function, _INLINE)


def routine(function: Marked) -> Marked:
    """A helper that is too large to be copied."""
    return _piece(function, {})


def in_place(function: Marked) -> Marked:
    """A helper that makes no array and returns none."""
    return _piece(function, _INLINE | _NO_COUNTING)


def written_out(function: Marked) -> Marked:
    """A helper that only calls others. Its source is copied into its caller, or they would all be optimised again."""
    return _piece(function, {"inline": "always"})


def _piece(function: Marked, options: dict[str, object]) -> Marked:
    PIECES[function] = options
    return function


@helper
def floor(x: float) -> int:
    """It is 0 for NaN and ∞, at which Python would raise and machine code would give any number."""
    return math.floor(x) if abs(x) < 2.0**62 else 0
