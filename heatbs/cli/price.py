"""`heatbs price`: one option, with the checks on its price."""

from pathlib import Path
from typing import Annotated, Any

import typer

import heatbs as hb

from . import options
from .output import compile_notice, print_json

_GREEKS = ("delta", "gamma", "theta", "vega", "rho")
_TRANSFORM = ("k", "alpha", "beta", "speed")

Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save a plot of value against spot: .png, .svg or .pdf.")
]


def price(
    kind: options.Kind,
    spot: options.Spot,
    strike: options.Strike,
    expiry: options.Expiry,
    rate: options.Rate,
    vol: options.Vol,
    dividend_yield: options.DividendYield = 0.0,
    tol: options.Tol = 1e-6,
    frame: options.Frame = "auto",
    json: options.Json = False,
    plot: Plot = None,
) -> None:
    """Price a European call or put, with its Greeks, beside the closed form.

    Example: heatbs price put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%
    """
    settings: dict[str, Any] = {"tol": tol, "frame": frame}
    with compile_notice():
        option, market = hb.Option(kind, strike, expiry), hb.Market(spot, rate, vol, dividend_yield)
        solution = hb.solve(option, market, **settings)
        solved, exact = hb.greeks(option, market, **settings), hb.closed_form(option, market)
        record = {
            "value": solved.value,
            "error": solved.error,
            **{name: getattr(solved, name) for name in _GREEKS},
            "closed_form": exact.value,
            **{f"closed_form_{name}": getattr(exact, name) for name in _GREEKS},
            "parity_residual": hb.check_parity(option, market, **settings).residual,
            **{name: solution.transform and getattr(solution.transform, name) for name in _TRANSFORM},
        }
        if plot is not None:
            _save_plot(solution, plot)
    if json:
        print_json(record)
    else:
        typer.echo(_table(record))


def _table(record: dict[str, Any]) -> str:
    """Plain ASCII: it reads the same in any terminal or pipe, and Rich is slow to import."""

    def row(name: str, exact: str) -> str:
        return f"{name:<6}{record[name]:>15.7g}{record[exact]:>15.7g}"

    if record["k"] is None:
        transform = "none: the value is an exact limit"
    else:
        # Rounding first shows a frame at rest as 0, and not as 2e-16 or -0.
        transform = ", ".join(f"{name} = {round(record[name], 10) + 0.0:.6g}" for name in _TRANSFORM)
    lines = [
        f"{'heat equation':>21}{'closed form':>15}",
        row("value", "closed_form"),
        *(row(name, f"closed_form_{name}") for name in _GREEKS),
        "",
        f"error estimate   {record['error']:.1e}",
        f"parity residual  {record['parity_residual']:.1e}",
        f"transform        {transform}",
    ]
    return "\n".join(lines)


def _save_plot(solution: "hb.Solution", path: Path) -> None:
    from matplotlib.figure import Figure  # not pyplot, which would look for a display

    figure = Figure(layout="constrained")
    solution.plot(ax=figure.add_subplot())
    try:
        # Without a format, Matplotlib would add .png to a bare name and so write to another file.
        figure.savefig(path, format=path.suffix[1:] or "png", dpi=150)
    except (OSError, ValueError, RuntimeError) as problem:  # no such place, no such format, no TeX for .pgf
        reason = getattr(problem, "strerror", None) or problem
        raise typer.BadParameter(f"cannot write {path}: {reason}", param_hint="'--plot'") from None
