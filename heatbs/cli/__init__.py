"""The `heatbs` command.

Each subcommand is a file, listed in `app`. They reach the library through `heatbs`, whose names load on first
use, so that `--help` and `--version` wait for neither NumPy nor Numba.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from functools import partial

from .interrupts import exit_on_ctrl_c
from .pipes import quiet_on_closed_pipe


def main(args: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    args : the words after `heatbs`; by default those of this process, which Ctrl-C then ends at once

    Returns
    -------
    The exit status: 0 on success, 1 for a failed check, 2 for bad input or a full disk, 130 after Ctrl-C and 141 if a
    pipe closed.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    heatbs ...
    0
    """
    if args is None:
        args = sys.argv[1:]
        exit_on_ctrl_c()
        _collect_seldom()
    from .app import run  # here, so that Ctrl-C is quiet during the import too

    return quiet_on_closed_pipe(partial(run, args))


def _collect_seldom() -> None:
    """Searching the imports for garbage, as they load and again on the way out, would be a third of a short run."""
    gc.set_threshold(50_000)  # chosen
    atexit.register(gc.freeze)
