"""What a command does when its reader stops listening, as `head` does."""

import os
import sys
from collections.abc import Callable

# What a shell reports for any command that SIGPIPE ends: 128 + 13.
CLOSED_PIPE = 141


def quiet_on_closed_pipe(command: Callable[[], int]) -> int:
    """The command's exit status, or `CLOSED_PIPE`."""
    try:
        try:
            return command()
        finally:
            if sys.stdout:  # what is still buffered would otherwise fail as Python exits
                sys.stdout.flush()
    except (BrokenPipeError, SystemExit) as problem:
        # Typer and Rich each answer a closed pipe by exiting with 1, which here means a failed check.
        if isinstance(problem, SystemExit) and not isinstance(problem.__context__, BrokenPipeError):
            raise
    _discard_what_cannot_be_sent()
    return CLOSED_PIPE


def _discard_what_cannot_be_sent() -> None:
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        try:
            stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
