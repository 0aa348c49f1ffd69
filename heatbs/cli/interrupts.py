"""What Ctrl-C does to the command."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


def exit_on_ctrl_c() -> None:
    # While Numba compiles, a KeyboardInterrupt often lands in one of LLVM's callbacks, which prints it and
    # carries on. So leave without raising one, unless the parent process asked for Ctrl-C to be ignored.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _leave)


@contextmanager
def tidy_interrupts() -> Iterator[None]:
    """For a block that compiles nothing and has files to remove: Ctrl-C raises there, as it usually does."""
    ours = signal.getsignal(signal.SIGINT) is _leave
    if ours:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, _leave)


def _leave(*_: object) -> None:
    if sys.stderr.isatty():
        os.write(2, b"\x1b[?25h\n")  # a progress bar hides the cursor
    os._exit(130)
