"""Contracts that depend on the spot's path: against a formula where there is one, and against published values."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import heatbs as hb

from ...common.arrays import Array
from .accuracy import ordinary
from .contracts import BOOK, SIZE, TOL, against_formula
from .measurement import Measurement, check, near

# Linetsky (2004), Table 3: calls with strike 2 on a continuous arithmetic mean. Spot, expiry, rate, vol and value.
_ASIANS = [
    (2.0, 1, 0.02, 0.1, 0.0559860415),
    (2.0, 1, 0.18, 0.3, 0.2183875466),
    (2.0, 2, 0.0125, 0.25, 0.1722687410),
    (1.9, 1, 0.05, 0.5, 0.1931737903),
    (2.0, 1, 0.05, 0.5, 0.2464156905),
    (2.1, 1, 0.05, 0.5, 0.3062203648),
    (2.0, 2, 0.05, 0.5, 0.3500952190),
]
# Broadie, Glasserman and Kou (1997), Tables 2.1, 2.2 and 2.6: knock-out calls with strike 100, expiry 0.2, rate 10%
# and vol 30%. Spot, side, level, number of dates and value.
_BARRIERS = [
    (100, "lower", 95, 50, 4.907),
    (100, "lower", 99, 50, 2.337),
    (100, "lower", 95, 5, 5.671),
    (100, "lower", 99, 5, 4.489),
    (110, "upper", 125, 50, 4.616),
]

# No one has published these. The values are from the Laplace transform and the quadratures in tests/support.
MARKET = hb.Market(100, 0.08, 0.3, 0.02)
SEASONED = {
    "call on a continuous mean": ("call", hb.Asian(elapsed=0.5, so_far=92), 4.1470505399),
    "floating put on a continuous mean": ("put", hb.Asian(elapsed=0.5, so_far=92, floating=True), 5.0115233486),
    "put on fixings, of which one is today's": ("put", hb.Asian([0, 0.25, 0.5, 0.9], [90, 97, 104]), 3.0473787658),
    "floating call on fixings": ("call", hb.Asian([0.25, 0.5, 0.9], [90, 97, 104], floating=True), 11.4267598613),
}
PAYING = replace(MARKET, dividends=[hb.Dividend(0.5, cash=4), hb.Dividend(1, fraction=0.03)])
ON_DIVIDENDS = {
    "down-and-out call": ("call", hb.Barrier(95, times=[0.25, 0.5, 1]), 8.9530925958),
    "up-and-out call with a rebate": ("call", hb.Barrier(upper=115, rebate=2, times=[0.25, 0.5, 1]), 1.4299985746),
    "down-and-in put": ("put", hb.Barrier(90, knock="in", times=[0.5]), 8.1833393678),
}


def _with_formulas() -> Iterator[tuple[str, hb.Option, hb.Market]]:
    option, market = ordinary(SIZE)
    draw = partial(np.random.default_rng(4).uniform, size=SIZE)

    def near_spot(low: float, high: float) -> Array:
        return market.spot * np.exp(draw(low, high))

    elapsed, so_far, extreme = np.maximum(draw(-1, 1), 0), near_spot(-0.2, 0.2), near_spot(-0.2, 0.2)
    no_drift = replace(market, dividend_yield=market.rate)
    for strike, floating in (("fixed", False), ("floating", True)):
        asian = hb.Asian(elapsed=elapsed, so_far=so_far, mean="geometric", floating=floating)
        yield f"geometric Asians, {strike} strike", replace(option, payoff=asian), market
        lookback = replace(option, payoff=hb.Lookback(extreme, floating))
        yield f"lookbacks, {strike} strike", lookback, market
        yield f"lookbacks, {strike} strike, rate = yield", lookback, no_drift
    levels = near_spot(-0.5, -0.05), near_spot(0.05, 0.5)
    corridor = hb.Barrier(*levels, lower_rebate=draw(0, 5), upper_rebate=draw(0, 5))
    yield "double knock-outs", replace(option, barrier=corridor), market
    yield "double knock-ins", replace(option, barrier=hb.Barrier(*levels, "in", draw(0, 5))), market
    level = np.where(option.kind == "call", levels[1], levels[0])
    yield "one-touches", replace(option, strike=level, exercise="american", payoff="cash"), market


@check(
    "Geometric Asians, lookbacks, double barriers and one-touches against their formulas",
    f"Each kind has {BOOK}. Errors are fractions of max(spot, strike), or of the 1 that a one-touch pays. Half of the "
    "means have already run for up to a year. A mean or an extreme so far is within 0.2 of the spot in log S, and a "
    "level to be touched is 0.05 to 0.5 from it. Rebates are up to 5. Where the rate equals the yield, the lookback's "
    "usual formula is 0/0, so that has lines of its own.",
)
def formulas() -> Iterator[Measurement]:
    for name, option, market in _with_formulas():
        yield from against_formula(name, option, market)


@check(
    "Published Asians and barriers on dates",
    "Calls on a continuous arithmetic mean, at tol = 1e-09, against values that were published to ten decimals. "
    f"Knock-out calls that are watched on even dates up to expiry, at tol = {TOL:g}, against values that were "
    "published to three, and within one unit of the last. Each line gives the spot S, strike E, expiry T, rate r and "
    "vol, any barrier, and its source. There is no dividend yield.",
)
def published() -> Iterator[Measurement]:
    for spot, expiry, rate, vol, value in _ASIANS:
        found = hb.price(hb.Option("call", 2, expiry, payoff=hb.Asian()), hb.Market(spot, rate, vol), tol=1e-9)
        name = f"Asian call, S={spot:g} E=2 T={expiry} r={rate} vol={vol}; Linetsky 2004"
        yield near(name, found.value, value, 1e-8, digits=10)
    for spot, side, level, dates, value in _BARRIERS:
        lower, upper = (level, None) if side == "lower" else (None, level)
        barrier = hb.Barrier(lower, upper, times=0.2 * np.arange(1, dates + 1) / dates)
        found = hb.price(hb.Option("call", 100, 0.2, barrier=barrier), hb.Market(spot, 0.1, 0.3), tol=TOL)
        terms = f"S={spot} E=100 T=0.2 r=0.1 vol=0.3 {side}={level} on {dates} dates"
        yield near(f"Knock-out call, {terms}; Broadie, Glasserman and Kou 1997", found.value, value, 1e-3, digits=6)


@check(
    "Seasoned Asians, and barriers on the date of a dividend",
    f"Each has spot and strike 100, expiry 1, rate 8%, dividend yield 2% and vol 30%, at tol = {TOL:g}, against a "
    "stored value from a Laplace transform or from quadrature. The Asians' arithmetic means have run for half a year, "
    "or for three fixings. The barriers are watched on the dates of a cash dividend and of one at expiry, so their "
    "values depend on the dividend's coming first.",
)
def stored() -> Iterator[Measurement]:
    for name, (kind, asian, value) in SEASONED.items():
        found = hb.price(hb.Option(kind, 100, 1.0, payoff=asian), MARKET, tol=TOL)
        yield near(f"Asian {name}", found.value, value, 100 * TOL, digits=8)
    for name, (kind, barrier, value) in ON_DIVIDENDS.items():
        found = hb.price(hb.Option(kind, 100, 1.0, barrier=barrier), PAYING, tol=TOL)
        yield near(name, found.value, value, 100 * TOL, digits=8)
