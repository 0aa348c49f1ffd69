"""What a command does when its output cannot be sent: its reader has gone, as `head` does, or the disk is full."""

import errno
import os
import sys
from collections.abc import Callable
from contextlib import suppress

# What a shell reports for any command that SIGPIPE ends: 128 + 13.
CLOSED_PIPE = 141


def quiet_on_closed_pipe(command: Callable[[], int]) -> int:
    """The command's exit status; or `CLOSED_PIPE`; or 2, with the reason, if its output fails in another way."""
    try:
        try:
            return command()
        finally:
            if sys.stdout:  # what is still buffered would otherwise fail as Python exits
                sys.stdout.flush()
    except (OSError, SystemExit) as problem:
        # Typer and Rich each answer a closed pipe by exiting with 1, which here means a failed check.
        cause = problem.__context__ if isinstance(problem, SystemExit) else problem
        if not isinstance(cause, OSError):
            raise
    if not _is_closed_pipe(cause):
        with suppress(OSError):  # it may be this stream that failed
            print(f"heatbs: error: {cause}", file=sys.stderr)
    _discard_what_cannot_be_sent()
    return CLOSED_PIPE if _is_closed_pipe(cause) else 2


def _is_closed_pipe(problem: OSError) -> bool:
    """Windows calls it an invalid argument. So it does a bad file name, but that error has the name."""
    return isinstance(problem, BrokenPipeError) or (problem.errno == errno.EINVAL and problem.filename is None)


def _discard_what_cannot_be_sent() -> None:
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
