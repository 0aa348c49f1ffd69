"""`heatbs paper`: the paper's experiments, as figures and their numbers."""

from collections.abc import Iterator, Sequence
from typing import Annotated

import typer

Out = Annotated[str, typer.Option(metavar="DIR", help="The folder to write to. It is made if need be.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the random numbers.")]


def paper(out: Out, seed: Seed = 0) -> None:
    """Run the paper's experiments, and write PNG figures with their numbers as CSV.

    Example: heatbs paper --out figures
    """
    from ..studies.paper import reproduce

    paths = reproduce(out, seed, progress=_with_bar)
    typer.echo("\n".join(map(str, paths)))


def _with_bar(names: Sequence[str]) -> Iterator[str]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    console = Console(stderr=True)
    with Progress(
        "{task.description:<16}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), console=console
    ) as bar:
        console.show_cursor()  # Ctrl-C ends the process at once, and would leave it hidden
        task = bar.add_task("", total=len(names))
        for name in names:
            bar.update(task, description=name)
            yield name
            bar.update(task, description="done", advance=1)
