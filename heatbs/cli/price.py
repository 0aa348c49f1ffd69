"""`heatbs price`: one option, with the checks on its price."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import heatbs as hb

from . import barriers, contracts, markets, models, options, path_payoffs
from .options import switch, text_option
from .output import print_json, save_figure
from .results import has_boundary, record_of, table_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_accuracy, _output = options.Group("Accuracy"), options.Group("Output")
Tol = Annotated[float, _accuracy(options.TOL)]
Frame = Annotated[
    str,
    _accuracy(text_option("auto|fixed", "fixed always uses the classical transform; auto moves the frame if needed.")),
]
SecondOrder = Annotated[bool, _output(switch("--second-order", "Add vanna, volga and charm."))]
Json = Annotated[bool, _output(options.JSON)]
Plot = Annotated[
    Path | None,
    _output(text_option("FILE", "Save a plot of the value, and of any exercise boundary: .png, .svg or .pdf.")),
]


def price(
    kind: contracts.Kind,
    *,  # the help has the flags in this order
    strike: contracts.Strike,
    expiry: contracts.Expiry,
    exercise: contracts.Exercise = "european",
    payoff: contracts.Payoff = "vanilla",
    breaks: contracts.Breaks = None,
    times: contracts.Times = None,
    even_times: contracts.EvenTimes = None,
    closes: contracts.Closes = None,
    lower: barriers.Lower = None,
    upper: barriers.Upper = None,
    knock: barriers.Knock = None,
    rebate: barriers.Rebate = None,
    lower_rebate: barriers.LowerRebate = None,
    upper_rebate: barriers.UpperRebate = None,
    start: barriers.Start = None,
    end: barriers.End = None,
    mean: path_payoffs.Mean = None,
    past: path_payoffs.Past = None,
    elapsed: path_payoffs.Elapsed = None,
    so_far: path_payoffs.SoFar = None,
    extreme: path_payoffs.Extreme = None,
    floating: path_payoffs.Floating = False,
    spot: markets.Spot = None,
    rate: markets.Rate = None,
    dividend_yield: markets.DividendYield = None,
    dividend: markets.Dividends = None,
    futures: markets.Futures = False,
    date: markets.Date = None,
    saved: markets.File = None,
    vol: models.Vol = None,
    price: models.Quote = None,
    implied_surface: models.Surface = None,
    model: models.Name = None,
    beta: models.Beta = None,
    at: models.At = None,
    tol: Tol = 1e-6,
    frame: Frame = "auto",
    second_order: SecondOrder = False,
    json: Json = False,
    plot: Plot = None,
) -> None:
    """Price an option, with its Greeks and their errors, beside the closed form if there is one.

    Example: heatbs price put --spot 100 --strike 100 --expiry 1 --rate 5% --vol 20%
    """
    market = markets.MarketFlags(saved, spot, rate, dividend_yield, dividend, futures, date).market(
        models.ModelFlags(model, vol, implied_surface, price, beta, at)
    )
    option = contracts.ContractFlags(kind, strike, expiry, exercise, payoff, breaks, times, even_times, closes).option(
        barriers.BarrierFlags(lower, upper, knock, rebate, lower_rebate, upper_rebate, start, end),
        path_payoffs.PathFlags(mean, past, elapsed, so_far, extreme, floating),
        market,
    )
    record: dict[str, float | None] = {}
    if price is not None:
        found = hb.implied_vol(option, market, price, model=model or "black-scholes", tol=tol)
        if found.status != "ok":
            raise hb.InputError(f"no implied volatility for the price {price:g}: {found.status}")
        market = replace(market, vol=hb.Bachelier(found.vol) if model == "bachelier" else found.vol)
        record = {"implied_vol": found.vol, "implied_vol_error": found.error}
    solution = hb.solve(option, market, tol=tol, frame=frame)
    record |= record_of(solution, tol=tol, frame=frame, second_order=second_order)
    if plot is not None:
        save_figure(lambda figure: _draw(solution, figure), plot)
    if json:
        print_json(record)
    else:
        typer.echo(table_of({name: x for name, x in record.items() if x is not None}, solution))


def _draw(solution: "hb.Solution", figure: "Figure") -> None:
    if not has_boundary(solution):
        solution.plot(ax=figure.add_subplot())
        return
    figure.set_size_inches(11, 4.4)
    left, right = figure.subplots(1, 2)
    solution.plot(ax=left)
    solution.plot_boundary(ax=right)
