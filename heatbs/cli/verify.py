"""`heatbs verify`: every check of this installation, measured beside required."""

from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from . import options

ReportFile = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write one self-contained page, with plots and versions.")
]


def verify(json: options.Json = False, report: ReportFile = None) -> None:
    """Check the transform, the orders of convergence, and prices against the formula, parity and published values.

    The exit status is 1 if any check fails.
    """
    from ..studies import verification

    result = verification.verify()
    # The page comes first, so that a closed pipe does not lose it.
    if report is not None:
        try:
            report.write_text(result.to_html(), encoding="utf-8")
        except OSError as problem:
            reason = problem.strerror or problem
            raise typer.BadParameter(f"cannot write {report}: {reason}", param_hint="'--report'") from None
    typer.echo(dumps(result.to_dict(), indent=2, allow_nan=False) if json else str(result))
    if not result.ok:
        raise typer.Exit(1)
