"""A fitted market, in which the forward equation and the backward one check each other."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import heatbs as hb

from .contracts import TOL
from .measurement import Measurement, at_least, at_most, check

_HALF_SPREAD = 0.02
_EXPIRIES, _DEVIATIONS = np.array([[0.1], [0.5], [1.0], [2.0]]), np.linspace(-2, 1.5, 15)


@check(
    "A fit, by the forward equation, against the backward solver",
    f"{_EXPIRIES.size * _DEVIATIONS.size} calls and puts on a spot of 100 are priced under CEV, with a curve of rates, "
    f"a cash dividend and a fractional one. They are quoted {_HALF_SPREAD} each side of that price, with seeded noise "
    "of up to half as much, and fitted. The fit's own prices come from the forward equation, as implied vols. The "
    "backward solver then prices each option again in the fitted market.",
)
def both_ways() -> Iterator[Measurement]:
    dividends = hb.Dividend(0.3, cash=2.0), hb.Dividend(0.8, fraction=0.02)
    model = hb.Market(100, hb.Curve([0.4, 2], [0.03, 0.05]), hb.CEV(0.25, 0.3, 100), 0.01, dividends)
    strikes = 100 * np.exp(0.25 * np.sqrt(_EXPIRIES) * _DEVIATIONS)
    options = hb.Option(np.where(strikes > 100, "call", "put"), strikes, _EXPIRIES)
    mids = hb.price(options, model).value + _HALF_SPREAD * np.random.default_rng(17).uniform(-0.5, 0.5, strikes.shape)
    fit = hb.fit(options, replace(model, vol=None), mids - _HALF_SPREAD, mids + _HALF_SPREAD)

    forward = hb.price(options, replace(model, vol=fit.vol(strikes, _EXPIRIES))).value
    backward = hb.price(options, fit.market).value
    yield at_most("largest gap between the two / max(spot, strike)", (backward - forward) / strikes.clip(100), TOL)
    yield at_least("share of backward prices within bid and ask", np.mean(abs(backward - mids) <= _HALF_SPREAD), 0.99)
    barrier = hb.Option("put", 100, 1.0, barrier=hb.Barrier(lower=75))
    missed = hb.price(barrier, fit.market).value - hb.price(barrier, model).value
    yield at_most("a barrier's gap from CEV's own / the spread", missed / (2 * _HALF_SPREAD), 1)
