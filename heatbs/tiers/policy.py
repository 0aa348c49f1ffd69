"""Which tier runs. Machine code is hundreds of times as fast as Python, but takes seconds to make.

So it is used if the cache has it, and is made only once Python would take too long.
"""

import logging
import math
import os
import time
from typing import TYPE_CHECKING

from ..common.checks import choice
from ..common.errors import warn
from .marks import Entry

if TYPE_CHECKING:
    from .compiler import Machine

# Chosen: the seconds that a process may spend in the Python tier. Compiling takes a few times as long.
PATIENCE = 3.0
# Chosen: a compilation that follows the last within so many seconds is part of the same wait.
_SAME_WAIT = 10.0
_log = logging.getLogger("heatbs")


class Tiers:
    """What a process knows in choosing between them."""

    def __init__(self, mode: str | None = None) -> None:
        self.mode = mode  # one of HEATBS_COMPILE's values, once that has been read
        self.spent = 0.0  # the seconds in the Python tier, with those that compiling spared
        self.last_compiled = -math.inf
        self.troubles: list[str] = []  # why compiled code was not kept, or could not be made

    def find(self, entry: Entry, arguments: tuple[object, ...]) -> "Machine | None":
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
        now = time.monotonic()
        is_news, self.last_compiled = now - self.last_compiled > _SAME_WAIT, math.inf  # so other threads say nothing
        if is_news:
            _log.warning("heatbs: compiling the parts of the solver that are not yet cached, which takes seconds")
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
