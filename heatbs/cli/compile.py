"""`heatbs compile`: every part of the solver, into the cache."""

import typer

from .output import say


def compile() -> None:
    """Compile the whole solver ahead of its use, as for an image or a server."""
    from ..compiling import fill_cache

    if trouble := fill_cache():
        say(f"error: the cache was not filled, since {trouble}")
        raise typer.Exit(2)
    typer.echo("Every part of the solver is compiled, and in the cache.")
