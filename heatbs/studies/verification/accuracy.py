"""Prices and Greeks over many random contracts, against the formula and against parity."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import heatbs as hb

from ...common.arrays import Array
from .measurement import Measurement, at_least, at_most, check

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 2000
_ORDINARY = (
    f"The ordinary book is {SIZE:,} seeded random European calls and puts with strike 100, spot 70 to 130, expiry "
    "7 to 730 days, rate 0 to 8%, dividend yield 0 to 4% and vol 10 to 60%."
)
_STRESSED = (
    f"The stressed book is {SIZE:,} more with strike 0.001 to 1,000,000, expiry 0.0001 to 30 years, rate −5 to 30%, "
    "dividend yield 0 to 10% and vol 0.1 to 300%; half have spot/strike from e⁻⁵ to e⁵, and half have a forward "
    "within three standard deviations of the strike, as far as that range allows."
)


def ordinary(size: int) -> tuple[hb.Option, hb.Market]:
    rng = np.random.default_rng(1)
    draw = partial(rng.uniform, size=size)
    option = hb.Option(rng.choice(["call", "put"], size), 100, draw(7, 730) / 365)
    return option, hb.Market(draw(70, 130), draw(0, 0.08), draw(0.1, 0.6), draw(0, 0.04))


def stressed(size: int) -> tuple[hb.Option, hb.Market]:
    rng = np.random.default_rng(2)
    draw = partial(rng.uniform, size=size)
    strike, expiry, vol = (np.exp(draw(*np.log(ends))) for ends in ((1e-3, 1e6), (1e-4, 30), (1e-3, 3)))
    rate, dividend_yield = draw(-0.05, 0.3), draw(0, 0.1)
    # Drawn without regard to vol, nearly all would be worthless or sure to be exercised, which is easy.
    close = np.clip(draw(-3, 3) * vol * np.sqrt(expiry) - (rate - dividend_yield) * expiry, -5, 5)
    spot = strike * np.exp(np.where(np.arange(size) % 2, close, draw(-5, 5)))
    return hb.Option(rng.choice(["call", "put"], size), strike, expiry), hb.Market(spot, rate, vol, dividend_yield)


BOOKS = {"ordinary": ordinary, "stressed": stressed}


@check(
    "Prices against the formula",
    "The solver against the Black–Scholes formula, which it never calls. Errors are fractions of max(spot, strike), "
    f"and the largest must be within the tolerance that was asked for. {_ORDINARY} {_STRESSED}",
)
def formula() -> Iterator[Measurement]:
    for name, frame in (("ordinary", "auto"), ("ordinary", "fixed"), ("stressed", "auto")):
        option, market = BOOKS[name](SIZE)
        exact, scale = hb.closed_form(option, market).value, np.maximum(market.spot, option.strike)
        for tol in (1e-6, 1e-9):
            result = hb.price(option, market, tol=tol, frame=frame)
            error, case = np.abs(result.value - exact), f"{name} book, frame={frame}, tol={tol:g}"
            draw = partial(scatter, result.error / scale, error / scale, case) if frame == "auto" else None
            yield at_most(f"largest error: {case}", error / scale, tol, draw)
            yield at_least("share of those errors within their own estimates", np.mean(error <= result.error), 0.99)


def scatter(estimates: Array, errors: Array, label: str, ax: "Axes") -> None:
    if not ax.lines:
        ax.loglog([1e-16, 1e-5], [1e-16, 1e-5], color="black", linewidth=1, label="error = estimate")
    ax.loglog(np.maximum(estimates, 1e-16), np.maximum(errors, 1e-16), ".", markersize=2, alpha=0.6, label=label)
    ax.set(xlabel="the solver's estimate / max(spot, strike)", ylabel="true error / max(spot, strike)")
    ax.set_title("Values below 1e-16 are drawn at 1e-16", fontsize="small", loc="right")
    ax.legend(loc="upper left", markerscale=4, fontsize="small")


@check(
    "Extrapolation",
    "On the ordinary book at the default tolerance. The estimate measures the error of the first Richardson "
    "extrapolation, and the price is the second. So with the right weights, most errors are far below their "
    "estimates.",
)
def extrapolation() -> Iterator[Measurement]:
    result, exact = hb.price(*ordinary(SIZE)), hb.closed_form(*ordinary(SIZE))
    yield at_most("median of error / estimate", np.median(np.abs(result.value - exact.value) / result.error), 0.01)


@check(
    "Greeks against the formula",
    "The solver's Greeks on the ordinary book at the default tolerance. Each figure is the largest error, as a "
    "fraction of that Greek's largest size in the book.",
)
def greeks() -> Iterator[Measurement]:
    solved, exact = hb.greeks(*ordinary(SIZE)), hb.closed_form(*ordinary(SIZE))
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        truth = getattr(exact, name)
        yield at_most(name, (getattr(solved, name) - truth) / np.abs(truth).max(), 1e-5)


@check(
    "Put-call parity",
    "The call and the put on each contract's terms are solved separately at tol = 1e-06. The residual is "
    "C − P − S·e^(−qT) + E·e^(−rT), as a fraction of max(spot, strike), and may be one tolerance for each solve.",
)
def parity() -> Iterator[Measurement]:
    tol = 1e-6
    for name, book in BOOKS.items():
        option, market = book(SIZE)
        call, put = (
            hb.price(hb.Option(kind, option.strike, option.expiry), market, tol=tol) for kind in ("call", "put")
        )
        share = market.spot * np.exp(-market.dividend_yield * option.expiry)
        cash = option.strike * np.exp(-market.rate * option.expiry)
        residual = np.abs(call.value - put.value - share + cash) / np.maximum(market.spot, option.strike)
        draw = partial(_residuals, market.vol * np.sqrt(option.expiry), residual, 2 * tol, f"{name} book")
        yield at_most(f"largest residual: {name} book", residual, 2 * tol, draw)


def _residuals(deviations: Array, residuals: Array, limit: float, label: str, ax: "Axes") -> None:
    if not ax.lines:
        ax.axhline(limit, color="black", linewidth=1, label="required")
    ax.loglog(deviations, np.maximum(residuals, 1e-16), ".", markersize=2, alpha=0.6, label=label)
    ax.set(xlabel="vol × √expiry", ylabel="|residual| / max(spot, strike)")
    ax.set_title("Values below 1e-16 are drawn at 1e-16", fontsize="small", loc="right")
    ax.legend(loc="lower right", markerscale=4, fontsize="small")
