"""One source, two tiers: a marked function runs as plain Python, or as the machine code that Numba makes of it.

Machine code is hundreds of times as fast, but takes seconds to make. So it is used if the cache has it, and is made
only once Python would take too long. docs/code.md says what such a function may contain.
"""

import logging
import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import update_wrapper
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..common.checks import choice
from ..common.errors import warn
from .sources import Sources

if TYPE_CHECKING:
    from .compiler import Machine

# What is marked takes lanes, records and tuples of them, which Python's types cannot tell from arrays.
Marked: TypeAlias = Callable[..., Any]
Records: TypeAlias = NDArray[np.void]
Record: TypeAlias = Any  # in a marked function, its fields are attributes

# Chosen: the seconds that a process may spend in the Python tier. Compiling takes a few times as long.
PATIENCE = 2.5
# Measured: about the seconds that Python takes for each number in a function's arguments.
_SECONDS_A_NUMBER = 2e-6
# Chosen: a compilation that follows the last within so many seconds is part of the same wait.
_SAME_WAIT = 10.0
_NO_COUNTING: dict[str, object] = {"_nrt": False}
_INLINE: dict[str, object] = {"forceinline": True}
_log = logging.getLogger("heatbs")

# Numba's options for each function that may be a piece of a compiled one.
PIECES: dict[Marked, dict[str, object]] = {}


class NotCompiled(Exception):
    """A function has no machine code in memory for these arguments."""


class Tiers:
    """What a process knows in choosing between them."""

    def __init__(self, mode: str | None = None) -> None:
        self.mode = mode  # one of HEATBS_COMPILE's values, once that has been read
        self.spent = 0.0  # the seconds in the Python tier, with those that compiling spared
        self.last_compiled = -math.inf
        self.troubles: list[str] = []  # why compiled code was not kept, or could not be made

    def find(self, entry: "Compiled", arguments: tuple[object, ...]) -> "Machine | None":
        """Machine code for these arguments, from the cache or made now; or None, if they are to run as Python."""
        self.mode = self.mode or _chosen_mode()
        if self.mode == "never":
            return None
        try:
            from .compiler import machine_of

            machine = machine_of(entry)
            if not machine.load(arguments):
                forecast = entry.forecast(*arguments)
                if self.mode == "auto" and self.spent + forecast < PATIENCE:
                    return None
                self.spent += forecast
                self._make(machine, arguments)
        except Exception as problem:  # whatever a missing, broken or changed Numba raises
            self._give_up(problem)
            return None
        return machine

    def _make(self, machine: "Machine", arguments: tuple[object, ...]) -> None:
        if time.monotonic() - self.last_compiled > _SAME_WAIT:
            _log.warning("heatbs: compiling the parts of the solver that this needs and that no cache holds")
        self.last_compiled = math.inf  # so that another thread says nothing meanwhile
        try:
            machine.make(arguments)
        finally:
            self.last_compiled = time.monotonic()
        if machine.disk.trouble and not self.troubles:
            self.troubles.append(machine.disk.trouble)
            _log.warning("heatbs: the next run will be compiling too, since %s", machine.disk.trouble)

    def _give_up(self, problem: Exception) -> None:
        first_line = next((line for line in str(problem).splitlines() if line.strip()), "")
        reason = f"Numba cannot compile the solver ({type(problem).__name__}: {first_line})"
        with _lock:
            is_news, self.mode = self.mode != "never", "never"
        if is_news:
            self.troubles.append(reason)
            advice = "Install another version of Numba, or set HEATBS_COMPILE=never to accept that."
            warn(f"{reason}, so it runs as plain Python, which is slow for a batch or a loop. {advice}", RuntimeWarning)


def _chosen_mode() -> str:
    """Coverage tools and debuggers set NUMBA_DISABLE_JIT, to see inside."""
    is_disabled = os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")
    mode = os.environ.get("HEATBS_COMPILE", "").strip().lower() or "auto"
    choice("HEATBS_COMPILE", mode, ("auto", "always", "never"))
    return "never" if mode == "auto" and is_disabled else mode


class _Thread(threading.local):
    in_python = False  # whether it is inside a marked function that runs as Python


_tiers, _lock, _this_thread = Tiers(), threading.Lock(), _Thread()


@contextmanager
def tier(mode: str) -> Iterator[Tiers]:
    """A block in which the process chooses afresh, as if HEATBS_COMPILE were this."""
    global _tiers
    before, _tiers = _tiers, Tiers(mode)
    try:
        yield _tiers
    finally:
        _tiers = before


class Compiled:
    """A function that Python calls. Its `forecast` is about the seconds that it would take as Python."""

    def __init__(self, function: Marked, options: dict[str, object], origin: Marked | None = None) -> None:
        update_wrapper(self, function)
        self.function, self.options, self.sources = function, options, Sources(origin or function)
        self.forecast: Callable[..., float] = _by_size
        self._machine: Machine | None = None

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


def _by_size(*arguments: object) -> float:
    return _SECONDS_A_NUMBER * sum(each.nbytes / 8 for each in arguments if isinstance(each, np.ndarray))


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
