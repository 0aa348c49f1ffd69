"""What subcommands print: results on stdout, and everything else on stderr."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import typer


def say(message: str) -> None:
    """One line on stderr."""
    typer.echo(f"heatbs: {' '.join(message.split())}", err=True)


def print_json(record: Mapping[str, float | None]) -> None:
    """Strict JSON, which has null but neither NaN nor Infinity."""
    finite = {key: x if x is not None and math.isfinite(x) else None for key, x in record.items()}
    typer.echo(json.dumps(finite, indent=2))


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the pause if Numba compiles inside this block. Its event does not fire on a cache hit."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _: event.Event) -> None:
            if not self.given:
                self.given = True
                say("compiling the solver for this machine; later runs will skip this")

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Notice()):
        yield
