"""Deals, against published values."""

from collections.abc import Iterator

import numpy as np

import heatbs as hb

from .measurement import Measurement, check, near

# The values have four decimals, and their own methods' errors.
_MARGIN = 1e-4


def _published() -> Iterator[tuple[str, hb.Deal, hb.Market, float]]:
    compound = hb.Deal(hb.Choice(hb.Option("call", 520, 0.5) - 50, [0.25]))
    yield "a call on a call", compound, hb.Market(500, 0.08, 0.35, 0.03), 17.5945
    chooser = hb.Deal(hb.Choice(hb.Option("call", 55, 0.5), [0.25]), hb.Choice(hb.Option("put", 48, 7 / 12), [0.25]))
    yield "a complex chooser", chooser, hb.Market(50, 0.1, 0.35, 0.05), 6.0508
    times = np.arange(1, 11) / 2
    convertible = hb.deals.convertible_bond(times, 4, 1, call_price=110, call_from=2, put_price=105, put_times=[3])
    yield "a convertible bond", convertible, hb.Market(100, 0.05, 0.2), 125.9529


@check(
    "Deals against published values",
    "The compound option is from QuantLib's tests, which credit sitmo.com, and the chooser from Haug's Complete Guide "
    "to Option Pricing Formulas. The bond is Ayache, Forsyth and Vetzal's (2003) with no default. It can be converted "
    "at any time, called after two years, and put after three. Each is solved at the default tol.",
)
def published() -> Iterator[Measurement]:
    for name, deal, market, value in _published():
        yield near(name, hb.price(deal, market).value, value, _MARGIN, digits=7)
