"""`heatbs price`: one option, with the checks on its price."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

import heatbs as hb

from . import models, options
from .output import compile_notice, print_json, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_T = TypeVar("_T")
_GREEKS = ("delta", "gamma", "theta", "vega", "rho")
_SECOND_ORDER = ("vanna", "volga", "charm")
_TRANSFORM = ("k", "alpha", "beta", "speed")

Quote = Annotated[float | None, options.number_option("A quote, in place of --vol, to find its implied volatility.")]
SecondOrder = Annotated[bool, typer.Option("--second-order", help="Add vanna, volga and charm.")]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Save a plot of the value, and of any exercise boundary: .png, .svg or .pdf."),
]


def price(
    kind: options.Kind,
    spot: options.Spot,
    strike: options.Strike,
    expiry: options.Expiry,
    rate: options.Rate,
    vol: models.Vol = None,
    price: Quote = None,
    implied_surface: models.Surface = None,
    model: models.Name = None,
    beta: models.Beta = None,
    at: models.At = None,
    futures: options.Futures = False,
    dividend_yield: options.DividendYield = 0.0,
    dividend: options.Dividends = None,
    exercise: options.Exercise = "european",
    payoff: options.Payoff = "vanilla",
    breaks: options.Breaks = None,
    lower: options.Lower = None,
    upper: options.Upper = None,
    knock: options.Knock = None,
    rebate: options.Rebate = None,
    tol: options.Tol = 1e-6,
    frame: options.Frame = "auto",
    second_order: SecondOrder = False,
    json: options.Json = False,
    plot: Plot = None,
) -> None:
    """Price an option, with its Greeks and their errors, beside the closed form if there is one.

    Example: heatbs price put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%
    """
    market_vol = models.ModelFlags(model, vol, implied_surface, price, beta, at).market_vol(spot)
    if futures and (dividend or dividend_yield):
        raise typer.BadParameter("--futures takes no --dividend or --dividend-yield: its price already allows for them")
    if price is not None and not math.isfinite(price):
        raise typer.BadParameter(f"the price must be finite, got {price}")
    if breaks and not callable(payoff):
        raise typer.BadParameter("--breaks needs a formula for --payoff")
    barrier = None
    if any(given is not None for given in (lower, upper, knock, rebate)):
        barrier = hb.Barrier(lower, upper, "out" if knock is None else knock, rebate or 0.0)
    if breaks and callable(payoff):
        payoff = hb.Payoff(payoff, breaks)
    option = hb.Option(kind, strike, expiry, exercise, payoff, barrier)
    market = hb.Market(spot, rate, market_vol, dividend_yield, dividend, futures)
    record: dict[str, float | None] = {}
    with compile_notice():
        if price is not None:
            found = hb.implied_vol(option, market, price, model=model or "black-scholes", tol=tol)
            if found.status != "ok":
                raise hb.InputError(f"no implied volatility for the price {price:g}: {found.status}")
            market = replace(market, vol=hb.Bachelier(found.vol) if model == "bachelier" else found.vol)
            record = {"implied_vol": found.vol, "implied_vol_error": found.error}
        solution = hb.solve(option, market, tol=tol, frame=frame)
        record |= _record(solution, tol=tol, frame=frame, second_order=second_order)
        if plot is not None:
            save_figure(lambda figure: _draw(solution, figure), plot)
    if json:
        print_json(record)
    else:
        typer.echo(_table({name: x for name, x in record.items() if x is not None}, solution))


def _record(solution: "hb.Solution", tol: float, frame: str, second_order: bool) -> dict[str, float | None]:
    option, market = solution.option, solution.market
    solved = hb.greeks(option, market, second_order=second_order, tol=tol, frame=frame)
    greeks = _GREEKS + _SECOND_ORDER if second_order else _GREEKS
    exact = _if_any(lambda: hb.closed_form(option, market))
    parity = _if_any(lambda: hb.check_parity(option, market, tol=tol, frame=frame))
    has_boundary = option.exercise == "american" and _has_boundary(solution)
    return {
        **{name: getattr(solved, name) for name in ("value", "error", *greeks)},
        **{f"{name}_error": getattr(solved.errors, name) for name in greeks},
        "closed_form": exact.value if exact else None,
        **{f"closed_form_{name}": getattr(exact, name) if exact else None for name in _GREEKS},
        "parity_residual": parity.residual if parity else None,
        **({"exercise_boundary": solution.exercise_boundary()} if has_boundary else {}),
        **{name: getattr(solution.transform, name) if solution.transform else None for name in _TRANSFORM},
    }


def _has_boundary(solution: "hb.Solution") -> bool:
    option = solution.option
    return (
        option.exercise != "european" and option.payoff == "vanilla" and (option.strike > 0 or solution.market._signed)
    )


def _if_any(check: Callable[[], _T]) -> _T | None:
    """The contract has been priced, so a refusal only means that this check does not apply to it."""
    try:
        return check()
    except hb.InputError:
        return None


def _table(record: dict[str, float], solution: "hb.Solution") -> str:
    """Plain ASCII: it reads the same in any terminal or pipe, and Rich is slow to import."""
    has_formula = "closed_form" in record

    def row(name: str, error: str, exact: str) -> str:
        solved = f"{name:<6}{record[name]:>15.7g}{record[error]:>10.1e}"
        return solved + (f"{record[exact]:>15.7g}" if exact in record else "")

    notes = {}
    if "implied_vol" in record:
        notes["implied vol"] = f"{record['implied_vol']:.7g} +- {record['implied_vol_error']:.1e}"
    if not has_formula:
        notes["closed form"] = "none for this contract"
    if "parity_residual" in record:
        notes["parity residual"] = f"{record['parity_residual']:.1e}"
    if "exercise_boundary" in record:
        boundary = record["exercise_boundary"]
        notes["exercise today"] = "at no spot" if math.isnan(boundary) else f"from spot {boundary:.5g}"
    if solution.market._model:
        notes["transform"] = "none: the vol varies with the spot, so there is no single substitution"
    elif "k" not in record:
        strike = solution.option.strike
        notes["transform"] = "none: the value is an exact limit" if strike else "none: x = log(S/E) needs a strike"
    else:  # rounding first shows a frame at rest as 0, and not as 2e-16 or -0
        notes["transform"] = ", ".join(f"{name} = {round(record[name], 10) + 0.0:.6g}" for name in _TRANSFORM)
    lines = [
        f"{'heat equation':>21}{'error':>10}" + (f"{'closed form':>15}" if has_formula else ""),
        row("value", "error", "closed_form"),
        *(row(name, f"{name}_error", f"closed_form_{name}") for name in _GREEKS + _SECOND_ORDER if name in record),
        "",
        *(f"{name:<17}{note}" for name, note in notes.items()),
    ]
    return "\n".join(lines)


def _draw(solution: "hb.Solution", figure: "Figure") -> None:
    if not _has_boundary(solution):
        solution.plot(ax=figure.add_subplot())
        return
    figure.set_size_inches(11, 4.4)
    left, right = figure.subplots(1, 2)
    solution.plot(ax=left)
    solution.plot_boundary(ax=right)
