"""Reference Greeks. Each function returns `(exact, slack)`: two dicts by name, the Greeks and bounds on their errors.

The slack of a difference is its change from the next lower order, plus the noise that its weights let through.
"""

import warnings
from dataclasses import replace
from functools import cache
from math import factorial
from unittest.mock import patch

import numpy as np

import heatbs as hb

from . import quadrature
from .books import scale

FIRST, SECOND = ("delta", "gamma", "theta", "vega", "rho"), ("vanna", "volga", "charm")
NAMES = FIRST + SECOND
ROUNDING = 1e-14  # of a formula, as a share of the natural size
STEP = 0.02  # of the span over which the value changes


def unclipped():
    """Within this context the solver's results are not rounded to the signs that they must have, so those can fail."""
    return patch("heatbs.pricing.rollback.rules.possible", lambda _, found: found)


def formula(option, market):
    """From `closed_form`. The spot, the vol and the expiry must be positive."""
    spans, size, centre = _spans(option, market), sizes(option, market), hb.closed_form(option, market)
    # Rounding in log(S/strike) is divided by the deviation.
    exact, gain = {name: getattr(centre, name) for name in FIRST}, market.spot / spans["spot"]
    found = {name: (greek, ROUNDING * (size[name] + gain * abs(greek))) for name, greek in exact.items()}

    nodes, steps = range(-4, 5), {by: STEP / 2 * span for by, span in spans.items()}

    @cache
    def along(by):
        return [hb.closed_form(*_moved(option, market, **{by: i * steps[by]})) if i else centre for i in nodes]

    def slope(name, by):
        return _derivative(nodes, [getattr(each, name) for each in along(by)], steps[by], found[name][1])

    found["vanna"], found["volga"] = slope("delta", "vol"), slope("vega", "vol")
    # A step in the spot could cross a barrier, and one in the expiry would leave curves and dividends behind.
    found["charm"] = _sum((-1, slope("delta", "expiry"))) if option.barrier else slope("theta", "spot")
    return _split(found)


def piecewise_linear(option, market):
    """A European `Payoff` that is 0 up to its first break and straight after each, as a sum of calls."""
    breaks = option.payoff.breaks
    spots = np.array([*breaks, 2 * breaks[-1]])
    amounts = np.diff(np.diff(option.payoff(spots)) / np.diff(spots), prepend=0)
    calls = [formula(hb.Option("call", strike, option.expiry), market) for strike in breaks]
    return _portfolio(*zip(amounts, calls, strict=True))


def differences(option, market, values=quadrature.values, accuracy=1e-13):
    """From 25 calls of `values(option, market)`, whose noise is `accuracy`, relative as `tol` is.

    The value must be smooth about today's spot, so there can be no barrier near it and no exercise today.
    """
    spans, centre, noise = _spans(option, market), values(option, market), accuracy * scale(option, market)
    ds, dv, dr = STEP * spans["spot"], STEP * spans["vol"], STEP / 100 * spans["rate"]

    def line(nodes, **steps):
        def at(i):
            return values(*_moved(option, market, **{name: i * step for name, step in steps.items()})) if i else centre

        samples = [at(i) for i in nodes]
        return lambda step, order: _derivative(nodes, samples, step, noise, order)

    by_spot, by_vol = line(range(-4, 5), spot=ds), line(range(-3, 4), vol=dv)
    by_both = line(range(-3, 4), spot=ds, vol=dv)
    delta, gamma, speed = (by_spot(ds, order) for order in (1, 2, 3))
    vega, volga = by_vol(dv, 1), by_vol(dv, 2)
    vanna = _sum((0.5 / ds / dv, by_both(1, 2)), (-0.5 * ds / dv, gamma), (-0.5 * dv / ds, volga))
    # Upwards only, and in short steps: early exercise starts or stops at a rate of 0.
    rho = line(range(5), rate=dr)(dr, 1)
    # The Black–Scholes equation and its derivative in S, so that no date has to move.
    spot, r, q, variance = market.spot, _now(market.rate), _now(market.dividend_yield), _now(market.vol) ** 2
    theta = _sum((r, (centre, noise)), ((q - r) * spot, delta), (-variance * spot**2 / 2, gamma))
    charm = _sum((q, delta), ((q - r - variance) * spot, gamma), (-variance * spot**2 / 2, speed))
    return _split(dict(zip(NAMES, (delta, gamma, theta, vega, rho, vanna, volga, charm), strict=True)))


def sizes(option, market):
    """Each Greek's natural size: the contract's scale over the span of each variable that it is a derivative in."""
    spot, vol, rate, time = _spans(option, market).values()
    spans = spot, spot**2, time, vol, rate, spot * vol, vol**2, spot * time
    return {name: scale(option, market) / span for name, span in zip(NAMES, spans, strict=True)}


def _spans(option, market):
    """How far each variable must move to change the shape of the value. The first date sets the finest detail in S."""
    first, vol = option.expiry, _now(market.vol)
    for date in (*(() if isinstance(option.exercise, str) else option.exercise), *(d.time for d in market.dividends)):
        first = np.where(date > 0, np.minimum(first, date), first)
    deviation, drift = vol * option.expiry**0.5, abs(_now(market.rate) - _now(market.dividend_yield)) * option.expiry
    spans = {
        "spot": market.spot * np.minimum(vol * first**0.5, 1),
        "vol": vol / np.maximum(deviation, 1),
        "rate": np.minimum(deviation, 1) / option.expiry,
        "expiry": option.expiry / (1 + drift / deviation),
    }
    # One curve serves the whole batch, and so must one shift of it.
    return {name: np.min(span) if callable(getattr(market, name, 0)) else span for name, span in spans.items()}


def _now(term):
    return term(np.nextafter(0, 1)) if callable(term) else term


def _moved(option, market, expiry=0.0, **steps):
    def shifted(term, step):
        if not callable(term):
            return term + step
        if isinstance(term, hb.Curve):
            return hb.Curve(term.times, np.add(term.values, step))
        return lambda t: term(t) + step

    with warnings.catch_warnings(action="ignore", category=hb.UnitsWarning):  # a step may leave the plausible range
        market = replace(market, **{name: shifted(getattr(market, name), step) for name, step in steps.items()})
    return replace(option, expiry=option.expiry + expiry), market


def _weights(nodes, order):
    """The derivative at 0 of each node's Lagrange polynomial."""
    others = [np.setdiff1d(nodes, node) for node in nodes]
    weights = [np.poly(rest)[-1 - order] / np.prod(node - rest) for node, rest in zip(nodes, others, strict=True)]
    return factorial(order) * np.array(weights)


def _derivative(nodes, samples, step, noise, order=1):
    """A derivative and its slack, from samples at `nodes` times `step`."""
    nodes, samples = np.array(nodes), np.stack(np.broadcast_arrays(*samples), axis=-1)
    weights, inner = _weights(nodes, order), abs(nodes) < nodes.max()
    best, lower = samples @ weights, samples[..., inner] @ _weights(nodes[inner], order)
    return best / step**order, (abs(best - lower) + noise * abs(weights).sum()) / step**order


def _sum(*terms):
    """Of terms (factor, (number, slack))."""
    return sum(a * x for a, (x, _) in terms), sum(abs(a) * slack for a, (_, slack) in terms)


def _split(found):
    return tuple({name: found[name][part] for name in NAMES} for part in (0, 1))


def _portfolio(*holdings):
    """Of holdings (amount, (exact, slack))."""
    return _split({name: _sum(*((a, (x[name], slack[name])) for a, (x, slack) in holdings)) for name in NAMES})
