"""The `heatbs` command.

Each subcommand is a file, listed in `app`. They reach the library through `heatbs`, whose names load on first
use, so that `--help` and `--version` wait for neither NumPy nor Numba.
"""

import os
import signal
import sys
from collections.abc import Sequence

__all__ = ["main"]


def main(args: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    args : the words after `heatbs`; by default those of this process, which Ctrl-C then ends at once

    Returns
    -------
    The exit status: 0 on success, 2 for bad input and 130 after Ctrl-C.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    heatbs ...
    0
    """
    if args is None:
        args = sys.argv[1:]
        _exit_on_ctrl_c()
    from .app import run  # here, so that Ctrl-C is quiet during the import too

    return run(args)


def _exit_on_ctrl_c() -> None:
    # While Numba compiles, a KeyboardInterrupt often lands in one of LLVM's callbacks, which prints it and
    # carries on. So leave without raising one, unless the parent process asked for Ctrl-C to be ignored.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
