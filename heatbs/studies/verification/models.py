"""The models whose vol varies with the spot, and futures."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import heatbs as hb

from .accuracy import ordinary
from .contracts import SIZE, TOL
from .measurement import Measurement, at_least, at_most, check, near
from .smiles import benchop_smooth, benchop_svi

# BENCHOP prints the first six digits. The rest are from an independent solver.
_SMOOTH = {90: 2.95516787, 100: 7.64217034, 110: 14.78425136}


@check(
    "CEV, Bachelier and Black-76 against their formulas",
    f"Each has {SIZE} seeded random contracts in the ordinary book's ranges, at tol = {TOL:g}. Under CEV, β is from −1 "
    "to 1.5. Under Bachelier the spots and strikes are 100 lower, so about half of the spots are negative. Errors are "
    "fractions of the scale that `tol` is for.",
)
def formulas() -> Iterator[Measurement]:
    option, market = ordinary(SIZE)
    cev, scale = hb.CEV(market.vol, np.linspace(-1, 1.5, SIZE), 100), np.maximum(market.spot, option.strike)
    spot, strike, vol = market.spot - 100, option.strike - 100, 100 * market.vol
    normal = replace(option, strike=strike), replace(market, spot=spot, vol=hb.Bachelier(vol))
    for name, book, unit in (
        ("CEV", (option, replace(market, vol=cev)), scale),
        ("Bachelier", normal, np.maximum(np.maximum(abs(spot), abs(strike)), vol * np.sqrt(option.expiry))),
        ("Black-76", (option, replace(market, dividend_yield=0, futures=True)), scale),
    ):
        result = hb.price(*book, tol=TOL)
        error = np.abs(result.value - hb.closed_form(*book).value)
        yield at_most(f"largest error: {name}", error / unit, TOL)
        yield at_least(f"share within their own estimates: {name}", np.mean(error <= result.error), 0.99)


@check(
    "The local vols of BENCHOP",
    "The two problems of von Sydow et al. (2015): a call with strike 100 and a rate of 3%, at the default tol. One has "
    "a smooth local vol, and a year to run. The other has an SVI surface and half a year, and its value must be the "
    "Black–Scholes formula's at that surface's own vol.",
)
def benchop() -> Iterator[Measurement]:
    for spot, expected in _SMOOTH.items():
        found = hb.price(hb.Option("call", 100, 1.0), hb.Market(spot, 0.03, hb.LocalVol(benchop_smooth)))
        yield near(f"smooth, S={spot}", found.value, expected, TOL * max(spot, 100), digits=8)
    call = hb.Option("call", 100, 0.5)
    for spot in _SMOOTH:
        implied = benchop_svi(spot, 0.03)
        found = hb.price(call, hb.Market(spot, 0.03, hb.LocalVol.from_implied(implied)))
        expected = hb.closed_form(call, hb.Market(spot, 0.03, implied(call.strike, call.expiry))).value
        yield near(f"SVI, S={spot}", found.value, expected, TOL * max(spot, 100), digits=8)
