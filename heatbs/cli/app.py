"""The list of subcommands, and the one place where their errors and warnings become messages."""

import io
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Annotated

import typer

import heatbs as hb

from .book import book
from .compile import compile
from .derive import derive
from .fit import fit
from .output import say
from .paper import paper
from .price import price
from .verify import verify

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for subcommand in (price, book, fit, derive, paper, verify, compile):
    app.command()(subcommand)
_command_of = cache(typer.main.get_command)  # it reads every signature, and a program may run many lines


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"heatbs {hb.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Option prices from the heat equation."""


def run(args: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every encoding has the characters of Rich's help
    command = _command_of(app)
    # Warnings wait for the end, so that they are not repeated and a refusal stays one line.
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            status = command.main(args or ["--help"], prog_name="heatbs", standalone_mode=False)
        except typer.TyperException as problem:  # first, since naming InputError loads NumPy
            return _refuse(problem.format_message())
        except hb.InputError as problem:
            return _refuse(str(problem))
    if not status:
        # What one library has deprecated in another is of no use to the user.
        for message in dict.fromkeys(str(w.message) for w in caught if not isinstance(w.message, DeprecationWarning)):
            say(f"warning: {message}")
    return status or 0


def _refuse(reason: str) -> int:
    say(f"error: {reason}")
    return 2
