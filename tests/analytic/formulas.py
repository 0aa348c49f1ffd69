"""What the tests of the closed forms share."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb

NAMES = ("value", "delta", "gamma", "theta", "vega", "rho")
PAYOFFS = pytest.mark.parametrize("payoff", ["vanilla", "cash", "asset"])
BOTH_KINDS = [["call"], ["put"]]


def rows(option, market):
    result = hb.closed_form(option, market)
    return np.array([getattr(result, name) for name in NAMES])


def slope(f, h):
    """f′(0), to fourth order."""
    return (8 * (f(h) - f(-h)) - (f(2 * h) - f(-2 * h))) / (12 * h)


def shifted(term, by):
    if isinstance(term, hb.CEV | hb.Bachelier):
        return replace(term, vol=term.vol + by)
    if isinstance(term, hb.Curve):
        return hb.Curve(term.times, np.add(term.values, by))
    return (lambda t: term(t) + by) if callable(term) else term + by


def later(option, market, wait):
    """The same contract and spot, seen after a wait."""

    def advanced(term):
        if isinstance(term, hb.Curve):
            return hb.Curve(np.subtract(term.times, wait), term.values)
        return (lambda t: term(t + wait)) if callable(term) else term

    terms = {name: advanced(getattr(market, name)) for name in ("rate", "dividend_yield", "vol")}
    dividends = [replace(each, time=each.time - wait) for each in market.dividends]
    return replace(option, expiry=option.expiry - wait), replace(market, dividends=dividends, **terms)


def assert_greeks_are_derivatives(option, market):
    def moved(name):
        return lambda by: rows(option, replace(market, **{name: shifted(getattr(market, name), by)}))

    delta, gamma = slope(moved("spot"), 2e-3)[:2]
    theta = slope(lambda wait: rows(*later(option, market, wait)), 2e-5)[0]
    vega, rho = (slope(moved(name), 2e-5)[0] for name in ("vol", "rate"))
    np.testing.assert_allclose(rows(option, market)[1:], [delta, gamma, theta, vega, rho], rtol=1e-8, atol=2e-8)
