"""The `heatbs` command.

Each subcommand is a file, listed in `app`. They reach the library through `heatbs`, whose names load on first
use, so that `--help` and `--version` wait for neither NumPy nor Numba.
"""

import sys
from collections.abc import Sequence

__all__ = ["main"]


def main(args: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    args : the words after `heatbs`; by default those of this process

    Returns
    -------
    The exit status: 0 on success, 2 for bad input and 130 after Ctrl-C.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    heatbs ...
    0
    """
    try:
        from .app import run  # here, so that Ctrl-C is quiet during the import too

        return run(sys.argv[1:] if args is None else args)
    except KeyboardInterrupt:
        return 130
