"""Black-76."""

from dataclasses import replace

import numpy as np
import pytest

import heatbs as hb

from .formulas import BOTH_KINDS, PAYOFFS, assert_greeks_are_derivatives, rows

BARRIERS = [
    hb.Barrier(**{side: level}, knock=knock, rebate=3)
    for side, level in (("lower", 85), ("upper", 120))
    for knock in ("out", "in")
]
CURVES = {"rate": hb.Curve([0.7, 2], [0.03, 0.05]), "vol": hb.Curve([0.5, 2], [0.2, 0.3])}


def test_rho_holds_the_futures_price():
    call = hb.closed_form(hb.Option("call", 50, 0.3846), hb.Market(49, 0.05, 0.2, futures=True))
    assert call.rho == pytest.approx(-0.747, abs=5e-4)


@PAYOFFS
@pytest.mark.parametrize(("barrier", "terms"), [(None, {}), (None, CURVES), *((each, {}) for each in BARRIERS)])
def test_it_is_a_share_that_yields_the_rate_but_for_rho(payoff, barrier, terms):
    option = hb.Option(BOTH_KINDS, [80, 100, 125], 1.3, payoff=payoff, barrier=barrier)
    market = replace(hb.Market(100, [0.05, 0, -0.02], 0.25, futures=True), **terms)
    share = replace(market, dividend_yield=market.rate, futures=False)
    np.testing.assert_allclose(rows(option, market)[:5], rows(option, share)[:5], rtol=1e-13, atol=1e-13)
    assert_greeks_are_derivatives(option, market)


@pytest.mark.parametrize("barrier", [None, hb.Barrier(upper=120, rebate=3)])
def test_with_no_vol_the_price_stays_where_it_is(barrier):
    value = 10 * np.exp(-0.1)
    found = rows(hb.Option("call", 90, 2, barrier=barrier), hb.Market(100, 0.05, 0, futures=True))
    np.testing.assert_allclose(found, [value, value / 10, 0, 0.05 * value, 0, -2 * value], rtol=1e-13)
